//! Lists and reads the files to import, whether they are in a folder or in a zip.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;
use zip::ZipArchive;

use super::unreadable;
use crate::editing::{EditError, Result};
use crate::site::SitePath;

const MAX_FILES: usize = 200_000;
const MAX_LINK_BYTES: u64 = 4096;
/// These are never part of a site, so they are skipped without a line in the report.
const IGNORED_NAMES: [&str; 4] = [".git", ".svn", ".hg", "__MACOSX"];

pub struct SourceFile {
    /// Its path from the top of the source, with forward slashes.
    pub name: String,
    pub size: u64,
    /// Set if the file is a symbolic link.
    pub link: Option<LinkTarget>,
    /// Its position in the zip. Unused for a folder.
    zip_index: usize,
}

/// Where a symbolic link leads.
pub enum LinkTarget {
    /// To this path from the top of the source.
    Inside(String),
    /// Out of the source, or nowhere.
    Outside,
}

/// A file that was listed and cannot be imported.
pub struct UnusableFile {
    pub name: String,
    pub reason: String,
}

enum Container {
    Folder(PathBuf),
    Zip(ZipArchive<File>),
}

/// The files of a site that is being imported. Symbolic links are listed, and never followed.
pub struct SourceFiles {
    pub files: Vec<SourceFile>,
    pub unusable: Vec<UnusableFile>,
    /// The single folder that held all of a zip. It has been taken off the files' names.
    pub wrapper: Option<String>,
    container: Container,
}

fn damaged(error: impl std::fmt::Display) -> EditError {
    unreadable("the zip file", error)
}

pub fn open_zip(file: File) -> Result<ZipArchive<File>> {
    ZipArchive::new(file).map_err(damaged)
}

/// Refuses a zip that is too large, is damaged, or has a name that points outside it.
pub fn check_zip(zip: &mut ZipArchive<File>, max_bytes: u64) -> Result<()> {
    let too_large = || {
        EditError::TooLarge(format!(
            "this file can unpack to 200,000 files and {} MB at most, and it has more",
            max_bytes >> 20
        ))
    };
    if zip.len() > MAX_FILES {
        return Err(too_large());
    }

    let mut bytes_left = max_bytes;
    for index in 0..zip.len() {
        let entry = zip.by_index_raw(index).map_err(damaged)?;
        let name = entry.name().map_err(damaged)?.replace('\\', "/");
        let is_absolute = name.starts_with('/') || name.get(1..3) == Some(":/");
        if is_absolute || name.split('/').any(|part| part == "..") {
            return Err(EditError::Invalid(format!(
                "{name:?} points outside the zip file, so none of it is imported"
            )));
        }
        bytes_left = bytes_left.checked_sub(entry.size()).ok_or_else(too_large)?;
    }

    // A zip can lie about its sizes, so each file is unpacked once just to be measured.
    for index in 0..zip.len() {
        let entry = zip.by_index(index).map_err(damaged)?;
        let size = entry.size();
        if io::copy(&mut entry.take(size + 1), &mut io::sink()).map_err(damaged)? != size {
            return Err(damaged("a file in it is not of the size that it says"));
        }
    }
    Ok(())
}

