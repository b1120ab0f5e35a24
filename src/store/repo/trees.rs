//! Compares and builds trees at a cost that depends on the size of the change, not of the site.

use std::collections::BTreeMap;
use std::path::Path;

use git2::{Oid, Repository, Tree, TreeEntry};

use super::{Repo, TreeId, blob_id, git_mode, mode_of, oid, search_result};
use crate::site::{FileChanges, FileEntry, InvalidPath, SitePath};
use crate::store::Result;

const FOLDER_MODE: i32 = 0o040_000;

/// How one tree differs from another.
#[derive(Default)]
pub struct Difference {
    pub changes: FileChanges,
    /// The new or changed entries that are left out of `changes`, because a site cannot hold
    /// their names.
    pub unusable: Vec<InvalidPath>,
}

impl Repo {
    /// The file at `path`. `None` if there is nothing there, or a folder.
    pub fn entry(&self, tree: TreeId, path: &SitePath) -> Result<Option<FileEntry>> {
        self.with_trees(|git| Ok(lookup(git, tree, path)?.as_ref().and_then(as_file)))
    }

    pub fn is_folder(&self, tree: TreeId, path: &SitePath) -> Result<bool> {
        self.with_trees(|git| Ok(lookup(git, tree, path)?.as_ref().and_then(as_folder).is_some()))
    }

    /// The files and folders directly inside the folder at `path`, except those with names that
    /// a site cannot hold.
    pub fn children(&self, tree: TreeId, path: &SitePath) -> Result<Vec<SitePath>> {
        self.with_trees(|git| {
            let Some(id) = lookup(git, tree, path)?.as_ref().and_then(as_folder) else {
                return Ok(Vec::new());
            };
            let folder = git.find_tree(id)?;
            Ok(folder.iter().filter_map(|entry| path.join(entry.name().ok()?).ok()).collect())
        })
    }

    /// The file at `path`, or every file below it.
    pub fn files_at(&self, tree: TreeId, path: &SitePath) -> Result<BTreeMap<SitePath, FileEntry>> {
        // Compared with nothing, every file counts as added.
        let added = self.with_trees(|git| {
            let mut added = Difference::default();
            let top = lookup(git, tree, path)?;
            compare_entries(git, path.as_str().as_bytes(), None, top.as_ref(), &mut added)?;
            Ok(added)
        })?;
        Ok(added.changes.into_iter().filter_map(|(path, entry)| Some((path, entry?))).collect())
    }

    /// The changes that turn `from` into `to`.
    pub fn diff(&self, from: TreeId, to: TreeId) -> Result<FileChanges> {
        Ok(self.difference(from, to)?.changes)
    }

    /// Like [`Self::diff`], and also reports the names that it had to leave out.
    pub fn difference(&self, from: TreeId, to: TreeId) -> Result<Difference> {
        self.with_trees(|git| {
            let mut difference = Difference::default();
            compare_folders(git, b"", Some(from.0), Some(to.0), &mut difference)?;
            Ok(difference)
        })
    }

    /// The first path in `changes` for which one name would have to be both a file and a folder,
    /// if they were applied to `tree`.
    pub fn collision(&self, tree: TreeId, changes: &FileChanges) -> Result<Option<SitePath>> {
        for (path, _) in changes.iter().filter(|(_, entry)| entry.is_some()) {
            for folder in path.ancestors() {
                let file_in_the_way = match changes.get(&folder) {
                    Some(changed) => *changed,
                    None => self.entry(tree, &folder)?,
                };
                if file_in_the_way.is_some() {
                    return Ok(Some(path.clone()));
                }
            }

            let stays_below = |file: &SitePath| file != path && changes.get(file) != Some(&None);
            if self.files_at(tree, path)?.keys().any(stays_below) {
                return Ok(Some(path.clone()));
            }
        }
        Ok(None)
    }

    /// Writes the tree that results from making `changes` to `tree`. A file replaces a folder of
    /// the same name, and a folder replaces a file.
    pub fn apply(&self, tree: TreeId, changes: &FileChanges) -> Result<TreeId> {
        if changes.is_empty() {
            return Ok(tree);
        }

        let mut top = NestedChanges::default();
        for (path, entry) in changes {
            let mut nested = &mut top;
            for name in path.as_str().split('/') {
                nested = nested.below.entry(name).or_default();
            }
            nested.file = Some(*entry);
        }

        let new_tree = self.with_trees(|git| write_folder(git, Some(tree.0), &top))?;
        Ok(new_tree.map_or(TreeId::empty(), TreeId))
    }
}

fn lookup(git: &Repository, tree: TreeId, path: &SitePath) -> Result<Option<TreeEntry<'static>>> {
    search_result(git.find_tree(tree.0)?.get_path(Path::new(path.as_str())))
}

fn as_file(entry: &TreeEntry<'_>) -> Option<FileEntry> {
    let mode = mode_of(entry.filemode().cast_unsigned())?;
    Some(FileEntry { id: blob_id(entry.id()), mode })
}

fn as_folder(entry: &TreeEntry<'_>) -> Option<Oid> {
    (entry.filemode() == FOLDER_MODE).then(|| entry.id())
}

