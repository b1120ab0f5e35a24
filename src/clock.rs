//! The time of day, for everything that a schedule or an expiry depends on.
//!
//! Tests need to reach next week without waiting for it. In a debug build, `PLEACH_CLOCK` can name
//! a file that holds a number of seconds, and the clock then runs that far ahead. Release builds
//! leave this out. Timeouts and the ages of files on disk always use the system's own clocks.

use std::path::PathBuf;
use std::sync::LazyLock;

use jiff::{SignedDuration, Timestamp};

static OFFSET_FILE: LazyLock<Option<PathBuf>> =
    LazyLock::new(|| std::env::var_os("PLEACH_CLOCK").map(PathBuf::from));

/// The current time.
pub fn now() -> Timestamp {
    let now = Timestamp::now();
    if cfg!(debug_assertions)
        && let Some(offset) = test_offset()
    {
        return now.checked_add(offset).unwrap_or(now);
    }
    now
}

/// The file is read on every call, so that a test can move the clock of a running server.
fn test_offset() -> Option<SignedDuration> {
    let seconds = std::fs::read_to_string(OFFSET_FILE.as_ref()?).ok()?;
    seconds.trim().parse().ok().map(SignedDuration::from_secs)
}
