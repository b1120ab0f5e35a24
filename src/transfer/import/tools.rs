//! Recognises the tool that made a site, and answers for it which files it published, and where.

use jiff::civil::Date;

use super::addresses::{self, text_of};
use super::grav::Grav;
use super::hugo::Hugo;
use super::jekyll::Jekyll;
use super::kirby::Kirby;
use super::mkdocs::MkDocs;
use super::old_site::{OldSite, split_folder};
use super::unpublished::{Candidate, Unpublished};
use super::{docusaurus, obsidian, web_root, zola};
use crate::editing::Result;
use crate::site::path::names::alternative_stem;
use crate::site::{Fields, Format, SitePath};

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
    MkDocs(MkDocs),
    Docusaurus,
    Grav(Grav),
    Kirby(Kirby),
}

impl Tool {
    /// Recognises the tool by the names of the site's files and by its settings.
    pub fn detect(old: &OldSite<'_>) -> Result<Self> {
        if old.has_any("content/") && old.has("site.toml") {
            return Ok(Self::Pleach);
        }
        if let Some(kirby) = Kirby::detect(old) {
            return Ok(Self::Kirby(kirby));
        }
        if let Some(generator) = Self::detect_generator(old)? {
            return Ok(generator);
        }
        if let Some(grav) = Grav::detect(old) {
            return Ok(Self::Grav(grav));
        }

        let fits_pleach = |name: &str| {
            name.starts_with('.') || SitePath::new(name).is_ok_and(|path| path.is_site_file())
        };
        Ok(if old.names().all(fits_pleach) {
            Self::Pleach
        } else if old.names().any(|name| name.ends_with("_index.md")) {
            Self::Markdown
        } else {
            Self::Plain
        })
    }

