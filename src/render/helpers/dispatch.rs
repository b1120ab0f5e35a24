//! Runs the helper that a template names, and prints its result.

use handlebars::{
    Context, Handlebars, Helper, HelperDef, HelperResult, JsonRender, JsonTruthy, Output,
    RenderContext, RenderErrorReason, ScopedJson,
};
use serde_json::Value;

use super::call::{Call, Result};
use super::table::{Action, BUILT_IN, Bare};
use crate::hooks::Extension;
use crate::render::escape;
use crate::render::page::session::PageRender;

/// Adapts helpers to the interface of Handlebars, for one render.
pub struct Dispatcher<'a> {
    pub render: &'a PageRender<'a>,
    /// The hook's helper that this stands for. With `None`, it stands for all the built-in ones.
    pub script: Option<&'a Extension>,
}

impl<'a> Dispatcher<'a> {
    fn resolve(&self, name: &str) -> Result<(Bare, Action<'a>)> {
        // A template can call any number of slow helpers without opening a block.
        self.render.session.budget.check_time()?;
        if let Some(script) = self.script {
            return Ok((Bare::FieldFirst, Action::Script(script)));
        }
        let built_in = BUILT_IN.get(name).copied();
        built_in.ok_or_else(|| RenderErrorReason::HelperNotFound(name.to_owned()).into())
    }
}

/// The value of the field that `call` means, or `None` if it means the helper.
fn field_instead(bare: Bare, call: &Call<'_, '_, '_>) -> Result<Option<Value>> {
    if bare == Bare::Helper || !call.is_bare() {
        return Ok(None);
    }
    if let Some(field) = call.look_up(call.name())? {
        return Ok(Some(field));
    }
    // `site` is in the page's scope, but not in that of an item.
    let is_missing_field = bare == Bare::Field || call.look_up("site.name")?.is_none();
    Ok(is_missing_field.then_some(Value::Null))
}

fn evaluate(action: Action<'_>, call: &mut Call<'_, '_, '_>) -> Result<Value> {
    match action {
        Action::Value(helper) => helper(call),
        Action::Script(script) => Ok(call_script(script, call)),
        // On this error, Handlebars calls the helper again and takes what it prints as the value.
        Action::Markup(_) => Err(RenderErrorReason::Unimplemented.into()),
    }
}

/// A script gets the arguments, and then the options as a map if there are any.
fn call_script(script: &Extension, call: &Call<'_, '_, '_>) -> Value {
    let options = Value::from(call.options());
    let mut arguments: Vec<_> = call.arguments().collect();
    if !call.helper.hash().is_empty() {
        arguments.push(&options);
    }
    let output = call.render.call_hook(&script.function, &arguments);
    output.map(|output| output.value).unwrap_or_default()
}

impl HelperDef for Dispatcher<'_> {
    /// Evaluates a subexpression, such as `(add 1 2)`.
    fn call_inner<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        render_context: &mut RenderContext<'reg, 'rc>,
    ) -> Result<ScopedJson<'rc>> {
        let (_, action) = self.resolve(helper.name())?;
        let call = &mut Call { render: self.render, helper, registry, data, render_context };
        evaluate(action, call).map(ScopedJson::Derived)
    }

    /// Prints a tag or a block. As a block, a helper that returns a value is a condition.
    fn call<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        render_context: &mut RenderContext<'reg, 'rc>,
        out: &mut dyn Output,
    ) -> HelperResult {
        let mut is_html = render_context.is_disable_escape();
        let (bare, action) = self.resolve(helper.name())?;
        let call = &mut Call { render: self.render, helper, registry, data, render_context };

        let value = if let Some(field) = field_instead(bare, call)? {
            field
        } else if let Action::Markup(print) = action {
            return print(call, out);
        } else {
            is_html |= matches!(action, Action::Script(script) if script.html);
            evaluate(action, call)?
        };

        if helper.is_block() {
            return call.print_branch(value.is_truthy(false), out);
        }
        let text = value.render();
        Ok(out.write(&if is_html { text } else { escape(&text) })?)
    }
}
