//! Progress bars, which show only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::transfer::Progress;

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid")
}

/// Shows that work of unknown size is under way. It is erased when it is dropped.
pub fn spinner(message: &'static str) -> ProgressBar {
    let bar = ProgressBar::no_length().with_style(style("{spinner} {msg}")).with_message(message);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar.with_finish(indicatif::ProgressFinish::AndClear)
}

/// A spinner that also shows how many steps are done.
pub fn counter(message: &'static str) -> ProgressBar {
    spinner(message).with_style(style("{spinner} {msg} {human_pos}"))
}

impl Progress for ProgressBar {
    fn begin(&self, message: &'static str, steps: usize) {
        let template = if steps > 0 {
            "{spinner} {msg} {bar:30} {human_pos}/{human_len}"
        } else {
            "{spinner} {msg}"
        };
        self.set_style(style(template));
        self.set_message(message);
        self.set_position(0);
        self.set_length(steps as u64);
    }

    fn step(&self) {
        self.inc(1);
    }
}
