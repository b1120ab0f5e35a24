//! Lets a server mend its own repository, as soon as a read or a write has met damage.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Depth, Mode, Outcome, Report, Request, inspect_with};
use crate::store::{Result, Store};

/// After an inspection that mended nothing, the next waits this many times as long as that took.
const REST_FACTOR: u32 = 10;
const RETRY_AFTER: Duration = Duration::from_secs(10);
const MAX_CAUSES: usize = 1000;

/// What a server remembers about its inspections, so that damage which stays costs it little.
#[derive(Default)]
pub struct Upkeep(Mutex<Attempts>);

#[derive(Default)]
struct Attempts {
    /// The errors that an inspection has followed in vain.
    causes: HashSet<String>,
    rests_until: Option<Instant>,
    /// When an inspection last ended in an error.
    failed_at: Option<Instant>,
    /// What has been logged.
    reported: HashSet<String>,
}

impl Store {
    /// From here on, a write that fails on damage mends what it can and is tried again.
    pub fn mend_by_itself(&mut self) {
        self.upkeep = Some(Upkeep::default());
    }

    /// Looks for damage that nothing has run into yet. Writers wait only if there is some.
    pub fn look_for_damage(&self) -> Result<()> {
        let request = Request::new(&self.folder, Depth::Tips, Mode::Report);
        let has_losses = Report::read(&self.folder).has_losses();
        if has_losses || !inspect_with(request, self.repo.rules)?.is_empty() {
            self.mend_after("");
        }
        self.follow_mending()
    }

    /// Mends the damage that reads have met, and serves what any process has mended. It does next
    /// to nothing if there is neither, so call it often.
    pub fn tend(&self) -> Result<()> {
        let Some(Upkeep(attempts)) = &self.upkeep else { return Ok(()) };
        if attempts.lock().rests_until.is_none_or(|end| end <= Instant::now())
            && let Some(cause) = self.repo.take_damage_met()
        {
            self.mend_after(&cause);
        }
        self.follow_mending()
    }

    fn follow_mending(&self) -> Result<()> {
        if Report::stamp(&self.folder) == self.status.lock().report_stamp {
            return Ok(());
        }
        self.write(|writer| writer.follow_refs())
    }

    /// Inspects the repository because of the error `cause`, and returns whether that mended
    /// anything. The caller must not hold the writer's lock.
    pub(in crate::store) fn mend_after(&self, cause: &str) -> bool {
        let Some(Upkeep(attempts)) = &self.upkeep else { return false };
        let mut attempts = attempts.lock();
        if attempts.failed_at.is_some_and(|at| at.elapsed() < RETRY_AFTER) {
            self.repo.note_damage(cause.to_owned());
            return false;
        }
        if attempts.causes.contains(cause) {
            return false;
        }

        let start = Instant::now();
        let request = Request::new(&self.folder, Depth::Tips, Mode::Mend);
        let found = match inspect_with(request, self.repo.rules) {
            Ok(found) => found,
            // What stopped it may pass, as a full disk does.
            Err(error) => {
                tracing::warn!("the repository could not be inspected for damage: {error}");
                attempts.failed_at = Some(Instant::now());
                self.repo.note_damage(cause.to_owned());
                return false;
            }
        };
        for damage in &found {
            if damage.outcome == Outcome::Mended || attempts.reported.insert(damage.what.clone()) {
                tracing::warn!("{}", damage.problem().message);
            }
        }

        let has_mended = found.iter().any(|damage| damage.outcome == Outcome::Mended);
        if has_mended || attempts.causes.len() >= MAX_CAUSES {
            attempts.causes.clear();
        }
        if !has_mended {
            attempts.causes.insert(cause.to_owned());
            attempts.rests_until = Some(Instant::now() + start.elapsed() * REST_FACTOR);
        }
        has_mended
    }
}
