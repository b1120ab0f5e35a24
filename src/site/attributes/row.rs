//! What a row of the attribute table holds, and the `const` methods that rows are written with.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::Value;

use super::Attributes;
use super::spellings::{Condition, Spelling};
use crate::site::values::{self, Expected};

/// Everything that Pleach knows about one built-in attribute: a row of
/// [`ATTRIBUTES`](super::schema::ATTRIBUTES).
///
/// A row starts with the constructor for its type, such as [`Attribute::text`], which is given the
/// code that stores a parsed value. Each method after that changes one column from its default.
#[derive(Clone, Copy)]
pub struct Attribute {
    /// The usual spelling, which is written to a file that does not have the attribute yet.
    pub key: &'static str,
    /// Which values under `key` are this attribute, and not a custom field of the same name.
    pub key_condition: Condition,
    pub other_spellings: &'static [Spelling],
    pub value_type: Type,
    pub precedence: Precedence,
    pub uniqueness: Uniqueness,
    pub guard: Guard,
    /// Whether the value also applies to the pages below. The tree does the inheriting, each
    /// attribute in its own way, and a test in `web/admin/editor/attributes.rs` compares the two.
    #[cfg_attr(not(test), expect(dead_code, reason = "a test holds the tree to this column"))]
    pub is_inherited: bool,
    /// Whether layouts and filters also find the raw value among the custom fields. This is the
    /// default, because a site may have used the key before it was built in.
    pub is_custom_field: bool,
    /// Whether a value that looks like a number is kept as typed: version 1.10 is not version 1.1.
    pub is_verbatim: bool,
    /// Whether some faults in the value show only against the rest of the site, so that a page has
    /// to remember the line that sets it.
    pub is_checked_against_site: bool,
    /// The value for filters and sorting. Without it, they see the custom field, if there is one.
    pub filter_value: Option<fn(&Attributes) -> Value>,
    /// The attribute's control in the admin's form.
    pub control: Option<Control>,
    /// For a table, the entries that have controls of their own, each keyed as `table.entry`.
    pub entries: &'static [Field<'static>],
    storage: Storage,
}

/// What kind of value a field holds. It picks the control in a form and the spelling in a sheet.
///
/// The admin's templates know a type by its serialised name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Type {
    Text,
    /// Text of several lines.
    Lines,
    Markup,
    Number,
    Time,
    List,
    Picture,
    /// A link to a page, or to anywhere else.
    Page,
    Pages,
    /// One of a few values, which may depend on the site.
    Choice,
    Flag,
    Table,
}

/// A field as a form needs it. Nothing in it is tied to [`Attributes`], so it can also describe a
/// setting, or a field that a site declares.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// `table.entry` for an entry of a table.
    pub key: &'a str,
    pub value_type: Type,
    pub label: &'a str,
    pub help: &'a str,
}

impl<'a> Field<'a> {
    pub const fn new(key: &'a str, label: &'a str, value_type: Type, help: &'a str) -> Self {
        Self { key, value_type, label, help }
    }
}

/// Where and how the admin's form shows an attribute.
#[derive(Clone, Copy)]
pub struct Control {
    pub group: Group,
    label: &'static str,
    help: &'static str,
}

/// A titled part of the admin's form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Visibility,
    MenusAndSearch,
    About,
    Look,
    OtherAddresses,
    SearchEngines,
    Sharing,
    Advanced,
}

/// What holds when one block of attributes has several spellings of the same attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precedence {
    /// The key that sorts last.
    Last,
    /// The flag is off if any spelling turns it off.
    Off,
    /// The lists are joined.
    Joined,
}

/// Whether two pages may have the same value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Uniqueness {
    Shared,
    /// Pages may share it, but a copy does not take it from its original.
    NotCopied,
    /// Only one page in a folder can have the value.
    InFolder,
    /// Only one page of the site can have the value.
    InSite,
}

/// What an attribute protects. A page is hidden while one of its guards cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guard {
    Nothing,
    /// It decides who sees the page, or when.
    Visibility,
    /// It protects readers from the page's markup.
    Readers,
}

/// How a value is parsed, and where in [`Attributes`] it goes.
#[derive(Clone, Copy)]
enum Storage {
    Text(fn(&mut Attributes, String)),
    Link(fn(&mut Attributes, String)),
    Number(fn(&mut Attributes, f64)),
    Time(fn(&mut Attributes, Timestamp)),
    List(fn(&mut Attributes, Vec<String>)),
    Flag { get: fn(&Attributes) -> bool, set: fn(&mut Attributes, bool) },
    Parsed(Parser),
}

type Parser = fn(&mut Attributes, &Value) -> Result<(), Expected>;

/// The constructors, one for each way to parse a value.
impl Attribute {
    const fn new(key: &'static str, value_type: Type, storage: Storage) -> Self {
        Self {
            key,
            key_condition: Condition::Always,
            other_spellings: &[],
            value_type,
            precedence: Precedence::Last,
            uniqueness: Uniqueness::Shared,
            guard: Guard::Nothing,
            is_inherited: false,
            is_custom_field: true,
            is_verbatim: false,
            is_checked_against_site: false,
            filter_value: None,
            control: None,
            entries: &[],
            storage,
        }
    }

