//! Conditions, loops and variables.

use std::collections::VecDeque;

use handlebars::{BlockParamHolder, JsonTruthy, Output};
use serde_json::Value;

use super::functions::{compare, same};
use super::{Call, Result};

/// A `choose` that is being rendered.
pub struct Choice {
    subject: Option<Value>,
    is_made: bool,
}

/// `value`, or `a "<" b`.
fn holds(call: &Call<'_, '_, '_>) -> Result<bool> {
    match call.helper.params().len() {
        3 => compare(call),
        _ => Ok(call.argument(0)?.is_truthy(call.flag("includeZero"))),
    }
}

pub fn condition(call: &mut Call<'_, '_, '_>, out: &mut dyn Output, wanted: bool) -> Result {
    call.either(holds(call)? == wanted, out)
}

pub fn each(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    match call.argument(0)? {
        Value::Array(items) => call.for_each(
            items.iter().enumerate().map(|(index, item)| (index.into(), item.clone())),
            out,
        ),
        Value::Object(fields) => call
            .for_each(fields.iter().map(|(key, value)| (key.as_str().into(), value.clone())), out),
        _ => call.either(false, out),
    }
}

pub fn choose(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let subject = call.arguments().next().cloned();
    call.render.work.notes().choices.push(Choice { subject, is_made: false });
    let printed = call.either(true, out);
    call.render.work.notes().choices.pop();
    printed
}

pub fn when(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let is_chosen = decide(call, |subject| match subject {
        Some(subject) => Ok(call.arguments().any(|value| same(subject, value))),
        None => holds(call),
    });
    call.either(is_chosen?, out)
}

pub fn otherwise(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    call.either(decide(call, |_| Ok(true))?, out)
}

/// True for the first branch of the nearest `choose` that `fits`.
fn decide(
    call: &Call<'_, '_, '_>,
    fits: impl FnOnce(Option<&Value>) -> Result<bool>,
) -> Result<bool> {
    let mut notes = call.render.work.notes();
    let choice = notes.choices.last_mut().ok_or_else(|| call.fault("belongs inside `choose`"))?;
    let is_chosen = !choice.is_made && fits(choice.subject.as_ref())?;
    choice.is_made |= is_chosen;
    Ok(is_chosen)
}

/// A variable lasts to the end of its layout, so a loop can add to one.
pub fn set(call: &mut Call<'_, '_, '_>, _: &mut dyn Output) -> Result {
    if call.helper.hash().is_empty() {
        return Err(call.fault("needs a name and a value: {{set total=0}}"));
    }
    let mut scopes = call.state.replace_blocks(VecDeque::new());
    for (name, value) in call.helper.hash() {
        let holder = scopes.iter().position(|scope| scope.get_block_param(name).is_some());
        if let Some(scope) = scopes.get_mut(holder.unwrap_or(scopes.len().saturating_sub(1))) {
            scope.set_block_param(name, BlockParamHolder::Value(value.value().clone()));
        }
    }
    call.state.replace_blocks(scopes);
    Ok(())
}

/// Gives a partial the parameters that its caller left out.
pub fn defaults(call: &mut Call<'_, '_, '_>, _: &mut dyn Output) -> Result {
    for (name, value) in call.helper.hash() {
        let is_given = call.look_up(name)?.is_some_and(|given| !given.is_null());
        if let Some(scope) = call.state.block_mut().filter(|_| !is_given) {
            scope.set_block_param(name, BlockParamHolder::Value(value.value().clone()));
        }
    }
    Ok(())
}
