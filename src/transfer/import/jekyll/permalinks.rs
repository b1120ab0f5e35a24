//! The addresses that Jekyll gave its pages.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::{Jekyll, Source};
use crate::site::url::is_letter;
use crate::site::{Fields, values};
use crate::transfer::import::addresses::{Address, filled, hyphenated};

/// What `:title` keeps, and `:slug` does not.
const PRETTY_MARKS: &str = "._~!$&'()+,;=@";

impl Jekyll {
    /// The likeliest first.
    pub fn addresses(&self, name: &str, own: &Fields) -> Vec<Address> {
        let (source, text) =
            (self.source(name), |key| values::text(&self.attribute(name, own, key)?).ok());
        let pattern = text("permalink").unwrap_or_else(|| self.pattern(&source));
        let (folder, stem) = source.folder_and_stem();
        let slug = text("slug").unwrap_or(source.dated().map_or(stem, |(_, rest)| rest).into());
        let categories = self.categories(name, own);
        let address = |time: Option<DateTime>| {
            filled(&pattern, |part| match part {
                "path" if source.is_page() => Some(folder.into()),
                "path" => Some(format!("{folder}/{stem}")),
                "basename" => Some(stem.into()),
                "output_ext" => Some(".html".into()),
                "collection" => Some(source.collection.into()),
                "name" => Some(slug_of(stem)),
                "slug" => Some(slug_of(&slug)),
                "title" => Some(hyphenated(&slug, |c| is_letter(c) || PRETTY_MARKS.contains(c))),
                "categories" => Some(each_once(categories.iter().map(|it| it.to_lowercase()))),
                "slugified_categories" => Some(each_once(categories.iter().map(|it| slug_of(it)))),
                part => Some(time?.strftime(time_format(part)?).to_string()),
            })
        };
        let times = text("date").map(|date| self.times(&date)).unwrap_or_default();
        match times.is_empty() {
            true => vec![address(source.dated().map(|(date, _)| date.into()))],
            false => times.into_iter().map(Some).map(address).collect(),
        }
    }

    fn pattern(&self, source: &Source<'_>) -> String {
        let style = self.config.get("permalink").and_then(Value::as_str).unwrap_or("date");
        let end = match style {
            "date" | "ordinal" | "none" => ":output_ext",
            style if style.ends_with(":output_ext") => ":output_ext",
            style if style == "pretty" || style.ends_with('/') => "/",
            _ => "",
        };
        match (source.collection, self.collection(source.collection)["permalink"].as_str()) {
            ("pages", _) if source.folder_and_stem().1 == "index" => "/:path/".into(),
            ("pages", _) => format!("/:path/:basename{end}"),
            (_, Some(own)) => own.into(),
            ("posts" | "drafts", None) => pattern_of_posts(style).into(),
            (_, None) => format!("/:collection/:path{end}"),
        }
    }

    fn categories(&self, name: &str, own: &Fields) -> Vec<String> {
        let listed = |value: &Value| -> Vec<String> {
            values::each(value).iter().filter_map(|it| values::text(it).ok()).collect()
        };
        let words = |value: &Value| match value {
            Value::String(text) => text.split_whitespace().map(Into::into).collect(),
            list => listed(list),
        };
        let several = self.default_for(name, "categories").into_iter().chain(own.get("categories"));
        let folders = self.source(name).above.split('/').map(Into::into);
        let one = self.attribute(name, own, "category").unwrap_or_default();
        folders.chain(several.flat_map(words)).chain(listed(&one)).collect()
    }

    /// Jekyll moved a time into its `timezone`, or into that of whichever machine built the site.
    /// That was likely UTC, or else the writer's own.
    fn times(&self, date: &str) -> Vec<DateTime> {
        let zone = self.config.get("timezone").and_then(|name| TimeZone::get(name.as_str()?).ok());
        let Ok(moment) = values::time(&date.into(), &TimeZone::UTC) else { return Vec::new() };
        let written = [19, 16, 10].into_iter().find_map(|end| date.get(..end)?.parse().ok());
        // YAML reads a time as UTC only if it has its seconds.
        let is_moment =
            date.matches(':').count() > 1 || written != Some(TimeZone::UTC.to_datetime(moment));
        let zone = zone.filter(|_| is_moment && date.contains(':')).unwrap_or(TimeZone::UTC);
        [zone.to_datetime(moment)].into_iter().chain(written).collect()
    }
}

fn pattern_of_posts(style: &str) -> &str {
    match style {
        "date" => "/:categories/:year/:month/:day/:title:output_ext",
        "pretty" => "/:categories/:year/:month/:day/:title/",
        "ordinal" => "/:categories/:year/:y_day/:title:output_ext",
        "weekdate" => "/:categories/:year/W:week/:short_day/:title:output_ext",
        "none" => "/:categories/:title:output_ext",
        own => own,
    }
}

fn time_format(part: &str) -> Option<&'static str> {
    Some(match part {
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

fn each_once(names: impl Iterator<Item = String>) -> String {
    let mut seen = std::collections::HashSet::new();
    names.filter(|name| seen.insert(name.clone())).collect::<Vec<_>>().join("/")
}
