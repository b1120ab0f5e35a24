//! Works out a visitor's language, and remembers their choice in a cookie.

use axum::http::{HeaderMap, HeaderValue, header};

use super::fields;
use crate::render::Request;
use crate::site::Languages;
use crate::web::guards::identity::cookie;

const COOKIE: &str = "pleach_lang";
const COOKIE_SECONDS: u32 = 365 * 24 * 60 * 60;

/// The `Vary` value of a response that is in the visitor's language.
pub const VARY: HeaderValue = HeaderValue::from_static("Accept-Language, Cookie, Accept-Encoding");

/// The language that the request's `lang` parameter names, if the site has it.
fn chosen<'a>(languages: &'a Languages, request: &Request) -> Option<&'a str> {
    languages.exact(request.parameter("lang")?)
}

/// The language that the visitor chooses in this request, or chose before, or that their browser
/// prefers. Failing all of those, it is the site's first language.
pub fn of_visitor<'a>(languages: &'a Languages, request: &Request, headers: &HeaderMap) -> &'a str {
    chosen(languages, request)
        .or_else(|| languages.exact(cookie(headers, COOKIE)?))
        .or_else(|| {
            let offers: Vec<_> = fields::members(headers, header::ACCEPT_LANGUAGE).collect();
            languages.preferred(str::from_utf8(&offers.join(&b',')).ok()?)
        })
        .unwrap_or(languages.first())
}

/// The `Set-Cookie` value that remembers a choice, if the request makes one.
pub fn cookie_for_choice(languages: &Languages, request: &Request) -> Option<HeaderValue> {
    if !languages.are_several() {
        return None;
    }
    let lang = chosen(languages, request)?;
    format!("{COOKIE}={lang}; Path=/; Max-Age={COOKIE_SECONDS}; SameSite=Lax").try_into().ok()
}
