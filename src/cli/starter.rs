//! Writes the starter site, which is this repository's own `content/`, `layouts/` and `hooks/`.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use include_dir::{Dir, include_dir};

use super::{CliError, Result};
use crate::render::BUILT_IN;
use crate::store::Store;

static CONTENT: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/content");
static HOOKS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/hooks");
const SETTINGS: &str = include_str!("../../site.toml");

/// What a folder can hold and still count as empty.
const NOT_FILES: [&str; 4] = [".git", ".DS_Store", "Thumbs.db", "lost+found"];

/// A site whose `content/` has vanished is still one, and is served from its repository.
pub fn is_site(dir: &Path) -> bool {
    dir.join("content").is_dir() || dir.join(".git/pleach").is_dir()
}

pub fn is_vacant(dir: &Path) -> Result<bool> {
    match fs::read_dir(dir) {
        Ok(entries) => Ok(entries
            .flatten()
            .all(|entry| NOT_FILES.iter().any(|name| entry.file_name() == *name))),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(true),
        Err(error) => Err(CliError::File(dir.to_owned(), error)),
    }
}

pub fn write(dir: &Path) -> Result<()> {
    let write = || {
        for (name, files) in [("layouts", &BUILT_IN), ("hooks", &HOOKS), ("content", &CONTENT)] {
            fs::create_dir_all(dir.join(name))?;
            files.extract(dir.join(name))?;
        }
        fs::write(dir.join("site.toml"), SETTINGS)
    };
    write().map_err(|error| CliError::File(dir.to_owned(), error))
}

pub fn init(dir: &Path, out: &mut dyn Write) -> Result<()> {
    if !is_vacant(dir)? {
        return Err(CliError::NotEmpty(dir.to_owned()));
    }
    write(dir)?;
    Store::open(dir, None)?.write(|writer| writer.catch_up())?;
    Ok(writeln!(out, "wrote the starter site: serve it with `pleach serve {}`", dir.display())?)
}
