//! Expands what a page's body can embed: components, and the `!!subpageslist!!` marker.

use std::cell::LazyCell;
use std::ops::Range;

use serde_json::Value;

use super::session::PageRender;
use crate::render::escape;
use crate::render::html::markup::{self, Edits};
use crate::render::template::{Budget, MAX_OUTPUT_BYTES};
use crate::site::source::components::{self, COMPONENT, Component};
use crate::site::{Fields, Node, Problem};

pub const SUBPAGES_MARKER: &str = "!!subpageslist!!";
/// The elements inside which the marker is left as it is written.
const VERBATIM_ELEMENTS: &str = "pre, code, kbd, samp, script, style, textarea, title";

/// The replacements to make in one piece of HTML, within the limits on size and time.
struct Expansions<'a> {
    html: &'a str,
    budget: &'a Budget,
    edits: Edits,
    bytes_left: usize,
}

impl Expansions<'_> {
    /// Replaces `range`, unless the replacement is too large. Returns whether to go on.
    fn add(&mut self, range: Range<usize>, replacement: String) -> bool {
        let room = self.bytes_left + range.len();
        let Some(bytes_left) = room.checked_sub(replacement.len()) else { return false };
        self.bytes_left = bytes_left;
        self.edits.push((including_paragraph(self.html, range), replacement));
        self.budget.check_time().is_ok()
    }
}

