//! Moves between the names of files and the text of URLs.

use std::borrow::Cow;

use percent_encoding::{
    AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode,
};
use unicode_normalization::{UnicodeNormalization, is_nfc};

const MAX_SLUG_BYTES: usize = 80;

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// macOS names files in NFD, and people type links in NFC. Both are compared as NFC.
pub fn nfc(name: &str) -> Cow<'_, str> {
    if is_nfc(name) { name.into() } else { name.nfc().collect::<String>().into() }
}

/// Escapes a path for a link, a header or a query's value.
pub fn encode(path: &str) -> String {
    utf8_percent_encode(path, ESCAPED).to_string()
}

/// `None` if the escapes are not UTF-8.
pub fn decode(path: &str) -> Option<Cow<'_, str>> {
    percent_decode_str(path).decode_utf8().ok()
}

/// A link as someone typed it, fit for a header. Escapes in it stay as they are.
pub fn tidy(link: &str) -> String {
    const UNSAFE: &AsciiSet =
        &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\').add(b'`');
    utf8_percent_encode(link, UNSAFE).to_string()
}

pub fn scheme(link: &str) -> Option<&str> {
    link.split_once(':')
        .map(|(scheme, _)| scheme)
        .filter(|scheme| !scheme.contains(['/', '?', '#']))
}

/// Whether `link` leads off the site.
pub fn is_elsewhere(link: &str) -> bool {
    link.starts_with("//") || scheme(link).is_some()
}

/// Splits off the query and the fragment.
pub fn split_tail(link: &str) -> (&str, &str) {
    link.split_at(link.find(['?', '#']).unwrap_or(link.len()))
}

/// The scheme and host of a whole URL, and the rest.
pub fn split_origin(link: &str) -> (&str, &str) {
    let host = link.find("//").filter(|_| is_elsewhere(link)).map(|at| at + 2);
    link.split_at(host.map_or(0, |host| link[host..].find('/').map_or(link.len(), |at| host + at)))
}

/// `link` as a browser reads it on the page at `base`.
pub fn resolve(base: &str, link: &str) -> String {
    if let (origin, base) = split_origin(base)
        && !(origin.is_empty() || is_elsewhere(link))
    {
        return origin.to_owned()
            + resolve(&format!("/{}", base.trim_start_matches('/')), link).as_str();
    }
    let (path, tail) = split_tail(link);
    if is_elsewhere(link) || link.starts_with('/') {
        return link.to_owned();
    } else if path.is_empty() {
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
    names.extend(matches!(path.rsplit('/').next(), Some("." | "..")).then_some(""));
    format!("/{}{tail}", names.join("/").trim_start_matches('/'))
}

/// A letter or digit of any script, or a mark that goes on one.
pub fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || unicode_normalization::char::is_combining_mark(c)
}

/// Lower-case letters and digits of any script, joined by hyphens. May be empty.
pub fn slug(title: &str) -> String {
    let mut slug = String::new();
    for c in nfc(title).chars().filter(|c| !matches!(c, '\'' | '’')).flat_map(char::to_lowercase)
    {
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
    fn slugs_hold_no_path() {
        assert_eq!(slug("  What's new?  "), "whats-new");
        assert_eq!(slug("../../layouts/page.hbs"), "layouts-page-hbs");
        assert_eq!(slug("Cafe\u{301} 日本"), "café-日本");
        assert_eq!(slug("!!!"), "");
    }
}
