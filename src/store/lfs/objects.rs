//! Keeps the objects where git-lfs does, so that both can use them. Every object is streamed.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use super::{LfsError, LfsOid, Pointer};
use crate::store::error::At;
use crate::store::{Repo, Result, StoreError, durable};

const CHUNK_BYTES: usize = 64 << 10;

/// A repository's Git LFS objects.
///
/// Each is named by the hash of its bytes, and appears whole or not at all. So any thread or
/// process may store one, without the writer's lock.
pub struct LfsObjects<'r> {
    repo: &'r Repo,
    /// The repository's `lfs` folder, which exists only once it is needed.
    pub(super) folder: PathBuf,
    /// In a temporary repository, the site's own `lfs` folder. It is only read.
    borrowed: Option<PathBuf>,
}

impl<'r> LfsObjects<'r> {
    pub(in crate::store) fn of(repo: &'r Repo) -> Self {
        let site = repo.folder();
        let borrowed = site.is_apart().then(|| site.root().join(".git/lfs"));
        Self { repo, folder: site.in_git("lfs"), borrowed }
    }

    /// False if the repository has never had an object, nor asked a remote for one.
    pub fn are_in_use(&self) -> bool {
        // If that cannot be found out, whatever reads an object next says why.
        self.folders().any(|folder| folder.join("objects").try_exists().unwrap_or(true))
    }

