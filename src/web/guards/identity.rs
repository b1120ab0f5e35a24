//! Works out who sent a request, to which origin, and whether another site forged it.

use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, header};

use crate::access::Actor;
use crate::accounts::LOGIN_LIFETIME;
use crate::web::{App, Failure, Result};

const COOKIE: &str = "pleach_login";
/// Carries the user's password, for the actions that a login cookie alone does not allow.
pub const PASSWORD_HEADER: header::HeaderName = header::HeaderName::from_static("pleach-password");

/// A header's value, if it is there and is ASCII text.
pub fn header_text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// What follows `scheme` in the `Authorization` header.
pub fn credentials<'h>(headers: &'h HeaderMap, scheme: &str) -> Option<&'h str> {
    let (given_scheme, secret) = header_text(headers, header::AUTHORIZATION)?.split_once(' ')?;
    given_scheme.eq_ignore_ascii_case(scheme).then(|| secret.trim())
}

pub fn login_cookie(headers: &HeaderMap) -> Option<&str> {
    cookie(headers, COOKIE)
}

/// The value of the first cookie that has this name.
pub fn cookie<'h>(headers: &'h HeaderMap, name: &str) -> Option<&'h str> {
    // The header is split as bytes, so that another program's cookie that is not UTF-8 cannot hide
    // the one that is wanted.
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
    let secret = secret.unwrap_or_default();
    format!("{COOKIE}={secret}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}")
}

fn is_https(headers: &HeaderMap) -> bool {
    header_text(headers, "x-forwarded-proto") == Some("https")
        || header_text(headers, header::ORIGIN).is_some_and(|origin| origin.starts_with("https:"))
}

/// Whether another site made a browser send this write: a cross-site request forgery.
///
/// Public pages are cached, so their forms cannot carry a CSRF token. This relies instead on the
/// headers in which a browser says where a request comes from. A client that sends neither header
/// is not a browser, and a browser never adds a bearer token by itself.
pub fn is_cross_site_write(request: &Request) -> bool {
    let headers = request.headers();
    if request.method().is_safe() || credentials(headers, "Bearer").is_some() {
        return false;
    }
    if let Some(site) = headers.get("sec-fetch-site") {
        return site != "same-origin" && site != "none";
    }

    let Some(origin) = headers.get(header::ORIGIN) else { return false };
    // A sandboxed page sends the origin `null`, which has no host.
    let Some((_, host)) = origin.to_str().ok().and_then(|origin| origin.split_once("://")) else {
        return true;
    };
    !["host", "x-forwarded-host"].iter().any(|name| header_text(headers, *name) == Some(host))
}

impl App {
    /// Who is reading the site.
    ///
    /// On a read-only server everyone is a visitor. Its accounts are not those of the primary, so
    /// they must not open any zone. The same goes while the accounts are damaged, since a login
    /// cookie is no reason to refuse a public page.
    pub(in crate::web) async fn actor(&self, headers: &HeaderMap) -> Result<Actor> {
        if self.options.is_read_only {
            return Ok(Actor::Visitor);
        }
        match self.account(headers).await {
            Err(failure) if failure.status == StatusCode::SERVICE_UNAVAILABLE => Ok(Actor::Visitor),
            actor => actor,
        }
    }

    /// The user whom the request's bearer token names, or its login cookie if it has no token.
    /// Anyone else is a visitor.
    pub(in crate::web) async fn account(&self, headers: &HeaderMap) -> Result<Actor> {
        let user = if let Some(token) = credentials(headers, "Bearer") {
            let token = token.to_owned();
            self.run(move |cms| Ok(cms.accounts().by_token(&token)?)).await?
        } else if let Some(cookie) = login_cookie(headers) {
            let cookie = cookie.to_owned();
            let password = headers
                .get(PASSWORD_HEADER)
                .map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
            self.run(move |cms| match password {
                Some(password) => Ok(cms.accounts().confirm_login(&cookie, &password)?),
                None => Ok(cms.accounts().by_login(&cookie)?),
            })
            .await?
        } else {
            None
        };
        Ok(user.map_or(Actor::Visitor, Actor::User))
    }

    /// Like [`Self::account`], but a visitor gets a 401.
    pub(in crate::web) async fn require_member(&self, headers: &HeaderMap) -> Result<Actor> {
        let actor = self.account(headers).await?;
        if actor.is_visitor() {
            let detail = "log in, or send a valid token as `Authorization: Bearer TOKEN`";
            return Err(Failure::new(StatusCode::UNAUTHORIZED, detail));
        }
        Ok(actor)
    }

    /// Like [`Self::origin`], for a link to the admin.
    pub(in crate::web) fn admin_origin(&self, headers: &HeaderMap) -> String {
        self.options.admin_origin.clone().unwrap_or_else(|| self.origin(headers))
    }

    /// The site's origin, for a link in the response to this request. It can come from the `Host`
    /// header, which the client controls, so it must not go into a link for anyone else.
    pub(in crate::web) fn origin(&self, headers: &HeaderMap) -> String {
        let base_url = self.base_url();
        // A proxy may have replaced the `Host` header, so behind one `base_url` is more reliable.
        let prefers_base_url = base_url.is_some() && headers.contains_key("x-forwarded-for");

        match header_text(headers, header::HOST) {
            Some(host) if is_host_name(host) && !prefers_base_url => {
                let scheme = if is_https(headers) { "https" } else { "http" };
                format!("{scheme}://{host}")
            }
            _ => base_url.unwrap_or_else(|| self.options.origin.clone()),
        }
    }

    /// The `base_url` in the published site's settings.
    pub(super) fn base_url(&self) -> Option<String> {
        self.cms.live().current().snapshot.site.settings().base_url.clone()
    }
}

/// Whether `host` has only the characters of a name or an address, and a port.
fn is_host_name(host: &str) -> bool {
    host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte))
}

#[cfg(test)]
mod tests {
    use axum::body::Body;

    use super::*;

    fn is_forged(method: &str, headers: &[(&str, &str)]) -> bool {
        let mut request = Request::builder().method(method).header("host", "example.org");
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        is_cross_site_write(&request.body(Body::empty()).unwrap())
    }

    #[test]
    fn only_a_browsers_write_from_another_origin_is_forged() {
        assert!(is_forged("POST", &[("sec-fetch-site", "same-site")]));
        assert!(is_forged("POST", &[("origin", "https://other.example")]));
        assert!(is_forged("POST", &[("origin", "null")]));

        assert!(!is_forged("POST", &[]));
        assert!(!is_forged("POST", &[("origin", "https://example.org")]));
        assert!(!is_forged("POST", &[("origin", "null"), ("sec-fetch-site", "same-origin")]));
        assert!(!is_forged("POST", &[("origin", "null"), ("authorization", "Bearer abc")]));
        assert!(!is_forged("GET", &[("sec-fetch-site", "cross-site")]));
    }
}
