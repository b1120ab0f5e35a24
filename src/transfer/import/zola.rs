//! Works out the URLs that Zola gave its pages.

use std::sync::LazyLock;

use regex::Regex;

use super::addresses::{folder_and_name, hyphenated, text_of};
use crate::site::Fields;

/// The date, and perhaps the time, that Zola takes off the start of a name.
static DATED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^[0-9]{4}-[01][0-9]-[0-3][0-9](T[0-9:.]+(Z|[+-][0-9:]{5}))?\s?[-_]")
        .expect("the pattern is valid")
});

/// The page's URL. `name` is relative to `content/`.
pub fn address(name: &str, attributes: &Fields, config: &Fields) -> String {
    let (folder, stem) = folder_and_name(name);
    let rules = config.get("slugify").cloned().unwrap_or_default();
    let undated = match DATED.find(stem) {
        Some(date) if rules["paths_keep_dates"] != true => &stem[date.end()..],
        _ => stem,
    };

    let slug = text_of(attributes, "slug").unwrap_or(undated.into());
    let slug = match rules["paths"].as_str() {
        _ if name.ends_with("_index.md") => stem.into(),
        Some("off") => slug,
        Some("safe") => {
            slug.trim_end_matches([' ', '.']).replace(|c| r#"<>:"/\|?*"#.contains(c), "")
        }
        _ => hyphenated(&deunicode::deunicode(&slug), |c| c.is_ascii_alphanumeric()).to_lowercase(),
    };
    format!("{folder}/{slug}/")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_name_becomes_a_slug_as_the_settings_say() {
        let long = "word-".repeat(30) + "x";
        for (rules, name, expected) in [
            (json!({}), "2020-01-02_héllo_w.md", "/hello-w/"),
            (json!({}), "2020-01-02T10:00:00Z-it's/index.md", "/it-s/"),
            (json!({}), "My Blog/_index.md", "/My Blog/"),
            (json!({}), &format!("{long}.md"), &format!("/{long}/")),
            (json!({ "paths": "safe" }), "日本 Why?.md", "/日本 Why/"),
            (json!({ "paths": "off" }), "a/A_b.md", "a/A_b/"),
            (json!({ "paths_keep_dates": true }), "2020-01-02_a.md", "/2020-01-02-a/"),
        ] {
            let config = Fields::from_iter([("slugify".into(), rules)]);
            assert_eq!(address(name, &Fields::new(), &config), expected);
        }
    }
}
