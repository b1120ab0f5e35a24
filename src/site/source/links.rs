//! The one link finder: which markup is a link, and which bytes spell its URL.
//!
//! Markup is read by the parsers that render it, so what merely looks like a link, in a comment,
//! a script or a code block, is not one. Every function returns its links in the order of the
//! text, with ranges that lie on character boundaries and do not overlap.

mod css;
mod html;
mod markdown;
mod spelling;
mod template;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;

use self::html::Dialect;
use self::spelling::Syntax;
use crate::site::Format;

/// Which attributes hold links, and on which elements. The first row that matches decides.
const LINK_ATTRIBUTES: [(&str, On, Role); 14] = [
    ("href", On::Elements(&["a", "area"]), Role::Navigation),
    ("href", On::Stylesheet, Role::Resource),
    ("href", On::Any, Role::Other),
    ("src", On::Any, Role::Resource),
    ("srcset", On::Any, Role::Resource),
    ("poster", On::Any, Role::Resource),
    ("data", On::Elements(&["object"]), Role::Resource),
    ("data", On::Custom, Role::Other),
    ("action", On::Elements(&["form"]), Role::Form),
    ("action", On::Custom, Role::Argument),
    ("background", On::Elements(WITH_BACKGROUND), Role::Resource),
    ("background", On::Custom, Role::Argument),
    ("from", On::Custom, Role::PageName),
    ("parent", On::Custom, Role::PageName),
];
const WITH_BACKGROUND: &[&str] = &["body", "table", "thead", "tbody", "tfoot", "tr", "td", "th"];

/// The elements that a row of [`LINK_ATTRIBUTES`] applies to.
#[derive(Clone, Copy)]
enum On {
    Any,
    Elements(&'static [&'static str]),
    /// `<link rel=stylesheet>`.
    Stylesheet,
    /// Components and other custom elements, which have a hyphen in their names.
    Custom,
}

/// What a link is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A reader follows it.
    Navigation,
    /// The browser loads it to show the page.
    Resource,
    /// A form is sent to it.
    Form,
    /// Any other URL, such as that of `<base>` or `<link rel=canonical>`.
    Other,
    /// A component's argument, which is a link only if the component uses it as one.
    Argument,
    /// A component's argument that names a page by its URL.
    PageName,
}

/// One URL in a text.
#[derive(Debug)]
pub struct Link<'t> {
    /// The bytes that spell the URL, without the quotes or spaces around them.
    pub range: Range<usize>,
    /// The URL with its character references and Markdown's backslashes decoded.
    /// Percent escapes are part of a URL, and stay.
    pub url: Cow<'t, str>,
    pub role: Role,
    syntax: Syntax,
}

/// The links in the body of a page's file, including those in its CSS and in a `<meta>` refresh.
pub fn in_source(body: &str, format: Format) -> Vec<Link<'_>> {
    let mut links = match format {
        Format::Markdown => markdown::links(body),
        Format::Html | Format::Htm => html::links(body, body, Dialect::Source),
        Format::Template => template::links(body),
        Format::Text => Vec::new(),
    };
    links.sort_by_key(|link| link.range.start);
    links
}

/// The links in the attributes of rendered HTML. This runs while a page is served, so it does
/// not look into CSS.
pub fn in_rendered(html: &str) -> Vec<Link<'_>> {
    let mut links = html::links(html, html, Dialect::Rendered);
    links.sort_by_key(|link| link.range.start);
    links
}

/// All that may be a file's name in rendered HTML: the links of [`in_source`], and the values that
/// other programs load, in `<meta content>`, `xlink:href` and `data-` attributes. Tags without a
/// dot or an escape in them are skipped.
pub fn to_files(html: &str) -> Vec<Link<'_>> {
    let mut links = html::links(html, html, Dialect::Files);
    links.sort_by_key(|link| link.range.start);
    links
}

/// The links in a stylesheet.
pub fn in_stylesheet(css: &str) -> Vec<Link<'_>> {
    css::links(css, 0..css.len())
}

/// Returns `text` with some of its `links` leading elsewhere, and every other byte as it was.
///
/// `new_url` is given each link, and returns a plain URL, which is escaped to suit its place.
pub fn rewrite(
    text: &str,
    links: &[Link<'_>],
    mut new_url: impl FnMut(&Link<'_>) -> Option<String>,
) -> String {
    rewrite_spellings(text, links, |link| {
        let url = new_url(link).filter(|url| *url != link.url)?;
        Some(link.syntax.respell(&text[link.range.clone()], &url))
    })
}

/// Like [`rewrite`], but `new_spelling` returns markup, with any `&` already escaped. Only the
/// characters that would end the link early are escaped for it.
pub fn rewrite_spellings(
    text: &str,
    links: &[Link<'_>],
    mut new_spelling: impl FnMut(&Link<'_>) -> Option<String>,
) -> String {
    let mut rewritten = String::with_capacity(text.len());
    let mut copied_up_to = 0;
    for link in links {
        let Some(spelling) = new_spelling(link) else { continue };
        if link.range.start < copied_up_to || spelling == text[link.range.clone()] {
            continue;
        }
        rewritten += &text[copied_up_to..link.range.start];
        link.syntax.push_delimited(&spelling, &mut rewritten);
        copied_up_to = link.range.end;
    }
    rewritten + &text[copied_up_to..]
}
