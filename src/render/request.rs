//! The parts of an HTTP request that can affect a render.

use crate::site::Fields;

/// What a render is told about the request. It holds no headers and no identity: who is reading
/// is known to the renderer's authorizer. Static builds and checks make one from a URL alone.
#[derive(Clone, Default)]
pub struct Request {
    /// The URL's path as it was sent, still percent-encoded.
    pub path: String,
    /// The decoded query parameters, in their order.
    pub query: Vec<(String, String)>,
    /// What the page's `pattern` captured from the path, if the page was found by its pattern.
    pub captures: Option<Fields>,
    /// The language of menus and lists, if it does not follow the page's language.
    pub lang: Option<String>,
    /// Whether to put comments around the page's body and slots, so that the in-place editor can
    /// find them.
    pub marks_editable_parts: bool,
    /// Whether the page is being rendered only to find errors, or to learn what it shows. Such a
    /// render skips text searches, so that it does not wait for the search index.
    pub is_dry_run: bool,
    /// Whether to put marks around the page's own text, to learn which of it reaches the reader.
    pub marks_text: bool,
}

impl Request {
    /// The request for `url`, which is a path with an optional query. A fragment is ignored.
    pub fn new(url: &str) -> Self {
        let url = url.split('#').next().unwrap_or_default();
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        let query = serde_urlencoded::from_str(query).unwrap_or_default();
        Self { path: path.to_owned(), query, ..Self::default() }
    }

    /// The first value of the query parameter `name`.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn asks_for_amp(&self) -> bool {
        self.parameter("amp").is_some()
    }
}
