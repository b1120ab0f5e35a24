//! Turns a page into HTML: Markdown, layouts, their helpers, slots and the document's head.

mod editors;
mod feeds;
mod helpers;
mod html;
mod markdown;
mod page;
mod request;
mod shown;
mod template;

pub use editors::{Control, Editors, SlotValue, Vocabulary};
pub use feeds::{Feed, ORIGIN};
pub use html::active_content::runs_code;
pub use html::document::{base_of, links_in, rewrite_links, with_links_below, without_own_forms};
pub use html::extract::{self, has_match, is_frameset};
pub use page::{Rendered, Renderer, SystemPage};
pub use request::Request;
pub use template::CompiledTemplate;
pub use template::catalogue::Catalogue;
pub use template::context::number;
pub use template::layouts::{BUILT_IN, LayoutFile, Layouts, ThemeFile};
pub use template::slots::Slot;

/// Escapes `text` for the content of an element or a quoted attribute.
///
/// Handlebars' own function also escapes `=` and backticks, which makes every URL with a query
/// hard to read.
pub fn escape(text: &str) -> String {
    html_escape::encode_quoted_attribute(text).into_owned()
}
