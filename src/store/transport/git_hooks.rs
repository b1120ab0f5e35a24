//! The git hooks through which a push over SSH or a local path reaches Pleach.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::store::error::At;
use crate::store::{Repo, Result, Store};

const TEMPLATE: &str = include_str!("git-hook.sh");
const PUSH_OPTIONS_SETTING: &str = "receive.advertisePushOptions";
const HOOKS: [&str; 2] = ["pre-receive", "post-receive"];

impl Store {
    /// Makes git's hooks run `program`. A hook that Pleach did not write is left as it is.
    pub fn install_git_hooks(&self, program: &Path) -> Result<()> {
        let folder = self.folder.in_git("hooks");
        fs::create_dir_all(&folder).at(&folder)?;
        // Without this, git refuses `push -o expose` before any hook sees it.
        if self.repo.setting(PUSH_OPTIONS_SETTING)?.is_none() {
            self.repo.set_setting(PUSH_OPTIONS_SETTING, "true")?;
        }

        // The first two lines are what marks a hook as Pleach's.
        let heading: String = TEMPLATE.split_inclusive('\n').take(2).collect();
        let quoted_program = format!("'{}'", program.to_string_lossy().replace('\'', r"'\''"));
        for name in HOOKS {
            let path = folder.join(name);
            let script = TEMPLATE.replace("@HOOK@", name).replace("@PROGRAM@", &quoted_program);
            // A hook that cannot be read as text is someone else's.
            let is_outdated = fs::read_to_string(&path)
                .is_ok_and(|old| old.starts_with(&heading) && old != script);
            if path.symlink_metadata().is_err() || is_outdated {
                write_executable(&folder, &path, &script)?;
            }
        }
        Ok(())
    }

    /// The repository as a `pre-receive` hook should see it, with the objects being pushed.
    pub fn repo_in_hook(&self) -> Repo {
        let objects = match std::env::var_os("GIT_QUARANTINE_PATH") {
            Some(quarantine) => quarantine.into(),
            None => self.folder.in_git("objects"),
        };
        self.repo.with_quarantine(&objects)
    }
}

/// Replaces the file in one step, so that a push never runs half of a script.
fn write_executable(folder: &Path, path: &Path, script: &str) -> Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder).at(folder)?;
    file.write_all(script.as_bytes()).at(path)?;
    fs::set_permissions(&file, Permissions::from_mode(0o755)).at(path)?;
    file.persist(path).at(path).map(drop)
}
