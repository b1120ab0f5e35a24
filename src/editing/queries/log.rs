//! The history of the whole site: what was published, and what was deleted.

use jiff::Timestamp;
use serde::Serialize;

use super::links::households;
use crate::access::{Actor, Authorizer};
use crate::editing::review::diff;
use crate::editing::{Cms, Edit, EditError, FileDiff, Intent, Result, Save, Saved};
use crate::site::{FileChanges, Format, Item, Node, Right, Site, SitePath};
use crate::store::{CommitId, TreeId};

/// How far back one request looks.
const MAX_COMMITS_READ: usize = 2000;

#[derive(Clone, Serialize)]
pub struct Event {
    pub commit: CommitId,
    pub title: String,
    pub author: String,
    pub time: Timestamp,
    #[serde(skip)]
    parent: Option<CommitId>,
    /// Before it, and after.
    #[serde(skip)]
    trees: [TreeId; 2],
}

#[derive(Serialize)]
pub struct Deleted {
    pub path: SitePath,
    pub title: String,
    pub by: Event,
}

impl Cms {
    fn event(&self, commit: CommitId) -> Result<Event> {
        let repo = self.store.repo();
        let info = repo.info(commit)?;
        let parent = info.parents.first().and_then(|parent| repo.info(*parent).ok());
        // A merge is by its reviewer, and the words are by whoever wrote its branch.
        let author = info
            .parents
            .get(1)
            .and_then(|head| repo.info(*head).ok())
            .map_or(info.author.clone(), |head| head.author);
        let trees = [parent.as_ref().map_or(TreeId::empty(), |parent| parent.tree), info.tree];
        let title = info.subject().trim_start_matches("Merge: ").to_owned();
        Ok(Event {
            commit,
            title,
            author,
            time: info.time,
            parent: parent.map(|parent| parent.id),
            trees,
        })
    }

    fn events(&self, from: CommitId) -> impl Iterator<Item = Event> {
        let earlier = |event: &Event| self.event(event.parent?).ok();
        std::iter::successors(self.event(from).ok(), earlier).take(MAX_COMMITS_READ)
    }

    /// The trees before and after the recent commit that merged `head`.
    pub(super) fn merge_of(&self, head: CommitId) -> Result<Option<[TreeId; 2]>> {
        let merges = |event: &Event| {
            self.store
                .repo()
                .info(event.commit)
                .is_ok_and(|info| info.parents.get(1) == Some(&head))
        };
        Ok(self.events(self.store.tip()?).find(merges).map(|event| event.trees))
    }

    fn may_read_between(&self, authorizer: &Authorizer, [before, after]: [TreeId; 2]) -> bool {
        authorizer.has_right(Right::Clone, Item::Site)
            || self.store.repo().diff(before, after).is_ok_and(|changes| {
                changes.keys().all(|path| authorizer.may_read_source(path).is_ok())
                    && [before, after]
                        .iter()
                        .all(|tree| self.may_read_in(authorizer, *tree, changes.keys()))
            })
    }

    /// Up to `limit` published commits that `actor` may read, newest first, starting at `from`.
    pub fn log(&self, actor: &Actor, from: Option<CommitId>, limit: usize) -> Result<Vec<Event>> {
        let (authorizer, tip) = (self.authorizer(actor), self.store.tip()?);
        authorizer.may_edit()?;
        from.map(|from| self.check_base(from, &[tip])).transpose()?;
        Ok(self
            .events(from.unwrap_or(tip))
            .filter(|event| self.may_read_between(&authorizer, event.trees))
            .take(limit)
            .collect())
    }

    /// What `commit` changed, or all that has changed from `since` up to it.
    pub fn compare(
        &self,
        actor: &Actor,
        commit: CommitId,
        since: Option<CommitId>,
    ) -> Result<(Event, Vec<FileDiff>)> {
        let (authorizer, repo, tip) =
            (self.authorizer(actor), self.store.repo(), self.store.tip()?);
        authorizer.may_edit()?;
        since.iter().chain([&commit]).try_for_each(|commit| self.check_base(*commit, &[tip]))?;
        let event = self.event(commit)?;
        let trees =
            [since.map_or(Ok(event.trees[0]), |since| repo.tree_of(since))?, event.trees[1]];
        if !(self.may_read_between(&authorizer, trees)
            && self.may_read_between(&authorizer, event.trees))
        {
            return Err(EditError::NotFound("such commit that you may read".into()));
        }
        Ok((event, diff::between(repo, trees[0], trees[1])?))
    }

