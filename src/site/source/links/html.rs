//! Finds the links in HTML, which it tokenizes as a browser does.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use lol_html::html_content::{Attribute, Element, TextChunk, TextType};
use lol_html::{ElementContentHandlers, HtmlRewriter, Selector, Settings, doc_comments};

use super::{LINK_ATTRIBUTES, Link, On, Role, Syntax, css};

/// Every element that has one of the [`LINK_ATTRIBUTES`].
static LINKING: LazyLock<Selector> = LazyLock::new(|| selector(&linking_elements()));
/// Those, and the elements that have links in their CSS or in a refresh.
static LINKING_IN_SOURCE: LazyLock<Selector> = LazyLock::new(|| {
    selector(&format!("{}, [style], meta[http-equiv=refresh i]", linking_elements()))
});
static ANY: LazyLock<Selector> = LazyLock::new(|| selector("*"));
/// The tokenizer reads the content of these as text, but some browsers show it as markup.
static FALLBACK: LazyLock<Selector> =
    LazyLock::new(|| selector("noscript, noframes, noembed, iframe"));
static STYLE: LazyLock<Selector> = LazyLock::new(|| selector("style"));
/// No browser reads the content of these as markup.
static RAW_TEXT: LazyLock<Selector> =
    LazyLock::new(|| selector("script, style, textarea, title, xmp, plaintext"));

/// How the names of those `data-` attributes end that have words for a reader, and no URL.
const DATA_FOR_READERS: [&str; 5] = ["alt", "caption", "description", "name", "title"];

fn selector(text: &str) -> Selector {
    text.parse().expect("the selector is valid")
}

fn linking_elements() -> String {
    let mut selectors = Vec::from(LINK_ATTRIBUTES.map(|(name, ..)| format!("[{name}]")));
    selectors.dedup();
    selectors.join(", ")
}

/// Where the HTML comes from, which decides what counts as a link in it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// Only the [`LINK_ATTRIBUTES`] count.
    Rendered,
    /// CSS and refreshes count too.
    Source,
    /// As in a source, and a tag may repeat an attribute, once in each branch of a condition.
    Template,
    /// As in a source, and so does any value that a script or another site may take for a URL.
    Files,
}

/// The links in `text`, in no order.
///
/// `markup` is what gets tokenized. It is `text` itself, or a copy of the same length in which
/// whole characters that are not HTML have been overwritten with ASCII.
pub(super) fn links<'t>(text: &'t str, markup: &str, dialect: Dialect) -> Vec<Link<'t>> {
    links_within(text, markup, 0..text.len(), dialect)
}

/// Like [`links`], for the fragment of HTML at `range`.
pub(super) fn links_within<'t>(
    text: &'t str,
    markup: &str,
    range: Range<usize>,
    dialect: Dialect,
) -> Vec<Link<'t>> {
    let mut finder = Finder { text, markup, dialect, links: Vec::new() };
    for fallback in finder.scan(range) {
        // Going only one level down keeps the work linear, however deeply such elements nest.
        finder.scan(fallback);
    }
    finder.links
}

/// The comments of `markup` and the content of elements such as `<script>`, in order.
/// No link works inside them.
pub(super) fn inert_ranges(markup: &str) -> Vec<Range<usize>> {
    let mut comments = Vec::new();
    let mut raw_text = Vec::new();
    let on_raw_text = ElementContentHandlers::default().text(|chunk: &mut TextChunk<'_>| {
        if chunk.text_type() != TextType::Data {
            add_chunk(&mut raw_text, chunk, 0);
        }
        Ok(())
    });
    let settings = Settings::new()
        .append_element_content_handler((Cow::Borrowed(&*RAW_TEXT), on_raw_text))
        .append_document_content_handler(doc_comments!(|comment| {
            comments.push(comment.source_location().bytes());
            Ok(())
        }));
    tokenize(markup, settings);

    comments.append(&mut raw_text);
    comments.sort_by_key(|range| range.start);
    comments
}

/// Whether `offset` is in one of `ranges`, which are in order and do not overlap.
pub(super) fn is_within(ranges: &[Range<usize>], offset: usize) -> bool {
    let index = ranges.partition_point(|range| range.end <= offset);
    ranges.get(index).is_some_and(|range| range.contains(&offset))
}

