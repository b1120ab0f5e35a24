//! What a form can offer: the site's layouts, editors and components.

use serde::Serialize;

use crate::render::{Control, Editors, Renderer};

#[derive(Serialize)]
pub struct Vocabulary<'a> {
    pub layouts: Vec<&'a str>,
    editors: Vec<EditorChoice<'a>>,
    components: Vec<Component<'a>>,
}

#[derive(Serialize)]
struct EditorChoice<'a> {
    name: &'a str,
    label: Option<&'a str>,
    control: Option<Control>,
}

#[derive(Serialize)]
struct Component<'a> {
    name: &'a str,
    about: &'a str,
    takes: Vec<&'a str>,
}

impl<'a> Renderer<'a> {
    pub fn vocabulary(self) -> Vocabulary<'a> {
        let (editors, widgets) = (Editors::of(self.hooks), &self.hooks.extensions.widgets);
        let editor = |name| EditorChoice {
            name,
            label: editors.label(name),
            control: editors.control(name).ok(),
        };
        let own = self.layouts.components().filter(|(name, _)| !widgets.contains_key(*name));
        let described = own.map(|(name, template)| (name, &*template.declarations.comment));
        let component = |(name, comment): (&'a String, &'a str)| {
            let (about, takes) = comment.split_once("Takes:").unwrap_or((comment, ""));
            Component {
                name,
                about: about.trim(),
                takes: takes.split([',', ' ', '\n']).filter(|it| !it.is_empty()).collect(),
            }
        };
        Vocabulary {
            layouts: self.layouts.names().filter(|name| !["404", "amp"].contains(name)).collect(),
            editors: editors.names().map(editor).collect(),
            components: described
                .chain(widgets.iter().map(|(name, widget)| (name, &*widget.label)))
                .map(component)
                .collect(),
        }
    }
}
