//! Going back: a file's versions, restoring one, and reverting what was published. The past is
//! never rewritten, so each of these is a new commit.

use crate::access::Actor;
use crate::editing::actions::save::Saved;
use crate::editing::{Cms, Edit, EditError, Intent, Result, Save};
use crate::site::{Blobs, FileChanges, FileEntry, MAX_SOURCE_BYTES, SitePath, patch};
use crate::store::{ChangeId, CommitId, Stage, TreeId, Version};

impl Cms {
    /// Up to `limit` versions of the file, newest first, under whatever names it has had.
    pub fn history(
        &self,
        actor: &Actor,
        path: &SitePath,
        offset: usize,
        limit: usize,
    ) -> Result<Vec<Version>> {
        self.check_readable(actor, path)?;
        let tip = self.commit_served()?;
        // It may have been in a zone, or somewhere else, that is not the reader's.
        let authorizer = self.authorizer(actor);
        let screened = |mut version: Version| {
            version.earlier.take_if(|_| {
                !self.may_read_in(&authorizer, version.trees[0], [&version.earlier_path])
            });
            self.may_read_in(&authorizer, version.trees[1], [&version.path]).then_some(version)
        };
        let versions = self
            .store
            .repo()
            .versions(tip, path)
            .map_while(|version| version.map(screened).transpose());
        let versions = versions.skip(offset).take(limit).collect::<Result<Vec<_>, _>>()?;
        if versions.is_empty() && offset == 0 && limit > 0 {
            return Err(EditError::NotFound(format!("file {path}")));
        }
        Ok(versions)
    }

    /// Saves the file at `path` as it was at `commit`, even if it had another name then.
    pub fn restore_version(
        &self,
        actor: &Actor,
        path: &SitePath,
        commit: CommitId,
        intent: Option<Intent>,
    ) -> Result<Saved> {
        self.check_readable(actor, path)?;
        let tip = self.store.write(|writer| writer.commit_disk_changes([path]))?;
        self.check_base(commit, &[tip])?;
        let repo = self.store.repo();
        let is_then = |version: &Version| repo.contains(commit, version.commit).unwrap_or(false);
        let version = repo
            .versions(tip, path)
            .find(|version| version.as_ref().map_or(true, is_then))
            .transpose()?;
        let authorizer = self.authorizer(actor);
        let version = version.filter(|version| {
            version.entry.is_some()
                && self.may_read_in(&authorizer, version.trees[1], [&version.path])
        });
        let version = version.ok_or_else(|| {
            EditError::NotFound(format!("version of {path} at {}", commit.short()))
        })?;
        let title = format!("Restore {path} as it was on {}", version.time.strftime("%-d %B %Y"));
        let edits = vec![(path.clone(), self.as_it_was(tip, path, &version)?)];
        self.check_zones_kept(actor, version.trees[1], &edits)?;
        self.save(actor, &Save { title, base: Some(tip), change: None, intent, edits })
    }

    /// A page that has moved since keeps the id and the old addresses that the move gave it.
    fn as_it_was(&self, tip: CommitId, path: &SitePath, version: &Version) -> Result<Edit> {
        let repo = self.store.repo();
        let now = repo.entry(repo.tree_of(tip)?, path)?.filter(|_| version.path != *path);
        let patched = || {
            let read = |entry: FileEntry| {
                repo.read(entry.id, MAX_SOURCE_BYTES).ok().filter(|_| entry.is_regular())
            };
            let (format, now) = (path.format()?, read(now?)?);
            let own = patch::front_matter(&now, format)?;
            let kept =
                ["id", "aliases"].map(|key| Some((key.to_owned(), patch::value_of(&own, key)?)));
            patch::page(&read(version.entry?)?, format, &kept.into_iter().flatten().collect(), None)
                .ok()
        };
        Ok(patched().map_or(Edit::Stored(version.entry), Edit::Bytes))
    }

    /// A file that comes back from the tree `then` must not come back outside the zone it was in.
    pub(super) fn check_zones_kept(
        &self,
        actor: &Actor,
        then: TreeId,
        edits: &[(SitePath, Edit)],
    ) -> Result<()> {
        let (repo, published, authorizer) =
            (self.store.repo(), self.live.current(), self.authorizer(actor));
        let stored = |(path, edit): &(SitePath, Edit)| match edit {
            Edit::Stored(entry) => Some((path.clone(), *entry)),
            _ => None,
        };
        let (now, changes): (_, FileChanges) =
            (&published.snapshot.site, edits.iter().filter_map(stored).collect());
        let (then, after) = (
            published.snapshot.with_tree(repo, then)?,
            now.with_changes(&changes, now.settings().clone(), &**repo),
        );
        let mut returning = changes.keys().filter(|path| !now.files().contains_key(*path));
        Ok(returning.try_for_each(|path| {
            authorizer.may_leave_zones(
                path,
                &then.site.restrictions_at(path),
                &after.restrictions_at(path),
            )
        })?)
    }

    /// Undoes a published commit. For a merge, that is all that it brought in.
    pub fn revert_commit(
        &self,
        actor: &Actor,
        commit: CommitId,
        intent: Option<Intent>,
    ) -> Result<Saved> {
        self.permit(actor, |may| may.may_edit())?;
        self.check_base(commit, &[self.store.tip()?])?;
        let (repo, info) = (self.store.repo(), self.store.repo().info(commit)?);
        let before =
            info.parents.first().map_or(Ok(TreeId::empty()), |parent| repo.tree_of(*parent))?;
        self.revert(actor, &info.subject(), before, info.tree, intent)
    }

    pub fn revert_change(
        &self,
        actor: &Actor,
        id: &ChangeId,
        intent: Option<Intent>,
    ) -> Result<Saved> {
        let change = self.readable_change(actor, id)?;
        if change.record.stage != Stage::Merged {
            return Err(EditError::WrongState(format!("change {id} has not been published")));
        }
        let revert =
            |before, after| self.revert(actor, &change.record.title, before, after, intent);
        match revert(self.base_tree(&change)?, self.store.repo().tree_of(change.head)?) {
            // Its merge may have put its files elsewhere.
            Err(conflict @ EditError::Conflict(_)) => match self.merge_of(change.head)? {
                Some([before, after]) => revert(before, after),
                None => Err(conflict),
            },
            outcome => outcome,
        }
    }

    fn revert(
        &self,
        actor: &Actor,
        title: &str,
        before: TreeId,
        after: TreeId,
        intent: Option<Intent>,
    ) -> Result<Saved> {
        let (repo, tip) = (self.store.repo(), self.store.tip()?);
        let (reversed, authorizer) = (repo.diff(after, before)?, self.authorizer(actor));
        if ![before, after].iter().all(|tree| self.may_read_in(&authorizer, *tree, reversed.keys()))
        {
            return Err(EditError::NotFound("such commit that you may read".into()));
        }
        let undoing = repo.merge(after, repo.tree_of(tip)?, &reversed)?;
        if !undoing.is_clean() {
            return Err(EditError::Conflict(undoing.conflicts.into_iter().collect()));
        }
        let edits: Vec<_> =
            undoing.changes.into_iter().map(|(path, entry)| (path, Edit::Stored(entry))).collect();
        self.check_zones_kept(actor, before, &edits)?;
        self.save(
            actor,
            &Save {
                title: format!("Revert “{title}”"),
                base: Some(tip),
                change: None,
                intent,
                edits,
            },
        )
    }
}