/// What two versions of a folder have under one name.
#[derive(Default)]
struct EntryPair<'t> {
    old: Option<TreeEntry<'t>>,
    new: Option<TreeEntry<'t>>,
}

/// Adds to `difference` all that differs between two versions of the folder at `prefix`.
fn compare_folders(
    git: &Repository,
    prefix: &[u8],
    old: Option<Oid>,
    new: Option<Oid>,
    difference: &mut Difference,
) -> Result<()> {
    if old == new {
        return Ok(());
    }

    let old = old.map(|id| git.find_tree(id)).transpose()?;
    let new = new.map(|id| git.find_tree(id)).transpose()?;
    for (name, pair) in differing_entries(old.as_ref(), new.as_ref()) {
        let path = [prefix, &name].concat();
        compare_entries(git, &path, pair.old.as_ref(), pair.new.as_ref(), difference)?;
    }
    Ok(())
}

/// The entries that are not the same in both versions of a folder, by name.
fn differing_entries<'t>(
    old: Option<&'t Tree<'_>>,
    new: Option<&'t Tree<'_>>,
) -> BTreeMap<Vec<u8>, EntryPair<'t>> {
    let mut old_entries = old.into_iter().flat_map(Tree::iter).peekable();
    let mut new_entries = new.into_iter().flat_map(Tree::iter).peekable();
    let mut pairs: BTreeMap<Vec<u8>, EntryPair<'t>> = BTreeMap::new();
    loop {
        // Both lists are in git's order, so an unchanged entry comes up on both sides at once.
        let old_comes_first = match (old_entries.peek(), new_entries.peek()) {
            (None, None) => return pairs,
            (Some(old), Some(new)) if is_same_entry(old, new) => {
                old_entries.next();
                new_entries.next();
                continue;
            }
            (Some(old), Some(new)) => old <= new,
            (old, _) => old.is_some(),
        };

        let next = if old_comes_first { old_entries.next() } else { new_entries.next() };
        if let Some(entry) = next {
            let pair = pairs.entry(entry.name_bytes().to_vec()).or_default();
            let side = if old_comes_first { &mut pair.old } else { &mut pair.new };
            *side = Some(entry);
        }
    }
}

fn is_same_entry(one: &TreeEntry<'_>, other: &TreeEntry<'_>) -> bool {
    one.id() == other.id()
        && one.filemode() == other.filemode()
        && one.name_bytes() == other.name_bytes()
}

/// Adds to `difference` all that differs at and below `path`. Either version can be a file, a
/// folder or nothing.
fn compare_entries(
    git: &Repository,
    path: &[u8],
    old: Option<&TreeEntry<'_>>,
    new: Option<&TreeEntry<'_>>,
    difference: &mut Difference,
) -> Result<()> {
    // The limit on a path's depth is also what bounds this recursion.
    let site_path = match SitePath::from_bytes(path) {
        Ok(site_path) => site_path,
        Err(invalid) => {
            if new.is_some() {
                difference.unusable.push(invalid);
            }
            return Ok(());
        }
    };

    let new_file = new.and_then(as_file);
    if old.and_then(as_file) != new_file {
        difference.changes.insert(site_path, new_file);
    }

    let prefix = [path, b"/"].concat();
    compare_folders(git, &prefix, old.and_then(as_folder), new.and_then(as_folder), difference)
}

/// The changes at and below one name, nested as the folders are.
#[derive(Default)]
struct NestedChanges<'p> {
    /// The change to the file of this name, if there is one. `Some(None)` deletes it.
    file: Option<Option<FileEntry>>,
    below: BTreeMap<&'p str, NestedChanges<'p>>,
}

/// Writes the folder `old` with `changes` made inside it. `None` if it ends up empty.
fn write_folder(
    git: &Repository,
    old: Option<Oid>,
    changes: &NestedChanges<'_>,
) -> Result<Option<Oid>> {
    let id_and_mode = |file: FileEntry| (oid(file.id), git_mode(file.mode).cast_signed());
    let old = old.map(|id| git.find_tree(id)).transpose()?;
    let mut builder = git.treebuilder(old.as_ref())?;

    for (name, nested) in &changes.below {
        let existing = builder.get(name)?.map(|entry| (as_file(&entry), as_folder(&entry)));
        let (old_file, old_folder) = existing.unwrap_or_default();
        let new_folder = if nested.below.is_empty() {
            old_folder
        } else {
            write_folder(git, old_folder, nested)?
        };

        let new_entry = match (nested.file, new_folder) {
            (Some(Some(new_file)), _) => Some(id_and_mode(new_file)),
            (_, Some(folder)) => Some((folder, FOLDER_MODE)),
            (Some(None), None) => None,
            (None, None) => old_file.map(id_and_mode),
        };
        if let Some((id, mode)) = new_entry {
            builder.insert(name, id, mode)?;
        } else if existing.is_some() {
            builder.remove(name)?;
        }
    }
    Ok(if builder.is_empty() { None } else { Some(builder.write()?) })
}
