//! What a render knows of the request.

use crate::site::Fields;

#[derive(Clone, Default)]
pub struct Request {
    /// The URL's path, as it was sent.
    pub path: String,
    pub query: Vec<(String, String)>,
    /// The captures of a `pattern`.
    pub captures: Option<Fields>,
    /// The language of menus and lists, where that is not the page's.
    pub lang: Option<String>,
    /// Whether to put comments around the page's text and slots, for editing them in place.
    pub marks_parts: bool,
    /// A layout that is only being tried does not wait for the search index.
    pub is_a_trial: bool,
}

impl Request {
    /// `url` is a path, with any query.
    pub fn new(url: &str) -> Self {
        let url = url.split('#').next().unwrap_or_default();
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        let query = serde_urlencoded::from_str(query).unwrap_or_default();
        Self { path: path.to_owned(), query, ..Self::default() }
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn asks_for_amp(&self) -> bool {
        self.parameter("amp").is_some()
    }
}
