//! Keeps a site in step with another repository: a mirror both ways, or a replica of a source.

mod lfs;
mod mirror;
mod replica;

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::{Condvar, Mutex};
use serde::Serialize;
use utoipa::ToSchema;

use self::lfs::LfsCatchUp;
use self::mirror::Mirror;
use crate::access::Actor;
use crate::clock;
use crate::editing::{Cms, EditError, Result};
use crate::store::{BranchName, ChangeId, CommitId, Heads, Remote, STACK_BYTES, Store};

/// A private file that carries the state over to the next start. It was last written when the two
/// sides were last in step. For a mirror it holds that commit and the mirror's URL, and on a
/// second line the published branch.
const IN_STEP_FILE: &str = "in-step";

const FIRST_RETRY: Duration = Duration::from_millis(500);
/// Visitors read a replica, so it is never left stale for long.
const LONGEST_REPLICA_RETRY: Duration = Duration::from_secs(4);
const LONGEST_MIRROR_RETRY: Duration = Duration::from_secs(60);
/// How often a mirror checks whether the site has anything to push.
const LOCAL_POLL_INTERVAL: Duration = Duration::from_millis(200);

/// What the site is to the other repository.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Commits go both ways. With `with_changes`, the branches of open changes do too.
    Mirror { with_changes: bool },
    /// The site serves whatever the other repository publishes.
    Replica,
}

/// Which repository to keep in step with, and how.
pub struct SyncOptions {
    pub remote: Remote,
    pub role: Role,
    /// How often to ask a remote that cannot say when it has new commits.
    pub interval: Duration,
}

/// The link between a site and one other repository.
///
/// [`RemoteSync::start`] runs it on a thread of its own for as long as the process lives. A failed
/// attempt is retried with a growing delay, and never stops the site from being served.
pub struct RemoteSync {
    options: SyncOptions,
    status: Mutex<SyncStatus>,
    is_woken: Mutex<bool>,
    wake_signal: Condvar,
}

/// How the site stands with its mirror or its source.
#[derive(Clone, Serialize, ToSchema)]
pub struct SyncStatus {
    pub url: String,
    /// Why the last attempt failed, if it did.
    #[schema(required = true)]
    pub error: Option<String>,
    /// The change that has to be decided before the two can be in step.
    #[schema(required = true)]
    pub waits_for: Option<ChangeId>,
    #[schema(required = true)]
    pub in_step_at: Option<Timestamp>,
    /// It is 0 if the last attempt left the two in step.
    pub lag_seconds: u64,
}

/// How an attempt ended, if it did not fail.
enum Attempt {
    InStep,
    /// The two are in step, and another attempt should follow at once.
    Repeat,
    WaitsFor(ChangeId),
}

impl RemoteSync {
    pub fn start(cms: Arc<Cms>, options: SyncOptions) -> std::io::Result<Arc<Self>> {
        // The file is missing until the two have first been in step.
        let written =
            fs::metadata(cms.store().private(IN_STEP_FILE)).and_then(|file| file.modified());
        let status = SyncStatus {
            url: options.remote.to_string(),
            error: None,
            waits_for: None,
            in_step_at: written.ok().and_then(|time| time.try_into().ok()),
            lag_seconds: 0,
        };
        let sync = Arc::new(Self {
            options,
            status: status.into(),
            is_woken: false.into(),
            wake_signal: Condvar::new(),
        });

        let running = sync.clone();
        std::thread::Builder::new()
            .name("remote".into())
            .stack_size(STACK_BYTES)
            .spawn(move || running.run(&cms))?;
        Ok(sync)
    }

    pub fn role(&self) -> Role {
        self.options.role
    }

    pub fn status(&self) -> SyncStatus {
        let mut status = self.status.lock().clone();
        let is_behind = status.error.is_some() || status.waits_for.is_some();
        if is_behind && let Some(since) = status.in_step_at {
            let lag = clock::now().duration_since(since);
            status.lag_seconds = lag.as_secs().max(1).cast_unsigned();
        }
        status
    }

    /// Makes the next attempt now, without waiting for the interval or the back-off.
    pub fn wake(&self) {
        *self.is_woken.lock() = true;
        self.wake_signal.notify_all();
    }

