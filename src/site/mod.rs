//! The pure model of a site: settings, attributes, the page tree and its URLs.
//! It knows nothing of git, HTTP or the clock.

mod attributes;
mod fields;
mod file;
mod folder;
mod front_matter;
mod html;
mod item;
mod lookup;
mod markers;
mod names;
mod node;
mod page;
pub mod patch;
mod path;
mod problem;
mod restrictions;
mod routes;
mod rules;
mod settings;
pub mod text;
mod tree;
pub mod url;
mod values;

pub use fields::Fields;
pub use file::{BlobId, Blobs, FileChanges, FileEntry, FileMode, ReadError};
pub use html::is_complete_document;
pub use item::Item;
pub use markers::{can_hold_markers, new_conflict_markers};
pub use names::{Format, is_upload_in_progress};
pub use node::Node;
pub use page::{MAX_SOURCE_BYTES, Page, body_of};
pub use path::{Area, InvalidPath, SitePath};
pub use problem::Problem;
pub use restrictions::Restrictions;
pub use routes::Route;
pub use rules::{Access, Level, Model, Right, Rule, Who};
pub use settings::Settings;
pub use tree::Site;
pub use values::time as read_time;
