//! Lets other processes see that a server is running on a site, and how far it has got.

use std::fs::{self, File};
use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use super::error::At;
use super::{CommitId, Result, SiteFolder, Store, StoreError};

const MARK: &str = "server";
const SERVED: &str = "served";
const PATIENCE: Duration = Duration::from_secs(10);

/// Held by the one server of a site. The system lets go of it when the process ends.
pub struct ServerMark {
    file: File,
    folder: SiteFolder,
}

impl ServerMark {
    pub fn claim(store: &Store) -> Result<Self> {
        let path = store.private(MARK);
        let file = File::options().create(true).append(true).open(&path).at(&path)?;
        // A command that is only asking holds the lock for an instant.
        let locked = (0..10)
            .any(|_| file.try_lock().inspect_err(|_| thread::sleep(PATIENCE / 1000)).is_ok());
        if !locked {
            let address = store.server_address();
            return Err(StoreError::AlreadyServed(
                address.unwrap_or_else(|| "an address yet to be chosen".into()),
            ));
        }
        file.set_len(0).at(&path)?;
        store.write(|_| store.folder.clear_scratch())?;
        Ok(Self { file, folder: store.folder.clone() })
    }

    /// A full disk is no reason not to serve.
    pub fn set_addresses(&self, own: &str, admin: Option<&str>) {
        let lines = format!("{own}\n{}", admin.unwrap_or_default());
        if let Err(error) = (&self.file).write_all(lines.as_bytes()) {
            tracing::warn!("commands will not see that this site is being served: {error}");
        }
    }

    /// Only commands read this, and they give up waiting, so a failure is not worth a word.
    pub fn note_served(&self, commit: CommitId) {
        let file = File::options()
            .create(true)
            .write(true)
            .truncate(false)
            .open(self.folder.private(SERVED));
        let _ = file.and_then(|mut file| file.write_all(commit.to_string().as_bytes()));
    }
}

impl Store {
    /// The address of the server that is running on this site.
    pub fn server_address(&self) -> Option<String> {
        self.line_of_mark(0)
    }

    /// That server's `--admin-url`.
    pub fn admin_address(&self) -> Option<String> {
        self.line_of_mark(1)
    }

    fn line_of_mark(&self, index: usize) -> Option<String> {
        let path = self.private(MARK);
        File::open(&path).ok()?.try_lock_shared().err()?;
        fs::read_to_string(path).ok()?.lines().nth(index).map(str::to_owned)
    }

    /// Returns once the published branch is being served as it is now, or nobody serves it.
    pub fn wait_until_served(&self) -> Result<()> {
        let (start, wanted) = (Instant::now(), self.tip()?);
        while self.server_address().is_some() && start.elapsed() < PATIENCE {
            let served =
                fs::read_to_string(self.private(SERVED)).ok().as_deref().and_then(CommitId::parse);
            if let Some(served) = served
                && self.repo.is_commit(served)?
                && self.repo.contains(served, wanted)?
            {
                break;
            }
            thread::sleep(Duration::from_millis(2));
        }
        Ok(())
    }
}
