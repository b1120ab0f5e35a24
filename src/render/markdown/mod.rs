//! Renders Markdown as HTML, with an anchor on each heading and highlighted code.

pub mod highlight;

use std::collections::HashMap;

use pulldown_cmark::{CodeBlockKind, Event, Tag, TagEnd};

use self::highlight::Highlighter;
use super::escape;
use super::html::markup::{self, Edits};
use super::template::{BoundedOutput, MAX_OUTPUT_BYTES, TooLarge};
use crate::site::source::components;
use crate::site::source::markdown::{Markdown, TooMuchMarkup, text_of, without_withheld};
use crate::site::url;

/// The least that a heading comes to, with its id and the link to that.
const MIN_HEADING_BYTES: usize = 80;

/// Why a text is not rendered.
#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error(transparent)]
    Source(#[from] TooMuchMarkup),
    #[error(transparent)]
    Output(#[from] TooLarge),
}

/// Raw HTML in `source` passes through, so the result is only as safe as its author.
pub(super) fn to_html(source: &str) -> Result<String, Refusal> {
    to_html_with_components(source, &|_| false)
}

/// Like [`to_html`], for a text whose components are going to be expanded. A heading's id has no
/// words from inside a component for which `may_withhold` holds.
pub(super) fn to_html_with_components(
    source: &str,
    may_withhold: &dyn Fn(&str) -> bool,
) -> Result<String, Refusal> {
    let markdown = Markdown::new(source)?;
    if has_too_many_headings(&markdown, source.len()) {
        return Err(TooLarge.into());
    }
    let mut events = markdown.events().map(|(event, _)| event);
    let mut anchors = Anchors::default();
    let mut highlighter = Highlighter::default();

    // A heading's id comes from its text, so the whole heading is read before it is written.
    let mut rest_of_heading = Vec::new().into_iter();
    let rewritten = std::iter::from_fn(|| {
        if let Some(event) = rest_of_heading.next() {
            return Some(event);
        }
        match events.next()? {
            Event::Start(Tag::Heading { level, id, classes, attrs }) => {
                let mut content = take_until(&mut events, TagEnd::Heading(level));
                let id = anchors.claim(match id {
                    Some(id) => id.to_string(),
                    None => slug_of(&content, may_withhold),
                });
                content.push(Event::InlineHtml(anchor_link(&id).into()));
                content.push(Event::End(TagEnd::Heading(level)));
                rest_of_heading = content.into_iter();
                Some(Event::Start(Tag::Heading { level, id: Some(id.into()), classes, attrs }))
            }
            Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(info))) => {
                let code = plain_text(&take_until(&mut events, TagEnd::CodeBlock));
                let language = info.split([' ', ',', '{']).next().unwrap_or_default();
                Some(Event::Html(highlighter.block(language, &code).into()))
            }
            event => Some(event),
        }
    });

    let mut html = BoundedOutput::default();
    pulldown_cmark::html::write_html_fmt(&mut html, rewritten).map_err(|_| TooLarge)?;
    Ok(with_indented_end_tags(html.into_string(), may_withhold))
}

/// Whether the headings alone would make the page too large. Counting them takes a fraction of the
/// time that giving them ids does. Each takes two bytes of source, so most texts need no count.
fn has_too_many_headings(markdown: &Markdown<'_>, source_bytes: usize) -> bool {
    let most = MAX_OUTPUT_BYTES / MIN_HEADING_BYTES;
    if source_bytes < 2 * most {
        return false;
    }
    let mut headings =
        markdown.events().filter(|(event, _)| matches!(event, Event::Start(Tag::Heading { .. })));
    headings.nth(most).is_some()
}

/// Makes a real end tag of one that was indented, and so became a block of code, if the last
/// component left open before it is one for which `may_withhold` holds. That end tag shows that
/// the component was meant to have content, which would otherwise go to every reader.
fn with_indented_end_tags(html: String, may_withhold: &dyn Fn(&str) -> bool) -> String {
    const AS_CODE: &str = "<pre><code>&lt;/pleach-component&gt;";
    const END_OF_CODE: &str = "</code></pre>";
    if !html.contains(AS_CODE) {
        return html;
    }

    let mut unclosed =
        components::find(&html).into_iter().filter(|it| it.end_tag.is_none()).peekable();
    let mut open = Vec::new();
    let mut edits = Edits::new();
    for (start, _) in html.match_indices(AS_CODE) {
        let rest = html[start + AS_CODE.len()..].trim_start();
        let Some(after) = rest.strip_prefix(END_OF_CODE) else { continue };
        open.extend(std::iter::from_fn(|| unclosed.next_if(|it| it.start_tag.end <= start)));
        if open.last().is_some_and(|component| may_withhold(component.name())) {
            open.pop();
            edits.push((start..html.len() - after.len(), "</pleach-component>".to_owned()));
        }
    }
    markup::splice(&html, edits)
}

