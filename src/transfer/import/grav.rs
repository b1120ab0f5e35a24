//! Works out which of a Grav site's files are content, and which pages Grav showed to everyone.

use std::collections::HashMap;

use serde_json::Value;

use super::addresses::without_number;
use super::old_site::{OldSite, extension, field, folders_above, is_false, split_folder};
use super::unpublished::{Candidate, Hiding, Unpublished, is_draft};
use crate::site::{Fields, parse_config};

/// What Grav keeps at the top of its installation, other than Markdown files.
const OWN_NAMES: [&str; 17] = [
    "LICENSE.txt",
    "assets",
    "backup",
    "bin",
    "cache",
    "codeception.yml",
    "composer.json",
    "composer.lock",
    "images",
    "logs",
    "now.json",
    "system",
    "tests",
    "tmp",
    "user",
    "vendor",
    "webserver-configs",
];

/// Which of Grav's folders is being imported.
#[derive(Clone, Copy, PartialEq)]
pub enum Grav {
    Installation,
    User,
    Pages,
}

impl Grav {
    pub fn detect(old: &OldSite<'_>) -> Option<Self> {
        let is_first_page = |name: &str| {
            name.split_once('/').is_some_and(|(folder, file)| {
                let template = file.split('.').next().unwrap_or_default();
                without_number(folder, '.') != folder
                    && file.ends_with(".md")
                    && ["default", "modular", "blog", "chapter"].contains(&template)
            })
        };
        let has_settings = old.has("config/system.yaml") || old.has("config/site.yaml");

        if old.has_any("user/pages/") && (old.has_any("user/config/") || old.has_any("system/")) {
            Some(Self::Installation)
        } else if old.has_any("pages/") && has_settings {
            Some(Self::User)
        } else {
            (old.names().any(is_first_page) && !old.has_html_at_top()).then_some(Self::Pages)
        }
    }

    /// The rest of `name`, if it is in the folder of pages.
    pub fn in_pages(self, name: &str) -> Option<&str> {
        name.strip_prefix(match self {
            Self::Installation => "user/pages/",
            Self::User => "pages/",
            Self::Pages => "",
        })
    }

    /// Where a file goes in the folder of the import. `None` for a part of Grav itself.
    pub fn place(self, name: &str) -> Option<String> {
        if let Some(inside) = self.in_pages(name) {
            return place_of_page_file(inside);
        }

        let first = name.split('/').next().unwrap_or(name);
        match self {
            Self::User if first == "images" => Some(format!("user/{name}")),
            Self::Installation if name.starts_with("user/images/") => Some(name.into()),
            Self::Installation if !OWN_NAMES.contains(&first) && extension(name) != "md" => {
                Some(name.into())
            }
            _ => None,
        }
    }

    /// Records what Grav did not show to a visitor who had not logged in.
    pub fn find_unpublished(
        self,
        old: &OldSite<'_>,
        files: &[Candidate<'_>],
        found: &mut Unpublished,
    ) {
        let files = files.iter().filter(|file| self.in_pages(file.name).is_some());
        let mut closed_folders = HashMap::new();
        for page in files.clone().filter(|file| extension(file.name) == "md") {
            let (folder, _) = split_folder(page.name);
            let hiding = hiding_of(&header_of(old, page.name), folder);
            if let Some((hiding, reason)) = hiding {
                found.hide(page.name, hiding, reason);
            }
            let is_closed = matches!(hiding, Some((Hiding::WithAllBelow, _)));
            *closed_folders.entry(folder).or_insert(true) &= is_closed;
        }

        for file in files {
            let extension = extension(file.name);
            if matches!(extension.as_str(), "yaml" | "yml" | "twig") {
                found.leave_out(file.name, "it holds settings or a template for Grav");
            }
            if folders_above(file.name).any(|folder| closed_folders.get(folder) == Some(&true)) {
                found.hide(file.name, Hiding::Indirect, "it belongs to a page that was not public");
            }
        }
    }
}

/// A page is a folder with one Markdown file for each language, named after its template.
fn place_of_page_file(inside: &str) -> Option<String> {
    let (folder, name) = split_folder(inside);
    let folder: String =
        folder.split_inclusive('/').map(|name| without_number(name, '.')).collect();
    if extension(name) != "md" || name.starts_with('.') {
        return Some(folder + name);
    }
    // A file at the top has settings for the whole tree, and is no page.
    let (_, ending) = name.split_once('.').filter(|_| !folder.is_empty())?;
    Some(format!("{folder}index.{ending}"))
}

/// A page's front matter, on top of the `frontmatter.yaml` that its languages share.
fn header_of(old: &OldSite<'_>, name: &str) -> Fields {
    let shared = format!("{}frontmatter.yaml", split_folder(name).0);
    let mut header = Fields::new();
    if old.has(&shared) {
        // A file that cannot be read may have hidden the page.
        let read = old.text(&shared).ok().and_then(|text| parse_config(&shared, text.as_bytes()));
        header = read.unwrap_or_else(|| Fields::from_iter([("draft".into(), true.into())]));
    }
    header.extend(old.front_matter(name).cloned().unwrap_or_default());
    header
}

fn hiding_of(header: &Fields, folder: &str) -> Option<(Hiding, &'static str)> {
    let has_access_rules = match field(header, "access") {
        Value::Null => false,
        Value::Object(rules) => !rules.is_empty(),
        Value::Array(rules) => !rules.is_empty(),
        other => *other != "",
    };
    let own_name = split_folder(folder.trim_end_matches('/')).1;

    if is_draft(header) {
        Some((Hiding::WithAllBelow, "it was not published"))
    } else if has_access_rules {
        Some((Hiding::WithAllBelow, "its `access` asked for a login: give it `zones` instead"))
    } else if without_number(own_name, '.').starts_with('_') {
        Some((Hiding::Alone, "it is a module, which Grav showed only as part of another page"))
    } else if is_false(field(header, "routable")) {
        Some((Hiding::Alone, "it was not routable"))
    } else {
        None
    }
}
