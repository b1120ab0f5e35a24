//! Words and dates in the page's language.

use handlebars::JsonRender;
use jiff::ZonedDateTime;
use serde_json::Value;

use super::call::{Call, Result};
use crate::render::page::session::PageRender;
use crate::site::values;

const DEFAULT_FORMAT: &str = "%-d %B %Y";

/// `{{translate "key"}}` is a text from the catalogue. Each `{name}` in it is replaced by the
/// option of that name, whose value is not searched for more placeholders.
pub fn translate(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let key = call.text(0)?;
    let count = call.option("count").and_then(|count| values::number(count).ok());
    let mut message = call.render.translate(&key, count);
    // An untranslated key is its own plural form, and the option `one` gives its singular.
    if message == key
        && count == Some(1.0)
        && let Some(singular) = call.option("one").and_then(Value::as_str)
    {
        message = singular;
    }

    let mut pieces = message.split('{');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        if let Some((name, rest)) = piece.split_once('}')
            && let Some(option) = call.helper.hash_get(name.trim())
        {
            text.extend([&*option.value().render(), rest]);
        } else {
            text.extend(["{", piece]);
        }
    }
    Ok(text.into())
}

/// `{{date value}}` formats a time in the site's time zone. Any other value is returned as it is.
pub fn date(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    // Inside a list, a bare `{{date}}` means the item's date.
    let value = match call.arguments().next() {
        Some(given) => given.clone(),
        None => call.look_up("this.date")?.unwrap_or_default(),
    };
    let timezone = &call.render.session.renderer.site.settings().timezone;
    let Ok(time) = values::time(&value, timezone) else { return Ok(value) };
    let time = time.to_zoned_datetime(timezone.clone());

    let format = call.option("format").or(call.arguments().nth(1)).and_then(Value::as_str);
    let format = format.unwrap_or_else(|| call.render.translate(DEFAULT_FORMAT, None));
    let translated_format = with_translated_names(format, &time, call.render);
    jiff::fmt::strtime::format(translated_format, &time)
        .map(Value::from)
        .map_err(|error| call.error(format!("cannot use the format {format:?}: {error}")))
}

/// Replaces the codes for the names of the day and the month, which `strftime` knows only in
/// English, with those names from the catalogue.
fn with_translated_names(format: &str, time: &ZonedDateTime, render: &PageRender<'_>) -> String {
    // `%%` is a literal percent sign, so `%%B` holds no code.
    let mut parts: Vec<_> = format.split("%%").map(str::to_owned).collect();
    for code in ["%A", "%a", "%B", "%b"].into_iter().filter(|code| format.contains(code)) {
        let english = time.strftime(code).to_string();
        let name = render.translate(&english, None).replace('%', "%%");
        for part in &mut parts {
            *part = part.replace(code, &name);
        }
    }
    parts.join("%%")
}
