//! Who a request is from, and whether they meant to send it.

use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, header};

use crate::access::Actor;
use crate::accounts::LOGIN_LIFETIME;
use crate::web::{App, Failure, Result};

const COOKIE: &str = "pleach_login";
/// Confirms a login cookie, for the changes that take more than one.
pub const PASSWORD_HEADER: header::HeaderName = header::HeaderName::from_static("pleach-password");

pub fn text_of(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// What follows `scheme` in the `Authorization` header.
pub fn credentials<'h>(headers: &'h HeaderMap, scheme: &str) -> Option<&'h str> {
    let (given, secret) = text_of(headers, header::AUTHORIZATION)?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| secret.trim())
}

pub fn login_cookie(headers: &HeaderMap) -> Option<&str> {
    cookie(headers, COOKIE)
}

pub fn cookie<'h>(headers: &'h HeaderMap, name: &str) -> Option<&'h str> {
    // Another program's cookie need not be text, and must not hide this one.
    let mut pairs = headers
        .get_all(header::COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    pairs.find_map(|pair| str::from_utf8(pair).ok()?.trim().strip_prefix(name)?.strip_prefix('='))
}

/// The `Set-Cookie` value that starts a login, or with no `secret`, ends it.
pub fn set_login_cookie(secret: Option<&str>, headers: &HeaderMap) -> String {
    let seconds = if secret.is_some() { LOGIN_LIFETIME.as_secs() } else { 0 };
    let secure = if is_https(headers) { "; Secure" } else { "" };
    format!(
        "{COOKIE}={}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}",
        secret.unwrap_or_default()
    )
}

fn is_https(headers: &HeaderMap) -> bool {
    text_of(headers, "x-forwarded-proto") == Some("https")
        || text_of(headers, header::ORIGIN).is_some_and(|origin| origin.starts_with("https:"))
}

/// Public pages are cached, so their forms can carry no token. The browser says where a request
/// comes from instead, and a client that says nothing is no browser.
pub fn is_cross_site_write(request: &Request) -> bool {
    let headers = request.headers();
    if request.method().is_safe() || credentials(headers, "Bearer").is_some() {
        return false;
    }
    if let Some(site) = headers.get("sec-fetch-site") {
        return site != "same-origin" && site != "none";
    }
    let Some(origin) = headers.get(header::ORIGIN) else { return false };
    let host =
        origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, host)| host);
    host.is_none()
        || !["host", "x-forwarded-host"].iter().any(|name| text_of(headers, *name) == host)
}

impl App {
    /// By token or by login cookie. Anyone else is a visitor.
    pub(in crate::web) async fn actor(&self, headers: &HeaderMap) -> Result<Actor> {
        // Its accounts are not the primary's, so they must open no zone.
        if self.options.is_read_only { Ok(Actor::Visitor) } else { self.account(headers).await }
    }

    pub(in crate::web) async fn account(&self, headers: &HeaderMap) -> Result<Actor> {
        let user = match (
            credentials(headers, "Bearer").map(str::to_owned),
            login_cookie(headers).map(str::to_owned),
        ) {
            (Some(token), _) => self.run(move |cms| Ok(cms.accounts().by_token(&token)?)).await?,
            (None, Some(cookie)) => {
                let password = headers
                    .get(PASSWORD_HEADER)
                    .map(|given| String::from_utf8_lossy(given.as_bytes()).into_owned());
                self.run(move |cms| {
                    Ok(match password {
                        Some(password) => cms.accounts().confirm_login(&cookie, &password)?,
                        None => cms.accounts().by_login(&cookie)?,
                    })
                })
                .await?
            }
            (None, None) => None,
        };
        Ok(user.map_or(Actor::Visitor, Actor::User))
    }

    pub(in crate::web) async fn member(&self, headers: &HeaderMap) -> Result<Actor> {
        let detail = "log in, or send a valid token as `Authorization: Bearer TOKEN`";
        Some(self.account(headers).await?)
            .filter(|actor| !actor.is_visitor())
            .ok_or_else(|| Failure::new(StatusCode::UNAUTHORIZED, detail))
    }

    pub(in crate::web) fn admin_origin(&self, headers: &HeaderMap) -> String {
        self.options.admin_origin.clone().unwrap_or_else(|| self.origin(headers))
    }

    /// The site's address, for a link that is shown to the one who asked.
    pub(in crate::web) fn origin(&self, headers: &HeaderMap) -> String {
        let base_url = self.cms.live().current().snapshot.site.settings().base_url.clone();
        let is_name =
            |host: &&str| host.bytes().all(|c| c.is_ascii_alphanumeric() || b".-_:[]".contains(&c));
        match text_of(headers, header::HOST).filter(is_name) {
            // Behind a proxy, the Host header may be the proxy's own idea.
            Some(host) if base_url.is_none() || !headers.contains_key("x-forwarded-for") => {
                format!("{}://{host}", if is_https(headers) { "https" } else { "http" })
            }
            _ => base_url.unwrap_or_else(|| self.options.origin.clone()),
        }
    }
}