/// The headings whose ids lack some words because of `may_withhold`: the offset of each, with the
/// id that all its words would give.
pub(super) fn shortened_ids(
    source: &str,
    may_withhold: &dyn Fn(&str) -> bool,
) -> Vec<(usize, String)> {
    let Ok(markdown) = Markdown::new(source) else { return Vec::new() };
    let mut events = markdown.events();
    let mut shortened = Vec::new();
    while let Some((event, range)) = events.next() {
        let Event::Start(Tag::Heading { level, id: None, .. }) = event else { continue };
        let content = take_until(events.by_ref().map(|(event, _)| event), TagEnd::Heading(level));
        let in_full = url::slug(&plain_text(&content));
        if slug_of(&content, may_withhold) != in_full {
            shortened.push((range.start, in_full));
        }
    }
    shortened
}

/// Returns the events before `end`, and drops `end` itself.
fn take_until<'m>(events: impl Iterator<Item = Event<'m>>, end: TagEnd) -> Vec<Event<'m>> {
    events.take_while(|event| *event != Event::End(end)).collect()
}

fn slug_of(heading: &[Event<'_>], may_withhold: &dyn Fn(&str) -> bool) -> String {
    if heading.iter().any(|event| matches!(event, Event::InlineHtml(_))) {
        return url::slug(&plain_text(&without_withheld(heading.to_vec(), may_withhold)));
    }
    url::slug(&plain_text(heading))
}

fn plain_text(events: &[Event<'_>]) -> String {
    events.iter().filter_map(text_of).collect()
}

fn anchor_link(id: &str) -> String {
    format!(r##"<a class="anchor" href="#{}" aria-label="Link to this section"></a>"##, escape(id))
}

/// Hands out ids that are unique within one page.
#[derive(Default)]
pub(super) struct Anchors {
    /// Each id in use, with the last number that was appended to it to make another.
    last_suffixes: HashMap<String, usize>,
}

impl Anchors {
    /// Returns `wanted` if it is free, and otherwise the first free of `wanted-1`, `wanted-2`…
    pub fn claim(&mut self, wanted: String) -> String {
        let wanted = if wanted.is_empty() { "section".to_owned() } else { wanted };
        let mut id = wanted.clone();
        while self.last_suffixes.contains_key(&id) {
            let suffix = self.last_suffixes.entry(wanted.clone()).or_default();
            *suffix += 1;
            id = format!("{wanted}-{suffix}");
        }
        self.last_suffixes.insert(id.clone(), 0);
        id
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_heading_gets_an_id_of_its_own() {
        let html = to_html("# A `b`\n## A b\n## A b 1\n## !\n## C {#mine}").unwrap();
        let ids: Vec<_> =
            html.split(" id=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
        assert_eq!(ids, ["a-b", "a-b-1", "a-b-1-1", "section", "mine"]);
    }

    #[test]
    fn no_heading_is_shorter_than_the_estimate() {
        assert!(to_html("# {#a}").unwrap().len() >= MIN_HEADING_BYTES);
    }

    #[test]
    fn an_id_has_no_word_that_a_component_may_withhold() {
        let source = "## A <pleach-component name=badge>b</pleach-component> \
            <pleach-component name=staff>*c*</pleach-component>";
        let html = to_html_with_components(source, &|name| name == "staff").unwrap();
        assert!(html.starts_with(r#"<h2 id="a-b">"#), "{html}");
    }

    #[test]
    fn an_indented_end_tag_closes_only_a_component_that_may_withhold() {
        let source = "<pleach-component name=a>\n\nText\n\n    </pleach-component>\n\nMore";
        let html = to_html_with_components(source, &|_| true).unwrap();
        assert!(html.ends_with("<p>Text</p>\n</pleach-component>\n<p>More</p>\n"), "{html}");
        assert!(to_html(source).unwrap().contains("<pre><code>&lt;/pleach-component&gt;"));
    }

    #[test]
    fn code_stays_text_in_any_language() {
        for language in ["html", "no-such-language", "\"><b>", ""] {
            let html = to_html(&format!("```{language}\n<b>&\n```")).unwrap();
            assert!(
                !html.contains("<b>") && html.contains("&lt;") && html.ends_with("</code></pre>\n"),
                "{html}"
            );
        }
    }
}
