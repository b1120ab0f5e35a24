//! A position in the page tree, borrowed or owned.

use std::borrow::Borrow;
use std::fmt;

use serde::Serialize;
use unicode_normalization::is_nfc;

use super::url;
use crate::site::Languages;

/// A position in the page tree. It follows from a file's name alone, so no attribute can change it.
///
/// It is a list of names joined by slashes. No name is empty, so there is no leading slash. The
/// text is in Unicode NFC, and is not percent-encoded. A folder's path ends in a slash, except for
/// that of the root, which is empty.
///
/// | File in `content/` | Tree path |
/// | --- | --- |
/// | `index.md` | the empty string |
/// | `a/index.md`, or a folder `a` with no index | `a/` |
/// | `a/b.md` | `a/b` |
/// | `a/b.fr.md` or `fr/a/b.md` | `fr/a/b` |
/// | `a/b.png` | `a/b.png` |
///
/// There need not be anything at a tree path. It is only ever looked up in memory, where `..` is a
/// name like any other: only a [`SitePath`](super::site_path::SitePath) is safe to use on disk.
///
/// This type borrows its text, and [`TreePathBuf`] owns it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct TreePath<'a>(&'a str);

/// An owned [`TreePath`].
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct TreePathBuf(String);

fn is_well_formed(text: &str) -> bool {
    !text.starts_with('/') && !text.contains("//") && (text.is_ascii() || is_nfc(text))
}

impl<'a> TreePath<'a> {
    /// Returns `None` if `text` has an empty name or is not in NFC. Nothing can be at such a path.
    pub fn new(text: &'a str) -> Option<Self> {
        is_well_formed(text).then_some(Self(text))
    }

    /// Skips the check, for text that was put together from checked paths.
    pub(in crate::site) fn assume_valid(text: &'a str) -> Self {
        debug_assert!(is_well_formed(text), "{text:?} is not a tree path");
        Self(text)
    }

    pub fn as_str(self) -> &'a str {
        self.0
    }

    pub fn to_buf(self) -> TreePathBuf {
        TreePathBuf(self.0.to_owned())
    }

    /// Whether this is `content/` itself.
    pub fn is_root(self) -> bool {
        self.0.is_empty()
    }

    pub fn is_folder(self) -> bool {
        self.is_root() || self.0.ends_with('/')
    }

    /// The last name: `b` for both `a/b` and `a/b/`. The root's is empty.
    pub fn name(self) -> &'a str {
        self.without_slash().split_stem().1
    }

    /// Every name, from the root down.
    pub fn names(self) -> impl Iterator<Item = &'a str> {
        self.0.split_terminator('/')
    }

    /// The folder above: `a/` for both `a/b` and `a/b/`. The root has none.
    pub fn parent(self) -> Option<Self> {
        (!self.is_root()).then(|| self.without_slash().split_stem().0)
    }

    /// The folder that holds the page's file, and the stem that the page has there.
    ///
    /// `a/b` gives `a/` and `b`. A folder's page is its index, so `a/` gives `a/` and no stem.
    pub fn split_stem(self) -> (Self, &'a str) {
        let stem_start = self.0.rfind('/').map_or(0, |slash| slash + 1);
        let (folder, stem) = self.0.split_at(stem_start);
        (Self(folder), stem)
    }

    /// `a/b` for both `a/b` and `a/b/`.
    pub fn without_slash(self) -> Self {
        Self(self.0.trim_end_matches('/'))
    }

    /// `a/b/` for both `a/b` and `a/b/`.
    pub fn to_folder(self) -> TreePathBuf {
        self.join(TreePath::default())
    }

    /// Appends `below` to this path, with a slash between them.
    pub fn join(self, below: TreePath<'_>) -> TreePathBuf {
        let separator = if self.is_folder() { "" } else { "/" };
        TreePathBuf([self.0, separator, below.0].concat())
    }

    /// The path of the folder called `name` below this one. `name` must come from the tree.
    pub(in crate::site) fn join_folder(self, name: &str) -> TreePathBuf {
        let separator = if self.is_folder() { "" } else { "/" };
        TreePathBuf::assume_valid([self.0, separator, name, "/"].concat())
    }

    /// Splits `fr/a/b` into `fr` and `a/b`, if French is one of the `languages`.
    pub fn split_language(self, languages: &Languages) -> Option<(&str, Self)> {
        let (lang, rest) = languages.split_language_folder(self.0)?;
        Some((lang, Self(rest)))
    }

    /// `a/b` for both `fr/a/b` and `a/b`, if French is one of the `languages`.
    pub fn without_language(self, languages: &Languages) -> Self {
        self.split_language(languages).map_or(self, |(_, rest)| rest)
    }

    /// This path inside the folder of `lang`, which must be one of the site's languages.
    pub fn in_language(self, lang: &str) -> TreePathBuf {
        TreePath::assume_valid(lang).join(self)
    }
}

