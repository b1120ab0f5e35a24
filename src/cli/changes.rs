//! `pleach changes`, which reviews changes as the operator.

use std::io::Write;

use clap::Subcommand;

use super::{CliError, Result, links, table};
use crate::access::Actor;
use crate::editing::actions::{self, Intent};
use crate::editing::review::{self, StateFilter, unified};
use crate::editing::{Cms, Context, EditError};
use crate::site::text;
use crate::store::{ChangeId, CommitId, Store};
use crate::urls;

#[derive(Subcommand)]
pub enum ChangesCommand {
    /// List the changes that wait for review, newest first
    List {
        #[arg(long, value_enum, default_value_t)]
        state: StateFilter,
    },
    /// Show a change and its diff
    Show {
        #[arg(value_parser = change_id)]
        id: ChangeId,
    },
    /// Publish a change
    Merge {
        #[arg(value_parser = change_id)]
        id: ChangeId,
        /// Refuse if the change is no longer at the commit that you reviewed
        #[arg(long, value_parser = commit_id, value_name = "COMMIT")]
        head: Option<CommitId>,
        /// Confirm that the hidden files which it lists become visible
        #[arg(long)]
        expose: bool,
    },
    /// Turn a change down. It can be restored for 30 days
    Reject {
        #[arg(value_parser = change_id)]
        id: ChangeId,
        #[arg(long, default_value = "", hide_default_value = true)]
        reason: String,
    },
    /// Undo a merged change, as a new commit
    Revert {
        #[arg(value_parser = change_id)]
        id: ChangeId,
    },
    /// Put a rejected change back in the queue
    Restore {
        #[arg(value_parser = change_id)]
        id: ChangeId,
    },
}

fn change_id(text: &str) -> std::result::Result<ChangeId, &'static str> {
    text.to_owned().try_into()
}

fn commit_id(text: &str) -> std::result::Result<CommitId, &'static str> {
    text.to_owned().try_into()
}

impl ChangesCommand {
    pub fn run(self, store: Store, out: &mut dyn Write) -> Result<()> {
        let cms = Cms::for_command(store)?;
        // This loads the site. If no server is running, it also picks up what was pushed over SSH.
        cms.store()
            .write(|writer| writer.make_first_commit().and_then(|()| writer.follow_refs()))?;

        let context = &cms.context(Actor::Operator);
        let change = match self {
            Self::List { state } => return list(context, state, out),
            Self::Show { id } => return show(context, &id, out),
            Self::Merge { id, head, expose } => {
                review::merge(&context.confirming(expose), &id, head)
                    .map_err(|error| with_advice(error, cms.store(), &id))?
            }
            Self::Reject { id, reason } => review::reject(context, &id, None, &reason)?,
            Self::Revert { id } => {
                let saved = actions::revert_change(context, &id, Some(Intent::Publish))?;
                let Some(change) = saved.change else {
                    return Ok(writeln!(out, "the site is already like that")?);
                };
                if let Some(note) = saved.note {
                    eprintln!("note: {note}");
                }
                change
            }
            Self::Restore { id } => review::restore(context, &id, None)?,
        };

        cms.store().wait_until_served()?;
        Ok(writeln!(out, "{} is {}: {}", change.id, change.state, change.title)?)
    }
}

/// If a merge failed because of a conflict or an exposure, adds what can be done about that.
fn with_advice(error: EditError, store: &Store, id: &ChangeId) -> CliError {
    if matches!(error, EditError::Exposes(_)) {
        return CliError::Input(format!("{error}\nIf that is meant, run this again with --expose"));
    }
    if !matches!(error, EditError::Conflict(_)) {
        return error.into();
    }

    let origin = links::admin_origin(store).unwrap_or_default();
    let link = urls::ADMIN_CHANGE.url_with(&[&id.to_string()]);
    CliError::Input(format!("{error}\nSettle that in a clone, or at {origin}{link}"))
}

fn list(context: &Context, state: StateFilter, out: &mut dyn Write) -> Result<()> {
    let changes = review::changes(context, &state.into(), 0, usize::MAX)?.items;
    let rows = changes.into_iter().map(|change| {
        [
            change.id.to_string(),
            change.state.to_string(),
            change.author,
            change.title,
            change.branch.to_string(),
        ]
    });
    Ok(table::write(out, rows.collect())?)
}

fn show(context: &Context, id: &ChangeId, out: &mut dyn Write) -> Result<()> {
    let detail = review::detail(context, id)?;
    let change = &detail.view;
    let origin = links::site_origin(context.store()).unwrap_or_default();

    let conflicts: Vec<_> = change.conflicts.iter().map(ToString::to_string).collect();
    let fields = [
        ("Change", Some(change.id.to_string())),
        ("Title", Some(change.title.clone())),
        ("State", Some(change.state.to_string())),
        ("Conflicts", (!conflicts.is_empty()).then(|| conflicts.join(", "))),
        ("Reason", change.closed.as_ref().and_then(|closed| closed.reason.clone())),
        ("Author", Some(change.author.clone())),
        ("E-mail", detail.email.clone()),
        ("Date", Some(change.created.strftime("%F %T UTC").to_string())),
        ("Branch", Some(change.branch.to_string())),
        ("Head", Some(change.head.to_string())),
        ("Preview", change.preview_url.as_ref().map(|path| format!("{origin}{path}"))),
    ];
    let rows = fields.into_iter().filter_map(|(label, value)| Some([format!("{label}:"), value?]));
    table::write(out, rows.collect())?;

    if !detail.exposures.is_empty() {
        writeln!(out, "\nMerging it takes --expose, since it would make these visible:")?;
    }
    for exposure in &detail.exposures {
        writeln!(out, "  {}", text::one_line(&exposure.to_string(), usize::MAX))?;
    }

    // Anyone can submit a page, so its escape sequences must not reach the reviewer's terminal.
    let diff = unified(&detail.files)
        .replace("\r\n", "\n")
        .replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}");
    Ok(write!(out, "\n{diff}")?)
}
