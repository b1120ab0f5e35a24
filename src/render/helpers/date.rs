//! `{{date page.date}}`, with an optional `format="%Y-%m-%d"`.

use handlebars::{Context, Handlebars, Helper, HelperDef, RenderContext, RenderError, ScopedJson};
use jiff::tz::TimeZone;
use serde_json::Value;

use crate::render::template::failure;
use crate::site::read_time;

const DEFAULT_FORMAT: &str = "%-d %B %Y";

pub struct Date<'a>(pub &'a TimeZone);

impl HelperDef for Date<'_> {
    fn call_inner<'reg: 'rc, 'rc>(
        &self,
        call: &Helper<'rc>,
        _: &'reg Handlebars<'reg>,
        context: &'rc Context,
        state: &mut RenderContext<'reg, 'rc>,
    ) -> Result<ScopedJson<'rc>, RenderError> {
        // Inside a list, a bare `{{date}}` means the item's own.
        let value = match call.param(0) {
            Some(given) => given.value().clone(),
            None => state.evaluate(context, "this.date")?.as_json().clone(),
        };
        let Ok(time) = read_time(&value, self.0) else { return Ok(ScopedJson::Derived(value)) };
        let format = call
            .hash_get("format")
            .and_then(|format| format.value().as_str())
            .unwrap_or(DEFAULT_FORMAT);
        let text = jiff::fmt::strtime::format(format, &time.to_zoned_datetime(self.0.clone()));
        text.map(|text| Value::from(text).into())
            .map_err(|error| failure(format!("{format:?} is not a date format: {error}")))
    }
}
