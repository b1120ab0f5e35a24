//! Progress bars, which show only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::transfer::Progress;

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid")
}

/// For work whose size is not known.
pub fn spinner(doing: &'static str) -> ProgressBar {
    let bar = ProgressBar::no_length().with_style(style("{spinner} {msg}")).with_message(doing);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar.with_finish(indicatif::ProgressFinish::AndClear)
}

pub fn counter(doing: &'static str) -> ProgressBar {
    spinner(doing).with_style(style("{spinner} {msg} {human_pos}"))
}

impl Progress for ProgressBar {
    fn begin(&self, doing: &'static str, steps: usize) {
        self.set_style(style(if steps > 0 {
            "{spinner} {msg} {bar:30} {human_pos}/{human_len}"
        } else {
            "{spinner} {msg}"
        }));
        self.set_message(doing);
        self.set_position(0);
        self.set_length(steps as u64);
    }

    fn step(&self) {
        self.inc(1);
    }
}
