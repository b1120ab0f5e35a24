//! One screen of the admin: a template, its data, and the frame around it.

use axum::Extension;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use serde_json::{Value, json};

use super::registry::TEMPLATES;
use super::statics::has_editors;
use crate::accounts::random_secret;
use crate::editing::actions::Saved;
use crate::editing::{Context, review};
use crate::site::{Item, Level};
use crate::urls;
use crate::web::Failure;
use crate::web::http::send;

/// The content security policy, apart from `script-src`. Inline styles are allowed because the
/// editors write styles into the document.
const POLICY: &str = "default-src 'none'; style-src 'self' 'unsafe-inline'; \
                      img-src 'self' https: data:; connect-src 'self'; frame-src 'self'; \
                      form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

/// Marks a response that was refused only because the request did not include the password.
#[derive(Clone)]
pub struct NeedsPassword;

/// What a handler of the admin answers with.
///
/// A handler supplies a template and its own data. The frame's data, the security headers and the
/// rendering are added on the way out, so no screen can lack them.
pub enum Screen {
    Shown { template: &'static str, status: StatusCode, data: Value },
    Redirect(String),
}

impl Screen {
    /// `data` must be a JSON object. `title` is added to it as `heading`.
    pub fn new(template: &'static str, title: &str, mut data: Value) -> Self {
        data["heading"] = title.into();
        Self::Shown { template, status: StatusCode::OK, data }
    }

    /// A screen that shows nothing but `failure`.
    pub fn failed(failure: &Failure) -> Self {
        let title = match failure.status {
            StatusCode::FORBIDDEN => "No access",
            StatusCode::NOT_FOUND => "Not found",
            _ => "That did not work",
        };
        Self::new("failure", title, json!({})).with_failure(failure)
    }

    /// Redirects after a save: to `back` if that is in the admin and the save did all that was
    /// asked, and otherwise to the change's own screen.
    pub fn after_save(saved: Saved, back: Option<&str>) -> Result<Self, Failure> {
        let Some(change) = saved.change else {
            let detail = "nothing has changed, so there is nothing to save";
            return Err(Failure::new(StatusCode::OK, detail));
        };
        if saved.note.is_some() {
            return Ok(Self::Redirect(format!("{}?saved=held", change.review_url)));
        }

        let location = match back {
            Some(back)
                if is_admin_url(back) && back.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                let separator = if back.contains('?') { '&' } else { '?' };
                format!("{back}{separator}done={}", change.id)
            }
            _ => format!("{}?saved=yes", change.review_url),
        };
        Ok(Self::Redirect(location))
    }

    /// Adds one variable for the template.
    pub fn with(mut self, name: &str, value: impl serde::Serialize) -> Self {
        if let Self::Shown { data, .. } = &mut self {
            data[name] = json!(value);
        }
        self
    }

    /// Shows `failure` on the screen, and answers with its status.
    pub fn with_failure(mut self, failure: &Failure) -> Self {
        if let Self::Shown { status, data, .. } = &mut self {
            *status = failure.status;
            data["error"] = failure.sentence().into();
            data["needs_password"] = failure.needs_password().into();
        }
        self
    }

    /// Adds what the frame shows on every screen.
    pub fn with_frame(mut self, context: &Context) -> Self {
        if let Self::Shown { data, .. } = &mut self {
            let authorizer = context.authorizer();
            data["site_name"] = context.site().settings().name.as_str().into();
            data["me"] = json!({
                "name": context.actor().name(),
                "id": context.actor().account(),
                "edits": authorizer.may_use_editing_tools().is_ok(),
                "administers": authorizer.has_level(Level::Admin, Item::Site),
            });
            data["waiting"] = review::waiting_count(context).into();
        }
        self
    }
}

impl IntoResponse for Screen {
    fn into_response(self) -> Response {
        match self {
            Self::Shown { template, status, data } => render(template, status, data),
            Self::Redirect(location) => send::see_other(&location),
        }
    }
}

fn render(template: &str, status: StatusCode, mut data: Value) -> Response {
    // The site's own files share this origin, so only a script that has the nonce may run.
    let nonce = random_secret();
    let scripts =
        if data["me"]["edits"] == true { format!("'nonce-{nonce}'") } else { "'none'".into() };
    let policy = format!("{POLICY}; script-src {scripts}");
    let headers =
        [(header::CONTENT_SECURITY_POLICY, &*policy), (header::REFERRER_POLICY, "same-origin")];

    data["nonce"] = nonce.into();
    data["has_editors"] = has_editors().into();
    let marker = (data["needs_password"] == true).then_some(Extension(NeedsPassword));
    match TEMPLATES.render(template, &data) {
        Ok(html) => (status, headers, marker, Html(html)).into_response(),
        Err(error) => Failure::internal(&error).plain(),
    }
}

/// Whether a link that came with a request leads to the admin, and not to somewhere else.
pub fn is_admin_url(url: &str) -> bool {
    url.starts_with(&urls::ADMIN.url())
}

/// The failure for a form whose button is not one that the screen has.
pub fn no_such_action() -> Failure {
    Failure::new(StatusCode::NOT_FOUND, "there is no such action")
}
