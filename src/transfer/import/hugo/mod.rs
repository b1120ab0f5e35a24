//! Works out the URLs that Hugo gave its pages.

mod cascade;
mod config;
mod globs;
mod publishing;

use std::collections::HashSet;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::addresses::{Address, fill_pattern, folder_and_name, text_of};
use super::old_site::{OldSite, field, folder_prefix};
use crate::editing::Result;
use crate::site::url::is_letter;
use crate::site::{Fields, patch, split_dated, values};

/// The attributes that Hugo takes a page's date from, in order of preference.
const DATE_KEYS: [&str; 6] = ["date", "publishdate", "pubdate", "published", "lastmod", "modified"];

/// The settings of a Hugo site that decide its URLs and what it published.
#[derive(Default)]
pub struct Hugo {
    config: Fields,
    /// What the names of the content's files start with.
    content: String,
    permalinks: Value,
    has_ugly_urls: bool,
    keeps_case: bool,
    drops_accents: bool,
    reads_dates_in_names: bool,
    /// The folders that have an `_index`.
    sections: HashSet<String>,
}

/// A site does not say which Hugo built it, and releases make different URLs of a few names.
#[derive(Clone, Copy, PartialEq)]
enum Release {
    /// As 0.168 does.
    Current,
    /// As 0.111 does.
    Earlier,
}

impl Hugo {
    /// Reads the site's settings. `None` if it has none.
    pub fn read(old: &OldSite<'_>) -> Result<Option<Self>> {
        Ok(config::read(old)?.map(|config| Self::new(config, old.names())))
    }

    /// `names` are those of all the site's files.
    fn new<'a>(config: Fields, names: impl Iterator<Item = &'a str>) -> Self {
        let content = folder_prefix(field(&config, "contentDir").as_str().unwrap_or_default());
        let is_usual = content.is_empty() || content.starts_with("content/");
        let content = if is_usual { "content/".to_owned() } else { content };
        let sections = names.filter_map(|name| name.strip_prefix(&content)?.split_once("/_index."));
        let setting = |key| patch::value_of(&config, key).unwrap_or_default();
        let dates = &setting("frontmatter")["date"];
        Self {
            permalinks: setting("permalinks"),
            has_ugly_urls: setting("uglyURLs") == true,
            keeps_case: setting("disablePathToLower") == true,
            drops_accents: setting("removePathAccents") == true,
            reads_dates_in_names: values::each(dates).contains(&":filename".into()),
            sections: sections.map(|(folder, _)| folder.into()).collect(),
            config,
            content,
        }
    }

    /// The rest of a file's `name`, if it is in the folder of content.
    pub fn in_content<'n>(&self, name: &'n str) -> Option<&'n str> {
        name.strip_prefix(&self.content)
    }

    /// The page's URL in each release, the likeliest first. `name` is relative to `content/`.
    pub fn addresses(&self, name: &str, attributes: &Fields) -> Vec<Address> {
        let pattern = self.pattern(name);
        let address = |release| {
            let address = match &pattern {
                Some(pattern) => self.by_pattern(pattern, name, attributes, release)?,
                None => self.by_path(name, attributes, release),
            };
            let is_file = self.has_ugly_urls && (release == Release::Earlier || !is_list(name));
            Ok(address.trim_end_matches('/').to_owned() + if is_file { ".html" } else { "/" })
        };
        [Release::Current, Release::Earlier].map(address).into()
    }

    /// The `permalinks` pattern that applies to the page.
    fn pattern(&self, name: &str) -> Option<String> {
        let (folder, stem) = folder_and_name(name);
        let section = folder.split('/').next().filter(|section| !section.is_empty());
        let pattern = if is_list(name) {
            self.permalinks["section"][section.unwrap_or(stem)].as_str()
        } else {
            let section = section.unwrap_or("/");
            self.permalinks["page"][section].as_str().or(self.permalinks[section].as_str())
        };
        pattern.map(Into::into)
    }

    /// The URL of a page that no pattern applies to.
    fn by_path(&self, name: &str, attributes: &Fields, release: Release) -> String {
        let hyphenates_each_space = release == Release::Current && !self.keeps_case;
        let sanitize_path = |path: &str| {
            if hyphenates_each_space {
                self.sanitize(&path.replace(' ', "-"))
            } else {
                self.sanitize(path)
            }
        };

        let (folder, stem) = folder_and_name(name);
        let uses_slug = release == Release::Current || !is_list(name);
        let last = match self.slug(name, attributes) {
            Some(slug) if uses_slug => self.sanitize(&slug),
            _ => sanitize_path(stem),
        };
        format!("{}/{last}", sanitize_path(folder))
    }

    fn by_pattern(
        &self,
        pattern: &str,
        name: &str,
        attributes: &Fields,
        release: Release,
    ) -> Address {
        if let Some((_, range)) = pattern.split_once(":sections[") {
            return Err(format!(":sections[{}", range.split('/').next().unwrap_or(range)));
        }

        let (_, stem) = folder_and_name(name);
        let slug = self.slug(name, attributes);
        let mut title = text_of(attributes, "title").unwrap_or(stem.into());
        if release == Release::Current {
            title = title.replace('/', "-");
        }
        let sections = self.sections_of(name);

        let value_of = |placeholder: &str| match placeholder {
            "title" => Some(title.clone()),
            "slug" => Some(slug.clone().unwrap_or(title.clone())),
            "filename" | "contentbasename" => Some(stem.into()),
            "slugorfilename" | "slugorcontentbasename" => Some(slug.clone().unwrap_or(stem.into())),
            "section" => sections.split('/').next().map(Into::into),
            "sections" => Some(sections.into()),
            _ => Some(self.date(name, attributes)?.strftime(date_format(placeholder)?).to_string()),
        };
        fill_pattern(pattern, |placeholder| {
            Some(self.sanitize(&value_of(placeholder)?.replace('+', " ")))
        })
    }

    /// The nearest folder above the page that is a section. Every top-level folder is one.
    fn sections_of<'a>(&self, name: &'a str) -> &'a str {
        let mut folder = name.rsplit_once('/').map_or("", |(folder, _)| folder);
        while !self.sections.contains(folder)
            && let Some((above, _)) = folder.rsplit_once('/')
        {
            folder = above;
        }
        folder
    }

    /// The date and the slug in a file's name, if the settings tell Hugo to read them.
    fn dated<'a>(&self, name: &'a str) -> Option<(Date, &'a str)> {
        split_dated(folder_and_name(name).1).filter(|_| self.reads_dates_in_names)
    }

    fn slug(&self, name: &str, attributes: &Fields) -> Option<String> {
        text_of(attributes, "slug").or_else(|| Some(self.dated(name)?.1.into()))
    }

    /// The page's date as it was written, whatever its time zone.
    fn date(&self, name: &str, attributes: &Fields) -> Option<Date> {
        let day = |text: String| {
            let spelled_out = || values::time(&text.as_str().into(), &TimeZone::UTC).ok();
            let written = text.get(..10).and_then(|day| day.parse().ok());
            written.or_else(|| Some(TimeZone::UTC.to_datetime(spelled_out()?).date()))
        };
        let stated = || DATE_KEYS.iter().find_map(|key| day(text_of(attributes, key)?));
        self.dated(name).map(|(date, _)| date).or_else(stated)
    }

    /// Makes a title or a path fit for a URL, as Hugo does.
    fn sanitize(&self, text: &str) -> String {
        let mut text: String = if self.drops_accents {
            text.nfd().filter(|c| !is_combining_mark(*c)).nfc().collect()
        } else {
            text.into()
        };
        text.retain(|c| is_letter(c) || c.is_whitespace() || "./_-~@+#".contains(c));

        let mut sanitized = String::new();
        for word in text.split_whitespace() {
            if !(sanitized.is_empty() || sanitized.ends_with('-') || word.starts_with('-')) {
                sanitized.push('-');
            }
            sanitized.push_str(word);
        }
        if self.keeps_case { sanitized } else { sanitized.to_lowercase() }
    }
}