impl PageRender<'_> {
    /// Replaces each component and each subpages marker in `html` with its output. Once a limit is
    /// reached, the rest are left as they are, and that is reported.
    pub(in crate::render) fn with_embeds(&self, html: &str) -> String {
        let mut expansions = Expansions {
            html,
            budget: &self.session.budget,
            edits: Edits::new(),
            bytes_left: MAX_OUTPUT_BYTES.saturating_sub(html.len()),
        };
        let has_all_components = self.expand_components(&mut expansions);
        let has_all_lists = self.expand_subpages_markers(&mut expansions);

        if !(has_all_components && has_all_lists) {
            let message = "the page's components take more than 5 seconds or 64 MB";
            self.session.report(self.problem_at(COMPONENT, message));
        }
        markup::splice(html, expansions.edits)
    }

    /// Returns whether all of them were expanded within the limits.
    fn expand_components(&self, expansions: &mut Expansions<'_>) -> bool {
        let html = expansions.html;
        let mut expanded_to = 0;
        for element in components::find(html) {
            // A component inside another was expanded with the content of that one.
            if element.start_tag.start < expanded_to {
                continue;
            }
            expanded_to = element.outer().end;

            let content = &html[element.content()];
            let output = self.or_nothing(self.component_from_element(&element, content));
            if !expansions.add(element.outer(), output) {
                return false;
            }
        }
        true
    }

    /// Returns whether all of them were expanded within the limits.
    fn expand_subpages_markers(&self, expansions: &mut Expansions<'_>) -> bool {
        let list = LazyCell::new(|| self.subpages_list());
        for marker in subpages_markers(expansions.html) {
            if !expansions.add(marker, String::clone(&list)) {
                return false;
            }
        }
        true
    }

    /// Runs the component that `element` names, with the element's attributes as its arguments
    /// and `content` as its `component` variable.
    fn component_from_element(
        &self,
        element: &Component,
        content: &str,
    ) -> Result<String, Problem> {
        let name = element.name();
        let mut arguments: Fields = element
            .attributes
            .iter()
            .filter(|(key, _)| key != "name")
            .map(|(key, value)| (key.replace('-', "_"), value.as_str().into()))
            .collect();
        // In HTML, a boolean attribute is switched on by giving it no value.
        if let Some(flag) = arguments.get_mut("from_url")
            && *flag == ""
        {
            *flag = true.into();
        }

        let lists_all_subpages = name == "list"
            && element.attribute("parent").is_none()
            && element.attribute("limit").is_none();
        if lists_all_subpages {
            self.record_subpages_list();
        }

        let layouts = self.session.renderer.layouts;
        if layouts.component_may_withhold(name) && components::are_mentioned_in(content) {
            return self.component_around_others(name, arguments, content);
        }
        arguments.insert("component".into(), self.expanded_content(content)?.into());
        self.component(name, arguments)
    }

    /// Runs a component that may withhold the components in its `content`. Those run first, so if
    /// it does withhold them, the styles and scripts that they have asked for are taken back.
    fn component_around_others(
        &self,
        name: &str,
        arguments: Fields,
        content: &str,
    ) -> Result<String, Problem> {
        let run_with = |content: String| {
            let mut arguments = arguments.clone();
            arguments.insert("component".into(), content.into());
            self.component(name, arguments)
        };

        let assets_before = self.session.state().assets.clone();
        let content = self.expanded_content(content)?;
        let has_assets = self.session.state().assets.count() > assets_before.count();
        let output = run_with(content.clone());
        if !has_assets || output.as_ref().is_ok_and(|output| output.contains(&content)) {
            return output;
        }

        // The component may have reworked its content. If so, other content gives other output.
        let all_assets = std::mem::replace(&mut self.session.state().assets, assets_before);
        let other_output = run_with(format!("Other {content}"));
        if other_output != output {
            self.session.state().assets = all_assets;
        }
        output
    }

    /// What a component encloses, with the embeds in it expanded.
    fn expanded_content(&self, content: &str) -> Result<String, Problem> {
        // The length serves as a key, since the content of a nested component is always shorter.
        let key = format!("content {}", content.len());
        let expanded = self.session.nested(&key, || self.with_embeds(content));
        expanded.ok_or_else(|| self.problem_at(COMPONENT, "components nest more than 16 deep"))
    }

    /// The body with its components expanded, if one of them may withhold a part of it. This is a
    /// trial in a session of its own, so it can be made while the body is still being rendered.
    pub(in crate::render) fn trial_of_body(&self) -> Option<&str> {
        let trial = || {
            let renderer = self.session.renderer;
            let may_withhold = |name: &str| renderer.layouts.component_may_withhold(name);
            if components::withheld_ranges(&self.body_html, &may_withhold).is_empty() {
                return None;
            }

            let session = self.session.for_trial();
            let mut render = PageRender::new(&session, self.node.clone(), Value::Null);
            render.context = self.context.clone();
            Some(render.with_embeds(&self.body_html))
        };
        self.body_trial.get_or_init(trial).as_deref()
    }

    /// Runs the widget that a hook registers as `name`, or else `layouts/components/NAME.hbs`.
    pub(in crate::render) fn component(
        &self,
        name: &str,
        arguments: Fields,
    ) -> Result<String, Problem> {
        let renderer = self.session.renderer;
        let arguments = Value::from(arguments);
        if let Some(widget) = renderer.hooks.extensions.widgets.get(name) {
            return Ok(self.html_from_hook(&widget.function, &[&arguments, self.page()]));
        }

        let Some(template) = renderer.layouts.component(name) else {
            let message =
                format!("there is no layouts/components/{name}.hbs, and no hook has that widget");
            return Err(self.problem_at(if name.is_empty() { COMPONENT } else { name }, message));
        };
        self.run_with(template, arguments)
    }

    /// Records that this page lists its subpages, which its layout reads as `page.has_list`.
    fn record_subpages_list(&self) {
        if let Some(node) = &self.node {
            self.session.state().pages_with_list.insert(node.tree_path().to_buf());
        }
    }

    fn subpages_list(&self) -> String {
        self.record_subpages_list();
        let authorizer = self.session.renderer.authorizer;
        let children =
            self.node.iter().flat_map(|node| authorizer.menu_children(node, self.menu_lang()));
        self.links_to(children, "subpages")
    }

    /// A `<ul>` of links to `pages`, or nothing if there are none.
    pub(in crate::render) fn links_to<'n>(
        &self,
        pages: impl Iterator<Item = Node<'n>>,
        class: &str,
    ) -> String {
        let items: String = pages.map(|page| format!("<li>{}</li>", self.link_to(&page))).collect();
        if items.is_empty() { items } else { format!(r#"<ul class="{class}">{items}</ul>"#) }
    }

    /// An `<a>` that leads to `page` and shows its title.
    pub(in crate::render) fn link_to(&self, page: &Node<'_>) -> String {
        let url = self.session.renderer.authorizer.link_to(page);
        format!(r#"<a href="{}">{}</a>"#, escape(&url), escape(&page.title()))
    }
}

/// Finds each subpages marker that is in ordinary text: not in a tag, a comment or code.
fn subpages_markers(html: &str) -> Vec<Range<usize>> {
    if !html.contains(SUBPAGES_MARKER) {
        return Vec::new();
    }

    // Both kinds of range come in document order, so one pass over each is enough.
    let elements = markup::select(html, VERBATIM_ELEMENTS);
    let mut verbatim = elements.iter().map(|element| element.outer(html)).peekable();
    let mut markers = Vec::new();
    for text in markup::text_ranges(html) {
        while verbatim.next_if(|element| element.end <= text.start).is_some() {}
        if verbatim.peek().is_some_and(|element| element.start <= text.start) {
            continue;
        }
        for (offset, _) in html[text.clone()].match_indices(SUBPAGES_MARKER) {
            let start = text.start + offset;
            markers.push(start..start + SUBPAGES_MARKER.len());
        }
    }
    markers
}

/// Widens `range` to the `<p>` around it, if that holds nothing else. Markdown wraps an embed that
/// stands alone in a paragraph, and a paragraph may not contain a block such as a list.
fn including_paragraph(html: &str, range: Range<usize>) -> Range<usize> {
    let is_alone = html[..range.start].ends_with("<p>") && html[range.end..].starts_with("</p>");
    if is_alone { range.start - "<p>".len()..range.end + "</p>".len() } else { range }
}
