//! Picks the part of a page that best shows why it was found, and highlights the query's words.

use std::ops::Range;

use super::Search;
use super::words::Occurrence;
use crate::site::Node;

/// The greatest length of a snippet's text.
const SNIPPET_BYTES: usize = 220;
/// How much text comes before the first highlighted word, at most.
const CONTEXT_BYTES: usize = 50;

impl Search<'_> {
    /// A snippet in HTML, with a `<mark>` around each of `words`. It comes from what the actor is
    /// shown of the page's body, if that has any of the words. Otherwise the description is
    /// preferred.
    pub fn snippet(self, node: &Node<'_>, words: &str) -> String {
        let words = self.parse_words(words);
        let body = self.readable_body(node);
        let description = node.attributes().description.as_deref().unwrap_or_default();

        let in_body = words.occurrences_in(&body, node.lang());
        if in_body.is_empty() && !description.is_empty() {
            return highlight(description, &words.occurrences_in(description, node.lang()));
        }
        highlight(&body, &in_body)
    }
}

/// The best part of `text` as HTML, with an ellipsis at each end where there is more.
fn highlight(text: &str, occurrences: &[Occurrence]) -> String {
    let window = window_around(text, best_start(occurrences));

    let mut html = String::new();
    let mut copied_to = window.start;
    for Occurrence { range, .. } in occurrences {
        if range.start < window.start || range.end > window.end {
            continue;
        }
        // In unspaced scripts the words are pairs of letters, which overlap.
        let start = range.start.max(copied_to);
        let end = range.end.max(start);
        html.push_str(&to_html(&text[copied_to..start]));
        html.push_str(&format!("<mark>{}</mark>", to_html(&text[start..end])));
        copied_to = end;
    }
    html.push_str(&to_html(&text[copied_to..window.end]));

    let html = html.replace("</mark><mark>", "");
    let ellipsis = |omitted: &str| if omitted.trim().is_empty() { "" } else { "…" };
    format!("{}{}{}", ellipsis(&text[..window.start]), html.trim(), ellipsis(&text[window.end..]))
}

/// The offset of the occurrence that has the most different words of the query close behind it. Of
/// equally good ones, it is the earliest. Without any, it is the start of the text.
fn best_start(occurrences: &[Occurrence]) -> usize {
    let distinct_words_from = |first: &usize| {
        let limit = occurrences[*first].range.start + SNIPPET_BYTES - CONTEXT_BYTES;
        let nearby = occurrences[*first..].iter().take_while(|next| next.range.end <= limit);
        // A query has fewer than 64 words, so each has a bit of its own.
        nearby.fold(0_u64, |seen, next| seen | 1 << next.word).count_ones()
    };
    // `max_by_key` returns the last of equal values, so the search runs backwards.
    let best = (0..occurrences.len()).rev().max_by_key(distinct_words_from);
    best.map_or(0, |best| occurrences[best].range.start)
}

/// The range to show around the offset `focus`. It starts and ends between words where it can.
fn window_around(text: &str, focus: usize) -> Range<usize> {
    let mut start = text.floor_char_boundary(focus.saturating_sub(CONTEXT_BYTES));
    if start > 0
        && let Some(space) = text[start..focus].find(char::is_whitespace)
    {
        start += space;
    }

    let mut end = text.floor_char_boundary(start + SNIPPET_BYTES);
    if end < text.len()
        && let Some(space) = text[..end].rfind(char::is_whitespace)
        && space > focus + CONTEXT_BYTES
    {
        end = space;
    }
    start..end
}

/// Escapes `text`, and turns each run of white space into one space.
fn to_html(text: &str) -> String {
    let mut html = String::with_capacity(text.len());
    for c in html_escape::encode_quoted_attribute(text).chars() {
        if !c.is_whitespace() {
            html.push(c);
        } else if !html.ends_with(' ') {
            html.push(' ');
        }
    }
    html
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::words::Words;

    fn snippet(text: &str, query: &str) -> String {
        highlight(text, &Words::new(query, vec!["en".into()]).occurrences_in(text, "en"))
    }

    #[test]
    fn words_are_marked_by_their_stems_and_the_rest_is_escaped() {
        assert_eq!(
            snippet("<b>Pruning</b>\n\n  & limes", "prune lime"),
            "&lt;b&gt;<mark>Pruning</mark>&lt;/b&gt; &amp; <mark>limes</mark>"
        );
        assert_eq!(snippet("東京都の木", "東京都"), "<mark>東京都</mark>の木");
    }

    #[test]
    fn the_snippet_is_where_most_of_the_words_are_and_is_cut_between_words() {
        let filler = "word ".repeat(100);
        let html = snippet(&format!("oak {filler}oak and lime {filler}"), "oak lime");
        assert!(html.starts_with("…word ") && html.ends_with(" word…"), "{html}");
        assert!(html.contains("<mark>oak</mark> and <mark>lime</mark>"), "{html}");
    }
}
