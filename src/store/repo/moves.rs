//! Tells a merge which pages have moved. Git goes by likeness alone, which loses a short page to
//! the lines that a move adds to it, and takes a new page for an old one with the same boilerplate.

use std::collections::{HashMap, HashSet};

use super::{Repo, TreeId};
use crate::site::{
    BlobId, Blobs, FileChanges, FileEntry, MAX_SOURCE_BYTES, SitePath, patch, title_in, values,
};

/// What a file is known by after a move.
#[derive(PartialEq, Eq, Hash)]
enum Mark {
    Bytes(BlobId),
    Id(String),
}

impl Repo {
    /// A move by Pleach writes down the id that the old path gave the page.
    fn page_id(&self, path: &SitePath, entry: FileEntry) -> Option<String> {
        let attributes =
            patch::front_matter(&self.read(entry.id, MAX_SOURCE_BYTES).ok()?, path.format()?)?;
        let own = patch::value_of(&attributes, "id").and_then(|id| values::text(&id).ok());
        own.or_else(|| Some(path.children_dir()?.in_content().unwrap_or("index").to_owned()))
    }

    /// The files that `changes` take from `base`, each with the one new file that is the same.
    pub(super) fn moves_in(
        &self,
        base: TreeId,
        changes: &FileChanges,
    ) -> HashMap<SitePath, SitePath> {
        let marks = |path: &SitePath, entry: FileEntry| {
            // All empty files are alike.
            let bytes =
                self.size(entry.id).is_ok_and(|size| size > 0).then_some(Mark::Bytes(entry.id));
            let id = path.format().and_then(|_| self.page_id(path, entry)).map(Mark::Id);
            bytes.into_iter().chain(id)
        };
        let (mut gone, mut added) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        for (path, entry) in changes {
            match (self.entry(base, path).ok().flatten(), entry) {
                (Some(old), None) => gone.push((path, old)),
                (None, Some(new)) => {
                    marks(path, *new).for_each(|mark| added.entry(mark).or_default().push(path))
                }
                _ => {}
            }
        }
        let only = |old: &SitePath, mark: Mark| {
            let mut all = added.get(&mark).filter(|all| all.len() <= 2)?.clone();
            if all.len() == 2 {
                // A new page in the old one's place has its id too.
                all.retain(|new| new.children_dir() != old.children_dir());
            }
            if let [new] = all[..] { Some(SitePath::clone(new)) } else { None }
        };
        let moved = |(path, old): (&SitePath, _)| {
            Some((path.clone(), marks(path, old).find_map(|mark| only(path, mark))?))
        };
        gone.into_iter().filter_map(moved).collect()
    }

    /// Where `movers` have moved a page that `editors` have edited, it is as if it had always been
    /// at its new path.
    pub(super) fn follow_moved_pages(
        &self,
        before: &mut FileChanges,
        movers: &FileChanges,
        editors: &mut FileChanges,
    ) {
        let edited = editors.iter().filter(|(path, entry)| {
            entry.is_some() && movers.get(*path) == Some(&None) && path.format().is_some()
        });
        let mut gone: HashMap<_, _> = edited
            .filter_map(|(path, _)| Some((self.page_id(path, before[path]?)?, path.clone())))
            .collect();
        for (new, entry) in movers {
            let is_added = !gone.is_empty()
                && new.format().is_some()
                && before[new].is_none()
                && !editors.contains_key(new);
            let old = is_added.then(|| gone.remove(&self.page_id(new, (*entry)?)?)).flatten();
            if let Some(old) = old {
                for side in [&mut *before, &mut *editors] {
                    let entry = side.insert(old.clone(), None).flatten();
                    side.insert(new.clone(), entry);
                }
            }
        }
    }

    /// Takes out of `side` the pages that it has added, except those that may be one which it has
    /// removed and the `other` has changed. Such a page has kept its name or its title.
    pub(super) fn take_new_pages(
        &self,
        before: &FileChanges,
        side: &mut FileChanges,
        other: &FileChanges,
    ) -> FileChanges {
        let marks = |path: &SitePath, entry: Option<FileEntry>| {
            let (name, bytes) =
                (path.children_dir()?, self.read(entry?.id, MAX_SOURCE_BYTES).ok()?);
            Some((name.name().to_owned(), title_in(path, &bytes)))
        };
        let gone = side.iter().filter(|(path, entry)| entry.is_none() && other.contains_key(*path));
        let (names, titles): (HashSet<_>, HashSet<_>) =
            gone.filter_map(|(path, _)| marks(path, before[path])).unzip();
        if names.is_empty() {
            return FileChanges::new();
        }
        let is_new = |path: &SitePath, entry: &mut Option<FileEntry>| {
            before[path].is_none()
                && !other.contains_key(path)
                && marks(path, *entry)
                    .is_some_and(|(name, title)| !names.contains(&name) && !titles.contains(&title))
        };
        side.extract_if(.., is_new).collect()
    }
}
