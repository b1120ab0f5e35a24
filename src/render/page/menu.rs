//! Builds a menu from the pages that the actor can see, as the navigation hooks adjust them.

use std::cell::Cell;

use handlebars::RenderError;
use serde::Serialize;
use serde_json::json;

use super::session::PageRender;
use crate::hooks::Function;
use crate::render::escape;
use crate::render::template::{context, render_error};
use crate::site::{Kind, Node, values};

const MAX_DEPTH: usize = 32;
/// A page with several parents appears under each, so a menu can be far larger than its site.
const MAX_ENTRIES: usize = 200_000;

pub struct MenuOptions {
    /// How many levels to show.
    pub depth: usize,
    /// How many entries to show under each parent.
    pub limit: usize,
    /// The kinds of CSS class to give the entries. `None` is every kind.
    pub classes: Option<Vec<String>>,
}

/// One item of a menu. Templates and hooks see these fields by name.
#[derive(Serialize)]
pub struct Entry {
    id: String,
    title: String,
    label: String,
    description: Option<String>,
    url: String,
    kind: Kind,
    /// Counted from 1, at the top of the menu.
    level: usize,
    /// Whether this is the page that is being rendered.
    active: bool,
    /// Whether this is an ancestor of the page that is being rendered.
    trail: bool,
    /// This is true even if the menu is not deep enough to show the children.
    has_children: bool,
    classes: Vec<String>,
    children: Vec<Entry>,
}

/// Builds the entries for one call of a navigation helper.
pub struct Menu<'a> {
    render: &'a PageRender<'a>,
    options: MenuOptions,
    /// The ancestors of the page that is being rendered.
    trail: Vec<Node<'a>>,
    /// The `before_navigation` listeners, which can leave a page out.
    filter_hooks: Vec<Function>,
    /// The `after_navigation` listeners, which can change an entry.
    edit_hooks: Vec<Function>,
    entry_count: Cell<usize>,
}

impl<'a> Menu<'a> {
    pub fn new(render: &'a PageRender<'a>, options: MenuOptions) -> Self {
        let hooks = render.session.renderer.hooks;
        Self {
            render,
            options,
            trail: render.node.iter().flat_map(Node::breadcrumbs).collect(),
            filter_hooks: hooks.listeners("before_navigation"),
            edit_hooks: hooks.listeners("after_navigation"),
            entry_count: Cell::new(0),
        }
    }

    /// The children of `parent` that belong in a menu.
    pub fn children(&self, parent: &Node<'a>) -> impl Iterator<Item = Node<'a>> {
        let authorizer = self.render.session.renderer.authorizer;
        authorizer
            .menu_children(parent, self.render.menu_lang())
            .filter(Node::is_in_menus)
            .filter(move |child| self.passes_filter_hooks(child))
    }

    /// Only a hook that returns `false` leaves a page out. One that fails does not.
    fn passes_filter_hooks(&self, page: &Node<'_>) -> bool {
        self.filter_hooks.iter().all(|hook| {
            let item = context::list_item(page, self.render.session.renderer.authorizer);
            let output = self.render.call_hook(hook, &[&item, self.render.page()]);
            output.is_none_or(|output| output.value != false)
        })
    }

    /// The entries for the children of `parent`, which are at `level`, with all that is below them.
    pub fn entries(&self, parent: &Node<'a>, level: usize) -> Result<Vec<Entry>, RenderError> {
        if level > self.options.depth.min(MAX_DEPTH) {
            return Ok(Vec::new());
        }
        let pages = self.children(parent).take(self.options.limit);
        pages.map(|page| self.entry(&page, level)).collect()
    }

    fn entry(&self, page: &Node<'a>, level: usize) -> Result<Entry, RenderError> {
        self.render.session.budget.check_time()?;
        let entry_count = self.entry_count.get();
        if entry_count > MAX_ENTRIES {
            return Err(render_error("a menu can have 200,000 entries at most"));
        }
        self.entry_count.set(entry_count + 1);

        let children = self.entries(page, level + 1)?;
        let mut entry = Entry {
            id: page.id().into_owned(),
            title: page.title(),
            label: page.label(),
            description: page.attributes().description.clone(),
            url: self.render.session.renderer.authorizer.link_to(page),
            kind: page.kind(),
            level,
            active: self
                .render
                .node
                .as_ref()
                .is_some_and(|node| node.tree_path() == page.tree_path()),
            trail: self
                .trail
                .iter()
                .any(|ancestor| ancestor.shared_tree_path() == page.shared_tree_path()),
            has_children: !children.is_empty() || self.children(page).next().is_some(),
            classes: Vec::new(),
            children: Vec::new(),
        };
        entry.classes = self.classes_of(&entry);

        // The children are added last, so that they are not copied for each hook.
        for hook in &self.edit_hooks {
            self.apply_edit_hook(hook, &mut entry, page);
        }
        Ok(Entry { children, ..entry })
    }

    fn classes_of(&self, entry: &Entry) -> Vec<String> {
        let is_wanted = |kind: &str| match &self.options.classes {
            Some(wanted_kinds) => wanted_kinds.iter().any(|wanted| wanted == kind),
            None => true,
        };

        let mut classes = Vec::new();
        if is_wanted("page") {
            classes.push("page".to_owned());
        }
        if is_wanted("page-id") {
            let id = entry.id.replace(|c: char| !c.is_alphanumeric() && c != '_', "-");
            classes.push(format!("page-id-{id}"));
        }
        let states = [
            ("has-children", entry.has_children),
            ("active", entry.active),
            ("trail", entry.trail),
        ];
        for (class, applies) in states {
            if applies && is_wanted(class) {
                classes.push(class.to_owned());
            }
        }
        classes
    }

    /// Shows `entry` to an `after_navigation` hook, and takes over the fields that it changes.
    fn apply_edit_hook(&self, hook: &Function, entry: &mut Entry, page: &Node<'_>) {
        let item = context::list_item(page, self.render.session.renderer.authorizer);
        let item = context::merge_objects(item, json!(entry));
        let Some(output) = self.render.call_hook(hook, &[&item, self.render.page()]) else {
            return;
        };

        let changed = |key: &str| output.value.get(key).filter(|value| **value != item[key]);
        let changed_text = |key: &str| values::text(changed(key)?).ok();
        // A menu shows the label, so a new title becomes the label unless that is new as well.
        if let Some(label) = changed_text("label").or(changed_text("title")) {
            entry.label = label;
        }
        if let Some(title) = changed_text("title") {
            entry.title = title;
        }
        if let Some(url) = changed_text("url") {
            entry.url = url;
        }
        if let Some(classes) = changed("classes").and_then(|classes| values::list(classes).ok()) {
            entry.classes = classes;
        }
    }
}

/// Appends `entries` to `html` as nested `<ol>` elements. An empty menu appends nothing.
pub fn write_html(entries: &[Entry], html: &mut String) {
    let Some(level) = entries.first().map(|entry| entry.level) else { return };
    let list_class = if level == 1 { "nav" } else { "dropdown-menu" };

    *html += &format!(r#"<ol class="{list_class} lv{level}">"#);
    for entry in entries {
        if entry.classes.is_empty() {
            *html += "<li>";
        } else {
            *html += &format!(r#"<li class="{}">"#, escape(&entry.classes.join(" ")));
        }
        let url = escape(&entry.url);
        let current = if entry.active { r#" aria-current="page""# } else { "" };
        *html += &format!(r#"<a href="{url}"{current}>{}</a>"#, escape(&entry.label));
        write_html(&entry.children, html);
        *html += "</li>";
    }
    *html += "</ol>";
}
