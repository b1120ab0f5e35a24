//! Reads one page's attributes. Its body stays in the store until it is asked for.

use std::fmt::Display;

use jiff::tz::TimeZone;

use crate::site::attributes::Attributes;
use crate::site::source::front_matter::{self, Syntax};
use crate::site::source::{fields, html, markdown, shortcodes};
use crate::site::text::{self, Decoded};
use crate::site::{BlobId, Blobs, Format, Problem, ReadError, SitePath, keys, split_dated};

pub const MAX_SOURCE_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    pub path: SitePath,
    pub blob: BlobId,
    pub format: Format,
    pub attributes: Attributes,
    pub problems: Vec<Problem>,
    /// Set when the file is a symbolic link, and stands for the page at this path.
    pub link: Option<SitePath>,
    /// Whether its file's name has a language in it.
    pub is_translation: bool,
    /// Where each of the [`DISPUTED`] keys is set.
    pub(super) origins: Vec<(&'static str, SitePath, usize)>,
}

/// The keys whose faults show only against the rest of the site, each with its spellings.
const DISPUTED: [&[&str]; 8] = [
    &["aliases", "redirectfrom"],
    &["slug"],
    &["url", "permalink", "path"],
    &["home"],
    &["id"],
    &["parents"],
    &["redirect", "redirectto"],
    &["slots"],
];

impl Page {
    /// `None` for a text file without attributes, which is an asset.
    pub(in crate::site) fn read(
        mut page: Self,
        attribute_file: Option<(&SitePath, BlobId)>,
        blobs: &dyn Blobs,
        zone: &TimeZone,
    ) -> Option<Self> {
        let described = match blobs.read(page.blob, MAX_SOURCE_BYTES) {
            Ok(bytes) => page.read_source(&bytes, zone),
            Err(error) => {
                page.problems.push(Problem::error(&page.path, 1, &error));
                !matches!(error, ReadError::TooLarge { .. })
            }
        };
        if let Some((path, id)) = attribute_file {
            match blobs.read(id, MAX_SOURCE_BYTES) {
                Ok(bytes) => page.overlay(path, &text::decode(&bytes).text, Syntax::Toml, 0, zone),
                Err(error) => page.problems.push(Problem::error(path, 1, error)),
            }
        }
        if page.attributes.date.is_none() {
            let named = if page.is_index() { page.path.parent() } else { Some(page.path.clone()) };
            let date = named.and_then(|path| Some(split_dated(path.name())?.0));
            page.attributes.date = date.and_then(|date| zone.to_timestamp(date.into()).ok());
        }
        (page.format != Format::Text || described || attribute_file.is_some()).then_some(page)
    }

    pub(super) fn unread(path: &SitePath, blob: BlobId, format: Format) -> Self {
        let (attributes, problems, origins, link, is_translation) = Default::default();
        Self {
            path: path.clone(),
            blob,
            format,
            attributes,
            problems,
            link,
            is_translation,
            origins,
        }
    }

    fn is_index(&self) -> bool {
        Format::split(self.path.name()).is_some_and(|(stem, _)| crate::site::is_index(stem))
    }

    /// True if the source has front matter.
    fn read_source(&mut self, bytes: &[u8], zone: &TimeZone) -> bool {
        let decoded = decode(bytes, self.format);
        let warning = |line| {
            Problem::warning(
                &self.path,
                line,
                "a byte here is not of the file's encoding, and is shown as \u{fffd}",
            )
        };
        self.problems.extend(decoded.damaged_line().map(warning));
        let source = decoded.text;
        let found = match front_matter::find(&source, self.format) {
            Ok(found) => found,
            Err(unclosed) => {
                self.problems.push(Problem::error(&self.path, unclosed.line, &unclosed));
                return true;
            }
        };
        let body = &source[found.as_ref().map_or(0, |found| found.body_start)..];
        if self.format.is_html() {
            self.attributes =
                html::read_attributes(body, std::mem::take(&mut self.attributes), zone);
        }
        if let Some(found) = &found {
            let path = self.path.clone();
            self.overlay(
                &path,
                &source[found.inside.clone()],
                found.syntax,
                found.lines_above,
                zone,
            );
        }
        if self.format == Format::Markdown && self.attributes.title.is_none() {
            self.attributes.title = first_heading(body);
        }
        let may_have_tags =
            self.format == Format::Markdown || self.format.is_html() && found.is_some();
        if let Some((line, message)) =
            may_have_tags.then(|| shortcodes::find(body, self.format)).flatten()
        {
            let above = text::lines(&source[..source.len() - body.len()]).count();
            self.problems.push(Problem::warning(&self.path, above + line, message));
        }
        found.is_some()
    }

