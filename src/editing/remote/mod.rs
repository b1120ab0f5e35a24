//! Keeps a site in step with another repository, on a thread of its own, whatever becomes of that.

mod mirror;
mod replica;

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::{Condvar, Mutex};
use serde::Serialize;

use self::mirror::Memory;
use super::{Cms, EditError, Result};
use crate::clock;
use crate::store::{ChangeId, CommitId, Remote, STACK_BYTES};

/// For the next start: its time is when the two were last in step, and a mirror's has the commit and URL.
const IN_STEP: &str = "in-step";
const FIRST_RETRY: Duration = Duration::from_millis(500);
/// How often a mirror looks for something of the site's own to push.
const LOOK: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Both ways.
    Mirror {
        with_changes: bool,
    },
    Replica,
}

pub struct RemoteSync {
    pub role: Role,
    remote: Remote,
    interval: Duration,
    status: Mutex<Status>,
    is_called: Mutex<bool>,
    call: Condvar,
}

#[derive(Clone, Serialize)]
pub struct Status {
    pub url: String,
    /// Why the last try failed.
    pub error: Option<String>,
    /// The change that has to be decided before the two can be in step.
    pub waits_for: Option<ChangeId>,
    pub in_step_at: Option<Timestamp>,
    /// 0 while the last try left them in step.
    pub lag_seconds: u64,
}

/// How a try ended.
enum Step {
    Done,
    /// Another try should follow at once.
    Again,
    WaitsFor(ChangeId),
}

impl RemoteSync {
    pub fn status(&self) -> Status {
        let status = self.status.lock().clone();
        let behind_since =
            status.in_step_at.filter(|_| status.error.is_some() || status.waits_for.is_some());
        let lag = behind_since
            .map(|since| clock::now().duration_since(since).as_secs().max(1).cast_unsigned());
        Status { lag_seconds: lag.unwrap_or(0), ..status }
    }

    /// Has the next try come at once.
    pub fn call(&self) {
        *self.is_called.lock() = true;
        self.call.notify_all();
    }

    /// Ends early if it is called, or once `has_news`.
    fn wait(&self, pause: Duration, has_news: impl Fn() -> bool) {
        let (start, mut is_called) = (Instant::now(), self.is_called.lock());
        while !std::mem::take(&mut *is_called) && start.elapsed() < pause && !has_news() {
            self.call.wait_for(&mut is_called, LOOK.min(pause));
        }
    }

    fn note(&self, cms: &Cms, step: &Result<Step>, shared: Option<CommitId>) {
        let (mut status, error) =
            (self.status.lock(), step.as_ref().err().map(ToString::to_string));
        match (&status.error, &error) {
            (None, Some(error)) => {
                tracing::warn!("{} is out of step, and will be tried again: {error}", self.remote)
            }
            (Some(_), None) => tracing::info!("{} works again", self.remote),
            _ => {}
        }
        status.error = error;
        match step {
            Ok(Step::WaitsFor(id)) => status.waits_for = Some(id.clone()),
            Ok(_) => {
                (status.waits_for, status.in_step_at) = (None, Some(clock::now()));
                let text = shared.map(|commit| format!("{commit} {}", self.remote));
                let _ = fs::write(cms.store.private(IN_STEP), text.unwrap_or_default() + "\n");
            }
            Err(_) => _ = status.in_step_at.get_or_insert_with(clock::now),
        }
    }

    fn last_shared(&self, cms: &Cms) -> Option<CommitId> {
        let text = fs::read_to_string(cms.store.private(IN_STEP)).ok()?;
        let (commit, url) = text.trim_end().split_once(' ')?;
        CommitId::parse(commit).filter(|_| url == self.remote.to_string())
    }

    fn keep(&self, cms: &Cms) {
        // A replica is read by visitors, so it is never left stale for long.
        let longest = Duration::from_secs(if self.role == Role::Replica { 4 } else { 60 });
        let (mut retry, mut memory) = (FIRST_RETRY, Memory::default());
        memory.shared = self.last_shared(cms);
        loop {
            let own = || match self.role {
                Role::Mirror { with_changes } => {
                    Some((cms.store.tip().ok(), with_changes.then(|| cms.store.changes_stamp())))
                }
                Role::Replica => None,
            };
            let (before, attempt) = (own(), || match self.role {
                Role::Mirror { with_changes } => {
                    cms.mirror(&self.remote, with_changes, &mut memory)
                }
                Role::Replica => cms.follow(&self.remote, retry == FIRST_RETRY),
            });
            let step = catch_unwind(AssertUnwindSafe(attempt))
                .unwrap_or_else(|_| Err(EditError::Invalid("Pleach has a fault".into())));
            if self.remote.is_hung_up() {
                return;
            }
            self.note(cms, &step, memory.shared);
            match step {
                Ok(Step::Again) => {}
                Ok(_) => self.wait(self.interval, || own() != before),
                Err(_) => self.wait(retry, || false),
            }
            retry = if step.is_ok() { FIRST_RETRY } else { longest.min(retry * 2) };
        }
    }
}

impl Cms {
    /// `interval` is how often to ask a remote that cannot say when it has news.
    pub fn tie_to(
        self: &Arc<Self>,
        remote: Remote,
        role: Role,
        interval: Duration,
    ) -> std::io::Result<()> {
        let in_step_at =
            fs::metadata(self.store.private(IN_STEP)).and_then(|about| about.modified()).ok();
        let in_step_at = in_step_at.and_then(|time| time.try_into().ok());
        let status = Status {
            url: remote.to_string(),
            error: None,
            waits_for: None,
            in_step_at,
            lag_seconds: 0,
        }
        .into();
        let tie = RemoteSync {
            role,
            remote,
            interval,
            status,
            is_called: false.into(),
            call: Condvar::new(),
        };
        let (tie, cms) = (self.tie.get_or_init(|| tie.into()).clone(), self.clone());
        std::thread::Builder::new()
            .name("remote".into())
            .stack_size(STACK_BYTES)
            .spawn(move || tie.keep(&cms))
            .map(drop)
    }
}
