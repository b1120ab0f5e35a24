//! Regular maintenance, so that years of small commits do not slow the repository.

use std::process::Stdio;

use super::git::Running;
use super::{Result, Store};

const GC_SETTINGS: [&str; 5] = [
    "gc.autoDetach=false",
    "pack.threads=1",
    "pack.windowMemory=64m",
    // A publish holds a ref's lock during an fsync, and by default git gives up after 0.1 s.
    "core.filesRefLockTimeout=10000",
    "core.packedRefsTimeout=10000",
];

impl Store {
    /// Forgets changes that were closed long ago, and repacks if git finds that it is due. Writers
    /// and readers carry on during the repack.
    pub fn maintain(&self) -> Result<()> {
        self.write(|writer| writer.forget_old_changes())?;

        let mut args: Vec<_> = GC_SETTINGS.iter().flat_map(|setting| ["-c", setting]).collect();
        args.extend(["gc", "--auto", "--quiet"]);
        Running::start("gc", self.repo.git(&args).stdout(Stdio::null()))?.finish()?;

        self.repo.close_idle_handles();
        Ok(())
    }
}
