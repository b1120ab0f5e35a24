//! Handlebars templates: compiling and running them, the site's set of them, and their variables.

pub mod catalogue;
mod compiled;
pub mod context;
pub mod layouts;
mod limits;
mod ordinary;
mod readers;
pub mod slots;

pub use self::compiled::CompiledTemplate;
pub(super) use self::limits::{BoundedOutput, Budget, MAX_OUTPUT_BYTES, TooLarge, render_error};
