//! A page's text, without its markup.

use std::cell::{Cell, RefCell};

use lol_html::html_content::{TextChunk, TextType};
use lol_html::{HtmlRewriter, Settings, doc_text, element, text};
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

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
    let options = Options::ENABLE_TABLES
        | Options::ENABLE_FOOTNOTES
        | Options::ENABLE_STRIKETHROUGH
        | Options::ENABLE_TASKLISTS
        | Options::ENABLE_HEADING_ATTRIBUTES;
    let (mut text, mut block) = (String::with_capacity(source.len()), String::new());
    for event in Parser::new_ext(source, options) {
        match event {
            Event::Text(words) | Event::Code(words) => text += &words,
            Event::Html(markup) => block += &markup,
            Event::End(TagEnd::HtmlBlock) => {
                text += &(of_html(&std::mem::take(&mut block), None, None) + " ")
            }
            Event::Start(Tag::Emphasis | Tag::Strong | Tag::Link { .. })
            | Event::End(TagEnd::Emphasis | TagEnd::Strong | TagEnd::Link) => {}
            _ if text.ends_with(' ') => {}
            _ => text.push(' '),
        }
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
}