    fn run(&self, cms: &Arc<Cms>) {
        let SyncOptions { remote, role, interval } = &self.options;
        let store = cms.store();
        let longest_retry =
            if *role == Role::Replica { LONGEST_REPLICA_RETRY } else { LONGEST_MIRROR_RETRY };
        let mut retry = FIRST_RETRY;
        let mut mirror = Mirror::new(remote, self.last_shared_commit(store));
        let mut lfs = LfsCatchUp::default();

        // This is only compared with itself, so a failed read just counts as one more state.
        let local_state = || match *role {
            Role::Mirror { with_changes } => {
                Some((store.tip().ok(), with_changes.then(|| store.changes_stamp())))
            }
            Role::Replica => None,
        };

        loop {
            let state_before = local_state();
            let attempt = || {
                // A failure to fetch old objects is reported, and does not hold up new commits.
                let caught_up = lfs.fetch_if_due(store, remote);
                let attempt = match *role {
                    Role::Mirror { with_changes } => {
                        mirror.attempt(&cms.context(Actor::Operator), with_changes)?
                    }
                    Role::Replica => replica::follow(cms, remote, retry == FIRST_RETRY)?,
                };
                caught_up?;
                if *role != Role::Replica && matches!(attempt, Attempt::InStep) {
                    lfs.push_once(store, remote)?;
                }
                Ok(attempt)
            };
            let outcome = catch_unwind(AssertUnwindSafe(attempt))
                .unwrap_or_else(|_| Err(EditError::Invalid("Pleach has a fault".into())));
            if remote.is_hung_up() {
                return;
            }
            self.record(store, &outcome, mirror.shared_commit());

            let was_woken = match outcome {
                Ok(Attempt::Repeat) => false,
                Ok(_) => self.wait(*interval, || local_state() != state_before),
                Err(_) => self.wait(retry, || false),
            };
            if was_woken {
                lfs.hasten();
            }
            retry = if outcome.is_ok() { FIRST_RETRY } else { longest_retry.min(retry * 2) };
        }
    }

    /// Waits for `pause`, or until it is woken, or until `has_work` holds. Returns whether it was
    /// woken.
    fn wait(&self, pause: Duration, has_work: impl Fn() -> bool) -> bool {
        let start = Instant::now();
        let mut is_woken = self.is_woken.lock();
        while !*is_woken && start.elapsed() < pause && !has_work() {
            self.wake_signal.wait_for(&mut is_woken, LOCAL_POLL_INTERVAL.min(pause));
        }
        std::mem::take(&mut *is_woken)
    }

    /// Updates the status, and logs the start and the end of a run of failures.
    fn record(&self, store: &Store, outcome: &Result<Attempt>, shared: Option<CommitId>) {
        let remote = &self.options.remote;
        let mut status = self.status.lock();

        let error = outcome.as_ref().err().map(ToString::to_string);
        match (&status.error, &error) {
            (None, Some(error)) => {
                tracing::warn!("{remote} is out of step, and will be tried again: {error}");
            }
            (Some(_), None) => tracing::info!("{remote} works again"),
            _ => {}
        }
        status.error = error;

        match outcome {
            Ok(Attempt::WaitsFor(id)) => status.waits_for = Some(id.clone()),
            Ok(Attempt::InStep | Attempt::Repeat) => {
                status.waits_for = None;
                status.in_step_at = Some(clock::now());
                let lines = shared.map(|commit| format!("{commit} {remote}\n{}", store.branch()));
                // Without the file, the next start only knows less about the lag.
                let _ = fs::write(store.private(IN_STEP_FILE), lines.unwrap_or_default() + "\n");
            }
            Err(_) => _ = status.in_step_at.get_or_insert_with(clock::now),
        }
    }

    /// The last commit that this very mirror was known to have on the published branch, before the
    /// process started.
    fn last_shared_commit(&self, store: &Store) -> Option<CommitId> {
        let InStep { commit, url, branch } = InStep::read(store)?;
        let is_same_branch = branch.is_none_or(|branch| branch == store.branch().as_str());
        (is_same_branch && url == self.options.remote.to_string()).then_some(commit)
    }
}

/// The URL of the mirror with which the site was last in step, if that is known.
pub fn last_mirror(store: &Store) -> Option<String> {
    InStep::read(store).map(|in_step| in_step.url)
}

/// What [`IN_STEP_FILE`] says about a mirror.
struct InStep {
    commit: CommitId,
    url: String,
    /// An earlier release did not record it.
    branch: Option<String>,
}

impl InStep {
    fn read(store: &Store) -> Option<Self> {
        let text = fs::read_to_string(store.private(IN_STEP_FILE)).ok()?;
        let mut lines = text.lines();
        let (commit, url) = lines.next()?.split_once(' ')?;
        let branch = lines.next().map(str::to_owned);
        Some(Self { commit: CommitId::parse(commit)?, url: url.to_owned(), branch })
    }
}

/// A sentence, with a space before it, on how to go on if the remote's default branch is what the
/// site's `branch` has become. It is empty if the remote has no branch at all.
fn how_to_rename(branch: &BranchName, heads: &Heads) -> String {
    let Some(new_name) = &heads.default_branch else { return String::new() };
    format!(
        " If it has become {new_name}, stop the server, run `git branch -m {branch} {new_name}` in \
         the site's folder, and serve with `--branch {new_name}`."
    )
}
