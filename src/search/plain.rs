//! Extracts the text that a reader sees in a page, for the search index and its snippets.

use std::cell::{Cell, RefCell};

use lol_html::html_content::{TextChunk, TextType};
use lol_html::{HtmlRewriter, Settings, doc_text, element, text};
use pulldown_cmark::Event;

use crate::site::source::components::{self, Component};
use crate::site::source::markdown::{self, Markdown};
use crate::site::{Blobs, Format, MAX_SOURCE_BYTES, Page, body_of};

/// Elements that can stand inside a word. Any other element separates words.
const INLINE: [&str; 16] = [
    "a", "abbr", "b", "code", "em", "font", "i", "mark", "s", "small", "span", "strong", "sub",
    "sup", "u", "wbr",
];

/// The text of a page's body as it was written, before any component has had a say.
#[derive(Default)]
pub(super) struct Written {
    pub text: String,
    /// The names of the components that could enclose a part of the text, without repeats.
    pub components: Vec<String>,
}

/// The body of `page` without its markup.
///
/// If the file cannot be read, that is logged and the text is empty, so that one damaged page
/// does not stop the search of all the others.
pub(super) fn read(page: &Page, blobs: &dyn Blobs) -> Written {
    let bytes = match blobs.read(page.blob, MAX_SOURCE_BYTES) {
        Ok(bytes) => bytes,
        Err(error) => {
            tracing::warn!("the text of {} is left out of the search: {error}", page.path);
            return Written::default();
        }
    };
    let (body, _) = body_of(&bytes, page.format);

    let look = &page.attributes.look;
    let (text, markup) = match page.format {
        Format::Text => (body, String::new()),
        Format::Markdown => of_markdown(&body),
        Format::Html | Format::Htm => {
            (of_html(&body, look.select.as_deref(), look.strip.as_deref()), body)
        }
        Format::Template => (of_html(&outside_blocks(&body), None, None), body),
    };
    Written { text: text.replace("!!subpageslist!!", ""), components: enclosing_names(&markup) }
}

/// The names of the components in `markup` that are not plainly empty. One that is never closed
/// counts, because it may be closed in the HTML that `markup` becomes.
fn enclosing_names(markup: &str) -> Vec<String> {
    let is_empty = |it: &Component| it.end_tag.is_some() && markup[it.content()].trim().is_empty();
    let enclosing = components::find(markup).into_iter().filter(|it| !is_empty(it));
    let mut names: Vec<_> = enclosing.map(|it| it.name().to_owned()).collect();
    names.sort();
    names.dedup();
    names
}

/// Returns the text, and the source from its first tag on as HTML.
fn of_markdown(source: &str) -> (String, String) {
    // Readers see nothing of a text that is refused.
    let Ok(parsed) = Markdown::new(source) else { return Default::default() };

    // Raw HTML such as `<script>` can hide what follows it. So from the first tag on, the text is
    // gathered as HTML and read as such. Most pages have no tag, and skip that second pass.
    let mut text = String::with_capacity(source.len());
    let mut html = String::new();
    for (event, _) in parsed.events() {
        let words = match &event {
            Event::Html(markup) | Event::InlineHtml(markup) => {
                html += markup;
                continue;
            }
            event if markdown::is_span_boundary(event) => continue,
            event => markdown::text_of(event).unwrap_or(" "),
        };
        if !html.is_empty() {
            html += &html_escape::encode_text(words);
        } else if !(words == " " && text.ends_with(' ')) {
            text += words;
        }
    }
    if !html.is_empty() {
        text += &of_html(&html, None, None);
    }
    (text, html)
}

/// The text in what `select` matches, or in all of `html` if that has none, less what `strip`
/// matches.
pub fn of_html(html: &str, select: Option<&str>, strip: Option<&str>) -> String {
    let text = RefCell::new(String::new());
    let mut settings = Settings::new().append_element_content_handler(element!("*", |element| {
        if !INLINE.contains(&&*element.tag_name()) {
            text.borrow_mut().push(' ');
        }
        Ok(())
    }));

    // A selector's handler sees each chunk of text before the document's handler does. It marks
    // the chunk by noting where it starts.
    let start_of = |chunk: &TextChunk<'_>| Some(chunk.source_location().bytes().start);
    let last_selected = Cell::new(None);
    let last_stripped = Cell::new(None);
    let marks =
        [(select, &last_selected), (Some("template"), &last_stripped), (strip, &last_stripped)];
    for (selector, mark) in marks {
        let Some(selector) = selector else { continue };
        settings = settings.append_element_content_handler(text!(selector, move |chunk| {
            mark.set(start_of(chunk));
            Ok(())
        }));
    }
    let settings = settings.append_document_content_handler(doc_text!(|chunk| {
        let is_selected = select.is_none() || last_selected.get() == start_of(chunk);
        let is_stripped = last_stripped.get() == start_of(chunk);
        // Scripts, styles and the title have other types of text.
        if is_selected && !is_stripped && chunk.text_type() == TextType::Data {
            text.borrow_mut().push_str(chunk.as_str());
        }
        Ok(())
    }));

    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| {});
    // If the parser gives up on ambiguous markup, the text before that is still worth having.
    let _ = parser.write(html.as_bytes()).and_then(|()| parser.end());

    let text = text.take();
    if select.is_some() && text.trim().is_empty() {
        return of_html(html, None, strip);
    }
    html_escape::decode_html_entities(&text).into_owned()
}

