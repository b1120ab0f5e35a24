//! Words and dates in the page's language.

use handlebars::JsonRender;
use serde_json::Value;

use super::{Call, Result};
use crate::render::page::session::PageRender;
use crate::site::values;

const DEFAULT_FORMAT: &str = "%-d %B %Y";

impl PageRender<'_> {
    pub(in crate::render) fn translate<'t>(&'t self, key: &'t str, count: Option<f64>) -> &'t str {
        let renderer = self.work.renderer;
        renderer.layouts.translate(key, self.lang(), renderer.site.settings(), count)
    }
}

/// Each `{name}` is filled from the option of that name, and what fills it is not read again.
pub fn translate(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let key = call.text(0)?;
    let count = call.option("count").and_then(|count| values::number(count).ok());
    let singular = call.option("one").and_then(Value::as_str).filter(|_| count == Some(1.0));
    let words = Some(call.render.translate(&key, count)).filter(|words| *words != key);
    let mut pieces = words.or(singular).unwrap_or(&key).split('{');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let gap = piece
            .split_once('}')
            .and_then(|(name, rest)| Some((call.helper.hash_get(name.trim())?, rest)));
        text += &gap
            .map_or_else(|| format!("{{{piece}"), |(value, rest)| value.value().render() + rest);
    }
    Ok(text.into())
}

pub fn date(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    // Inside a list, a bare `{{date}}` means the item's own.
    let value = match call.arguments().next() {
        Some(given) => given.clone(),
        None => call.look_up("this.date")?.unwrap_or_default(),
    };
    let zone = &call.render.work.renderer.site.settings().timezone;
    let Ok(time) = values::time(&value, zone) else { return Ok(value) };
    let time = time.to_zoned_datetime(zone.clone());
    let format = call.option("format").or(call.arguments().nth(1)).and_then(Value::as_str);
    let format = format.unwrap_or_else(|| call.render.translate(DEFAULT_FORMAT, None));
    let mut parts: Vec<_> = format.split("%%").map(str::to_owned).collect();
    for code in ["%A", "%a", "%B", "%b"].into_iter().filter(|code| format.contains(code)) {
        let name = time.strftime(code).to_string();
        let name = call.render.translate(&name, None).replace('%', "%%");
        parts.iter_mut().for_each(|part| *part = part.replace(code, &name));
    }
    let text = jiff::fmt::strtime::format(parts.join("%%"), &time);
    text.map(Value::from)
        .map_err(|error| call.fault(format!("cannot use the format {format:?}: {error}")))
}
