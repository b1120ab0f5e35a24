//! Finds the slots that a template declares, without running it.

use handlebars::Template;
use handlebars::template::{HelperTemplate, Parameter, TemplateElement};
use serde::Serialize;
use utoipa::ToSchema;

/// The editor of a slot whose declaration names none.
pub const DEFAULT_EDITOR: &str = "markdown";

/// A named part of a layout that each page fills for itself, as declared by
/// `{{slot "name" editor="…" label="…" inherit=true}}`.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Slot {
    pub name: String,
    /// What the admin's form calls it.
    pub label: String,
    /// The editor of a value that does not name one itself.
    pub editor: String,
    /// Whether a page without a value shows that of an ancestor.
    pub inherit: bool,
}

impl Slot {
    /// Only literal options count, because the template is not being run.
    fn declared_by(call: &HelperTemplate, name: &str) -> Self {
        let option = |key: &str| call.hash.get(key).and_then(string_literal);
        Self {
            name: name.to_owned(),
            label: option("label").map_or_else(|| default_label(name), str::to_owned),
            editor: option("editor").unwrap_or(DEFAULT_EDITOR).to_owned(),
            inherit: call.hash.get("inherit") == Some(&Parameter::Literal(true.into())),
        }
    }
}

/// What can be learned about a template from its source.
#[derive(Default)]
pub(super) struct Declarations {
    pub slots: Vec<Slot>,
    /// The partials that it uses, which may declare more slots.
    pub partials: Vec<String>,
    /// The variables that it changes with `{{set}}`.
    pub assigned: Vec<String>,
    /// The comment at its very start, by which a component describes itself.
    pub opening_comment: String,
}

impl Declarations {
    pub fn of(template: &Template) -> Self {
        let mut declarations = Self::default();
        declarations.visit(template);

        let is_empty_text = |element: &TemplateElement| match element {
            TemplateElement::RawString(text) => text.is_empty(),
            _ => false,
        };
        let first_element = template.elements.iter().find(|element| !is_empty_text(element));
        if let Some(TemplateElement::Comment(comment)) = first_element {
            declarations.opening_comment = comment.trim_matches('-').into();
        }
        declarations
    }

    fn visit(&mut self, template: &Template) {
        for element in &template.elements {
            self.visit_element(element);
        }
    }

    fn visit_element(&mut self, element: &TemplateElement) {
        match element {
            TemplateElement::Expression(call)
            | TemplateElement::HtmlExpression(call)
            | TemplateElement::HelperBlock(call) => self.visit_helper_call(call),
            TemplateElement::PartialExpression(call)
            | TemplateElement::PartialBlock(call)
            | TemplateElement::DecoratorBlock(call) => {
                if let Some(name) = call.name.as_name() {
                    self.partials.push(name.to_owned());
                }
                if let Some(body) = &call.template {
                    self.visit(body);
                }
            }
            _ => {}
        }
    }

    fn visit_helper_call(&mut self, call: &HelperTemplate) {
        if let Some(name) = call.params.first().and_then(string_literal) {
            match call.name.as_name() {
                Some("slot") => self.slots.push(Slot::declared_by(call, name)),
                Some("decorate") => self.partials.push(name.to_owned()),
                _ => {}
            }
        }

        if call.name.as_name() == Some("set") {
            self.assigned.extend(call.hash.keys().cloned());
        }

        for parameter in call.params.iter().chain(call.hash.values()) {
            if let Parameter::Subexpression(subexpression) = parameter {
                self.visit_element(subexpression.as_element());
            }
        }
        for branch in call.template.iter().chain(&call.inverse) {
            self.visit(branch);
        }
    }
}

pub(super) fn string_literal(parameter: &Parameter) -> Option<&str> {
    match parameter {
        Parameter::Literal(value) => value.as_str(),
        _ => None,
    }
}

/// Turns `side_bar` into "Side bar".
fn default_label(name: &str) -> String {
    let mut characters = name.chars().map(|c| if matches!(c, '-' | '_') { ' ' } else { c });
    let initial = characters.next().into_iter().flat_map(char::to_uppercase);
    initial.chain(characters).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_are_found_in_blocks_and_subexpressions() {
        let source = r#"{{#if (slot "side_bar" inherit=true)}}{{> foot}}
            {{else}}{{slot "hero" editor="image" label="Banner"}}{{slot computed}}{{/if}}"#;
        let declarations = Declarations::of(&Template::compile(source).unwrap());

        let slot = |name: &str, label: &str, editor: &str, inherit| Slot {
            name: name.into(),
            label: label.into(),
            editor: editor.into(),
            inherit,
        };
        assert_eq!(
            declarations.slots,
            [
                slot("side_bar", "Side bar", "markdown", true),
                slot("hero", "Banner", "image", false)
            ]
        );
        assert_eq!(declarations.partials, ["foot"]);
    }
}
