//! Regular maintenance, so that years of small commits do not slow the repository.

use std::fs;
use std::process::{Command, Stdio};
use std::time::{Duration, UNIX_EPOCH};

use super::git::{self, Running};
use super::{Result, Store, Writer};

const GC_SETTINGS: [&str; 5] = [
    "gc.autoDetach=false",
    "pack.threads=1",
    "pack.windowMemory=64m",
    // A publish holds a ref's lock during an fsync, and by default git gives up after 0.1 s.
    "core.filesRefLockTimeout=10000",
    "core.packedRefsTimeout=10000",
];

/// Git's defaults for `gc.auto` and `gc.autoPackLimit`.
const MAX_LOOSE_OBJECTS: usize = 6700;
const MAX_PACKS: usize = 50;

/// Packs the loose objects, and deletes nothing.
const PACK_OBJECTS: [&str; 4] = ["repack", "-l", "--quiet", "--no-write-bitmap-index"];

const PRUNE_SETTING: &str = "gc.pruneExpire";
/// Nothing leads to an upload before its page is saved, or to a commit before its ref has moved.
/// So such objects are kept this long at least, as git keeps them by default.
const KEEP_UNREACHABLE_FOR: Duration = Duration::from_secs(14 * 24 * 3600);

impl Store {
    /// Forgets changes that were closed long ago, and repacks if git finds that it is due. Writers
    /// and readers carry on during the repack.
    pub fn maintain(&self) -> Result<()> {
        self.write(|writer| writer.forget_old_changes())?;
        if let Err(error) = self.prune_lfs(KEEP_UNREACHABLE_FOR) {
            tracing::warn!("unused Git LFS objects are kept: {error}");
        }

        if self.is_repack_due()? {
            // Doing most of the packing here leaves little to do while the writers wait.
            self.run_upkeep("repack", &PACK_OBJECTS)?;
            self.write(|writer| self.prepare_for_gc(writer))?;
            let mut gc = self.gc(&["gc.packRefs=false"], "--auto");
            if self.would_prune_too_soon()? {
                gc.arg(format!("--prune={}.seconds.ago", KEEP_UNREACHABLE_FOR.as_secs()));
            }
            Running::start("gc", gc.stdout(Stdio::null()))?.finish()?;
            self.repo.sync_after_git()?;
        }

        self.repo.close_idle_handles();
        Ok(())
    }

    /// Makes the same estimate as `git gc --auto`, which counts one of the 256 folders of objects.
    fn is_repack_due(&self) -> Result<bool> {
        let limit = |name: &str, default: usize| -> Result<usize> {
            let set = self.repo.with_handle(|git| Ok(git.config()?.get_i64(name).ok()))?;
            Ok(set.map_or(default, |limit| usize::try_from(limit).unwrap_or(0)))
        };
        let count = |folder: &str, ending: &str| {
            // A folder of objects is there only while it has some.
            let files = fs::read_dir(self.folder.in_git(folder)).into_iter().flatten().flatten();
            files.filter(|file| file.file_name().to_string_lossy().ends_with(ending)).count()
        };

        let max_loose = limit("gc.auto", MAX_LOOSE_OBJECTS)?;
        let max_packs = limit("gc.autoPackLimit", MAX_PACKS)?;
        let packs = count("objects/pack", ".idx").saturating_sub(count("objects/pack", ".keep"));
        let has_many_loose = count("objects/17", "") > max_loose.div_ceil(256);
        Ok(max_loose > 0 && (has_many_loose || (max_packs > 0 && packs > max_packs)))
    }

    /// Packs the objects and the refs durably. `git gc` deletes the loose ones without syncing the
    /// folders that their packed copies are in, so a power cut could otherwise take both. Asking
    /// for the writer ensures that no ref moves meanwhile.
    pub(super) fn prepare_for_gc(&self, _: &Writer<'_>) -> Result<()> {
        self.run_upkeep("repack", &PACK_OBJECTS)?;
        self.run_upkeep("pack-refs", &["pack-refs", "--all", "--no-prune"])?;
        self.repo.sync_after_git()?;
        self.run_upkeep("pack-refs", &["pack-refs", "--all"])
    }

    fn run_upkeep(&self, name: &'static str, args: &[&str]) -> Result<()> {
        Running::start(name, self.upkeep(&[]).args(args).stdout(Stdio::null()))?.finish()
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
        let mut command = self.upkeep(settings);
        command.args(["gc", flag, "--quiet"]);
        command
    }

    fn upkeep(&self, settings: &[&str]) -> Command {
        let mut command = self.repo.git(&[]);
        for setting in GC_SETTINGS.iter().chain(settings) {
            command.arg("-c").arg(setting);
        }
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
