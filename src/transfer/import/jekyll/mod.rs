//! Works out which of a site's files Jekyll published, and as what.

mod permalinks;

use std::sync::LazyLock;

use globset::{Glob, GlobSet};
use jiff::civil::Date;
use regex::Regex;
use serde_json::Value;

use super::old_site::{OldSite, folder_prefix, is_false};
use super::tools::as_page_name;
use super::unpublished::{Candidate, Hiding, Schedule, Unpublished};
use crate::site::{Fields, Format, body_of, patch, values};

const NOT_CONTENT: [&str; 9] = [
    "_layouts",
    "_includes",
    "_sass",
    "_site",
    "_data",
    "_plugins",
    "node_modules",
    "Gemfile",
    "Gemfile.lock",
];
const ALWAYS_EXCLUDED: [&str; 5] =
    ["gemfiles", "vendor/bundle/", "vendor/cache/", "vendor/gems/", "vendor/ruby/"];

/// A post's name. The groups are the date, its year, and the rest.
static DATED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(([0-9]{2}|[0-9]{4})-[0-9]{1,2}-[0-9]{1,2})-(.*)").expect("the pattern is valid")
});

/// A Jekyll site's settings. In its methods, `name` is a file's path from the top of the site.
pub struct Jekyll {
    config: Fields,
    excluded: PathPatterns,
    included: PathPatterns,
    defaults: Vec<Defaults>,
}

/// Paths as Jekyll's settings give them: each is a glob, or the start of a path.
struct PathPatterns {
    prefixes: Vec<String>,
    globs: GlobSet,
}

/// One entry of the `defaults` setting.
struct Defaults {
    path: String,
    covers: PathPatterns,
    collection: Option<String>,
    values: Fields,
}

/// Where a file is in Jekyll's terms.
struct Location<'a> {
    /// `pages` for a file that is in no collection.
    collection: &'a str,
    /// The folders around `_posts`, which are its categories.
    above: &'a str,
    /// Its path in the collection's folder.
    inside: &'a str,
}

impl PathPatterns {
    fn new(listed: Vec<String>) -> Self {
        let prefixes: Vec<_> = listed
            .iter()
            .map(|path| path.trim_start_matches("./").trim_start_matches('/').to_owned())
            .collect();
        let globs = prefixes
            .iter()
            .flat_map(|glob| [glob.clone(), format!("{}/**", glob.trim_end_matches('/'))]);
        let globs = GlobSet::new(globs.filter_map(|glob| Glob::new(&glob).ok()));
        Self { prefixes, globs: globs.unwrap_or_default() }
    }

    fn matches(&self, name: &str) -> bool {
        self.prefixes.iter().any(|prefix| name.starts_with(prefix)) || self.globs.is_match(name)
    }
}

impl Location<'_> {
    fn is_page(&self) -> bool {
        self.collection == "pages"
    }

    /// Its folder in the collection, and its name without the extension.
    fn folder_and_stem(&self) -> (&str, &str) {
        let (folder, name) = self.inside.rsplit_once('/').unwrap_or(("", self.inside));
        (folder, name.rsplit_once('.').map_or(name, |(stem, _)| stem).trim_end_matches('.'))
    }

    /// Splits its name into a date, which may lack leading zeros, and the rest. Only files in
    /// collections are dated.
    fn dated(&self) -> Option<(Date, &str)> {
        let parts = DATED.captures(self.folder_and_stem().1).filter(|_| !self.is_page())?;
        let format = if parts[2].len() == 2 { "%y-%m-%d" } else { "%Y-%m-%d" };
        Some((Date::strptime(format, &parts[1]).ok()?, parts.get(3)?.as_str()))
    }
}

impl Defaults {
    /// `None` for an entry that sets no values.
    fn parse(entry: &Value) -> Option<Self> {
        let path = entry["scope"]["path"].as_str().unwrap_or_default().to_owned();
        Some(Self {
            covers: PathPatterns::new(vec![path.clone()]),
            path,
            collection: entry["scope"]["type"].as_str().map(Into::into),
            values: entry["values"].as_object()?.clone(),
        })
    }
}

