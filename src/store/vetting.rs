//! How the store asks whether files that nobody could refuse would make hidden ones visible.

use std::collections::BTreeSet;
use std::fs;

use super::{CommitId, Result, Store, durable};
use crate::site::{FileChanges, Problem, SitePath};

/// Names the newest commit that a git hook let through because its pusher confirmed it.
const CONFIRMED_PUSH_FILE: &str = "confirmed-push";
/// How many exposed files are reported one by one.
const MAX_REPORTED: usize = 10;

/// Which of some file changes must wait for an admin. The others can be published without them.
#[derive(Default)]
pub struct Verdict {
    pub withheld: BTreeSet<SitePath>,
    /// Each file that would gain readers, with words that complete "it would become visible".
    pub exposed: Vec<(SitePath, String)>,
}

impl Verdict {
    /// Warnings about the first few exposed files. The first of them ends with the `remedy`.
    pub fn problems(&self, remedy: &str) -> Vec<Problem> {
        let mut ending = match self.exposed.len() {
            1 => format!(". {remedy}"),
            count => format!(". {count} files wait like this. {remedy}"),
        };
        let mut problems = Vec::new();
        for (path, why) in self.exposed.iter().take(MAX_REPORTED) {
            let message = format!("this stays hidden. It would become visible {why}{ending}");
            problems.push(Problem::warning(path, 1, message));
            ending.clear();
        }
        problems
    }
}

/// Judges some changes to the files of a commit that has been published.
pub(super) type Vetter = Box<dyn Fn(CommitId, &FileChanges) -> Result<Verdict> + Send + Sync>;

impl Store {
    /// Sets the function that judges drops, and commits that reach the published branch unchecked.
    /// A second one is ignored.
    pub fn vet_with(
        &self,
        vetter: impl Fn(CommitId, &FileChanges) -> Result<Verdict> + Send + Sync + 'static,
    ) {
        self.vetter.get_or_init(|| Box::new(vetter));
    }

    pub(super) fn vet(&self, base: CommitId, changes: &FileChanges) -> Result<Verdict> {
        match self.vetter.get() {
            Some(vetter) if !changes.is_empty() => vetter(base, changes),
            _ => Ok(Verdict::default()),
        }
    }

    /// Records that an admin has confirmed what a push of `commit` exposes. Git moves the branch
    /// for such a push, and the writer would otherwise take it for an unchecked one.
    pub fn record_confirmed_push(&self, commit: CommitId) -> Result<()> {
        durable::replace(&self.private(CONFIRMED_PUSH_FILE), commit.to_string().as_bytes(), 0o644)
    }

    /// If the record cannot be read, the push counts as unconfirmed, which hides more and not less.
    pub(super) fn confirmed_push(&self) -> Option<CommitId> {
        CommitId::parse(&fs::read_to_string(self.private(CONFIRMED_PUSH_FILE)).ok()?)
    }
}