/// Collects the links of one text. See [`links`] for how `markup` differs from `text`.
struct Finder<'t, 'm> {
    text: &'t str,
    markup: &'m str,
    dialect: Dialect,
    links: Vec<Link<'t>>,
}

impl Finder<'_, '_> {
    /// Adds the links at `range`, and returns the ranges of the [`FALLBACK`] content there.
    fn scan(&mut self, range: Range<usize>) -> Vec<Range<usize>> {
        let offset = range.start;
        let markup = &self.markup[range];
        let dialect = self.dialect;
        let is_source = dialect != Dialect::Rendered;
        let mut fallbacks = Vec::new();
        let mut stylesheets = Vec::new();

        let on_element =
            ElementContentHandlers::default().element(|element: &mut Element<'_, '_>| {
                let may_have_dot =
                    || markup[element.source_location().bytes()].contains(['.', '%', '&']);
                if dialect != Dialect::Files || may_have_dot() {
                    self.add_element(element, offset);
                }
                Ok(())
            });
        let on_fallback = ElementContentHandlers::default().text(|chunk: &mut TextChunk<'_>| {
            if chunk.text_type() == TextType::RawText {
                add_chunk(&mut fallbacks, chunk, offset);
            }
            Ok(())
        });
        let linking: &Selector = match dialect {
            Dialect::Rendered => &LINKING,
            Dialect::Source | Dialect::Template => &LINKING_IN_SOURCE,
            Dialect::Files => &ANY,
        };
        let mut settings = Settings::new()
            .append_element_content_handler((Cow::Borrowed(linking), on_element))
            .append_element_content_handler((Cow::Borrowed(&*FALLBACK), on_fallback));
        if is_source {
            let on_style = ElementContentHandlers::default().text(|chunk: &mut TextChunk<'_>| {
                add_chunk(&mut stylesheets, chunk, offset);
                Ok(())
            });
            settings = settings.append_element_content_handler((Cow::Borrowed(&*STYLE), on_style));
        }
        tokenize(markup, settings);

        // In an SVG these elements can contain each other, and no text may be read twice.
        stylesheets.retain(|css| !is_within(&fallbacks, css.start));
        for stylesheet in stylesheets {
            self.add_css(stylesheet);
        }
        fallbacks
    }

    /// `offset` is where the tokenized fragment starts in the text.
    fn add_element(&mut self, element: &Element<'_, '_>, offset: usize) {
        let tag = element.tag_name();
        let is_source = self.dialect != Dialect::Rendered;
        // Each of these searches the attributes, so it is asked once and not for every attribute.
        let is_stylesheet = tag == "link" && has_keyword(element, "rel", "stylesheet");
        let redirects = is_source && tag == "meta" && has_keyword(element, "http-equiv", "refresh");

        let mut seen = Vec::new();
        for attribute in element.attributes() {
            let name = attribute.name();
            let mut role = role_of(&tag, is_stylesheet, &name);
            if self.dialect == Dialect::Files && !redirects && may_be_url(&name, attribute) {
                role = Some(Role::Other);
            }
            let is_css = is_source && name == "style";
            let is_refresh = redirects && name == "content";
            if role.is_none() && !is_css && !is_refresh {
                continue;
            }
            // Of two attributes with one name, a browser keeps the first.
            if seen.contains(&name) {
                continue;
            }

            if let Some(location) = attribute.value_source_location() {
                let value = shifted(location.bytes(), offset);
                match role {
                    Some(role) if name.ends_with("srcset") => self.add_srcset(value, role),
                    Some(role) => self.add_value(value, role),
                    None if is_css => self.add_css(value),
                    None => self.add_refresh(value),
                }
            }
            if self.dialect != Dialect::Template {
                seen.push(name);
            }
        }
    }

    /// Adds an attribute whose whole value is one URL.
    fn add_value(&mut self, value: Range<usize>, role: Role) {
        let syntax = match self.markup[..value.start].chars().next_back() {
            Some(quote @ ('"' | '\'')) => Syntax::Quoted(quote),
            _ => Syntax::Word,
        };
        let rest = self.markup[value.clone()].trim_ascii_start();
        let start = value.end - rest.len();
        let url = rest.trim_ascii_end();

        let is_link = match role {
            // A component can also name a page by its id.
            Role::PageName => url.starts_with('/'),
            // An empty action means whichever page shows the form.
            Role::Form => !url.is_empty(),
            _ => true,
        };
        if is_link {
            self.add(start..start + url.len(), role, syntax);
        }
    }

    /// Adds the URLs of `a.png 1x, b.png 2x`. A URL may have commas inside it, but not at its end.
    fn add_srcset(&mut self, value: Range<usize>, role: Role) {
        let mut rest = &self.markup[value.clone()];
        loop {
            rest = rest.trim_start_matches(|c: char| c.is_ascii_whitespace() || c == ',');
            let Some(word) = rest.split_ascii_whitespace().next() else { return };
            let url = word.trim_end_matches(',');
            let start = value.end - rest.len();
            self.add(start..start + url.len(), role, Syntax::Word);

            rest = rest[url.len()..].split_once(',').map_or("", |(_size, after)| after);
        }
    }

    /// Adds the URL of `0; url=/a`.
    fn add_refresh(&mut self, value: Range<usize>) {
        let Some((delay, rest)) = self.markup[value.clone()].split_once('=') else { return };
        if !delay.trim_ascii_end().to_ascii_lowercase().ends_with("url") {
            return;
        }
        let rest = rest.trim_ascii_start().trim_start_matches(['"', '\'']);
        let start = value.end - rest.len();
        let url = rest.trim_ascii_end().trim_end_matches(['"', '\'']);
        self.add(start..start + url.len(), Role::Navigation, Syntax::Word);
    }

    fn add_css(&mut self, range: Range<usize>) {
        for link in css::links(self.markup, range) {
            let url = self.text[link.range.clone()].into();
            self.links.push(Link { range: link.range, url, role: link.role, syntax: link.syntax });
        }
    }

    fn add(&mut self, range: Range<usize>, role: Role, syntax: Syntax) {
        let url = html_escape::decode_html_entities(&self.text[range.clone()]);
        self.links.push(Link { range, url, role, syntax });
    }
}

