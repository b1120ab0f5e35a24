//! The list of accounts, and one account with its tokens, which is also its owner's profile.

use axum::body::Body;
use axum::extract::Path;
use axum::http::HeaderMap;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::accounts::UserChange;
use crate::editing::Context;
use crate::editing::people::{self, NewAccount};
use crate::urls;
use crate::web::admin::screen::no_such_action;
use crate::web::admin::{MAX_SHORT_FORM_BYTES, Member, Screen};
use crate::web::http::request;
use crate::web::{Failure, Result, Shared};

/// The fields of every form about an account. `action` says which form was sent.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct PersonForm {
    action: String,
    name: String,
    email: String,
    /// Names with commas or spaces between them. Only an administrator's form has this field.
    groups: Option<String>,
    #[serde(skip_serializing)]
    password: String,
    /// A new token's label.
    label: String,
    /// How long a new token lasts, if it is to expire.
    days: String,
    /// The id of a token to revoke.
    revoke: Option<i64>,
}

impl PersonForm {
    fn group_names(&self) -> Option<Vec<String>> {
        let names = self.groups.as_deref()?.split([',', ' ']);
        Some(names.filter(|name| !name.is_empty()).map(str::to_owned).collect())
    }

    fn token_days(&self) -> Result<Option<u16>> {
        let days = self.days.trim();
        if days.is_empty() {
            return Ok(None);
        }
        days.parse()
            .map(Some)
            .map_err(|_| Failure::bad_request("the days should be a whole number"))
    }
}

pub async fn list(app: Shared, Member(actor): Member) -> Response {
    let blank_form = PersonForm { groups: Some("editors".into()), ..PersonForm::default() };
    app.show(actor, move |context| list_screen(context, &blank_form)).await
}

/// Adds an account, and shows the link that invites its owner.
pub async fn add(app: Shared, Member(actor): Member, headers: HeaderMap, body: Body) -> Response {
    let form = request::form::<PersonForm>(body, MAX_SHORT_FORM_BYTES).await;
    let origin = app.admin_origin(&headers);

    app.show(actor, move |context| {
        let form = form?;
        let account = NewAccount {
            name: form.name.trim().into(),
            email: form.email.trim().into(),
            groups: form.group_names().unwrap_or_default(),
            password: None,
        };
        match people::add_user(context, &account) {
            Ok(path) => {
                let invitation = path.map(|path| format!("{origin}{path}"));
                person_screen(context, &account.name, &json!({ "invitation": invitation }))
            }
            Err(error) => Ok(list_screen(context, &form)?.with_failure(&error.into())),
        }
    })
    .await
}

pub async fn show(app: Shared, Member(actor): Member, Path(name): Path<String>) -> Response {
    app.show(actor, move |context| person_screen(context, &name, &Value::Null)).await
}

/// Handles any of the forms on an account's screen.
pub async fn change(
    app: Shared,
    Member(actor): Member,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let form = request::form::<PersonForm>(body, MAX_SHORT_FORM_BYTES).await;
    let origin = app.admin_origin(&headers);

    app.show(actor, move |context| {
        apply(context, &name, form?, &origin).or_else(|failure| {
            Ok(person_screen(context, &name, &Value::Null)?.with_failure(&failure))
        })
    })
    .await
}

fn apply(context: &Context, name: &str, form: PersonForm, origin: &str) -> Result<Screen> {
    let mut change = UserChange::default();
    match (form.action.as_str(), form.revoke) {
        (_, Some(id)) => people::revoke_token(context, id)?,
        ("details", _) => {
            change.email = Some(form.email.trim().into());
            change.groups = form.group_names();
        }
        ("password", _) => change.password = Some(form.password),
        ("disable", _) => change.disabled = Some(true),
        ("enable", _) => change.disabled = Some(false),
        ("unlock", _) => change.locked = Some(false),
        ("remove", _) => {
            people::remove_user(context, name)?;
            return Ok(Screen::Redirect(urls::ADMIN_PEOPLE.url()));
        }
        ("invite", _) => {
            let invitation = format!("{origin}{}", people::invite(context, name)?);
            return person_screen(context, name, &json!({ "invitation": invitation }));
        }
        ("token", _) => {
            let (_, secret) = people::create_token(context, name, &form.label, form.token_days()?)?;
            return person_screen(context, name, &json!({ "token": secret }));
        }
        _ => return Err(no_such_action()),
    }

    let user = people::change_user(context, name, &change)?;
    Ok(Screen::Redirect(urls::ADMIN_PERSON.url_with(&[&user.name])))
}

fn list_screen(context: &Context, form: &PersonForm) -> Result<Screen> {
    let data = json!({
        "section": "people",
        "tab": "people",
        "users": people::users(context)?,
        "form": form,
        "groups": form.group_names(),
    });
    Ok(with_leftovers(Screen::new("people", "People", data), context))
}

/// Adds what removed accounts have left behind. If that cannot be read, the screen says so, and can
/// still be used to manage accounts.
pub(super) fn with_leftovers(screen: Screen, context: &Context) -> Screen {
    match people::left_behind(context) {
        Ok(leftovers) => screen.with("leftovers", leftovers),
        Err(error) => screen.with_failure(&error.into()),
    }
}

/// `secrets` holds a new token or invitation link, which is shown this once and never again.
fn person_screen(context: &Context, name: &str, secrets: &Value) -> Result<Screen> {
    let user = people::user(context, name)?;
    let mut tokens = people::tokens(context)?;
    tokens.retain(|token| token.user == user.name);

    let data = json!({ "section": "people", "user": user, "tokens": tokens, "secrets": secrets });
    Ok(Screen::new("person", &user.name, data))
}
