//! Tells reviewers of new changes, and visitors of what became of theirs. It goes by the
//! records, so a change that came over SSH or was merged in a clone counts too.

use std::collections::HashSet;

use serde_json::json;

use crate::access::Actor;
use crate::accounts::Email;
use crate::editing::{Cms, Result};
use crate::store::{Change, Stage};

impl Cms {
    pub fn queue_news(&self) -> Result<()> {
        let mut announced: HashSet<_> = self.accounts.announced_changes()?.into_iter().collect();
        for change in self.store.open_changes()? {
            if !announced.remove(&change.record.id) && change.record.stage == Stage::Open {
                self.accounts.announce(
                    &change.record.id,
                    true,
                    &self.letters_to_reviewers(&change)?,
                )?;
            }
        }
        announced.extend(self.accounts.unanswered_submissions()?);
        for id in announced {
            let change = self.store.change(&id)?;
            // A submission's address is stored a moment before its record.
            if change.as_ref().is_some_and(Change::is_closed) {
                let letter = change.zip(self.accounts.submitter(&id)?).map(|(Change { record, .. }, to)| Email {
                    to,
                    kind: if record.stage == Stage::Merged { "accepted" } else { "declined" }.into(),
                    facts: json!({ "title": record.title, "reason": record.closing.and_then(|closing| closing.reason) }),
                });
                self.accounts.announce(&id, false, letter.as_slice())?;
            }
        }
        Ok(())
    }

    fn letters_to_reviewers(&self, change: &Change) -> Result<Vec<Email>> {
        let (record, paths) = (&change.record, self.paths_of(change)?);
        let facts =
            json!({ "title": record.title, "author": record.author, "link": record.review_path() });
        let mut users = self.accounts.users()?;
        users.retain(|user| {
            let may_publish =
                || self.authorizer(&Actor::User(user.clone().into())).may_publish(&paths).is_ok();
            !user.disabled && record.owner.as_ref() != Some(&user.name) && may_publish()
        });
        Ok(users
            .into_iter()
            .map(|user| Email { to: user.email, kind: "review".into(), facts: facts.clone() })
            .collect())
    }
}
