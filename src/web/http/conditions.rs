//! Evaluates a request's preconditions, as section 13 of RFC 9110 describes.
//!
//! No response has a `Last-Modified`, because replicas could not agree on one. So
//! `If-Modified-Since` and `If-Unmodified-Since` are ignored, and a date in `If-Range` never
//! matches.

use axum::http::{HeaderMap, HeaderName, StatusCode, header};

use super::fields;

/// The status to send in place of the content, if a precondition fails. `etag` is the tag of what
/// would be sent, if that has one.
pub fn unmet(request: &HeaderMap, etag: Option<&[u8]>) -> Option<StatusCode> {
    let is_identical = |tag: &[u8]| etag.is_some_and(|etag| is_strong_match(tag, etag));
    if has_match(request, header::IF_MATCH, is_identical) == Some(false) {
        return Some(StatusCode::PRECONDITION_FAILED);
    }

    let is_equivalent = |tag: &[u8]| etag.is_some_and(|etag| opaque(tag) == opaque(etag));
    if has_match(request, header::IF_NONE_MATCH, is_equivalent) == Some(true) {
        return Some(StatusCode::NOT_MODIFIED);
    }
    None
}

/// Whether a range may be sent. A client that resumes the download of another version has to get
/// the whole file.
pub fn allows_range(request: &HeaderMap, etag: &[u8]) -> bool {
    request.get(header::IF_RANGE).is_none_or(|tag| is_strong_match(tag.as_bytes(), etag))
}

/// Whether the header is `*`, or lists a tag that `matches`. `None` if there is no such header.
fn has_match(
    request: &HeaderMap,
    name: HeaderName,
    matches: impl Fn(&[u8]) -> bool,
) -> Option<bool> {
    let is_wildcard = request.get(&name)? == "*";
    // A tag with a comma in it is split too, but none of this server's has one.
    Some(is_wildcard || fields::members(request, name).any(matches))
}

fn is_strong_match(tag: &[u8], etag: &[u8]) -> bool {
    tag == etag && opaque(etag) == etag
}

/// A tag without the mark that makes it weak.
fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

#[cfg(test)]
mod tests {
    use axum::http::HeaderValue;

    use super::*;

    fn request(lines: &[&str]) -> HeaderMap {
        let pairs = lines.iter().map(|line| line.split_once(": ").unwrap());
        let value = |text: &str| HeaderValue::from_bytes(text.as_bytes()).unwrap();
        pairs.map(|(name, text)| (name.parse().unwrap(), value(text))).collect()
    }

    #[test]
    fn conditions_are_compared_and_ordered_as_the_standard_says() {
        // The statuses are for a strong tag, a weak one, and content that has none.
        let cases: [(&[&str], [u16; 3]); 14] = [
            (&[], [200, 200, 200]),
            (&[r#"if-none-match: "a""#], [304, 304, 200]),
            (&[r#"if-none-match: "é",, W/"a""#], [304, 304, 200]),
            (&[r#"if-none-match: "b""#, r#"if-none-match: "a""#], [304, 304, 200]),
            (&[r#"if-none-match: "b,*,c""#], [200, 200, 200]),
            (&["if-none-match: a"], [200, 200, 200]),
            (&["if-none-match: *"], [304, 304, 304]),
            (&[r#"if-match: "b", "a""#], [200, 412, 412]),
            (&[r#"if-match: W/"a""#], [412, 412, 412]),
            (&["if-match: *"], [200, 200, 200]),
            (&[r#"if-match: "b""#, r#"if-none-match: "a""#], [412, 412, 412]),
            (&["if-match: *", r#"if-none-match: "a""#], [304, 304, 200]),
            (&["if-modified-since: Fri, 01 Jan 2100 00:00:00 GMT"], [200, 200, 200]),
            (&["if-unmodified-since: Thu, 01 Jan 1970 00:00:00 GMT"], [200, 200, 200]),
        ];
        for (lines, expected) in cases {
            let statuses = [Some(r#""a""#), Some(r#"W/"a""#), None]
                .map(|etag| unmet(&request(lines), etag.map(str::as_bytes)).map_or(200, u16::from));
            assert_eq!(statuses, expected, "{lines:?}");
        }
    }

    #[test]
    fn only_a_strong_tag_can_resume_a_download() {
        assert!(allows_range(&request(&[]), br#""a""#));
        assert!(allows_range(&request(&[r#"if-range: "a""#]), br#""a""#));
        assert!(!allows_range(&request(&[r#"if-range: W/"a""#]), br#""a""#));
        assert!(!allows_range(&request(&[r#"if-range: W/"a""#]), br#"W/"a""#));
        assert!(!allows_range(&request(&["if-range: Fri, 01 Jan 2100 00:00:00 GMT"]), br#""a""#));
    }
}
