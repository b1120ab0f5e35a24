//! The admin's Handlebars templates, and the helpers that they call.

use std::sync::LazyLock;

use handlebars::{
    Handlebars, Helper, HelperDef, JsonRender, RenderContext, RenderError, RenderErrorReason,
    ScopedJson, handlebars_helper,
};
use include_dir::{Dir, include_dir};
use jiff::Timestamp;

use crate::clock;
use crate::render::escape;
use crate::site::url;
use crate::urls::Endpoint;

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/web/admin/templates");

/// Every file in `templates/`, under its name without the extension.
pub static TEMPLATES: LazyLock<Handlebars<'static>> = LazyLock::new(|| {
    let mut registry = Handlebars::new();
    registry.register_escape_fn(escape);
    // An indented partial would indent the text in a <textarea>.
    registry.set_prevent_indent(true);
    register_helpers(&mut registry);

    for file in FILES.files() {
        let name = file.path().with_extension("");
        let source = String::from_utf8_lossy(file.contents());
        registry
            .register_template_string(&name.to_string_lossy(), source)
            .expect("the admin's templates compile");
    }
    registry
});

fn register_helpers(registry: &mut Handlebars<'static>) {
    handlebars_helper!(icon: |name: str| icon_html(name));
    handlebars_helper!(size: |bytes: u64| file_size(bytes));
    handlebars_helper!(count: |number: u64, noun: str| counted(number, noun));
    handlebars_helper!(query: |text: str| url::encode(text));
    handlebars_helper!(legible: |address: str| decoded(address));
    handlebars_helper!(short: |commit: str| commit.chars().take(8).collect::<String>());
    handlebars_helper!(ago: |time: str| time_ago(time));
    handlebars_helper!(day: |time: str| time.chars().take(10).collect::<String>());
    handlebars_helper!(message: |text: str| message_html(text));

    registry.register_helper("icon", Box::new(icon));
    registry.register_helper("size", Box::new(size));
    registry.register_helper("count", Box::new(count));
    registry.register_helper("query", Box::new(query));
    registry.register_helper("legible", Box::new(legible));
    registry.register_helper("short", Box::new(short));
    registry.register_helper("ago", Box::new(ago));
    registry.register_helper("day", Box::new(day));
    registry.register_helper("message", Box::new(message));
    registry.register_helper("pleach_url", Box::new(PleachUrl));
}

/// The helper `pleach_url NAME [PARAMETER…]`, which links to one of Pleach's own endpoints.
struct PleachUrl;

impl HelperDef for PleachUrl {
    fn call_inner<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        _: &'reg Handlebars<'reg>,
        _: &'rc handlebars::Context,
        _: &mut RenderContext<'reg, 'rc>,
    ) -> Result<ScopedJson<'rc>, RenderError> {
        let mut arguments = helper.params().iter().map(|argument| argument.value().render());
        let name = arguments.next().unwrap_or_default();
        let Some(endpoint) = Endpoint::named(&name) else {
            return Err(RenderErrorReason::Other(format!("no endpoint is named `{name}`")).into());
        };

        let parameters: Vec<String> = arguments.collect();
        let parameters: Vec<&str> = parameters.iter().map(String::as_str).collect();
        let url =
            if parameters.is_empty() { endpoint.url() } else { endpoint.url_with(&parameters) };
        Ok(ScopedJson::Derived(url.into()))
    }
}

fn icon_html(name: &str) -> String {
    format!(r##"<svg class="icon" aria-hidden="true"><use href="#i-{name}"/></svg>"##)
}

fn file_size(bytes: u64) -> String {
    match bytes {
        ..1000 => format!("{bytes} bytes"),
        1000..1_000_000 => format!("{} KB", bytes / 1000),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}

/// A number and its noun, such as "1 page" or "1,200 pages".
fn counted(number: u64, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", with_commas(number))
}

fn with_commas(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", with_commas(number / 1000), number % 1000)
    }
}

/// A URL without its percent-encoding, or as it is if it cannot be decoded.
fn decoded(address: &str) -> String {
    url::decode(address).unwrap_or(address.into()).into_owned()
}

/// Escapes a message, and turns the names that it has in backticks into `<code>` elements.
fn message_html(message: &str) -> String {
    let to_html = |(index, part)| {
        if index % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) }
    };
    message.split('`').enumerate().map(to_html).collect()
}

/// How long ago a timestamp was, or its date if that is 30 days or more.
fn time_ago(timestamp: &str) -> String {
    let Ok(time) = timestamp.parse::<Timestamp>() else { return String::new() };
    let ago = |number: i64, unit: &str| format!("{} ago", counted(number.unsigned_abs(), unit));
    match clock::now().duration_since(time).as_mins() {
        ..1 => "just now".to_owned(),
        minutes @ ..60 => ago(minutes, "minute"),
        minutes @ ..1440 => ago(minutes / 60, "hour"),
        minutes @ ..43_200 => ago(minutes / 1440, "day"),
        _ => time.strftime("on %-d %B %Y").to_string(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn templates_link_to_endpoints_by_name() {
        let render = |source| TEMPLATES.render_template(source, &json!({ "id": "a<b" }));
        assert_eq!(render(r#"{{pleach_url "admin_edit"}}"#).unwrap(), "/_/admin/edit");
        assert_eq!(
            render(r#"{{pleach_url "admin_decide" id "merge"}}"#).unwrap(),
            "/_/admin/changes/a&lt;b/merge"
        );
        assert!(render(r#"{{pleach_url "nowhere"}}"#).is_err());
    }

    #[test]
    fn counts_have_commas_and_plurals() {
        assert_eq!(counted(1, "page"), "1 page");
        assert_eq!(counted(1_002_030, "page"), "1,002,030 pages");
    }

    #[test]
    fn backticks_in_a_message_become_code() {
        assert_eq!(message_html("`<a>` is <b>"), "<code>&lt;a&gt;</code> is &lt;b&gt;");
    }
}