impl Jekyll {
    pub fn new(config: Fields) -> Self {
        let list_setting =
            |key| config.get(key).and_then(|value| values::list(value).ok()).unwrap_or_default();
        let mut excluded = list_setting("exclude");
        excluded.extend(ALWAYS_EXCLUDED.map(String::from));
        let defaults = config.get("defaults").into_iter().flat_map(values::each);

        Self {
            excluded: PathPatterns::new(excluded),
            included: PathPatterns::new(list_setting("include")),
            defaults: defaults.filter_map(Defaults::parse).collect(),
            config,
        }
    }

    /// Where a file goes in the folder of the import. `None` for a part of Jekyll itself.
    pub fn target(&self, name: &str) -> Option<String> {
        let first = name.split('/').next().unwrap_or(name);
        if NOT_CONTENT.contains(&first) || first.starts_with("_config.") {
            return None;
        }

        // A page that moves can be given its old URL, but any other file has to stay where it was.
        if self.locate(name).is_page() && !is_markup(name) {
            return Some(name.to_owned());
        }

        // Names that start with an underscore, such as `_posts`, lose it.
        Some(format!("/{}", self.in_collections(name)).replace("/_", "/")[1..].to_owned())
    }

    /// Records what Jekyll left off the site, or held back.
    pub fn find_unpublished(
        &self,
        old: &OldSite<'_>,
        files: &[Candidate<'_>],
        found: &mut Unpublished,
    ) {
        let no_attributes = Fields::new();
        for file in files {
            let name = file.name;
            if let Some(reason) = self.reason_to_exclude(name) {
                found.leave_out(name, reason);
                continue;
            }

            // Outside collections, Jekyll copies a file that has no front matter whatever its
            // defaults.
            let front_matter = old.front_matter(name);
            let is_page = self.locate(name).is_page();
            let is_markdown = file.format() == Some(Format::Markdown);
            if front_matter.is_none() && !is_markdown && (is_page || file.format().is_none()) {
                continue;
            }

            let attributes = front_matter.unwrap_or(&no_attributes);
            if let Some(reason) = self.reason_to_hide(name, attributes) {
                found.hide(name, Hiding::Alone, reason);
            }
            if !is_page && self.config.get("future") != Some(&true.into()) {
                let stated = self.attribute(name, attributes, "date");
                let stated = stated.and_then(|date| values::time(&date, &old.timezone).ok());
                let named = || old.timezone.to_timestamp(self.date_in(name)?.into()).ok();
                let publish_at = stated.or_else(named);
                found.schedule(name, Schedule { publish_at, expire_at: None }, old.now);
            }
        }
    }

    /// Why Jekyll left the file off the site, if it did.
    fn reason_to_exclude(&self, name: &str) -> Option<&'static str> {
        let location = self.locate(name);
        let folder = |key| self.config.get(key).and_then(Value::as_str).map(folder_prefix);
        let source = folder("source").unwrap_or_default();
        let Some(in_source) = name.strip_prefix(&source) else {
            return Some("it is outside Jekyll's `source`");
        };
        let is_output = match location.collection {
            "pages" => true,
            _ if !in_source.starts_with(&folder("collections_dir").unwrap_or_default()) => false,
            "posts" | "drafts" => is_markup(name),
            other => self.collection(other)["output"] == true,
        };
        let is_special =
            |part: &str| part.starts_with(['_', '#', '~']) && !self.included.matches(part);

        if self.excluded.matches(in_source) && !self.included.matches(in_source) {
            Some("Jekyll's `exclude` has it")
        } else if !is_output {
            Some("Jekyll did not publish it with its collection")
        } else if location.above.split('/').chain(location.inside.split('/')).any(is_special) {
            Some("Jekyll skips names that start with `_`, `#` or `~`")
        } else {
            None
        }
    }

