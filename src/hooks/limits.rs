//! The limits on time and memory that Rhai has no setting for.

use std::cell::Cell;
use std::time::{Duration, Instant};

const MAX_TIME: Duration = Duration::from_secs(2);
const MAX_MEMORY_BYTES: u64 = 256 << 20;
/// A check reads a file, so it is made rarely. Most scripts end before the first one.
const MEMORY_CHECK_INTERVAL: Duration = Duration::from_millis(5);
/// Rhai copies and drops nested values recursively, so the stack has to hold the deepest value that
/// a script can build within its time.
const STACK_BYTES: usize = 64 << 20;

/// What the script on this thread has used so far.
#[derive(Clone, Copy)]
struct Usage {
    started: Instant,
    memory_checked: Instant,
    /// The process's memory at the first check.
    baseline_bytes: Option<u64>,
}

thread_local! {
    static USAGE: Cell<Option<Usage>> = const { Cell::new(None) };
}

/// Starts the clock, and calls `run` on a stack that is large enough for any script.
pub fn within<T>(run: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    USAGE.set(Some(Usage { started, memory_checked: started, baseline_bytes: None }));
    stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, run)
}

/// The reason to stop the script on this thread, if it has exceeded a limit. The engine calls this
/// as the script runs.
pub fn exceeded() -> Option<&'static str> {
    let usage = USAGE.get()?;
    let now = Instant::now();
    if now - usage.started > MAX_TIME {
        return Some("it ran for more than 2 seconds: does a loop never end?");
    }
    if now - usage.memory_checked < MEMORY_CHECK_INTERVAL {
        return None;
    }

    let bytes = resident_bytes();
    let baseline_bytes = usage.baseline_bytes.or(bytes);
    USAGE.set(Some(Usage { memory_checked: now, baseline_bytes, ..usage }));
    let growth = bytes?.saturating_sub(usage.baseline_bytes?);
    (growth > MAX_MEMORY_BYTES).then_some("it took more than 256 MB of memory")
}

/// The memory of the whole process, because Rhai limits each value but not their sum. Only Linux
/// has this file. Where it cannot be read, scripts run under the other limits alone.
fn resident_bytes() -> Option<u64> {
    let sizes = std::fs::read_to_string("/proc/self/statm").ok()?;
    Some(sizes.split(' ').nth(1)?.parse::<u64>().ok()? * rustix::param::page_size() as u64)
}
