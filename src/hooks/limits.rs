//! The limits on time and memory that Rhai has no setting for.

use std::cell::Cell;
use std::time::{Duration, Instant};

const MAX_TIME: Duration = Duration::from_secs(2);
const MAX_MEMORY_BYTES: u64 = 256 << 20;
/// Most scripts are done before memory is first looked at.
const MEMORY_INTERVAL: Duration = Duration::from_millis(5);
/// Rhai copies and drops nested values by recursion, as deep as a script can nest them in its time.
const STACK_BYTES: usize = 64 << 20;

#[derive(Clone, Copy)]
struct Watch {
    started: Instant,
    looked: Instant,
    first_size: Option<u64>,
}

thread_local! {
    static WATCH: Cell<Option<Watch>> = const { Cell::new(None) };
}

pub fn within<T>(run: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    WATCH.set(Some(Watch { started, looked: started, first_size: None }));
    stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, run)
}

/// Why the script on this thread has to stop, if it has.
pub fn exceeded() -> Option<&'static str> {
    let (watch, now) = (WATCH.get()?, Instant::now());
    if now - watch.started > MAX_TIME {
        return Some("it ran for more than 2 seconds: does a loop never end?");
    } else if now - watch.looked < MEMORY_INTERVAL {
        return None;
    }
    let size = resident_bytes();
    WATCH.set(Some(Watch { looked: now, first_size: watch.first_size.or(size), ..watch }));
    (size?.saturating_sub(watch.first_size?) > MAX_MEMORY_BYTES)
        .then_some("it took more than 256 MB of memory")
}

/// Of the whole process, since Rhai limits each value and not their sum. Only Linux tells.
fn resident_bytes() -> Option<u64> {
    let sizes = std::fs::read_to_string("/proc/self/statm").ok()?;
    Some(sizes.split(' ').nth(1)?.parse::<u64>().ok()? * rustix::param::page_size() as u64)
}