    /// Why Jekyll did not render a file that it had read, if it did not.
    fn reason_to_hide(&self, name: &str, attributes: &Fields) -> Option<&'static str> {
        let location = self.locate(name);
        if location.collection == "drafts" {
            Some("it is a draft")
        } else if location.collection == "posts" && location.dated().is_none() {
            Some("Jekyll skips a post whose name has no date")
        } else if self.attribute(name, attributes, "published").is_some_and(|it| is_false(&it)) {
            Some("it has `published: false`, itself or by `defaults`")
        } else {
            None
        }
    }

    /// The date in the file's name.
    pub fn date_in(&self, name: &str) -> Option<Date> {
        self.locate(name).dated().map(|(date, _)| date)
    }

    /// Whether Jekyll served a page's file unchanged.
    pub fn served_unchanged(&self, name: &str, bytes: &[u8]) -> bool {
        !(matches!(self.locate(name).collection, "posts" | "drafts")
            || patch::has_front_matter(bytes, Format::Markdown))
    }

    /// What Jekyll served for a file that is not a page. It renders any file that has front matter,
    /// so that is removed. `None` if the file also needs Liquid or a compiler.
    pub fn as_served(name: &str, bytes: Vec<u8>) -> Option<Vec<u8>> {
        if is_markup(name)
            || !(bytes.starts_with(b"---") && patch::has_front_matter(&bytes, Format::Markdown))
        {
            return Some(bytes);
        }

        let body = body_of(&bytes, Format::Markdown).0;
        let is_compiled = [".scss", ".sass", ".coffee"].iter().any(|end| name.ends_with(end));
        let has_liquid = body.contains("{{") || body.contains("{%");
        if is_compiled || has_liquid { None } else { Some(body.into_bytes()) }
    }

    /// Finds the collection that a file is in. `_posts` and `_drafts` can be at any depth, while
    /// other collections are only at the top.
    fn locate<'a>(&self, name: &'a str) -> Location<'a> {
        let within = self.in_collections(name);
        let mut start = 0;
        for (end, _) in within.match_indices('/') {
            let label = within[start..end].strip_prefix('_');
            let is_collection = |label: &&str| {
                matches!(*label, "posts" | "drafts")
                    || (start == 0 && !self.collection(label).is_null())
            };
            if let Some(collection) = label.filter(is_collection) {
                return Location {
                    collection,
                    above: &within[..start],
                    inside: &within[end + 1..],
                };
            }
            start = end + 1;
        }
        Location { collection: "pages", above: "", inside: name }
    }

    /// `name` without the folder that `collections_dir` gathers the collections in.
    fn in_collections<'a>(&self, name: &'a str) -> &'a str {
        let folder = self.config.get("collections_dir").and_then(Value::as_str);
        let inside = folder
            .and_then(|folder| name.strip_prefix(folder.trim_matches('/'))?.strip_prefix('/'));
        inside.filter(|inside| inside.starts_with('_')).unwrap_or(name)
    }

    /// A collection's settings, or null if there is no such collection.
    fn collection(&self, label: &str) -> &Value {
        self.config.get("collections").map_or(&Value::Null, |collections| &collections[label])
    }

    /// A file's own value, or else its default.
    fn attribute(&self, name: &str, attributes: &Fields, key: &str) -> Option<Value> {
        attributes
            .get(key)
            .or_else(|| self.default_for(name, key))
            .filter(|value| !value.is_null())
            .cloned()
    }

    /// The value that `defaults` gives a file. Among the entries that apply, the one with the
    /// longest path wins, then one that names a collection, then the last.
    fn default_for(&self, name: &str, key: &str) -> Option<&Value> {
        let collection = self.locate(name).collection;
        let applies = |entry: &&Defaults| {
            entry.values.contains_key(key)
                && entry.collection.as_ref().is_none_or(|only| only == collection)
                && (entry.covers.matches(name) || entry.covers.matches(self.in_collections(name)))
        };
        let entries = self.defaults.iter().filter(applies);
        entries.max_by_key(|entry| (entry.path.len(), entry.collection.is_some()))?.values.get(key)
    }
}

fn is_markup(name: &str) -> bool {
    Format::split(&as_page_name(name))
        .is_some_and(|(_, format)| format.is_html() || format == Format::Markdown)
}
