//! Lists files on disk, without following symbolic links.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::Path;

use super::Stamp;
use crate::site::{Problem, SitePath};
use crate::store::repo::mode_of;

/// What [`walk`] found.
#[derive(Default)]
pub struct Walk {
    pub files: BTreeMap<SitePath, Stamp>,
    /// Folders that were not entered or could not be read. Nothing is known of what they hold.
    pub skipped_folders: Vec<SitePath>,
    pub problems: Vec<Problem>,
}

/// Lists the file at `path`, or the files below it in the folders that `should_enter` accepts.
pub fn walk(root: &Path, path: &SitePath, should_enter: &mut dyn FnMut(&SitePath) -> bool) -> Walk {
    let mut walker = Walker { root, should_enter, found: Walk::default() };
    let is_behind_link = path.ancestors().any(|folder| folder.on_disk(root).is_symlink());
    if !is_behind_link {
        walker.visit(path, fs::symlink_metadata(path.on_disk(root)));
    }
    walker.found
}

/// Whether `error` only means that there is no such file.
pub(super) fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

pub(super) fn unreadable(path: &SitePath, error: &io::Error) -> Problem {
    Problem::warning(path, 1, format!("this cannot be read: {error}"))
}

struct Walker<'w> {
    root: &'w Path,
    should_enter: &'w mut dyn FnMut(&SitePath) -> bool,
    found: Walk,
}

impl Walker<'_> {
    fn visit(&mut self, path: &SitePath, metadata: io::Result<Metadata>) {
        if let Err(error) = metadata.and_then(|metadata| self.try_visit(path, &metadata))
            && !is_absent(&error)
        {
            self.found.skipped_folders.push(path.clone());
            self.found.problems.push(unreadable(path, &error));
        }
    }

    fn try_visit(&mut self, path: &SitePath, metadata: &Metadata) -> io::Result<()> {
        let stamp = Stamp::of(metadata);
        if mode_of(stamp.mode).is_some() {
            self.found.files.insert(path.clone(), stamp);
        } else if metadata.is_dir() && (self.should_enter)(path) {
            self.visit_children(path)?;
        } else if metadata.is_dir() {
            self.found.skipped_folders.push(path.clone());
        }
        Ok(())
    }

    fn visit_children(&mut self, folder: &SitePath) -> io::Result<()> {
        for child in fs::read_dir(folder.on_disk(self.root))? {
            let child = child?;
            let name = child.file_name();
            let path = [folder.as_str().as_bytes(), b"/", name.as_encoded_bytes()].concat();
            match SitePath::from_bytes(&path) {
                Ok(path) => self.visit(&path, child.metadata()),
                Err(_) if name == ".git" => {}
                Err(invalid) => {
                    let message = format!("{invalid}. Rename it");
                    self.found.problems.push(Problem::warning(folder, 1, message));
                }
            }
        }
        Ok(())
    }
}
