//! Reads one page's attributes. Its body stays in the store until it is asked for.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::site::attributes::guards::Attempt;
use crate::site::attributes::spellings::meaning_by_name;
use crate::site::attributes::{Attributes, slips};
use crate::site::source::front_matter::{self, Syntax};
use crate::site::source::{components, encrypted, fields, html, markdown, shortcodes, stray};
use crate::site::text::{self, Decoded};
use crate::site::{BlobId, Blobs, Fields, Format, Problem, ReadError, SitePath, split_dated};

/// A page, a layout or any other file that Pleach parses is not read if it is larger than this.
pub const MAX_SOURCE_BYTES: u64 = 16 << 20;

/// One page's file, as far as it can be understood without the rest of the site.
///
/// The tree reads a `Page` when its file changes, and shares it among snapshots until it changes
/// again. Reading never fails: what is wrong goes into `problems`, and an error there
/// [hides the page](Self::is_unreadable). Its URL, its relatives and what it inherits are known
/// only to its [`Node`](crate::site::Node).
#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    pub path: SitePath,
    pub blob: BlobId,
    pub format: Format,
    /// The site's defaults, overridden in turn by the page's markup, its front matter and its
    /// attribute file.
    pub attributes: Attributes,
    pub problems: Vec<Problem>,
    /// Set when the file is a symbolic link, and stands for the page at this path.
    pub link: Option<SitePath>,
    /// Whether the file's name has a language in it.
    pub is_translation: bool,
    /// Where the attributes are set whose faults show only against the rest of the site.
    pub(super) origins: Vec<Origin>,
    /// The components that treat all readers alike, and so may enclose the title's heading.
    /// It is dropped when the page is read, unless the page calls a component.
    pub(super) impartial_components: Option<Arc<BTreeSet<String>>>,
}

/// The line that sets an attribute, kept so that a fault found later can point to it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Origin {
    /// The attribute's usual key, however the file spells it.
    key: &'static str,
    path: SitePath,
    line: usize,
}

/// The text of some attributes: a page's front matter, or its whole attribute file.
struct AttributeBlock<'a> {
    path: &'a SitePath,
    text: &'a str,
    syntax: Syntax,
    /// How many lines of the file come before `text`.
    lines_above: usize,
}

impl AttributeBlock<'_> {
    fn line_of(&self, key: &str) -> usize {
        self.lines_above + fields::line_of(self.text, key)
    }

    /// How to fix a syntax error on `line`, if that has a guard or something like a fence.
    fn advice_for(&self, line: usize) -> Option<String> {
        let index = line.checked_sub(1)?;
        let mut lines: Vec<_> = text::lines(self.text).collect();
        let faulty = *lines.get(index)?;
        if self.syntax != Syntax::Json && stray::is_like_a_fence(faulty) {
            let fence = if self.syntax == Syntax::Toml { "+++" } else { "---" };
            return Some(match self.path.described_page() {
                Some(_) => "An attribute file has no fences, so remove this line".into(),
                None => format!("To end the front matter, write exactly `{fence}`"),
            });
        }

        let attempt = Attempt::on_line(faulty, "").filter(|attempt| !attempt.is_doubtful)?;
        let written = attempt.written(self.syntax);
        let fixed = format!("{written}\n");
        lines[index] = &fixed;
        let is_enough = fields::parse(&lines.concat(), self.syntax).is_ok();

        let place = if faulty.starts_with([' ', '\t']) { " at the start of the line" } else { "" };
        is_enough.then(|| format!("Write `{written}`{place}"))
    }
}

impl Page {
    /// Reads the files of `page`, which is [unread](Self::unread) and has the site's defaults.
    /// Returns `None` for a text file without attributes, which is an asset.
    pub(in crate::site) fn read(
        mut page: Self,
        attribute_file: Option<(&SitePath, BlobId)>,
        blobs: &dyn Blobs,
        zone: &TimeZone,
    ) -> Option<Self> {
        let may_have_front_matter = match blobs.read(page.blob, MAX_SOURCE_BYTES) {
            Ok(bytes) => page.read_source(&bytes, zone),
            Err(error) => {
                page.problems.push(Problem::error(&page.path, 1, &error));
                // A huge text file is an asset. One that failed to be read could be a draft, so it
                // stays a page, which this error hides.
                !matches!(error, ReadError::TooLarge { .. })
            }
        };

        if let Some((path, blob)) = attribute_file {
            match blobs.read(blob, MAX_SOURCE_BYTES) {
                Ok(bytes) => {
                    let text = &text::decode(&bytes).text;
                    let block = AttributeBlock { path, text, syntax: Syntax::Toml, lines_above: 0 };
                    page.overlay(&block, zone);
                }
                Err(error) => page.problems.push(Problem::error(path, 1, error)),
            }
        }
        if page.attributes.date.is_none() {
            page.attributes.date = page.date_in_name(zone);
        }

        let has_attributes = may_have_front_matter || attribute_file.is_some();
        (page.format != Format::Text || has_attributes).then_some(page)
    }

