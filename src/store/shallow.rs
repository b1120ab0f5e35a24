//! Shallow clones, whose history stops at the commits that `.git/shallow` lists.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};

use git2::ObjectType;

use super::error::At;
use super::{CommitId, Result, Store};

const SHALLOW_FILE: &str = "shallow";

impl Store {
    pub(super) fn is_shallow(&self) -> bool {
        self.folder.in_git(SHALLOW_FILE).exists()
    }

    /// Takes note if the git program has deepened or shortened the history. libgit2 reads where it
    /// stops only when a handle is opened.
    pub(super) fn reread_shallow(&self) -> Result<()> {
        let path = self.folder.in_git(SHALLOW_FILE);
        let list = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            list => list.at(&path)?,
        };

        let mut last_read = self.shallow_list.lock();
        if *last_read != list {
            *last_read = list;
            self.repo.close_handles();
        }
        Ok(())
    }

    /// Ends the history of `heads` at each commit that lacks a parent. It is for a new repository
    /// that has been given the objects of a shallow one.
    pub(super) fn mark_shallow(&self, heads: &[CommitId]) -> Result<()> {
        let mut to_visit = self.commits_named_by(heads)?;
        let mut seen: HashSet<_> = to_visit.iter().copied().collect();
        let mut list = String::new();
        while let Some(commit) = to_visit.pop() {
            let parents = self.repo.info(commit)?.parents;
            let mut has_parents = true;
            for parent in &parents {
                has_parents &= self.repo.is_commit(*parent)?;
            }

            if has_parents {
                to_visit.extend(parents.into_iter().filter(|parent| seen.insert(*parent)));
            } else {
                list += &format!("{commit}\n");
            }
        }

        if !list.is_empty() {
            let path = self.folder.in_git(SHALLOW_FILE);
            let mut file = File::create(&path).at(&path)?;
            file.write_all(list.as_bytes()).and_then(|()| file.sync_all()).at(&path)?;
        }
        self.reread_shallow()
    }

    /// The commits that these refs' targets stand for, each once. A tag need not name a commit.
    fn commits_named_by(&self, targets: &[CommitId]) -> Result<Vec<CommitId>> {
        self.repo.with_handle(|git| {
            let mut commits = HashSet::new();
            for target in targets {
                let mut object = git.find_object(target.0, None)?;
                if object.kind() == Some(ObjectType::Tag) {
                    object = object.peel(ObjectType::Any)?;
                }
                if object.kind() == Some(ObjectType::Commit) {
                    commits.insert(CommitId(object.id()));
                }
            }
            Ok(commits.into_iter().collect())
        })
    }
}
