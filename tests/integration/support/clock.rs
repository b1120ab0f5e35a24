//! Moves the clock that Pleach reads, so that no test has to wait for a schedule or an expiry.

use std::fs;
use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};

use super::Folder;

pub const MINUTE: SignedDuration = SignedDuration::from_mins(1);
pub const HOUR: SignedDuration = SignedDuration::from_hours(1);
pub const DAY: SignedDuration = SignedDuration::from_hours(24);

impl Folder {
    /// Moves the clock forward for every server and command that shares this folder's home,
    /// including those that are already running. The clock keeps ticking from there.
    ///
    /// Only a debug build of Pleach follows it. Timeouts and rate limits use the system's clock.
    pub fn advance_clock(&self, by: SignedDuration) {
        let offset = self.clock_offset() + by;

        // A rename replaces the file in one step, so a running server never reads it half written.
        let temporary = self.clock_file().with_extension("new");
        fs::write(&temporary, offset.as_secs().to_string()).unwrap();
        fs::rename(temporary, self.clock_file()).unwrap();
    }

    /// The time by Pleach's clock.
    pub fn now(&self) -> Timestamp {
        Timestamp::now() + self.clock_offset()
    }

    /// The file that `PLEACH_CLOCK` names. It does not exist until the clock is first moved.
    pub(super) fn clock_file(&self) -> PathBuf {
        self.home().join("clock-offset")
    }

    fn clock_offset(&self) -> SignedDuration {
        if !self.clock_file().exists() {
            return SignedDuration::ZERO;
        }
        SignedDuration::from_secs(fs::read_to_string(self.clock_file()).unwrap().parse().unwrap())
    }
}
