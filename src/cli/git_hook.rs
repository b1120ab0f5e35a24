//! `pleach git-hook`, which git runs during a push over SSH or a local path.

use std::env;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use clap::ValueEnum;

use super::{CliError, Result, links};
use crate::access::Actor;
use crate::editing::actions::{self, EXPOSE_OPTION, HOW_TO_CONFIRM, RefUpdate};
use crate::editing::{Cms, EditError, review};
use crate::store::{RefName, Repo, Store};

#[derive(Clone, Copy, ValueEnum)]
pub enum GitHook {
    /// Refuses a push that would rewrite the published branch, break the site or expose files
    PreReceive,
    /// Returns once the push is live
    PostReceive,
}

impl GitHook {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let lines = io::stdin().lines().collect::<io::Result<Vec<_>>>()?;
        let updates: Vec<_> = lines.iter().filter_map(|line| RefUpdate::parse(line)).collect();

        // Git runs these hooks in `.git`. The pusher may be a system user who cannot read the
        // private state, and that alone is no reason to refuse their push.
        let store = Repo::root_of(Path::new(".")).and_then(|root| Store::open(&root, None));
        let cms = match store.map_err(Into::into).and_then(Cms::for_command) {
            Ok(cms) => cms,
            Err(error) => return Ok(writeln!(out, "Pleach cannot check this push: {error}")?),
        };

        match self {
            Self::PreReceive => {
                let repo = cms.store().repo_in_hook();
                for update in &updates {
                    actions::check_direct_push(&cms, &repo, update, has_option(EXPOSE_OPTION))
                        .map_err(|error| refusal(update, &error))?;
                }
                Ok(())
            }
            Self::PostReceive => report_push(&cms, &updates, out),
        }
    }
}

/// Whether the push was made with `-o NAME`. Git passes such options in the environment.
fn has_option(name: &str) -> bool {
    let mut options = (0..).map_while(|index| env::var_os(format!("GIT_PUSH_OPTION_{index}")));
    options.any(|option| option == name)
}

fn refusal(update: &RefUpdate, error: &EditError) -> CliError {
    let reason = format!("{}: {error}", update.name);
    match error {
        EditError::Exposes(_) => CliError::Input(format!("{reason}\n{HOW_TO_CONFIRM}")),
        _ => CliError::Input(reason),
    }
}

/// Waits until the push is live. Then it says what is not served, and where each pushed change can
/// be reviewed.
fn report_push(cms: &Arc<Cms>, updates: &[RefUpdate], out: &mut dyn Write) -> Result<()> {
    cms.store().repo().sync_after_git()?;
    cms.store().wait_until_served()?;
    cms.store().write(|writer| writer.follow_refs())?;

    for update in updates {
        for warning in actions::push_warnings(cms.store(), update)? {
            writeln!(out, "{warning}")?;
        }
    }

    let context = cms.context(Actor::Operator);
    let origin = links::admin_origin(cms.store());
    for branch in updates.iter().filter_map(|update| RefName::new(&update.name)?.branch()) {
        let Some(change) = cms.store().change_on(&branch)? else { continue };
        let id = &change.record.id;
        let link = review::summary(&context, id)?.review_url;
        match &origin {
            Some(origin) => writeln!(out, "Review {branch} at:\n  {origin}{link}")?,
            None => writeln!(out, "Review {branch} with:\n  pleach changes show {id}")?,
        }
    }
    Ok(())
}
