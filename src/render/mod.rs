//! Turns a page into HTML: Markdown, layouts and their helpers.

mod code;
mod context;
mod document;
mod helpers;
mod highlight;
mod layouts;
mod markdown;
mod page;
mod sanitize;
mod template;

pub use code::runs_code;
pub use document::with_links_below;
pub use layouts::{BUILT_IN, LayoutFile, Layouts, ThemeFile};
pub use page::{Rendered, Renderer, SystemPage};
pub use template::Compiled;

/// `text` made safe for an element or a quoted attribute. Handlebars' own escaping also spoils
/// `=` and backticks, which makes every URL with a query hard to read.
pub fn escape(text: &str) -> String {
    html_escape::encode_quoted_attribute(text).into_owned()
}
