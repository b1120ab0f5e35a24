//! Logging in and out, and making the first administrator.

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::json;

use crate::access::Actor;
use crate::accounts::same_secret;
use crate::editing::Context;
use crate::web::admin::{MAX_SHORT_FORM_BYTES, Screen};
use crate::web::guards::identity::{login_cookie, set_login_cookie};
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result, Shared};

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Form {
    name: String,
    password: String,
    email: String,
    /// Where to go afterwards.
    next: String,
    /// The secret of the set-up link.
    token: String,
}

impl Form {
    /// A field in the body outranks the same one in the query.
    async fn read(uri: &Uri, body: Body) -> Result<Self> {
        let (asked, mut form): (Self, Self) =
            (request::query(uri)?, request::form(body, MAX_SHORT_FORM_BYTES).await?);
        for (field, fallback) in [(&mut form.next, asked.next), (&mut form.token, asked.token)] {
            if field.is_empty() {
                *field = fallback;
            }
        }
        form.name = form.name.trim().to_owned();
        Ok(form)
    }

    fn login_screen(&self, context: &Context) -> Result<Screen> {
        Ok(Screen::new(
            "login",
            "Log in",
            json!({ "name": self.name, "next": self.next, "has_admin": context.accounts().has_admin()? }),
        ))
    }

    fn setup_screen(&self) -> Screen {
        Screen::new(
            "setup",
            "Welcome",
            json!({ "name": self.name, "email": self.email, "token": self.token }),
        )
    }

    /// Only a path on this site: a link must not be able to send someone elsewhere.
    fn destination(&self) -> Option<&str> {
        let plain = self.next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
        (plain && self.next.starts_with('/') && !self.next.starts_with("//")).then_some(&self.next)
    }
}

pub async fn form(app: Shared, uri: Uri) -> Response {
    app.show(Actor::Visitor, move |context| request::query::<Form>(&uri)?.login_screen(context))
        .await
}

pub async fn log_in(app: Shared, uri: Uri, headers: HeaderMap, body: Body) -> Response {
    let form = match Form::read(&uri, body).await {
        Ok(form) => form,
        Err(failure) => return Screen::failed(&failure).into_response(),
    };
    let given = form.clone();
    let outcome = app.run(move |cms| {
        let wrong = || {
            Failure::new(
                StatusCode::UNAUTHORIZED,
                "the name or the password is wrong. Ten wrong tries in a row lock it for an hour",
            )
        };
        let user = cms.accounts().by_password(&given.name, &given.password)?.ok_or_else(wrong)?;
        let cookie = cms.accounts().log_in(&user.name)?;
        let home = if cms.context(Actor::User(user)).authorizer().may_edit().is_ok() {
            "/_/admin"
        } else {
            "/"
        };
        Ok(enter(Some(&cookie), &headers, given.destination().unwrap_or(home)))
    });
    match outcome.await {
        Ok(response) => response,
        Err(failure) => {
            app.show(Actor::Visitor, move |context| {
                Ok(form.login_screen(context)?.with_failure(&failure))
            })
            .await
        }
    }
}

pub async fn logout_form(app: Shared) -> Response {
    app.show(Actor::Visitor, |_| Ok(Screen::new("logout", "Log out", json!({})))).await
}

pub async fn log_out(app: Shared, headers: HeaderMap) -> Response {
    let outcome = app.run(move |cms| {
        login_cookie(&headers).map(|cookie| cms.accounts().log_out(cookie)).transpose()?;
        Ok(enter(None, &headers, "/_/login"))
    });
    outcome.await.unwrap_or_else(|failure| Screen::failed(&failure).into_response())
}

pub async fn setup_form(app: Shared, uri: Uri) -> Response {
    let form = check_link(&app, request::query(&uri)).await;
    app.show(Actor::Visitor, move |_| Ok(form?.setup_screen())).await
}

pub async fn set_up(app: Shared, uri: Uri, headers: HeaderMap, body: Body) -> Response {
    let form = match check_link(&app, Form::read(&uri, body).await).await {
        Ok(form) => form,
        Err(failure) => return Screen::failed(&failure).into_response(),
    };
    let screen = form.setup_screen();
    let outcome = app.run(move |cms| {
        cms.accounts().add_first_admin(&form.name, form.email.trim(), &form.password)?;
        Ok(enter(Some(&cms.accounts().log_in(&form.name)?), &headers, "/_/admin"))
    });
    match outcome.await {
        Ok(response) => response,
        Err(failure) => app.show(Actor::Visitor, move |_| Ok(screen.with_failure(&failure))).await,
    }
}

async fn check_link(app: &App, form: Result<Form>) -> Result<Form> {
    let form = form?;
    if same_secret(&form.token, &app.setup_secret)
        && !app.run(|cms| Ok(cms.accounts().has_admin()?)).await?
    {
        return Ok(form);
    }
    let detail = "this set-up link has been used, or is from an earlier start. While a site has \
                  no administrator, each start prints a new one";
    Err(Failure::new(StatusCode::NOT_FOUND, detail))
}

fn enter(cookie: Option<&str>, headers: &HeaderMap, destination: &str) -> Response {
    ([(header::SET_COOKIE, set_login_cookie(cookie, headers))], send::see_other(destination))
        .into_response()
}
