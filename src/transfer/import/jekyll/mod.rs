//! Which of a Jekyll site's files it published, and as what.

mod permalinks;

use std::sync::LazyLock;

use globset::{Glob, GlobSet};
use jiff::civil::Date;
use regex::Regex;
use serde_json::Value;

use super::tools::as_page_name;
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

static DATED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(([0-9]{2}|[0-9]{4})-[0-9]{1,2}-[0-9]{1,2})-(.*)").expect("the pattern is valid")
});

pub struct Jekyll {
    config: Fields,
    excluded: Names,
    included: Names,
    defaults: Vec<Defaults>,
}

/// Paths as Jekyll's settings give them: each is a glob, or the start of a path.
struct Names {
    starts: Vec<String>,
    globs: GlobSet,
}

struct Defaults {
    path: String,
    covers: Names,
    collection: Option<String>,
    values: Fields,
}

/// Where a file is in Jekyll's terms.
struct Source<'a> {
    /// `pages` for a file that is in no collection.
    collection: &'a str,
    /// The folders around `_posts`, which are its categories.
    above: &'a str,
    /// Its path in the collection's folder.
    inside: &'a str,
}

impl Names {
    fn new(listed: Vec<String>) -> Self {
        let starts: Vec<_> =
            listed.iter().map(|it| it.trim_start_matches('/').to_owned()).collect();
        let globs = starts
            .iter()
            .flat_map(|glob| [glob.clone(), format!("{}/**", glob.trim_end_matches('/'))]);
        let globs = GlobSet::new(globs.filter_map(|glob| Glob::new(&glob).ok()));
        Self { starts, globs: globs.unwrap_or_default() }
    }

    fn has(&self, name: &str) -> bool {
        self.starts.iter().any(|start| name.starts_with(start)) || self.globs.is_match(name)
    }
}

impl Source<'_> {
    fn is_page(&self) -> bool {
        self.collection == "pages"
    }

    /// Its folder in the collection, and its name without the extension.
    fn folder_and_stem(&self) -> (&str, &str) {
        let (folder, name) = self.inside.rsplit_once('/').unwrap_or(("", self.inside));
        (folder, name.rsplit_once('.').map_or(name, |(stem, _)| stem).trim_end_matches('.'))
    }

    /// The date that begins its name, with or without its zeros, and the rest of that.
    fn dated(&self) -> Option<(Date, &str)> {
        let parts = DATED.captures(self.folder_and_stem().1).filter(|_| !self.is_page())?;
        let form = if parts[2].len() == 2 { "%y-%m-%d" } else { "%Y-%m-%d" };
        Some((Date::strptime(form, &parts[1]).ok()?, parts.get(3)?.as_str()))
    }
}

impl Jekyll {
    pub fn new(config: Fields) -> Self {
        let listed = |key| config.get(key).and_then(|it| values::list(it).ok()).unwrap_or_default();
        let defaults = config.get("defaults").into_iter().flat_map(values::each).filter_map(|it| {
            let path = it["scope"]["path"].as_str().unwrap_or_default().to_owned();
            Some(Defaults {
                covers: Names::new(vec![path.clone()]),
                path,
                collection: it["scope"]["type"].as_str().map(Into::into),
                values: it["values"].as_object()?.clone(),
            })
        });
        Self {
            excluded: Names::new(
                [listed("exclude"), ALWAYS_EXCLUDED.map(Into::into).into()].concat(),
            ),
            included: Names::new(listed("include")),
            defaults: defaults.collect(),
            config,
        }
    }

    /// Where a file goes in the folder of the import. `None` for a part of Jekyll itself.
    pub fn target(&self, name: &str) -> Option<String> {
        let first = name.split('/').next().unwrap_or(name);
        if NOT_CONTENT.contains(&first) || first.starts_with("_config.") {
            return None;
        }
        // A page can be given its old address, and any other file must stay there.
        if self.source(name).is_page() && !is_markup(name) {
            return Some(name.to_owned());
        }
        Some(format!("/{}", self.in_collections(name)).replace("/_", "/")[1..].to_owned())
    }

