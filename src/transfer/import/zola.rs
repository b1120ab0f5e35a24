//! Works out which files Zola published, and the URLs that it gave its pages.

use std::collections::HashSet;
use std::sync::LazyLock;

use globset::{Glob, GlobSet};
use regex::Regex;

use super::addresses::{folder_and_name, hyphenated, text_of};
use super::old_site::{OldSite, bad_config, field, folders_above, is_false, split_folder, texts};
use super::unpublished::{Candidate, Hiding, Unpublished};
use crate::editing::Result;
use crate::site::{Fields, Format, MAX_SOURCE_BYTES, body_of};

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

/// Records the files that Zola's settings ignore, and those that it had no page to copy with.
pub fn find_uncopied(
    old: &OldSite<'_>,
    config: &Fields,
    files: &[Candidate<'_>],
    found: &mut Unpublished,
) -> Result<()> {
    for (folder, key) in [("content/", "ignored_content"), ("static/", "ignored_static")] {
        let globs: Result<Vec<_>, _> = texts(field(config, key)).map(Glob::new).collect();
        let globs = globs.and_then(GlobSet::new).map_err(|error| bad_config(key, error))?;
        for name in old.names_from(folder) {
            let inside = &name[folder.len()..];
            let folders = folders_above(inside).filter_map(|folder| folder.strip_suffix('/'));
            if folders.chain([inside, name]).any(|path| globs.is_match(path)) {
                found.leave_out(name, format!("Zola's `{key}` has it"));
            }
        }
    }

    let folders_with = |start: &str| -> HashSet<_> {
        let names = old.names_from("content/").map(split_folder);
        let indexes = names.filter(|(_, name)| name.starts_with(start) && name.ends_with(".md"));
        indexes.map(|(folder, _)| folder).collect()
    };
    let pages = folders_with("index.");
    let sections = folders_with("_index.");
    for file in files.iter().filter(|file| file.name.starts_with("content/")) {
        let is_copied = sections.contains(split_folder(file.name).0)
            || folders_above(file.name).any(|folder| pages.contains(folder));
        if !is_copied && file.format() != Some(Format::Markdown) {
            let reason = "Zola copies only the files that are beside an `index.md` or `_index.md`";
            found.leave_out_unless_linked(file.name, None, reason);
        }
    }
    Ok(())
}

/// Records the pages that have `render = false`.
pub fn find_unrendered(old: &OldSite<'_>, files: &[Candidate<'_>], found: &mut Unpublished) {
    for page in files.iter().filter(|file| file.format().is_some()) {
        // A section often has it only to sort or group its pages, and then has nothing to hide.
        let is_bare_section = || {
            let has_no_text =
                |bytes: Vec<u8>| body_of(&bytes, Format::Markdown).0.trim().is_empty();
            split_folder(page.name).1.starts_with("_index.")
                && old.read(page.name, MAX_SOURCE_BYTES).is_ok_and(has_no_text)
        };
        if is_false(old.attribute(page.name, "render")) && !is_bare_section() {
            found.hide(page.name, Hiding::Alone, "it has `render = false`");
        }
    }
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
