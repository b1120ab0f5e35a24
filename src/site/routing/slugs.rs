//! Applies `slug`, which gives a page another name in its URL and in the URLs below it.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use super::slug_conflicts::{SlugRequest, resolve_slug_conflicts};
use crate::site::path::names;
use crate::site::path::tree_path::{TreePath, TreePathBuf};
use crate::site::tree::folder::{Folder, INDEX, Name, has_usual_page};
use crate::site::{Problem, Site};

/// The slugs that were granted to the pages and subfolders directly in one folder.
#[derive(Default)]
pub struct Slugs {
    slug_by_name: HashMap<Name, Name>,
    name_by_slug: HashMap<Name, Name>,
    /// A warning for each slug that was refused.
    pub problems: Vec<Problem>,
}

impl Slugs {
    pub fn of(folder: &Folder) -> Self {
        let pages = folder.pages.iter().filter(|(stem, _)| &***stem != INDEX);
        let pages = pages.map(|(stem, candidates)| (stem, candidates.first()));
        let subfolders = folder.folders.iter();
        let indexes = subfolders.map(|(name, folder)| (name, folder.candidates(INDEX).first()));

        let has_usual_page_named = |name: &str| {
            let index = folder.subfolder(name).map(|subfolder| subfolder.candidates(INDEX));
            has_usual_page(folder.candidates(name)) || index.is_some_and(has_usual_page)
        };

        let mut with_slugs: Vec<_> = pages
            .chain(indexes)
            .filter_map(|(name, page)| {
                Some((name, page?, page?.attributes.placement.slug.as_deref()?))
            })
            .collect();
        with_slugs.sort_by_key(|(_, page, _)| page.path.has_alternative_extension());

        let mut requests = Vec::new();
        let mut requesters = Vec::new();
        let mut seen_names = BTreeSet::new();
        for (name, page, slug) in with_slugs {
            let gives_way = page.path.has_alternative_extension();
            if gives_way && has_usual_page_named(name) {
                continue;
            }
            // `a.md` and `a/index.md` share one name, and only the first slug for it counts.
            if seen_names.insert(name) {
                let is_held = folder.folders.contains_key(slug)
                    || has_usual_page(folder.candidates(slug))
                    || (gives_way && folder.pages.contains_key(slug));
                let holder = is_held.then(|| slug.into());
                requests.push(SlugRequest { from: name.clone(), to: slug.into(), holder });
                requesters.push(page);
            }
        }

        let granted = resolve_slug_conflicts(&requests);
        let mut slugs = Self::default();
        for (index, (request, page)) in requests.into_iter().zip(requesters).enumerate() {
            let SlugRequest { from: name, to: slug, .. } = request;
            if granted.get(&slug) == Some(&index) {
                slugs.slug_by_name.insert(name.clone(), slug.clone());
                slugs.name_by_slug.insert(slug, name);
            } else {
                let message =
                    format!("another page has the slug `{slug}`, so this one keeps `{name}`");
                slugs.problems.push(page.warning("slug", message));
            }
        }
        slugs
    }

    pub fn is_empty(&self) -> bool {
        self.name_by_slug.is_empty()
    }

    /// The name in the tree for one segment of an address, which may end in `.html`.
    fn name_for<'a>(&'a self, segment: &'a str) -> &'a str {
        let by_html_stem = || self.name_by_slug.get(names::html_stem(segment)?);
        self.name_by_slug.get(segment).or_else(by_html_stem).map_or(segment, |name| name)
    }

    /// The segment of an address for a name in the tree.
    fn slug_for<'a>(&'a self, name: &'a str) -> &'a str {
        self.slug_by_name.get(name).map_or(name, |slug| slug)
    }
}

#[derive(Clone, Copy)]
enum Direction {
    NamesToSlugs,
    SlugsToNames,
}

impl Site {
    /// The tree path that `address` means, going by slugs alone. There need not be anything there.
    /// Returns `None` if the address has an empty name or is not in NFC.
    pub(in crate::site) fn tree_path_for(&self, address: &str) -> Option<TreePathBuf> {
        TreePathBuf::new(self.without_slugs(address).into_owned())
    }

    /// `address` with each slug replaced by the name that it stands for.
    pub fn without_slugs<'a>(&self, address: &'a str) -> Cow<'a, str> {
        self.replace_segments(address, Direction::SlugsToNames)
    }

    /// The address of `tree_path`, going by slugs alone.
    pub(in crate::site) fn with_slugs<'a>(&self, tree_path: TreePath<'a>) -> Cow<'a, str> {
        self.replace_segments(tree_path.as_str(), Direction::NamesToSlugs)
    }

    fn replace_segments<'a>(&self, path: &'a str, direction: Direction) -> Cow<'a, str> {
        if !self.root.summary().has_slugs {
            return path.into();
        }

        let mut segments = Vec::new();
        let mut next_folder = Some(&*self.root);
        for segment in path.split('/') {
            // Once the path has left the tree, the rest of it stays as it is.
            let Some(folder) = next_folder else {
                segments.push(segment);
                continue;
            };
            match direction {
                Direction::NamesToSlugs => {
                    segments.push(folder.slugs().slug_for(segment));
                    next_folder = folder.subfolder(segment);
                }
                Direction::SlugsToNames => {
                    let name = folder.slugs().name_for(segment);
                    segments.push(name);
                    next_folder = folder.subfolder(name);
                }
            }
        }
        segments.join("/").into()
    }
}
