//! Replaces and removes damaged files, and keeps what they held.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use crate::clock;
use crate::store::error::At;
use crate::store::{Result, SiteFolder, durable};

/// The folder for one inspection's copies, which is laid out as `.git` is. It is made when the
/// first copy is, and Pleach deletes it only in a purge.
pub struct Copies {
    site: SiteFolder,
    folder: PathBuf,
}

impl Copies {
    /// The private folder that has one folder of copies for each inspection.
    pub const FOLDER: &str = "damaged";

    pub fn new(site: &SiteFolder) -> Self {
        let time = clock::now().strftime("%Y-%m-%d-%H%M%S%.3f").to_string();
        Self { site: site.clone(), folder: site.private(Self::FOLDER).join(time) }
    }

    /// Where the copy of the file or folder at `name` in `.git` is kept.
    pub(super) fn path_of(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Takes away the file or folder at `name` in `.git`, if there is one.
    pub fn move_aside(&self, name: &str) -> Result<()> {
        self.move_aside_as(name, name)
    }

    pub(super) fn move_aside_as(&self, name: &str, copy_name: &str) -> Result<()> {
        let original = self.site.in_git(name);
        if original.symlink_metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            return Ok(());
        }
        fs::rename(&original, self.make_room_for(copy_name)?).at(&original)?;
        durable::sync(original.parent().unwrap_or(&original))
    }

    /// Copies the file at `name` in `.git`, if there is one.
    pub(super) fn copy(&self, name: &str) -> Result<()> {
        let original = self.site.in_git(name);
        if original.is_file() {
            fs::copy(&original, self.make_room_for(name)?).at(&original)?;
        }
        Ok(())
    }

    /// Keeps `text` as the copy of something that has no file of its own, such as a packed ref.
    pub(super) fn note(&self, name: &str, text: &str) -> Result<()> {
        let copy = self.make_room_for(name)?;
        fs::write(&copy, text).at(&copy)
    }

    /// Gives the file at `name` in `.git` these `bytes`, in one step that lasts through a power
    /// cut.
    pub fn replace(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.copy(name)?;
        let path = self.site.in_git(name);
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder).at(folder)?;

        // A new file is as open to others as the folder that it is in, less the right to run it.
        let model = fs::metadata(&path).or_else(|_| fs::metadata(folder)).at(folder)?;
        durable::replace(&path, bytes, model.permissions().mode() & 0o666)
    }

    /// A path for the copy of `name`. A file that is mended twice keeps its first copy too.
    fn make_room_for(&self, name: &str) -> Result<PathBuf> {
        let mut copy = self.path_of(name);
        let folder = copy.parent().unwrap_or(&copy);
        fs::create_dir_all(folder).at(folder)?;
        while copy.exists() {
            copy.as_mut_os_string().push("~");
        }
        Ok(copy)
    }
}
