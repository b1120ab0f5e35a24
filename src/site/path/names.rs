//! What a file's name says about its role in the site.

use crate::site::SitePath;

/// The formats that a page can be written in. Where two files have one URL, the format that is
/// listed earlier here wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    Html,
    Htm,
    Markdown,
    Template,
    /// A text file is a page only if it has attributes. Otherwise it is an asset.
    Text,
}

const EXTENSIONS: [(&str, Format); 5] = [
    ("html", Format::Html),
    ("htm", Format::Htm),
    ("md", Format::Markdown),
    ("hbs", Format::Template),
    ("txt", Format::Text),
];

/// Markdown's other extensions. Files with these were assets in earlier releases, so such a page
/// gives way wherever it would take a URL from a page with one of the usual [`EXTENSIONS`].
const ALTERNATIVE_EXTENSIONS: [&str; 6] = ["markdown", "mdown", "mdwn", "mkd", "mkdn", "mkdown"];

/// Extensions that upload tools give a file until it is complete.
const PARTIAL_EXTENSIONS: [&str; 3] = ["part", "filepart", "tmp"];

impl Format {
    /// Splits a file's name or path into its stem and its format. Returns `None` if the extension,
    /// in any case, is not that of a page.
    pub fn split(name: &str) -> Option<(&str, Self)> {
        let (stem, extension) = name.rsplit_once('.')?;
        Some((stem, Self::of_extension(extension)?))
    }

    pub(super) fn of_extension(extension: &str) -> Option<Self> {
        match EXTENSIONS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known)) {
            Some((_, format)) => Some(*format),
            None => is_among(extension, &ALTERNATIVE_EXTENSIONS).then_some(Self::Markdown),
        }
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

/// `name` without its extension, if that is one of Markdown's [others](ALTERNATIVE_EXTENSIONS).
pub fn alternative_stem(name: &str) -> Option<&str> {
    let (stem, extension) = name.rsplit_once('.')?;
    is_among(extension, &ALTERNATIVE_EXTENSIONS).then_some(stem)
}

/// Whether `word` is one of `words`, in any case.
pub(super) fn is_among(word: &str, words: &[&str]) -> bool {
    words.iter().any(|known| word.eq_ignore_ascii_case(known))
}

/// Whether a page with this stem is its folder's own page. Hugo and Zola call that `_index`.
pub fn is_index(stem: &str) -> bool {
    stem.eq_ignore_ascii_case("index") || stem.eq_ignore_ascii_case("_index")
}

/// Whether this is a name that upload tools and editors give to a temporary file.
pub fn is_upload_in_progress(name: &str) -> bool {
    without_upload_ending(name).is_some()
}

/// For the name of such a temporary file, the name of the file that it stands in for.
pub fn without_upload_ending(name: &str) -> Option<&str> {
    if let Some(rest) = name.strip_suffix('~') {
        return Some(rest);
    }
    let (rest, extension) = name.rsplit_once('.')?;
    if is_among(extension, &PARTIAL_EXTENSIONS) {
        return Some(rest);
    }

    // rclone adds eight hexadecimal digits, or in its older versions seven letters and a digit.
    let (rest, tag) = rest.rsplit_once('.').filter(|_| extension == "partial")?;
    let is_random = tag.bytes().all(|byte| byte.is_ascii_hexdigit())
        || tag.ends_with(|last: char| last.is_ascii_digit());
    (tag.len() == 8 && is_random).then_some(rest)
}

/// Whether a path below `content/` may have a URL at all. Temporary files may not, nor may dot
/// files other than `.well-known`, nor anything whose URL Pleach needs for itself.
pub fn can_be_served(path: &str) -> bool {
    let is_reserved = path.starts_with("_/") || path.starts_with("site.git/");
    let is_hidden = |(depth, name): (usize, &str)| {
        let is_well_known = depth == 0 && name == ".well-known";
        is_upload_in_progress(name) || (name.starts_with('.') && !is_well_known)
    };
    !is_reserved && !path.split('/').enumerate().any(is_hidden)
}

impl SitePath {
    /// The format of a page with this file name.
    pub fn format(&self) -> Option<Format> {
        Format::split(self.name()).map(|(_, format)| format)
    }

    /// Whether this ends in `.markdown` or another of the [`ALTERNATIVE_EXTENSIONS`].
    pub fn has_alternative_extension(&self) -> bool {
        alternative_stem(self.as_str()).is_some()
    }

    /// For a page's file, the folder that holds, or would hold, the page's children. That is
    /// `content/a` for both `content/a.md` and `content/a/index.md`.
    pub fn children_dir(&self) -> Option<Self> {
        self.in_content()?;
        let (stem, _) = Format::split(self.name())?;
        let folder = self.parent()?;
        if is_index(stem) { Some(folder) } else { folder.join(stem).ok() }
    }

    /// The file that may hold this page's attributes: `a.html.toml` for `a.html`.
    pub fn attribute_file(&self) -> Option<Self> {
        Self::new(&format!("{self}.toml")).ok()
    }

    /// If this is an attribute file, the page whose attributes it holds.
    pub fn described_page(&self) -> Option<Self> {
        let (page, extension) = self.as_str().rsplit_once('.')?;
        if !extension.eq_ignore_ascii_case("toml") {
            return None;
        }
        Self::new(page).ok().filter(|page| page.format().is_some())
    }
}
