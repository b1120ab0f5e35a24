//! What a permission is about. It is named by where the file is, never by its URL, which the
//! file's editor controls.

use super::{Node, Page, Site, SitePath, names, url};

#[derive(Clone, Copy)]
pub enum Item<'a> {
    /// The site as a whole, as for accounts.
    Site,
    /// A file or a folder, whether or not there is one. Outside `content/`, it counts as the site.
    File(&'a SitePath),
    /// A place in the page tree.
    Place(&'a str),
}

impl Item<'_> {
    /// The spellings that a rule's globs are tried on, the path without its extension first.
    pub(super) fn names(self) -> Vec<String> {
        let (stem, file) = match self {
            Self::Site => return Vec::new(),
            Self::Place(place) if place.is_empty() || place.ends_with('/') => {
                (format!("{place}index"), None)
            }
            Self::Place(place) => (place.to_owned(), None),
            Self::File(path) => {
                let path = path.described_page().unwrap_or_else(|| path.clone());
                let Some(file) = path.in_content().map(|inside| url::nfc(inside).into_owned())
                else {
                    return Vec::new();
                };
                let stem = file.rsplit_once('.').filter(|(stem, end)| {
                    !end.contains('/') && !stem.is_empty() && !stem.ends_with('/')
                });
                (stem.map_or(&*file, |(stem, _)| stem).to_owned(), Some(file))
            }
        };
        let (folder, name) = stem.rsplit_once('/').unwrap_or(("", &stem));
        let folder = names::is_index(name).then(|| folder.to_owned());
        [stem].into_iter().chain(file).chain(folder).collect()
    }
}

impl Site {
    /// The page that `item` is, or describes.
    pub fn page_of(&self, item: Item<'_>) -> Option<&Page> {
        match item {
            Item::Site => None,
            Item::File(path) => self.page_in(path.described_page().as_ref().unwrap_or(path)),
            Item::Place(place) => self.node_at(place)?.page(),
        }
    }
}

impl Node<'_> {
    /// For a symbolic link, this is the file that it leads to.
    pub fn item(&self) -> Item<'_> {
        self.page().map_or(Item::Place(self.place()), |page| Item::File(&page.path))
    }
}
