//! Compares and builds trees at a cost that follows the change, not the site.

use std::collections::BTreeMap;
use std::path::Path;

use git2::{Oid, Repository, Tree, TreeEntry};

use super::{Repo, TreeId, blob_id, git_mode, mode_of, oid, search_result};
use crate::site::{FileChanges, FileEntry, InvalidPath, SitePath};
use crate::store::Result;

const FOLDER_MODE: i32 = 0o040_000;

#[derive(Default)]
pub struct Difference {
    pub changes: FileChanges,
    /// What differs too, but has a name that a site cannot hold.
    pub unusable: Vec<InvalidPath>,
}

fn file_of(entry: &TreeEntry<'_>) -> Option<FileEntry> {
    mode_of(entry.filemode().cast_unsigned())
        .map(|mode| FileEntry { id: blob_id(entry.id()), mode })
}

fn folder_of(entry: &TreeEntry<'_>) -> Option<Oid> {
    (entry.filemode() == FOLDER_MODE).then(|| entry.id())
}

impl Repo {
    /// The file at `path`. `None` for a folder too.
    pub fn entry(&self, tree: TreeId, path: &SitePath) -> Result<Option<FileEntry>> {
        self.with(|git| Ok(lookup(git, tree, path)?.as_ref().and_then(file_of)))
    }

    pub fn is_folder(&self, tree: TreeId, path: &SitePath) -> Result<bool> {
        self.with(|git| Ok(lookup(git, tree, path)?.as_ref().and_then(folder_of).is_some()))
    }

    /// The files and folders directly inside the folder at `path`.
    pub fn children(&self, tree: TreeId, path: &SitePath) -> Result<Vec<SitePath>> {
        self.with(|git| {
            let folder = lookup(git, tree, path)?
                .as_ref()
                .and_then(folder_of)
                .map(|id| git.find_tree(id))
                .transpose()?;
            Ok(entries(folder.as_ref())
                .filter_map(|entry| path.join(entry.name().ok()?).ok())
                .collect())
        })
    }

    /// The file at `path`, or every file below it.
    pub fn files_at(&self, tree: TreeId, path: &SitePath) -> Result<BTreeMap<SitePath, FileEntry>> {
        self.with(|git| {
            let mut found = Difference::default();
            compare_entries(
                git,
                path.as_str().as_bytes(),
                None,
                lookup(git, tree, path)?.as_ref(),
                &mut found,
            )?;
            Ok(found.changes.into_iter().filter_map(|(path, entry)| Some((path, entry?))).collect())
        })
    }

    /// The changes that turn `from` into `to`.
    pub fn diff(&self, from: TreeId, to: TreeId) -> Result<FileChanges> {
        Ok(self.difference(from, to)?.changes)
    }

    pub fn difference(&self, from: TreeId, to: TreeId) -> Result<Difference> {
        let mut found = Difference::default();
        self.with(|git| compare_folders(git, b"", Some(from.0), Some(to.0), &mut found))?;
        Ok(found)
    }

    /// A path in `changes` that would be both a file and a folder, were they applied to `tree`.
    pub fn collision(&self, tree: TreeId, changes: &FileChanges) -> Result<Option<SitePath>> {
        for path in changes.iter().filter_map(|(path, entry)| entry.map(|_| path)) {
            for folder in path.ancestors() {
                let file = changes
                    .get(&folder)
                    .map_or_else(|| self.entry(tree, &folder), |new| Ok(*new))?;
                if file.is_some() {
                    return Ok(Some(path.clone()));
                }
            }
            let stays = |below: &SitePath| below != path && changes.get(below) != Some(&None);
            if self.files_at(tree, path)?.keys().any(stays) {
                return Ok(Some(path.clone()));
            }
        }
        Ok(None)
    }

    /// `tree` with `changes` made. A file replaces a folder of its name, and the other way round.
    pub fn apply(&self, tree: TreeId, changes: &FileChanges) -> Result<TreeId> {
        if changes.is_empty() {
            return Ok(tree);
        }
        let mut top = Edits::default();
        for (path, entry) in changes {
            let edits = path
                .as_str()
                .split('/')
                .fold(&mut top, |edits, name| edits.below.entry(name).or_default());
            edits.file = Some(*entry);
        }
        self.with(|git| Ok(build(git, Some(tree.0), &top)?.map_or(TreeId::empty(), TreeId)))
    }
}

