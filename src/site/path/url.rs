//! Escapes, splits and resolves links, as text that has not been checked.

use std::borrow::Cow;

use percent_encoding::{
    AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode,
};
use unicode_normalization::{UnicodeNormalization, is_nfc};

const MAX_SLUG_BYTES: usize = 80;

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// Puts a name in Unicode NFC, the form in which names are compared. macOS may store a file's name
/// in NFD, while people type links in NFC.
pub fn nfc(name: &str) -> Cow<'_, str> {
    if is_nfc(name) { name.into() } else { name.nfc().collect::<String>().into() }
}

/// Escapes a path for a link, a header or a query's value.
pub fn encode(path: &str) -> String {
    utf8_percent_encode(path, ESCAPED).to_string()
}

/// Undoes percent-encoding. Returns `None` if the escapes are not UTF-8.
pub fn decode(path: &str) -> Option<Cow<'_, str>> {
    percent_decode_str(path).decode_utf8().ok()
}

/// Makes a link that someone typed safe to put in a header. Escapes in it stay as they are.
pub fn escape_for_header(link: &str) -> String {
    const UNSAFE: &AsciiSet =
        &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\').add(b'`');
    utf8_percent_encode(link, UNSAFE).to_string()
}

/// What comes before the colon in `https://…` or `mailto:…`. A relative link has no scheme.
pub fn scheme(link: &str) -> Option<&str> {
    let (scheme, _) = link.split_once(':')?;
    (!scheme.contains(['/', '?', '#'])).then_some(scheme)
}

/// Whether `link` has a scheme or a host, and so may lead off the site.
pub fn is_external(link: &str) -> bool {
    link.starts_with("//") || scheme(link).is_some()
}

/// Splits `a?b#c` into the path `a` and the tail `?b#c`. Either may be empty.
pub fn split_tail(link: &str) -> (&str, &str) {
    link.split_at(link.find(['?', '#']).unwrap_or(link.len()))
}

/// Splits `https://host/a` into the origin `https://host` and the rest, `/a`. The origin is empty
/// if the link has no host.
pub fn split_origin(link: &str) -> (&str, &str) {
    let host_start = match link.find("//") {
        Some(slashes) if is_external(link) => slashes + 2,
        _ => return ("", link),
    };
    let host_end = link[host_start..].find('/').map_or(link.len(), |slash| host_start + slash);
    link.split_at(host_end)
}

/// Where a browser goes if it follows `link` on the page at `base`, which is a whole URL or a path.
pub fn resolve(base: &str, link: &str) -> String {
    if is_external(link) {
        return link.to_owned();
    }
    let (origin, base_path) = split_origin(base);
    if origin.is_empty() {
        return resolve_path(base, link);
    }
    let base_path = format!("/{}", base_path.trim_start_matches('/'));
    format!("{origin}{}", resolve_path(&base_path, link))
}

/// Resolves a link that has no scheme or host against the path `base`.
fn resolve_path(base: &str, link: &str) -> String {
    if link.starts_with('/') {
        return link.to_owned();
    }
    let (path, tail) = split_tail(link);
    if path.is_empty() {
        return format!("{base}{tail}");
    }

    let mut names: Vec<_> = base.split('/').skip(1).collect();
    names.pop();
    for name in path.split('/') {
        match name {
            "." => {}
            ".." => _ = names.pop(),
            name => names.push(name),
        }
    }
    // A link that ends in `.` or `..` names a folder, so it gets a trailing slash.
    if matches!(path.rsplit('/').next(), Some("." | "..")) {
        names.push("");
    }

    // Two leading slashes would turn the first name into a host.
    format!("/{}{tail}", names.join("/").trim_start_matches('/'))
}

/// Whether `c` is a letter or digit of any script, or a mark that goes on one.
pub fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || unicode_normalization::char::is_combining_mark(c)
}

/// Turns a title into lower-case words, of any script, joined by hyphens. The result may be empty.
pub fn slug(title: &str) -> String {
    let title = nfc(title);
    let without_apostrophes = title.chars().filter(|c| !matches!(c, '\'' | '’'));

    let mut slug = String::new();
    for c in without_apostrophes.flat_map(char::to_lowercase) {
        if slug.len() >= MAX_SLUG_BYTES {
            break;
        }
        if is_letter(c) {
            slug.push(c);
        } else if !slug.is_empty() && !slug.ends_with('-') {
            slug.push('-');
        }
    }
    slug.trim_end_matches('-').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_are_resolved_as_a_browser_would() {
        let links =
            ["c?x=/..", "../c", "../../../c", "./", "..", "#top", "/c", "mailto:a@b", "..//x"];
        assert_eq!(
            links.map(|link| resolve("/a/b", link)),
            ["/a/c?x=/..", "/c", "/c", "/a/", "/", "/a/b#top", "/c", "mailto:a@b", "/x"]
        );
    }

    #[test]
    fn a_link_keeps_the_origin_of_its_page_unless_it_has_one() {
        assert_eq!(resolve("https://example.org/a/b", "../c"), "https://example.org/c");
        assert_eq!(resolve("https://example.org", "?q"), "https://example.org/?q");
        assert_eq!(resolve("https://example.org/a", "//example.com/"), "//example.com/");
        assert_eq!(split_origin("/a//b"), ("", "/a//b"));
    }

    #[test]
    fn slugs_hold_no_path() {
        assert_eq!(slug("  What's new?  "), "whats-new");
        assert_eq!(slug("../../layouts/page.hbs"), "layouts-page-hbs");
        assert_eq!(slug("Cafe\u{301} 日本"), "café-日本");
        assert_eq!(slug("!!!"), "");
    }
}
