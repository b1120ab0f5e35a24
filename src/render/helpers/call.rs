//! One call of a helper: its arguments, and its block.

use handlebars::{
    BlockContext, BlockParamHolder, Context, Handlebars, Helper, JsonRender, Output, RenderContext,
    RenderError, Renderable, Template,
};
use serde_json::Value;

use super::Result;
use crate::render::page::session::PageRender;
use crate::render::template::{Bounded, failure};
use crate::site::{Fields, Node, values};

pub struct Call<'c, 'reg: 'rc, 'rc> {
    pub render: &'c PageRender<'c>,
    pub helper: &'c Helper<'rc>,
    pub registry: &'reg Handlebars<'reg>,
    pub data: &'rc Context,
    pub state: &'c mut RenderContext<'reg, 'rc>,
}

impl<'c, 'reg: 'rc, 'rc> Call<'c, 'reg, 'rc> {
    pub fn name(&self) -> &'c str {
        self.helper.name()
    }

    pub fn is_bare(&self) -> bool {
        !self.helper.is_block() && self.helper.params().is_empty() && self.helper.hash().is_empty()
    }

    pub fn look_up(&self, path: &str) -> Result<Option<Value>> {
        let found = self.state.evaluate(self.data, path)?;
        Ok((!found.is_missing()).then(|| found.as_json().clone()))
    }

    /// `why` follows the helper's name.
    pub fn fault(&self, why: impl std::fmt::Display) -> RenderError {
        failure(format!("`{}` {why}", self.name()))
    }

    pub fn arguments(&self) -> impl Iterator<Item = &'c Value> + use<'c, 'rc> {
        self.helper.params().iter().map(|argument| argument.value())
    }

    pub fn argument(&self, index: usize) -> Result<&'c Value> {
        self.arguments().nth(index).ok_or_else(|| match index {
            0 => self.fault("needs an argument"),
            _ => self.fault(format!("needs {} arguments", index + 1)),
        })
    }

    pub fn text(&self, index: usize) -> Result<String> {
        self.argument(index).map(JsonRender::render)
    }

    pub fn number(&self, index: usize) -> Result<f64> {
        match self.argument(index)? {
            Value::Null => Ok(0.0),
            value => values::number(value)
                .map_err(|_| self.fault(format!("needs a number, not {value}"))),
        }
    }

    pub fn options(&self) -> Fields {
        self.helper
            .hash()
            .iter()
            .map(|(key, value)| ((*key).into(), value.value().clone()))
            .collect()
    }

    /// `from_level` is also `from-level`. No value, as from a missing field, is no option.
    pub fn option(&self, name: &str) -> Option<&'c Value> {
        let given =
            self.helper.hash_get(name).or_else(|| self.helper.hash_get(&name.replace('_', "-")));
        given.map(|option| option.value()).filter(|value| !value.is_null())
    }

    pub fn flag(&self, name: &str) -> bool {
        self.option(name).is_some_and(|value| values::flag(value).unwrap_or(false))
    }

    pub fn whole<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>> {
        let parse = |value: &Value| {
            value.render().trim().parse().map_err(|_| {
                failure(format!(
                    "`{name}` of `{}` should be a whole number, not {value}",
                    self.name()
                ))
            })
        };
        self.option(name).map(parse).transpose()
    }

    /// The page that `parent` names, or `otherwise` if the call has no such option.
    pub fn parent(&self, otherwise: Option<Node<'c>>) -> Option<Node<'c>> {
        match self.helper.hash_get("parent").map(|parent| parent.value()) {
            Some(name) => {
                let (name, work) = (name.as_str()?, self.render.work);
                let parent = work.renderer.site.parent_named(name);
                // Only a page's own text is blamed. A layout may name a part that some sites lack.
                if parent.is_none() && work.is_in_a_text() {
                    work.report(
                        self.render
                            .problem_at(name, format!("there is no page {name} to list"))
                            .as_warning(),
                    );
                }
                parent
            }
            None => otherwise,
        }
    }

    pub fn partial(&self, name: &str) -> Result<&'rc Template> {
        self.registry
            .get_template(name)
            .ok_or_else(|| self.fault(format!("finds no layouts/partials/{name}.hbs")))
    }

    pub fn print(&mut self, template: Option<&'rc Template>, out: &mut dyn Output) -> Result {
        template
            .map_or(Ok(()), |template| template.render(self.registry, self.data, self.state, out))
    }

    /// The block, or its `{{else}}`.
    pub fn either(&mut self, holds: bool, out: &mut dyn Output) -> Result {
        self.print(if holds { self.helper.template() } else { self.helper.inverse() }, out)
    }

    pub fn block_as_text(&mut self) -> Result<String> {
        let mut text = Bounded::default();
        self.either(true, &mut text)?;
        Ok(text.0)
    }

    /// The block, with `value` as `this` and as the block's parameter.
    pub fn with(&mut self, value: Value, out: &mut dyn Output) -> Result {
        self.within(self.helper.template(), BlockContext::new(), value, out)
    }

    fn within(
        &mut self,
        template: Option<&'rc Template>,
        mut scope: BlockContext<'rc>,
        value: Value,
        out: &mut dyn Output,
    ) -> Result {
        let pair = self.helper.block_param_pair();
        if let Some(name) = self.helper.block_param().or(pair.map(|(name, _)| name)) {
            scope.set_block_param(name, BlockParamHolder::Value(value.clone()));
        }
        scope.set_base_value(value);
        self.state.push_block(scope);
        self.print(template, out)?;
        self.state.pop_block();
        Ok(())
    }

    /// The block for each of `items`, which come with their keys, or its `{{else}}` for none.
    pub fn for_each(
        &mut self,
        items: impl ExactSizeIterator<Item = (Value, Value)>,
        out: &mut dyn Output,
    ) -> Result {
        self.for_each_in(self.helper.template(), &[], items, out)
    }

    /// With `template` for the block, and `about` as more `@` variables, which `{{else}}` has too.
    pub fn for_each_in(
        &mut self,
        template: Option<&'rc Template>,
        about: &[(&str, Value)],
        items: impl ExactSizeIterator<Item = (Value, Value)>,
        out: &mut dyn Output,
    ) -> Result {
        let count = items.len();
        if count == 0 {
            if let Some(scope) = self.state.block_mut() {
                about.iter().for_each(|(name, value)| scope.set_local_var(name, value.clone()));
            }
            return self.either(false, out);
        }
        for (index, (key, item)) in items.enumerate() {
            let mut scope = BlockContext::new();
            if let Some((_, name)) = self.helper.block_param_pair() {
                scope.set_block_param(name, BlockParamHolder::Value(key.clone()));
            }
            let position = index + 1;
            let numbers = [
                ("index", index),
                ("position", position),
                ("count", count),
                ("left", count - position),
            ];
            let flags = [
                ("first", index == 0),
                ("last", position == count),
                ("even", position % 2 == 0),
                ("odd", position % 2 == 1),
            ];
            numbers.into_iter().for_each(|(name, number)| scope.set_local_var(name, number.into()));
            flags.into_iter().for_each(|(name, flag)| scope.set_local_var(name, flag.into()));
            scope.set_local_var("key", key);
            about.iter().for_each(|(name, value)| scope.set_local_var(name, value.clone()));
            self.within(template, scope, item, out)?;
        }
        Ok(())
    }
}