/// The markup that a template prints for every reader. Expressions are left out, and so is the
/// content of each block, which may be meant for some readers only.
fn outside_blocks(source: &str) -> String {
    let mut markup = String::new();
    let mut depth = 0_usize;
    let mut rest = source;
    while let Some((before, tag)) = rest.split_once("{{") {
        if depth == 0 {
            markup += before;
            markup.push(' ');
        }

        let is_escaped = before.ends_with('\\') && !before.ends_with("\\\\");
        if is_escaped {
            rest = tag.trim_start_matches('{');
            continue;
        }

        let tag = tag.trim_start_matches(|c: char| c == '~' || c.is_whitespace());
        if tag.starts_with('#') {
            depth += 1;
        } else if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        }
        rest = after_tag(tag).unwrap_or_default().trim_start_matches('}');
    }
    if depth == 0 {
        markup += rest;
    }
    markup
}

/// What follows a template's tag, given the text after its `{{`. Returns `None` if it never ends.
fn after_tag(tag: &str) -> Option<&str> {
    fn after<'t>(text: &'t str, end: &str) -> Option<&'t str> {
        text.split_once(end).map(|(_, after)| after)
    }

    // A raw block is skipped whole, since the tags inside it are only text.
    if tag.starts_with("{{") {
        return after(after(tag, "{{{{")?, "}}");
    }
    if tag.starts_with('!') {
        return after(tag, if tag.starts_with("!--") { "--}}" } else { "}}" });
    }

    // A string or a `[key]` can have braces in it.
    let mut closing = None;
    let mut characters = tag.char_indices();
    while let Some((offset, character)) = characters.next() {
        match (closing, character) {
            (Some('"' | '\''), '\\') => _ = characters.next(),
            (Some(awaited), _) if awaited == character => closing = None,
            (None, '"' | '\'') => closing = Some(character),
            (None, '[') => closing = Some(']'),
            (None, '}') if tag[offset..].starts_with("}}") => return Some(&tag[offset..]),
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str) -> String {
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn only_what_a_reader_sees_is_text() {
        let html = "<title>T</title><style>a{}</style><nav>Menu</nav><main><p>O<b>ne</b></p>\
            <p>&eacute;<!-- no --><script>no</script><i class=x>ad</i></main>";
        assert_eq!(words(&of_html(html, Some("main"), Some(".x"))), "One é");
        assert_eq!(words(&of_html(html, Some("article"), None)), "Menu One é ad");
        assert_eq!(
            words(&of_markdown("# A\n**b**c [d](e)\n\n<div>\nf<script>no</script>\n</div>\n").0),
            "A bc d f"
        );
        assert_eq!(words(&outside_blocks("a{{{b}}}c{{#if d}}no{{/if}}{{!-- }} no --}}e")), "a c e");
    }

    #[test]
    fn the_components_that_could_enclose_text_are_named() {
        let source =
            "<c name=toc></c> <c name=list /> `<c name=code>`\n\n<c name=a>b</c><c name=d>"
                .replace("<c", "<pleach-component")
                .replace("</c", "</pleach-component");
        assert_eq!(enclosing_names(&of_markdown(&source).1), ["a", "d"]);
    }

    #[test]
    fn no_way_of_writing_a_block_lets_its_content_out() {
        let blocks = [
            "{{\n\t#if x}}no{{/if}}",
            r"{{#if x}}\{{/if}}no{{/if}}",
            r"{{#if x}}\\{{#if y}}no{{/if}}no{{/if}}",
            "{{{{if x}}}}no{{{{/if}}}}",
            "{{#if x}}{{{{raw}}}}{{/if}}{{{{/raw}}}}no{{/if}}",
            r#"{{#if (eq x "\"}}{{/if}}")}}no{{/if}}"#,
            "{{#if page.fields.[it's]}}no{{/if}}",
            "{{default x '}} no'}}",
            "{{! it's }}",
        ];
        for block in blocks {
            assert_eq!(words(&outside_blocks(&format!("a{block}b"))), "a b", "{block}");
        }
    }

    #[test]
    fn markdown_has_the_words_that_it_renders() {
        let samples = [
            ("un~~believ~~able", "unbelievable"),
            ("H<sub>2</sub>O &amp; `<b>`<br>ice", "H2O & <b> ice"),
            ("a <script>hidden</script> b <!-- hidden --> c", "a b c"),
            ("<div><!--\n\nhidden\n\n<p>--></div>\n\nshown", "shown"),
            ("Use {{<figure>}} here", "Use {{<figure>}} here"),
            ("| a | b |\r|---|---|\r| c | d |\r", "a b c d"),
        ];
        for (source, expected) in samples {
            assert_eq!(words(&of_markdown(source).0), expected, "{source:?}");
        }
    }
}
