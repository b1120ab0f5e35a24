//! Explains what a person may do with a page, and what decided it.

use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use crate::editing::{EditError, queries};
use crate::web::Shared;
use crate::web::admin::{Editor, Screen};
use crate::web::http::request;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Asked {
    user: String,
    page: String,
}

pub async fn explain(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.show(actor, move |context| {
        let Asked { user, page } = request::query(&uri)?;
        let page = if page.trim().is_empty() { "/" } else { page.trim() };
        let (explanation, failure) =
            match queries::explain(context, Some(&*user).filter(|user| !user.is_empty()), page) {
                Err(denied @ EditError::Denied(_)) => return Err(denied.into()),
                Err(error) => (None, Some(error.into())),
                Ok(explanation) => (Some(explanation), None),
            };
        let data = json!({
            "section": "people",
        "tab": "access",
            "users": context.accounts().users()?,
            "user": user,
            "page": page,
            "explanation": explanation,
        });
        Ok(failure.iter().fold(Screen::new("access", "Access", data), Screen::with_failure))
    })
    .await
}
