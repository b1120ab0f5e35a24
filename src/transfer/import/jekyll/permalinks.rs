//! Works out the URLs that Jekyll gave its pages.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::{Jekyll, Location};
use crate::site::url::is_letter;
use crate::site::{Fields, values};
use crate::transfer::import::addresses::{Address, fill_pattern, hyphenated};

/// The punctuation that `:title` keeps and `:slug` does not.
const PRETTY_MARKS: &str = "._~!$&'()+,;=@";

impl Jekyll {
    /// The URLs that the page may have had, the likeliest first.
    pub fn addresses(&self, name: &str, attributes: &Fields) -> Vec<Address> {
        let location = self.locate(name);
        let text = |key| values::text(&self.attribute(name, attributes, key)?).ok();
        let pattern = text("permalink").unwrap_or_else(|| self.pattern(&location));
        let (folder, stem) = location.folder_and_stem();
        let slug = text("slug").unwrap_or(location.dated().map_or(stem, |(_, rest)| rest).into());
        let categories = self.categories(name, attributes);

        let address = |time: Option<DateTime>| {
            fill_pattern(&pattern, |placeholder| match placeholder {
                "path" if location.is_page() => Some(folder.into()),
                "path" => Some(format!("{folder}/{stem}")),
                "basename" => Some(stem.into()),
                "output_ext" => Some(".html".into()),
                "collection" => Some(location.collection.into()),
                "name" => Some(slug_of(stem)),
                "slug" => Some(slug_of(&slug)),
                "title" => Some(hyphenated(&slug, |c| is_letter(c) || PRETTY_MARKS.contains(c))),
                "categories" => {
                    Some(join_unique(categories.iter().map(|name| name.to_lowercase())))
                }
                "slugified_categories" => {
                    Some(join_unique(categories.iter().map(|name| slug_of(name))))
                }
                placeholder => Some(time?.strftime(time_format(placeholder)?).to_string()),
            })
        };

        let times = text("date").map(|date| self.times(&date)).unwrap_or_default();
        if times.is_empty() {
            return vec![address(location.dated().map(|(date, _)| date.into()))];
        }
        times.into_iter().map(Some).map(address).collect()
    }

    /// The permalink pattern for a page that states none.
    fn pattern(&self, location: &Location<'_>) -> String {
        let style = self.config.get("permalink").and_then(Value::as_str).unwrap_or("date");
        let end = match style {
            "date" | "ordinal" | "none" => ":output_ext",
            style if style.ends_with(":output_ext") => ":output_ext",
            style if style == "pretty" || style.ends_with('/') => "/",
            _ => "",
        };

        match (location.collection, self.collection(location.collection)["permalink"].as_str()) {
            ("pages", _) if location.folder_and_stem().1 == "index" => "/:path/".into(),
            ("pages", _) => format!("/:path/:basename{end}"),
            (_, Some(pattern)) => pattern.into(),
            ("posts" | "drafts", None) => pattern_of_posts(style).into(),
            (_, None) => format!("/:collection/:path{end}"),
        }
    }

    /// The folders above `_posts`, then `categories`, then `category`.
    fn categories(&self, name: &str, attributes: &Fields) -> Vec<String> {
        let listed = |value: &Value| -> Vec<String> {
            values::each(value).iter().filter_map(|item| values::text(item).ok()).collect()
        };
        let words = |value: &Value| match value {
            Value::String(text) => text.split_whitespace().map(Into::into).collect(),
            list => listed(list),
        };

        let several =
            self.default_for(name, "categories").into_iter().chain(attributes.get("categories"));
        let folders = self.locate(name).above.split('/').map(Into::into);
        let one = self.attribute(name, attributes, "category").unwrap_or_default();
        folders.chain(several.flat_map(words)).chain(listed(&one)).collect()
    }

    /// The local times that Jekyll may have made of `date`, the likeliest first.
    ///
    /// Jekyll converts a time to its `timezone` setting, or else to the zone of the machine that
    /// builds the site. That was probably UTC or the writer's zone.
    fn times(&self, date: &str) -> Vec<DateTime> {
        let zone = self.config.get("timezone").and_then(|name| TimeZone::get(name.as_str()?).ok());
        let Ok(moment) = values::time(&date.into(), &TimeZone::UTC) else { return Vec::new() };
        // The lengths are those of a date with seconds, with minutes, and with no time.
        let written = [19, 16, 10].into_iter().find_map(|end| date.get(..end)?.parse().ok());

        // YAML reads a time as UTC only if it has its seconds.
        let is_moment =
            date.matches(':').count() > 1 || written != Some(TimeZone::UTC.to_datetime(moment));
        let zone = zone.filter(|_| is_moment && date.contains(':')).unwrap_or(TimeZone::UTC);
        [zone.to_datetime(moment)].into_iter().chain(written).collect()
    }
}

/// Expands the name of one of Jekyll's built-in styles. Anything else is a pattern already.
fn pattern_of_posts(style: &str) -> &str {
    match style {
        "date" => "/:categories/:year/:month/:day/:title:output_ext",
        "pretty" => "/:categories/:year/:month/:day/:title/",
        "ordinal" => "/:categories/:year/:y_day/:title:output_ext",
        "weekdate" => "/:categories/:year/W:week/:short_day/:title:output_ext",
        "none" => "/:categories/:title:output_ext",
        pattern => pattern,
    }
}

/// The `strftime` format for a placeholder.
fn time_format(placeholder: &str) -> Option<&'static str> {
    Some(match placeholder {
        "year" => "%Y",
        "short_year" => "%y",
        "w_year" => "%G",
        "month" => "%m",
        "i_month" => "%-m",
        "short_month" => "%b",
        "long_month" => "%B",
        "week" => "%V",
        "day" => "%d",
        "i_day" => "%-d",
        "y_day" => "%j",
        "w_day" => "%u",
        "short_day" => "%a",
        "long_day" => "%A",
        "hour" => "%H",
        "minute" => "%M",
        "second" => "%S",
        _ => return None,
    })
}

fn slug_of(text: &str) -> String {
    hyphenated(text, is_letter).to_lowercase()
}

/// Joins names with slashes, leaving out repeats.
fn join_unique(names: impl Iterator<Item = String>) -> String {
    let mut seen = std::collections::HashSet::new();
    names.filter(|name| seen.insert(name.clone())).collect::<Vec<_>>().join("/")
}
