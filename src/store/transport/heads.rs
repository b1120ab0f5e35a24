//! Which branches a remote has, and which of them it publishes.

use std::collections::BTreeMap;

use crate::store::{BranchName, CommitId, RefName, Result, Store};

/// A site has one symbolic ref below this, which is named after its published branch and points at
/// it. `HEAD` will not do, since a person can check out another branch in the site's folder. The
/// name is in the ref's own because git's first protocol, which is usual over SSH, lists only ids.
pub const PUBLISHED_MARKS: &str = "refs/pleach/published/";

/// The branches of a remote.
#[derive(Default)]
pub struct Heads {
    branches: BTreeMap<RefName, CommitId>,
    /// The branch that the remote publishes, if it is a Pleach site.
    pub published_branch: Option<BranchName>,
    /// The published branch, or else the one that a clone would check out.
    pub default_branch: Option<BranchName>,
}

impl Heads {
    pub fn of(&self, branch: &BranchName) -> Option<CommitId> {
        self.branches.get(&branch.reference()).copied()
    }

    /// Every branch with its head, in the order of their names.
    pub fn all(&self) -> impl Iterator<Item = (BranchName, CommitId)> {
        self.branches.iter().filter_map(|(name, head)| Some((name.branch()?, *head)))
    }

    /// Reads the output of `git ls-remote --symref`.
    pub(super) fn parse(listing: &str) -> Self {
        let mut heads = Self::default();
        let mut checked_out = None;
        let mut marks = Vec::new();
        for (target, name) in listing.lines().filter_map(|line| line.split_once('\t')) {
            if name == "HEAD"
                && let Some(branch) = target.strip_prefix("ref: ")
            {
                checked_out = RefName::new(branch).and_then(|branch| branch.branch());
            } else if let Some(head) = CommitId::parse(target) {
                if let Some(branch) = name.strip_prefix(PUBLISHED_MARKS) {
                    marks.extend(BranchName::try_from(branch.to_owned()).map(|name| (name, head)));
                } else if let Some(name) = RefName::new(name) {
                    heads.branches.insert(name, head);
                }
            }
        }

        // `git clone --mirror` copies a mark as a plain ref, which then falls behind its branch.
        let mark = marks.into_iter().find(|(branch, head)| heads.of(branch) == Some(*head));
        heads.published_branch = mark.map(|(branch, _)| branch);

        // In a new bare repository, HEAD may name a branch that nobody has pushed. Then `main`
        // is taken if it exists, and otherwise the first branch.
        let any = heads.all().map(|(branch, _)| branch).min_by_key(|name| name.as_str() != "main");
        heads.default_branch = heads.published_branch.clone().or(checked_out).or(any);
        heads
    }
}

impl Store {
    /// Leaves the mark by which a replica finds the published branch, and removes any other. It
    /// is a name and holds no commit, so like the setting that it repeats, it needs no writer.
    pub(in crate::store) fn mark_published_branch(&self) -> Result<()> {
        let mark = format!("{PUBLISHED_MARKS}{}", self.branch);
        let branch = self.branch.reference();
        self.repo.with_handle(|git| {
            let mut is_marked = false;
            let marks = git.references_glob(&format!("{PUBLISHED_MARKS}*"))?;
            for mut reference in marks.collect::<Result<Vec<_>, _>>()? {
                if reference.name_bytes() == mark.as_bytes()
                    && reference.symbolic_target_bytes() == Some(branch.as_str().as_bytes())
                {
                    is_marked = true;
                } else {
                    reference.delete()?;
                }
            }

            if !is_marked {
                git.reference_symbolic(&mark, branch.as_str(), true, "pleach: published branch")?;
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The published and the default branch of a remote on which `work` is checked out.
    fn branches_with(more: &str) -> [Option<String>; 2] {
        let listing = format!(
            "ref: refs/heads/work\tHEAD\nA\tHEAD\nA\trefs/heads/work\nB\trefs/heads/live/en\n{more}"
        );
        let listing = listing.replace("\nA", &format!("\n{}", "a".repeat(40)));
        let heads = Heads::parse(&listing.replace("\nB", &format!("\n{}", "b".repeat(40))));
        [heads.published_branch, heads.default_branch].map(|name| Some(name?.to_string()))
    }

    #[test]
    fn the_marked_branch_comes_before_the_one_that_is_checked_out() {
        let live = Some("live/en".to_owned());
        assert_eq!(branches_with("B\trefs/pleach/published/live/en"), [live.clone(), live]);
    }

    #[test]
    fn a_mark_that_has_parted_from_its_branch_counts_for_nothing() {
        for mark in ["", "A\trefs/pleach/published/live/en", "B\trefs/pleach/published/gone"] {
            assert_eq!(branches_with(mark), [None, Some("work".to_owned())]);
        }
    }
}
