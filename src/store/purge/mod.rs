//! Removes a file from the whole history.
//!
//! | Part | Job |
//! | --- | --- |
//! | `roots` | Finds all that keeps a commit or a file in the repository |
//! | `lineage` | Follows each file through its renames |
//! | `quotes` | Finds the file's text where people have quoted it |
//! | `rewrite` | Writes the history again without the file |
//! | `record` | Remembers what was purged, so that it cannot come back |
//! | `sweep` | Deletes the copies that are outside git's objects |
//!
//! [`Store::plan_purge`] changes nothing. The writer puts the steps in a safe order.

mod lineage;
mod quotes;
pub(super) mod record;
pub(super) mod rewrite;
mod roots;
pub(super) mod sweep;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::PathBuf;

use self::lineage::{FileVersion, Lineage};
pub use self::quotes::Quotes;
use self::roots::Roots;
pub(super) use self::roots::commit_behind;
use super::repo::CommitInfo;
use super::{CommitId, Repo, Result, Store, StoreError, TreeId};
use crate::site::{BlobId, Blobs, FileChanges, SitePath};

/// What purging one file or folder would remove, as of the moment at which it was planned.
///
/// [`Store::plan_purge`] makes it, and [`Writer::purge`](super::Writer::purge) carries it out.
pub struct Purge {
    /// Everything at this path or below it goes.
    pub path: SitePath,
    /// Whether the names that those files had earlier or later are included.
    pub follows_renames: bool,
    /// The versions that go, by name. Another file that has had one of the names keeps its own.
    pub versions: BTreeMap<SitePath, BTreeSet<BlobId>>,
    /// How many versions stay under each of those names, since they seem to be another file's.
    pub versions_left: BTreeMap<SitePath, usize>,
    /// The files that stay because they are in use, and only likeness suggests that they are the
    /// purged file under another name.
    pub lookalikes: BTreeSet<SitePath>,
    /// The files that stay, and have or have had the same bytes as one of the versions. The caller
    /// adds those that are named like copies, since the store does not know such names.
    pub copies: BTreeSet<SitePath>,
    pub quotes: Quotes,
    /// The folders of the repository's other work trees, whose files are left alone.
    pub linked_work_trees: Vec<PathBuf>,
    /// Whether the site's folder has something at `path`.
    pub is_on_disk: bool,
    /// Whether `path` has been purged before. That purge may have been cut short.
    pub is_repeat: bool,
    /// The blobs that only the purged versions have.
    pub(super) blobs: HashSet<BlobId>,
    roots: Roots,
    /// Every commit that the roots lead to, each after its parents.
    commits: Vec<CommitInfo>,
}

/// What a purge has done.
pub struct Purged {
    /// How many commits have new ids.
    pub rewritten: usize,
    /// The commits whose messages quote the file. Messages are never changed.
    pub quoting: Vec<CommitId>,
}

impl Store {
    /// Finds every version of the file or folder at `path`. It reads the whole history.
    pub fn plan_purge(&self, path: &SitePath, follows_renames: bool) -> Result<Purge> {
        let repo = &*self.repo;
        self.refuse_incomplete_repository()?;
        let roots = Roots::find(repo, &self.folder)?;
        let commits = roots.commits(repo)?;
        let lineage = lineage::trace(repo, &commits, roots.staged_files()?, follows_renames)?;

        // A purge that was cut short may have removed the rename that leads to a version.
        let earlier = record::versions_purged_as(repo, path)?;
        let was_purged = |version: &FileVersion| {
            earlier.as_ref().is_some_and(|earlier| earlier.has(&version.path, version.blob))
        };
        let (files, lookalikes) = self.choose_files(&lineage, path)?;
        let mut versions: BTreeMap<SitePath, BTreeSet<BlobId>> = BTreeMap::new();
        for version in &lineage.versions {
            if files.contains(&version.file) || was_purged(version) {
                versions.entry(version.path.clone()).or_default().insert(version.blob);
            }
        }

        let all_blobs: HashSet<_> = versions.values().flatten().copied().collect();
        let mut blobs = all_blobs.clone();
        let same_bytes: HashSet<_> =
            all_blobs.iter().flat_map(|it| repo.equivalents(*it)).collect();
        let mut copies = BTreeSet::new();
        let empty_file = Repo::id_of(b"")?;
        let mut versions_left: BTreeMap<SitePath, usize> = BTreeMap::new();
        let all: HashSet<_> = lineage.versions.into_iter().map(|it| (it.path, it.blob)).collect();
        for (path, blob) in all {
            match versions.get(&path) {
                Some(purged) if purged.contains(&blob) => continue,
                Some(_) => *versions_left.entry(path.clone()).or_default() += 1,
                None => {}
            }
            if same_bytes.contains(&blob) {
                blobs.remove(&blob);
                copies.extend((blob != empty_file).then_some(path));
            }
        }

        Ok(Purge {
            path: path.clone(),
            follows_renames,
            versions,
            versions_left,
            lookalikes,
            copies,
            quotes: Quotes::of(repo, &all_blobs)?,
            linked_work_trees: roots.linked_work_trees()?,
            is_on_disk: sweep::find_on_disk(&self.folder, path)?.is_some(),
            is_repeat: earlier.is_some(),
            blobs,
            roots,
            commits,
        })
    }

