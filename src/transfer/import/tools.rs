//! Which tool made a site, and which of its files it published.

use globset::{Glob, GlobSet};
use jiff::civil::Date;
use regex::RegexSet;

use super::addresses::{self, text_of};
use super::bundle::{Bundle, Item};
use super::hugo::Hugo;
use super::jekyll::Jekyll;
use super::zola;
use crate::site::{Fields, Format, SitePath, parse_config, patch, values};

const MAX_CONFIG_BYTES: u64 = 1 << 20;
const MARKDOWN_ENDINGS: [&str; 5] = ["markdown", "mdown", "mkdown", "mkdn", "mkd"];

pub enum Tool {
    /// Files that were served as they are.
    Plain,
    /// The content of Hugo or Zola, without the settings that would say which.
    Markdown,
    Pleach,
    Hugo(Hugo),
    Zola(Fields),
    Jekyll(Box<Jekyll>),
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
            (Some(config), _) => Self::Hugo(Hugo::new(config, items.iter().map(|it| &*it.name))),
            (None, config) if config.is_some() || has("_posts/") => {
                Self::Jekyll(Jekyll::new(config.unwrap_or_default()).into())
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
            (Self::Jekyll(jekyll), _) => jekyll.target(name)?,
            (Self::Markdown, _) => name.to_owned(),
        };
        Some(format!("{into}/{}", as_page_name(&inside)))
    }

    /// Those that a page may have had, the likeliest first, unless it says so itself. `Err` has a
    /// part of a pattern that could not be filled in.
    pub fn addresses(&self, name: &str, own: &Fields) -> Result<Vec<String>, String> {
        let says = |key| text_of(own, key).is_some();
        addresses::tidy(match (self, name.strip_prefix("content/")) {
            (Self::Markdown, _) if !["url", "path", "permalink"].into_iter().any(says) => {
                let by_zola = Ok(zola::address(name, own, &Fields::new()));
                [Hugo::default().addresses(name, own), vec![by_zola]].concat()
            }
            (Self::Zola(config), Some(name)) if !says("path") => {
                vec![Ok(zola::address(name, own, config))]
            }
            (Self::Hugo(hugo), Some(name)) if !says("url") => hugo.addresses(name, own),
            (Self::Jekyll(jekyll), _) => jekyll.addresses(name, own),
            _ => Vec::new(),
        })
    }

    /// Whether a page with no attributes was served as its file is. Among HTML files, Markdown was.
    pub fn copied(
        &self,
        name: &str,
        format: Format,
        is_among_html: bool,
        bytes: impl FnOnce() -> Vec<u8>,
    ) -> bool {
        match self {
            Self::Jekyll(jekyll) => jekyll.copied(name, &bytes()),
            Self::Plain if is_among_html => true,
            _ => format.is_html(),
        }
    }

    /// Whether [`Self::target`] takes a file away from the path that it was served at.
    pub fn has_renamed(&self, name: &str) -> bool {
        matches!(self, Self::Jekyll(jekyll) if jekyll.target(name).as_deref() != Some(name))
    }

    /// Whether a page with a date to come was kept back until then.
    pub fn waits_for_date(&self, name: &str) -> bool {
        match self {
            Self::Hugo(hugo) => !hugo.builds_future,
            Self::Jekyll(jekyll) => jekyll.waits_for_date(name),
            _ => false,
        }
    }

    /// The date that a file's name gave it, in a spelling that Pleach may not read.
    pub fn date_in(&self, name: &str) -> Option<Date> {
        if let Self::Jekyll(jekyll) = self { jekyll.date_in(name) } else { None }
    }

    /// Tells, by its name, a file that the tool's settings or its habits kept off the site.
    pub fn exclusions(&self) -> impl Fn(&str) -> bool {
        let listed = |key| {
            self.config()
                .and_then(|config| values::list(&patch::value_of(config, key)?).ok())
                .unwrap_or_default()
        };
        let globs = listed("ignored_content").into_iter().map(|glob| format!("content/{glob}"));
        let globs =
            GlobSet::new(globs.filter_map(|glob| Glob::new(&glob).ok())).unwrap_or_default();
        let ignored = RegexSet::new(listed("ignoreFiles")).unwrap_or_default();
        move |name| match self {
            Self::Jekyll(jekyll) => jekyll.excludes(name),
            // An editor's scratch file.
            Self::Hugo(_) if name.starts_with("content/") && name.contains("/#") => true,
            _ => globs.is_match(name) || ignored.is_match(name),
        }
    }

    /// Whether the tool kept a page back for a reason that Pleach would not see. `is_resource` is
    /// for a page beside an `index.md`.
    pub fn hides(&self, name: &str, attributes: &Fields, is_resource: bool) -> bool {
        let of = |key: &str| patch::value_of(attributes, key).unwrap_or_default();
        match self {
            Self::Jekyll(jekyll) => jekyll.hides(name, attributes),
            Self::Hugo(_) | Self::Zola(_) | Self::Markdown => {
                let render = &of("_build")["render"];
                matches!(self, Self::Hugo(_)) && is_resource
                    || of("headless") == true
                    || of("render") == false && !name.ends_with("_index.md")
                    || *render == false
                    || *render == "never"
                    || *render == "link"
                    || values::each(&of("cascade")).iter().any(|rule| rule["draft"] == true)
            }
            Self::Plain | Self::Pleach => false,
        }
    }

    fn config(&self) -> Option<&Fields> {
        match self {
            Self::Hugo(Hugo { config, .. }) | Self::Zola(config) => Some(config),
            _ => None,
        }
    }
}

/// `name` with `.md` for any of Markdown's other endings.
pub fn as_page_name(name: &str) -> String {
    match name.rsplit_once('.') {
        Some((stem, ending)) if MARKDOWN_ENDINGS.contains(&ending) => format!("{stem}.md"),
        _ => name.to_owned(),
    }
}
