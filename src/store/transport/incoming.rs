//! The objects of a push, kept apart until the push is accepted.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::process::Stdio;

use tempfile::TempDir;

use crate::store::error::At;
use crate::store::git::{self, Running};
use crate::store::{CommitId, Repo, Result, SiteFolder, Store, StoreError};

/// A received pack, in quarantine. Unless it is accepted, dropping this deletes it.
pub struct Incoming {
    folder: SiteFolder,
    repo: Repo,
    quarantine: TempDir,
}

impl Store {
    /// Streams `pack` to disk and checks it. Every object that `heads` need must be in the pack
    /// or in the repository already, and none may be a purged file. A `max_bytes` of 0 means no
    /// limit.
    pub fn receive(
        &self,
        pack: &mut dyn Read,
        heads: &[CommitId],
        max_bytes: u64,
    ) -> Result<Incoming> {
        let scratch = self.folder.scratch();
        let quarantine = TempDir::with_prefix_in("push-", &scratch).at(&scratch)?;
        for folder in ["pack", "info"] {
            fs::create_dir(quarantine.path().join(folder)).at(&scratch)?;
        }
        let objects = self.folder.in_git("objects").into_os_string().into_encoded_bytes();
        fs::write(quarantine.path().join("info/alternates"), objects).at(&scratch)?;

        let repo = self.repo.with_quarantine(quarantine.path());
        let incoming = Incoming { folder: self.folder.clone(), repo, quarantine };
        if !heads.is_empty() {
            let limit = format!("--max-input-size={max_bytes}");
            let index_pack = ["index-pack", "--stdin", "--fix-thin", "--strict", &limit];
            incoming
                .feed("index-pack", &index_pack, |input| io::copy(pack, input).map(drop))
                .map_err(|error| self.explain_missing_history(error))?;

            // This fails if any object that the heads lead to is missing.
            let rev_list = ["rev-list", "--objects", "--quiet", "--stdin", "--not", "--all"];
            incoming.feed("rev-list", &rev_list, |input| {
                heads.iter().try_for_each(|head| writeln!(input, "{head}"))
            })?;
            // The pack is accepted whole, so one such head is enough to refuse all of them.
            self.refuse_purged_push(&incoming.repo, heads)?;
        }
        Ok(incoming)
    }

    /// Adds the remedy, if a pack was refused because it builds on objects that are not here.
    fn explain_missing_history(&self, error: StoreError) -> StoreError {
        let StoreError::Program { command, reason } = &error else { return error };
        if !["did not receive expected object", "unresolved delta"]
            .iter()
            .any(|words| reason.contains(words))
        {
            return error;
        }

        let remedy = if self.is_shallow() {
            "The site is a shallow clone: rebase on its published branch, or have \
             `git fetch --unshallow` run in its folder"
        } else {
            "If yours is a shallow clone, run `git fetch --unshallow` and push again"
        };
        git::failure(
            command,
            format!("the push builds on history that the site lacks ({reason}). {remedy}"),
        )
    }
}

impl Incoming {
    /// The repository as it would be with these objects.
    pub fn repo(&self) -> &Repo {
        &self.repo
    }

    /// Runs a git command in the quarantine, with `input` writing its standard input.
    fn feed(
        &self,
        name: &'static str,
        args: &[&str],
        input: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let mut git =
            Running::start(name, self.repo.git(args).stdin(Stdio::piped()).stdout(Stdio::null()))?;
        git.send(input)?;
        git.finish()
    }

    /// Moves the objects into the repository. Doing so again does nothing.
    pub fn accept(&self) -> Result<()> {
        let from = self.quarantine.path().join("pack");
        let to = self.folder.in_git("objects/pack");
        let mut files =
            fs::read_dir(&from).and_then(Iterator::collect::<io::Result<Vec<_>>>).at(&from)?;
        // Git treats a pack as complete as soon as its index exists, so the index moves last.
        files.sort_by_key(|file| {
            file.path().extension().is_some_and(|extension| extension == "idx")
        });

        for file in files {
            fs::rename(file.path(), to.join(file.file_name())).at(&to)?;
        }
        File::open(&to).and_then(|folder| folder.sync_all()).at(&to)
    }
}
