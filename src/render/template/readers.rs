//! Finds out, without running it, whether a component can treat one reader unlike another.
//!
//! A component that cannot is called impartial. It may well leave out what it encloses, but then it
//! does so for everyone, so a title or a heading's id that has those words gives nothing away.

use std::collections::BTreeSet;

use handlebars::Template;
use handlebars::template::{HelperTemplate, Parameter, TemplateElement};

use super::compiled::CompiledTemplate;
use super::context::READER_FIELDS;
use super::layouts::Layouts;
use super::ordinary::COMPONENT_VARIABLE;
use super::slots::string_literal;
use crate::hooks::{Function, Hooks};
use crate::render::helpers;

/// The variable that has what a page's pattern captured from the reader's URL.
const CAPTURES_VARIABLE: &str = "params";

impl Layouts {
    /// Whether a component's `template` could show its content to some readers and not to others.
    pub(super) fn may_choose_readers(&self, template: &CompiledTemplate, hooks: &Hooks) -> bool {
        let mut uses = Uses::default();
        for template in self.with_partials(vec![template]) {
            uses.add_template(template.template());
        }

        let has_content = uses.has_whole_scope || uses.names.contains(COMPONENT_VARIABLE);
        uses.has_computed_partial || (has_content && uses.depend_on_reader(hooks))
    }
}

/// Whether `function` could learn who is reading from `page`, if that is its argument at `index`.
pub(super) fn asks_about_reader(function: &Function, index: usize) -> bool {
    let mut signs = READER_FIELDS.into_iter().chain(["page["]);
    function.arity > index && signs.any(|sign| function.script_mentions(sign))
}

/// All that some templates refer to.
#[derive(Default)]
struct Uses<'t> {
    /// Each part of each variable's path, and each string, since that may serve as a key.
    names: BTreeSet<&'t str>,
    /// The name of each tag, and whether it is bare, as a variable's is.
    calls: BTreeSet<(&'t str, bool)>,
    /// Whether `page` is used as a value, and not only by its fields.
    has_whole_page: bool,
    /// The same for a scope, such as `this`.
    has_whole_scope: bool,
    /// Whether a field is read whose name is not written out.
    has_computed_key: bool,
    has_computed_partial: bool,
}

impl<'t> Uses<'t> {
    fn depend_on_reader(&self, hooks: &Hooks) -> bool {
        let call_depends = |&(name, is_bare): &(&str, bool)| {
            let Some(helper) = hooks.extensions.helpers.get(name) else {
                return helpers::depends_on_reader(name, is_bare);
            };
            asks_about_reader(&helper.function, 0)
        };
        let passes_reader_on = |listener: &Function| {
            let is_used = |set: Vec<&str>| set.iter().any(|name| self.names.contains(*name));
            asks_about_reader(listener, 0) && listener.variables_set().is_none_or(is_used)
        };

        let mut own_names = READER_FIELDS.into_iter().chain([CAPTURES_VARIABLE]);
        own_names.any(|name| self.names.contains(name))
            || (self.has_whole_page && self.has_computed_key)
            || self.calls.iter().any(call_depends)
            || hooks.listeners("before_render").iter().any(passes_reader_on)
    }

    fn add_template(&mut self, template: &'t Template) {
        for element in &template.elements {
            self.add_element(element);
        }
    }

    fn add_element(&mut self, element: &'t TemplateElement) {
        match element {
            TemplateElement::Expression(call)
            | TemplateElement::HtmlExpression(call)
            | TemplateElement::HelperBlock(call) => self.add_call(call),
            TemplateElement::PartialExpression(call)
            | TemplateElement::PartialBlock(call)
            | TemplateElement::DecoratorBlock(call) => {
                self.has_computed_partial |= call.name.as_name().is_none();
                for parameter in call.params.iter().chain(call.hash.values()) {
                    self.add_parameter(parameter);
                }
                if let Some(body) = &call.template {
                    self.add_template(body);
                }
            }
            _ => {}
        }
    }

    fn add_call(&mut self, call: &'t HelperTemplate) {
        let name = call.name.as_name().unwrap_or_default();
        let is_bare = !call.block && call.params.is_empty() && call.hash.is_empty();
        self.calls.insert((name, is_bare));

        match (name, &call.params[..]) {
            ("lookup" | "index", [_, key]) => {
                self.has_computed_key |= !matches!(key, Parameter::Literal(_));
            }
            ("each", [table]) => {
                let path = table.as_name().unwrap_or_default();
                self.has_computed_key |= parts_of(path).last() == Some("page");
            }
            ("decorate", [partial, ..]) => {
                self.has_computed_partial |= string_literal(partial).is_none();
            }
            _ => {}
        }

        self.add_parameter(&call.name);
        for parameter in call.params.iter().chain(call.hash.values()) {
            self.add_parameter(parameter);
        }
        for branch in call.template.iter().chain(&call.inverse) {
            self.add_template(branch);
        }
    }

    fn add_parameter(&mut self, parameter: &'t Parameter) {
        if let Parameter::Subexpression(subexpression) = parameter {
            self.add_element(subexpression.as_element());
        }
        self.names.extend(string_literal(parameter));

        let Some(path) = parameter.as_name() else { return };
        self.names.extend(parts_of(path));
        match parts_of(path).last() {
            Some("page") => self.has_whole_page = true,
            None | Some("this" | "@root") => self.has_whole_scope = true,
            Some(_) => {}
        }
    }
}

/// The `page` and the `title` of `../page.[title]`.
fn parts_of(path: &str) -> impl Iterator<Item = &str> {
    path.split(['.', '/', '[', ']']).filter(|part| !part.is_empty())
}
