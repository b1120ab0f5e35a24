//! The part of a page that best shows why it was found.

use std::ops::Range;

use super::{Search, plain};
use crate::site::Node;

const LENGTH: usize = 220;
const LEAD: usize = 50;

fn tidy(text: &str) -> String {
    let mut tidy = html_escape::encode_quoted_attribute(text).into_owned();
    let mut was_space = false;
    tidy.retain(|c| !(std::mem::replace(&mut was_space, c.is_whitespace()) && c.is_whitespace()));
    tidy.replace(char::is_whitespace, " ")
}

impl Search<'_> {
    /// HTML, with a `<mark>` around each of `words`. It is from the description if the text is
    /// not for this reader, or only the description has them.
    pub fn snippet(self, node: &Node<'_>, words: &str) -> String {
        let (words, description) =
            (self.words(words), node.attributes().description.clone().unwrap_or_default());
        let body = node
            .page()
            .filter(|_| self.is_open(node))
            .map(|page| plain::text_of(page, self.blobs))
            .unwrap_or_default();
        let mut texts = [body, description].map(|text| (words.places_in(&text, node.lang()), text));
        if texts[0].0.is_empty() && !texts[1].1.is_empty() {
            texts.reverse();
        }
        marked(&texts[0].1, &texts[0].0)
    }
}

fn marked(text: &str, places: &[(Range<usize>, usize)]) -> String {
    let variety = |first: &usize| {
        let near = places[*first..]
            .iter()
            .take_while(|(range, _)| range.end <= places[*first].0.start + LENGTH - LEAD);
        near.fold(0_u64, |seen, (_, word)| seen | 1 << word).count_ones()
    };
    let best = (0..places.len()).rev().max_by_key(variety).map_or(0, |first| places[first].0.start);
    let from = text.floor_char_boundary(best.saturating_sub(LEAD));
    let from = if from == 0 {
        0
    } else {
        text[from..best].find(char::is_whitespace).map_or(from, |space| from + space)
    };
    let to = text.floor_char_boundary(from + LENGTH);
    let to = if to == text.len() {
        to
    } else {
        text[..to].rfind(char::is_whitespace).filter(|space| *space > best + LEAD).unwrap_or(to)
    };
    let (mut html, mut done) = (String::new(), from);
    for (range, _) in places.iter().filter(|(range, _)| from <= range.start && range.end <= to) {
        // Pairs of letters overlap.
        let start = range.start.max(done);
        html += &format!(
            "{}<mark>{}</mark>",
            tidy(&text[done..start]),
            tidy(&text[start..range.end.max(start)])
        );
        done = range.end.max(start);
    }
    let html = (html + tidy(&text[done..to]).as_str()).replace("</mark><mark>", "");
    let dots = |rest: &str| if rest.trim().is_empty() { "" } else { "…" };
    format!("{}{}{}", dots(&text[..from]), html.trim(), dots(&text[to..]))
}
