//! The fields of a form or a query as they were sent, and their decoding into structs.

use std::cell::Cell;
use std::collections::BTreeMap;

use serde::de::value::{Error, MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{DeserializeOwned, IntoDeserializer, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::site::SitePath;
use crate::site::text::LineEnd;
use crate::store::CommitId;
use crate::web::{Failure, Result};

/// The names and values of a form or a query, in the order in which they were sent.
///
/// Fields with fixed names are read with [`FormData::decode`]. The methods that take a name are for
/// fields whose names depend on the page, such as attributes, slots and conflict hunks.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(transparent)]
pub struct FormData(pub Vec<(String, String)>);

impl FormData {
    /// Decodes the fields that `T` names, and ignores the others. `T` should be a struct with
    /// `#[serde(default)]`, and the type of each field says how its value is read:
    ///
    /// | Type | Value |
    /// | --- | --- |
    /// | `String` | The last value, trimmed |
    /// | `Option<T>` | The same, parsed as `T`, or `None` if it is blank |
    /// | `bool` | Whether the field was sent at all |
    /// | `Vec<String>` | Every value, exactly as sent |
    /// | [`Input`] | The last value, for when white space or being absent matters |
    ///
    /// The last value wins so that a checkbox can follow a hidden field that holds its default.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        let mut by_name: BTreeMap<&str, Values<'_>> = BTreeMap::new();
        for (name, value) in &self.0 {
            by_name.entry(name).or_default().0.push(value);
        }

        // serde's errors do not say which field they are about.
        let current_name = Cell::new("");
        let fields = by_name.into_iter().inspect(|(name, _)| current_name.set(*name));
        T::deserialize(MapDeserializer::<_, Error>::new(fields)).map_err(|error| {
            Failure::bad_request(format!("`{}` cannot be read: {error}", current_name.get()))
        })
    }

    /// Decodes by the rules of the API's queries, for a type that the admin shares with the API.
    /// Nothing is trimmed, and a repeated field is an error.
    pub fn decode_strictly<T: DeserializeOwned>(&self) -> Result<T> {
        serde_urlencoded::from_str(&serde_urlencoded::to_string(&self.0).unwrap_or_default())
            .map_err(|error| Failure::bad_request(format!("the form cannot be read: {error}")))
    }

    /// Every value of the field `name`, exactly as sent.
    pub fn all(&self, name: &str) -> impl DoubleEndedIterator<Item = &str> {
        self.0.iter().filter(move |(field, _)| field == name).map(|(_, value)| value.as_str())
    }

    /// The last value of the field `name`, with Unix line ends.
    pub fn get(&self, name: &str) -> Option<String> {
        self.all(name).next_back().map(|text| LineEnd::Lf.apply(text))
    }

    pub fn has(&self, name: &str) -> bool {
        self.all(name).next().is_some()
    }

    /// A copy with only the fields whose names `is_wanted` accepts.
    pub fn filtered(&self, is_wanted: impl Fn(&str) -> bool) -> Self {
        Self(self.0.iter().filter(|(name, _)| is_wanted(name)).cloned().collect())
    }

    /// A link to the first page of the list at `url`, with these fields as its query. Fields that
    /// only apply to the current request are left out.
    pub fn list_url(&self, url: &str) -> String {
        let query = self.filtered(|name| !["offset", "done", "rows"].contains(&name));
        format!("{url}?{}", serde_urlencoded::to_string(query.0).unwrap_or_default())
    }
}

/// The field in which a form names the version of the site that it showed.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct BaseForm {
    pub base: Option<CommitId>,
}

/// The last value of a field, if it was sent.
#[derive(Default, Deserialize)]
#[serde(from = "Vec<String>")]
pub struct Input(Option<String>);

impl From<Vec<String>> for Input {
    fn from(mut values: Vec<String>) -> Self {
        Self(values.pop())
    }
}

impl Input {
    pub fn is_present(&self) -> bool {
        self.0.is_some()
    }

    /// The value exactly as sent.
    pub fn verbatim(&self) -> Option<&str> {
        self.0.as_deref()
    }