    fn folders(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.folder].into_iter().chain(&self.borrowed)
    }

    /// Where the object is and how many bytes it has, if it is here.
    pub(super) fn locate(&self, oid: LfsOid) -> Result<Option<(PathBuf, u64)>> {
        for path in self.folders().map(|folder| path_in(folder, oid)) {
            match fs::metadata(&path) {
                Ok(metadata) => return Ok(Some((path, metadata.len()))),
                Err(error) if is_absent(&error) => {}
                Err(error) => return Err(error).at(&path),
            }
        }
        Ok(None)
    }

    /// Whether an object of the right size is here. Its bytes are not read.
    pub fn has(&self, pointer: Pointer) -> Result<bool> {
        let is_right_size = |(_, size)| size == pointer.size;
        Ok(pointer.size == 0 || self.locate(pointer.oid)?.is_some_and(is_right_size))
    }

    /// Opens an object for a client that verifies it, and gives its size.
    pub fn open_unverified(&self, oid: LfsOid) -> Result<(File, u64)> {
        let (path, size) = self.locate(oid)?.ok_or(LfsError::Missing(oid))?;
        Ok((File::open(&path).at(&path)?, size))
    }

    /// Opens an object, after reading all of it to verify it.
    pub fn open(&self, pointer: Pointer) -> Result<File> {
        let mut file = self.read_into(pointer, &mut io::sink())?;
        file.rewind().at(&self.folder)?;
        Ok(file)
    }

    /// Writes an object to `out`. Damage shows only at its end, so after an error, the caller has
    /// to discard what was written.
    pub fn copy_to(&self, pointer: Pointer, out: &mut dyn Write) -> Result<()> {
        if pointer.size == 0 { Ok(()) } else { self.read_into(pointer, out).map(drop) }
    }

    /// Reads an object, and says whether it is missing or damaged.
    pub fn fault(&self, pointer: Pointer) -> Result<Option<LfsError>> {
        match self.copy_to(pointer, &mut io::sink()) {
            Err(StoreError::Lfs(fault)) => Ok(Some(fault)),
            copied => copied.map(|()| None),
        }
    }

    fn read_into(&self, pointer: Pointer, out: &mut dyn Write) -> Result<File> {
        let Pointer { oid, size, .. } = pointer;
        let (mut file, size_here) = self.open_unverified(oid)?;
        let unreadable = |source| StoreError::Io { path: path_in(&self.folder, oid), source };
        if size_here != size || self.copy_and_hash(&mut file, out, &unreadable)?.oid != oid {
            return Err(LfsError::Corrupt(oid).into());
        }
        Ok(file)
    }

    /// Stores all of `source`, and returns once it is synced. It replaces a damaged copy.
    pub(in crate::store) fn store(&self, source: &mut dyn Read) -> Result<Pointer> {
        let (file, pointer) = self.receive(source)?;
        self.install(file, pointer)?;
        Ok(pointer)
    }

    /// Like [`Self::store`], and refuses any bytes but those of `oid`.
    pub fn store_as(&self, oid: LfsOid, source: &mut dyn Read) -> Result<()> {
        let (file, pointer) = self.receive(source)?;
        if pointer.oid != oid {
            return Err(LfsError::Mismatch(oid).into());
        }
        self.install(file, pointer)
    }

    /// The folder for temporary files. It is inside `lfs`, which may be on a disk of its own.
    pub(super) fn scratch(&self) -> Result<PathBuf> {
        let folder = self.folder.join("tmp");
        self.make_folder(&folder)?;
        Ok(folder)
    }

    /// Other users of a shared repository have to be able to add objects too.
    fn make_folder(&self, folder: &Path) -> Result<()> {
        if folder.is_dir() {
            return Ok(());
        }
        fs::create_dir_all(folder).at(folder)?;
        let sharing = self.repo.sharing()?;
        for made in folder.ancestors().take_while(|it| it.starts_with(&self.folder)) {
            sharing.apply(made);
        }
        Ok(())
    }

    /// Copies `source` to a temporary file.
    fn receive(&self, source: &mut dyn Read) -> Result<(NamedTempFile, Pointer)> {
        let folder = self.scratch()?;
        let mut file = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(&folder)
            .at(&folder)?;

        let unreadable = |error| StoreError::from(LfsError::Source(error));
        let pointer = self.copy_and_hash(source, file.as_file_mut(), &unreadable)?;
        Ok((file, pointer))
    }

    fn install(&self, file: NamedTempFile, pointer: Pointer) -> Result<()> {
        if pointer.size == 0 {
            return Ok(());
        }
        let path = path_in(&self.folder, pointer.oid);
        self.make_folder(path.parent().unwrap_or(&self.folder))?;
        self.repo.sharing()?.apply(file.path());

        // A temporary repository does not outlive a power cut anyway.
        if self.borrowed.is_some() {
            return file.persist(&path).at(&path).map(drop);
        }
        file.as_file().sync_all().at(&path)?;
        file.persist(&path).at(&path)?;
        sync_folders_above(&path)
    }

    /// Makes an object durable that git-lfs has put here, since that program syncs nothing.
    pub(super) fn sync(&self, oid: LfsOid) -> Result<()> {
        let Some((path, _)) = self.locate(oid)? else { return Ok(()) };
        durable::sync(&path)?;
        sync_folders_above(&path)
    }

    /// Copies all of `source` to `out`, and returns the pointer for those bytes.
    fn copy_and_hash(
        &self,
        source: &mut dyn Read,
        out: &mut dyn Write,
        unreadable: &dyn Fn(io::Error) -> StoreError,
    ) -> Result<Pointer> {
        let mut hasher = Hasher::default();
        let mut chunk = vec![0; CHUNK_BYTES];
        loop {
            match source.read(&mut chunk) {
                Ok(0) => return Ok(hasher.finish()),
                Ok(length) => {
                    hasher.update(&chunk[..length]);
                    out.write_all(&chunk[..length]).at(&self.folder)?;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(unreadable(error)),
            }
        }
    }
}

/// Works out the pointer for the bytes that are written to it.
#[derive(Default)]
pub(super) struct Hasher {
    hash: Sha256,
    size: u64,
}

impl Hasher {
    fn update(&mut self, bytes: &[u8]) {
        self.hash.update(bytes);
        self.size += bytes.len() as u64;
    }

    pub fn finish(self) -> Pointer {
        Pointer::new(LfsOid(self.hash.finalize().into()), self.size)
    }
}

impl Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The path of an object in the `lfs` folder of a repository.
pub(in crate::store) fn path_in(folder: &Path, oid: LfsOid) -> PathBuf {
    let name = oid.to_string();
    folder.join("objects").join(&name[..2]).join(&name[2..4]).join(&name)
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// Syncs each folder from the object's own up to the repository's, since any may be new.
fn sync_folders_above(object: &Path) -> Result<()> {
    object.ancestors().skip(1).take(5).try_for_each(durable::sync)
}
