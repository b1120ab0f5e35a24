//! Lists files without following links.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::Path;

use super::Stamp;
use crate::site::{Problem, SitePath};
use crate::store::repo::mode_of;

#[derive(Default)]
pub struct Found {
    pub files: BTreeMap<SitePath, Stamp>,
    /// Folders that were not entered. Nothing is known of what they hold.
    pub unread: Vec<SitePath>,
    pub problems: Vec<Problem>,
}

/// The file at `path`, or the files below it in the folders that `enter` lets in.
pub fn walk(root: &Path, path: &SitePath, enter: &mut dyn FnMut(&SitePath) -> bool) -> Found {
    let mut found = Found::default();
    let is_link = |folder: SitePath| folder.on_disk(root).is_symlink();
    if !path.ancestors().any(is_link) {
        found.visit(root, path, fs::symlink_metadata(path.on_disk(root)), enter);
    }
    found
}

pub(super) fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

impl Found {
    fn visit(
        &mut self,
        root: &Path,
        path: &SitePath,
        meta: io::Result<Metadata>,
        enter: &mut dyn FnMut(&SitePath) -> bool,
    ) {
        let outcome = meta.and_then(|meta| {
            let stamp = Stamp::of(&meta);
            if mode_of(stamp.mode).is_some() {
                self.files.insert(path.clone(), stamp);
            } else if meta.is_dir() && enter(path) {
                self.visit_folder(root, path, enter)?;
            } else if meta.is_dir() {
                self.unread.push(path.clone());
            }
            Ok(())
        });
        if let Some(error) = outcome.err().filter(|error| !is_absent(error)) {
            self.unread.push(path.clone());
            self.problems.push(Problem::warning(path, 1, format!("this cannot be read: {error}")));
        }
    }

    fn visit_folder(
        &mut self,
        root: &Path,
        folder: &SitePath,
        enter: &mut dyn FnMut(&SitePath) -> bool,
    ) -> io::Result<()> {
        for child in fs::read_dir(folder.on_disk(root))? {
            let child = child?;
            let name = child.file_name();
            match SitePath::from_bytes(
                &[folder.as_str().as_bytes(), b"/", name.as_encoded_bytes()].concat(),
            ) {
                Ok(path) => self.visit(root, &path, child.metadata(), enter),
                Err(_) if name == ".git" => {}
                Err(invalid) => {
                    self.problems.push(Problem::warning(folder, 1, format!("{invalid}. Rename it")))
                }
            }
        }
        Ok(())
    }
}
