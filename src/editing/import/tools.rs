//! Which tool made a site, which of its files are content, and what addresses it gave its pages.

use jiff::civil::Date;
use serde_json::Value;

use super::bundle::{Bundle, Item};
use crate::site::{Fields, SitePath, is_index, parse_config, patch, split_dated, url, values};

const MAX_CONFIG_BYTES: u64 = 1 << 20;
const NOT_JEKYLLS_CONTENT: [&str; 10] = [
    "_layouts",
    "_includes",
    "_sass",
    "_site",
    "_data",
    "_plugins",
    "vendor",
    "node_modules",
    "Gemfile",
    "Gemfile.lock",
];

pub enum Tool {
    /// Files that were served as they are.
    Plain,
    /// The content of Hugo or Zola, without the settings that would say which.
    Markdown,
    Pleach,
    Hugo(Fields),
    Zola,
    Jekyll(Fields),
}

/// What an old address is made from.
pub struct Old<'a> {
    /// The file's name in the other tool's folder.
    pub name: &'a str,
    pub attributes: &'a Fields,
    pub date: Option<Date>,
}

impl Tool {
    pub fn of(items: &[Item], bundle: &mut Bundle) -> Self {
        let has = |start: &str| items.iter().any(|item| item.name.starts_with(start));
        let mut config = |stems: &[&str]| {
            let is_config = |item: &&Item| {
                let (stem, ending) = item
                    .name
                    .trim_start_matches("config/_default/")
                    .split_once('.')
                    .unwrap_or_default();
                item.link.is_none()
                    && stems.contains(&stem)
                    && ["toml", "yaml", "yml", "json"].contains(&ending)
            };
            let item = items.iter().find(is_config)?;
            Some(
                parse_config(&item.name, &bundle.read(item, MAX_CONFIG_BYTES).ok()?)
                    .unwrap_or_default(),
            )
        };
        let is_own = |item: &Item| SitePath::new(&item.name).is_ok_and(|path| path.is_site_file());
        match (
            config(&["hugo", "config", "zola"]).filter(|_| has("content/")),
            config(&["_config"]),
        ) {
            _ if has("content/") && has("site.toml") => Self::Pleach,
            (Some(config), _) if config.contains_key("base_url") => Self::Zola,
            (Some(config), _) => Self::Hugo(config),
            (None, config) if config.is_some() || has("_posts/") => {
                Self::Jekyll(config.unwrap_or_default())
            }
            _ if items.iter().all(|item| is_own(item) || item.name.starts_with('.')) => {
                Self::Pleach
            }
            _ if items.iter().any(|item| item.name.ends_with("_index.md")) => Self::Markdown,
            _ => Self::Plain,
        }
    }

