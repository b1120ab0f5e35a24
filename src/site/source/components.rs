//! Finds the components that some HTML calls, and what each of them encloses.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use lol_html::html_content::Element;
use lol_html::{HtmlRewriter, Settings, element, end_tag};
use memchr::memchr_iter;

/// The name of the element that calls a component.
pub const COMPONENT: &str = "pleach-component";
const START_TAG: &str = "<pleach-component";
const END_TAG: &str = "</pleach-component";
/// The name of a start tag that stands in for an end tag, and is exactly as long.
const END_STAND_IN: &str = "xpleach-component";

/// One call of a component. Its ranges refer to the HTML that was searched.
pub struct Component {
    /// Each attribute's name and value, with the character references decoded.
    pub attributes: Vec<(String, String)>,
    pub start_tag: Range<usize>,
    /// An empty range if the component closes itself, and `None` if it is never closed.
    pub end_tag: Option<Range<usize>>,
}

impl Component {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn name(&self) -> &str {
        self.attribute("name").unwrap_or_default()
    }

    /// The range between the tags. A component that is never closed has no content.
    pub fn content(&self) -> Range<usize> {
        self.start_tag.end..self.end_tag.as_ref().map_or(self.start_tag.end, |tag| tag.start)
    }

    /// The range of the content with the tags.
    pub fn outer(&self) -> Range<usize> {
        self.start_tag.start..self.end_tag.as_ref().unwrap_or(&self.start_tag).end
    }
}

/// Whether `text` may call a component. This does not parse, so it is fast.
pub fn are_mentioned_in(text: &str) -> bool {
    offsets_of(START_TAG, text).next().is_some()
}

/// The components in `html`, in the order in which they open.
pub fn find(html: &str) -> Vec<Component> {
    if !are_mentioned_in(html) {
        return Vec::new();
    }

    let mut components = elements(html, COMPONENT);
    let has_own_end_tag = |it: &Component| it.end_tag.as_ref().is_some_and(|tag| !tag.is_empty());
    if !components.iter().all(has_own_end_tag) {
        pair_tags(&mut components, end_tags(html));
    }
    components
}

/// What the components for which `may_withhold` holds enclose, in order and without overlaps.
pub fn withheld_ranges(html: &str, may_withhold: &dyn Fn(&str) -> bool) -> Vec<Range<usize>> {
    let mut ranges = Vec::<Range<usize>>::new();
    for component in find(html) {
        let content = component.content();
        let is_nested = ranges.last().is_some_and(|outer| content.start < outer.end);
        if !is_nested && !content.is_empty() && may_withhold(component.name()) {
            ranges.push(content);
        }
    }
    ranges
}

/// `html` without its [`withheld_ranges`].
pub fn without_withheld<'h>(html: &'h str, may_withhold: &dyn Fn(&str) -> bool) -> Cow<'h, str> {
    let ranges = withheld_ranges(html, may_withhold);
    if ranges.is_empty() {
        return html.into();
    }

    let mut kept = String::new();
    let mut copied_to = 0;
    for range in ranges {
        kept += &html[copied_to..range.start];
        copied_to = range.end;
    }
    (kept + &html[copied_to..]).into()
}

/// Gives each of `end_tags` to the component that its author meant.
///
/// An HTML parser ends a component with the paragraph in which it starts, and lets one that closes
/// itself take the end tag of another. Either would leave text outside the component that is meant
/// to withhold it.
fn pair_tags(components: &mut [Component], end_tags: Vec<Range<usize>>) {
    // Each start tag that needs an end tag, by its index, and whether the parser found it one.
    let mut starts = Vec::new();
    for (index, component) in components.iter_mut().enumerate() {
        if component.end_tag.as_ref().is_none_or(|tag| !tag.is_empty()) {
            starts.push((index, component.end_tag.take().is_some()));
        }
    }

    // Those that the parser left open get only the end tags that no other needs.
    let closed = starts.iter().filter(|(_, was_closed)| *was_closed).count();
    let mut spare = end_tags.len().saturating_sub(closed);
    let mut starts = starts.into_iter().peekable();
    let mut open = Vec::new();
    for end_tag in end_tags {
        while let Some(start) =
            starts.next_if(|(index, _)| components[*index].start_tag.end <= end_tag.start)
        {
            open.push(start);
        }
        while let Some((index, was_closed)) = open.pop() {
            if was_closed || spare > 0 {
                spare -= usize::from(!was_closed);
                components[index].end_tag = Some(end_tag);
                break;
            }
        }
    }
}

/// Every end tag of a component that is not in a comment, a script or an attribute.
fn end_tags(html: &str) -> Vec<Range<usize>> {
    // The parser says nothing of an end tag that closes nothing, so each is made a start tag.
    let mut disguised = String::with_capacity(html.len());
    for offset in offsets_of(END_TAG, html) {
        disguised.extend([&html[disguised.len()..offset], "<", END_STAND_IN]);
    }
    disguised += &html[disguised.len()..];

    let tags = elements(&disguised, END_STAND_IN).into_iter().map(|element| element.start_tag);
    tags.filter(|tag| html[tag.start..].starts_with("</")).collect()
}

