//! The thing that a permission or a default applies to.

use super::names;
use super::tree_path::TreePath;
use crate::site::{Format, Languages, Node, Page, Site, SitePath, url};

/// What an access rule or a `[[defaults]]` table is matched against.
///
/// An item is named by where its file is, and never by its URL. Whoever edits a page controls its
/// URL, and could otherwise choose which rules apply to it.
#[derive(Clone, Copy)]
pub enum Item<'a> {
    /// The site as a whole, as when managing accounts.
    Site,
    /// A file or a folder, whether or not there is one. Outside `content/`, it counts as the site.
    File(&'a SitePath),
    /// A tree path, for what has no file: a generated list, or a page that is not there yet.
    TreePath(TreePath<'a>),
}

impl Item<'_> {
    /// Every path by which a glob can match this item: with and without its extension, with and
    /// without its language, and as its folder if it is an index.
    pub(super) fn spellings(self, languages: &Languages) -> Vec<String> {
        let mut spellings = match self {
            Self::Site => Vec::new(),
            Self::File(path) => spellings_of_file(path, languages),
            Self::TreePath(tree_path) => spellings_of_tree_path(tree_path, languages),
        };

        let outside_language_folder: Vec<_> = spellings
            .iter()
            .filter_map(|spelling| languages.split_language_folder(spelling))
            .map(|(_, rest)| rest.to_owned())
            .collect();
        spellings.extend(outside_language_folder);
        spellings.dedup();
        spellings
    }
}

fn spellings_of_tree_path(tree_path: TreePath<'_>, languages: &Languages) -> Vec<String> {
    let stem =
        if tree_path.is_folder() { format!("{tree_path}index") } else { tree_path.to_string() };
    spellings_of_stems(&[languages.original(&stem), &stem])
}

/// An attribute file or a rating has the spellings of its page.
fn spellings_of_file(path: &SitePath, languages: &Languages) -> Vec<String> {
    let subject = path.owning_page();
    let Some(file) = subject.in_content().map(url::nfc) else { return Vec::new() };
    let (stem, extension) = split_extension(&file);

    // Only a page can be a translation: `a.fr.png` has nothing to do with `a.png`.
    let original_stem = match languages.split_stem(stem) {
        Some((original_stem, _)) if Format::split(&file).is_some() => original_stem,
        _ => stem,
    };

    let mut spellings = spellings_of_stems(&[original_stem, stem]);
    spellings.push(format!("{original_stem}{extension}"));
    spellings.push(file.into_owned());
    spellings
}

/// The folder of each of the `stems` that is an index, followed by the stems themselves.
fn spellings_of_stems(stems: &[&str]) -> Vec<String> {
    let index_folders = stems.iter().filter_map(|stem| {
        let (folder, name) = stem.rsplit_once('/').unwrap_or(("", stem));
        names::is_index(name).then_some(folder)
    });
    index_folders.chain(stems.iter().copied()).map(str::to_owned).collect()
}

/// Splits `a/b.md` into `a/b` and `.md`. A dot that starts a name does not start an extension.
fn split_extension(path: &str) -> (&str, &str) {
    let name_start = path.rfind('/').map_or(0, |slash| slash + 1);
    match path.rfind('.') {
        Some(dot) if dot > name_start => path.split_at(dot),
        _ => (path, ""),
    }
}

impl Site {
    /// The page that `item` is, or is the attribute file of.
    pub fn page_of(&self, item: Item<'_>) -> Option<&Page> {
        match item {
            Item::Site => None,
            Item::File(path) => self.page_in(path.described_page().as_ref().unwrap_or(path)),
            Item::TreePath(tree_path) => self.node_at(tree_path)?.page(),
        }
    }
}

impl Node<'_> {
    /// The item whose rules apply to this node. For a symbolic link, that is the file it leads to.
    pub fn item(&self) -> Item<'_> {
        match self.page() {
            Some(page) => Item::File(&page.path),
            None => Item::TreePath(self.tree_path()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::Settings;
    use crate::testing::path;

    fn spellings(item: Item<'_>) -> Vec<String> {
        let settings = Settings::parse(br#"languages = ["en", "fr"]"#).unwrap();
        let mut spellings = item.spellings(&settings.languages);
        spellings.sort();
        spellings.dedup();
        spellings
    }

    #[test]
    fn a_file_is_matched_without_its_extension_or_language() {
        let of_file = |file| spellings(Item::File(&path(file)));
        assert_eq!(of_file("content/a.fr.md"), ["a", "a.fr", "a.fr.md", "a.md"]);
        assert_eq!(of_file("content/fr/a.md"), ["a", "a.md", "fr/a", "fr/a.md"]);
        assert_eq!(of_file("content/a/index.md.toml"), ["a", "a/index", "a/index.md"]);
        assert_eq!(of_file("content/a.fr.png"), ["a.fr", "a.fr.png"]);
        assert_eq!(of_file("content/a.b/.c"), ["a.b/.c"]);
        assert!(of_file("layouts/page.hbs").is_empty());
    }

    #[test]
    fn a_generated_list_is_matched_as_its_folder_and_as_an_index() {
        assert_eq!(
            spellings(Item::TreePath(TreePath::new("fr/a/").unwrap())),
            ["a", "a/index", "fr/a", "fr/a/index"]
        );
        assert_eq!(spellings(Item::TreePath(TreePath::default())), ["", "index"]);
    }
}
