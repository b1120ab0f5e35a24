//! Fills a layout's slots with the values that pages store for them.

use super::body;
use super::renderer::Renderer;
use super::session::PageRender;
use crate::access::Visibility;
use crate::render::editors::Editors;
use crate::render::html::sanitize;
use crate::render::template::layouts::Layouts;
use crate::site::{Node, Page, Problem};

impl Layouts {
    /// Whether any template declares the slot `name` with an editor that runs its value as code.
    /// A value in such a slot is code even though it names no editor itself.
    pub(in crate::render) fn runs_code_in(&self, name: &str, editors: Editors<'_>) -> bool {
        self.declared_slots().any(|(_, slot)| slot.name == name && editors.runs_code(&slot.editor))
    }
}

impl<'a> Renderer<'a> {
    /// The page whose value fills the slot `name` of `node`. That is `node` itself if it has a
    /// value. Otherwise, if the slot is inherited, it is the nearest ancestor or else the home
    /// page, of those that have a value and that the actor may read.
    fn slot_source(self, node: &Node<'a>, name: &str, inherit: bool) -> Option<Node<'a>> {
        let has_value = |node: &Node<'_>| node.attributes().look.slots.contains_key(name);
        if has_value(node) {
            return Some(node.clone());
        }
        if !inherit {
            return None;
        }

        // The home page need not be the top of the tree, and is tried before it.
        let (tops, ancestors): (Vec<_>, Vec<_>) = node.lineage().partition(Node::is_top);
        let language_home = self.authorizer.home_in(self.site, node.site_lang());
        let site_home = self.site.page_at("/");
        let mut candidates =
            ancestors.into_iter().chain(language_home).chain(site_home).chain(tops);
        candidates
            .find(|page| has_value(page) && self.authorizer.visibility_of(page) == Visibility::Open)
    }

    /// Reports each editor that a layout or a page names for a slot, and that does not exist.
    pub fn unknown_editors(self) -> Vec<Problem> {
        let editors = Editors::of(self.hooks);
        let mut problems = Vec::new();

        for (path, slot) in self.layouts.declared_slots() {
            if let Err(reason) = editors.get(&slot.editor) {
                problems.push(Problem::error(path, 1, slot_message(&slot.name, &reason)));
            }
        }

        for (page, _) in self.site.claimants() {
            for (name, stored) in &page.attributes.look.slots {
                for editor in Editors::named_in(stored) {
                    if let Err(reason) = editors.get(editor) {
                        problems.push(page.error("slots", slot_message(name, &reason)));
                    }
                }
            }
        }
        problems
    }
}

impl PageRender<'_> {
    /// Renders the slot `name`, or returns `None` if no page has a value for it. `editor` is the
    /// one to use unless the value names another.
    pub(in crate::render) fn slot(
        &self,
        name: &str,
        editor: &str,
        inherit: bool,
    ) -> Option<String> {
        let renderer = self.session.renderer;
        let source = match &self.node {
            Some(node) => renderer.slot_source(node, name, inherit)?,
            // A system page has no values of its own, but inherits as if it were below the root.
            None if inherit => renderer.slot_source(&renderer.site.root(), name, inherit)?,
            None => return None,
        };
        let page = source.page()?;

        let result = self
            .session
            .nested(&format!("slot {name}"), || self.slot_value(page, name, editor))
            .unwrap_or_else(|| Err("the value calls for the slot itself".into()))
            .map_err(|reason| page.error("slots", slot_message(name, &reason)));
        let mut html = self.or_nothing(result);
        if page.attributes.sanitize {
            html = sanitize::clean(&html);
        }

        // Relative links in an inherited value were written for the page that stores it.
        let is_inherited =
            self.node.as_ref().is_none_or(|node| node.tree_path() != source.tree_path());
        Some(if is_inherited { body::with_links_resolved_from(&source, &html) } else { html })
    }

    /// Renders the value that `page` stores for the slot `name`.
    fn slot_value(&self, page: &Page, name: &str, editor: &str) -> Result<String, String> {
        let renderer = self.session.renderer;
        let editors = Editors::of(renderer.hooks);

        // When the value was saved, only the layouts' declarations decided whether it counted as
        // code. A call that they do not show, such as one with a computed name, must not run it.
        if editors.get(editor)?.runs_code() && !renderer.layouts.runs_code_in(name, editors) {
            return Err(format!(
                "only a layout can make `{editor}` the default, by that very name"
            ));
        }
        editors.read(&page.attributes.look.slots[name], editor)?.render(self, page)
    }
}

fn slot_message(slot: &str, reason: &str) -> String {
    format!("in the slot `{slot}`, {reason}")
}
