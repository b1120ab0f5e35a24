//! `{{navigation}}` and `{{breadcrumb}}`: the way around the site, as lists of links.

use handlebars::{Context, Handlebars, Helper, HelperDef, HelperResult, Output, RenderContext};

use super::{Scene, count};
use crate::render::escape;
use crate::site::Node;

const DEFAULT_DEPTH: usize = 2;

pub struct Navigation<'a>(pub Scene<'a>);

impl HelperDef for Navigation<'_> {
    fn call<'reg: 'rc, 'rc>(
        &self,
        call: &Helper<'rc>,
        _: &'reg Handlebars<'reg>,
        _: &'rc Context,
        _: &mut RenderContext<'reg, 'rc>,
        out: &mut dyn Output,
    ) -> HelperResult {
        let scene = self.0;
        let Some(parent) = scene.parent(call, Some(scene.site.home())) else { return Ok(()) };
        let menu = Menu {
            scene,
            trail: scene.node.map(Node::ancestors).unwrap_or_default(),
            depth: count(call, "depth")?.unwrap_or(DEFAULT_DEPTH),
            limit: count(call, "limit")?.unwrap_or(usize::MAX),
        };
        Ok(menu.write(&parent, 1, out)?)
    }
}

struct Menu<'a> {
    scene: Scene<'a>,
    trail: Vec<Node<'a>>,
    depth: usize,
    /// For each level.
    limit: usize,
}

impl Menu<'_> {
    fn entries<'n>(&self, parent: &Node<'n>) -> impl Iterator<Item = Node<'n>> {
        parent
            .children()
            .filter(|child| !child.attributes().out_of_menus && self.scene.reader.sees(child))
    }

    fn write(&self, parent: &Node<'_>, level: usize, out: &mut dyn Output) -> std::io::Result<()> {
        let mut entries = self.entries(parent).take(self.limit).peekable();
        if level > self.depth || entries.peek().is_none() {
            return Ok(());
        }
        write!(
            out,
            r#"<ol class="{} lv{level}">"#,
            if level == 1 { "nav" } else { "dropdown-menu" }
        )?;
        for entry in entries {
            let is_entry = |node: &Node<'_>| node.place() == entry.place();
            let active = self.scene.node.is_some_and(is_entry);
            let states = [
                (" has-children", self.entries(&entry).next().is_some()),
                (" active", active),
                (" trail", self.trail.iter().any(is_entry)),
            ];
            let classes: String =
                states.iter().filter(|(_, applies)| *applies).map(|(class, _)| *class).collect();
            let id = entry.id().replace(|c: char| !c.is_alphanumeric() && c != '_', "-");
            write!(out, r#"<li class="page page-id-{id}{classes}">{}"#, link(&entry, active))?;
            self.write(&entry, level + 1, out)?;
            out.write("</li>")?;
        }
        out.write("</ol>")
    }
}

fn link(node: &Node<'_>, current: bool) -> String {
    let state = if current { r#" aria-current="page""# } else { "" };
    format!(r#"<a href="{}"{state}>{}</a>"#, node.url(), escape(&node.label()))
}

pub struct Breadcrumb<'a>(pub Scene<'a>);

impl HelperDef for Breadcrumb<'_> {
    fn call<'reg: 'rc, 'rc>(
        &self,
        _: &Helper<'rc>,
        _: &'reg Handlebars<'reg>,
        _: &'rc Context,
        _: &mut RenderContext<'reg, 'rc>,
        out: &mut dyn Output,
    ) -> HelperResult {
        let Some(node) = self.0.node.filter(|node| !node.is_home() && !node.is_404_page()) else {
            return Ok(());
        };
        out.write(r#"<ol class="breadcrumb">"#)?;
        for ancestor in node.ancestors().iter().filter(|ancestor| self.0.reader.sees(ancestor)) {
            write!(out, "<li>{}</li>", link(ancestor, false))?;
        }
        Ok(write!(out, r#"<li aria-current="page">{}</li></ol>"#, escape(&node.label()))?)
    }
}
