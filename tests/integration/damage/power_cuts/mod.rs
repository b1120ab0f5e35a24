//! A power cut loses no acknowledged write.
//!
//! `story` makes each kind of write while `trace` records the system calls. `disk` replays those up
//! to a cut and writes out what could be left, and a server is started on that.

mod disk;
mod facts;
mod story;
mod trace;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::thread;

use fastrand::Rng;

use self::disk::{Disk, Loss};
use self::story::Recording;
use self::trace::Action;
use crate::support::*;

const DIRECT_PUSH: &str = "a push by path";
const DIRECT_COMMIT: &str = "a commit in the site's folder";
/// The steps in which the git program moves the branch. Git syncs no folder, so until Pleach has,
/// it relies on the file system to keep changes to different folders in order.
const MADE_BY_GIT: [&str; 2] = [DIRECT_PUSH, DIRECT_COMMIT];

#[derive(Clone, Copy, Debug)]
struct Cut {
    /// How many events came before it.
    position: usize,
    loss: Loss,
    /// From this event on, a sync does nothing.
    syncs_fail_from: usize,
}

impl Recording {
    /// For each step, one cut at the moment of its acknowledgement and one before that.
    fn cuts(&self, round: usize, rng: &mut Rng) -> Vec<Cut> {
        let mut cuts = Vec::new();
        let mut add =
            |position, loss| cuts.push(Cut { position, loss, syncs_fail_from: usize::MAX });
        for (number, step) in self.steps.iter().enumerate() {
            let losses = [Loss::Everything, Loss::Bytes, Loss::Mixed(rng.u64(..))];
            add(step.end, losses[round.min(2)]);

            if let Some(previous) = self.steps[..number].last() {
                let kinds = if MADE_BY_GIT.contains(&step.name) { 2 } else { 3 };
                let position = self.some_moment(previous.end..step.end, rng);
                add(position, losses[(number + round) % kinds]);
            }
        }
        cuts
    }

    /// The position just after one of these events, which changed or synced something.
    fn some_moment(&self, events: std::ops::Range<usize>, rng: &mut Rng) -> usize {
        // The search index makes most of the calls, and would get most of the cuts.
        let skips_search = rng.u8(..8) > 0;
        let search = self.disk.path("site/.git/pleach/search");
        let moments = events.filter(|index| {
            let event = &self.events[*index];
            event.path.starts_with(&self.disk.root)
                && !matches!(event.action, Action::Read { .. } | Action::Seek { .. })
                && !(skips_search && event.path.starts_with(&search))
        });
        rng.choice(moments.collect::<Vec<_>>()).unwrap() + 1
    }

    /// Starts a server on what `cut` leaves. Returns what is wrong, if anything is.
    fn fault_after(&self, cut: Cut) -> Option<String> {
        let events = self.events[..cut.position].iter().enumerate().filter(|(index, event)| {
            let is_sync = matches!(event.action, Action::Sync | Action::SyncEverything);
            !is_sync || *index < cut.syncs_fail_from
        });
        let site = Site::missing().sibling("disk/site");
        Disk::after(&self.disk.root, events.map(|(_, event)| event))
            .write_after_cut(cut.loss, &site.beside("disk"));

        let done = self.steps.partition_point(|step| step.end <= cut.position);
        let is_between_steps = self.steps[done - 1].end == cut.position;
        let current = if is_between_steps { done - 1 } else { done };
        let panic = catch_unwind(AssertUnwindSafe(|| self.check(&site, done, current))).err()?;

        let moment = if is_between_steps { "after" } else { "during" };
        let last_path = self.events[cut.position - 1].path.display();
        let reason = panic.downcast_ref::<String>().map_or("a panic", String::as_str);
        Some(format!(
            "{moment} {}, {:?}, at {last_path}: {reason}",
            self.steps[current].name, cut.loss
        ))
    }

