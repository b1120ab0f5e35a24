//! The path of a URL on this site, and its unescaped form, the address.

use std::fmt;
use std::ops::Deref;

use serde::Serialize;

use super::url;

/// The path of a page's or an asset's URL, such as `/a/caf%C3%A9`.
///
/// It starts with exactly one slash, so it cannot be read as naming another host. Everything but
/// ASCII letters, digits and `/-_.~` is percent-encoded, so it has no query or fragment, and can go
/// into a link or a header as it is.
///
/// The path that a client sent, or a link that someone typed, promises none of this and stays a
/// `&str`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct UrlPath(String);

impl UrlPath {
    /// Escapes an address, which is a URL's path with no escapes and no leading slash.
    pub fn from_address(address: &str) -> Self {
        Self(format!("/{}", url::encode(address.trim_start_matches('/'))))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The address that a client asks for: the path unescaped, in NFC and without its leading slash.
///
/// Returns `None` if there is no leading slash, or if the escapes are not UTF-8.
pub(in crate::site) fn address_in(request_path: &str) -> Option<String> {
    let decoded = url::decode(request_path)?;
    Some(url::nfc(decoded.strip_prefix('/')?).into_owned())
}

/// A checked path can go wherever any link can.
impl Deref for UrlPath {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl From<UrlPath> for serde_json::Value {
    fn from(path: UrlPath) -> Self {
        path.0.into()
    }
}

impl fmt::Display for UrlPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl From<UrlPath> for String {
    fn from(path: UrlPath) -> Self {
        path.0
    }
}

impl PartialEq<str> for UrlPath {
    fn eq(&self, other: &str) -> bool {
        self.0 == other
    }
}

impl PartialEq<&str> for UrlPath {
    fn eq(&self, other: &&str) -> bool {
        self.0 == *other
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_escaped_and_read_back() {
        let cases = [("", "/"), ("a/b/", "/a/b/"), ("é ?#%\"", "/%C3%A9%20%3F%23%25%22")];
        for (address, escaped) in cases {
            let path = UrlPath::from_address(address);
            assert_eq!(path, escaped);
            assert_eq!(address_in(path.as_str()).as_deref(), Some(address));
        }
    }

    #[test]
    fn no_address_names_another_host() {
        assert_eq!(UrlPath::from_address("//example.org"), "/example.org");
        assert_eq!(UrlPath::from_address("\\example.org"), "/%5Cexample.org");
    }

    #[test]
    fn a_request_needs_a_leading_slash_and_utf8() {
        assert_eq!(address_in("a"), None);
        assert_eq!(address_in("/%FF"), None);
        assert_eq!(address_in("/e%CC%81").as_deref(), Some("é"));
    }
}
