//! Rewrites whole HTML documents.

use lol_html::html_content::Element;
use lol_html::{RewriteStrSettings, element, rewrite_str};

use super::markup;
use crate::site::url;

const LINKS: &str = "[href], [src], [poster], [data], [srcset]";
const LINK_ATTRIBUTES: [&str; 5] = ["href", "src", "poster", "data", "srcset"];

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

/// Where `html` links to, and what it embeds.
pub fn links_in(html: &str) -> Vec<String> {
    let elements =
        markup::select(html, "a[href], [src], [poster], link[rel~=stylesheet i]").into_iter();
    let links = elements.flat_map(|element| element.attributes);
    links
        .filter(|(name, _)| ["href", "src", "poster"].contains(&&**name))
        .map(|(_, link)| link)
        .collect()
}

/// `moved` is given each link as it is spelled in the markup.
pub fn with_links(html: &str, moved: impl Fn(&str) -> String) -> String {
    let rewrite = |element: &mut Element<'_, '_>| {
        for name in LINK_ATTRIBUTES {
            let Some(value) = element.get_attribute(name) else { continue };
            let new = if name == "srcset" && !value.contains("data:") {
                value
                    .split(',')
                    .map(|it| {
                        it.trim_start().split_once(' ').map_or_else(
                            || moved(it.trim()),
                            |(link, size)| format!("{} {size}", moved(link)),
                        )
                    })
                    .collect::<Vec<_>>()
                    .join(",")
            } else {
                moved(&value)
            };
            if new != value {
                element.set_attribute(name, &new)?;
            }
        }
        Ok(())
    };
    let settings =
        RewriteStrSettings::new().append_element_content_handler(element!(LINKS, rewrite));
    rewrite_str(html, settings).unwrap_or_else(|_| html.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_links_from_the_top_move() {
        let html = r#"<a href="/a?b&amp;c"><a href="b"><a href="//x.org/"><a href="/_/login"><img srcset="/a.png 1x, /b.png 2x">"#;
        let moved = r#"<a href="/p/a?b&amp;c"><a href="b"><a href="//x.org/"><a href="/_/login"><img srcset="/p/a.png 1x,/p/b.png 2x">"#;
        assert_eq!(with_links_below("/p", html), moved);
    }
}
