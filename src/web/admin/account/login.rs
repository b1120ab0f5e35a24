//! Logging in and out, and making the first administrator.

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::json;

use crate::access::Actor;
use crate::accounts::same_secret;
use crate::editing::Context;
use crate::urls;
use crate::web::admin::{MAX_SHORT_FORM_BYTES, Screen};
use crate::web::guards::identity::{login_cookie, set_login_cookie};
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result, Shared};

/// The fields of the login screen and of the set-up screen.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct LoginForm {
    name: String,
    password: String,
    email: String,
    /// Where to go after logging in.
    next: String,
    /// The secret of the set-up link.
    token: String,
}

impl LoginForm {
    /// Reads the body. `next` and `token` come from the query if the body lacks them.
    async fn read(uri: &Uri, body: Body) -> Result<Self> {
        let query: Self = request::query(uri)?;
        let mut form: Self = request::form(body, MAX_SHORT_FORM_BYTES).await?;

        if form.next.is_empty() {
            form.next = query.next;
        }
        if form.token.is_empty() {
            form.token = query.token;
        }
        form.name = form.name.trim().to_owned();
        Ok(form)
    }

    fn login_screen(&self, context: &Context) -> Result<Screen> {
        let has_admin = context.accounts().has_admin()?;
        let data = json!({ "name": self.name, "next": self.next, "has_admin": has_admin });
        Ok(Screen::new("login", "Log in", data))
    }

    fn setup_screen(&self) -> Screen {
        let data = json!({ "name": self.name, "email": self.email, "token": self.token });
        Screen::new("setup", "Welcome", data)
    }

    /// `next`, if it is a path on this site. A link must not be able to send someone elsewhere.
    fn destination(&self) -> Option<&str> {
        let is_plain = self.next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
        let is_local = self.next.starts_with('/') && !self.next.starts_with("//");
        (is_plain && is_local).then_some(&self.next)
    }
}

pub async fn login_form(app: Shared, uri: Uri) -> Response {
    app.show(Actor::Visitor, move |context| {
        request::query::<LoginForm>(&uri)?.login_screen(context)
    })
    .await
}

pub async fn log_in(app: Shared, uri: Uri, headers: HeaderMap, body: Body) -> Response {
    let form = match LoginForm::read(&uri, body).await {
        Ok(form) => form,
        Err(failure) => return Screen::failed(&failure).into_response(),
    };

    let attempt = form.clone();
    let outcome = app.run(move |cms| {
        let Some(user) = cms.accounts().by_password(&attempt.name, &attempt.password)? else {
            let detail =
                "the name or the password is wrong. Ten wrong tries in a row lock it for an hour";
            return Err(Failure::new(StatusCode::UNAUTHORIZED, detail));
        };
        let secret = cms.accounts().log_in(&user.name)?;

        let may_edit = cms.context(Actor::User(user)).authorizer().may_use_editing_tools().is_ok();
        let home = if may_edit { urls::ADMIN.url() } else { "/".to_owned() };
        Ok(redirect_with_login(Some(&secret), &headers, attempt.destination().unwrap_or(&home)))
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
        if let Some(secret) = login_cookie(&headers) {
            cms.accounts().log_out(secret)?;
        }
        Ok(redirect_with_login(None, &headers, &urls::LOGIN.url()))
    });
    outcome.await.unwrap_or_else(|failure| Screen::failed(&failure).into_response())
}

pub async fn setup_form(app: Shared, uri: Uri) -> Response {
    let form = check_setup_link(&app, request::query(&uri)).await;
    app.show(Actor::Visitor, move |_| Ok(form?.setup_screen())).await
}

/// Makes the first administrator, and logs them in.
pub async fn set_up(app: Shared, uri: Uri, headers: HeaderMap, body: Body) -> Response {
    let form = match check_setup_link(&app, LoginForm::read(&uri, body).await).await {
        Ok(form) => form,
        Err(failure) => return Screen::failed(&failure).into_response(),
    };

    let screen = form.setup_screen();
    let outcome = app.run(move |cms| {
        cms.accounts().add_first_admin(&form.name, form.email.trim(), &form.password)?;
        let secret = cms.accounts().log_in(&form.name)?;
        Ok(redirect_with_login(Some(&secret), &headers, &urls::ADMIN.url()))
    });

    match outcome.await {
        Ok(response) => response,
        Err(failure) => app.show(Actor::Visitor, move |_| Ok(screen.with_failure(&failure))).await,
    }
}

/// Returns the form if it has this run's set-up secret and the site still has no administrator.
async fn check_setup_link(app: &App, form: Result<LoginForm>) -> Result<LoginForm> {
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

/// Redirects, and sets the login cookie to `secret`, or clears it if there is none.
fn redirect_with_login(secret: Option<&str>, headers: &HeaderMap, destination: &str) -> Response {
    let cookie = set_login_cookie(secret, headers);
    ([(header::SET_COOKIE, cookie)], send::see_other(destination)).into_response()
}
