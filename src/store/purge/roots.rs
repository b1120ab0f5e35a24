//! Finds all that keeps a commit or a file in the repository: refs, reflogs, heads and indexes.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use git2::{ObjectType, Oid, Repository};

use crate::site::{BlobId, SitePath};
use crate::store::error::At;
use crate::store::pause::command_in_progress;
use crate::store::repo::{CommitInfo, blob_id};
use crate::store::{CommitId, Repo, Result, SiteFolder, StoreError, index};

/// Where git's search for the objects that it must keep begins.
pub struct Roots {
    /// Every ref that is not symbolic, under a name that need not be UTF-8.
    pub refs: Vec<(Vec<u8>, Oid)>,
    /// The files whose lines begin with ids: reflogs, heads, and linked work trees' own refs. All
    /// stashes but the newest are only in a reflog.
    pub id_files: Vec<PathBuf>,
    /// The objects that the refs and those files name.
    pub ids: HashSet<Oid>,
    /// Git's folder for the site's work tree, and then that for each linked one.
    pub git_dirs: Vec<PathBuf>,
}

/// A step in a walk through the history.
enum Step {
    Read(CommitId),
    /// The commit's parents have all been listed.
    List(CommitInfo),
}

impl Roots {
    pub(super) fn find(repo: &Repo, folder: &SiteFolder) -> Result<Self> {
        let mut git_dirs = vec![folder.git_dir()];
        let mut id_files = Vec::new();
        for linked in entries_of(&folder.in_git("worktrees"))? {
            if let Some(command) = command_in_progress(&linked) {
                return Err(StoreError::CannotPurge(format!(
                    "a git {command} is in progress in a linked work tree: finish or abort it"
                )));
            }
            id_files.extend(files_at(linked.join("refs"))?);
            git_dirs.push(linked);
        }
        for git_dir in &git_dirs {
            id_files.extend(files_at(git_dir.join("HEAD"))?);
            id_files.extend(files_at(git_dir.join("logs"))?);
        }

        let mut ids = HashSet::new();
        for file in &id_files {
            for line in String::from_utf8_lossy(&fs::read(file).at(file)?).lines() {
                ids.extend(line.split(' ').take(2).filter_map(CommitId::parse).map(|id| id.0));
            }
        }

        let mut refs = Vec::new();
        repo.with_handle(|git| {
            // A reflog can name a commit that has been pruned.
            let odb = git.odb()?;
            ids.retain(|id| odb.exists(*id));
            for reference in git.references()? {
                let reference = reference?;
                refs.extend(reference.target().map(|id| (reference.name_bytes().to_vec(), id)));
            }
            Ok(())
        })?;
        ids.extend(refs.iter().map(|(_, id)| *id));
        Ok(Self { refs, id_files, ids, git_dirs })
    }

    /// Every commit that the roots lead to, each after its parents.
    pub(super) fn commits(&self, repo: &Repo) -> Result<Vec<CommitInfo>> {
        let mut steps = Vec::new();
        for id in &self.ids {
            steps.extend(repo.with_handle(|git| commit_behind(git, *id))?.map(Step::Read));
        }

        let mut seen = HashSet::new();
        let mut commits = Vec::new();
        while let Some(step) = steps.pop() {
            match step {
                Step::Read(id) if seen.insert(id) => {
                    let commit = repo.info(id)?;
                    let parents = commit.parents.clone();
                    steps.push(Step::List(commit));
                    steps.extend(parents.into_iter().map(Step::Read));
                }
                Step::Read(_) => {}
                Step::List(commit) => commits.push(commit),
            }
        }
        Ok(commits)
    }

    /// The index of each work tree that has one.
    pub(super) fn indexes(&self) -> impl Iterator<Item = PathBuf> {
        self.git_dirs.iter().map(|git_dir| git_dir.join("index")).filter(|index| index.exists())
    }

    /// The files in those indexes.
    pub(super) fn staged_files(&self) -> Result<Vec<(SitePath, BlobId)>> {
        let mut files = Vec::new();
        for path in self.indexes() {
            for entry in index::read(&path)?.iter() {
                files.extend(SitePath::from_bytes(&entry.path).map(|it| (it, blob_id(entry.id))));
            }
        }
        Ok(files)
    }

    pub(super) fn linked_work_trees(&self) -> Result<Vec<PathBuf>> {
        let mut folders = Vec::new();
        for git_dir in self.git_dirs.iter().skip(1) {
            // This file has the path of the work tree's `.git`.
            for file in files_at(git_dir.join("gitdir"))? {
                let bytes = fs::read(&file).at(&file)?;
                let dot_git = git_dir.join(OsStr::from_bytes(bytes.trim_ascii_end()));
                folders.extend(dot_git.parent().map(Path::to_owned));
            }
        }
        Ok(folders)
    }
}

/// The commit that `id` is, or is a tag of. `None` for any other object.
pub(in crate::store) fn commit_behind(git: &Repository, id: Oid) -> Result<Option<CommitId>> {
    let mut object = git.find_object(id, None)?;
    if object.kind() == Some(ObjectType::Tag) {
        object = object.peel(ObjectType::Any)?;
    }
    Ok((object.kind() == Some(ObjectType::Commit)).then(|| CommitId(object.id())))
}

/// What is directly inside `folder`, which need not exist.
pub(super) fn entries_of(folder: &Path) -> Result<Vec<PathBuf>> {
    match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries.at(folder)?.map(|entry| Ok(entry.at(folder)?.path())).collect(),
    }
}

/// The file at `path`, or every file below it, except for git's locks.
fn files_at(path: PathBuf) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut unvisited = vec![path];
    while let Some(path) = unvisited.pop() {
        if path.is_dir() {
            unvisited.extend(entries_of(&path)?);
        } else if path.is_file() && path.extension().is_none_or(|ending| ending != "lock") {
            files.push(path);
        }
    }
    Ok(files)
}
