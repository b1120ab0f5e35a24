//! The files in a folder or in a zip.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;
use zip::ZipArchive;

use super::unreadable;
use crate::editing::{EditError, Result};
use crate::site::SitePath;

const MAX_FILES: usize = 200_000;
const MAX_LINK_BYTES: u64 = 4096;
/// Never part of a site, and not worth a word.
const LITTER: [&str; 4] = [".git", ".svn", ".hg", "__MACOSX"];

pub struct Item {
    /// Its path from the top, with slashes.
    pub name: String,
    pub size: u64,
    /// What a symbolic link leads to, from the top. `Some(None)` is a place outside.
    pub link: Option<Option<String>>,
    /// Its place in the zip.
    index: usize,
}

enum Holder {
    Folder(PathBuf),
    Zip(ZipArchive<File>),
}

pub struct Bundle {
    pub items: Vec<Item>,
    /// Names, each with why it cannot be taken.
    pub unusable: Vec<(String, String)>,
    /// The one folder that all of a zip was in.
    pub unwrapped: Option<String>,
    holder: Holder,
}

fn damaged(error: impl std::fmt::Display) -> EditError {
    unreadable("the zip file", error)
}

pub fn open_zip(file: File) -> Result<ZipArchive<File>> {
    ZipArchive::new(file).map_err(damaged)
}

/// Unpacks all of it to nowhere, since a zip can lie about its sizes.
pub fn checked(mut zip: ZipArchive<File>, max_bytes: u64) -> Result<ZipArchive<File>> {
    let too_large = || {
        EditError::TooLarge(format!(
            "this file can unpack to 200,000 files and {} MB at most, and it has more",
            max_bytes >> 20
        ))
    };
    let mut room = Some(max_bytes).filter(|_| zip.len() <= MAX_FILES).ok_or_else(too_large)?;
    for index in 0..zip.len() {
        let entry = zip.by_index_raw(index).map_err(damaged)?;
        let name = entry.name().map_err(damaged)?.replace('\\', "/");
        if name.starts_with('/')
            || name.get(1..3) == Some(":/")
            || name.split('/').any(|part| part == "..")
        {
            return Err(EditError::Invalid(format!(
                "{name:?} points outside the zip file, so none of it is imported"
            )));
        }
        room = room.checked_sub(entry.size()).ok_or_else(too_large)?;
    }
    for index in 0..zip.len() {
        let entry = zip.by_index(index).map_err(damaged)?;
        let size = entry.size();
        if io::copy(&mut entry.take(size + 1), &mut io::sink()).map_err(damaged)? != size {
            return Err(damaged("a file in it is not of the size that it says"));
        }
    }
    Ok(zip)
}

impl Bundle {
    /// Links are never followed. `site` is passed over, if it is in there.
    pub fn in_folder(folder: &Path, site: &Path) -> Result<Self> {
        let top = folder
            .canonicalize()
            .map_err(|error| unreadable(&folder.display().to_string(), error))?;
        if top == site {
            return Err(EditError::Invalid("that folder is the site itself".into()));
        }
        let (mut items, mut unusable) = (Vec::new(), Vec::new());
        let is_wanted = |entry: &walkdir::DirEntry| {
            entry.path() != site && LITTER.iter().all(|name| entry.file_name() != *name)
        };
        let within = |path: &Path| path.strip_prefix(&top).ok().map(Path::to_owned);
        for entry in WalkDir::new(&top).sort_by_file_name().into_iter().filter_entry(is_wanted) {
            let (path, about) = match entry {
                Ok(entry) => (entry.path().to_owned(), entry.metadata()),
                Err(error) => (error.path().unwrap_or(&top).to_owned(), Err(error)),
            };
            let name = within(&path).unwrap_or_default();
            let why = match (about, name.to_str()) {
                (Ok(about), _) if about.is_dir() => continue,
                (Ok(about), Some(name)) if about.is_file() || about.is_symlink() => {
                    let target =
                        || within(&path.canonicalize().ok()?)?.into_os_string().into_string().ok();
                    items.push(Item {
                        name: name.into(),
                        size: about.len(),
                        link: about.is_symlink().then(target),
                        index: 0,
                    });
                    continue;
                }
                (Ok(_), Some(_)) => "it is not a plain file".to_owned(),
                (Ok(_), None) => "its name is not UTF-8: rename it".to_owned(),
                (Err(error), _) => error.to_string(),
            };
            unusable.push((name.display().to_string(), why));
        }
        Ok(Self { items, unusable, unwrapped: None, holder: Holder::Folder(top) })
    }

    pub fn in_zip(mut zip: ZipArchive<File>) -> Result<Self> {
        let mut items = Vec::new();
        for index in 0..zip.len() {
            let entry = zip.by_index(index).map_err(damaged)?;
            let name = entry.name().map_err(damaged)?.replace('\\', "/");
            let (name, size) = (name.trim_start_matches("./").to_owned(), entry.size());
            if name.ends_with('/')
                || name.is_empty()
                || name.split('/').any(|part| LITTER.contains(&part))
            {
                continue;
            }
            let link = entry.is_symlink().then(|| {
                let target = io::read_to_string(entry.take(MAX_LINK_BYTES)).ok()?;
                Some(SitePath::new(&name).ok()?.follow_link(&target)?.to_string())
            });
            items.push(Item { name, size, link, index });
        }
        // People zip a folder, and mean what is in it.
        items.retain(|item| item.name != ".DS_Store");
        let top = items.first().and_then(|item| Some(format!("{}/", item.name.split_once('/')?.0)));
        let top = top
            .filter(|top| top != "content/" && items.iter().all(|item| item.name.starts_with(top)));
        for (item, top) in items.iter_mut().zip(top.iter().cycle()) {
            item.name.drain(..top.len());
            item.link = item.link.take().map(|target| Some(target?.strip_prefix(top)?.to_owned()));
        }
        Ok(Self { items, unusable: Vec::new(), unwrapped: top, holder: Holder::Zip(zip) })
    }

    pub fn open(&mut self, item: &Item) -> io::Result<Box<dyn Read + '_>> {
        Ok(match &mut self.holder {
            Holder::Folder(top) => Box::new(fs::File::open(top.join(&item.name))?),
            Holder::Zip(zip) => Box::new(zip.by_index(item.index)?),
        })
    }

    pub fn read(&mut self, item: &Item, limit: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(item)?.take(limit).read_to_end(&mut bytes).map(|_| bytes)
    }
}
