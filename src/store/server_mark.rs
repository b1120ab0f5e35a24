//! Lets other processes see that a server is running on a site, and which commit it serves.

use std::fs::{self, File};
use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use super::error::At;
use super::{CommitId, Result, SiteFolder, Store, StoreError};

/// The file that the server keeps locked. Its two lines are the site's address and the admin's.
const MARK_FILE: &str = "server";
/// The file that holds the id of the commit being served.
pub(super) const SERVED_FILE: &str = "served";
/// How long a command waits for the server to pick up its commit.
const SERVED_TIMEOUT: Duration = Duration::from_secs(10);
const LOCK_ATTEMPTS: usize = 10;
const LOCK_RETRY_AFTER: Duration = Duration::from_millis(10);

/// The claim to be a site's only server. The system releases it when the process ends.
pub struct ServerMark {
    file: File,
    folder: SiteFolder,
}

impl ServerMark {
    /// Fails if the site is being served already. Also clears an earlier server's temporary files.
    pub fn claim(store: &Store) -> Result<Self> {
        let path = store.private(MARK_FILE);
        let file = File::options().create(true).append(true).open(&path).at(&path)?;
        if !lock_with_retries(&file) {
            let address = store.server_address();
            return Err(StoreError::AlreadyServed(
                address.unwrap_or_else(|| "an address yet to be chosen".into()),
            ));
        }

        file.set_len(0).at(&path)?;
        store.write(|_| store.folder.clear_scratch())?;
        Ok(Self { file, folder: store.folder.clone() })
    }

    /// Tells commands where the site is served. A failure is only logged, because a full disk is
    /// no reason to stop serving.
    pub fn set_addresses(&self, site: &str, admin: Option<&str>) {
        let lines = format!("{site}\n{}", admin.unwrap_or_default());
        if let Err(error) = (&self.file).write_all(lines.as_bytes()) {
            tracing::warn!("commands will not see that this site is being served: {error}");
        }
    }

    /// Tells commands that `commit` is being served. If this fails, they only wait longer.
    pub fn note_served(&self, commit: CommitId) {
        // Every id has the same length, so the file need never be seen empty.
        let path = self.folder.private(SERVED_FILE);
        let file = File::options().create(true).write(true).truncate(false).open(&path);
        if let Err(error) = file.and_then(|mut file| file.write_all(commit.to_string().as_bytes()))
        {
            tracing::debug!("{}: {error}", path.display());
        }
    }
}

/// A command that checks for a server holds the lock for an instant, so one try is not enough.
fn lock_with_retries(file: &File) -> bool {
    for _ in 0..LOCK_ATTEMPTS {
        if file.try_lock().is_ok() {
            return true;
        }
        thread::sleep(LOCK_RETRY_AFTER);
    }
    false
}

impl Store {
    /// The address of the server that is running on this site, if one is.
    pub fn server_address(&self) -> Option<String> {
        self.line_of_mark(0)
    }

    /// That server's `--admin-url`.
    pub fn admin_address(&self) -> Option<String> {
        self.line_of_mark(1)
    }

    /// An unreadable mark counts as no server. Commands are safe either way, since writes have a
    /// lock of their own.
    fn line_of_mark(&self, index: usize) -> Option<String> {
        let path = self.private(MARK_FILE);
        let is_held = File::open(&path).ok()?.try_lock_shared().is_err();
        if !is_held {
            return None;
        }
        fs::read_to_string(path).ok()?.lines().nth(index).map(str::to_owned)
    }

    /// Waits until the server has caught up with the published branch. It returns early if there
    /// is no server, and gives up after [`SERVED_TIMEOUT`].
    pub fn wait_until_served(&self) -> Result<()> {
        let start = Instant::now();
        let tip = self.tip()?;
        while self.server_address().is_some() && start.elapsed() < SERVED_TIMEOUT {
            // The file may be missing or half written, and then it is read again.
            if let Ok(text) = fs::read_to_string(self.private(SERVED_FILE))
                && let Some(served) = CommitId::parse(&text)
                && self.repo.is_commit(served)?
                && self.repo.contains(served, tip)?
            {
                break;
            }
            thread::sleep(Duration::from_millis(2));
        }
        Ok(())
    }
}
