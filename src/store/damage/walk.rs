//! Follows the refs to every object that they need, and lists those that are missing.

use std::collections::{HashMap, HashSet};

use git2::{ObjectType, Odb, Oid, Repository};

use super::object_files::DamagedFiles;
use super::{Depth, Inspection, Report};
use crate::store::change::OPEN_RECORDS;
use crate::store::{CommitId, RefName, Result, TreeId};

/// Git's own limit on the depth of a tree is higher, but no site's path comes near this.
const MAX_DEPTH: usize = 256;
const SUBMODULE_MODE: i32 = 0o160_000;

/// An object that is needed, and cannot be read.
pub(super) struct Missing {
    pub id: Oid,
    pub kind: ObjectType,
    /// Where a file or a folder is in its commit. It is empty for a commit and its top folder.
    pub path: String,
    /// The first ref that was found to need it. The published branch is followed first.
    pub needed_by: RefName,
    /// Whether that ref's newest version needs it, and not only its history.
    pub is_current: bool,
}

/// How much of a commit or a tree can be read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    LacksTrees,
    LacksBlobs,
    Whole,
}

/// What following the refs has found.
#[derive(Default)]
pub(super) struct Walk {
    pub missing: Vec<Missing>,
    /// Each commit that was reached, with its parents if it can be read.
    pub parents: HashMap<Oid, Vec<Oid>>,
    /// The commits and trees that have been examined.
    health: HashMap<Oid, Health>,
}

impl Walk {
    /// Whether the commit and all of its files can be read.
    pub fn is_whole(&self, commit: Oid) -> bool {
        self.health.get(&commit).is_none_or(|health| *health == Health::Whole)
    }

    /// Whether the commit's files can at least be listed.
    pub fn has_trees_of(&self, commit: CommitId) -> bool {
        self.health.get(&commit.0) != Some(&Health::LacksTrees)
    }
}

struct Walker<'r> {
    git: &'r Repository,
    odb: Odb<'r>,
    damaged: &'r DamagedFiles,
    /// A partial clone is meant to lack trees and blobs, so there only a damaged file counts.
    is_partial: bool,
    blobs: HashMap<Oid, Health>,
    needed_by: RefName,
    is_current: bool,
    walk: Walk,
}

impl Inspection<'_> {
    pub(super) fn walk(&self, damaged: &DamagedFiles) -> Result<Walk> {
        let published = self.branch()?.map(|branch| branch.reference());
        let mut refs = Vec::from_iter(self.repo.refs("refs/")?);
        // A branch comes before a record that leads to the same work, since its name says more.
        refs.sort_by_key(|(name, _)| (Some(name) != published.as_ref(), name.branch().is_none()));

        let is_partial =
            self.folder.in_git("objects/pack").exists() && self.repo.is_partial_clone()?;
        let has_cause = !self.found.is_empty() || !damaged.loose.is_empty();
        let reads_old_trees = self.request.depth == Depth::Everything
            || has_cause
            || Report::read(self.folder).has_losses();

        self.repo.with_handle(|git| {
            let mut walker = Walker {
                git,
                odb: git.odb()?,
                damaged,
                is_partial,
                blobs: HashMap::new(),
                needed_by: RefName(String::new()),
                is_current: true,
                walk: Walk::default(),
            };
            for (name, target) in &refs {
                walker.needed_by = name.clone();
                walker.visit_ref(target.0);
            }

            walker.is_current = false;
            let reads_old_trees = reads_old_trees || !walker.walk.missing.is_empty();
            let mut followed = HashSet::new();
            for (name, target) in &refs {
                walker.needed_by = name.clone();
                walker.visit_history(target.0, reads_old_trees, &mut followed);
            }
            Ok(walker.walk)
        })
    }
}