    fn overlay(
        &mut self,
        path: &SitePath,
        block: &str,
        syntax: Syntax,
        above: usize,
        zone: &TimeZone,
    ) {
        let fields = match fields::parse(block, syntax) {
            Ok(fields) => fields,
            Err(error) => {
                return self.problems.push(Problem::error(path, above + error.line, error));
            }
        };
        let line_of = |key: &str| above + fields::line_of(block, key);
        for fault in self.attributes.overlay(&fields, zone) {
            let report = if fault.hides_page { Problem::error } else { Problem::warning };
            self.problems.push(report(path, line_of(fault.key), fault.message));
        }
        let mut warn =
            |key, message| self.problems.push(Problem::warning(path, line_of(key), message));
        for (table, key) in keys::buried_guards(&fields).filter(|_| syntax == Syntax::Toml) {
            let advice = "so it hides nothing: put it above the first table";
            warn(key, format!("`{key}` is part of [{table}] here, {advice}"));
        }
        for key in fields.keys() {
            let folded = fields::fold_key(key);
            let disputed = DISPUTED.iter().find(|spellings| spellings.contains(&&*folded));
            self.origins
                .extend(disputed.map(|spellings| (spellings[0], path.clone(), line_of(key))));
            if let Some(meant) = self.attributes.custom.get(key).and_then(|_| keys::near_miss(key))
            {
                let advice = format!("did you mean `{meant}`?");
                warn(key, format!("`{key}` is taken as a field of the site's own: {advice}"));
            }
        }
    }

    /// An error on the line that sets `key`.
    pub fn error(&self, key: &str, message: impl Display) -> Problem {
        match self.origins.iter().rfind(|(known, ..)| *known == key) {
            Some((_, path, line)) => Problem::error(path, *line, message),
            None => Problem::error(&self.path, 1, message),
        }
    }

    pub fn warning(&self, key: &str, message: impl Display) -> Problem {
        self.error(key, message).as_warning()
    }

    /// A page whose attributes cannot be read may have been a draft, so it is treated as one.
    pub fn is_unreadable(&self) -> bool {
        self.problems.iter().any(Problem::is_error)
    }

    /// Whether other pages would show this version just as they show `other`.
    pub(super) fn same_from_outside(&self, other: &Self) -> bool {
        (&self.attributes, &self.link, &self.origins, self.is_unreadable())
            == (&other.attributes, &other.link, &other.origins, other.is_unreadable())
    }
}

pub(in crate::site) fn decode(bytes: &[u8], format: Format) -> Decoded<'_> {
    if format.is_html() { text::decode_html(bytes) } else { text::decode(bytes) }
}

/// A page's text below its front matter, and the number of lines above it.
pub fn body_of(bytes: &[u8], format: Format) -> (String, usize) {
    let source = decode(bytes, format).text;
    let start =
        front_matter::find(&source, format).ok().flatten().map_or(0, |found| found.body_start);
    (source[start..].to_owned(), text::lines(&source[..start]).count())
}

/// The title that a page's own file gives it.
pub fn title_in(path: &SitePath, bytes: &[u8]) -> Option<String> {
    let mut page = Page::unread(path, BlobId([0; 20]), path.format()?);
    page.read_source(bytes, &TimeZone::UTC);
    page.attributes.title
}

fn first_heading(body: &str) -> Option<String> {
    let title = text::one_line(&markdown::first_heading(body)?, 300);
    (!title.is_empty()).then_some(title)
}
