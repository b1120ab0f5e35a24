//! The named parts of a layout that each page fills for itself.

use handlebars::Template;
use handlebars::template::{HelperTemplate, Parameter, TemplateElement};
use serde::Serialize;

use crate::access::Visibility;
use crate::render::Renderer;
use crate::render::editors::{DEFAULT_EDITOR, Editors};
use crate::render::html::sanitize;
use crate::render::page::body;
use crate::render::page::session::PageRender;
use crate::site::{Node, Problem};

/// What `{{slot "name" editor="…" label="…" inherit=true}}` declares.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Slot {
    pub name: String,
    pub label: String,
    pub editor: String,
    pub inherit: bool,
}

/// The slots that a template declares, and the partials in which it may declare more.
#[derive(Default)]
pub struct Declarations {
    pub slots: Vec<Slot>,
    pub partials: Vec<String>,
    /// The comment that it opens with.
    pub comment: String,
}

impl Declarations {
    pub fn add(&mut self, template: &Template) {
        template.elements.iter().for_each(|element| self.add_element(element));
    }

    fn add_element(&mut self, element: &TemplateElement) {
        use TemplateElement as Is;
        match element {
            Is::Expression(call) | Is::HtmlExpression(call) | Is::HelperBlock(call) => {
                match (call.name.as_name(), call.params.first().and_then(literal)) {
                    (Some("slot"), Some(name)) => self.slots.push(declared(name, call)),
                    (Some("decorate"), Some(name)) => self.partials.push(name.to_owned()),
                    _ => {}
                }
                for parameter in call.params.iter().chain(call.hash.values()) {
                    if let Parameter::Subexpression(inner) = parameter {
                        self.add_element(inner.as_element());
                    }
                }
                call.template.iter().chain(&call.inverse).for_each(|inner| self.add(inner));
            }
            Is::PartialExpression(call) | Is::PartialBlock(call) | Is::DecoratorBlock(call) => {
                self.partials.extend(call.name.as_name().map(str::to_owned));
                call.template.iter().for_each(|inner| self.add(inner));
            }
            _ => {}
        }
    }
}

fn literal(parameter: &Parameter) -> Option<&str> {
    if let Parameter::Literal(value) = parameter { value.as_str() } else { None }
}

fn declared(name: &str, call: &HelperTemplate) -> Slot {
    let option = |key: &str| call.hash.get(key).and_then(literal);
    let mut words = name.chars().map(|c| if matches!(c, '-' | '_') { ' ' } else { c });
    let usual_label = words.next().into_iter().flat_map(char::to_uppercase).chain(words);
    Slot {
        name: name.to_owned(),
        label: option("label").map_or_else(|| usual_label.collect(), str::to_owned),
        editor: option("editor").unwrap_or(DEFAULT_EDITOR).to_owned(),
        inherit: call.hash.get("inherit") == Some(&Parameter::Literal(true.into())),
    }
}

impl<'a> Renderer<'a> {
    /// The page whose value fills a slot of `node`: itself, else an ancestor, else the home page.
    pub fn filler_of(self, node: &Node<'a>, name: &str, inherit: bool) -> Option<Node<'a>> {
        let has_it = |node: &Node<'_>| node.attributes().look.slots.contains_key(name);
        if has_it(node) || !inherit {
            return has_it(node).then(|| node.clone());
        }
        let (tops, above): (Vec<_>, Vec<_>) = node.lineage().partition(Node::is_top);
        let homes = [self.authorizer.home_in(self.site, node.site_lang()), self.site.page_at("/")];
        let mut all = above.into_iter().chain(homes.into_iter().flatten()).chain(tops);
        all.find(|page| has_it(page) && self.authorizer.visibility_of(page) == Visibility::Open)
    }

    /// The editors that pages and layouts name, and that there are not.
    pub fn unknown_editors(self) -> Vec<Problem> {
        let editors = Editors::of(self.hooks);
        let in_layouts = self.layouts.declared_slots().filter_map(|(path, slot)| {
            Some(Problem::error(path, 1, about(&slot.name, &editors.get(&slot.editor).err()?)))
        });
        let mut problems: Vec<_> = in_layouts.collect();
        for (page, _) in self.site.claimants() {
            for (name, stored) in &page.attributes.look.slots {
                let unknown =
                    Editors::named_in(stored).into_iter().filter_map(|it| editors.get(it).err());
                problems.extend(unknown.map(|why| page.error("slots", about(name, &why))));
            }
        }
        problems
    }
}

fn about(name: &str, why: &str) -> String {
    format!("in the slot `{name}`, {why}")
}

impl PageRender<'_> {
    /// `None` if no page fills it.
    pub(in crate::render) fn slot(
        &self,
        name: &str,
        editor: &str,
        inherit: bool,
    ) -> Option<String> {
        let renderer = self.work.renderer;
        let node = self.node.clone().unwrap_or_else(|| renderer.site.root());
        let filler =
            renderer.filler_of(&node, name, inherit).filter(|_| inherit || self.node.is_some())?;
        let (page, editors) = (filler.page()?, Editors::of(renderer.hooks));
        let render = || {
            // Who may store code in a slot was decided by the layouts' declarations alone.
            if editors.get(editor)?.runs_code() && !renderer.layouts.runs_code_in(name, editors) {
                return Err(format!(
                    "only a layout can make `{editor}` the default, by that very name"
                ));
            }
            editors.read(&page.attributes.look.slots[name], editor)?.render(self, page)
        };
        let html = self.work.nested(&format!("slot {name}"), render);
        let html = html.unwrap_or_else(|| Err("the value calls for the slot itself".into()));
        let mut html = self.or_nothing(html.map_err(|why| page.error("slots", about(name, &why))));
        if page.attributes.sanitize {
            html = sanitize::clean(&html);
        }
        Some(if filler.place() == node.place() && self.node.is_some() {
            html
        } else {
            body::moved_from(&filler, &html)
        })
    }
}