    /// Recognises a generator of static sites by its settings.
    fn detect_generator(old: &OldSite<'_>) -> Result<Option<Self>> {
        let has_content = old.has_any("content/");
        if has_content && let Some(name) = old.find_config(&["zola", "hugo", "config"]) {
            let config = old.config(&name)?;
            if config.contains_key("base_url") {
                return Ok(Some(Self::Zola(config)));
            }
        }

        // Hugo's settings can name another folder than `content/`.
        let is_hugo = || {
            let names_hugo = old.find_config(&["hugo", "config/_default/hugo"]).is_some();
            let has_its_folders = old.has_any("archetypes/") || old.has_any("config/_default/");
            (names_hugo || has_its_folders) && !old.has_html_at_top()
        };
        if (has_content || is_hugo())
            && let Some(hugo) = Hugo::read(old)?
        {
            return Ok(Some(Self::Hugo(hugo)));
        }

        let config = old.find_config(&["_config"]).map(|name| old.config(&name)).transpose()?;
        if config.is_some() || old.has_any("_posts/") {
            return Ok(Some(Self::Jekyll(Jekyll::new(config.unwrap_or_default()).into())));
        }
        if docusaurus::is_site(old) {
            return Ok(Some(Self::Docusaurus));
        }
        Ok(MkDocs::detect(old)?.map(Self::MkDocs))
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
            Self::MkDocs(_) => "an MkDocs site",
            Self::Docusaurus => "a Docusaurus site",
            Self::Grav(_) => "a Grav site",
            Self::Kirby(_) => "a Kirby site",
        }
    }

    /// Where a file goes, as a path of the site. `None` for a part of the tool itself.
    pub fn target(&self, name: &str, into: &SitePath) -> Option<String> {
        let first = name.split('/').next().unwrap_or(name);
        let is_setup = matches!((self, first), (Self::Pleach, "site.toml" | "layouts" | "hooks"));
        if is_setup && into.in_content().is_none() {
            return Some(name.into());
        }
        Some(format!("{into}/{}", self.place(name)?))
    }

    /// Where a file of content goes in the folder of the import.
    fn place(&self, name: &str) -> Option<String> {
        let (first, rest) = name.split_once('/').unwrap_or((name, ""));
        let inside = match (self, first) {
            (Self::Plain, _) => return Some(name.into()),
            (Self::MkDocs(mkdocs), _) => return mkdocs.place(name),
            (Self::Docusaurus, _) => return docusaurus::place(name),
            (Self::Grav(grav), _) => return grav.place(name),
            (Self::Kirby(kirby), _) => return kirby.place(name),
            (Self::Hugo(hugo), _) if let Some(inside) = hugo.in_content(name) => inside.into(),
            (Self::Pleach | Self::Hugo(_) | Self::Zola(_), "content")
            | (Self::Hugo(_) | Self::Zola(_), "static") => rest.into(),
            (Self::Pleach | Self::Hugo(_) | Self::Zola(_), _) => return None,
            (Self::Jekyll(jekyll), _) => jekyll.target(name)?,
            (Self::Markdown, _) => name.to_owned(),
        };
        Some(as_page_name(&inside))
    }

    /// Finds the files of content that the old site did not serve to visitors.
    pub fn unpublished(&self, old: &OldSite<'_>) -> Result<Unpublished> {
        let mut unpublished = Unpublished::default();
        // A site that has Pleach's settings keeps its own guards.
        if matches!(self, Self::Pleach) && old.has("site.toml") {
            return Ok(unpublished);
        }

        let candidate = |name| Some(Candidate { name, place: self.place(name)? });
        let files: Vec<_> = old.names().filter_map(candidate).collect();
        let found = &mut unpublished;
        match self {
            Self::Plain | Self::Markdown | Self::Pleach => {
                // Without settings the tool is not known, so what any tool's marks say is believed.
                if !matches!(self, Self::Pleach) {
                    web_root::find_private_folders(old, &files, found);
                }
                Hugo::find_unpublished_by_attributes(old, &files, found)?;
                zola::find_unrendered(old, &files, found);
                MkDocs::find_drafts_by_folder(old, &files, found)?;
                if docusaurus::is_content(old) {
                    docusaurus::find_unpublished(old, &files, found);
                }
                obsidian::find_unpublished(old, &files, found)?;
            }
            Self::Hugo(hugo) => hugo.find_unpublished(old, &files, found)?,
            Self::Zola(config) => {
                zola::find_uncopied(old, config, &files, found)?;
                zola::find_unrendered(old, &files, found);
                Hugo::find_unpublished_by_attributes(old, &files, found)?;
            }
            Self::Jekyll(jekyll) => jekyll.find_unpublished(old, &files, found),
            Self::MkDocs(mkdocs) => {
                mkdocs.find_unpublished(&files, found);
                MkDocs::find_drafts_by_folder(old, &files, found)?;
            }
            Self::Docusaurus => docusaurus::find_unpublished(old, &files, found),
            Self::Grav(grav) => grav.find_unpublished(old, &files, found),
            Self::Kirby(kirby) => kirby.find_unpublished(&files, found),
        }
        web_root::find_unpublished(old, self, &files, found);

        unpublished.finish(old, &files);
        Ok(unpublished)
    }

    /// Whether visitors' requests went to the folder that a file is in. Grav and Kirby read their
    /// pages' folder themselves, so a rule that shuts all of it says nothing about the pages.
    pub fn was_served_from(&self, name: &str) -> bool {
        let inside = match self {
            Self::Grav(grav) => grav.in_pages(name),
            Self::Kirby(kirby) => kirby.in_content(name),
            _ => None,
        };
        inside.is_none_or(|inside| !split_folder(inside).0.is_empty())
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
            (Self::Hugo(hugo), _)
                if !states("url")
                    && let Some(name) = hugo.in_content(name) =>
            {
                hugo.addresses(name, attributes)
            }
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

    /// The date that a file's name gave it, in a spelling that Pleach may not read.
    pub fn date_in(&self, name: &str) -> Option<Date> {
        if let Self::Jekyll(jekyll) = self { jekyll.date_in(name) } else { None }
    }
}

/// Replaces any of Markdown's other extensions with `.md`.
pub fn as_page_name(name: &str) -> String {
    alternative_stem(name).map_or_else(|| name.to_owned(), |stem| format!("{stem}.md"))
}
