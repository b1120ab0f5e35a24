//! Works out which of a site's files Docusaurus published.

use super::old_site::{OldSite, extension, is_true, split_folder};
use super::tools::as_page_name;
use super::unpublished::{Candidate, Hiding, UNREADABLE_SOURCE, Unpublished};

/// Whether this is the folder that has Docusaurus' settings.
pub fn is_site(old: &OldSite<'_>) -> bool {
    old.has_any("docusaurus.config.") && !old.has("index.html")
}

/// Whether this is a folder of documents that came without those settings.
pub fn is_content(old: &OldSite<'_>) -> bool {
    old.names().any(is_category)
}

fn is_category(name: &str) -> bool {
    split_folder(name).1.starts_with("_category_.")
}

/// Where a file goes in the folder of the import. `None` for code and settings.
pub fn place(name: &str) -> Option<String> {
    let (first, rest) = name.split_once('/')?;
    let is_markdown = matches!(extension(name).as_str(), "md" | "mdx");
    match first {
        "static" => Some(rest.into()),
        "docs" | "blog" | "versioned_docs" => Some(as_page_name(name)),
        "i18n" if is_markdown => Some(name.into()),
        "src" if is_markdown => rest.strip_prefix("pages/").map(Into::into),
        _ => None,
    }
}

pub fn find_unpublished(old: &OldSite<'_>, files: &[Candidate<'_>], found: &mut Unpublished) {
    for file in files.iter().filter(|file| !file.name.starts_with("static/")) {
        if extension(file.name) == "mdx" {
            found.leave_out(file.name, UNREADABLE_SOURCE);
        } else if file.format().is_none() {
            let reason = "Docusaurus copies only the files that pages use";
            found.leave_out_unless_linked(file.name, None, reason);
        } else if file.name.split('/').any(|name| name.starts_with('_')) {
            let reason = "it is a partial, which Docusaurus showed only as part of another page";
            found.hide(file.name, Hiding::Alone, reason);
        } else if is_true(old.attribute(file.name, "unlisted")) {
            found.unlist(file.name);
        }
    }
}
