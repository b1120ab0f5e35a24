//! Finds the owners and the rules that name a removed account, and so match nobody.

use std::collections::HashMap;

use serde::Serialize;

use crate::site::{Area, Problem, Site, Who};

/// An account that has been removed.
#[derive(Clone, Debug, Serialize)]
pub struct RemovedAccount {
    pub id: String,
    /// The id of the account that has its name today.
    pub successor: Option<String>,
}

impl RemovedAccount {
    /// What is wrong with naming this account, and what to do. `prefix` goes before an id there.
    fn advice(&self, prefix: &str) -> String {
        let fix = match &self.successor {
            Some(id) => format!("for the account that has its name now, write `{prefix}{id}`"),
            None => "name another, or take it out".to_owned(),
        };
        format!("`{prefix}{}` is a removed account: {fix}", self.id)
    }
}

/// For each of `removed`, in order, a warning about every rule and page that names it.
pub fn mentions_of(site: &Site, removed: &[RemovedAccount]) -> Vec<Vec<Problem>> {
    let mut mentions = vec![Vec::new(); removed.len()];
    if removed.is_empty() {
        return mentions;
    }
    let ids = removed.iter().map(|account| account.id.to_ascii_lowercase());
    let positions: HashMap<_, _> = ids.zip(0_usize..).collect();
    let position_of = |id: &str| positions.get(&id.to_ascii_lowercase()).copied();

    for rule in &site.settings().access.rules {
        for who in &rule.who {
            if let Who::User(id) = who
                && let Some(position) = position_of(id)
            {
                let message = removed[position].advice("user:");
                mentions[position].push(Problem::warning(
                    &Area::Settings.path(),
                    rule.line,
                    message,
                ));
            }
        }
    }

    for page in site.pages() {
        if let Some(position) = page.attributes.owner.as_deref().and_then(position_of) {
            let message = format!("the owner {}", removed[position].advice(""));
            mentions[position].push(page.warning("owner", message));
        }
    }
    mentions
}
