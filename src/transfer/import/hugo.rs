//! The addresses that Hugo gave its pages.

use std::collections::HashSet;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::addresses::{Address, filled, folder_and_name, text_of};
use crate::site::url::is_letter;
use crate::site::{Fields, patch, split_dated, values};

/// Where a page's date comes from, in order.
const DATE_KEYS: [&str; 6] = ["date", "publishdate", "pubdate", "published", "lastmod", "modified"];

#[derive(Default)]
pub struct Hugo {
    pub config: Fields,
    pub builds_future: bool,
    permalinks: Value,
    has_ugly_urls: bool,
    keeps_case: bool,
    drops_accents: bool,
    reads_dates_in_names: bool,
    /// The folders that have an `_index`.
    sections: HashSet<String>,
}

/// A site does not say which Hugo built it, and they differ over a few names.
#[derive(Clone, Copy, PartialEq)]
enum Release {
    /// As 0.168 does.
    Current,
    /// As 0.111 does.
    Earlier,
}

impl Hugo {
    pub fn new<'a>(config: Fields, names: impl Iterator<Item = &'a str>) -> Self {
        let sections =
            names.filter_map(|name| name.strip_prefix("content/")?.split_once("/_index."));
        let setting = |key| patch::value_of(&config, key).unwrap_or_default();
        let dates = &setting("frontmatter")["date"];
        Self {
            builds_future: setting("buildFuture") == true,
            permalinks: setting("permalinks"),
            has_ugly_urls: setting("uglyURLs") == true,
            keeps_case: setting("disablePathToLower") == true,
            drops_accents: setting("removePathAccents") == true,
            reads_dates_in_names: values::each(dates).contains(&":filename".into()),
            sections: sections.map(|(folder, _)| folder.into()).collect(),
            config,
        }
    }

    /// The likeliest first. `name` is in `content/`.
    pub fn addresses(&self, name: &str, own: &Fields) -> Vec<Address> {
        let pattern = self.pattern(name);
        let address = |release| {
            let address = match &pattern {
                Some(pattern) => self.by_pattern(pattern, name, own, release)?,
                None => self.by_path(name, own, release),
            };
            let is_file = self.has_ugly_urls && (release == Release::Earlier || !is_list(name));
            Ok(address.trim_end_matches('/').to_owned() + if is_file { ".html" } else { "/" })
        };
        [Release::Current, Release::Earlier].map(address).into()
    }

    fn pattern(&self, name: &str) -> Option<String> {
        let (all, (folder, own)) = (&self.permalinks, folder_and_name(name));
        let top = folder.split('/').next().filter(|top| !top.is_empty());
        let pattern = match is_list(name) {
            true => all["section"][top.unwrap_or(own)].as_str(),
            false => all["page"][top.unwrap_or("/")].as_str().or(all[top.unwrap_or("/")].as_str()),
        };
        pattern.map(Into::into)
    }

    fn by_path(&self, name: &str, own: &Fields, release: Release) -> String {
        let (folder, stem) = folder_and_name(name);
        let keeps_gaps = release == Release::Current && !self.keeps_case;
        let part =
            |it: &str| self.tidied(&if keeps_gaps { it.replace(' ', "-") } else { it.into() });
        let slug = self.slug(name, own).filter(|_| release == Release::Current || !is_list(name));
        format!("{}/{}", part(folder), slug.map_or_else(|| part(stem), |slug| self.tidied(&slug)))
    }

    fn by_pattern(&self, pattern: &str, name: &str, own: &Fields, release: Release) -> Address {
        if let Some((_, range)) = pattern.split_once(":sections[") {
            return Err(format!(":sections[{}", range.split('/').next().unwrap_or(range)));
        }
        let ((_, stem), slug) = (folder_and_name(name), self.slug(name, own));
        let title = match (text_of(own, "title").unwrap_or(stem.into()), release) {
            (title, Release::Current) => title.replace('/', "-"),
            (title, Release::Earlier) => title,
        };
        let sections = self.sections_of(name);
        let part = |part: &str| match part {
            "title" => Some(title.clone()),
            "slug" => Some(slug.clone().unwrap_or(title.clone())),
            "filename" | "contentbasename" => Some(stem.into()),
            "slugorfilename" | "slugorcontentbasename" => Some(slug.clone().unwrap_or(stem.into())),
            "section" => sections.split('/').next().map(Into::into),
            "sections" => Some(sections.into()),
            part => Some(self.date(name, own)?.strftime(date_format(part)?).to_string()),
        };
        filled(pattern, |name| Some(self.tidied(&part(name)?.replace('+', " "))))
    }

    /// The nearest folder that is a section, as every one at the top is.
    fn sections_of<'a>(&self, name: &'a str) -> &'a str {
        let mut folder = name.rsplit_once('/').map_or("", |(folder, _)| folder);
        while let Some((above, _)) =
            folder.rsplit_once('/').filter(|_| !self.sections.contains(folder))
        {
            folder = above;
        }
        folder
    }

    /// The date and the slug in a file's name, if the settings have them read.
    fn dated<'a>(&self, name: &'a str) -> Option<(Date, &'a str)> {
        split_dated(folder_and_name(name).1).filter(|_| self.reads_dates_in_names)
    }

    fn slug(&self, name: &str, own: &Fields) -> Option<String> {
        text_of(own, "slug").or_else(|| Some(self.dated(name)?.1.into()))
    }

    /// The day as it was written, whatever its time zone.
    fn date(&self, name: &str, own: &Fields) -> Option<Date> {
        let day = |text: String| {
            let spelled_out = || values::time(&text.as_str().into(), &TimeZone::UTC).ok();
            let written = text.get(..10).and_then(|day| day.parse().ok());
            written.or_else(|| Some(TimeZone::UTC.to_datetime(spelled_out()?).date()))
        };
        let stated = || DATE_KEYS.iter().find_map(|key| day(text_of(own, key)?));
        self.dated(name).map(|(date, _)| date).or_else(stated)
    }

    /// What Hugo makes of a title or a path.
    fn tidied(&self, text: &str) -> String {
        let text: String = match self.drops_accents {
            true => text.nfd().filter(|c| !is_combining_mark(*c)).nfc().collect(),
            false => text.into(),
        };
        let kept = text
            .replace(|c: char| !(is_letter(c) || c.is_whitespace() || "./_-~@+#".contains(c)), "");
        let mut tidied = String::new();
        for word in kept.split_whitespace() {
            let is_joined = tidied.is_empty() || tidied.ends_with('-') || word.starts_with('-');
            tidied.extend([if is_joined { "" } else { "-" }, word]);
        }
        if self.keeps_case { tidied } else { tidied.to_lowercase() }
    }
}

fn is_list(name: &str) -> bool {
    name.rsplit('/').next().is_some_and(|name| name.starts_with("_index."))
}

/// Hugo has names for the parts of a date, and takes Go's too.
fn date_format(part: &str) -> Option<&'static str> {
    Some(match part {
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
        for (config, name, own, expected) in [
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
            let addresses = super::super::addresses::tidy(hugo.addresses(name, &fields(own)));
            assert_eq!(addresses.unwrap().join(" "), expected, "{name}");
        }
    }
}
