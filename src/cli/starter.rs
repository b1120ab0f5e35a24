//! Writes the starter site, which is this repository's own `content/`, `layouts/` and `hooks/`.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use include_dir::{Dir, include_dir};

use super::{CliError, Result};
use crate::render::BUILT_IN;
use crate::store::{SiteFolder, Store};

static CONTENT: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/content");
static HOOKS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/hooks");
const SETTINGS: &str = include_str!("../../site.toml");

/// What a folder can hold and still count as empty.
const IGNORED_NAMES: [&str; 4] = [".git", ".DS_Store", "Thumbs.db", "lost+found"];

/// Whether a folder holds a site. One that has lost its `content/` still counts, because it is
/// served from its repository.
pub fn is_site(dir: &Path) -> bool {
    dir.join("content").is_dir() || dir.join(".git/pleach").is_dir()
}

/// Whether a site can be put in a folder without overwriting anything.
pub fn is_missing_or_empty(dir: &Path) -> Result<bool> {
    let failed = |error| CliError::File(dir.to_owned(), error);
    let entries = match fs::read_dir(dir) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(true),
        entries => entries.map_err(failed)?,
    };

    for entry in entries {
        let name = entry.map_err(failed)?.file_name();
        if !IGNORED_NAMES.iter().any(|ignored| name == *ignored) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Returns `error`, which says that `dir` holds no site, unless there is better advice.
pub fn not_a_site(dir: &Path, error: CliError) -> CliError {
    // A folder that cannot be found is not a bare repository.
    let refusal = SiteFolder::new(dir).ok().and_then(|folder| folder.refuse_if_bare().err());
    refusal.map_or(error, CliError::Store)
}

/// Makes the folder for a new site if it is missing, and checks that a site can start there.
pub fn prepare(dir: &Path) -> Result<()> {
    fs::create_dir_all(dir).map_err(|error| CliError::File(dir.to_owned(), error))?;
    Ok(SiteFolder::new(dir)?.check_can_start()?)
}

/// Writes the starter site's files, without committing them.
pub fn write(dir: &Path) -> Result<()> {
    prepare(dir)?;
    let write = || {
        for (name, files) in [("layouts", &BUILT_IN), ("hooks", &HOOKS), ("content", &CONTENT)] {
            fs::create_dir_all(dir.join(name))?;
            files.extract(dir.join(name))?;
        }
        fs::write(dir.join("site.toml"), SETTINGS)
    };
    write().map_err(|error| CliError::File(dir.to_owned(), error))
}

/// Runs `pleach init`, which writes the starter site and makes its first commit.
pub fn init(dir: &Path, out: &mut dyn Write) -> Result<()> {
    if !is_missing_or_empty(dir)? {
        return Err(CliError::NotEmpty(dir.to_owned()));
    }

    write(dir)?;
    Store::open(dir, None)?.write(|writer| writer.catch_up())?;
    Ok(writeln!(out, "wrote the starter site: serve it with `pleach serve {}`", dir.display())?)
}
