//! Reads and patches the text of a site's files: encodings, front matter, Markdown, HTML and links.

pub mod blobs;
mod charset;
pub mod components;
pub mod dates;
pub mod encrypted;
pub mod fields;
pub mod front_matter;
pub mod html;
pub mod links;
pub mod markdown;
pub mod markers;
pub mod patch;
pub mod references;
pub mod shortcodes;
pub mod stray;
pub mod text;
pub mod values;
