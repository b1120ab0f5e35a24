//! What would be wrong with the site after a change, that is not wrong now.

use std::collections::{BTreeSet, HashSet};

use crate::access::Actor;
use crate::editing::queries::links::linking_to;
use crate::editing::{Cms, Result};
use crate::live::Snapshot;
use crate::site::{Problem, SitePath};
use crate::store::ChangeId;

/// Of a larger change, only this many pages are rendered.
const MAX_PAGES: usize = 100;

impl Cms {
    pub fn findings(&self, actor: &Actor, id: &ChangeId) -> Result<Vec<Problem>> {
        let (change, repo, authorizer) =
            (self.readable_change(actor, id)?, self.store.repo(), self.authorizer(actor));
        if change.is_closed() {
            return Ok(Vec::new());
        }
        let before = self.live.current().snapshot.clone();
        let after = self.live.preview(&before, change.head)?;
        let changes = repo.diff(before.revision.tree, after.revision.tree)?;
        let mut pages: BTreeSet<_> = changes.keys().map(SitePath::subject).collect();
        let is_seen = |site: &Snapshot, path| {
            site.site.node_of(path).is_some_and(|node| node.restrictions().is_live(authorizer.now))
        };
        let lost = changes.iter().filter(|(path, entry)| {
            entry.is_none() || (is_seen(&before, path) && !is_seen(&after, path))
        });
        let lost: HashSet<_> = lost.map(|(path, _)| path).collect();
        if !lost.is_empty() {
            pages.extend(
                linking_to(&before.site, &**repo, &|file| lost.contains(file))
                    .into_iter()
                    .map(|page| page.path.clone()),
            );
        }
        let problems = |snapshot: &Snapshot| {
            let own = pages.iter().filter(|path| {
                snapshot.site.page_in(path).is_some()
                    && authorizer.may_read_source_in(&snapshot.site, path).is_ok()
            });
            let nodes: Vec<_> =
                own.filter_map(|path| snapshot.site.node_of(path)).take(MAX_PAGES).collect();
            let mut problems = snapshot.inspect_pages(
                repo,
                &authorizer.clone().in_preview(snapshot.site.clone()),
                &nodes,
            );
            problems.extend(snapshot.problems().cloned());
            problems
        };
        let old: HashSet<_> =
            problems(&before).into_iter().map(|problem| (problem.path, problem.message)).collect();
        let is_new = |it: &Problem| {
            !old.contains(&(it.path.clone(), it.message.clone()))
                && authorizer.may_read_source(&it.path).is_ok()
        };
        Ok(problems(&after).into_iter().filter(is_new).collect())
    }
}
