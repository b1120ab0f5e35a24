//! Which tool made a site, and which of its files it published.

use globset::{Glob, GlobSet};
use regex::RegexSet;
use serde_json::Value;

use super::addresses::dated;
use super::bundle::{Bundle, Item};
use crate::site::{Fields, SitePath, parse_config, patch, values};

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
    Zola(Fields),
    Jekyll(Fields),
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
            (Some(config), _) if config.contains_key("base_url") => Self::Zola(config),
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
            Self::Zola(_) => "a Zola site",
            Self::Jekyll(_) => "a Jekyll site",
        }
    }

    /// Where a file goes, as a path of the site. `None` for a part of the tool itself.
    pub fn target(&self, name: &str, into: &SitePath) -> Option<String> {
        let (first, rest) = name.split_once('/').unwrap_or((name, ""));
        let inside = match (self, first) {
            (Self::Plain, _) => return Some(format!("{into}/{name}")),
            (Self::Pleach | Self::Hugo(_) | Self::Zola(_), "content")
            | (Self::Hugo(_) | Self::Zola(_), "static") => rest.into(),
            (Self::Pleach, "site.toml" | "layouts" | "hooks") if into.in_content().is_none() => {
                return Some(name.into());
            }
            (Self::Pleach | Self::Hugo(_) | Self::Zola(_), _) => return None,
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

    /// Tells, by its name, a file that the tool's settings or its habits kept off the site.
    pub fn exclusions(&self) -> impl Fn(&str) -> bool {
        let listed = |key| {
            self.config()
                .and_then(|config| values::list(&patch::value_of(config, key)?).ok())
                .unwrap_or_default()
        };
        let below = |glob: String| {
            [glob.trim_matches('/').to_owned(), format!("{}/**", glob.trim_matches('/'))]
        };
        let patterns = listed("exclude").into_iter().flat_map(below).chain(
            listed("ignored_content")
                .iter()
                .map(|glob| format!("content/{glob}"))
                .collect::<Vec<_>>(),
        );
        let globs =
            GlobSet::new(patterns.filter_map(|glob| Glob::new(&glob).ok())).unwrap_or_default();
        let ignored = RegexSet::new(listed("ignoreFiles")).unwrap_or_default();
        move |name| globs.is_match(name) || ignored.is_match(name) || self.is_jekylls_own(name)
    }

    fn is_jekylls_own(&self, name: &str) -> bool {
        let Self::Jekyll(config) = self else { return false };
        let is_page =
            [".md", ".markdown", ".mdown", ".html"].iter().any(|ending| name.ends_with(ending));
        let is_published = |folder: &str| match folder {
            "posts" | "drafts" => is_page,
            folder => config.get("collections").is_some_and(|all| all[folder]["output"] == true),
        };
        let is_included = |part: &str| {
            config.get("include").is_some_and(|all| values::each(all).iter().any(|it| it == part))
        };
        name.split('/').any(|part| {
            part.strip_prefix('_').is_some_and(|rest| !(is_published(rest) || is_included(part)))
        })
    }

    /// Whether the tool kept a page back for a reason that Pleach would not see. `is_resource` is
    /// for a page beside an `index.md`.
    pub fn hides(&self, name: &str, attributes: &Fields, is_resource: bool) -> bool {
        let of = |key: &str| patch::value_of(attributes, key).unwrap_or_default();
        match self {
            Self::Jekyll(config) => {
                let covers = |rule: &&Value| {
                    name.starts_with(rule["scope"]["path"].as_str().unwrap_or_default())
                };
                let rules =
                    config.get("defaults").into_iter().flat_map(values::each).filter(covers);
                let by_default =
                    rules.filter_map(|rule| rule["values"]["published"].as_bool()).next_back()
                        == Some(false);
                let is_in = |folder| format!("/{name}").contains(folder);
                is_in("/_drafts/")
                    || is_in("/_posts/") && dated(name.rsplit('/').next().unwrap_or(name)).is_none()
                    || by_default && of("published") != true
            }
            Self::Hugo(_) | Self::Zola(_) | Self::Markdown => {
                let render = &of("_build")["render"];
                matches!(self, Self::Hugo(_)) && is_resource
                    || of("headless") == true
                    || of("render") == false && !name.ends_with("_index.md")
                    || *render == false
                    || *render == "never"
                    || values::each(&of("cascade")).iter().any(|rule| rule["draft"] == true)
            }
            Self::Plain | Self::Pleach => false,
        }
    }

    fn config(&self) -> Option<&Fields> {
        match self {
            Self::Hugo(config) | Self::Zola(config) | Self::Jekyll(config) => Some(config),
            _ => None,
        }
    }
}
