//! Leads a page's links past the photos that say where they were taken, to copies that do not.
//!
//! It works on the finished HTML, so it does not matter whether a link came from Markdown, a
//! layout, a slot or a hook.

use super::session::PageRender;
use crate::images::{self, Resizing, WITHOUT_LOCATION};
use crate::render::{Request, ThemeFile, base_of};
use crate::site::source::links;
use crate::site::{BlobId, url};
use crate::urls;

/// How much one render reads of files that it knows nothing about. A gallery or a film must not
/// keep a visitor waiting, and the copy of a file that has no location is just that file.
const MAX_READ_BYTES: u64 = 64 << 20;

impl PageRender<'_> {
    /// Adds [`WITHOUT_LOCATION`] to each link in `html` that may lead to a location.
    pub(in crate::render) fn without_locations(&self, html: String) -> String {
        let may_name_photo = || images::mentions_photo(&html) || has_needless_escape(&html);
        if !self.session.renderer.files_keep_locations || !may_name_photo() {
            return html;
        }

        let base = base_of(&html, &self.session.request.path);
        let mut allowance = MAX_READ_BYTES;
        links::rewrite(&html, &links::to_files(&html), |link| {
            let blob = self.original_at(&link.url, &base)?;
            let renderer = self.session.renderer;
            // A file that cannot be read may have one. The request for it will meet the error.
            let answer = renderer.metadata.has_location(blob, renderer.blobs, &mut allowance);
            answer.unwrap_or(true).then(|| with_parameter(&link.url, WITHOUT_LOCATION))
        })
    }

    /// The site's photo or video that a request for `link` would get as it is stored.
    fn original_at(&self, link: &str, base: &str) -> Option<BlobId> {
        let name = url::decode(url::split_tail(link).0)?;
        if !images::can_have_location(&name) {
            return None;
        }

        let renderer = self.session.renderer;
        let target = url::resolve(base, &url::escape_for_header(link));
        let base_url = renderer.site.settings().base_url.as_deref();
        let request = Request::new(on_site(&target, base_url)?);
        let is_resized = images::can_be_resized(&name)
            && matches!(Resizing::from_query(&request.query), Ok(Some(_)));
        if is_resized || images::asks_for_no_location(&request.query) {
            return None;
        }

        let Some(name) = urls::THEME.strip(&request.path) else {
            return self.asset_at(&request.path);
        };
        match renderer.layouts.theme_file(&url::decode(name)?)? {
            ThemeFile::Stored(blob) => Some(blob),
            ThemeFile::BuiltIn(_) => None,
        }
    }
}

/// Whether `html` spells a letter, a digit or a dot as a percent escape or a character reference,
/// which can hide a photo's extension. Few pages do, so the others are still not parsed.
fn has_needless_escape(html: &str) -> bool {
    memchr::memchr2_iter(b'%', b'&', html.as_bytes()).any(|start| {
        let number = |digits: &str, radix: u32| {
            let length = digits.find(|c: char| !c.is_digit(radix)).unwrap_or(digits.len());
            u8::from_str_radix(&digits[..length], radix).ok()
        };
        let rest = &html[start..];
        let byte = match rest.as_bytes() {
            [b'%', ..] => rest.get(1..3).and_then(|digits| number(digits, 16)),
            [b'&', b'#', b'x' | b'X', ..] => number(&rest[3..], 16),
            [b'&', b'#', ..] => number(&rest[2..], 10),
            _ => rest.starts_with("&period;").then_some(b'.'),
        };
        byte.is_some_and(|byte| byte == b'.' || byte.is_ascii_alphanumeric())
    })
}

/// `link` from the top of the site, unless it leads to another site. The scheme does not matter.
fn on_site<'l>(link: &'l str, base_url: Option<&str>) -> Option<&'l str> {
    if !url::is_external(link) {
        return Some(link);
    }
    let (_, site) = base_url?.split_once("//")?;
    let (start, path) = link.split_once("//")?.1.split_at_checked(site.len())?;
    (start.eq_ignore_ascii_case(site) && path.starts_with('/')).then_some(path)
}

/// `link` with `parameter` at the end of its query.
fn with_parameter(link: &str, parameter: &str) -> String {
    let (address, fragment) = link.split_at(link.find('#').unwrap_or(link.len()));
    let separator = if address.contains('?') { '&' } else { '?' };
    format!("{address}{separator}{parameter}{fragment}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_url_is_the_sites_own_if_it_starts_with_base_url() {
        let own = |link| on_site(link, Some("https://example.org"));
        for link in ["/a.jpg", "https://example.org/a.jpg", "//Example.org/a.jpg"] {
            assert_eq!(own(link), Some("/a.jpg"), "{link}");
        }
        for link in ["https://example.org.uk/a.jpg", "https://é.fr/a.jpg", "mailto:a.jpg"] {
            assert_eq!(own(link), None, "{link}");
        }
        assert_eq!(on_site("https://example.org/a.jpg", None), None);
    }

    #[test]
    fn only_an_escape_that_could_hide_an_extension_is_needless() {
        for html in ["p%2Ejpg", "p.%6apg", "p&#46;jpg", "p&#x002e;jpg", "p&period;jpg"] {
            assert!(has_needless_escape(html), "{html}");
        }
        assert!(!has_needless_escape("a%20b 5%é %aé it&#x27;s &amp; &#8230; &#x %"));
    }

    #[test]
    fn a_parameter_goes_between_the_query_and_the_fragment() {
        assert_eq!(with_parameter("a.mp4#t=1?", "b=c"), "a.mp4?b=c#t=1?");
        assert_eq!(with_parameter("a.jpg?v=2", "b=c"), "a.jpg?v=2&b=c");
    }
}
