//! What people can ask about a site. Each answer holds only what its actor may read.

pub mod browse;
pub mod explain;
pub mod history;
pub mod links;
pub mod log;
pub mod open;
pub mod source;