    pub(super) const fn text(key: &'static str, set: fn(&mut Attributes, String)) -> Self {
        Self::new(key, Type::Text, Storage::Text(set))
    }

    pub(super) const fn link(key: &'static str, set: fn(&mut Attributes, String)) -> Self {
        Self::new(key, Type::Page, Storage::Link(set))
    }

    pub(super) const fn number(key: &'static str, set: fn(&mut Attributes, f64)) -> Self {
        Self::new(key, Type::Number, Storage::Number(set))
    }

    pub(super) const fn time(key: &'static str, set: fn(&mut Attributes, Timestamp)) -> Self {
        Self::new(key, Type::Time, Storage::Time(set))
    }

    pub(super) const fn list(key: &'static str, set: fn(&mut Attributes, Vec<String>)) -> Self {
        Self::new(key, Type::List, Storage::List(set))
    }

    /// `get` tells a form whether the flag is on where a page's file does not set it.
    pub(super) const fn flag(
        key: &'static str,
        get: fn(&Attributes) -> bool,
        set: fn(&mut Attributes, bool),
    ) -> Self {
        Self::new(key, Type::Flag, Storage::Flag { get, set })
    }

    /// An attribute with a grammar of its own, which `parser` checks and stores.
    pub(super) const fn parsed(key: &'static str, value_type: Type, parser: Parser) -> Self {
        Self::new(key, value_type, Storage::Parsed(parser))
    }
}

/// The other columns, which the fields of the same meaning describe.
impl Attribute {
    /// Narrows the type of a text or a list, which is parsed as before.
    pub(super) const fn of_type(self, value_type: Type) -> Self {
        Self { value_type, ..self }
    }

    pub(super) const fn only_if(self, key_condition: Condition) -> Self {
        Self { key_condition, ..self }
    }

    pub(super) const fn also(self, other_spellings: &'static [Spelling]) -> Self {
        Self { other_spellings, ..self }
    }

    pub(super) const fn precedence(self, precedence: Precedence) -> Self {
        Self { precedence, ..self }
    }

    pub(super) const fn unique(self, uniqueness: Uniqueness) -> Self {
        Self { uniqueness, ..self }
    }

    pub(super) const fn guards(self, guard: Guard) -> Self {
        Self { guard, ..self }
    }

    pub(super) const fn inherited(self) -> Self {
        Self { is_inherited: true, ..self }
    }

    /// Keeps the key out of the custom fields.
    pub(super) const fn reserved(self) -> Self {
        Self { is_custom_field: false, ..self }
    }

    pub(super) const fn verbatim(self) -> Self {
        Self { is_verbatim: true, ..self }
    }

    pub(super) const fn checked_against_site(self) -> Self {
        Self { is_checked_against_site: true, ..self }
    }

    pub(super) const fn filter(self, value: fn(&Attributes) -> Value) -> Self {
        Self { filter_value: Some(value), ..self }
    }

    pub(super) const fn form(self, group: Group, label: &'static str, help: &'static str) -> Self {
        Self { control: Some(Control { group, label, help }), ..self }
    }

    /// Shows a table in the form as one control for each of these entries.
    pub(super) const fn form_entries(self, group: Group, entries: &'static [Field<'_>]) -> Self {
        Self { entries, ..self.form(group, "", "") }
    }
}

impl Attribute {
    /// Every spelling, the usual one first.
    pub fn spellings(&self) -> impl Iterator<Item = Spelling> {
        let usual = Spelling::of(self.key).only_if(self.key_condition);
        std::iter::once(usual).chain(self.other_spellings.iter().copied())
    }

    /// Whether a value belongs to one page, so that it cannot be a default for many.
    pub fn is_unique(&self) -> bool {
        matches!(self.uniqueness, Uniqueness::InFolder | Uniqueness::InSite)
    }

    /// Whether this is a flag, and is on in `attributes`.
    pub fn is_on(&self, attributes: &Attributes) -> bool {
        matches!(self.storage, Storage::Flag { get, .. } if get(attributes))
    }

    /// The attribute's fields in the admin's form.
    pub fn form_fields(&self) -> Vec<Field<'static>> {
        match self.control {
            Some(Control { label, help, .. }) if self.entries.is_empty() => {
                vec![Field::new(self.key, label, self.value_type, help)]
            }
            _ => self.entries.to_vec(),
        }
    }

    /// Parses `value`, which is in the terms of the usual spelling, into `attributes`.
    pub(super) fn store(
        &self,
        attributes: &mut Attributes,
        value: &Value,
        zone: &TimeZone,
    ) -> Result<(), Expected> {
        match self.storage {
            Storage::Text(set) => set(attributes, values::text(value)?),
            Storage::Link(set) => set(attributes, values::link(value)?),
            Storage::Number(set) => set(attributes, values::number(value)?),
            Storage::Time(set) => set(attributes, values::time(value, zone)?),
            Storage::List(set) => set(attributes, values::list(value)?),
            Storage::Flag { set, .. } => set(attributes, values::flag(value)?),
            Storage::Parsed(parser) => parser(attributes, value)?,
        }
        Ok(())
    }
}
