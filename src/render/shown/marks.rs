//! Follows a page's own text through a render, by putting marks around each run of it.
//!
//! Whatever is between marks in the finished document came from the page and reached the reader.
//! Looking for the page's words instead would be fooled by a menu that happens to have them.

use std::collections::HashSet;

use crate::render::escape;
use crate::render::html::markup::{self, Edits};
use crate::render::page::embeds::SUBPAGES_MARKER;
use crate::search::text_of_html;

// Unicode sets these aside for a program's own use, and escaping leaves them alone.
const START: char = '\u{fdd0}';
const END: char = '\u{fdd1}';

/// The numbers that Markdown gives to footnotes.
const FOOTNOTE_NUMBERS: &str = "sup.footnote-reference, sup.footnote-definition-label";

/// Marks each run of text in `html`. If that was Markdown, what a picture's `alt` says is put after
/// the picture as one more run, and the numbers of footnotes are left out, as they are in the
/// index.
pub(in crate::render) fn add(html: &str, is_markdown: bool) -> String {
    let marked = |text: &str| format!("{START}{text}{END}");
    let from_markdown = |selector: &str| {
        if is_markdown { markup::select(html, selector) } else { Vec::new() }
    };

    let numbers = from_markdown(FOOTNOTE_NUMBERS);
    let mut numbers = numbers.iter().map(|number| number.outer(html)).peekable();
    let mut edits = Edits::new();
    for range in markup::text_ranges(html) {
        while numbers.next_if(|number| number.end <= range.start).is_some() {}
        let is_number = numbers.peek().is_some_and(|number| number.start <= range.start);
        let text = &html[range.clone()];
        // A mark would keep an embed that stands alone from being seen as such.
        if !is_number && !["", SUBPAGES_MARKER].contains(&text.trim()) {
            edits.push((range, marked(text)));
        }
    }

    for picture in from_markdown("img[alt]") {
        let end = picture.start_tag.end;
        let alt = escape(picture.attribute("alt").unwrap_or_default());
        edits.push((end..end, marked(&alt)));
    }
    markup::splice(html, edits)
}

/// The marked text in the document `marked`.
///
/// Marks can mislead a hook or a template that looks for some exact markup, so that it leaves in
/// what it would have taken out. `real` is the document as it is rendered without them. If the two
/// differ, a run counts only if `real` has all its words.
pub(super) fn text_in(marked: &str, real: &str) -> String {
    let is_faithful = marked.replace([START, END], "") == real;
    let real = (!is_faithful).then(|| html_escape::decode_html_entities(real));
    let real_words: Option<HashSet<_>> = real.as_deref().map(|real| words(real).collect());
    let is_real = |run: &str| {
        real_words.as_ref().is_none_or(|real| words(run).all(|word| real.contains(word)))
    };

    let mut text = String::new();
    let mut follows_directly = true;
    for piece in text_of_html(marked, None, None).split(START).skip(1) {
        // A run that has lost its end was cut short, and nothing tells where.
        let Some((run, after)) = piece.split_once(END).filter(|(run, _)| is_real(run)) else {
            follows_directly = false;
            continue;
        };
        if !follows_directly {
            text.push(' ');
        }
        text += run;
        follows_directly = after.is_empty();
    }
    text
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The text of `body` that is left once it has been through `render`.
    fn shown(body: &str, render: impl Fn(&str) -> String) -> String {
        let text = text_in(&render(&add(body, true)), &render(body));
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn only_the_pages_own_text_is_followed() {
        let body = r#"<p>O<b>ne</b> &amp; <img alt="two"></p><script>no</script><p>three</p>"#;
        assert_eq!(shown(body, |html| format!("<nav>Menu</nav>{html}End")), "One & two three");
    }

    #[test]
    fn a_footnotes_number_is_no_part_of_the_word_before_it() {
        let body = crate::render::markdown::to_html("Oak[^a] tree\n\n[^a]: Note").unwrap();
        assert_eq!(shown(&body, str::to_owned), "Oak tree Note");
    }

    #[test]
    fn a_withheld_word_is_not_shown_just_because_the_menu_has_it() {
        let render = |html: &str| format!("{}<nav>Ann</nav>", html.split("<hr>").next().unwrap());
        assert_eq!(shown("<p>The winner is</p><hr>Ann", render), "The winner is");
    }

    #[test]
    fn a_filter_that_the_marks_mislead_gives_nothing_away() {
        let render = |html: &str| html.split("<p>[members]</p>").next().unwrap().to_owned();
        assert_eq!(shown("<p>Open</p><p>[members]</p><p>Open secret</p>", render), "Open");
    }
}
