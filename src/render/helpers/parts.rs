//! Helpers that bring in markup from elsewhere: other pages, slots, hooks, styles and scripts.

use handlebars::{BlockContext, BlockParamHolder, JsonRender, Output};
use serde_json::Value;

use super::{Call, Result};
use crate::render::editors::DEFAULT_EDITOR;
use crate::render::escape;
use crate::render::html::sanitize;
use crate::render::page::assets::AssetKind;
use crate::render::template::context;

pub fn title(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    Ok(out.write(&escape(&call.render.page()["meta_title"].render()))?)
}

pub fn include(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let name = call.text(0)?;
    let html = if name.is_empty() { name } else { call.render.include(&name) };
    or_block(call, &html, out)
}

pub fn region(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    or_block(call, &call.render.region(&call.text(0)?), out)
}

pub fn slot(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let editor = call.option("editor").and_then(Value::as_str).unwrap_or(DEFAULT_EDITOR);
    let html = call.render.slot(&call.text(0)?, editor, call.flag("inherit"));
    let html = match html.filter(|html| !html.is_empty()) {
        Some(html) => html,
        None => call.block_as_text()?,
    };
    Ok(out.write(&call.render.marked(&call.text(0)?, html))?)
}

/// The block stands in where there is nothing to show.
fn or_block(call: &mut Call<'_, '_, '_>, html: &str, out: &mut dyn Output) -> Result {
    if html.is_empty() { call.either(true, out) } else { Ok(out.write(html)?) }
}

/// A field can be anyone's, so what comes of it runs no code.
pub fn markdown(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let source = if call.helper.is_block() { call.block_as_text()? } else { call.text(0)? };
    Ok(out.write(&sanitize::without_code(&crate::render::markdown::to_html(&source)))?)
}

/// The partial is given the block as `component`, and the options as its parameters.
pub fn decorate(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let partial = call.partial(&call.text(0)?)?;
    let component = call.block_as_text()?;
    let mut scope = BlockContext::new();
    for (name, value) in call.helper.hash() {
        scope.set_block_param(name, BlockParamHolder::Value(value.value().clone()));
    }
    scope.set_block_param("component", BlockParamHolder::Value(component.into()));
    scope.set_base_value(context::joined(
        call.look_up("this")?.unwrap_or_default(),
        call.options().into(),
    ));
    call.state.push_block(scope);
    call.print(Some(partial), out)?;
    call.state.pop_block();
    Ok(())
}

/// With a URL or a block it collects, and with neither it says where to print.
pub fn asset(call: &mut Call<'_, '_, '_>, out: &mut dyn Output, kind: AssetKind) -> Result {
    let weight = call.whole("weight")?;
    let attribute = |(name, value): (String, Value)| match value {
        _ if name == "weight" => None,
        Value::Null | Value::Bool(false) => None,
        Value::Bool(true) => Some(format!(" {name}")),
        value => Some(format!(r#" {name}="{}""#, escape(&value.render()))),
    };
    let attributes: String = call.options().into_iter().filter_map(attribute).collect();
    if call.helper.is_block() {
        let code = call.block_as_text()?;
        call.render.work.notes().assets.inline(kind, code.trim(), &attributes, weight);
    } else if call.helper.params().is_empty() {
        out.write(&kind.mark())?;
    }
    for url in call.arguments().map(JsonRender::render).filter(|url| !url.is_empty()) {
        call.render.work.notes().assets.link(kind, &url, &attributes, weight);
    }
    Ok(())
}

/// The options that are not for resizing become attributes.
pub fn image(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let src = call.text(0)?;
    let options = call.options().into_iter().filter(|(_, value)| !value.is_null());
    let (resizing, attributes): (Vec<_>, Vec<_>) = options
        .map(|(name, value)| (name, value.render()))
        .partition(|(name, _)| crate::images::PARAMETERS.contains(&&**name));
    crate::images::Resizing::read(&resizing)
        .map_err(|why| call.fault(format!("cannot use its options: {why}")))?;
    let query = serde_urlencoded::to_string(resizing).unwrap_or_default();
    let link = if query.is_empty() {
        src.clone()
    } else {
        format!("{src}{}{query}", if src.contains('?') { '&' } else { '?' })
    };
    Ok(out.write(&if src.is_empty() { src } else { call.render.picture(&link, attributes) })?)
}