    /// `done` steps were acknowledged, and `current` is the last that had begun.
    fn check(&self, site: &Site, done: usize, current: usize) {
        let (server, ftp) = site.serve_ftp(&[]);
        // The FTP server first makes the deletions that it had only recorded.
        Ftp::log_in(&ftp, "ann", &self.token).unwrap();
        let admin = server.with_token(&self.token);
        let acknowledged: Vec<_> = self.steps[..done].iter().map(|step| &step.facts).collect();
        facts::assert_kept(
            &facts::observe(site, &admin),
            &acknowledged,
            &self.steps[current].facts,
        );

        assert_eq!(admin.commit(), site.head());
        site.git(&["fsck", "--strict"]);
        server.wait_for_index();

        admin.publish("content/after.md", "The power is back");
        // This git has no LFS filter, so it cannot compare those files.
        let status = ["status", "--porcelain", "--", ":!*.bin"];
        wait_until("git status is clean", || site.git(&status).is_empty());
    }

    /// Tries the cuts, two at a time.
    fn faults(&self, cuts: &[Cut]) -> Vec<Option<String>> {
        let untried = Mutex::new(cuts.iter());
        let next = || untried.lock().unwrap().next();
        let try_some =
            || Vec::from_iter(std::iter::from_fn(next).map(|cut| self.fault_after(*cut)));
        thread::scope(|scope| {
            let others = scope.spawn(try_some);
            [try_some(), others.join().unwrap()].concat()
        })
    }

    /// If any write had escaped the recording or the model, the two folders would differ.
    fn assert_complete(&self) {
        let replayed = self.disk.beside("replayed");
        Disk::after(&self.disk.root, &self.events).write_after_cut(Loss::Nothing, &replayed);
        let compare = ["--recursive", "--brief", self.disk.name(), replayed.name()];
        CommandOutput::of(self.disk.command("diff").args(compare), "").ok();
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs strace")]
fn no_acknowledged_write_is_lost() {
    let rounds = number_from("PLEACH_TEST_CUT_ROUNDS", 1) as usize;
    let mut rng = Rng::with_seed(number_from("PLEACH_TEST_SEED", 1));
    let recording = story::record();
    recording.assert_complete();

    let cuts: Vec<_> = (0..rounds).flat_map(|round| recording.cuts(round, &mut rng)).collect();
    let faults: Vec<_> = recording.faults(&cuts).into_iter().flatten().collect();
    assert!(faults.is_empty(), "{} of {} cuts:\n{}", faults.len(), cuts.len(), faults.join("\n"));

    // The check can fail: a write whose syncs do nothing must be found to be lost.
    let writes = recording.steps.windows(2).filter(|pair| pair[0].facts != pair[1].facts);
    let unsynced: Vec<_> = writes
        .map(|pair| Cut {
            position: pair[1].end,
            loss: Loss::Everything,
            syncs_fail_from: pair[0].end,
        })
        .take(2 * rounds)
        .collect();
    for fault in recording.faults(&unsynced) {
        fault.expect("a write that was never synced has survived").has("a write is lost");
    }

    let steps = recording.steps.len();
    println!("{} cuts in {steps} writes, and {} with no syncs", cuts.len(), unsynced.len());
}

#[test]
fn an_emptied_page_is_published_only_if_the_server_was_stopped() {
    let site = Site::with(&[("content/a.md", "Text"), ("content/b.md", "Text")]);
    let token = site.add_user("rev", "reviewers");
    drop(site.serve());
    site.write("content/a.md", "");
    site.write("content/b.md", [0; 9]);

    let server = site.serve();
    for name in ["a", "b"] {
        server.page(&format!("/{name}")).has("Text");
        assert_eq!(site.read(&format!("content/{name}.md")), "Text");
    }
    assert_eq!(server.with_token(&token).waiting().len(), 1);

    server.stop();
    site.write("content/a.md", "");
    site.serve().page("/a").lacks("Text");
}
