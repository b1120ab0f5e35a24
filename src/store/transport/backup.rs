//! The whole repository as a list of refs and one pack.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::process::Stdio;

use crate::store::git::Running;
use crate::store::{CommitId, RefName, Result, Store, StoreError, Writer};

/// The file that tells a backup from any other zip.
pub const BACKUP_MANIFEST: &str = "pleach-backup.json";

pub type Refs = BTreeMap<String, CommitId>;

impl Store {
    /// All but those about this one folder. The writer keeps them still while they are read.
    pub fn refs_to_keep(&self, _: &Writer<'_>) -> Result<Refs> {
        let all =
            self.repo.refs("refs/")?.into_iter().map(|(name, target)| (name.to_string(), target));
        Ok(all
            .filter(|(name, _)| {
                !["refs/pleach/checked-out", "refs/pleach/fetched"].contains(&&**name)
            })
            .collect())
    }

    /// Objects never change, so writers can go on meanwhile.
    pub fn write_pack(&self, refs: &Refs, out: &mut dyn Write) -> Result<()> {
        let mut command = self.repo.git(&[
            "pack-objects",
            "--revs",
            "--stdout",
            "--quiet",
            "--delta-base-offset",
        ]);
        let mut git = Running::start("pack-objects", command.stdin(Stdio::piped()))?;
        let heads: String = refs.values().map(|head| format!("{head}\n")).collect();
        let sent =
            git.child.stdin.take().map(|mut input| input.write_all(heads.as_bytes())).transpose();
        let copied = sent.and_then(|_| {
            git.child.stdout.take().map(|mut pack| io::copy(&mut pack, out)).transpose()
        });
        copied.map_err(|error| git.explain(error))?;
        git.finish()
    }

    /// Fills a new repository, and writes the published files.
    pub fn take_pack(&self, refs: &Refs, pack: &mut dyn Read) -> Result<()> {
        let published = self.branch.reference();
        let tip = *refs
            .get(published.as_str())
            .ok_or_else(|| StoreError::NoBranch(self.branch.clone()))?;
        self.receive(pack, &refs.values().copied().collect::<Vec<_>>(), 0)?.accept()?;
        self.write(|writer| {
            for (name, target) in
                refs.iter().filter_map(|(name, target)| Some((RefName::new(name)?, *target)))
            {
                if name != published {
                    writer.move_other_ref(&name, None, Some(target))?;
                }
            }
            writer.begin_at(tip)
        })
    }
}
