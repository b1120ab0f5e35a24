//! Regular maintenance, so that years of small commits do not slow the repository.

use std::process::{Command, Stdio};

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

        Running::start("gc", self.gc(&[], "--auto").stdout(Stdio::null()))?.finish()?;

        self.repo.close_idle_handles();
        Ok(())
    }

    /// The command that deletes every object to which nothing leads, however new it is. Nobody may
    /// write while it runs.
    pub(super) fn command_to_prune(&self) -> Command {
        self.gc(&["gc.bigPackThreshold=0"], "--prune=now")
    }

    fn gc(&self, settings: &[&str], flag: &str) -> Command {
        let mut command = self.repo.git(&[]);
        for setting in GC_SETTINGS.iter().chain(settings) {
            command.arg("-c").arg(setting);
        }
        command.args(["gc", flag, "--quiet"]);
        command
    }
}
