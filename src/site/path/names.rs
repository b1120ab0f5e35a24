//! What a file's name says about its part in the site.

use crate::site::SitePath;

/// The kinds of page source. Where two files claim one URL, the earlier kind wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    Html,
    Htm,
    Markdown,
    Template,
    /// A page only if it has attributes.
    Text,
}

impl Format {
    /// Splits a page's file name into its stem and its format.
    pub fn split(name: &str) -> Option<(&str, Self)> {
        let (stem, extension) = name.rsplit_once('.')?;
        let formats = [
            ("html", Self::Html),
            ("htm", Self::Htm),
            ("md", Self::Markdown),
            ("hbs", Self::Template),
            ("txt", Self::Text),
        ];
        let (_, format) =
            formats.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known))?;
        Some((stem, *format))
    }

    pub fn is_html(self) -> bool {
        matches!(self, Self::Html | Self::Htm)
    }
}

/// `name` without its `.html` or `.htm`, if it ends in one of those.
pub fn html_stem(name: &str) -> Option<&str> {
    let (stem, format) = Format::split(name)?;
    format.is_html().then_some(stem)
}

pub fn is_index(stem: &str) -> bool {
    stem.eq_ignore_ascii_case("index") || stem.eq_ignore_ascii_case("_index")
}

/// Names that upload tools and editors give a file until it is whole.
pub fn is_upload_in_progress(name: &str) -> bool {
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    name.ends_with('~')
        || ["part", "filepart", "tmp"].iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// Whether a path below `content/` may have a URL at all.
pub fn can_be_served(path: &str) -> bool {
    let hidden = |(depth, name): (usize, &str)| {
        is_upload_in_progress(name)
            || (name.starts_with('.') && (depth, name) != (0, ".well-known"))
    };
    let is_pleachs = path.starts_with("_/") || path.starts_with("site.git/");
    !is_pleachs && !path.split('/').enumerate().any(hidden)
}

impl SitePath {
    /// The kind of page that a file of this name is.
    pub fn format(&self) -> Option<Format> {
        Format::split(self.name()).map(|(_, format)| format)
    }

    /// For a page's file: the folder that holds, or would hold, what is below that page.
    pub fn children_dir(&self) -> Option<Self> {
        let (stem, _) = Format::split(self.name()).filter(|_| self.in_content().is_some())?;
        if is_index(stem) { self.parent() } else { self.parent()?.join(stem).ok() }
    }

    /// The file that may hold this page's attributes.
    pub fn attribute_file(&self) -> Option<Self> {
        Self::new(&format!("{self}.toml")).ok()
    }

    /// The page whose attributes this file holds, if it is an attribute file.
    pub fn described_page(&self) -> Option<Self> {
        let (page, extension) = self.as_str().rsplit_once('.')?;
        let page = Self::new(page).ok()?;
        (extension.eq_ignore_ascii_case("toml") && Format::split(page.name()).is_some())
            .then_some(page)
    }
}
