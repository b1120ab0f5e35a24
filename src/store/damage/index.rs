//! Makes git's index again if it is damaged, and reads from it what the work tree last held.

use std::fs;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};

use super::{Inspection, read_if_present, state_of};
use crate::store::error::At;
use crate::store::git::Running;
use crate::store::{
    CHECKED_OUT_REF, CommitId, RefName, Repo, Result, SiteFolder, TreeId, index, unless_damaged,
};

/// Whether there is no index although Pleach has written one. Git would take that for an order to
/// delete every file at the next commit.
pub fn is_index_gone(folder: &SiteFolder, repo: &Repo) -> Result<bool> {
    // The lock goes only after the index has come, so it is looked for first.
    if ["index.lock", "index"].iter().any(|name| folder.in_git(name).exists()) {
        return Ok(false);
    }
    let Some(commit) = repo.target(&RefName(CHECKED_OUT_REF.into()))? else { return Ok(false) };
    Ok(repo.tree_of(commit).is_ok_and(|tree| tree != TreeId::empty()))
}

impl Inspection<'_> {
    pub(super) fn check_index(&mut self) -> Result<()> {
        let path = self.folder.in_git("index");
        let is_damaged = if path.exists() {
            !self.can_read_index()?
        } else {
            is_index_gone(self.folder, &self.repo)?
        };
        if !is_damaged {
            return Ok(());
        }

        let what = format!(".git/index {}", state_of(read_if_present(&path)?.as_deref()));
        let how = "making it again from the last commit. Anything that was staged with `git add` \
                   is still on disk";
        self.mend(what, how, |this| {
            let scratch = tempfile::tempdir_in(this.folder.scratch()).at(&path)?;
            let index = scratch.path().join("index");
            this.build_index(&index)?;
            this.copies.replace("index", &fs::read(&index).at(&index)?)
        })
    }

    fn can_read_index(&self) -> Result<bool> {
        unless_damaged(index::read(&self.folder.in_git("index")).map(|_| true))
    }

    fn build_index(&self, index: &Path) -> Result<()> {
        Running::start("read-tree", &mut self.on_index(index, &["read-tree", "HEAD"]))?.finish()?;

        // The index was what said which files a sparse checkout leaves out. Without that, they
        // would pass for deleted.
        if self.succeeds(&["config", "--type=bool", "--get", "core.sparseCheckout", "true"])? {
            let absent = output_of("ls-files", self.on_index(index, &["ls-files", "-d", "-z"]))?;
            let args = ["update-index", "-z", "--skip-worktree", "--stdin"];
            let mut command = self.on_index(index, &args);
            let mut update = Running::start("update-index", command.stdin(Stdio::piped()))?;
            update.send(|input| input.write_all(&absent))?;
            update.finish()?;
        }
        Ok(())
    }

    /// Whether the index lists exactly the files of `commit`.
    pub(super) fn index_matches(&self, commit: CommitId) -> bool {
        let args = ["diff-index", "--cached", "--quiet", &commit.to_string()];
        let mut command = self.on_index(&self.folder.in_git("index"), &args);
        Running::start("diff-index", &mut command).and_then(|mut git| git.finish()).is_ok()
    }

    /// Stores a tree for each folder that the index lists, and returns the top one. `None` if the
    /// index is missing or damaged too, or has conflicts.
    pub(super) fn store_trees_of_index(&self) -> Result<Option<TreeId>> {
        let original = self.folder.in_git("index");
        let Some(bytes) = read_if_present(&original)? else { return Ok(None) };
        // Git notes the trees in the index that it is given, so it gets a copy.
        let copy = tempfile::NamedTempFile::new_in(self.folder.scratch()).at(&original)?;
        fs::write(&copy, bytes).at(&original)?;

        let command = self.on_index(copy.path(), &["write-tree", "--missing-ok"]);
        let Ok(id) = output_of("write-tree", command) else { return Ok(None) };
        Ok(CommitId::parse(String::from_utf8_lossy(&id).trim()).map(|id| TreeId(id.0)))
    }

    /// A git command on the work tree, with the file `index` as its index.
    fn on_index(&self, index: &Path, args: &[&str]) -> Command {
        let mut command = self.repo.git(&["-c", "core.splitIndex=false"]);
        command.args(args).env("GIT_INDEX_FILE", index).env("GIT_WORK_TREE", self.folder.root());
        command
    }
}

fn output_of(name: &'static str, mut command: Command) -> Result<Vec<u8>> {
    let mut git = Running::start(name, &mut command)?;
    let mut output = Vec::new();
    if let Some(mut stdout) = git.child.stdout.take() {
        stdout.read_to_end(&mut output).map_err(|error| git.explain(error))?;
    }
    git.finish().map(|()| output)
}
