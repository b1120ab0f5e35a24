//! Emails reviewers about new changes, and visitors about what became of theirs.
//!
//! It goes by the changes' records and not by the actions that wrote them, so a change that came
//! over SSH, or was merged in someone's clone, counts too.

use std::collections::HashSet;

use serde_json::json;

use super::view::review_url;
use super::{changed_paths, is_owner};
use crate::access::Actor;
use crate::accounts::Email;
use crate::editing::{Context, Result};
use crate::store::{Change, Stage};

/// Puts an email in the outbox for each change that has opened or closed since the last call.
pub fn queue_notifications(context: &Context) -> Result<()> {
    let accounts = context.accounts();

    // What is left in this set after the loop was announced, and is no longer open.
    let mut announced: HashSet<_> = accounts.announced_changes()?.into_iter().collect();
    for change in context.store().open_changes()? {
        let is_new = !announced.remove(&change.record.id);
        if is_new && change.record.stage == Stage::Open {
            accounts.announce(&change.record.id, true, &emails_to_reviewers(context, &change)?)?;
        }
    }

    announced.extend(accounts.unanswered_submissions()?);
    for id in announced {
        // A submitter's address is stored a moment before the record, so there may be none yet.
        let Some(change) = context.store().change(&id)?.filter(Change::is_closed) else { continue };
        let email = accounts.submitter(&id)?.map(|address| email_to_submitter(address, change));
        accounts.announce(&id, false, email.as_slice())?;
    }
    Ok(())
}

fn emails_to_reviewers(context: &Context, change: &Change) -> Result<Vec<Email>> {
    let record = &change.record;
    let paths = changed_paths(context, change)?;
    let variables =
        json!({ "title": record.title, "author": record.author, "link": review_url(&record.id) });

    let mut emails = Vec::new();
    for user in context.accounts().users()? {
        let actor = Actor::User(user.clone().into());
        if user.disabled || is_owner(&actor, change) {
            continue;
        }
        if context.snapshot().authorizer(actor).may_publish(&paths).is_ok() {
            emails.push(Email {
                to: user.email,
                user: Some(user.name),
                kind: "review".into(),
                variables: variables.clone(),
            });
        }
    }
    Ok(emails)
}

fn email_to_submitter(address: String, Change { record, .. }: Change) -> Email {
    let kind = if record.stage == Stage::Merged { "accepted" } else { "declined" };
    let reason = record.closing.and_then(|closing| closing.reason);
    Email {
        to: address,
        user: None,
        kind: kind.into(),
        variables: json!({ "title": record.title, "reason": reason }),
    }
}