    /// A page with no attributes yet.
    pub(super) fn unread(path: &SitePath, blob: BlobId, format: Format) -> Self {
        Self {
            path: path.clone(),
            blob,
            format,
            attributes: Attributes::default(),
            problems: Vec::new(),
            link: None,
            is_translation: false,
            origins: Vec::new(),
            impartial_components: None,
        }
    }

    fn is_named_index(&self) -> bool {
        Format::split(self.path.name()).is_some_and(|(stem, _)| crate::site::is_index(stem))
    }

    /// The date in a name such as `2024-01-02-sale.md`. An index has that of its folder.
    fn date_in_name(&self, zone: &TimeZone) -> Option<Timestamp> {
        let named = if self.is_named_index() { self.path.parent()? } else { self.path.clone() };
        let (date, _) = split_dated(named.name())?;
        zone.to_timestamp(date.into()).ok()
    }

    /// Reads the page's own file. Returns whether it has front matter, even if that is broken.
    fn read_source(&mut self, bytes: &[u8], zone: &TimeZone) -> bool {
        // A text file with no readable front matter is an asset, and can be served as it is stored.
        // One that is named as its folder's page may be what guards that folder.
        if encrypted::is_encrypted(bytes) && (self.format != Format::Text || self.is_named_index())
        {
            let message = "this page is encrypted in git, so it is hidden with all below it. To \
                           serve it, commit it without the filter";
            self.problems.push(Problem::warning(&self.path, 1, message));
            self.attributes.disabled = true;
            return true;
        }

        let decoded = decode(bytes, self.format);
        if let Some(line) = decoded.damaged_line() {
            let message = "a byte here is not of the file's encoding, and is shown as \u{fffd}";
            self.problems.push(Problem::warning(&self.path, line, message));
        }

        let source = decoded.text;
        let front_matter = match front_matter::find(&source, self.format) {
            Ok(front_matter) => front_matter,
            Err(unclosed) => {
                self.problems.push(Problem::error(&self.path, unclosed.line, &unclosed));
                return true;
            }
        };
        let body_start = front_matter.as_ref().map_or(0, |front_matter| front_matter.body_start);
        let (above_body, body) = source.split_at(body_start);

        let stray_guard = stray::find(&source, self.format, front_matter.as_ref());
        self.problems.extend(stray_guard.as_ref().map(|slip| slip.problem(&self.path, 0)));

        self.impartial_components.take_if(|_| !components::are_mentioned_in(body));
        let impartial = self.impartial_components.clone();
        let may_withhold = |name: &str| impartial.as_ref().is_none_or(|all| !all.contains(name));

        if self.format.is_html() {
            let defaults = std::mem::take(&mut self.attributes);
            let markup = components::without_withheld(body, &may_withhold);
            let (attributes, slip) = html::read_attributes(&markup, defaults, zone);
            self.attributes = attributes;
            if let Some(slip) = slip {
                self.problems.push(slip.problem(&self.path, text::lines(above_body).count()));
            }
        }
        if let Some(front_matter) = &front_matter {
            let block = AttributeBlock {
                path: &self.path.clone(),
                text: &source[front_matter.inside.clone()],
                syntax: front_matter.syntax,
                lines_above: front_matter.lines_above,
            };
            self.overlay(&block, zone);
        }
        if self.format == Format::Markdown && self.attributes.title.is_none() {
            self.attributes.title = title_from_heading(body, &may_withhold);
        }

        // Other generators expand their tags in HTML only if it has front matter.
        let may_have_shortcodes =
            self.format == Format::Markdown || (self.format.is_html() && front_matter.is_some());
        if may_have_shortcodes && let Some((line, message)) = shortcodes::find(body, self.format) {
            let line = text::lines(above_body).count() + line;
            self.problems.push(Problem::warning(&self.path, line, message));
        }
        front_matter.is_some() || stray_guard.is_some_and(|slip| slip.guard.is_some())
    }

