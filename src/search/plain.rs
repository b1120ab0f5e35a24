//! A page's text, without its markup.

use std::cell::{Cell, RefCell};

use lol_html::html_content::{TextChunk, TextType};
use lol_html::{HtmlRewriter, Settings, doc_text, element, text};
use pulldown_cmark::Event;

use crate::site::source::markdown::{self, Markdown};
use crate::site::{Blobs, Format, MAX_SOURCE_BYTES, Page, body_of};

/// Elements that can stand inside a word.
const INLINE: [&str; 16] = [
    "a", "abbr", "b", "code", "em", "font", "i", "mark", "s", "small", "span", "strong", "sub",
    "sup", "u", "wbr",
];

pub fn text_of(page: &Page, blobs: &dyn Blobs) -> String {
    let (body, _) =
        body_of(&blobs.read(page.blob, MAX_SOURCE_BYTES).unwrap_or_default(), page.format);
    let look = &page.attributes.look;
    match page.format {
        Format::Text => body,
        Format::Markdown => of_markdown(&body),
        Format::Html | Format::Htm => of_html(&body, look.select.as_deref(), look.strip.as_deref()),
        Format::Template => of_html(&outside_blocks(&body), None, None),
    }
    .replace("!!subpageslist!!", "")
}

fn of_markdown(source: &str) -> String {
    // Raw HTML such as `<script>` can hide what follows it. So from the first tag on, the text is
    // gathered as HTML and read as such. Most pages have no tag, and skip that second pass.
    let mut text = String::with_capacity(source.len());
    let mut html = String::new();
    for (event, _) in Markdown::new(source).events() {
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
    text
}

fn of_html(html: &str, select: Option<&str>, strip: Option<&str>) -> String {
    // Each is where the last piece of text that a selector had began.
    let (selected, stripped) = (Cell::new(None), Cell::new(None));
    let (text, start) = (RefCell::new(String::new()), |chunk: &TextChunk<'_>| {
        Some(chunk.source_location().bytes().start)
    });
    let mut settings = Settings::new().append_element_content_handler(element!("*", |element| {
        text.borrow_mut().extend((!INLINE.contains(&&*element.tag_name())).then_some(' '));
        Ok(())
    }));
    for (selector, mark) in [(select, &selected), (Some("template"), &stripped), (strip, &stripped)]
    {
        if let Some(selector) = selector {
            settings = settings.append_element_content_handler(text!(selector, move |chunk| {
                mark.set(start(chunk));
                Ok(())
            }));
        }
    }
    let settings = settings.append_document_content_handler(doc_text!(|chunk| {
        let is_kept =
            stripped.get() != start(chunk) && (select.is_none() || selected.get() == start(chunk));
        if is_kept && chunk.text_type() == TextType::Data {
            text.borrow_mut().push_str(chunk.as_str());
        }
        Ok(())
    }));
    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| {});
    // Markup that the parser gives up on still has whatever came before it.
    let _ = parser.write(html.as_bytes()).and_then(|()| parser.end());
    match text.take() {
        text if select.is_some() && text.trim().is_empty() => of_html(html, None, strip),
        text => html_escape::decode_html_entities(&text).into_owned(),
    }
}

/// What a template prints whoever reads it. A block may be for some readers only.
fn outside_blocks(source: &str) -> String {
    let (mut text, mut depth, mut rest) = (String::new(), 0_usize, source);
    while let Some((before, tag)) = rest.split_once("{{") {
        text.extend((depth == 0).then_some([before, " "]).into_iter().flatten());
        let tag = tag.trim_start_matches(['~', ' ']);
        depth = (depth + usize::from(tag.starts_with('#')))
            .saturating_sub(usize::from(tag.starts_with('/')));
        rest = tag
            .split_once(if tag.starts_with("!--") { "--}}" } else { "}}" })
            .map_or("", |(_, after)| after.trim_start_matches('}'));
    }
    if depth == 0 { text + rest } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str) -> String {
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn only_what_a_reader_sees_is_text() {
        let html = "<title>T</title><style>a{}</style><nav>Menu</nav><main><p>O<b>ne</b></p><p>&eacute;<!-- no --><script>no</script><i class=x>ad</i></main>";
        assert_eq!(words(&of_html(html, Some("main"), Some(".x"))), "One é");
        assert_eq!(words(&of_html(html, Some("article"), None)), "Menu One é ad");
        assert_eq!(
            words(&of_markdown("# A\n**b**c [d](e)\n\n<div>\nf<script>no</script>\n</div>\n")),
            "A bc d f"
        );
        assert_eq!(words(&outside_blocks("a{{{b}}}c{{#if d}}no{{/if}}{{!-- }} no --}}e")), "a c e");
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
            assert_eq!(words(&of_markdown(source)), expected, "{source:?}");
        }
    }
}
