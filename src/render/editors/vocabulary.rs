//! The choices that the admin's forms offer: the site's layouts, editors and components.

use serde::Serialize;
use utoipa::ToSchema;

use crate::render::{Control, Editors, Renderer};

/// The names that a page can use. The API returns this, so its fields' names are public.
#[derive(Serialize, ToSchema)]
pub struct Vocabulary<'a> {
    pub layouts: Vec<&'a str>,
    editors: Vec<EditorChoice<'a>>,
    components: Vec<Component<'a>>,
}

#[derive(Serialize, ToSchema)]
struct EditorChoice<'a> {
    name: &'a str,
    label: Option<&'a str>,
    control: Option<Control>,
}

#[derive(Serialize, ToSchema)]
struct Component<'a> {
    name: &'a str,
    about: &'a str,
    /// The names of its arguments.
    takes: Vec<&'a str>,
}

impl<'a> Component<'a> {
    /// `description` is a component's opening comment or a widget's label. It may end in a list of
    /// arguments, as in "A map. Takes: latitude, longitude".
    fn new(name: &'a str, description: &'a str) -> Self {
        let (about, arguments) = description.split_once("Takes:").unwrap_or((description, ""));
        let takes = arguments.split([',', ' ', '\n']).filter(|name| !name.is_empty()).collect();
        Self { name, about: about.trim(), takes }
    }
}

impl<'a> Renderer<'a> {
    pub fn vocabulary(self) -> Vocabulary<'a> {
        // Pleach applies these two layouts itself, so they are not offered.
        let layouts = self.layouts.layout_names().filter(|name| !["404", "amp"].contains(name));

        let editors = Editors::of(self.hooks);
        let editor_choices = editors.names().map(|name| EditorChoice {
            name,
            label: editors.label(name),
            control: editors.control(name).ok(),
        });

        // A widget hides the component of the same name.
        let widgets = &self.hooks.extensions.widgets;
        let mut components = Vec::new();
        for (name, template) in self.layouts.components() {
            if !widgets.contains_key(name) {
                components.push(Component::new(name, template.opening_comment()));
            }
        }
        for (name, widget) in widgets {
            components.push(Component::new(name, &widget.label));
        }

        Vocabulary { layouts: layouts.collect(), editors: editor_choices.collect(), components }
    }
}
