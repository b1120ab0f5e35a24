//! A menu: the pages below one, as the reader and the hooks have them.

use std::cell::Cell;

use handlebars::RenderError;
use serde::Serialize;
use serde_json::json;

use super::session::PageRender;
use crate::hooks::Function;
use crate::render::escape;
use crate::render::template::{context, failure};
use crate::site::{Kind, Node, values};

const MAX_DEPTH: usize = 32;
/// Pages with several parents can multiply.
const MAX_ENTRIES: usize = 200_000;

pub struct Shape {
    pub depth: usize,
    /// For each level.
    pub limit: usize,
    /// The kinds of class to print, or all.
    pub classes: Option<Vec<String>>,
}

#[derive(Serialize)]
pub struct Entry {
    id: String,
    title: String,
    label: String,
    description: Option<String>,
    url: String,
    kind: Kind,
    level: usize,
    active: bool,
    trail: bool,
    has_children: bool,
    classes: Vec<String>,
    children: Vec<Entry>,
}

pub struct Menu<'a> {
    render: &'a PageRender<'a>,
    shape: Shape,
    trail: Vec<Node<'a>>,
    filters: Vec<Function>,
    editors: Vec<Function>,
    count: Cell<usize>,
}

impl<'a> Menu<'a> {
    pub fn new(render: &'a PageRender<'a>, shape: Shape) -> Self {
        let hooks = render.work.renderer.hooks;
        Self {
            render,
            shape,
            trail: render.node.iter().flat_map(Node::trail).collect(),
            filters: hooks.listeners("before_navigation"),
            editors: hooks.listeners("after_navigation"),
            count: Cell::new(0),
        }
    }

    /// The pages that a menu has directly below `parent`.
    pub fn pages(&self, parent: &Node<'a>) -> impl Iterator<Item = Node<'a>> {
        let (render, authorizer) = (self.render, self.render.work.renderer.authorizer);
        authorizer.listed(parent, render.menu_lang()).filter(Node::is_in_menus).filter(
            move |child| {
                self.filters.iter().all(|filter| {
                    let answer =
                        render.ask(filter, &[&context::item(child, authorizer), render.page()]);
                    answer.is_none_or(|answer| answer.value != false)
                })
            },
        )
    }

    pub fn entries(&self, parent: &Node<'a>, level: usize) -> Result<Vec<Entry>, RenderError> {
        let limit = if level > self.shape.depth.min(MAX_DEPTH) { 0 } else { self.shape.limit };
        self.pages(parent).take(limit).map(|page| self.entry(&page, level)).collect()
    }

    fn entry(&self, page: &Node<'a>, level: usize) -> Result<Entry, RenderError> {
        self.render.work.budget.check_time()?;
        if self.count.replace(self.count.get() + 1) > MAX_ENTRIES {
            return Err(failure("a menu can have 200,000 entries at most"));
        }
        let is_it = |node: &Node<'_>| node.place() == page.place();
        let children = self.entries(page, level + 1)?;
        let has_children = !children.is_empty() || self.pages(page).next().is_some();
        let active = self.render.node.as_ref().is_some_and(is_it);
        let trail = self.trail.iter().any(|above| above.shared_place() == page.shared_place());
        let id = page.id().into_owned();
        let kinds = [
            ("page", true),
            ("page-id", true),
            ("has-children", has_children),
            ("active", active),
            ("trail", trail),
        ];
        let is_wanted = |kind: &str| {
            self.shape.classes.as_ref().is_none_or(|wanted| wanted.iter().any(|it| it == kind))
        };
        let classes = kinds.into_iter().filter(|(kind, applies)| *applies && is_wanted(kind)).map(
            |(kind, _)| match kind {
                "page-id" => format!(
                    "page-id-{}",
                    id.replace(|c: char| !c.is_alphanumeric() && c != '_', "-")
                ),
                kind => kind.to_owned(),
            },
        );
        let mut entry = Entry {
            classes: classes.collect(),
            id,
            title: page.title(),
            label: page.label(),
            description: page.attributes().description.clone(),
            url: self.render.work.renderer.authorizer.link_to(page),
            kind: page.kind(),
            level,
            active,
            trail,
            has_children,
            children: Vec::new(),
        };
        self.editors.iter().for_each(|editor| self.edit(&mut entry, page, editor));
        Ok(Entry { children, ..entry })
    }

    fn edit(&self, entry: &mut Entry, page: &Node<'_>, editor: &Function) {
        let item = context::joined(
            context::item(page, self.render.work.renderer.authorizer),
            json!(entry),
        );
        let Some(answer) = self.render.ask(editor, &[&item, self.render.page()]) else { return };
        let changed = |key: &str| answer.value.get(key).filter(|new| **new != item[key]);
        let text = |key: &str| values::text(changed(key)?).ok();
        if let Some(label) = text("label").or(text("title")) {
            entry.label = label;
        }
        for (key, field) in [("title", &mut entry.title), ("url", &mut entry.url)] {
            *field = text(key).unwrap_or(std::mem::take(field));
        }
        if let Some(classes) = changed("classes").and_then(|classes| values::list(classes).ok()) {
            entry.classes = classes;
        }
    }
}

pub fn write(entries: &[Entry], html: &mut String) {
    let Some(level) = entries.first().map(|entry| entry.level) else { return };
    let list = if level == 1 { "nav" } else { "dropdown-menu" };
    *html += &format!(r#"<ol class="{list} lv{level}">"#);
    for entry in entries {
        *html += &match &entry.classes[..] {
            [] => "<li>".to_owned(),
            classes => format!(r#"<li class="{}">"#, escape(&classes.join(" "))),
        };
        let state = if entry.active { r#" aria-current="page""# } else { "" };
        *html +=
            &format!(r#"<a href="{}"{state}>{}</a>"#, escape(&entry.url), escape(&entry.label));
        write(&entry.children, html);
        *html += "</li>";
    }
    *html += "</ol>";
}
