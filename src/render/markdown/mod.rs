//! CommonMark with tables, footnotes, task lists, heading anchors and highlighted code.

pub mod highlight;

use std::collections::HashMap;

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

use self::highlight::Highlighter;
use super::escape;
use crate::site::text::LineEnd;
use crate::site::url;

const OPTIONS: Options = Options::ENABLE_TABLES
    .union(Options::ENABLE_FOOTNOTES)
    .union(Options::ENABLE_TASKLISTS)
    .union(Options::ENABLE_STRIKETHROUGH)
    .union(Options::ENABLE_HEADING_ATTRIBUTES);

pub fn to_html(source: &str) -> String {
    // The parser misses lists and tables whose lines end in a lone CR.
    let source = LineEnd::Lf.apply(source);
    // Hugo's `{{<name>}}` would pass for a tag, and vanish.
    let mut events =
        Parser::new_ext(&source, OPTIONS).into_offset_iter().map(|(event, at)| match event {
            Event::InlineHtml(tag) if source[..at.start].ends_with("{{") => Event::Text(tag),
            event => event,
        });
    let (mut anchors, mut highlighter) = (Anchors::default(), Highlighter::default());
    let mut rest_of_heading = Vec::new().into_iter();
    let rewritten = std::iter::from_fn(|| {
        rest_of_heading.next().or_else(|| match events.next()? {
            Event::Start(Tag::Heading { level, id, classes, attrs }) => {
                let mut inside: Vec<_> = events
                    .by_ref()
                    .take_while(|event| !matches!(event, Event::End(TagEnd::Heading(_))))
                    .collect();
                let id = anchors
                    .claim(id.map_or_else(|| url::slug(&plain_text(&inside)), |id| id.to_string()));
                let link = format!(
                    r##"<a class="anchor" href="#{}" aria-label="Link to this section"></a>"##,
                    escape(&id)
                );
                inside.extend([Event::InlineHtml(link.into()), Event::End(TagEnd::Heading(level))]);
                rest_of_heading = inside.into_iter();
                Some(Event::Start(Tag::Heading { level, id: Some(id.into()), classes, attrs }))
            }
            Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(info))) => {
                let code: Vec<_> = events
                    .by_ref()
                    .take_while(|event| *event != Event::End(TagEnd::CodeBlock))
                    .collect();
                let language = info.split([' ', ',', '{']).next().unwrap_or_default();
                Some(Event::Html(highlighter.block(language, &plain_text(&code)).into()))
            }
            event => Some(event),
        })
    });
    let mut html = String::with_capacity(source.len() * 3 / 2);
    pulldown_cmark::html::push_html(&mut html, rewritten);
    html
}

fn plain_text(events: &[Event<'_>]) -> String {
    let pieces = events.iter().map(|event| match event {
        Event::Text(text) | Event::Code(text) => text,
        Event::SoftBreak | Event::HardBreak => " ",
        _ => "",
    });
    pieces.collect()
}

/// The ids in use, each with the last number tried after it.
#[derive(Default)]
pub(super) struct Anchors(HashMap<String, usize>);

impl Anchors {
    pub fn claim(&mut self, wanted: String) -> String {
        let wanted = if wanted.is_empty() { "section".to_owned() } else { wanted };
        let mut id = wanted.clone();
        while self.0.contains_key(&id) {
            let number = self.0.entry(wanted.clone()).or_default();
            *number += 1;
            id = format!("{wanted}-{number}");
        }
        self.0.insert(id.clone(), 0);
        id
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_heading_gets_an_id_of_its_own() {
        let html = to_html("# A `b`\n## A b\n## A b 1\n## !\n## C {#mine}");
        let ids: Vec<_> =
            html.split(" id=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
        assert_eq!(ids, ["a-b", "a-b-1", "a-b-1-1", "section", "mine"]);
    }

    #[test]
    fn code_stays_text_in_any_language() {
        for language in ["html", "no-such-language", "\"><b>", ""] {
            let html = to_html(&format!("```{language}\n<b>&\n```"));
            assert!(
                !html.contains("<b>") && html.contains("&lt;") && html.ends_with("</code></pre>\n"),
                "{html}"
            );
        }
    }
}
