//! Regular maintenance, so that years of small commits do not slow the repository.

use std::process::{Command, Stdio};
use std::time::{Duration, UNIX_EPOCH};

use super::git::{self, Running};
use super::{Result, Store};

const GC_SETTINGS: [&str; 5] = [
    "gc.autoDetach=false",
    "pack.threads=1",
    "pack.windowMemory=64m",
    // A publish holds a ref's lock during an fsync, and by default git gives up after 0.1 s.
    "core.filesRefLockTimeout=10000",
    "core.packedRefsTimeout=10000",
];

const PRUNE_SETTING: &str = "gc.pruneExpire";
/// Nothing leads to an upload before its page is saved, or to a commit before its ref has moved.
/// So such objects are kept this long at least, as git keeps them by default.
const KEEP_UNREACHABLE_FOR: Duration = Duration::from_secs(14 * 24 * 3600);

impl Store {
    /// Forgets changes that were closed long ago, and repacks if git finds that it is due. Writers
    /// and readers carry on during the repack.
    pub fn maintain(&self) -> Result<()> {
        self.write(|writer| writer.forget_old_changes())?;

        let mut gc = self.gc(&[], "--auto");
        if self.would_prune_too_soon()? {
            gc.arg(format!("--prune={}.seconds.ago", KEEP_UNREACHABLE_FOR.as_secs()));
        }
        Running::start("gc", gc.stdout(Stdio::null()))?.finish()?;

        self.repo.close_idle_handles();
        Ok(())
    }

    /// The command that deletes every object to which nothing leads, however new it is. Nobody may
    /// write while it runs.
    pub(super) fn command_to_prune(&self) -> Command {
        self.gc(&["gc.bigPackThreshold=0"], "--prune=now")
    }

    /// Whether git's settings would delete objects that may be in use. A longer wait is respected,
    /// since another repository may borrow objects from this one.
    fn would_prune_too_soon(&self) -> Result<bool> {
        if self.repo.setting(PRUNE_SETTING)?.is_none() {
            return Ok(false);
        }

        // Only git can read dates such as `3.days.ago`. It prints them as seconds since 1970.
        let mut command = self.repo.git(&["config", "--type=expiry-date", PRUNE_SETTING]);
        let output = command.output().map_err(|error| git::failure("config", error))?;
        let Ok(cutoff) = String::from_utf8_lossy(&output.stdout).trim().parse::<u64>() else {
            return Ok(true);
        };
        let now = UNIX_EPOCH.elapsed().unwrap_or_default();
        Ok(cutoff > now.saturating_sub(KEEP_UNREACHABLE_FOR).as_secs())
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn upkeep_waits_before_it_prunes_whatever_the_settings_say() {
        let site = tempfile::tempdir().unwrap();
        let store = Store::open(site.path(), None).unwrap();
        for (expiry, is_too_soon) in
            [("now", true), ("1.hour.ago", true), ("3.months.ago", false), ("never", false)]
        {
            store.repo.set_setting(PRUNE_SETTING, expiry).unwrap();
            assert_eq!(store.would_prune_too_soon().unwrap(), is_too_soon, "{expiry}");
        }
    }
}
