//! Stops a publish that would make hidden files visible, unless an admin has confirmed it.

use std::fmt;

use crate::access::Authorizer;
use crate::access::exposure::Exposure;
use crate::editing::error::list_first;
use crate::editing::{Context, EditError, Result};
use crate::site::{Item, Level};
use crate::store::Repo;

/// What the actor of a request has agreed to make visible.
#[derive(Clone, Default)]
pub enum Confirmation {
    #[default]
    Nothing,
    Everything,
    /// The files that they were shown, given by their [`digest`]. If the site has changed since,
    /// and other files would be exposed, they have to look again.
    Listed(String),
}

impl From<bool> for Confirmation {
    fn from(expose: bool) -> Self {
        if expose { Self::Everything } else { Self::Nothing }
    }
}

/// Exposures, as far as one actor may be told of them.
#[derive(Clone, Debug, Default)]
pub struct Exposed {
    pub files: Vec<Exposure>,
    /// How many more there are, whose names the actor may not know.
    pub unnamed: usize,
}

impl Exposed {
    pub fn for_actor(authorizer: &Authorizer, exposures: &[Exposure]) -> Self {
        let may_know = |exposure: &&Exposure| authorizer.may_read_source(exposure.origin()).is_ok();
        let files: Vec<_> = exposures.iter().filter(may_know).cloned().collect();
        Self { unnamed: exposures.len() - files.len(), files }
    }
}

impl fmt::Display for Exposed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.files.is_empty() {
            write!(f, "\n  {}", list_first(&self.files, "\n  "))?;
        }
        match self.unnamed {
            0 => Ok(()),
            1 => write!(f, "\n  1 file that you may not read"),
            count => write!(f, "\n  {count} files that you may not read"),
        }
    }
}

/// A short text that differs if the files or their new readers do.
pub fn digest(exposures: &[Exposure]) -> Result<String> {
    let lines: Vec<_> = exposures.iter().map(ToString::to_string).collect();
    Ok(Repo::id_of(lines.join("\n").as_bytes())?.to_string())
}

/// Checks that the actor is an admin of each file, both where it was and where it is going.
pub fn may_confirm(authorizer: &Authorizer, exposures: &[Exposure]) -> Result<()> {
    for exposure in exposures {
        for path in [exposure.origin(), &exposure.path] {
            let action = || "confirm that hidden files become visible".to_owned();
            authorizer.need_level(Level::Admin, Item::File(path), action)?;
        }
    }
    Ok(())
}

/// Fails unless there are no `exposures`, or the actor has confirmed them and may do so.
pub(super) fn check_confirmed(context: &Context, exposures: &[Exposure]) -> Result<()> {
    if exposures.is_empty() {
        return Ok(());
    }
    let is_confirmed = match context.confirmation() {
        Confirmation::Nothing => false,
        Confirmation::Everything => true,
        Confirmation::Listed(listed) => *listed == digest(exposures)?,
    };
    if !is_confirmed {
        return Err(EditError::Exposes(Exposed::for_actor(context.authorizer(), exposures)));
    }
    may_confirm(context.authorizer(), exposures)
}
