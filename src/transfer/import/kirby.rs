//! Works out which of a Kirby site's files visitors could get.

use std::path::Path;

use super::addresses::without_number;
use super::old_site::{OldSite, extension, split_folder};
use super::unpublished::{Candidate, Unpublished};

/// Any of these files, beside `content/`, shows that a folder is Kirby's.
pub const MARKS: [&str; 3] =
    ["kirby/bootstrap.php", "site/config/config.php", "site/templates/default.php"];
/// What Kirby keeps at the top of its installation. `media` has copies of drafts' files too.
const OWN_NAMES: [&str; 9] = [
    "composer.json",
    "composer.lock",
    "kirby",
    "media",
    "panel",
    "site",
    "storage",
    "thumbs",
    "vendor",
];

/// Where a Kirby site keeps things, as the starts of its files' names.
pub struct Kirby {
    content: &'static str,
    /// The folder that the web server showed.
    web_root: &'static str,
}

/// Whether a folder on disk holds a Kirby site, whose `content/` makes it look like Pleach's.
pub fn is_kirby_site(folder: &Path) -> bool {
    folder.join("content").is_dir() && MARKS.iter().any(|mark| folder.join(mark).is_file())
}

impl Kirby {
    pub fn detect(old: &OldSite<'_>) -> Option<Self> {
        let is_content = |folder: &&str| {
            let has_text = |stem: &str| {
                old.names_from(&format!("{folder}{stem}.")).any(|name| name.ends_with(".txt"))
            };
            has_text("site") && (has_text("home/home") || has_text("error/error"))
        };
        let is_installed = old.has_any("content/") && MARKS.iter().any(|mark| old.has(mark));
        let content = if is_installed {
            "content/"
        } else {
            ["content/", ""].into_iter().find(is_content)?
        };
        Some(Self { content, web_root: if old.has("public/index.php") { "public/" } else { "" } })
    }

    /// The rest of `name`, if it is in the folder of content.
    pub fn in_content<'n>(&self, name: &'n str) -> Option<&'n str> {
        name.strip_prefix(self.content)
    }

    /// Where a file goes in the folder of the import. `None` for a part of Kirby itself.
    pub fn place(&self, name: &str) -> Option<String> {
        if let Some(inside) = self.in_content(name) {
            let (folder, name) = split_folder(inside);
            let folders = folder.split_inclusive('/').map(|name| without_number(name, '_'));
            return Some(folders.chain([name]).collect());
        }

        let served = name.strip_prefix(self.web_root)?;
        let first = served.split('/').next().unwrap_or(served);
        (!OWN_NAMES.contains(&first) && extension(first) != "md").then(|| served.into())
    }

    /// Records what Kirby kept to itself in its content.
    pub fn find_unpublished(&self, files: &[Candidate<'_>], found: &mut Unpublished) {
        for file in files {
            let Some(inside) = self.in_content(file.name) else { continue };
            let is_in = |folder: &str| split_folder(inside).0.split('/').any(|it| it == folder);
            if is_in("_drafts") {
                found.leave_out(file.name, "it belongs to a draft");
            } else if is_in("_changes") || is_in("_versions") {
                found.leave_out(file.name, "it holds changes that were not published");
            } else if matches!(extension(inside).as_str(), "txt" | "md") {
                let reason =
                    "it holds Kirby's fields, of which visitors saw only what a template showed";
                found.leave_out(file.name, reason);
            }
        }
        found.notes.push(
            "Only Kirby can make pages of its fields. To bring in the pages, save the running site \
             as HTML, as `wget --mirror` does, and import that."
                .into(),
        );
    }
}
