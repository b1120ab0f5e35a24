//! Explains what a person may do with a page, and what decided it.

use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use super::people::with_leftovers;
use crate::editing::{EditError, queries};
use crate::web::Shared;
use crate::web::admin::{EditingMember, Screen};
use crate::web::http::request;

#[derive(Default, Deserialize)]
#[serde(default)]
struct AccessQuery {
    /// Empty for a visitor.
    user: String,
    /// Empty for the home page.
    page: String,
}

pub async fn explain(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show(actor, move |context| {
        let AccessQuery { user, page } = request::query(&uri)?;
        let page = if page.trim().is_empty() { "/" } else { page.trim() };
        let account = if user.is_empty() { None } else { Some(user.as_str()) };

        // The screen lists every account, so someone who is denied must not get it at all.
        let explanation = match queries::explain(context, account, page) {
            Err(denied @ EditError::Denied(_)) => return Err(denied.into()),
            explanation => explanation,
        };

        let data = json!({
            "section": "people",
            "tab": "access",
            "users": context.accounts().users()?,
            "user": user,
            "page": page,
            "explanation": explanation.as_ref().ok(),
        });
        let screen = with_leftovers(Screen::new("access", "Access", data), context);
        Ok(match explanation {
            Ok(_) => screen,
            Err(error) => screen.with_failure(&error.into()),
        })
    })
    .await
}