impl SourceFiles {
    /// Lists `folder`. The folder of the `site` that is imported into is skipped if it is inside.
    pub fn in_folder(folder: &Path, site: &Path) -> Result<Self> {
        let top = folder
            .canonicalize()
            .map_err(|error| unreadable(&folder.display().to_string(), error))?;
        if top == site {
            return Err(EditError::Invalid("that folder is the site itself".into()));
        }

        let is_wanted = |entry: &walkdir::DirEntry| {
            entry.path() != site && IGNORED_NAMES.iter().all(|name| entry.file_name() != *name)
        };
        let mut files = Vec::new();
        let mut unusable = Vec::new();
        for entry in WalkDir::new(&top).sort_by_file_name().into_iter().filter_entry(is_wanted) {
            let (path, metadata) = match entry {
                Ok(entry) => (entry.path().to_owned(), entry.metadata()),
                Err(error) => (error.path().unwrap_or(&top).to_owned(), Err(error)),
            };
            let name = path.strip_prefix(&top).unwrap_or(Path::new(""));
            let reason = match (metadata, name.to_str()) {
                (Ok(metadata), _) if metadata.is_dir() => continue,
                (Ok(metadata), Some(name)) if metadata.is_file() || metadata.is_symlink() => {
                    files.push(SourceFile {
                        name: name.into(),
                        size: metadata.len(),
                        link: metadata.is_symlink().then(|| LinkTarget::on_disk(&path, &top)),
                        zip_index: 0,
                    });
                    continue;
                }
                (Ok(_), Some(_)) => "it is not a plain file".to_owned(),
                (Ok(_), None) => "its name is not UTF-8: rename it".to_owned(),
                (Err(error), _) => error.to_string(),
            };
            unusable.push(UnusableFile { name: name.display().to_string(), reason });
        }
        Ok(Self { files, unusable, wrapper: None, container: Container::Folder(top) })
    }

    /// Lists a zip that has passed [`check_zip`].
    pub fn in_zip(mut zip: ZipArchive<File>) -> Result<Self> {
        let mut files = Vec::new();
        for zip_index in 0..zip.len() {
            let entry = zip.by_index(zip_index).map_err(damaged)?;
            let name = entry.name().map_err(damaged)?.replace('\\', "/");
            let name = name.trim_start_matches("./").to_owned();
            let is_folder = name.is_empty() || name.ends_with('/');
            let is_ignored =
                name == ".DS_Store" || name.split('/').any(|part| IGNORED_NAMES.contains(&part));
            if is_folder || is_ignored {
                continue;
            }

            let size = entry.size();
            let link = entry.is_symlink().then(|| LinkTarget::in_zip(&name, entry));
            files.push(SourceFile { name, size, link, zip_index });
        }

        let wrapper = remove_wrapper(&mut files);
        Ok(Self { files, unusable: Vec::new(), wrapper, container: Container::Zip(zip) })
    }

    pub fn open(&mut self, file: &SourceFile) -> io::Result<Box<dyn Read + '_>> {
        Ok(match &mut self.container {
            Container::Folder(top) => Box::new(File::open(top.join(&file.name))?),
            Container::Zip(zip) => Box::new(zip.by_index(file.zip_index)?),
        })
    }

    /// Reads the first `limit` bytes of a file.
    pub fn read(&mut self, file: &SourceFile, limit: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(file)?.take(limit).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

impl LinkTarget {
    /// A link that cannot be resolved counts as outside, so it is left out and reported.
    fn on_disk(link: &Path, top: &Path) -> Self {
        let Ok(target) = link.canonicalize() else { return Self::Outside };
        let inside = target.strip_prefix(top).ok().and_then(Path::to_str);
        inside.map_or(Self::Outside, |name| Self::Inside(name.into()))
    }

    /// The zip has been read once already, so the read fails only if the target is not UTF-8.
    fn in_zip(name: &str, content: impl Read) -> Self {
        let Ok(target) = io::read_to_string(content.take(MAX_LINK_BYTES)) else {
            return Self::Outside;
        };
        let inside = SitePath::new(name).ok().and_then(|link| link.follow_link(&target));
        inside.map_or(Self::Outside, |path| Self::Inside(path.to_string()))
    }
}

/// People zip a folder when they mean its contents. If one folder other than `content/` holds
/// every file, this takes it off their names and returns it.
fn remove_wrapper(files: &mut [SourceFile]) -> Option<String> {
    let wrapper = format!("{}/", files.first()?.name.split_once('/')?.0);
    if wrapper == "content/" || !files.iter().all(|file| file.name.starts_with(&wrapper)) {
        return None;
    }

    for file in files {
        file.name.drain(..wrapper.len());
        if let Some(LinkTarget::Inside(target)) = &file.link {
            file.link = Some(match target.strip_prefix(&wrapper) {
                Some(target) => LinkTarget::Inside(target.into()),
                None => LinkTarget::Outside,
            });
        }
    }
    Some(wrapper)
}
