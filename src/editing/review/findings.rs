//! What would be wrong with the site after a change, that is not wrong now.

use std::collections::{BTreeSet, HashSet};

use super::readable_change;
use crate::editing::queries::links::linking_to;
use crate::editing::{Context, Result};
use crate::live::Snapshot;
use crate::site::{Problem, SitePath};
use crate::store::ChangeId;

/// Of a larger change, only this many pages are rendered.
const MAX_PAGES: usize = 100;

/// The problems that merging the change `id` would add, such as links that would lead nowhere.
pub fn findings(context: &Context, id: &ChangeId) -> Result<Vec<Problem>> {
    let change = readable_change(context, id)?;
    if change.is_closed() {
        return Ok(Vec::new());
    }

    let before = context.snapshot();
    let after = context.preview(change.head)?;
    let pages = affected_pages(context, before, &after)?;

    let old_problems: HashSet<_> = problems_in(context, before, &pages)
        .into_iter()
        .map(|problem| (problem.path, problem.message))
        .collect();
    let mut problems = problems_in(context, &after, &pages);
    problems.retain(|problem| {
        !old_problems.contains(&(problem.path.clone(), problem.message.clone()))
            && context.authorizer().may_read_source(&problem.path).is_ok()
    });
    Ok(problems.into_iter().collect())
}

/// The pages that differ, and those that link to anything that is deleted or newly hidden.
fn affected_pages(
    context: &Context,
    before: &Snapshot,
    after: &Snapshot,
) -> Result<BTreeSet<SitePath>> {
    let changes = context.repo().diff(before.revision.tree, after.revision.tree)?;
    let mut pages: BTreeSet<_> = changes.keys().map(SitePath::owning_page).collect();

    let now = context.authorizer().now;
    let is_live = |snapshot: &Snapshot, path| {
        snapshot.site.node_of(path).is_some_and(|node| node.restrictions().is_live(now))
    };
    let lost: HashSet<_> = changes
        .iter()
        .filter(|(path, entry)| entry.is_none() || (is_live(before, path) && !is_live(after, path)))
        .map(|(path, _)| path)
        .collect();

    if !lost.is_empty() {
        let referrers = linking_to(&before.site, context.repo(), &|file| lost.contains(file))?;
        pages.extend(referrers.into_iter().map(|page| page.path.clone()));
    }
    Ok(pages)
}

/// The snapshot's own problems, and those found by rendering `pages` in it.
fn problems_in(
    context: &Context,
    snapshot: &Snapshot,
    pages: &BTreeSet<SitePath>,
) -> BTreeSet<Problem> {
    let site = &snapshot.site;
    let authorizer = context.authorizer();
    let nodes: Vec<_> = pages
        .iter()
        .filter(|path| site.page_in(path).is_some())
        .filter(|path| authorizer.may_read_source_in(site, path).is_ok())
        .filter_map(|path| site.node_of(path))
        .take(MAX_PAGES)
        .collect();

    let previewer = authorizer.clone().with_preview(site.clone());
    let mut problems = snapshot.inspect_pages(context.repo(), &previewer, &nodes);
    problems.extend(snapshot.problems().cloned());
    problems
}
