//! Decides when a script has to stop, and remembers why.
//!
//! Rhai wraps an error that comes out of a callback in one that `try` can catch, and `sort` drops
//! such errors altogether. So the reason to stop is kept here, out of the script's reach. Once it
//! is set, every further operation fails, and it is the outcome whatever the script returns.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use rhai::{Dynamic, EvalAltResult, Position};

/// By Rhai's count, which forgets what a callback did once it has returned. Sites have hooks that
/// need more than this over all their callbacks, so only time limits that sum.
const MAX_OPERATIONS: u64 = 1_000_000;
const MAX_TIME: Duration = Duration::from_secs(2);
const MAX_MEMORY_BYTES: u64 = 256 << 20;
pub const MAX_TEXT_BYTES: usize = 4 << 20;
pub const MAX_ARRAY_ITEMS: usize = 300_000;
/// A check reads a file, so it is made rarely. Most scripts end before the first one.
const MEMORY_CHECK_INTERVAL: Duration = Duration::from_millis(5);
/// Rhai copies and drops nested values recursively, so the stack has to hold the deepest value that
/// a script can build within its time.
const STACK_BYTES: usize = 64 << 20;

/// Why a script was stopped.
pub enum Stop {
    /// It called `refuse` with this reason.
    Refused(String),
    /// It broke a rule, which this says.
    Exceeded(&'static str),
}

/// What the script on this thread has used so far.
struct Usage {
    started: Instant,
    memory_checked: Instant,
    /// The process's memory at the first check.
    baseline_bytes: Option<u64>,
    stop: Option<Stop>,
}

thread_local! {
    static USAGE: RefCell<Option<Usage>> = const { RefCell::new(None) };
}

/// Starts the clock, and calls `run` on a stack that is large enough for any script. Also returns
/// why the script was stopped, if it was.
pub fn within<T>(run: impl FnOnce() -> T) -> (T, Option<Stop>) {
    let started = Instant::now();
    let usage = Usage { started, memory_checked: started, baseline_bytes: None, stop: None };
    USAGE.set(Some(usage));
    let result = stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, run);
    (result, USAGE.take().and_then(|usage| usage.stop))
}

/// Stops the script on this thread for good, and returns the error that unwinds it. The first
/// reason holds.
pub fn stop(reason: Stop) -> Box<EvalAltResult> {
    USAGE.with_borrow_mut(|usage| {
        if let Some(usage) = usage {
            usage.stop.get_or_insert(reason);
        }
    });
    EvalAltResult::ErrorTerminated(Dynamic::UNIT, Position::NONE).into()
}

/// Like [`may_go_on`], for a script that has taken this many operations.
pub fn may_go_on_after(operations: u64) -> bool {
    if operations > MAX_OPERATIONS {
        let reason = "it was stopped after a million operations: does a loop never end?";
        // The engine makes its own error to unwind with.
        drop(stop(Stop::Exceeded(reason)));
    }
    may_go_on()
}

/// Whether the script on this thread has time and memory left, and has not been stopped.
pub fn may_go_on() -> bool {
    USAGE.with_borrow_mut(|usage| {
        let Some(usage) = usage else { return true };
        if usage.stop.is_none() {
            usage.stop = usage.exceeded().map(Stop::Exceeded);
        }
        usage.stop.is_none()
    })
}

impl Usage {
    fn exceeded(&mut self) -> Option<&'static str> {
        let now = Instant::now();
        if now - self.started > MAX_TIME {
            return Some("it ran for more than 2 seconds: does a loop never end?");
        }
        if now - self.memory_checked < MEMORY_CHECK_INTERVAL {
            return None;
        }

        self.memory_checked = now;
        let bytes = resident_bytes()?;
        let growth = bytes.saturating_sub(*self.baseline_bytes.get_or_insert(bytes));
        (growth > MAX_MEMORY_BYTES).then_some("it took more than 256 MB of memory")
    }
}

/// The memory of the whole process, because Rhai limits each value but not their sum. Only Linux
/// has this file. Where it cannot be read, scripts run under the other limits alone.
fn resident_bytes() -> Option<u64> {
    let sizes = std::fs::read_to_string("/proc/self/statm").ok()?;
    Some(sizes.split(' ').nth(1)?.parse::<u64>().ok()? * rustix::param::page_size() as u64)
}