    /// The pages that recent commits deleted, and whose addresses still lead nowhere.
    pub fn deleted_pages(&self, actor: &Actor, limit: usize) -> Result<Vec<Deleted>> {
        let (authorizer, repo, published) =
            (self.authorizer(actor), self.store.repo(), self.live.current());
        authorizer.may_edit()?;
        let (site, mut all) = (&published.snapshot.site, Vec::<Deleted>::new());
        let mut events = self.events(self.store.tip()?);
        while all.len() < limit
            && let Some(event) = events.next()
        {
            let changes = repo.diff(event.trees[0], event.trees[1])?;
            let is_page = |path: &SitePath| {
                path.format().is_some_and(|format| format != Format::Text)
                    && path.rated_page().is_none()
            };
            for (path, _) in
                changes.into_iter().filter(|(path, entry)| entry.is_none() && is_page(path))
            {
                let address = site.place_of(&path).map(|place| site.url_of(&place));
                let is_gone = address
                    .is_some_and(|url| site.page_at(&url).is_none_or(|node| node.page().is_none()));
                if all.len() >= limit || !is_gone || all.iter().any(|known| known.path == path) {
                    continue;
                }
                let alone =
                    FileChanges::from_iter([(path.clone(), repo.entry(event.trees[0], &path)?)]);
                let alone = Site::default().with_changes(&alone, site.settings().clone(), &**repo);
                let has_moved = |node: &Node<'_>| {
                    site.page_named(&node.id()).is_some_and(|it| it.page().is_some())
                };
                if let Some(node) = alone.node_of(&path).filter(|node| !has_moved(node))
                    && self.may_read_in(&authorizer, event.trees[0], [&path])
                {
                    all.push(Deleted { title: node.title(), path, by: event.clone() });
                }
            }
        }
        Ok(all)
    }

    /// Brings back a page that `commit` deleted, with all that went with it.
    pub fn bring_back(
        &self,
        actor: &Actor,
        path: &SitePath,
        commit: CommitId,
        intent: Option<Intent>,
    ) -> Result<Saved> {
        let (repo, tip, authorizer) =
            (self.store.repo(), self.store.tip()?, self.authorizer(actor));
        self.check_base(commit, &[tip])?;
        let ([before, after], now) = (self.event(commit)?.trees, repo.tree_of(tip)?);
        let then = self.live.current().snapshot.with_tree(repo, before)?;
        let mut edits = Vec::new();
        for file in households(&then.site, std::slice::from_ref(path)) {
            if let Some(entry) = then.site.files().get(&file)
                && repo.entry(after, &file)?.or(repo.entry(now, &file)?).is_none()
            {
                authorizer.may_read_source_in(&then.site, &file)?;
                edits.push((file, Edit::Stored(Some(*entry))));
            }
        }
        // The pages above it give it its address, and may have kept it from visitors.
        let above = then.site.node_for(path).into_iter().flat_map(|node| node.ancestors());
        for file in above
            .filter_map(|node| node.page())
            .flat_map(|page| then.site.sidecar_files(&page.path))
        {
            let is_gone = self
                .live
                .current()
                .snapshot
                .site
                .node_of(&file.subject())
                .is_none_or(|node| node.page().is_none());
            if is_gone
                && repo.entry(after, &file)?.or(repo.entry(now, &file)?).is_none()
                && !edits.is_empty()
            {
                authorizer.may_read_source_in(&then.site, &file)?;
                edits.push((file.clone(), Edit::Stored(then.site.files().get(&file).copied())));
            }
        }
        self.check_zones_kept(actor, before, &edits)?;
        let name = then.site.node_for(path).filter(|_| !edits.is_empty()).map(|node| node.title());
        let name = name.ok_or_else(|| {
            EditError::NotFound(format!("page {path} that {} deleted", commit.short()))
        })?;
        self.save(
            actor,
            &Save {
                title: format!("Bring back “{name}”"),
                base: Some(tip),
                change: None,
                intent,
                edits,
            },
        )
    }
}