fn role_of(tag: &str, is_stylesheet: bool, attribute: &str) -> Option<Role> {
    let applies = |on: On| match on {
        On::Any => true,
        On::Elements(tags) => tags.contains(&tag),
        On::Stylesheet => is_stylesheet,
        On::Custom => tag.contains('-'),
    };
    let row = LINK_ATTRIBUTES.iter().find(|(name, on, _)| *name == attribute && applies(*on));
    row.map(|(.., role)| *role)
}

/// Whether an attribute that is none of the [`LINK_ATTRIBUTES`] may have a file's URL.
fn may_be_url(name: &str, attribute: &Attribute<'_>) -> bool {
    match name.strip_prefix("data-") {
        Some(rest) => !DATA_FOR_READERS.iter().any(|ending| rest.ends_with(ending)),
        // Another site can use only a URL with a slash, and a title may be just a file's name.
        None if name == "content" => attribute.value().contains('/'),
        None => matches!(name, "imagesrcset" | "xlink:href"),
    }
}

fn has_keyword(element: &Element<'_, '_>, attribute: &str, keyword: &str) -> bool {
    let value = element.get_attribute(attribute).unwrap_or_default();
    value.split_ascii_whitespace().any(|word| word.eq_ignore_ascii_case(keyword))
}

/// Adds the range of `chunk` to `ranges`. A long text comes in several chunks, which are joined.
fn add_chunk(ranges: &mut Vec<Range<usize>>, chunk: &TextChunk<'_>, offset: usize) {
    let range = shifted(chunk.source_location().bytes(), offset);
    match ranges.last_mut() {
        Some(last) if last.end >= range.start => last.end = last.end.max(range.end),
        _ => ranges.push(range),
    }
}

fn shifted(range: Range<usize>, offset: usize) -> Range<usize> {
    range.start + offset..range.end + offset
}

fn tokenize(markup: &str, settings: Settings<'_, '_>) {
    // The strict mode gives up on ambiguous markup, which would lose all the links after it.
    let mut parser = HtmlRewriter::new(settings.with_strict(false), |_: &[u8]| {});
    // Without that mode or a memory limit, only a handler can fail, and none of these does.
    let _ = parser.write(markup.as_bytes()).and_then(|()| parser.end());
}