impl Walker<'_> {
    fn visit_ref(&mut self, target: Oid) {
        let Some(commit) = self.commit_behind(target) else { return };
        self.visit_commit(commit, true);
        if self.needed_by.as_str().starts_with(OPEN_RECORDS) {
            for head in self.walk.parents.get(&commit).cloned().unwrap_or_default() {
                self.visit_commit(head, true);
            }
        }
    }

    fn visit_history(&mut self, target: Oid, reads_trees: bool, followed: &mut HashSet<Oid>) {
        let mut unvisited = Vec::from_iter(self.commit_behind(target));
        while let Some(commit) = unvisited.pop() {
            if followed.insert(commit) {
                self.visit_commit(commit, reads_trees);
                unvisited.extend(self.walk.parents.get(&commit).into_iter().flatten());
            }
        }
    }

    /// The commit that a ref stands for. `None` if it is a tag of something else. An object that
    /// cannot be read is taken for a commit.
    fn commit_behind(&self, target: Oid) -> Option<Oid> {
        let mut id = target;
        while let Ok(tag) = self.git.find_tag(id) {
            id = tag.target_id();
        }
        let is_other = self.odb.read_header(id).is_ok_and(|(_, kind)| kind != ObjectType::Commit);
        (!is_other).then_some(id)
    }

    fn visit_commit(&mut self, id: Oid, reads_trees: bool) {
        if self.walk.health.contains_key(&id) {
            return;
        }
        let git = self.git;
        let health = match git.find_commit(id) {
            Ok(commit) => {
                self.walk.parents.insert(id, commit.parent_ids().collect());
                if reads_trees { self.visit_tree(commit.tree_id(), "", 0) } else { Health::Whole }
            }
            Err(_) => self.miss(id, ObjectType::Commit, String::new()),
        };
        self.walk.health.insert(id, health);
    }

    fn visit_tree(&mut self, id: Oid, path: &str, depth: usize) -> Health {
        if let Some(health) = self.walk.health.get(&id) {
            return *health;
        }
        if id == TreeId::empty().0 || depth > MAX_DEPTH {
            return Health::Whole;
        }

        let git = self.git;
        let health = match git.find_tree(id) {
            Ok(tree) => {
                let entries = tree.iter().filter(|entry| entry.filemode() != SUBMODULE_MODE);
                let healths = entries.map(|entry| self.visit_entry(&entry, path, depth));
                healths.min().unwrap_or(Health::Whole)
            }
            Err(_) => self.miss(id, ObjectType::Tree, path.to_owned()),
        };
        self.walk.health.insert(id, health);
        health
    }

    fn visit_entry(&mut self, entry: &git2::TreeEntry<'_>, folder: &str, depth: usize) -> Health {
        let id = entry.id();
        if let Some(health) = self.blobs.get(&id).or(self.walk.health.get(&id)) {
            return *health;
        }

        let name = String::from_utf8_lossy(entry.name_bytes());
        let path = if folder.is_empty() { name.into_owned() } else { format!("{folder}/{name}") };
        if entry.kind() == Some(ObjectType::Tree) {
            return self.visit_tree(id, &path, depth + 1);
        }

        // A loose file that is damaged does no harm if a pack has the object too.
        let is_there = if self.damaged.loose.contains(&id) {
            self.odb.read(id).is_ok()
        } else {
            self.odb.exists(id)
        };
        let health = if is_there { Health::Whole } else { self.miss(id, ObjectType::Blob, path) };
        self.blobs.insert(id, health);
        health
    }

    fn miss(&mut self, id: Oid, kind: ObjectType, path: String) -> Health {
        if self.is_partial && kind != ObjectType::Commit && !self.damaged.loose.contains(&id) {
            return Health::Whole;
        }
        let Self { needed_by, is_current, .. } = self;
        let missing =
            Missing { id, kind, path, needed_by: needed_by.clone(), is_current: *is_current };
        self.walk.missing.push(missing);
        if kind == ObjectType::Blob { Health::LacksBlobs } else { Health::LacksTrees }
    }
}
