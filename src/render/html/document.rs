//! Rewrites whole HTML documents.

use super::markup;
use crate::site::source::links::{self, Role};
use crate::site::url;

pub fn stripped(html: String, selector: Option<&str>) -> String {
    let Some(selector) = selector else { return html };
    let elements = markup::select(&html, selector).into_iter();
    markup::splice(&html, elements.map(|element| (element.outer(&html), String::new())).collect())
}

/// What the relative links of the page at `address` start from.
pub fn base_of(html: &str, address: &str) -> String {
    let base = markup::find_tag(html, "<base")
        .and_then(|_| markup::select(html, "base[href]").into_iter().next());
    let base = base.as_ref().and_then(|base| base.attribute("href"));
    base.map_or_else(
        || address.to_owned(),
        |base| url::resolve(address, url::split_tail(base.trim()).0),
    )
}

/// Without the forms that are sent to Pleach, and with where each of them was to go.
pub fn without_own_forms(html: &str) -> (String, Vec<String>) {
    let forms = markup::select(html, "form[action^='/_/']");
    let actions =
        forms.iter().filter_map(|form| form.attribute("action").map(str::to_owned)).collect();
    (
        markup::splice(html, forms.iter().map(|form| (form.outer(html), String::new())).collect()),
        actions,
    )
}

/// Puts `prefix` before every link that starts at the top of the site.
pub fn with_links_below(prefix: &str, html: &str) -> String {
    with_links(html, |link| {
        let path = link.trim_start();
        let is_own = path.starts_with("/_/") && !path.starts_with("/_/theme/");
        if path.starts_with('/') && !path.starts_with("//") && !is_own {
            format!("{prefix}{path}")
        } else {
            link.to_owned()
        }
    })
}

/// The URLs that `html` links to or loads.
pub fn links_in(html: &str) -> Vec<String> {
    let mut links = links::in_rendered(html);
    links.retain(|link| matches!(link.role, Role::Navigation | Role::Resource));
    links.into_iter().map(|link| link.url.into_owned()).collect()
}

/// Replaces each link with what `rewrite` makes of it. Both are spelled as markup, with `&amp;`.
pub fn with_links(html: &str, rewrite: impl Fn(&str) -> String) -> String {
    let mut links = links::in_rendered(html);
    // Only a component knows what its arguments mean.
    links.retain(|link| !matches!(link.role, Role::Argument | Role::PageName));
    links::rewrite_spellings(html, &links, |link| Some(rewrite(&html[link.range.clone()])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_links_from_the_top_move() {
        let html = r#"<a href="/a?b&amp;c"><a href="b"><a href="//x.org/"><a href="/_/login"><img srcset="/a.png 1x, /b.png 2x">"#;
        let moved = r#"<a href="/p/a?b&amp;c"><a href="b"><a href="//x.org/"><a href="/_/login"><img srcset="/p/a.png 1x, /p/b.png 2x">"#;
        assert_eq!(with_links_below("/p", html), moved);
    }
}