fn lookup(git: &Repository, tree: TreeId, path: &SitePath) -> Result<Option<TreeEntry<'static>>> {
    search_result(git.find_tree(tree.0)?.get_path(Path::new(path.as_str())))
}

fn compare_folders(
    git: &Repository,
    prefix: &[u8],
    old: Option<Oid>,
    new: Option<Oid>,
    found: &mut Difference,
) -> Result<()> {
    if old == new {
        return Ok(());
    }
    let open = |id: Option<Oid>| id.map(|id| git.find_tree(id)).transpose();
    let (old, new) = (open(old)?, open(new)?);
    let mut pairs: BTreeMap<Vec<u8>, [Option<TreeEntry<'_>>; 2]> = BTreeMap::new();
    let (mut olds, mut news) = (entries(old.as_ref()).peekable(), entries(new.as_ref()).peekable());
    loop {
        // Both lists are in git's order, so what is unchanged comes up on both sides at once.
        let side = match (olds.peek(), news.peek()) {
            (None, None) => break,
            (Some(a), Some(b))
                if (a.id(), a.filemode(), a.name_bytes())
                    == (b.id(), b.filemode(), b.name_bytes()) =>
            {
                (_, _) = (olds.next(), news.next());
                continue;
            }
            (Some(a), Some(b)) => usize::from(a > b),
            (a, _) => usize::from(a.is_none()),
        };
        if let Some(entry) = if side == 0 { olds.next() } else { news.next() } {
            let name = entry.name_bytes().to_vec();
            pairs.entry(name).or_default()[side] = Some(entry);
        }
    }
    for (name, [old, new]) in pairs {
        compare_entries(git, &[prefix, &name].concat(), old.as_ref(), new.as_ref(), found)?;
    }
    Ok(())
}

fn entries<'t>(tree: Option<&'t Tree<'_>>) -> impl Iterator<Item = TreeEntry<'t>> {
    tree.into_iter().flat_map(Tree::iter)
}

fn compare_entries(
    git: &Repository,
    path: &[u8],
    old: Option<&TreeEntry<'_>>,
    new: Option<&TreeEntry<'_>>,
    found: &mut Difference,
) -> Result<()> {
    // The limit on a path's depth is also what bounds this recursion.
    let checked = match SitePath::from_bytes(path) {
        Ok(checked) => checked,
        Err(invalid) => {
            found.unusable.extend(new.map(|_| invalid));
            return Ok(());
        }
    };
    if old.and_then(file_of) != new.and_then(file_of) {
        found.changes.insert(checked, new.and_then(file_of));
    }
    compare_folders(
        git,
        &[path, b"/"].concat(),
        old.and_then(folder_of),
        new.and_then(folder_of),
        found,
    )
}

#[derive(Default)]
struct Edits<'p> {
    /// What becomes of the file of this name, if anything does.
    file: Option<Option<FileEntry>>,
    below: BTreeMap<&'p str, Edits<'p>>,
}

/// `None` if the folder ends up empty.
fn build(git: &Repository, old: Option<Oid>, edits: &Edits<'_>) -> Result<Option<Oid>> {
    let old = old.map(|id| git.find_tree(id)).transpose()?;
    let mut builder = git.treebuilder(old.as_ref())?;
    for (name, edits) in &edits.below {
        let existing = builder.get(name)?.map(|entry| (file_of(&entry), folder_of(&entry)));
        let (old_file, old_folder) = existing.unwrap_or_default();
        let folder =
            if edits.below.is_empty() { old_folder } else { build(git, old_folder, edits)? };
        let file = |entry: FileEntry| (oid(entry.id), git_mode(entry.mode).cast_signed());
        let entry = match (edits.file, folder) {
            (Some(Some(new)), _) => Some(file(new)),
            (_, Some(folder)) => Some((folder, FOLDER_MODE)),
            (Some(None), None) => None,
            (None, None) => old_file.map(file),
        };
        match entry {
            Some((id, mode)) => _ = builder.insert(name, id, mode)?,
            None if existing.is_some() => builder.remove(name)?,
            None => {}
        }
    }
    Ok(if builder.is_empty() { None } else { Some(builder.write()?) })
}
