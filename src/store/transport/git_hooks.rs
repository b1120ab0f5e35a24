//! The git hooks through which a push over SSH or a local path reaches Pleach.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::store::error::At;
use crate::store::{Repo, Result, Store};

const TEMPLATE: &str = include_str!("git-hook.sh");
const HOOKS: [&str; 2] = ["pre-receive", "post-receive"];

impl Store {
    /// Makes the hooks run `program`. A hook that Pleach did not write is left as it is.
    pub fn install_git_hooks(&self, program: &Path) -> Result<()> {
        let folder = self.folder.in_git("hooks");
        fs::create_dir_all(&folder).at(&folder)?;
        let heading: String = TEMPLATE.split_inclusive('\n').take(2).collect();
        let quoted = format!("'{}'", program.to_string_lossy().replace('\'', r"'\''"));
        for name in HOOKS {
            let (path, script) =
                (folder.join(name), TEMPLATE.replace("@HOOK@", name).replace("@PROGRAM@", &quoted));
            let is_outdated = fs::read_to_string(&path)
                .is_ok_and(|old| old.starts_with(&heading) && old != script);
            if path.symlink_metadata().is_err() || is_outdated {
                let mut file = tempfile::NamedTempFile::new_in(&folder).at(&folder)?;
                file.write_all(script.as_bytes())
                    .and_then(|()| fs::set_permissions(&file, Permissions::from_mode(0o755)))
                    .at(&path)?;
                file.persist(&path).at(&path)?;
            }
        }
        Ok(())
    }

    /// The repository as a `pre-receive` hook should see it, with the objects being pushed.
    pub fn repo_in_hook(&self) -> Repo {
        let quarantine = std::env::var_os("GIT_QUARANTINE_PATH");
        self.repo
            .with_quarantine(&quarantine.map_or_else(|| self.folder.in_git("objects"), Into::into))
    }
}