    pub fn excludes(&self, name: &str) -> bool {
        let source = self.source(name);
        let is_output = match source.collection {
            "pages" => true,
            "posts" | "drafts" => is_markup(name),
            other => self.collection(other)["output"] == true,
        };
        let is_special = |part: &str| part.starts_with(['_', '#', '~']) && !self.included.has(part);
        let is_excluded = self.excluded.has(name) && !self.included.has(name);
        !is_output
            || is_excluded
            || source.above.split('/').chain(source.inside.split('/')).any(is_special)
    }

    /// Whether it kept a page back for a reason that the page's own attributes do not give.
    pub fn hides(&self, name: &str, own: &Fields) -> bool {
        let source = self.source(name);
        source.collection == "drafts"
            || source.collection == "posts" && source.dated().is_none()
            || self.attribute(name, own, "published") == Some(false.into())
    }

    pub fn waits_for_date(&self, name: &str) -> bool {
        !self.source(name).is_page() && self.config.get("future") != Some(&true.into())
    }

    pub fn date_in(&self, name: &str) -> Option<Date> {
        self.source(name).dated().map(|(date, _)| date)
    }

    /// Whether it served a page's file as it was.
    pub fn copied(&self, name: &str, bytes: &[u8]) -> bool {
        !(matches!(self.source(name).collection, "posts" | "drafts")
            || patch::has_front_matter(bytes, Format::Markdown))
    }

    /// Jekyll rendered any file with front matter, not only pages. `None` if it took Liquid or a
    /// compiler to do so.
    pub fn as_served(name: &str, bytes: Vec<u8>) -> Option<Vec<u8>> {
        if is_markup(name)
            || !(bytes.starts_with(b"---") && patch::has_front_matter(&bytes, Format::Markdown))
        {
            return Some(bytes);
        }
        let body = body_of(&bytes, Format::Markdown).0;
        let is_compiled = [".scss", ".sass", ".coffee"].iter().any(|it| name.ends_with(it));
        (!(is_compiled || body.contains("{{") || body.contains("{%"))).then(|| body.into_bytes())
    }

    fn source<'a>(&self, name: &'a str) -> Source<'a> {
        let within = self.in_collections(name);
        let mut start = 0;
        for (end, _) in within.match_indices('/') {
            let label = within[start..end].strip_prefix('_');
            let is_collection = |label: &&str| {
                matches!(*label, "posts" | "drafts")
                    || start == 0 && !self.collection(label).is_null()
            };
            if let Some(collection) = label.filter(is_collection) {
                return Source { collection, above: &within[..start], inside: &within[end + 1..] };
            }
            start = end + 1;
        }
        Source { collection: "pages", above: "", inside: name }
    }

    /// `name` without the folder that `collections_dir` gathers the collections in.
    fn in_collections<'a>(&self, name: &'a str) -> &'a str {
        let folder = self.config.get("collections_dir").and_then(Value::as_str);
        let inside =
            folder.and_then(|it| name.strip_prefix(it.trim_matches('/'))?.strip_prefix('/'));
        inside.filter(|inside| inside.starts_with('_')).unwrap_or(name)
    }

    /// Its settings.
    fn collection(&self, label: &str) -> &Value {
        self.config.get("collections").map_or(&Value::Null, |all| &all[label])
    }

    /// A file's own value, or else its default.
    fn attribute(&self, name: &str, own: &Fields, key: &str) -> Option<Value> {
        own.get(key).or_else(|| self.default_for(name, key)).filter(|it| !it.is_null()).cloned()
    }

    /// The longest path decides, then having a type, then coming last.
    fn default_for(&self, name: &str, key: &str) -> Option<&Value> {
        let collection = self.source(name).collection;
        let applies = |it: &&Defaults| {
            it.values.contains_key(key)
                && it.collection.as_ref().is_none_or(|only| only == collection)
                && (it.covers.has(name) || it.covers.has(self.in_collections(name)))
        };
        let all = self.defaults.iter().filter(applies);
        all.max_by_key(|it| (it.path.len(), it.collection.is_some()))?.values.get(key)
    }
}

fn is_markup(name: &str) -> bool {
    Format::split(&as_page_name(name)).is_some_and(|(_, it)| it.is_html() || it == Format::Markdown)
}
