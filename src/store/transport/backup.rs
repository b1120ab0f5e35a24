//! Exports and imports the whole repository, as a list of refs and one pack.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::process::Stdio;

use crate::store::git::Running;
use crate::store::{CommitId, LOCAL_REFS, RefName, Result, Store, StoreError, Writer};

/// The file that tells a backup from any other zip.
pub const BACKUP_MANIFEST: &str = "pleach-backup.json";

/// The target of each ref, by its full name.
pub type Refs = BTreeMap<String, CommitId>;

impl Store {
    /// The refs that belong in a backup. Asking for the writer ensures that none moves meanwhile.
    pub fn refs_to_back_up(&self, _: &Writer<'_>) -> Result<Refs> {
        let refs = self.repo.refs("refs/")?.into_iter();
        Ok(refs
            .filter(|(name, _)| !LOCAL_REFS.contains(&name.as_str()))
            .map(|(name, target)| (name.to_string(), target))
            .collect())
    }

    /// Streams a pack of all that `refs` lead to. Objects never change, so this needs no lock.
    pub fn write_pack(&self, refs: &Refs, out: &mut dyn Write) -> Result<()> {
        let args = ["pack-objects", "--revs", "--stdout", "--quiet", "--delta-base-offset"];
        let mut git = Running::start("pack-objects", self.repo.git(&args).stdin(Stdio::piped()))?;

        let heads: String = refs.values().map(|head| format!("{head}\n")).collect();
        git.send(|input| input.write_all(heads.as_bytes()))?;
        let copied = git.child.stdout.take().map_or(Ok(0), |mut pack| io::copy(&mut pack, out));
        copied.map_err(|error| git.explain(error))?;
        git.finish()
    }

    /// Fills a new repository from a backup, and writes the published files to disk.
    pub fn restore_pack(&self, refs: &Refs, pack: &mut dyn Read) -> Result<()> {
        let published = self.branch.reference();
        let Some(&tip) = refs.get(published.as_str()) else {
            return Err(StoreError::NoBranch(self.branch.clone()));
        };

        let heads: Vec<_> = refs.values().copied().collect();
        self.receive(pack, &heads, 0)?.accept()?;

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
