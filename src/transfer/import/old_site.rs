//! Answers questions about the site that is being imported, before any of it is stored.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::io;
use std::ops::Bound;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::source_files::{LinkTarget, SourceFile, SourceFiles};
use crate::editing::{EditError, Result};
use crate::site::source::fields;
use crate::site::source::front_matter::Syntax;
use crate::site::{Fields, Format, MAX_SOURCE_BYTES, patch, text, values};

const MAX_CONFIG_BYTES: u64 = 1 << 20;
const CONFIG_EXTENSIONS: [&str; 4] = ["toml", "yaml", "yml", "json"];
/// Enough of a file to tell that it has no front matter.
const OPENING_BYTES: u64 = 256;

/// The files of the old site. In its methods, `name` is a file's path from the top of that site.
pub struct OldSite<'a> {
    entries: BTreeMap<&'a str, Entry<'a>>,
    source: RefCell<&'a mut SourceFiles>,
    pub now: Timestamp,
    /// The zone of a date that has no offset.
    pub timezone: TimeZone,
}

struct Entry<'a> {
    file: &'a SourceFile,
    front_matter: OnceCell<Option<Fields>>,
}

impl<'a> OldSite<'a> {
    pub fn new(
        files: &'a [SourceFile],
        source: &'a mut SourceFiles,
        now: Timestamp,
        timezone: TimeZone,
    ) -> Self {
        // Where a zip has one name twice, the first file is the one that is imported.
        let entry =
            |file: &'a SourceFile| (&*file.name, Entry { file, front_matter: OnceCell::new() });
        let entries = files.iter().rev().map(entry).collect();
        Self { entries, source: RefCell::new(source), now, timezone }
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.entries.keys().copied()
    }

    /// The names that start with `prefix`, in order.
    pub fn names_from(&self, prefix: &str) -> impl Iterator<Item = &'a str> {
        let from = self.entries.range::<str, _>((Bound::Included(prefix), Bound::Unbounded));
        from.map(|(name, _)| *name).take_while(move |name| name.starts_with(prefix))
    }

    pub fn has(&self, name: &str) -> bool {
        self.entries.contains_key(name)
    }

    /// Whether any name starts with `prefix`.
    pub fn has_any(&self, prefix: &str) -> bool {
        self.names_from(prefix).next().is_some()
    }

    /// Whether there is an HTML page at the top, as there is in a site that was served as it is.
    pub fn has_html_at_top(&self) -> bool {
        let is_html = |name| Format::split(name).is_some_and(|(_, format)| format.is_html());
        self.names().any(|name| !name.contains('/') && is_html(name))
    }

    /// Reads the first `limit` bytes of a file. A link is followed only to a file of the old site.
    pub fn read(&self, name: &str, limit: u64) -> io::Result<Vec<u8>> {
        let file_at = |name: &str| self.entries.get(name).map(|entry| entry.file);
        let file = file_at(name).and_then(|file| match &file.link {
            None => Some(file),
            Some(LinkTarget::Inside(target)) => file_at(target).filter(|it| it.link.is_none()),
            Some(LinkTarget::Outside) => None,
        });
        let file = file.ok_or_else(|| io::Error::other("it is not a file inside the site"))?;
        self.source.borrow_mut().read(file, limit)
    }

    /// Reads a file as text, with every line end as `\n`.
    pub fn text(&self, name: &str) -> io::Result<String> {
        Ok(text::decode_lines(&self.read(name, MAX_SOURCE_BYTES)?))
    }

    /// A file's front matter, if it has any. If that cannot be read, it may have said anything, so
    /// it counts as that of a draft.
    pub fn front_matter(&self, name: &str) -> Option<&Fields> {
        let entry = self.entries.get(name)?;
        let as_draft = || Some(Fields::from_iter([("draft".into(), true.into())]));
        let read = || match self.read_if_fenced(name) {
            Ok(Some(bytes)) => patch::front_matter(&bytes, Format::Markdown).or_else(as_draft),
            Ok(None) => None,
            Err(_) if entry.file.link.is_some() => None,
            Err(_) => as_draft(),
        };
        entry.front_matter.get_or_init(read).as_ref()
    }

    /// One value in a file's front matter, which is null if it is not there.
    pub fn attribute(&self, name: &str, key: &str) -> &Value {
        self.front_matter(name).map_or(&Value::Null, |fields| field(fields, key))
    }

    /// Reads a file if it has front matter.
    fn read_if_fenced(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        // White space and byte-order marks can come before the fence.
        let opening = self.read(name, OPENING_BYTES)?;
        let first = opening.iter().find(|byte| byte.is_ascii_graphic());
        if first.is_some_and(|byte| !b"-+{".contains(byte)) {
            return Ok(None);
        }
        let bytes = self.read(name, MAX_SOURCE_BYTES)?;
        Ok(patch::has_front_matter(&bytes, Format::Markdown).then_some(bytes))
    }

    /// The name of the first settings file that has one of these `stems`.
    pub fn find_config(&self, stems: &[&str]) -> Option<String> {
        let names = |stem| CONFIG_EXTENSIONS.map(|extension| format!("{stem}.{extension}"));
        stems.iter().flat_map(names).find(|name| self.has(name))
    }

    /// Reads a settings file. One that cannot be read ends the import.
    pub fn config(&self, name: &str) -> Result<Fields> {
        let bytes = self.read(name, MAX_CONFIG_BYTES).map_err(|error| bad_config(name, error))?;
        parse_settings(name, &text::decode_lines(&bytes))
    }
}

