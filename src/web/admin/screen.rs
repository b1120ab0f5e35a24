//! One screen of the admin: a template, its data, and the frame around it.

use std::sync::LazyLock;

use axum::Extension;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use handlebars::{
    Handlebars, Helper, HelperDef, JsonRender, RenderContext, RenderError, RenderErrorReason,
    ScopedJson, handlebars_helper,
};
use include_dir::{Dir, include_dir};
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::accounts::random_secret;
use crate::clock;
use crate::editing::actions::Saved;
use crate::editing::{Context, review};
use crate::render::escape;
use crate::site::{Item, Level, url};
use crate::urls::Endpoint;
use crate::web::Failure;
use crate::web::http::send;

/// Only a script with the nonce runs, since the site's own files share this origin. The editors
/// write styles into the document.
const POLICY: &str = "default-src 'none'; style-src 'self' 'unsafe-inline'; img-src 'self' https: data:; \
                      connect-src 'self'; frame-src 'self'; form-action 'self'; frame-ancestors 'none'; \
                      base-uri 'none'";

pub(super) static TEMPLATES: LazyLock<Handlebars<'static>> = LazyLock::new(|| {
    static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/web/admin/templates");
    handlebars_helper!(query: |text: str| url::encode(text));
    handlebars_helper!(legible: |address: str| url::decode(address).unwrap_or(address.into()).into_owned());
    handlebars_helper!(short: |commit: str| commit.chars().take(8).collect::<String>());
    handlebars_helper!(ago: |time: str| time.parse().map(since).unwrap_or_default());
    handlebars_helper!(day: |time: str| time.chars().take(10).collect::<String>());
    handlebars_helper!(message: |text: str| with_code(text));
    handlebars_helper!(icon: |name: str| format!(r##"<svg class="icon" aria-hidden="true"><use href="#i-{name}"/></svg>"##));
    handlebars_helper!(size: |bytes: u64| match bytes {
        ..1000 => format!("{bytes} bytes"),
        1000..1_000_000 => format!("{} KB", bytes / 1000),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    });
    handlebars_helper!(count: |number: u64, noun: str| format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" }));
    let mut registry = Handlebars::new();
    registry.register_escape_fn(escape);
    // An indented partial would indent the text in a <textarea>.
    registry.set_prevent_indent(true);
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
    for file in FILES.files() {
        let name = file.path().with_extension("");
        let registered = registry.register_template_string(
            &name.to_string_lossy(),
            String::from_utf8_lossy(file.contents()),
        );
        registered.expect("the admin's templates compile");
    }
    registry
});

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

/// Marks a response that refused only for want of the password.
#[derive(Clone)]
pub struct NeedsPassword;

pub enum Screen {
    Shown { template: &'static str, status: StatusCode, data: Value },
    Elsewhere(String),
}

impl Screen {
    pub fn new(template: &'static str, title: &str, mut data: Value) -> Self {
        data["heading"] = title.into();
        Self::Shown { template, status: StatusCode::OK, data }
    }

    pub fn failed(failure: &Failure) -> Self {
        let title = match failure.status {
            StatusCode::FORBIDDEN => "No access",
            StatusCode::NOT_FOUND => "Not found",
            _ => "That did not work",
        };
        Self::new("failure", title, json!({})).with_failure(failure)
    }

    pub fn with(mut self, name: &str, value: impl serde::Serialize) -> Self {
        if let Self::Shown { data, .. } = &mut self {
            data[name] = json!(value);
        }
        self
    }

    /// Where to go after a save: `back`, if it did all that was asked, and otherwise to its change.
    pub fn after(saved: Saved, back: Option<&str>) -> Result<Self, Failure> {
        let unchanged =
            || Failure::new(StatusCode::OK, "nothing has changed, so there is nothing to save");
        let change = saved.change.ok_or_else(unchanged)?;
        let is_own = |back: &&str| {
            back.starts_with("/_/admin") && back.bytes().all(|byte| byte.is_ascii_graphic())
        };
        Ok(Self::Elsewhere(match back.filter(is_own).filter(|_| saved.note.is_none()) {
            Some(back) => {
                format!("{back}{}done={}", if back.contains('?') { '&' } else { '?' }, change.id)
            }
            None => format!(
                "{}?saved={}",
                change.review_url,
                if saved.note.is_some() { "held" } else { "yes" }
            ),
        }))
    }

    pub fn with_failure(mut self, failure: &Failure) -> Self {
        if let Self::Shown { status, data, .. } = &mut self {
            (*status, data["error"]) = (failure.status, failure.sentence().into());
            data["needs_password"] = failure.needs_password().into();
        }
        self
    }

    /// Adds what the frame shows on every screen.
    pub fn seen_by(mut self, context: &Context) -> Self {
        if let Self::Shown { data, .. } = &mut self {
            let settings = context.site().settings().clone();
            let authorizer = context.authorizer();
            data["site_name"] = settings.name.as_str().into();
            data["me"] = json!({
                "name": context.actor().account(),
                "edits": authorizer.may_edit().is_ok(),
                "administers": authorizer.has_level(Level::Admin, Item::Site),
            });
            data["waiting"] = review::waiting_count(context).into();
        }
        self
    }
}

impl IntoResponse for Screen {
    fn into_response(self) -> Response {
        let (template, status, mut data) = match self {
            Self::Shown { template, status, data } => (template, status, data),
            Self::Elsewhere(location) => return send::see_other(&location),
        };
        let nonce = random_secret();
        let scripts =
            if data["me"]["edits"] == true { format!("'nonce-{nonce}'") } else { "'none'".into() };
        let policy = format!("{POLICY}; script-src {scripts}");
        (data["nonce"], data["has_editors"]) = (nonce.into(), super::statics::has_editors().into());
        let guards =
            [(header::CONTENT_SECURITY_POLICY, &*policy), (header::REFERRER_POLICY, "same-origin")];
        let mark = (data["needs_password"] == true).then_some(Extension(NeedsPassword));
        match TEMPLATES.render(template, &data) {
            Ok(html) => (status, guards, mark, Html(html)).into_response(),
            Err(error) => Failure::internal(&error).plain(),
        }
    }
}

/// The links to the parts of a long list before and after the one at `offset`.
pub fn pager(address: &str, offset: usize, shown: usize, total: usize) -> Value {
    let link = |offset: usize| format!("{address}&offset={offset}");
    json!({
    "first": offset.saturating_add(1), "last": total.min(offset.saturating_add(shown)), "total": total,
    "previous": (offset > 0).then(|| link(offset.saturating_sub(shown))),
        "next": offset.checked_add(shown).filter(|next| *next < total).map(link),
    })
}

/// With commas between thousands.
fn grouped(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", grouped(number / 1000), number % 1000)
    }
}

/// A message as HTML. Messages put names in backticks, for terminals.
fn with_code(message: &str) -> String {
    let html = |(index, part)| {
        if index % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) }
    };
    message.split('`').enumerate().map(html).collect()
}

fn since(time: Timestamp) -> String {
    let count = |number: i64, unit: &str| {
        format!("{number} {unit}{} ago", if number == 1 { "" } else { "s" })
    };
    match clock::now().duration_since(time).as_mins() {
        ..1 => "just now".to_owned(),
        minutes @ ..60 => count(minutes, "minute"),
        minutes @ ..1440 => count(minutes / 60, "hour"),
        minutes @ ..43_200 => count(minutes / 1440, "day"),
        _ => time.strftime("on %-d %B %Y").to_string(),
    }
}
