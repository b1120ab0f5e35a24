//! Keeps the database open, and notices when its file is damaged, gone or replaced.
//!
//! SQLite takes an empty or a missing file for a new database. For a site that has had accounts,
//! that would hand its names, and all that they own, to whoever came next.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard, RwLock};
use rusqlite::Connection;

use super::{AccountError, DATABASE_FILE, Result, database, ids, keys, random_secret};
use crate::store::{SiteFolder, Store, StoreError, durable};

/// An empty file which says that the database has been made. It is outside Pleach's own folder, so
/// that it also outlives the loss of that folder.
const MARK_FILE: &str = "pleach-has-accounts";

/// The database's file, and the connection to it while it is sound.
pub(super) struct DatabaseFile {
    /// `None` for a database in memory.
    path: Option<PathBuf>,
    open: Mutex<Option<OpenFile>>,
    /// A random key stands in while the site's own cannot be read, so no signature can be guessed.
    signing_key: RwLock<String>,
}

struct OpenFile {
    connection: Connection,
    inode: u64,
}

impl DatabaseFile {
    pub fn at(path: PathBuf) -> Self {
        Self { path: Some(path), open: Mutex::default(), signing_key: random_secret().into() }
    }

    #[cfg(test)]
    pub fn in_memory(connection: Connection) -> Self {
        let open = Some(OpenFile { connection, inode: 0 }).into();
        Self { path: None, open, signing_key: RwLock::default() }
    }

    /// Connects to the database of `store`, which is created or upgraded if need be.
    pub fn open_for(&self, store: &Store) -> Result<()> {
        let folder = store.folder();
        let path = folder.private(DATABASE_FILE);
        if !exists_in(folder)? {
            create(folder)?;
        }
        let connection = open_upgraded(&path, store)?;
        *self.open.lock() = Some(self.adopt(connection, &path)?);

        // Without the mark, only the loss of the file would go unnoticed.
        let mark = folder.in_git(MARK_FILE);
        if !mark.exists()
            && let Err(error) = fs::write(&mark, "")
        {
            tracing::debug!("{}: {error}", mark.display());
        }
        Ok(())
    }

    /// The connection, which is made again if `pleach repair` has put another file in place.
    pub fn connection(&self) -> Result<MappedMutexGuard<'_, Connection>> {
        let mut open = self.open.lock();
        if let Some(path) = &self.path {
            let inode = inode_of(path).inspect_err(|_| *open = None)?;
            if open.as_ref().is_none_or(|open| open.inode != inode) {
                *open = None;
                let too_old = "the accounts are from an older Pleach: restart the server";
                let connection =
                    database::open(path, |_, _| Err(AccountError::Invalid(too_old.into())))?;
                *open = Some(self.adopt(connection, path)?);
            }
        }
        MutexGuard::try_map(open, |open| open.as_mut().map(|open| &mut open.connection))
            .map_err(|_| MISSING)
    }

    pub fn signing_key(&self) -> String {
        self.signing_key.read().clone()
    }

    fn adopt(&self, connection: Connection, path: &Path) -> Result<OpenFile> {
        *self.signing_key.write() = keys::load_or_create(&connection)?;
        Ok(OpenFile { connection, inode: inode_of(path)? })
    }
}

const MISSING: AccountError = AccountError::Damaged("is missing");

/// Whether the site has a database. It is an error if it had one that is now empty or gone.
pub(super) fn exists_in(folder: &SiteFolder) -> Result<bool> {
    // The mark is made after the database, so it is looked at first.
    let had_one = folder.in_git(MARK_FILE).exists();
    let path = folder.private(DATABASE_FILE);
    if !had_one && !path.exists() {
        return Ok(false);
    }
    inode_of(&path).map(|_| true)
}

/// Opens the database at `path`, and upgrades it with what `store` knows of its accounts.
pub(super) fn open_upgraded(path: &Path, store: &Store) -> Result<Connection> {
    database::open(path, |database, old_version| match old_version {
        1 => ids::retire_owners_without_accounts(database, store),
        _ => Ok(()),
    })
}

/// The database gets its name only once it is whole, so an empty file is always damage.
fn create(folder: &SiteFolder) -> Result<()> {
    let path = folder.private(DATABASE_FILE);
    let failed = |source| StoreError::Io { path: path.clone(), source };
    let new = tempfile::NamedTempFile::new_in(folder.private("")).map_err(failed)?;
    keys::load_or_create(&database::open(new.path(), |_, _| Ok(()))?)?;

    match new.persist_noclobber(&path) {
        // Another process has just made it.
        Err(refused) if refused.error.kind() == ErrorKind::AlreadyExists => {}
        persisted => drop(persisted.map_err(|refused| failed(refused.error))?),
    }
    Ok(durable::sync(&folder.private(""))?)
}

fn inode_of(path: &Path) -> Result<u64> {
    match fs::metadata(path) {
        Ok(metadata) if metadata.len() == 0 => Err(AccountError::Damaged("is empty")),
        Ok(metadata) => Ok(metadata.ino()),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(MISSING),
        Err(source) => Err(StoreError::Io { path: path.to_owned(), source }.into()),
    }
}