    /// All that is on disk in the folder that holds `path`, whether or not git ignores it.
    pub fn neighbours_on_disk(&self, path: &SitePath) -> Result<Vec<SitePath>> {
        let root = self.folder.root();
        let folder = match path.parent() {
            Some(parent) => sweep::find_on_disk(&self.folder, &parent)?,
            None => Some(root.to_owned()),
        };
        let Some(folder) = folder.filter(|it| it.is_dir()) else { return Ok(Vec::new()) };

        let mut neighbours = Vec::new();
        for entry in roots::entries_of(&folder)? {
            let in_site = entry.strip_prefix(root).unwrap_or(&entry);
            neighbours.extend(SitePath::from_bytes(in_site.as_os_str().as_encoded_bytes()));
        }
        Ok(neighbours)
    }

    /// The files that go, and the [lookalikes](Purge::lookalikes), which do not.
    ///
    /// Likeness is a guess, so it may take neither a file that is published or in an open change,
    /// nor what seem to be that file's own earlier versions.
    fn choose_files(
        &self,
        lineage: &Lineage,
        path: &SitePath,
    ) -> Result<(HashSet<usize>, BTreeSet<SitePath>)> {
        let at_path = lineage.versions.iter().filter(|version| version.path.starts_with(path));
        let mut files: HashSet<_> = at_path.map(|version| version.file).collect();
        let mut lookalikes = BTreeSet::new();
        let groups = lineage.groups_like(&files);
        if groups.is_empty() {
            return Ok((files, lookalikes));
        }

        let in_use = self.versions_in_use()?;
        let mut names_in_use: HashMap<usize, Vec<&SitePath>> = HashMap::new();
        for FileVersion { file, path, blob } in &lineage.versions {
            if in_use.get(path).is_some_and(|blobs| blobs.contains(blob)) {
                names_in_use.entry(*file).or_default().push(path);
            }
        }

        for group in groups {
            let names = group.iter().filter_map(|file| names_in_use.get(file)).flatten();
            let names: Vec<SitePath> = names.map(|name| (*name).clone()).collect();
            if names.is_empty() {
                files.extend(group);
            }
            lookalikes.extend(names);
        }
        Ok((files, lookalikes))
    }

    /// What is published, and what the open changes add or edit.
    fn versions_in_use(&self) -> Result<HashMap<SitePath, Vec<BlobId>>> {
        let repo = &*self.repo;
        let tip = self.tip()?;
        let mut files = vec![repo.diff(TreeId::empty(), repo.tree_of(tip)?)?];
        for change in self.open_changes()? {
            files.push(repo.diff(repo.fork_tree(tip, change.head)?, repo.tree_of(change.head)?)?);
        }

        let mut versions: HashMap<SitePath, Vec<BlobId>> = HashMap::new();
        for (path, entry) in files.into_iter().flatten() {
            versions.entry(path).or_default().extend(entry.map(|entry| entry.id));
        }
        Ok(versions)
    }

    /// Objects that are not here can be neither examined nor deleted.
    fn refuse_incomplete_repository(&self) -> Result<()> {
        let reason = if self.folder.in_git("shallow").exists() {
            "it is a shallow clone: run `git fetch --unshallow` in the site folder"
        } else if self.repo.is_partial_clone()? {
            "it is a partial clone: serve the site from a full one"
        } else if self.folder.in_git("objects/info/alternates").exists() {
            "it borrows objects from another repository: run `git repack -a -d` in the site \
             folder, and delete .git/objects/info/alternates"
        } else if self.folder.in_git("info/grafts").exists() {
            "grafts hide part of its history: run `git replace --convert-graft-file` in the site \
             folder"
        } else if self.repo.setting("extensions.preciousObjects")?.as_deref() == Some("true") {
            "git is told never to delete its objects: run \
             `git config --unset extensions.preciousObjects` in the site folder"
        } else {
            return Ok(());
        };
        Err(StoreError::CannotPurge(reason.to_owned()))
    }
}

impl Purge {
    /// The changes that remove the purged files from `tree`.
    pub fn deletions(&self, repo: &Repo, tree: TreeId) -> Result<FileChanges> {
        let at_path = repo.files_at(tree, &self.path)?;
        let mut deletions: FileChanges = at_path.into_keys().map(|path| (path, None)).collect();
        for (path, blobs) in self.other_names() {
            if repo.entry(tree, path)?.is_some_and(|entry| blobs.contains(&entry.id)) {
                deletions.insert(path.clone(), None);
            }
        }
        Ok(deletions)
    }

    /// The versions that are not at [`Self::path`] or below it.
    fn other_names(&self) -> impl Iterator<Item = (&SitePath, &BTreeSet<BlobId>)> {
        self.versions.iter().filter(|(name, _)| !name.starts_with(&self.path))
    }

    /// Whether this file or folder goes. `path` is git's, so a site may be unable to hold it.
    fn covers(&self, path: &[u8], id: BlobId) -> bool {
        let rest = path.strip_prefix(self.path.as_str().as_bytes());
        let blobs = str::from_utf8(path).ok().and_then(|path| self.versions.get(path));
        matches!(rest, Some([] | [b'/', ..])) || blobs.is_some_and(|blobs| blobs.contains(&id))
    }
}
