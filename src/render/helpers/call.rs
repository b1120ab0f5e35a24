//! One call of a helper: its arguments, and its block.

use handlebars::{
    BlockContext, BlockParamHolder, Context, Handlebars, Helper, JsonRender, Output, RenderContext,
    RenderError, Renderable, Template,
};
use serde_json::{Value, json};

use crate::render::page::session::PageRender;
use crate::render::template::{BoundedOutput, render_error};
use crate::site::{Fields, Node, values};

pub type Result<T = ()> = std::result::Result<T, RenderError>;
/// A helper that returns a value, which is escaped when it is printed.
pub type ValueHelper = fn(&mut Call<'_, '_, '_>) -> Result<Value>;
/// A helper that writes HTML, or runs its block. It escapes what needs escaping itself.
pub type MarkupHelper = fn(&mut Call<'_, '_, '_>, &mut dyn Output) -> Result;

/// All that a helper is given: the page that is being rendered, and the tag that called it.
///
/// In `{{#name a b key=c}}…{{else}}…{{/name}}`, `a` and `b` are its arguments, `key` is an option,
/// and the rest is its block. The methods that read these return errors which name the helper and
/// are worded for the author of the template.
pub struct Call<'c, 'reg: 'rc, 'rc> {
    pub render: &'c PageRender<'c>,
    /// The tag, with its arguments evaluated.
    pub helper: &'c Helper<'rc>,
    pub registry: &'reg Handlebars<'reg>,
    /// The template's top-level variables.
    pub data: &'rc Context,
    /// The state of Handlebars, which has the scopes of the open blocks.
    pub render_context: &'c mut RenderContext<'reg, 'rc>,
}

impl<'c, 'reg: 'rc, 'rc> Call<'c, 'reg, 'rc> {
    pub fn name(&self) -> &'c str {
        self.helper.name()
    }

    /// Whether the tag is just `{{name}}`, which could also mean a field.
    pub fn is_bare(&self) -> bool {
        !self.helper.is_block() && self.helper.params().is_empty() && self.helper.hash().is_empty()
    }

    /// The value of a variable in the current scope, or `None` if there is no such variable.
    pub fn look_up(&self, path: &str) -> Result<Option<Value>> {
        let found = self.render_context.evaluate(self.data, path)?;
        Ok((!found.is_missing()).then(|| found.as_json().clone()))
    }

    /// An error whose message is the helper's name followed by `reason`.
    pub fn error(&self, reason: impl std::fmt::Display) -> RenderError {
        render_error(format!("`{}` {reason}", self.name()))
    }

    pub fn arguments(&self) -> impl Iterator<Item = &'c Value> + use<'c, 'rc> {
        self.helper.params().iter().map(|argument| argument.value())
    }

    /// The argument at `index`, which is required.
    pub fn argument(&self, index: usize) -> Result<&'c Value> {
        self.arguments().nth(index).ok_or_else(|| match index {
            0 => self.error("needs an argument"),
            _ => self.error(format!("needs {} arguments", index + 1)),
        })
    }

    /// A required argument, as it would be printed.
    pub fn text(&self, index: usize) -> Result<String> {
        self.argument(index).map(JsonRender::render)
    }

    /// A required argument as a number. Null, as from a missing field, is 0.
    pub fn number(&self, index: usize) -> Result<f64> {
        match self.argument(index)? {
            Value::Null => Ok(0.0),
            value => values::number(value)
                .map_err(|_| self.error(format!("needs a number, not {value}"))),
        }
    }

    /// A copy of all the options.
    pub fn options(&self) -> Fields {
        self.helper
            .hash()
            .iter()
            .map(|(key, value)| ((*key).into(), value.value().clone()))
            .collect()
    }

    /// The option `name`, which a template may spell with `-` for `_`. Null, as from a missing
    /// field, counts as not given.
    pub fn option(&self, name: &str) -> Option<&'c Value> {
        let given =
            self.helper.hash_get(name).or_else(|| self.helper.hash_get(&name.replace('_', "-")));
        given.map(|option| option.value()).filter(|value| !value.is_null())
    }

    /// Whether the option `name` is given and true.
    pub fn flag(&self, name: &str) -> bool {
        self.option(name).is_some_and(|value| values::flag(value).unwrap_or(false))
    }

    pub fn integer_option<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>> {
        let Some(value) = self.option(name) else { return Ok(None) };
        let Ok(number) = value.render().trim().parse() else {
            let helper = self.name();
            let message = format!("`{name}` of `{helper}` should be a whole number, not {value}");
            return Err(render_error(message));
        };
        Ok(Some(number))
    }

    /// The page that the `parent` option names, or `default` if the call has no such option.
    pub fn parent(&self, default: Option<Node<'c>>) -> Option<Node<'c>> {
        let Some(option) = self.helper.hash_get("parent") else { return default };
        let name = option.value().as_str()?;
        let session = self.render.session;
        let parent = session.renderer.site.parent_named(name);

        // This is reported only for content. A layout may name a section that some sites lack.
        if parent.is_none() && session.is_in_content() {
            let message = format!("there is no page {name} to list");
            session.report(self.render.problem_at(name, message).as_warning());
        }
        parent
    }

    /// The partial `name`, which is required.
    pub fn partial(&self, name: &str) -> Result<&'rc Template> {
        self.registry
            .get_template(name)
            .ok_or_else(|| self.error(format!("finds no layouts/partials/{name}.hbs")))
    }

    /// Prints `template`, if there is one, in the current scope.
    pub fn print(&mut self, template: Option<&'rc Template>, out: &mut dyn Output) -> Result {
        let Some(template) = template else { return Ok(()) };
        template.render(self.registry, self.data, self.render_context, out)
    }

    /// Prints the block if `condition` is true, and its `{{else}}` if not.
    pub fn print_branch(&mut self, condition: bool, out: &mut dyn Output) -> Result {
        self.print(if condition { self.helper.template() } else { self.helper.inverse() }, out)
    }

    /// Runs the block, and returns its output without printing it.
    pub fn block_as_text(&mut self) -> Result<String> {
        let mut text = BoundedOutput::default();
        self.print_branch(true, &mut text)?;
        Ok(text.into_string())
    }

    /// Prints the block with `value` as `this`, and as the block's parameter if it names one.
    pub fn print_with(&mut self, value: Value, out: &mut dyn Output) -> Result {
        self.print_in_scope(self.helper.template(), BlockContext::new(), value, out)
    }

    /// Prints the block once with the list as `items`, or its `{{else}}` if the list is empty.
    pub fn print_items(&mut self, items: Value, out: &mut dyn Output) -> Result {
        if items.as_array().is_some_and(Vec::is_empty) {
            return self.print_branch(false, out);
        }
        self.print_with(json!({ "items": items }), out)
    }

    fn print_in_scope(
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

        self.render_context.push_block(scope);
        self.print(template, out)?;
        self.render_context.pop_block();
        Ok(())
    }

    /// Prints the block for each key and value of `items`, or its `{{else}}` if there are none.
    pub fn for_each(
        &mut self,
        items: impl ExactSizeIterator<Item = (Value, Value)>,
        out: &mut dyn Output,
    ) -> Result {
        self.for_each_in(self.helper.template(), &[], items, out)
    }

    /// Like [`Self::for_each`], but prints `template` in place of the block. `variables` are more
    /// `@` variables, which the `{{else}}` gets too.
    pub fn for_each_in(
        &mut self,
        template: Option<&'rc Template>,
        variables: &[(&str, Value)],
        items: impl ExactSizeIterator<Item = (Value, Value)>,
        out: &mut dyn Output,
    ) -> Result {
        let count = items.len();
        if count == 0 {
            if let Some(scope) = self.render_context.block_mut() {
                set_variables(scope, variables);
            }
            return self.print_branch(false, out);
        }

        for (index, (key, item)) in items.enumerate() {
            let mut scope = BlockContext::new();
            if let Some((_, name)) = self.helper.block_param_pair() {
                scope.set_block_param(name, BlockParamHolder::Value(key.clone()));
            }
            scope.set_local_var("key", key);
            set_loop_variables(&mut scope, index, count);
            set_variables(&mut scope, variables);
            self.print_in_scope(template, scope, item, out)?;
        }
        Ok(())
    }
}

/// Sets the `@` variables that say where in a loop of `count` items the one at `index` is.
fn set_loop_variables(scope: &mut BlockContext<'_>, index: usize, count: usize) {
    let position = index + 1;
    scope.set_local_var("index", index.into());
    scope.set_local_var("position", position.into());
    scope.set_local_var("count", count.into());
    scope.set_local_var("left", (count - position).into());
    scope.set_local_var("first", (index == 0).into());
    scope.set_local_var("last", (position == count).into());
    scope.set_local_var("even", position.is_multiple_of(2).into());
    scope.set_local_var("odd", (!position.is_multiple_of(2)).into());
}

fn set_variables(scope: &mut BlockContext<'_>, variables: &[(&str, Value)]) {
    for (name, value) in variables {
        scope.set_local_var(name, value.clone());
    }
}
