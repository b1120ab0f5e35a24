//! Reads and rewrites the links and forms of rendered HTML.

use super::markup::{self, Element};
use crate::site::source::links::{self, Role};
use crate::site::url;
use crate::urls;

/// Returns `html` without the elements that `selector` matches.
pub fn stripped(html: String, selector: Option<&str>) -> String {
    match selector {
        Some(selector) => without_elements(&html, &markup::select(&html, selector)),
        None => html,
    }
}

fn without_elements(html: &str, elements: &[Element]) -> String {
    let edits = elements.iter().map(|element| (element.outer(html), String::new()));
    markup::splice(html, edits.collect())
}

/// The URL that relative links start from in `html`, the page at `page_url`. It is that of the
/// page's `<base>` if it has one.
pub fn base_of(html: &str, page_url: &str) -> String {
    // Few pages have the tag, and looking for it is much cheaper than parsing.
    if markup::find_tag(html, "<base").is_none() {
        return page_url.to_owned();
    }
    let bases = markup::select(html, "base[href]");
    match bases.first().and_then(|base| base.attribute("href")) {
        Some(href) => url::resolve(page_url, url::split_tail(href.trim()).0),
        None => page_url.to_owned(),
    }
}

/// Returns `html` without the forms that are sent to Pleach, and the `action` of each of those.
pub fn without_own_forms(html: &str) -> (String, Vec<String>) {
    let forms = markup::select(html, &format!("form[action^='{}']", urls::own_prefix_url()));
    let actions = forms.iter().filter_map(|form| form.attribute("action")).map(str::to_owned);
    (without_elements(html, &forms), actions.collect())
}

/// Puts `prefix` before every link that starts at the top of the site. Pleach's own URLs stay as
/// they are, except those of the theme, whose files belong to the site.
pub fn with_links_below(prefix: &str, html: &str) -> String {
    rewrite_links(html, |link| {
        let is_from_top = link.starts_with('/') && !link.starts_with("//");
        let is_reserved = link.starts_with(urls::OWN_PREFIX) && !urls::THEME.covers(link);
        if is_from_top && !is_reserved { format!("{prefix}{link}") } else { link.to_owned() }
    })
}

/// Resolves the relative links of `html` against `base`, so that they work on any page.
/// A link to a fragment stays, because its target moves along with it.
pub fn with_links_resolved(html: &str, base: &str) -> String {
    rewrite_links(html, |link| {
        if link.starts_with('#') { link.to_owned() } else { url::resolve(base, link) }
    })
}

/// The URLs that `html` links to or loads.
pub fn links_in(html: &str) -> Vec<String> {
    let mut links = links::in_rendered(html);
    links.retain(|link| matches!(link.role, Role::Navigation | Role::Resource));
    links.into_iter().map(|link| link.url.into_owned()).collect()
}

/// Replaces each link with what `rewrite` makes of it. Both are spelled as markup, with `&amp;`.
pub fn rewrite_links(html: &str, rewrite: impl Fn(&str) -> String) -> String {
    let mut links = links::in_rendered(html);
    // Only a component knows what its arguments mean. A form with a relative action is meant to
    // be sent to whichever page shows it.
    links.retain(|link| !matches!(link.role, Role::Argument | Role::PageName | Role::Form));
    links::rewrite_spellings(html, &links, |link| Some(rewrite(&html[link.range.clone()])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_form_keeps_its_action() {
        let html = r#"<form action="?go=1"><a href="?go=1">"#;
        let rewritten = rewrite_links(html, |link| format!("/shop/{link}"));
        assert_eq!(rewritten, r#"<form action="?go=1"><a href="/shop/?go=1">"#);
    }

    #[test]
    fn only_links_from_the_top_move() {
        let html = r#"<a href="/a?b&amp;c"><a href="b"><a href="//x.org/"><a href="/_/login"><img srcset="/a.png 1x, /b.png 2x">"#;
        let moved = r#"<a href="/p/a?b&amp;c"><a href="b"><a href="//x.org/"><a href="/_/login"><img srcset="/p/a.png 1x, /p/b.png 2x">"#;
        assert_eq!(with_links_below("/p", html), moved);
    }

    #[test]
    fn only_the_bytes_of_a_link_change() {
        let html = "<A  HREF='b' data=c><x-y action=close src=d><!-- <a href=e> --><a href=#f>";
        let resolved =
            "<A  HREF='/a/b' data=c><x-y action=close src=/a/d><!-- <a href=e> --><a href=#f>";
        assert_eq!(with_links_resolved(html, "/a/"), resolved);
    }

    #[test]
    fn what_is_followed_or_loaded_is_listed() {
        let html = "<link rel=canonical href=a><link rel=stylesheet href=b><a href='c&amp;d'>\
            <img src=e srcset='f 2x'><form action=g>";
        assert_eq!(links_in(html), ["b", "c&d", "e", "f"]);
    }
}