    /// Overrides the page's attributes with those in `block`, and reports what is wrong there.
    fn overlay(&mut self, block: &AttributeBlock<'_>, zone: &TimeZone) {
        let fields = match fields::parse(block.text, block.syntax) {
            Ok(fields) => fields,
            Err(error) => {
                let line = block.lines_above + error.line;
                let message = match block.advice_for(error.line) {
                    Some(advice) => format!("{error}. {advice}"),
                    None => error.to_string(),
                };
                self.problems.push(Problem::error(block.path, line, message));
                return;
            }
        };

        for fault in self.attributes.overlay(&fields, zone) {
            let problem = if fault.hides_page { Problem::error } else { Problem::warning };
            self.problems.push(problem(block.path, block.line_of(fault.key), fault.message));
        }
        for slip in slips::find(&fields, block.text, block.syntax) {
            self.problems.push(slip.problem(block.path, block.lines_above));
        }
        self.record_origins(block, &fields);
    }

    fn record_origins(&mut self, block: &AttributeBlock<'_>, fields: &Fields) {
        for key in fields.keys() {
            if let Some(meaning) = meaning_by_name(key)
                && meaning.attribute.is_checked_against_site
            {
                let path = block.path.clone();
                let line = block.line_of(key);
                self.origins.push(Origin { key: meaning.attribute.key, path, line });
            }
        }
    }

    /// An error on the line that sets the attribute `key`, or on the page's first line if that is
    /// not known.
    pub fn error(&self, key: &str, message: impl Display) -> Problem {
        // The last line to set an attribute is the one that holds.
        match self.origins.iter().rfind(|origin| origin.key == key) {
            Some(origin) => Problem::error(&origin.path, origin.line, message),
            None => Problem::error(&self.path, 1, message),
        }
    }

    /// Like [`Self::error`], for a warning.
    pub fn warning(&self, key: &str, message: impl Display) -> Problem {
        self.error(key, message).as_warning()
    }

    /// Whether the page's attributes could not be read. It may have been a draft, so it is treated
    /// as one.
    pub fn is_unreadable(&self) -> bool {
        self.problems.iter().any(Problem::is_error)
    }

    /// Whether the rest of the site would look the same with `other` in place of this version,
    /// as it does when only the body has changed.
    pub(super) fn differs_only_in_body(&self, other: &Self) -> bool {
        self.attributes == other.attributes
            && self.link == other.link
            && self.origins == other.origins
            && self.is_unreadable() == other.is_unreadable()
    }
}

/// Decodes a page's file. Only HTML can declare its own encoding.
pub(in crate::site) fn decode(bytes: &[u8], format: Format) -> Decoded<'_> {
    if format.is_html() { text::decode_html(bytes) } else { text::decode(bytes) }
}

/// Returns a page's text below its front matter, and the number of lines above that text.
pub fn body_of(bytes: &[u8], format: Format) -> (String, usize) {
    let source = decode(bytes, format).text;
    let body_start = match front_matter::find(&source, format) {
        Ok(Some(front_matter)) => front_matter.body_start,
        // Front matter that is never closed was reported when the page was read, which hid it.
        Ok(None) | Err(_) => 0,
    };
    let (above_body, body) = source.split_at(body_start);
    (body.to_owned(), text::lines(above_body).count())
}

/// The title that a page's own file gives it, whatever the site's defaults say.
pub fn title_in(path: &SitePath, bytes: &[u8]) -> Option<String> {
    // Neither the blob's id nor the time zone has any bearing on the title.
    let mut page = Page::unread(path, BlobId([0; 20]), path.format()?);
    page.read_source(bytes, &TimeZone::UTC);
    page.attributes.title
}

fn title_from_heading(body: &str, may_withhold: &dyn Fn(&str) -> bool) -> Option<String> {
    let title =
        text::one_line(&markdown::first_heading(body, may_withhold)?, html::MAX_TITLE_CHARS);
    (!title.is_empty()).then_some(title)
}
