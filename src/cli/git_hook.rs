//! `pleach git-hook`, which git runs during a push over SSH or a local path.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use clap::ValueEnum;

use super::{CliError, Result};
use crate::access::Actor;
use crate::editing::actions::{self, RefUpdate};
use crate::editing::{Cms, review};
use crate::store::{RefName, Store};

#[derive(Clone, Copy, ValueEnum)]
pub enum GitHook {
    /// Refuses a push that would rewrite the published branch, or break the site
    PreReceive,
    /// Returns once the push is live
    PostReceive,
}

impl GitHook {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let lines = io::stdin().lines().collect::<io::Result<Vec<_>>>()?;
        let updates: Vec<_> = lines.iter().filter_map(|line| RefUpdate::parse(line)).collect();
        // Git runs these hooks in `.git`. The pusher may be a user who cannot read the private state.
        let cms =
            match Store::open(Path::new(".."), None).map_err(Into::into).and_then(Cms::for_command)
            {
                Ok(cms) => cms,
                Err(error) => return Ok(writeln!(out, "Pleach cannot check this push: {error}")?),
            };
        match self {
            Self::PreReceive => {
                let repo = cms.store().repo_in_hook();
                updates.iter().try_for_each(|update| {
                    actions::check_direct_push(&cms, &repo, update)
                        .map_err(|error| CliError::Input(format!("{}: {error}", update.name)))
                })
            }
            Self::PostReceive => report(&cms, &updates, out),
        }
    }
}

fn report(cms: &Arc<Cms>, updates: &[RefUpdate], out: &mut dyn Write) -> Result<()> {
    cms.store().wait_until_served()?;
    cms.store().write(|writer| writer.follow_refs())?;
    let context = cms.context(Actor::Operator);
    let origin = super::links::admin_origin(cms.store());
    for branch in updates.iter().filter_map(|update| RefName::new(&update.name)?.branch()) {
        if let Some(change) = cms.store().change_on(&branch)? {
            let (id, link) =
                (&change.record.id, review::summary(&context, &change.record.id)?.review_url);
            match &origin {
                Some(origin) => writeln!(out, "Review {branch} at:\n  {origin}{link}")?,
                None => writeln!(out, "Review {branch} with:\n  pleach changes show {id}")?,
            }
        }
    }
    Ok(())
}
