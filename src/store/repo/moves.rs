//! Tells a merge which pages have moved.
//!
//! Git detects renames by similarity alone. It misses a short page to which the move has added a
//! few lines, and it mistakes a new page for an old one that has the same boilerplate.

use std::collections::{HashMap, HashSet};

use super::{Repo, TreeId};
use crate::site::{BlobId, FileChanges, FileEntry, SitePath};
use crate::store::Result;

/// Something by which a file can be recognised after it has moved.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Bytes(BlobId),
    PageId(String),
}

/// What a page is likely to keep when someone moves it by hand.
struct Label {
    name: String,
    title: Option<String>,
}

impl Repo {
    /// The files that `changes` remove from `base`, each with the added file that it has become.
    pub(super) fn find_moves(
        &self,
        base: TreeId,
        changes: &FileChanges,
    ) -> Result<HashMap<SitePath, SitePath>> {
        let mut removed = Vec::new();
        let mut added: HashMap<Identity, Vec<&SitePath>> = HashMap::new();
        for (path, entry) in changes {
            match (self.entry(base, path)?, entry) {
                (Some(old), None) => removed.push((path, old)),
                (None, Some(new)) => {
                    for identity in self.identities(path, *new)? {
                        added.entry(identity).or_default().push(path);
                    }
                }
                _ => {}
            }
        }

        let mut moves = HashMap::new();
        for (old_path, entry) in removed {
            let identities = self.identities(old_path, entry)?;
            let new_path = identities
                .iter()
                .find_map(|identity| self.sole_successor(old_path, added.get(identity)?));
            if let Some(new_path) = new_path {
                moves.insert(old_path.clone(), new_path.clone());
            }
        }
        Ok(moves)
    }

    /// Which of the added files that resemble the one at `old` it has become, if that is clear.
    fn sole_successor<'p>(
        &self,
        old: &SitePath,
        candidates: &[&'p SitePath],
    ) -> Option<&'p SitePath> {
        // A new page at the old one's tree path has the same id, and is not the one that moved.
        let is_elsewhere =
            |new: &SitePath| self.rules.children_dir(new) != self.rules.children_dir(old);
        match *candidates {
            [only] => Some(only),
            [first, second] => match (is_elsewhere(first), is_elsewhere(second)) {
                (true, false) => Some(first),
                (false, true) => Some(second),
                _ => None,
            },
            _ => None,
        }
    }

    /// For each page that `movers` have moved and `editors` have edited, rewrites `before` and
    /// `editors` as if the page had always been at its new path.
    pub(super) fn follow_moved_pages(
        &self,
        before: &mut FileChanges,
        movers: &FileChanges,
        editors: &mut FileChanges,
    ) -> Result<()> {
        let mut old_paths = HashMap::new();
        for (path, entry) in &*editors {
            if entry.is_some()
                && movers.get(path) == Some(&None)
                && let Some(original) = before[path]
                && let Some(id) = self.page_id(path, original)?
            {
                old_paths.insert(id, path.clone());
            }
        }

        for (new_path, entry) in movers {
            if old_paths.is_empty() {
                break;
            }
            if before[new_path].is_none()
                && !editors.contains_key(new_path)
                && let Some(entry) = entry
                && let Some(id) = self.page_id(new_path, *entry)?
                && let Some(old_path) = old_paths.remove(&id)
            {
                for files in [&mut *before, &mut *editors] {
                    let moved = files.insert(old_path.clone(), None).flatten();
                    files.insert(new_path.clone(), moved);
                }
            }
        }
        Ok(())
    }

    /// Takes the really new pages out of `side`, so that git cannot mistake one for a rename.
    ///
    /// An added page stays in `side` if it has the name or the title of a page that `side` has
    /// removed and the `other` side has changed, since it may be that page, moved by hand.
    pub(super) fn take_new_pages(
        &self,
        before: &FileChanges,
        side: &mut FileChanges,
        other: &FileChanges,
    ) -> Result<FileChanges> {
        let mut removed_names = HashSet::new();
        let mut removed_titles = HashSet::new();
        for (path, entry) in &*side {
            if entry.is_none()
                && other.contains_key(path)
                && let Some(label) = self.label(path, before[path])?
            {
                removed_names.insert(label.name);
                removed_titles.insert(label.title);
            }
        }

        let mut new_pages = FileChanges::new();
        if removed_names.is_empty() {
            return Ok(new_pages);
        }
        for (path, entry) in &*side {
            if before[path].is_none()
                && !other.contains_key(path)
                && let Some(label) = self.label(path, *entry)?
                && !removed_names.contains(&label.name)
                && !removed_titles.contains(&label.title)
            {
                new_pages.insert(path.clone(), *entry);
            }
        }
        side.retain(|path, _| !new_pages.contains_key(path));
        Ok(new_pages)
    }

    /// The file's identities, the surest first.
    fn identities(&self, path: &SitePath, entry: FileEntry) -> Result<Vec<Identity>> {
        let mut identities = Vec::new();
        // All empty files are alike, so their bytes prove nothing.
        if self.size_here(entry)?.is_some_and(|size| size > 0) {
            identities.push(Identity::Bytes(entry.id));
        }
        identities.extend(self.page_id(path, entry)?.map(Identity::PageId));
        Ok(identities)
    }

    fn page_id(&self, path: &SitePath, entry: FileEntry) -> Result<Option<String>> {
        if !self.rules.has_page_extension(path) {
            return Ok(None);
        }
        let source = self.bytes_within(entry, self.rules.max_source_bytes())?;
        Ok(source.and_then(|source| self.rules.page_id(path, &source)))
    }

    fn label(&self, path: &SitePath, entry: Option<FileEntry>) -> Result<Option<Label>> {
        let Some((folder, entry)) = self.rules.children_dir(path).zip(entry) else {
            return Ok(None);
        };
        let source = self.bytes_within(entry, self.rules.max_source_bytes())?;
        Ok(source.map(|source| Label {
            name: folder.name().to_owned(),
            title: self.rules.title(path, &source),
        }))
    }
}
