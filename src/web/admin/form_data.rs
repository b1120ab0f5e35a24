//! The fields of a form or a query, as they were sent.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::site::SitePath;
use crate::site::text::LineEnd;
use crate::web::{Failure, Result};

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(transparent)]
pub struct FormData(pub Vec<(String, String)>);

impl FormData {
    pub fn all(&self, name: &str) -> impl DoubleEndedIterator<Item = &str> {
        self.0.iter().filter(move |(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    /// The last of that name, so that a checkbox can follow the value that stands in for it.
    pub fn get(&self, name: &str) -> Option<String> {
        self.all(name).next_back().map(|text| LineEnd::Lf.apply(text))
    }

    /// Empty if there is none.
    pub fn line(&self, name: &str) -> String {
        self.all(name).next_back().unwrap_or_default().trim().to_owned()
    }

    pub fn has(&self, name: &str) -> bool {
        self.all(name).next().is_some()
    }

    pub fn paths(&self, name: &str) -> Result<Vec<SitePath>> {
        self.all(name).map(|path| Ok(SitePath::new(path)?)).collect()
    }

    /// `None` if it is missing or empty.
    pub fn parsed<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let text = Some(self.line(name)).filter(|text| !text.is_empty());
        let parsed = text.map(|text| serde_json::from_value(text.into())).transpose();
        parsed.map_err(|error| Failure::bad_request(format!("`{name}` cannot be read: {error}")))
    }

    pub fn offset(&self) -> usize {
        self.line("offset").parse().unwrap_or(0)
    }

    pub fn read_as<T: DeserializeOwned>(&self) -> Result<T> {
        serde_urlencoded::from_str(&serde_urlencoded::to_string(&self.0).unwrap_or_default())
            .map_err(|error| Failure::bad_request(format!("the form cannot be read: {error}")))
    }

    /// The screen at `path` with these fields as its query, from the start of its list.
    pub fn address(&self, path: &str) -> String {
        let kept: Vec<_> = self
            .0
            .iter()
            .filter(|(name, _)| !["offset", "done", "rows"].contains(&&**name))
            .collect();
        format!("{path}?{}", serde_urlencoded::to_string(kept).unwrap_or_default())
    }
}
