//! Recognises the tool that made a site, and answers for it which files it published, and where.

use globset::{Glob, GlobSet};
use jiff::civil::Date;
use regex::RegexSet;

use super::addresses::{self, text_of};
use super::hugo::Hugo;
use super::jekyll::Jekyll;
use super::source_files::{SourceFile, SourceFiles};
use super::{unreadable, zola};
use crate::editing::Result;
use crate::site::{Fields, Format, SitePath, parse_config, patch, values};

const MAX_CONFIG_BYTES: u64 = 1 << 20;
const MARKDOWN_EXTENSIONS: [&str; 5] = ["markdown", "mdown", "mkdown", "mkdn", "mkd"];

/// The program that built the old site, with its settings.
///
/// In its methods, `name` is the path of a file from the top of the old site.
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
    /// Recognises the tool by the names of the site's files and by its settings.
    pub fn detect(files: &[SourceFile], source: &mut SourceFiles) -> Result<Self> {
        let has = |prefix: &str| files.iter().any(|file| file.name.starts_with(prefix));

        if has("content/") {
            if has("site.toml") {
                return Ok(Self::Pleach);
            }
            if let Some(config) = read_config(&["hugo", "config", "zola"], files, source)? {
                if config.contains_key("base_url") {
                    return Ok(Self::Zola(config));
                }
                return Ok(Self::Hugo(Hugo::new(config, files.iter().map(|file| &*file.name))));
            }
        }

        let config = read_config(&["_config"], files, source)?;
        if config.is_some() || has("_posts/") {
            return Ok(Self::Jekyll(Jekyll::new(config.unwrap_or_default()).into()));
        }

        let fits_pleach = |file: &SourceFile| {
            file.name.starts_with('.')
                || SitePath::new(&file.name).is_ok_and(|path| path.is_site_file())
        };
        Ok(if files.iter().all(fits_pleach) {
            Self::Pleach
        } else if files.iter().any(|file| file.name.ends_with("_index.md")) {
            Self::Markdown
        } else {
            Self::Plain
        })
    }

    /// What the report calls a site that this tool made.
    pub fn description(&self) -> &'static str {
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

    /// The URLs that a page may have had, the likeliest first. There are none if the page states
    /// its URL in an attribute that Pleach reads. The error is a placeholder in the tool's pattern
    /// that could not be filled in.
    pub fn addresses(&self, name: &str, attributes: &Fields) -> Result<Vec<String>, String> {
        let states = |key| text_of(attributes, key).is_some();
        addresses::normalize(match (self, name.strip_prefix("content/")) {
            (Self::Markdown, _) if !["url", "path", "permalink"].into_iter().any(states) => {
                let by_zola = Ok(zola::address(name, attributes, &Fields::new()));
                [Hugo::default().addresses(name, attributes), vec![by_zola]].concat()
            }
            (Self::Zola(config), Some(name)) if !states("path") => {
                vec![Ok(zola::address(name, attributes, config))]
            }
            (Self::Hugo(hugo), Some(name)) if !states("url") => hugo.addresses(name, attributes),
            (Self::Jekyll(jekyll), _) => jekyll.addresses(name, attributes),
            _ => Vec::new(),
        })
    }

    /// Whether the tool served a page that has no attributes unchanged, instead of rendering it. In
    /// a plain site that has HTML files, that is true of Markdown too.
    pub fn served_unchanged(
        &self,
        name: &str,
        format: Format,
        is_among_html: bool,
        bytes: impl FnOnce() -> Vec<u8>,
    ) -> bool {
        match self {
            Self::Jekyll(jekyll) => jekyll.served_unchanged(name, &bytes()),
            Self::Plain if is_among_html => true,
            _ => format.is_html(),
        }
    }

    /// Whether [`Self::target`] takes a file away from the path that it was served at.
    pub fn has_renamed(&self, name: &str) -> bool {
        matches!(self, Self::Jekyll(jekyll) if jekyll.target(name).as_deref() != Some(name))
    }

    /// Whether a page with a date in the future was held back until then.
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

    /// Returns a test for the files that the tool's settings or conventions left off the site.
    pub fn exclusions(&self) -> impl Fn(&str) -> bool {
        let list_setting = |key| {
            self.config()
                .and_then(|config| values::list(&patch::value_of(config, key)?).ok())
                .unwrap_or_default()
        };
        let globs = list_setting("ignored_content")
            .into_iter()
            .filter_map(|glob| Glob::new(&format!("content/{glob}")).ok());
        let globs = GlobSet::new(globs).unwrap_or_default();
        let regexes = RegexSet::new(list_setting("ignoreFiles")).unwrap_or_default();

        move |name| match self {
            Self::Jekyll(jekyll) => jekyll.excludes(name),
            // Hugo skips the scratch files of text editors.
            Self::Hugo(_) if name.starts_with("content/") && name.contains("/#") => true,
            _ => globs.is_match(name) || regexes.is_match(name),
        }
    }

    /// Whether the tool hid a page for a reason that Pleach would not see. `is_resource` says that
    /// the page is in the folder of another page's `index.md`.
    pub fn hides(&self, name: &str, attributes: &Fields, is_resource: bool) -> bool {
        let value = |key: &str| patch::value_of(attributes, key).unwrap_or_default();
        match self {
            Self::Jekyll(jekyll) => jekyll.hides(name, attributes),
            Self::Hugo(_) | Self::Zola(_) | Self::Markdown => {
                let render = &value("_build")["render"];
                (matches!(self, Self::Hugo(_)) && is_resource)
                    || value("headless") == true
                    || (value("render") == false && !name.ends_with("_index.md"))
                    || *render == false
                    || *render == "never"
                    || *render == "link"
                    || values::each(&value("cascade")).iter().any(|rule| rule["draft"] == true)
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

/// Reads the first settings file that has one of these `stems`. One that does not parse counts as
/// empty, since it still shows which tool made the site.
fn read_config(
    stems: &[&str],
    files: &[SourceFile],
    source: &mut SourceFiles,
) -> Result<Option<Fields>> {
    let is_config = |file: &&SourceFile| {
        let name = file.name.trim_start_matches("config/_default/");
        let (stem, extension) = name.split_once('.').unwrap_or_default();
        file.link.is_none()
            && stems.contains(&stem)
            && ["toml", "yaml", "yml", "json"].contains(&extension)
    };
    let Some(file) = files.iter().find(is_config) else { return Ok(None) };

    let bytes =
        source.read(file, MAX_CONFIG_BYTES).map_err(|error| unreadable(&file.name, error))?;
    Ok(Some(parse_config(&file.name, &bytes).unwrap_or_default()))
}

/// Replaces any of Markdown's other extensions with `.md`.
pub fn as_page_name(name: &str) -> String {
    match name.rsplit_once('.') {
        Some((stem, extension)) if MARKDOWN_EXTENSIONS.contains(&extension) => format!("{stem}.md"),
        _ => name.to_owned(),
    }
}
