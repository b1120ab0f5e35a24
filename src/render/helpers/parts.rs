//! Helpers that bring in markup from elsewhere: other pages, slots, hooks, styles and scripts.

use handlebars::{BlockContext, BlockParamHolder, JsonRender, Output};
use serde_json::Value;

use super::call::{Call, Result};
use crate::images::{self, Resizing};
use crate::render::escape;
use crate::render::html::sanitize;
use crate::render::page::assets::AssetKind;
use crate::render::template::context;
use crate::render::template::slots::DEFAULT_EDITOR;

/// `{{title}}` prints the text for the document's `<title>`.
pub fn title(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    Ok(out.write(&escape(&call.render.page()["meta_title"].render()))?)
}

/// `{{include "/page"}}` prints the body of another page.
pub fn include(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let name = call.text(0)?;
    let html = if name.is_empty() { name } else { call.render.include(&name) };
    print_or_fall_back(call, &html, out)
}

/// `{{region "name"}}` prints what the `on_region` hooks return.
pub fn region(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    print_or_fall_back(call, &call.render.region(&call.text(0)?), out)
}

/// `{{slot "name"}}` prints the page's value for a slot, or the block if there is none.
pub fn slot(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let editor = call.option("editor").and_then(Value::as_str).unwrap_or(DEFAULT_EDITOR);
    let name = call.text(0)?;
    let html = call.render.slot(&name, editor, call.flag("inherit"));
    let html = match html.filter(|html| !html.is_empty()) {
        Some(html) => html,
        None => call.block_as_text()?,
    };
    Ok(out.write(&call.render.marked_for_editing(&name, html))?)
}

/// Prints `html`, or the block if `html` is empty.
fn print_or_fall_back(call: &mut Call<'_, '_, '_>, html: &str, out: &mut dyn Output) -> Result {
    if html.is_empty() { call.print_branch(true, out) } else { Ok(out.write(html)?) }
}

/// `{{markdown}}` renders its argument or its block. The text may come from a field that anyone
/// could have written, so whatever could run code is removed.
pub fn markdown(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let source = if call.helper.is_block() { call.block_as_text()? } else { call.text(0)? };
    let html = crate::render::markdown::to_html(&source).map_err(std::io::Error::other)?;
    Ok(out.write(&sanitize::without_code(&html))?)
}

/// `{{#decorate "name"}}` wraps its block in a partial, which gets the block's output as
/// `component` and the options as its parameters.
pub fn decorate(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let partial = call.partial(&call.text(0)?)?;
    let component = call.block_as_text()?;

    let mut scope = BlockContext::new();
    for (name, value) in call.helper.hash() {
        scope.set_block_param(name, BlockParamHolder::Value(value.value().clone()));
    }
    scope.set_block_param("component", BlockParamHolder::Value(component.into()));
    scope.set_base_value(context::merge_objects(
        call.look_up("this")?.unwrap_or_default(),
        call.options().into(),
    ));

    call.render_context.push_block(scope);
    call.print(Some(partial), out)?;
    call.render_context.pop_block();
    Ok(())
}

/// `{{css}}` and `{{js}}`. With URLs or a block they add assets to the page, and with neither they
/// mark where the assets are printed.
pub fn asset(call: &mut Call<'_, '_, '_>, out: &mut dyn Output, kind: AssetKind) -> Result {
    let weight = call.integer_option("weight")?;
    let attribute = |(name, value): (String, Value)| match value {
        _ if name == "weight" => None,
        Value::Null | Value::Bool(false) => None,
        Value::Bool(true) => Some(format!(" {name}")),
        value => Some(format!(r#" {name}="{}""#, escape(&value.render()))),
    };
    let attributes: String = call.options().into_iter().filter_map(attribute).collect();

    if call.helper.is_block() {
        let code = call.block_as_text()?;
        call.render.session.state().assets.inline(kind, code.trim(), &attributes, weight);
    } else if call.helper.params().is_empty() {
        out.write(&kind.placeholder())?;
    }
    for url in call.arguments().map(JsonRender::render).filter(|url| !url.is_empty()) {
        call.render.session.state().assets.link(kind, &url, &attributes, weight);
    }
    Ok(())
}

/// `{{image src}}` prints an `<img>`. Options that are not for resizing become its attributes.
pub fn image(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let src = call.text(0)?;
    let options = call.options().into_iter().filter(|(_, value)| !value.is_null());
    let (resizing, attributes): (Vec<_>, Vec<_>) = options
        .map(|(name, value)| (name, value.render()))
        .partition(|(name, _)| images::PARAMETERS.contains(&&**name));
    if let Err(reason) = Resizing::from_query(&resizing) {
        return Err(call.error(format!("cannot use its options: {reason}")));
    }
    if src.is_empty() {
        return Ok(());
    }

    let query = serde_urlencoded::to_string(resizing).unwrap_or_default();
    let separator = if src.contains('?') { '&' } else { '?' };
    let link = if query.is_empty() { src } else { format!("{src}{separator}{query}") };
    Ok(out.write(&call.render.picture(&link, attributes))?)
}
