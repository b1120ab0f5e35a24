//! What a permission is about. It is named by where the file is, never by its URL, which the
//! file's editor controls.

use super::names;
use super::tree_path::TreePath;
use crate::site::{Format, Languages, Node, Page, Site, SitePath, url};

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
    /// The spellings that globs are tried on.
    pub(in crate::site) fn names(self, languages: &Languages) -> Vec<String> {
        let (stems, file) = match self {
            Self::Site => return Vec::new(),
            Self::Place(place) => {
                let is_folder = place.is_empty() || place.ends_with('/');
                let stem = if is_folder { format!("{place}index") } else { place.to_owned() };
                ([languages.original(&stem).to_owned(), stem], None)
            }
            Self::File(path) => {
                let Some(file) =
                    path.subject().in_content().map(|inside| url::nfc(inside).into_owned())
                else {
                    return Vec::new();
                };
                let stem = file.rsplit_once('.').filter(|(stem, end)| {
                    !end.contains('/') && !stem.is_empty() && !stem.ends_with('/')
                });
                let stem = stem.map_or(&*file, |(stem, _)| stem);
                let original =
                    languages.split_stem(stem).filter(|_| Format::split(&file).is_some());
                let original = original.map_or(stem, |(original, _)| original);
                let with_extension = format!("{original}{}", &file[stem.len()..]);
                ([original.to_owned(), stem.to_owned()], Some([with_extension, file]))
            }
        };
        let folders = stems.iter().filter_map(|stem| {
            let (folder, name) = stem.rsplit_once('/').unwrap_or(("", stem));
            names::is_index(name).then(|| folder.to_owned())
        });
        let mut all: Vec<_> = folders.collect();
        all.extend(stems.into_iter().chain(file.into_iter().flatten()));
        let originals =
            all.iter().filter_map(|name| Some(languages.split_place(name)?.1.to_owned()));
        all.extend(originals.collect::<Vec<_>>());
        all.dedup();
        all
    }
}

impl Site {
    /// The page that `item` is, or describes.
    pub fn page_of(&self, item: Item<'_>) -> Option<&Page> {
        match item {
            Item::Site => None,
            Item::File(path) => self.page_in(path.described_page().as_ref().unwrap_or(path)),
            Item::Place(place) => self.node_at_typed(TreePath::new(place)?)?.page(),
        }
    }
}

impl Node<'_> {
    /// For a symbolic link, this is the file that it leads to.
    pub fn item(&self) -> Item<'_> {
        self.page().map_or(Item::Place(self.tree_path().as_str()), |page| Item::File(&page.path))
    }
}
