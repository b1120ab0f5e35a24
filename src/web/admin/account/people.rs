//! The list of accounts, and one account with its tokens. A person's own is their profile.

use axum::body::Body;
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::accounts::UserChange;
use crate::editing::Context;
use crate::editing::people::{self, NewAccount};
use crate::web::admin::{MAX_SHORT_FORM_BYTES, Member, Screen};
use crate::web::http::request;
use crate::web::{Failure, Result, Shared};

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Form {
    action: String,
    name: String,
    email: String,
    /// Only an admin's form has them.
    groups: Option<String>,
    #[serde(skip_serializing)]
    password: String,
    label: String,
    days: String,
    revoke: Option<i64>,
}

fn split(groups: &str) -> Vec<String> {
    groups.split([',', ' ']).filter(|group| !group.is_empty()).map(str::to_owned).collect()
}

fn list_screen(context: &Context, form: &Form) -> Result<Screen> {
    Ok(Screen::new(
        "people",
        "People",
        json!({ "section": "people", "tab": "people", "users": people::users(context)?, "form": form, "groups": form.groups.as_deref().map(split) }),
    ))
}

/// `secrets` are shown this once.
fn person_screen(context: &Context, name: &str, secrets: &Value) -> Result<Screen> {
    let (user, mut tokens) = (people::user(context, name)?, people::tokens(context)?);
    tokens.retain(|token| token.user == user.name);
    Ok(Screen::new(
        "person",
        &user.name,
        json!({ "section": "people", "user": user, "tokens": tokens, "secrets": secrets }),
    ))
}

pub async fn list(app: Shared, Member(actor): Member) -> Response {
    app.show(actor, |context| {
        list_screen(context, &Form { groups: Some("editors".into()), ..Form::default() })
    })
    .await
}

pub async fn add(app: Shared, Member(actor): Member, headers: HeaderMap, body: Body) -> Response {
    let (form, origin) =
        (request::form::<Form>(body, MAX_SHORT_FORM_BYTES).await, app.admin_origin(&headers));
    app.show(actor, move |context| {
        let form = form?;
        let groups = form.groups.as_deref().map(split).unwrap_or_default();
        let new = NewAccount {
            name: form.name.trim().into(),
            email: form.email.trim().into(),
            groups,
            password: None,
        };
        match people::add_user(context, &new) {
            Ok(path) => person_screen(
                context,
                &new.name,
                &json!({ "invitation": path.map(|path| format!("{origin}{path}")) }),
            ),
            Err(error) => Ok(list_screen(context, &form)?.with_failure(&error.into())),
        }
    })
    .await
}

pub async fn show(app: Shared, Member(actor): Member, Path(name): Path<String>) -> Response {
    app.show(actor, move |context| person_screen(context, &name, &Value::Null)).await
}

pub async fn change(
    app: Shared,
    Member(actor): Member,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let (form, origin) =
        (request::form::<Form>(body, MAX_SHORT_FORM_BYTES).await, app.admin_origin(&headers));
    app.show(actor, move |context| {
        act(context, &name, form?, &origin).or_else(|failure| {
            Ok(person_screen(context, &name, &Value::Null)?.with_failure(&failure))
        })
    })
    .await
}

fn act(context: &Context, name: &str, form: Form, origin: &str) -> Result<Screen> {
    let mut change = UserChange::default();
    match (form.action.as_str(), form.revoke) {
        (_, Some(id)) => people::revoke_token(context, id)?,
        ("details", _) => {
            (change.email, change.groups) =
                (Some(form.email.trim().into()), form.groups.as_deref().map(split))
        }
        ("password", _) => change.password = Some(form.password),
        ("disable" | "enable", _) => change.disabled = Some(form.action == "disable"),
        ("unlock", _) => change.locked = Some(false),
        ("remove", _) => {
            return Ok(people::remove_user(context, name)
                .map(|()| Screen::Elsewhere("/_/admin/people".into()))?);
        }
        ("invite", _) => {
            return person_screen(
                context,
                name,
                &json!({ "invitation": format!("{origin}{}", people::invite(context, name)?) }),
            );
        }
        ("token", _) => {
            let days =
                Some(form.days.trim()).filter(|days| !days.is_empty()).map(str::parse).transpose();
            let days =
                days.map_err(|_| Failure::bad_request("the days should be a whole number"))?;
            return person_screen(
                context,
                name,
                &json!({ "token": people::create_token(context, name, &form.label, days)?.1 }),
            );
        }
        _ => return Err(Failure::new(StatusCode::NOT_FOUND, "there is no such action")),
    }
    Ok(Screen::Elsewhere(format!(
        "/_/admin/people/{}",
        people::change_user(context, name, &change)?.name
    )))
}
