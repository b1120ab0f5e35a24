//! The visitor's language: their choice, else their browser's, else the site's first.

use axum::http::{HeaderMap, HeaderValue, header};

use crate::render::Request;
use crate::site::Languages;
use crate::web::guards::identity::{cookie, text_of};

const COOKIE: &str = "pleach_lang";
const KEPT_SECONDS: u32 = 365 * 24 * 60 * 60;

/// What an answer in the visitor's language depends on.
pub const VARY: HeaderValue = HeaderValue::from_static("Accept-Language, Cookie, Accept-Encoding");

fn chosen<'l>(languages: &'l Languages, request: &Request) -> Option<&'l str> {
    languages.exact(request.parameter("lang")?)
}

pub fn of_visitor<'l>(languages: &'l Languages, request: &Request, headers: &HeaderMap) -> &'l str {
    chosen(languages, request)
        .or_else(|| languages.exact(cookie(headers, COOKIE)?))
        .or_else(|| languages.preferred(text_of(headers, header::ACCEPT_LANGUAGE)?))
        .unwrap_or(languages.first())
}

/// The `Set-Cookie` value that remembers a choice, if the request makes one.
pub fn cookie_for_choice(languages: &Languages, request: &Request) -> Option<HeaderValue> {
    let lang = chosen(languages, request).filter(|_| languages.are_several())?;
    format!("{COOKIE}={lang}; Path=/; Max-Age={KEPT_SECONDS}; SameSite=Lax").try_into().ok()
}
