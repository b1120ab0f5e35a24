//! Visits and rewrites a page's links to its own site, in its body and in its attributes.

use serde_json::Value;

use super::links::{self, Link};
use crate::site::attributes::spellings::meaning_by_name;
use crate::site::{Fields, Format, url};

/// Given the URL of a link, returns the URL to put in its place, or `None` to leave it.
pub type Relink<'a> = &'a mut dyn FnMut(&str) -> Option<String>;

/// Keys whose value is a link even if it does not start with `/`.
const PICTURE_KEYS: [&str; 3] = ["logo", "src", "image"];

/// Returns the body of a page with its internal links rewritten, and every other byte as it was.
pub fn in_text(text: &str, format: Format, relink: Relink<'_>) -> String {
    rewrite_internal(text, links::in_source(text, format), relink)
}

/// Like [`in_text`], for a stylesheet.
pub fn in_stylesheet(css: &str, relink: Relink<'_>) -> String {
    rewrite_internal(css, links::in_stylesheet(css), relink)
}

fn rewrite_internal(text: &str, mut links: Vec<Link<'_>>, relink: Relink<'_>) -> String {
    links.retain(|link| is_internal(&link.url));
    links::rewrite(text, &links, |link| relink(&link.url))
}

/// Whether `link` names a path on this site.
fn is_internal(link: &str) -> bool {
    let has_path = !(link.is_empty() || link.starts_with(['#', '?']));
    let is_computed = link.contains("{{");
    has_path && !is_computed && !url::is_external(link)
}

/// Rewrites the links in a page's attributes, and returns only the attributes that changed.
pub fn in_attributes(attributes: &Fields, relink: Relink<'_>) -> Fields {
    let mut changed = Fields::new();
    for (key, old) in attributes {
        // What only one page can have is its own URL or name, and never a link.
        if meaning_by_name(key).is_some_and(|meaning| meaning.attribute.is_unique()) {
            continue;
        }
        let mut new = old.clone();
        in_value(key, &mut new, relink);
        if new != *old {
            changed.insert(key.clone(), new);
        }
    }
    changed
}

fn in_value(key: &str, value: &mut Value, relink: Relink<'_>) {
    match value {
        Value::Array(items) => {
            for item in items {
                in_value(key, item, relink);
            }
        }
        Value::Object(fields) => {
            for (key, value) in fields {
                in_value(key, value, relink);
            }
        }
        // A slot holds Markdown or HTML, and reading it as Markdown finds the links of both.
        Value::String(text) if text.contains(['<', '[']) => {
            *text = in_text(text, Format::Markdown, relink);
        }
        Value::String(text) => {
            let is_link = text.starts_with('/') || PICTURE_KEYS.contains(&key);
            if is_link
                && !url::is_external(text)
                && let Some(new) = relink(text)
            {
                *text = new;
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_real_links_change() {
        let source = "[a](/a 't') [![b]( <b c> )](d(1)) [e][r] `[f](/f)` [g](https://g) [](h) <A HREF=/i title='href=\"/j\"'>\n\n\
            <img\n srcset=\"k 1x, l 2x\">\n\n    [m](/m)\n\n&lt;a href=\"/n\"&gt;\n\n[r]: /r \"t\"\n";
        let expected = "[a](«/a» 't') [![b]( <«b c»> )](«d(1)») [e][r] `[f](/f)` [g](https://g) [](«h») <A HREF=«/i» title='href=\"/j\"'>\n\n\
            <img\n srcset=\"«k» 1x, «l» 2x\">\n\n    [m](/m)\n\n&lt;a href=\"/n\"&gt;\n\n[r]: «/r» \"t\"\n";
        assert_eq!(
            in_text(source, Format::Markdown, &mut |link| Some(format!("«{link}»"))),
            expected
        );
    }

    #[test]
    fn links_in_attributes_and_slots_change() {
        let attributes = serde_json::json!({
            "aliases": ["/a"],
            "title": "a",
            "image": "a.png",
            "related": ["/a", "//example.org/a"],
            "slots": { "side": "[a](/a) <img alt='<' src='/a'><!-- <img src='/a'> -->" },
        });
        let expected = serde_json::json!({
            "image": "a.png2",
            "related": ["/a2", "//example.org/a"],
            "slots": { "side": "[a](/a2) <img alt='<' src='/a2'><!-- <img src='/a'> -->" },
        });
        let changed =
            in_attributes(attributes.as_object().unwrap(), &mut |link| Some(format!("{link}2")));
        assert_eq!(Value::from(changed), expected);
    }
}