    pub fn words(&self) -> &'static str {
        match self {
            Self::Plain => "a site of plain files",
            Self::Markdown => "a folder of Markdown",
            Self::Pleach => "a Pleach site",
            Self::Hugo(_) => "a Hugo site",
            Self::Zola => "a Zola site",
            Self::Jekyll(_) => "a Jekyll site",
        }
    }

    /// Where a file goes, as a path of the site. `None` for a part of the tool itself.
    pub fn target(&self, name: &str, into: &SitePath) -> Option<String> {
        let (first, rest) = name.split_once('/').unwrap_or((name, ""));
        let inside = match (self, first) {
            (Self::Plain, _) => return Some(format!("{into}/{name}")),
            (Self::Pleach | Self::Hugo(_) | Self::Zola, "content")
            | (Self::Hugo(_) | Self::Zola, "static") => rest.into(),
            (Self::Pleach, "site.toml" | "layouts" | "hooks") if into.in_content().is_none() => {
                return Some(name.into());
            }
            (Self::Pleach | Self::Hugo(_) | Self::Zola, _) => return None,
            (Self::Jekyll(_), _)
                if NOT_JEKYLLS_CONTENT.contains(&first) || first.starts_with("_config.") =>
            {
                return None;
            }
            // Posts and collections.
            (Self::Jekyll(_), _) => format!("/{name}").replace("/_", "/")[1..].to_owned(),
            (Self::Markdown, _) => name.to_owned(),
        };
        let stem = inside.strip_suffix(".markdown").or(inside.strip_suffix(".mdown"));
        Some(stem.map_or_else(|| format!("{into}/{inside}"), |stem| format!("{into}/{stem}.md")))
    }

    /// Whether a page with a date to come was kept back until then.
    pub fn waits_for_dates(&self) -> bool {
        match self {
            Self::Hugo(config) => patch::value_of(config, "buildFuture") != Some(true.into()),
            Self::Jekyll(config) => patch::value_of(config, "future") != Some(true.into()),
            _ => false,
        }
    }

    /// The addresses that the page may have had, without the opening slash. `Err` has a part of the
    /// tool's pattern that is not known.
    pub fn addresses(&self, old: &Old<'_>) -> Result<Vec<String>, String> {
        let name = if matches!(self, Self::Hugo(_) | Self::Zola) {
            old.name.strip_prefix("content/")
        } else {
            Some(old.name)
        };
        let Some((stem, _)) = name.and_then(|name| name.rsplit_once('.')) else {
            return Ok(Vec::new());
        };
        let (folder, own) = stem.rsplit_once('/').unwrap_or(("", stem));
        let is_list = own == "_index";
        let (folder, own) = if is_index(own) {
            folder.rsplit_once('/').unwrap_or(("", folder))
        } else {
            (folder, own)
        };
        let undated = split_dated(own).map_or(own, |(_, rest)| rest);
        let text = |key| patch::value_of(old.attributes, key).and_then(|it| values::text(&it).ok());
        let (slug, section) = (text("slug"), folder.split('/').next().unwrap_or_default());
        let hugo = |text: &str| text.to_lowercase().replace(' ', "-");
        let by_hugo = hugo(&format!("{folder}/{}/", slug.as_deref().unwrap_or(own)));
        let by_zola = format!(
            "{folder}/{}/",
            if is_list { own.into() } else { url::slug(slug.as_deref().unwrap_or(undated)) }
        );
        let addresses = match self {
            Self::Plain | Self::Pleach => Vec::new(),
            Self::Markdown => vec![by_hugo, by_zola],
            Self::Zola => vec![by_zola],
            Self::Hugo(config) => {
                let all = patch::value_of(config, "permalinks").unwrap_or(Value::Null);
                let pattern =
                    all["page"][section].as_str().or(all[section].as_str()).filter(|_| !is_list);
                let title = || text("title").map_or(own.into(), |title| url::slug(&title));
                let part = |name: &str| match name {
                    "title" => Some(title()),
                    "slug" => Some(slug.clone().unwrap_or_else(title)),
                    "filename" | "contentbasename" => Some(own.into()),
                    "slugorfilename" | "slugorcontentbasename" => {
                        Some(slug.clone().unwrap_or(own.into()))
                    }
                    "section" => Some(section.into()),
                    "sections" => Some(folder.into()),
                    name => of_date(old.date?, name),
                };
                vec![
                    pattern
                        .map(|pattern| filled(pattern, part))
                        .transpose()?
                        .map_or(by_hugo, |it| hugo(&it)),
                ]
            }
            Self::Jekyll(config) => {
                let Some(above) =
                    format!("/{stem}").split_once("/_posts/").map(|(above, _)| above.to_owned())
                else {
                    return Ok(Vec::new());
                };
                let listed = ["categories", "category"]
                    .into_iter()
                    .filter_map(|key| patch::value_of(old.attributes, key));
                let listed = listed.flat_map(|it| {
                    it.as_str().map_or_else(
                        || values::list(&it).unwrap_or_default(),
                        |text| text.split_whitespace().map(Into::into).collect(),
                    )
                });
                let categories =
                    [above].into_iter().chain(listed).collect::<Vec<_>>().join("/").to_lowercase();
                let part = |name: &str| match name {
                    "categories" => Some(categories.clone()),
                    "title" => Some(slug.as_deref().unwrap_or(undated).replace(' ', "-")),
                    "slug" => Some(url::slug(slug.as_deref().unwrap_or(undated))),
                    "output_ext" => Some(".html".into()),
                    name => of_date(old.date?, name),
                };
                vec![filled(jekyll_pattern(config), part)?]
            }
        };
        let tidy = |address: String| {
            let names: Vec<_> = address.split('/').filter(|name| !name.is_empty()).collect();
            names.join("/") + if address.ends_with('/') && !names.is_empty() { "/" } else { "" }
        };
        Ok(addresses.into_iter().map(tidy).collect())
    }
}

fn jekyll_pattern(config: &Fields) -> &str {
    match config.get("permalink").and_then(Value::as_str).unwrap_or("date") {
        "date" => "/:categories/:year/:month/:day/:title:output_ext",
        "pretty" => "/:categories/:year/:month/:day/:title/",
        "ordinal" => "/:categories/:year/:y_day/:title:output_ext",
        "none" => "/:categories/:title:output_ext",
        own => own,
    }
}

fn of_date(date: Date, part: &str) -> Option<String> {
    let form = match part {
        "year" => "%Y",
        "short_year" => "%y",
        "month" => "%m",
        "i_month" => "%-m",
        "monthname" | "long_month" => "%B",
        "day" => "%d",
        "i_day" => "%-d",
        "y_day" => "%j",
        _ => return None,
    };
    Some(date.strftime(form).to_string())
}

/// `pattern` with a part for each `:name`.
fn filled(pattern: &str, part: impl Fn(&str) -> Option<String>) -> Result<String, String> {
    let mut pieces = pattern.split(':');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.try_fold(start, |address, piece| {
        let (name, rest) = piece.split_at(
            piece.find(|c: char| !c.is_ascii_alphabetic() && c != '_').unwrap_or(piece.len()),
        );
        Ok(address + part(name).ok_or_else(|| format!(":{name}"))?.as_str() + rest)
    })
}