/// Whether the file is a section's own page, which Hugo calls a list page.
fn is_list(name: &str) -> bool {
    name.rsplit('/').next().is_some_and(|name| name.starts_with("_index."))
}

/// The `strftime` format for a placeholder. Hugo has names of its own, and accepts the parts of
/// Go's reference date.
fn date_format(placeholder: &str) -> Option<&'static str> {
    Some(match placeholder {
        "year" | "2006" => "%Y",
        "06" => "%y",
        "month" | "01" => "%m",
        "1" => "%-m",
        "monthname" | "January" => "%B",
        "Jan" => "%b",
        "day" | "02" => "%d",
        "2" => "%-d",
        "weekday" => "%w",
        "weekdayname" | "Monday" => "%A",
        "Mon" => "%a",
        "yearday" => "%-j",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn addresses_are_those_of_current_and_earlier_releases() {
        let fields = |value: Value| value.as_object().cloned().unwrap();
        let posts = |pattern: &str| json!({ "permalinks": { "posts": pattern } });
        let title = |title: &str| json!({ "title": title });
        for (config, name, attributes, expected) in [
            (posts("/:title/"), "posts/a.md", title("What's new in v1.2?"), "whats-new-in-v1.2/"),
            (posts("/:title/"), "posts/a.md", title("Café & C++ tips_x"), "café-c-tips_x/"),
            (posts("/:title/"), "posts/a.md", title("Part 1/2"), "part-1-2/ part-1/2/"),
            (posts("/:sections/:filename"), "posts/plain/a.md", json!({}), "posts/a/"),
            (posts("/:sections/:filename"), "posts/own/a.md", json!({}), "posts/own/a/"),
            (
                posts("/:2006/:Jan/:yearday"),
                "posts/a.md",
                json!({ "lastmod": "2020-03-09" }),
                "2020/mar/69/",
            ),
            (json!({}), "docs/My Page (old).md", json!({}), "docs/my-page-old/"),
            (json!({}), "a+b - c.md", json!({}), "a+b---c/ a+b-c/"),
            (json!({ "disablePathToLower": true }), "A b.md", json!({}), "A-b/"),
            (json!({ "removePathAccents": true }), "Été.md", json!({}), "ete/"),
            (json!({ "uglyURLs": true }), "posts/_index.md", json!({}), "posts/ posts.html"),
            (json!({ "uglyURLs": true }), "posts/a/index.md", json!({}), "posts/a.html"),
            (json!({ "permalinks": { "/": "/p/:filename/" } }), "a.md", json!({}), "p/a/"),
            (
                json!({ "frontmatter": { "date": [":filename"] } }),
                "2020-01-02-a.md",
                json!({}),
                "a/",
            ),
        ] {
            let hugo = Hugo::new(fields(config), ["content/posts/own/_index.md"].into_iter());
            let addresses =
                super::super::addresses::normalize(hugo.addresses(name, &fields(attributes)));
            assert_eq!(addresses.unwrap().join(" "), expected, "{name}");
        }
    }
}
