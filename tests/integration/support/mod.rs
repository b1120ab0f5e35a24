//! Helpers for driving the built program: folders, commands, servers, clients and the clock.

mod browser;
mod clock;
mod folder;
mod ftp;
mod http;
mod neighbours;
mod server;

use std::thread;
use std::time::{Duration, Instant};

pub use browser::Browser;
pub use clock::{DAY, HOUR, MINUTE};
pub use folder::{CommandOutput, Folder, PASSWORD, Site};
pub use ftp::Ftp;
pub use http::{Client, Reply};
pub use neighbours::{spare_port, spawn};
pub use serde_json::{Value, json};
pub use server::Server;

/// The timeout for anything that a test waits for. Only a failing test ever reaches it.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// Polls until `find` returns something. `what` completes the message "gave up waiting until …".
#[track_caller]
pub fn wait_for<T>(what: &str, mut find: impl FnMut() -> Option<T>) -> T {
    let timeout_seconds = number_from("PLEACH_TEST_PATIENCE", TIMEOUT.as_secs());
    let start = Instant::now();
    loop {
        if let Some(found) = find() {
            return found;
        }
        assert!(start.elapsed().as_secs() < timeout_seconds, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// Assertions on text, which can be chained and show the whole text when they fail.
pub trait Text: AsRef<str> {
    #[track_caller]
    fn has(&self, part: &str) -> &Self {
        assert!(self.as_ref().contains(part), "{part:?} is not in:\n{}", self.as_ref());
        self
    }

    #[track_caller]
    fn lacks(&self, part: &str) -> &Self {
        assert!(!self.as_ref().contains(part), "{part:?} is in:\n{}", self.as_ref());
        self
    }

    /// What lies between the first `start` and the next `end`.
    #[track_caller]
    fn between(&self, start: &str, end: &str) -> &str {
        let (_, rest) = self.has(start).as_ref().split_once(start).unwrap();
        rest.split(end).next().unwrap()
    }
}

impl<T: AsRef<str> + ?Sized> Text for T {}

/// The text of a JSON string.
#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

/// The number in an environment variable, with which a run by hand can be made longer.
pub fn number_from(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |number| number.parse().unwrap())
}

/// A page with these lines of TOML as its front matter.
pub fn with_attributes(attributes: &str, body: &str) -> String {
    format!("+++\n{attributes}\n+++\n{body}")
}

/// The targets of the links in `html`, separated by spaces.
pub fn links(html: &str) -> String {
    html.split("href=\"")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect::<Vec<_>>()
        .join(" ")
}