/// Parses settings in the syntax that the file's `name` says.
pub fn parse_settings(name: &str, source: &str) -> Result<Fields> {
    let syntax = if name.ends_with(".toml") { Syntax::Toml } else { Syntax::Yaml };
    fields::parse(source, syntax)
        .map_err(|error| bad_config(name, format!("line {}: {error}", error.line)))
}

/// The error for settings that cannot be read. To go on without them could publish anything.
pub fn bad_config(name: &str, error: impl std::fmt::Display) -> EditError {
    EditError::Invalid(format!(
        "{name} cannot be read ({error}). It says what the old site kept from visitors, so nothing \
         is imported: correct it, and import again"
    ))
}

/// Whether a file's name has an extension that settings are written in.
pub fn is_config(name: &str) -> bool {
    CONFIG_EXTENSIONS.contains(&extension(name).as_str())
}

/// The value of `key` in any letter case, or null.
pub fn field<'f>(fields: &'f Fields, key: &str) -> &'f Value {
    let found = fields.iter().find(|(name, _)| name.eq_ignore_ascii_case(key));
    found.map_or(&Value::Null, |(_, value)| value)
}

/// Like [`field`], for a value that may be a table.
pub fn member<'v>(table: &'v Value, key: &str) -> &'v Value {
    table.as_object().map_or(&Value::Null, |fields| field(fields, key))
}

pub fn is_true(value: &Value) -> bool {
    matches!(values::flag(value), Ok(true))
}

pub fn is_false(value: &Value) -> bool {
    matches!(values::flag(value), Ok(false))
}

/// The texts in a list, or the one text. Commas do not part them, because patterns have commas.
pub fn texts(value: &Value) -> impl Iterator<Item = &str> {
    values::each(value).iter().filter_map(Value::as_str)
}

/// Splits a path into its folder, which ends in a slash unless it is empty, and its last name.
pub fn split_folder(path: &str) -> (&str, &str) {
    path.split_at(path.rfind('/').map_or(0, |slash| slash + 1))
}

/// The folders that a path is in, from the top down: nothing, `a/` and `a/b/` for `a/b/c`.
pub fn folders_above(path: &str) -> impl DoubleEndedIterator<Item = &str> {
    std::iter::once("").chain(path.match_indices('/').map(move |(slash, _)| &path[..=slash]))
}

/// A file's last extension, in lower case. It is empty if there is none.
pub fn extension(path: &str) -> String {
    split_folder(path).1.rsplit_once('.').map_or("", |(_, end)| end).to_ascii_lowercase()
}

/// A folder as a setting names it, as the start of the names in it: `./a` gives `a/`.
pub fn folder_prefix(setting: &str) -> String {
    let names = setting.split(['/', '\\']).filter(|name| !matches!(*name, "" | "."));
    names.flat_map(|name| [name, "/"]).collect()
}
