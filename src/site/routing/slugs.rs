//! The names that a folder's pages have in URLs, where `slug` differs from the file's.

use std::collections::{BTreeSet, HashMap};

use super::slug_conflicts::{SlugRequest, resolve_slug_conflicts};
use crate::site::tree::folder::{Folder, INDEX, Name};
use crate::site::{Format, Problem, Site};

#[derive(Default)]
pub struct Slugs {
    by_name: HashMap<Name, Name>,
    names: HashMap<Name, Name>,
    pub problems: Vec<Problem>,
}

impl Slugs {
    pub fn of(folder: &Folder) -> Self {
        let beside = folder.pages.iter().map(|(stem, claims)| (stem, &claims[..]));
        let inside = folder.folders.iter().map(|(name, below)| (name, below.claims(INDEX)));
        let (mut pages, mut wishes, mut named) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (name, claims) in beside.filter(|(stem, _)| &***stem != INDEX).chain(inside) {
            let Some(page) = claims.first() else { continue };
            let Some(slug) = page.attributes.placement.slug.as_deref() else { continue };
            if named.insert(name) {
                let is_held = folder.pages.contains_key(slug) || folder.folders.contains_key(slug);
                let holder = is_held.then(|| slug.into());
                wishes.push(SlugRequest { from: name.clone(), to: slug.into(), holder });
                pages.push(page);
            }
        }
        let (granted, mut slugs) = (resolve_slug_conflicts(&wishes), Self::default());
        for (index, SlugRequest { from, to, .. }) in wishes.into_iter().enumerate() {
            if granted.get(&to) == Some(&index) {
                slugs.by_name.insert(from.clone(), to.clone());
                slugs.names.insert(to, from);
            } else {
                let message =
                    format!("another page has the slug `{to}`, so this one keeps `{from}`");
                slugs.problems.push(pages[index].warning("slug", message));
            }
        }
        slugs
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }
}

impl Site {
    /// The place that `address` means, going by slugs alone.
    pub fn place_for(&self, address: &str) -> String {
        self.respell(address, |slugs, segment| {
            let html = || Format::split(segment).filter(|(_, format)| format.is_html());
            let name = slugs.names.get(segment).or_else(|| slugs.names.get(html()?.0));
            [name.map_or(segment, |name| name); 2]
        })
    }

    /// `place` with each slug for its name.
    pub(in crate::site) fn with_slugs(&self, place: &str) -> String {
        self.respell(place, |slugs, name| [name, slugs.by_name.get(name).map_or(name, |slug| slug)])
    }

    /// `step` gives the folder to enter for each segment, and what to write for it.
    fn respell(&self, path: &str, step: for<'a> fn(&'a Slugs, &'a str) -> [&'a str; 2]) -> String {
        if !self.root.summary().has_slugs {
            return path.to_owned();
        }
        let mut folder = Some(&*self.root);
        let segments = path.split('/').map(|segment| {
            let [name, written] = folder.map_or([segment; 2], |here| step(here.slugs(), segment));
            folder = folder.and_then(|here| here.folders.get(name)).map(|below| &**below);
            written
        });
        segments.collect::<Vec<_>>().join("/")
    }
}
