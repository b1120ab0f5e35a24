//! Rewrites whole HTML documents.

use lol_html::html_content::Element;
use lol_html::{RewriteStrSettings, doctype, element, rewrite_str};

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
    let moved = |link: &str| {
        let path = link.trim_start();
        let is_own = path.starts_with("/_/") && !path.starts_with("/_/theme/");
        if path.starts_with('/') && !path.starts_with("//") && !is_own {
            format!("{prefix}{path}")
        } else {
            link.to_owned()
        }
    };
    let rewrite = |element: &mut Element<'_, '_>| {
        for name in ["href", "src", "poster", "data", "srcset"] {
            let Some(value) = element.get_attribute(name) else { continue };
            let new = if name == "srcset" {
                value.split(',').map(moved).collect::<Vec<_>>().join(",")
            } else {
                moved(&value)
            };
            if new != value {
                element.set_attribute(name, &new)?;
            }
        }
        Ok(())
    };
    let settings = RewriteStrSettings::new().append_element_content_handler(element!(
        "[href], [src], [poster], [data], [srcset]",
        rewrite
    ));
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
