//! Exports and imports the whole repository, as a list of refs and one pack.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Remote;
use crate::store::error::At;
use crate::store::piped::Piped;
use crate::store::{
    CommitId, LOCAL_REFS, RefName, Result, Store, StoreError, Writer, durable, git,
};

/// The file that tells a backup from any other zip.
pub const BACKUP_MANIFEST: &str = "pleach-backup.json";

/// Limits on what git holds in memory while it makes or reads a pack. Each counts for one thread.
const MEMORY_LIMITS: [&str; 6] =
    ["-c", "pack.threads=2", "-c", "pack.windowMemory=64m", "-c", "core.packedGitLimit=256m"];

/// The target of each ref, by its full name.
pub type Refs = BTreeMap<String, CommitId>;

/// What a pack lacks of the history, because the repository that it was made from lacks it too.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Gaps {
    /// The oldest commits have no parents here.
    pub shallow: bool,
    /// Old versions of files and folders are left out.
    pub partial: bool,
    /// The URL of the repository that has those, without its password.
    pub promisor: Option<String>,
}

impl Store {
    /// The refs that belong in a backup. Asking for the writer ensures that none moves meanwhile.
    pub fn refs_to_back_up(&self, _: &Writer<'_>) -> Result<Refs> {
        // libgit2 passes over a ref that it cannot read. Git fails, and names it.
        let mut command = self.repo.git(&["rev-list", "--no-walk", "--quiet"]);
        command.args(LOCAL_REFS.map(|name| format!("--exclude={name}"))).arg("--glob=refs/*");
        Piped::start("rev-list", command.env("GIT_REF_PARANOIA", "1"), &mut io::empty())?
            .finish()?;

        let refs = self.repo.refs("refs/")?.into_iter();
        Ok(refs
            .filter(|(name, _)| !LOCAL_REFS.contains(&name.as_str()))
            .map(|(name, target)| (name.to_string(), target))
            .collect())
    }

    /// Fetches what a partial clone has left out, and returns what a backup must still do without.
    pub fn fill_gaps(&self) -> Result<Gaps> {
        let mut gaps = Gaps { shallow: self.is_shallow(), ..Gaps::default() };
        match self.repo.fetch_all_left_out() {
            Ok(()) => {}
            // If its remote is lost, the site needs a backup more than ever.
            Err(error @ StoreError::LeftOut(_)) => {
                tracing::warn!("{error}");
                gaps.partial = true;
                gaps.promisor = self.repo.promisor()?.map(|it| Remote::new(&it.url).to_string());
            }
            Err(error) => return Err(error),
        }
        Ok(gaps)
    }

    /// Streams a pack of all that `refs` lead to into `out`, which is the file at `path`. Objects
    /// never change, so this needs no lock.
    pub fn write_pack(
        &self,
        refs: &Refs,
        gaps: &Gaps,
        out: &mut dyn Write,
        path: &Path,
    ) -> Result<()> {
        // `pack-objects` can list the objects itself, but not past a tree that is left out.
        let mut list = self.repo.git(&[]);
        if gaps.partial {
            // Git excuses a missing object only while some remote is marked as a promisor.
            list.args(["-c", "remote.origin.promisor=true"]);
        }
        list.args(["rev-list", "--objects", "--stdin"]);
        list.args(gaps.partial.then_some("--missing=allow-promisor"));
        let heads = lines(refs.values());
        let mut objects = Piped::start("rev-list", &mut list, &mut heads.as_bytes())?;

        let mut pack = self.repo.git(&MEMORY_LIMITS);
        pack.args(["pack-objects", "--stdout", "--quiet", "--delta-base-offset"]);
        let mut pack = Piped::start("pack-objects", &mut pack, &mut objects)?;
        objects.finish()?;
        io::copy(&mut pack, out).at(path)?;
        pack.finish().map(drop)
    }

    /// Puts the objects of a backup into this new repository, and checks that they are all there.
    /// `tip` is the published commit. No ref is made.
    pub fn read_pack(
        &self,
        refs: &Refs,
        tip: CommitId,
        gaps: &Gaps,
        pack: &mut dyn Read,
    ) -> Result<()> {
        // This works out every object's id from its bytes. It is not `--strict`, as for a push:
        // real histories have commits that git frowns on, and they are served all the same.
        let mut index = self.repo.git(&MEMORY_LIMITS);
        index.args(["index-pack", "--stdin"]).args(gaps.partial.then_some("--promisor"));
        Piped::start("index-pack", &mut index, pack)?.finish()?;

        let heads: Vec<_> = refs.values().copied().collect();
        if gaps.shallow {
            self.mark_shallow(&heads)?;
        }
        if gaps.partial {
            self.check_complete(&heads, &[])?;
            self.check_complete(&[tip], &["--objects", "--no-walk"])?;
            self.set_promisor(gaps.promisor.as_deref())?;
        } else {
            self.check_complete(&heads, &["--objects"])?;
        }

        durable::sync_all(&[self.folder.in_git("objects/pack"), self.folder.git_dir()])
    }

    /// Fails if anything is missing that `git rev-list` reaches from `heads` with these `options`.
    fn check_complete(&self, heads: &[CommitId], options: &[&str]) -> Result<()> {
        let mut command = self.repo.git(&MEMORY_LIMITS);
        command.args(["rev-list", "--quiet", "--missing=print", "--stdin"]).args(options);
        let input = lines(heads.iter());
        let missing = Piped::start("rev-list", &mut command, &mut input.as_bytes())?.finish()?;
        match missing.lines().next() {
            Some(line) => {
                let id = line.trim_start_matches('?');
                Err(git::failure("rev-list", format!("the object {id} is missing")))
            }
            None => Ok(()),
        }
    }

    /// Makes this a partial clone in git's eyes, so that it can be repacked, and filled in later.
    fn set_promisor(&self, url: Option<&str>) -> Result<()> {
        self.repo.set_setting("remote.origin.promisor", "true")?;
        self.repo.set_setting("remote.origin.partialCloneFilter", "blob:none")?;
        url.map_or(Ok(()), |url| self.repo.set_setting("remote.origin.url", url))
    }

    /// Makes a backup's refs once its [pack is read](Self::read_pack), and writes the published
    /// files to disk.
    pub fn restore_refs(&self, refs: &Refs, tip: CommitId) -> Result<()> {
        let published = self.branch.reference();
        self.write(|writer| {
            for (name, target) in refs {
                if let Some(name) = RefName::new(name)
                    && name != published
                {
                    writer.move_other_ref(&name, None, Some(*target))?;
                }
            }
            writer.start_at(tip)
        })
    }
}

fn lines<'i>(ids: impl Iterator<Item = &'i CommitId>) -> String {
    ids.map(|id| format!("{id}\n")).collect()
}
