//! Turns a page into HTML: Markdown, layouts, their helpers, slots and the document's head.

mod amp;
mod assets;
mod body;
mod catalogue;
mod code;
mod context;
mod crosslinks;
mod document;
mod editors;
mod embeds;
mod events;
mod feeds;
mod frames;
mod head;
mod helpers;
mod highlight;
mod job;
mod layouts;
mod lift;
mod markdown;
mod markup;
mod menu;
mod page;
mod pictures;
mod request;
mod sanitize;
mod slots;
mod template;
mod vocabulary;

pub use catalogue::Catalogue;
pub use code::runs_code;
pub use context::{joined, number};
pub use document::{base_of, links_in, with_links, with_links_below, without_own_forms};
pub use editors::{Control, Editors, Filled};
pub use feeds::{Feed, ORIGIN};
pub use frames::Selectors;
pub use layouts::{BUILT_IN, LayoutFile, Layouts, ThemeFile};
pub use lift::{has_match, is_frameset};
pub use page::{Rendered, Renderer, SystemPage};
pub use request::Request;
pub use slots::Slot;
pub use template::Compiled;

/// `text` made safe for an element or a quoted attribute. Handlebars' own escaping also spoils
/// `=` and backticks, which makes every URL with a query hard to read.
pub fn escape(text: &str) -> String {
    html_escape::encode_quoted_attribute(text).into_owned()
}
