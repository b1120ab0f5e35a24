//! What a site holds, as named facts that can be compared before and after a cut.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::support::*;

/// Such as `file content/a.md`, with the id of its blob.
pub type Facts = BTreeMap<String, String>;

/// Reads the facts, and changes nothing.
pub fn observe(site: &Site, admin: &Client) -> Facts {
    let mut facts = Facts::new();
    for line in site.git(&["ls-tree", "-r", "main"]).lines() {
        let (blob, path) = line.split_once('\t').unwrap();
        facts.insert(format!("file {path}"), blob.to_owned());
        if let Some(name) = path.strip_prefix("content").filter(|name| name.ends_with(".bin")) {
            facts.insert(format!("LFS object {path}"), admin.get(name).text());
        }
    }

    for change in admin.ask("changes?state=all")["changes"].as_array().unwrap() {
        let is_open = change["closed"].is_null();
        let change = if is_open { admin.reread(change) } else { change.clone() };
        let parts = ["state", "comments", "diff", "email"].map(|key| change[key].to_string());
        facts.insert(format!("change {}", text(&change["id"])), parts.join(" "));
    }
    for user in admin.ask("users")["users"].as_array().unwrap() {
        let parts = ["groups", "disabled"].map(|key| user[key].to_string());
        facts.insert(format!("user {}", text(&user["name"])), parts.join(" "));
    }
    for token in admin.ask("tokens")["tokens"].as_array().unwrap() {
        facts.insert(format!("token {}", token["id"]), token["user"].to_string());
    }

    for path in [
        ".git/config",
        ".git/hooks/pre-receive",
        "../backups/site.zip",
        "../restored/.git/pleach/private.sqlite",
        "../restored/content/a.md",
    ] {
        if let Ok(bytes) = std::fs::read(site.path(path)) {
            let mut hasher = DefaultHasher::new();
            bytes.hash(&mut hasher);
            facts.insert(path.to_owned(), format!("{} bytes, {:x}", bytes.len(), hasher.finish()));
        }
    }
    if site.path("../restored").exists() {
        let history = ["--git-dir=../restored/.git", "rev-list", "--objects", "--count", "--all"];
        facts.insert("restored objects".to_owned(), site.try_git(&history).stdout);
    }
    facts
}

/// Asserts that each fact is as it was after the last of the `acknowledged` writes, or as the
/// write that was `under_way` would leave it.
pub fn assert_kept(found: &Facts, acknowledged: &[&Facts], under_way: &Facts) {
    let last = acknowledged.last().unwrap();
    for name in last.keys().chain(found.keys()) {
        // Nothing was promised about what is only being made. The cut can also open a change.
        let is_new = !acknowledged.iter().any(|facts| facts.contains_key(name));
        if is_new && (under_way.contains_key(name) || name.starts_with("change ")) {
            continue;
        }

        let value = found.get(name);
        assert!(
            value == last.get(name) || value == under_way.get(name),
            "a write is lost: {name} is {value:?}, and was {:?}",
            last.get(name)
        );
    }
}
