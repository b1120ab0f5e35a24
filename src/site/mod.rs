//! The pure model of a site: settings, attributes, the page tree and its URLs.
//! It knows nothing of git, HTTP or the clock.

pub mod attributes;
mod paging;
pub mod path;
mod problem;
pub mod routing;
pub mod settings;
pub mod source;
pub mod tree;

pub use attributes::guards::mentions_guard;
pub use attributes::{Amp, Attributes, Kind, keys};
pub use paging::sorted_slice;
pub use path::copies::named_like_copies;
pub use path::item::Item;
pub use path::names::{
    Format, can_be_served, is_index, is_upload_in_progress, without_upload_ending,
};
pub use path::site_path::{Area, InvalidPath, SitePath};
pub use path::tree_path::{TreePath, TreePathBuf};
pub use path::url;
pub use path::url_path::UrlPath;
pub use problem::Problem;
pub use routing::claims::address_key;
pub use routing::pattern::Pattern;
pub use routing::routes::Route;
pub use settings::Settings;
pub use settings::languages::Languages;
pub use settings::rules::{Access, Level, Model, Right, Rule, Who};
pub use source::blobs::{BlobId, Blobs, FileChanges, FileEntry, FileMode, ReadError};
pub use source::dates::split_dated;
pub use source::fields::{Fields, find_folded, fold_key, parse_config, parse_toml_file};
pub use source::html::{is_complete_document, is_selector};
pub use source::markers::{can_hold_markers, new_conflict_markers};
pub use source::{patch, references, text, values};
pub use tree::Site;
pub use tree::node::Node;
pub use tree::page::{MAX_SOURCE_BYTES, Page, body_of, title_in};
pub use tree::rating::{Rating, SCORES};
pub use tree::restrictions::Restrictions;
