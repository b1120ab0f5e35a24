//! Gets missing objects back: from the files on disk, git's index, a damaged pack or another copy
//! of the repository. An object's id is the hash of its bytes, so a wrong one cannot take its
//! place.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use git2::{ObjectType, Odb, Oid, Repository};

use super::Inspection;
use super::object_files::{DamagedFiles, loose_name};
use super::walk::{Missing, Walk};
use crate::site::SitePath;
use crate::store::disk::Disk;
use crate::store::error::At;
use crate::store::{Result, TreeId};

/// Each round can bring back a commit or a tree, and so show what is missing below that.
const MAX_ROUNDS: usize = 8;
/// A lost pack means thousands of objects, so only this many get a finding each.
pub(super) const MAX_NAMED: usize = 20;

impl Missing {
    /// A clause that says what cannot be read.
    pub fn describe(&self) -> String {
        let Self { id, kind, path, needed_by, is_current } = self;
        let thing = match kind {
            ObjectType::Commit if *is_current => "the newest commit".to_owned(),
            ObjectType::Commit => "an earlier commit".to_owned(),
            ObjectType::Tree if path.is_empty() && *is_current => "the list of files".to_owned(),
            ObjectType::Tree if path.is_empty() => "an earlier list of files".to_owned(),
            ObjectType::Tree if *is_current => format!("the folder {path}"),
            _ if *is_current => format!("the file {path}"),
            _ => format!("an earlier version of {path}"),
        };
        let place = match needed_by.branch() {
            Some(branch) => format!("on the branch {branch}"),
            None => format!("at .git/{needed_by}"),
        };
        format!("{thing} {place} cannot be read (git's object {id})")
    }
}

impl Inspection<'_> {
    /// Rebuilds what it can, and returns what is still missing after that.
    pub(super) fn check_objects(&mut self, damaged: &DamagedFiles) -> Result<Walk> {
        self.has_checked_objects = true;
        let mut walk = self.walk(damaged)?;
        let mut named: HashSet<_> = walk.missing.iter().map(|missing| missing.id).collect();

        let mut rebuilt = Vec::new();
        for _ in 0..MAX_ROUNDS {
            if walk.missing.is_empty() || !self.is_mending() {
                break;
            }
            self.rebuild(&walk.missing, damaged)?;
            let earlier = std::mem::replace(&mut walk, self.walk(damaged)?);
            let still_missing: HashSet<_> = walk.missing.iter().map(|missing| missing.id).collect();
            let count = rebuilt.len();
            rebuilt
                .extend(earlier.missing.into_iter().filter(|old| !still_missing.contains(&old.id)));
            named.extend(still_missing);
            if rebuilt.len() == count {
                break;
            }
        }

        let how = "storing the very same bytes again";
        for missing in rebuilt.iter().take(MAX_NAMED) {
            self.mend(missing.describe(), how, |_| Ok(()))?;
        }
        if rebuilt.len() > MAX_NAMED {
            let what = format!("{} more objects cannot be read", rebuilt.len() - MAX_NAMED);
            self.mend(what, how, |_| Ok(()))?;
        }

        let unneeded: BTreeSet<_> = damaged.loose.difference(&named).collect();
        for id in unneeded.into_iter().take(MAX_NAMED) {
            let what = format!(".git/{} is empty, cut short or garbled", loose_name(*id));
            self.mend(what, "removing it, as nothing needs it", |_| Ok(()))?;
        }
        Ok(walk)
    }

    fn rebuild(&self, missing: &[Missing], damaged: &DamagedFiles) -> Result<()> {
        let damaged_packs = damaged.has_packs.then(|| self.copies.path_of("objects"));
        for source in damaged_packs.as_deref().into_iter().chain(self.request.spare_objects) {
            self.copy_objects(source, missing)?;
        }

        if missing.iter().any(|missing| missing.kind == ObjectType::Tree) {
            self.store_trees_of_index()?;
        }
        let blobs = missing.iter().filter(|missing| missing.kind == ObjectType::Blob);
        let paths = blobs.filter_map(|blob| SitePath::new(&blob.path).ok()).collect();
        self.store_files(&paths)?;

        self.repo.close_handles();
        Ok(())
    }

    /// Stores the files that are at `paths` on disk. A scan does that for whatever a tree lacks.
    pub(super) fn store_files(&self, paths: &BTreeSet<SitePath>) -> Result<()> {
        Disk::new(self.folder.clone()).scan(&self.repo, TreeId::empty(), paths, &|_| true).map(drop)
    }

    /// Makes one pack of the `missing` objects that the folder `source` has, and of all that those
    /// lead to and that is missing too.
    fn copy_objects(&self, source: &Path, missing: &[Missing]) -> Result<()> {
        let odb = Odb::new()?;
        odb.add_disk_alternate(&source.to_string_lossy())?;
        let source = Repository::from_odb(odb)?;
        let mut pack = source.packbuilder()?;

        self.repo.with_handle(|git| {
            let own = git.odb()?;
            let mut seen = HashSet::new();
            let mut wanted: Vec<_> = missing.iter().map(|missing| missing.id).collect();
            while let Some(id) = wanted.pop() {
                // The source may be damaged too, and then it gives what it can.
                if seen.insert(id)
                    && !own.exists(id)
                    && let Ok(object) = source.find_object(id, None)
                {
                    pack.insert_object(id, None)?;
                    wanted.extend(ids_in(&object));
                }
            }
            Ok(())
        })?;

        if pack.object_count() > 0 {
            let packs = self.folder.in_git("objects/pack");
            std::fs::create_dir_all(&packs).at(&packs)?;
            pack.write(&packs, 0)?;
        }
        self.repo.close_handles();
        Ok(())
    }
}

/// The objects to which `object` leads directly.
fn ids_in(object: &git2::Object<'_>) -> Vec<Oid> {
    if let Some(commit) = object.as_commit() {
        return commit.parent_ids().chain([commit.tree_id()]).collect();
    }
    if let Some(tree) = object.as_tree() {
        return tree.iter().map(|entry| entry.id()).collect();
    }
    Vec::from_iter(object.as_tag().map(git2::Tag::target_id))
}
