//! Works out which of a site's files MkDocs published.

use std::collections::HashMap;

use globset::{GlobBuilder, GlobSet};

use super::old_site::{
    OldSite, bad_config, field, folder_prefix, folders_above, is_true, parse_settings,
    split_folder, texts,
};
use super::tools::as_page_name;
use super::unpublished::{Candidate, Hiding, Unpublished};
use crate::editing::Result;
use crate::site::{Fields, SitePath};

const KEYS: [&str; 4] = ["INHERIT", "docs_dir", "exclude_docs", "draft_docs"];
/// How many files of settings can inherit from each other. This is also what ends a loop of them.
const MAX_INHERITED: usize = 8;

/// The settings of an MkDocs site that decide what it published.
pub struct MkDocs {
    docs: String,
    excluded: IgnorePatterns,
    drafts: IgnorePatterns,
}

/// Patterns that are written as in `.gitignore`.
struct IgnorePatterns {
    globs: GlobSet,
    /// For each glob, whether it takes files off the list again.
    are_exceptions: Vec<bool>,
}

impl IgnorePatterns {
    fn new<'t>(lines: impl Iterator<Item = &'t str>) -> Result<Self, globset::Error> {
        let mut globs = Vec::new();
        let mut are_exceptions = Vec::new();
        for line in lines.map(|line| line.split(" #").next().unwrap_or(line).trim()) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let pattern = line.strip_prefix('!').unwrap_or(line);
            let path = pattern.trim_end_matches('/');
            let anywhere = if path.contains('/') { "" } else { "**/" };
            let endings: &[_] = if pattern.ends_with('/') { &["/**"] } else { &["", "/**"] };
            for ending in endings {
                let glob = format!("{anywhere}{}{ending}", path.trim_start_matches('/'));
                globs.push(GlobBuilder::new(&glob).literal_separator(true).build()?);
                are_exceptions.push(line.starts_with('!'));
            }
        }
        Ok(Self { globs: GlobSet::new(globs)?, are_exceptions })
    }

    /// The last pattern that matches decides.
    fn matches(&self, path: &str) -> bool {
        let last = self.globs.matches(path).into_iter().max();
        last.is_some_and(|index| !self.are_exceptions[index])
    }
}

impl MkDocs {
    pub fn detect(old: &OldSite<'_>) -> Result<Option<Self>> {
        let name = ["mkdocs.yml", "mkdocs.yaml"].into_iter().find(|name| old.has(name));
        let Some(name) = name.filter(|_| !old.has("index.html")) else { return Ok(None) };

        let config = read_config(old, name)?;
        let patterns = |key, built_in: Option<&'static str>| {
            let listed = texts(field(&config, key)).flat_map(str::lines);
            let lines: Vec<&str> = built_in.into_iter().collect();
            IgnorePatterns::new(lines.into_iter().chain(listed))
                .map_err(|error| bad_config(name, error))
        };
        Ok(Some(Self {
            docs: folder_prefix(field(&config, "docs_dir").as_str().unwrap_or("docs")),
            excluded: patterns("exclude_docs", Some("/templates/"))?,
            drafts: patterns("draft_docs", None)?,
        }))
    }

    /// Where a file goes in the folder of the import. `None` if it is not among the documents.
    pub fn place(&self, name: &str) -> Option<String> {
        name.strip_prefix(&self.docs).map(as_page_name)
    }

    pub fn find_unpublished(&self, files: &[Candidate<'_>], found: &mut Unpublished) {
        for file in files {
            let inside = file.name.strip_prefix(&self.docs).unwrap_or(file.name);
            if self.excluded.matches(inside) {
                found
                    .leave_out(file.name, "MkDocs excludes it, by `exclude_docs` or as a template");
            } else if self.drafts.matches(inside) {
                found.hide(file.name, Hiding::Alone, "MkDocs' `draft_docs` has it");
            }
        }
    }

    /// Records the pages that a `.meta.yml` makes drafts, as Material for MkDocs lets it.
    pub fn find_drafts_by_folder(
        old: &OldSite<'_>,
        files: &[Candidate<'_>],
        found: &mut Unpublished,
    ) -> Result<()> {
        let mut drafts = HashMap::new();
        for name in old.names().filter(|name| split_folder(name).1 == ".meta.yml") {
            let draft = field(&old.config(name)?, "draft").clone();
            if !draft.is_null() {
                drafts.insert(split_folder(name).0, is_true(&draft));
            }
        }

        for page in files.iter().filter(|file| file.format().is_some()) {
            let nearest = folders_above(page.name).rev().find_map(|folder| drafts.get(folder));
            if nearest == Some(&true) && old.attribute(page.name, "draft").is_null() {
                found.hide(page.name, Hiding::Alone, "a `.meta.yml` above it makes it a draft");
            }
        }
        Ok(())
    }
}

/// Reads the settings in `name`, on top of those that it inherits.
fn read_config(old: &OldSite<'_>, name: &str) -> Result<Fields> {
    let mut config = Fields::new();
    let mut name = name.to_owned();
    for _ in 0..MAX_INHERITED {
        let source = old.text(&name).map_err(|error| bad_config(&name, error))?;
        let mut fields = parse_settings(&name, &only_known_keys(&source))?;
        let parent = fields.remove("INHERIT");
        fields.extend(config);
        config = fields;

        let Some(parent) = parent else { return Ok(config) };
        let child = SitePath::new(&name).map_err(|error| bad_config(&name, error))?;
        let parent = parent.as_str().and_then(|parent| child.follow_link(parent));
        name =
            parent.ok_or_else(|| bad_config(&name, "`INHERIT` leads out of the site"))?.to_string();
    }
    Err(bad_config(&name, "`INHERIT` leads in a circle"))
}

/// Blanks the lines of other keys, whose values can have tags that only Python reads.
fn only_known_keys(source: &str) -> String {
    let mut is_known = false;
    let mut kept = String::new();
    for line in source.lines() {
        if line.starts_with(|c: char| c.is_alphabetic() || "\"'_".contains(c)) {
            let key = line.split(':').next().unwrap_or(line);
            is_known = KEYS.contains(&key.trim().trim_matches(['"', '\'']));
        }
        kept.extend([if is_known { line } else { "" }, "\n"]);
    }
    kept
}