    /// The value with Unix line ends, since browsers send CRLF whatever the text had.
    pub fn text(&self) -> Option<String> {
        self.verbatim().map(|text| LineEnd::Lf.apply(text))
    }

    /// The value, trimmed. It is empty if the field was not sent.
    pub fn line(&self) -> &str {
        self.verbatim().unwrap_or_default().trim()
    }
}

/// Checks each value of a repeated field as a path. This is apart from decoding so that a bad path
/// gets the same status and message as it does at every other entry point.
pub fn site_paths(values: &[String]) -> Result<Vec<SitePath>> {
    values.iter().map(|path| Ok(SitePath::new(path)?)).collect()
}

/// Every value that was sent under one name. It deserialises as [`FormData::decode`] describes.
#[derive(Default)]
struct Values<'a>(Vec<&'a str>);

impl<'a> Values<'a> {
    fn line(&self) -> &'a str {
        self.0.last().copied().unwrap_or_default().trim()
    }
}

impl<'de> IntoDeserializer<'de, Error> for Values<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Values<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_str(self.line())
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_bool(true)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.line().is_empty() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(SeqDeserializer::<_, Error>::new(self.0.into_iter()))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &'static str,
        _variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_enum(StrDeserializer::<Error>::new(self.line()))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        tuple tuple_struct map struct identifier ignored_any
    }
}

#[cfg(test)]
mod tests {
    use axum::http::StatusCode;

    use super::*;
    use crate::editing::review::StateFilter;
    use crate::store::ChangeId;

    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct SampleForm {
        title: String,
        layout: Option<String>,
        state: Option<StateFilter>,
        change: Option<ChangeId>,
        answered: bool,
        path: Vec<String>,
        text: Input,
    }

    fn fields(query: &str) -> FormData {
        serde_urlencoded::from_str(query).unwrap()
    }

    fn decode(query: &str) -> SampleForm {
        fields(query).decode().unwrap()
    }

    #[test]
    fn the_last_value_wins_and_is_trimmed() {
        let form = decode("title=a&other=1&title=+b+&other=2&state=nonsense&state=+draft");
        assert_eq!(form.title, "b");
        assert_eq!(form.state, Some(StateFilter::Draft));
        assert_eq!(decode("change=0123abcd").change, ChangeId::parse("0123abcd"));
    }

    #[test]
    fn a_blank_value_is_none() {
        let form = decode("layout=wide&layout=+&state=&change=");
        assert_eq!(form.layout, None);
        assert_eq!(form.state, None);
        assert_eq!(form.change, None);
    }

    #[test]
    fn a_flag_is_set_by_being_sent() {
        assert!(decode("answered").answered);
        assert!(decode("answered=false").answered);
        assert!(!decode("").answered);
    }

    #[test]
    fn a_list_has_every_value_as_sent() {
        assert_eq!(decode("path=b+&title=x&path=&path=a").path, ["b ", "", "a"]);
    }

    #[test]
    fn an_input_keeps_white_space_and_tells_empty_from_absent() {
        let input = decode("text=old&text=+a%0D%0Ab%0D%0A").text;
        assert_eq!(input.verbatim(), Some(" a\r\nb\r\n"));
        assert_eq!(input.text().as_deref(), Some(" a\nb\n"));
        assert_eq!(input.line(), "a\r\nb");
        assert!(decode("text=").text.is_present());
        assert!(!decode("").text.is_present());
    }

    #[test]
    fn a_failure_names_its_field() {
        let failure = fields("answered&state=odd&title=x").decode::<SampleForm>().err().unwrap();
        assert_eq!(failure.status, StatusCode::BAD_REQUEST);
        assert!(failure.detail.starts_with("`state` cannot be read: unknown variant `odd`"));
    }

    #[test]
    fn a_list_url_drops_what_applies_to_one_request() {
        assert_eq!(fields("q=a+b&offset=50&done=1&rows=x").list_url("/list"), "/list?q=a+b");
    }
}
