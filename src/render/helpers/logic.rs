//! Conditions, loops and variables.

use std::collections::VecDeque;

use handlebars::{BlockParamHolder, JsonTruthy, Output};
use serde_json::Value;

use super::call::{Call, Result};
use super::functions::{compare, loosely_equal};
use crate::render::page::session::ChooseBlock;

/// A condition is either one value or a comparison such as `a "<" b`.
fn evaluate_condition(call: &Call<'_, '_, '_>) -> Result<bool> {
    match call.helper.params().len() {
        3 => compare(call),
        _ => Ok(call.argument(0)?.is_truthy(call.flag("includeZero"))),
    }
}

/// `{{#if}}`, for which `expected` is true, and `{{#unless}}`, for which it is false.
pub fn condition(call: &mut Call<'_, '_, '_>, out: &mut dyn Output, expected: bool) -> Result {
    call.print_branch(evaluate_condition(call)? == expected, out)
}

/// `{{#each}}` over a list or a table, with more `@` variables than Handlebars' own has.
pub fn each(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    match call.argument(0)? {
        Value::Array(items) => call.for_each(
            items.iter().enumerate().map(|(index, item)| (index.into(), item.clone())),
            out,
        ),
        Value::Object(fields) => call
            .for_each(fields.iter().map(|(key, value)| (key.as_str().into(), value.clone())), out),
        _ => call.print_branch(false, out),
    }
}

/// `{{#choose}}`, inside which only the first `when` or `otherwise` that matches is printed.
pub fn choose(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let subject = call.arguments().next().cloned();
    call.render.session.state().choose_blocks.push(ChooseBlock { subject, has_matched: false });
    let printed = call.print_branch(true, out);
    call.render.session.state().choose_blocks.pop();
    printed
}

/// `{{#when}}` matches if an argument equals the subject of its `choose`. If that has no subject,
/// the arguments are a condition.
pub fn when(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let is_chosen = take_branch(call, |subject| match subject {
        Some(subject) => Ok(call.arguments().any(|value| loosely_equal(subject, value))),
        None => evaluate_condition(call),
    });
    call.print_branch(is_chosen?, out)
}

pub fn otherwise(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    call.print_branch(take_branch(call, |_| Ok(true))?, out)
}

/// Whether to print a branch of the nearest `choose`: it `matches`, and no earlier one did.
fn take_branch(
    call: &Call<'_, '_, '_>,
    matches: impl FnOnce(Option<&Value>) -> Result<bool>,
) -> Result<bool> {
    let mut state = call.render.session.state();
    let block =
        state.choose_blocks.last_mut().ok_or_else(|| call.error("belongs inside `choose`"))?;
    let is_chosen = !block.has_matched && matches(block.subject.as_ref())?;
    block.has_matched |= is_chosen;
    Ok(is_chosen)
}

/// `{{set name=value}}` changes the variable in the scope that has it, or else creates it in the
/// outermost one. It therefore outlives its block, so a loop can add to a total.
pub fn set(call: &mut Call<'_, '_, '_>, _: &mut dyn Output) -> Result {
    if call.helper.hash().is_empty() {
        return Err(call.error("needs a name and a value: {{set total=0}}"));
    }

    // Handlebars lends out only the innermost scope, so all of them are taken and then put back.
    let mut scopes = call.render_context.replace_blocks(VecDeque::new());
    let outermost = scopes.len().saturating_sub(1);
    for (name, value) in call.helper.hash() {
        let defined_in = scopes.iter().position(|scope| scope.get_block_param(name).is_some());
        if let Some(scope) = scopes.get_mut(defined_in.unwrap_or(outermost)) {
            scope.set_block_param(name, BlockParamHolder::Value(value.value().clone()));
        }
    }
    call.render_context.replace_blocks(scopes);
    Ok(())
}

/// `{{defaults name=value}}` gives a partial the parameters that its caller left out.
pub fn defaults(call: &mut Call<'_, '_, '_>, _: &mut dyn Output) -> Result {
    for (name, value) in call.helper.hash() {
        let is_given = call.look_up(name)?.is_some_and(|given| !given.is_null());
        if !is_given && let Some(scope) = call.render_context.block_mut() {
            scope.set_block_param(name, BlockParamHolder::Value(value.value().clone()));
        }
    }
    Ok(())
}
