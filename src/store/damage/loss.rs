//! Reports the objects that could not be rebuilt, or gives them up if a person has decided so.
//!
//! A repository that lacks one old object cannot be cloned or backed up. Cutting the history off
//! after the damage, as a shallow clone's is, makes it whole again and changes no commit's id.

use std::collections::BTreeSet;

use git2::{ObjectType, Oid};

use super::objects::MAX_NAMED;
use super::walk::{Missing, Walk};
use super::{Inspection, Mode, read_if_present};
use crate::store::change::{CLOSED_RECORDS, OPEN_RECORDS};
use crate::store::{RefName, Result};

const NEEDS_COPY: &str = "It needs a backup or a clone: `pleach repair --from DIR` takes it from \
                          there, and `pleach repair --accept-loss` does without it";
const NEEDS_FILE: &str = "Save that file again or delete it, or take it from a restored backup or \
                          a clone with `pleach repair --from DIR`";

impl Inspection<'_> {
    pub(super) fn settle_losses(&mut self, walk: &Walk) -> Result<()> {
        let published = self.branch()?.map(|branch| branch.reference());
        let is_served = |missing: &&Missing| {
            missing.is_current && Some(&missing.needed_by) == published.as_ref()
        };
        let (served, others): (Vec<_>, Vec<_>) = walk.missing.iter().partition(is_served);

        for missing in served.iter().take(MAX_NAMED) {
            if !self.is_mending() {
                let how = "storing it again, if the site's folder still has it";
                self.mend(missing.describe(), how, |_| Ok(()))?;
            } else if missing.kind == ObjectType::Blob {
                self.lost(missing.describe(), NEEDS_FILE);
            } else {
                let remedy = "It needs a backup or a clone: `pleach repair --from DIR` takes it \
                              from there";
                self.lost(missing.describe(), remedy);
            }
        }

        // The history can only be cut off behind a commit that is whole.
        if self.request.mode == Mode::AcceptLoss && served.is_empty() && !others.is_empty() {
            return self.give_up(walk, published.as_ref());
        }
        for missing in others.iter().take(MAX_NAMED) {
            self.lost(missing.describe(), NEEDS_COPY);
        }
        let unnamed =
            served.len().saturating_sub(MAX_NAMED) + others.len().saturating_sub(MAX_NAMED);
        if unnamed > 0 {
            self.lost(format!("{unnamed} more objects cannot be read"), NEEDS_COPY);
        }
        Ok(())
    }

    fn give_up(&mut self, walk: &Walk, published: Option<&RefName>) -> Result<()> {
        let parents_of = |commit: Oid| walk.parents.get(&commit).into_iter().flatten().copied();
        let mut kept_heads = Vec::new();
        for (name, target) in self.repo.refs("refs/")? {
            let is_record = [OPEN_RECORDS, CLOSED_RECORDS]
                .iter()
                .any(|prefix| name.as_str().starts_with(prefix));
            let head = self.repo.with_handle(|git| {
                let commit =
                    git.find_object(target.0, None).and_then(|object| object.peel_to_commit());
                Ok(commit.map_or(target.0, |commit| commit.id()))
            })?;
            let is_whole = walk.is_whole(head)
                && (!is_record || parents_of(head).all(|work| walk.is_whole(work)));
            if is_whole || Some(&name) == published {
                kept_heads.push(head);
            } else {
                let what = format!("the work at .git/{name} cannot be read in full");
                self.mend(what, "giving it up", |this| this.remove_ref(&name, target))?;
            }
        }

        let mut seen = BTreeSet::new();
        let mut new_starts = BTreeSet::new();
        while let Some(commit) = kept_heads.pop() {
            if !seen.insert(commit) {
                continue;
            }
            if parents_of(commit).all(|parent| walk.is_whole(parent)) {
                kept_heads.extend(parents_of(commit));
            } else {
                new_starts.insert(commit);
            }
        }
        if !new_starts.is_empty() {
            let starts: Vec<_> = new_starts.iter().map(Oid::to_string).collect();
            let what =
                format!("the history before {} cannot be read in full", starts.join(" and "));
            self.mend(what, "giving it up", |this| this.start_history_at(&starts))?;
        }
        self.forget_logged_damage()
    }

    fn start_history_at(&self, commits: &[String]) -> Result<()> {
        let mut shallow = read_if_present(&self.folder.in_git("shallow"))?.unwrap_or_default();
        shallow.extend(commits.iter().flat_map(|commit| format!("{commit}\n").into_bytes()));
        self.drop_object_caches()?;
        self.copies.replace("shallow", &shallow)
    }

    /// Git keeps whatever a reflog names, and its maintenance fails on one that names a loss.
    pub(super) fn forget_logged_damage(&self) -> Result<()> {
        let logs = walkdir::WalkDir::new(self.folder.in_git("logs")).into_iter().flatten();
        for log in logs.filter(|entry| entry.file_type().is_file()) {
            if let Ok(name) = log.path().strip_prefix(self.folder.git_dir()) {
                self.copies.copy(&name.to_string_lossy())?;
            }
        }
        let never = ["--expire=never", "--expire-unreachable=never"];
        self.succeeds(&["reflog", "expire", "--stale-fix", never[0], never[1], "--all"]).map(drop)
    }
}
