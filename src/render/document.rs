//! Rewrites whole HTML documents.

use lol_html::html_content::Element;
use lol_html::{RewriteStrSettings, doctype, element, rewrite_str};

use super::markup;

const LINKS: &str = "[href], [src], [poster], [data], [srcset]";
const LINK_ATTRIBUTES: [&str; 5] = ["href", "src", "poster", "data", "srcset"];

pub fn stripped(html: String, selector: Option<&str>) -> String {
    let Some(selector) = selector else { return html };
    let elements = markup::select(&html, selector).into_iter();
    markup::splice(&html, elements.map(|element| (element.outer(&html), String::new())).collect())
}

/// What `selector` finds in a document, after the styles and scripts of its head.
pub fn selected(html: &str, selector: &str) -> Option<String> {
    let found = markup::select(html, selector);
    let head = &html[..super::head::end_of(html).unwrap_or(0).min(found.first()?.start_tag.start)];
    let styles = markup::select(head, "style, script, link[rel~=stylesheet i]").into_iter();
    let mut lifted: String = styles.map(|element| &head[element.outer(head)]).collect();
    let mut done = 0;
    for range in found.iter().map(|element| element.outer(html)) {
        if range.start >= done {
            done = range.end;
            lifted += &html[range];
        }
    }
    Some(without_frame(&lifted))
}

/// A document's body with its styles and scripts, to go inside a layout.
pub fn without_frame(html: &str) -> String {
    let settings = RewriteStrSettings::new()
        .append_document_content_handler(doctype!(|doctype| {
            doctype.remove();
            Ok(())
        }))
        .append_element_content_handler(element!("html, head, body", |element| {
            element.remove_and_keep_content();
            Ok(())
        }))
        .append_element_content_handler(element!(
            "head > title, html > title, meta, base",
            |element| {
                element.remove();
                Ok(())
            }
        ));
    rewrite_str(html, settings).unwrap_or_else(|_| html.to_owned())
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
