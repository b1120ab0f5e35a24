//! Upkeep, so that years of small commits do not slow the repository.

use std::process::Stdio;

use super::git::Running;
use super::{Result, Store};

impl Store {
    /// Forgets changes that closed long ago, and repacks if git finds that it is due. Writers
    /// and readers carry on meanwhile.
    pub fn maintain(&self) -> Result<()> {
        self.write(|writer| writer.forget_old_changes())?;
        let settings = [
            "gc.autoDetach=false",
            "pack.threads=1",
            "pack.windowMemory=64m",
            // A publish holds its lock through an fsync, and git would give up after 0.1 s.
            "core.filesRefLockTimeout=10000",
            "core.packedRefsTimeout=10000",
        ];
        let args: Vec<_> = settings
            .iter()
            .flat_map(|setting| ["-c", setting])
            .chain(["gc", "--auto", "--quiet"])
            .collect();
        Running::start("gc", self.repo.git(&args).stdout(Stdio::null()))?.finish()?;
        self.repo.close_idle_handles();
        Ok(())
    }
}
