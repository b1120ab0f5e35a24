//! The `--site` flag, and the ways in which commands open the site that it names.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::{CliError, Result, starter};
use crate::editing::Cms;
use crate::site::Area;
use crate::store::Store;

#[derive(Args)]
pub struct SiteArg {
    /// The site's folder
    #[arg(id = "site", long = "site", global = true, env = "PLEACH_SITE")]
    #[arg(default_value = ".", value_name = "DIR")]
    pub dir: PathBuf,
}

impl SiteArg {
    /// Returns the folder, or an error if there is no site in it.
    pub fn existing(&self) -> Result<&Path> {
        if !starter::is_site(&self.dir) {
            let error = CliError::NoSite(self.dir.clone(), "--site DIR");
            return Err(starter::not_a_site(&self.dir, error));
        }
        Ok(&self.dir)
    }

    /// Opens the site's store, without reading its pages.
    pub fn open(&self) -> Result<Store> {
        Ok(Store::open(self.existing()?, None)?)
    }

    /// Refuses a replica. Commands that publish call this first.
    pub fn primary(&self) -> Result<&Self> {
        if self.open()?.is_replica()? {
            return Err(CliError::Replica(self.dir.clone()));
        }
        Ok(self)
    }

    /// Refuses an output path among the site's own files, since what is written there is published.
    pub fn ensure_outside(&self, path: &Path) -> Result<()> {
        let resolve =
            |path: &Path| real_path(path).map_err(|error| CliError::File(path.into(), error));
        let output = resolve(path)?;
        let site = resolve(&self.dir)?;

        if Area::ALL.iter().any(|area| output.starts_with(area.path().on_disk(&site))) {
            return Err(CliError::Input(format!(
                "{} is part of the site itself: choose a place outside it",
                path.display()
            )));
        }
        Ok(())
    }

    /// Opens the site and reads its pages.
    ///
    /// Edits on disk are committed first, unless a server is running. A server commits them itself,
    /// once it has seen that they are completely written.
    pub fn load(&self) -> Result<Arc<Cms>> {
        let cms = Cms::for_command(self.open()?)?;
        let is_served = cms.store().server_address().is_some();
        cms.store()
            .write(|writer| if is_served { writer.follow_refs() } else { writer.catch_up() })?;
        Ok(cms)
    }
}

/// Makes a path absolute, and follows the symbolic links in the part of it that exists.
fn real_path(path: &Path) -> io::Result<PathBuf> {
    let absolute = std::path::absolute(path)?;
    for ancestor in absolute.ancestors() {
        if let Ok(real) = ancestor.canonicalize()
            && let Ok(rest) = absolute.strip_prefix(ancestor)
        {
            return Ok(real.join(rest));
        }
    }
    Ok(absolute)
}