/// The elements called `name`, each with the end tag that an HTML parser gives it.
fn elements(html: &str, name: &str) -> Vec<Component> {
    // The handler of an end tag must own what it uses, so the list is shared.
    let found = Rc::new(RefCell::new(Vec::<Component>::new()));
    let handler = element!(name, |tag| {
        let index = found.borrow().len();
        found.borrow_mut().push(starting_at(tag));
        if tag.is_self_closing() {
            return Ok(());
        }

        let found = Rc::clone(&found);
        tag.on_end_tag(end_tag!(move |end_tag| {
            // This is also called for the end tag of an ancestor.
            if end_tag.name() == COMPONENT {
                found.borrow_mut()[index].end_tag = Some(end_tag.source_location().bytes());
            }
            Ok(())
        }))
    });

    let settings = Settings::new().append_element_content_handler(handler);
    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| {});
    // If the parser gives up on ambiguous markup, what it has found so far still holds.
    let _ = parser.write(html.as_bytes()).and_then(|()| parser.end());
    found.take()
}

fn starting_at(tag: &Element<'_, '_>) -> Component {
    let start_tag = tag.source_location().bytes();
    let attributes = tag.attributes().iter().map(|attribute| {
        (attribute.name(), html_escape::decode_html_entities(&attribute.value()).into_owned())
    });
    // Unlike a browser, Pleach lets a component close itself.
    let end_tag = tag.is_self_closing().then_some(start_tag.end..start_tag.end);
    Component { attributes: attributes.collect(), start_tag, end_tag }
}

/// Each offset at which `text` has `tag`, in either case.
fn offsets_of(tag: &str, text: &str) -> impl Iterator<Item = usize> {
    memchr_iter(b'<', text.as_bytes()).filter(move |offset| {
        let candidate = text.as_bytes().get(*offset..offset + tag.len());
        candidate.is_some_and(|candidate| candidate.eq_ignore_ascii_case(tag.as_bytes()))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    /// Spells out `<c` and `</c`, which stand for a component's tags.
    fn in_full(html: &str) -> String {
        html.replace("<c", START_TAG).replace("</c", END_TAG)
    }

    #[test]
    fn a_component_encloses_all_that_its_author_put_between_its_tags() {
        let samples: [(&str, &[&str]); 9] = [
            ("<c>a</c>b<c>d</c>", &["a", "d"]),
            ("<p><c>a</p><p>b</c></p>", &["a</p><p>b"]),
            ("<c><c/>a</c>", &["<c/>a", ""]),
            ("<c><p><c>a</p><p>b</c></p>d</c>", &["<p><c>a</p><p>b</c></p>d", "a</p><p>b"]),
            ("<c><p><c></p>a</c>", &["<p><c></p>a", ""]),
            ("<p><c></p><p><c>a</p><p>b</c></p>", &["", "a</p><p>b"]),
            (
                "<p><c>a</p><!-- </c> --><i title='</c>'>b</c>",
                &["a</p><!-- </c> --><i title='</c>'>b"],
            ),
            ("<P><PLEACH-COMPONENT>a</P>b</PLEACH-COMPONENT >", &["a</P>b"]),
            ("</c><c>a", &[""]),
        ];
        for (html, expected) in samples {
            let html = in_full(html);
            let contents: Vec<_> = find(&html).iter().map(|it| &html[it.content()]).collect();
            let expected: Vec<_> = expected.iter().copied().map(in_full).collect();
            assert_eq!(contents, expected, "{html}");
        }
    }

    #[test]
    fn what_is_withheld_is_found_inside_an_ordinary_component_too() {
        let html = in_full("<c name=note>a<c name=x>b<c name=x>d</c></c></c><c name=x></c>");
        let kept = in_full("<c name=note>a<c name=x></c></c><c name=x></c>");
        assert_eq!(without_withheld(&html, &|name| name != "note"), kept);
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn components_nest_and_never_overlap(
            pieces in prop::collection::vec(
                prop::sample::select(vec![
                    "<c>", "</c>", "<c/>", "<p>", "</p>", "é", "<!--", "-->", "<c a='", "'>", "</c",
                ]),
                0..16,
            ),
        ) {
            let html = in_full(&pieces.concat());
            let components = find(&html);
            for (index, first) in components.iter().enumerate() {
                prop_assert!(html.get(first.content()).is_some());
                for later in &components[index + 1..] {
                    let is_after = later.outer().start >= first.outer().end;
                    prop_assert!(is_after || later.outer().end <= first.content().end);
                }
            }
        }
    }
}