impl TreePathBuf {
    /// Makes a tree path of any text, by dropping its empty names and putting it in NFC.
    pub fn normalized(text: impl Into<String>) -> Self {
        let text = text.into();
        if is_well_formed(&text) {
            return Self(text);
        }
        let text = url::nfc(&text);
        Self(text.split_inclusive('/').filter(|name| *name != "/").collect())
    }

    /// Takes `text` as it is. Returns `None` where [`TreePath::new`] does.
    pub fn new(text: String) -> Option<Self> {
        is_well_formed(&text).then_some(Self(text))
    }

    /// Skips the check, for text that was put together from checked paths.
    pub(in crate::site) fn assume_valid(text: String) -> Self {
        debug_assert!(is_well_formed(&text), "{text:?} is not a tree path");
        Self(text)
    }

    pub fn as_path(&self) -> TreePath<'_> {
        TreePath(&self.0)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Lets a map with owned keys be searched for a borrowed path, by [`TreePath::as_str`].
impl Borrow<str> for TreePathBuf {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for TreePath<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl fmt::Display for TreePathBuf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl From<TreePath<'_>> for String {
    fn from(path: TreePath<'_>) -> Self {
        path.0.to_owned()
    }
}

impl From<TreePathBuf> for String {
    fn from(path: TreePathBuf) -> Self {
        path.0
    }
}

impl PartialEq<TreePath<'_>> for TreePathBuf {
    fn eq(&self, other: &TreePath<'_>) -> bool {
        self.0 == other.0
    }
}

impl PartialEq<str> for TreePath<'_> {
    fn eq(&self, other: &str) -> bool {
        self.0 == other
    }
}

impl PartialEq<&str> for TreePath<'_> {
    fn eq(&self, other: &&str) -> bool {
        self.0 == *other
    }
}

impl PartialEq<str> for TreePathBuf {
    fn eq(&self, other: &str) -> bool {
        self.0 == other
    }
}

impl PartialEq<&str> for TreePathBuf {
    fn eq(&self, other: &&str) -> bool {
        self.0 == *other
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::Settings;

    fn path(text: &str) -> TreePath<'_> {
        TreePath::new(text).unwrap()
    }

    #[test]
    fn text_of_another_form_is_refused_or_normalized() {
        let cases =
            [("/", ""), ("/a", "a"), ("a//b", "a/b"), ("a//", "a/"), ("cafe\u{301}", "café")];
        for (text, normalized) in cases {
            assert_eq!(TreePath::new(text), None, "{text}");
            assert_eq!(TreePathBuf::new(text.into()), None, "{text}");
            assert_eq!(TreePathBuf::normalized(text), normalized);
        }
    }

    #[test]
    fn a_page_and_its_folder_share_a_name_and_a_parent() {
        for text in ["a/b", "a/b/"] {
            assert_eq!(path(text).name(), "b");
            assert_eq!(path(text).parent(), Some(path("a/")));
            assert_eq!(path(text).names().collect::<Vec<_>>(), ["a", "b"]);
            assert_eq!(path(text).join(path("c")), "a/b/c");
            assert_eq!(path(text).join_folder("c"), "a/b/c/");
        }
        assert_eq!(path("a/b").split_stem(), (path("a/"), "b"));
        assert_eq!(path("a/b/").split_stem(), (path("a/b/"), ""));
        assert!(path("a/b/").is_folder() && !path("a/b").is_folder());
    }

    #[test]
    fn the_root_is_a_folder_with_no_name() {
        let root = path("");
        assert!(root.is_root() && root.is_folder());
        assert_eq!(root.name(), "");
        assert_eq!(root.parent(), None);
        assert_eq!(root.names().count(), 0);
        assert_eq!(root.join(path("a")), "a");
        assert_eq!(path("a").parent(), Some(root));
    }

    #[test]
    fn only_a_listed_languages_folder_is_split_off() {
        let languages = Settings::parse(br#"languages = ["en", "fr"]"#).unwrap().languages;
        assert_eq!(path("fr/a/").split_language(&languages), Some(("fr", path("a/"))));
        assert_eq!(path("fr/").without_language(&languages), "");
        assert_eq!(path("fr").without_language(&languages), "fr");
        assert_eq!(path("de/a").without_language(&languages), "de/a");
        assert_eq!(path("").in_language("fr"), "fr/");
    }
}
