//! Files that arrive by other programs, and a watcher under strain.

use std::fs::{self, File};
use std::io::Write;

use rustix::process::Signal;

use crate::support::*;

fn files_in(site: &Site) -> String {
    site.git(&["ls-tree", "-r", "--name-only", "main"]).replace("content/", "").replace('\n', " ")
}

#[test]
fn rsync_and_unzip_are_picked_up_whole() {
    let site = Site::with(&[("content/old.md", "Old")]);
    let server = site.serve();
    let source = site.beside("source");
    source.write("a.html", "<p>A");
    source.write("deep/er/b.html", "<p>B");
    CommandOutput::of(
        source.command("rsync").args([
            "-a",
            "--delete",
            "./",
            &format!("{}/content/", site.name()),
        ]),
        "",
    )
    .ok();
    let zip = format!(
        "python3 -m zipfile -c ../z.zip deep && python3 -m zipfile -e ../z.zip '{}/content/unzipped'",
        site.name()
    );
    CommandOutput::of(source.command("sh").args(["-c", &zip]), "").ok();
    site.wait_until_clean();
    assert_eq!(files_in(&site), "a.html deep/er/b.html unzipped/deep/er/b.html");
    server.page("/unzipped/deep/er/b").has("B");
}

#[test]
fn a_whole_folder_can_be_swapped() {
    let site = Site::with(&[("content/a.md", "Old"), ("content/old.md", "Old")]);
    let server = site.serve();
    let editor = server.user("ed", "editors");
    site.write("next/a.md", "New");
    site.write("next/deep/b.md", "B");
    site.rename("content", "previous");
    wait_until("the gap is reported", || editor.problems().contains("content:1: this has gone"));
    server.page("/a").has("Old");
    site.rename("next", "content");
    server.wait_for_text("/a", "New");
    server.wait_for_status("/old", 404);
    site.write("content/deep/b.md", "Watched too");
    server.wait_for_text("/deep/b", "Watched too");
    wait_until("nothing is reported", || editor.problems().is_empty());
}

#[test]
fn a_file_that_is_open_for_writing_is_neither_served_nor_committed() {
    let site = Site::with(&[("content/a.html", "<p>Old")]);
    let half_written = |name: &str| {
        let mut file = File::create(site.path(&format!("content/{name}.html"))).unwrap();
        file.write_all(b"<p>Half").unwrap();
        file
    };
    let early = half_written("early");
    let server = site.serve();
    let files = [early, half_written("a"), half_written("new")];
    site.write("content/whole.md", "Whole");
    wait_until("the whole file is committed", || site.committed("content/whole.md").is_some());
    assert_eq!(files_in(&site), "a.html whole.md");
    server.page("/a").has("Old");
    server.get("/new").is(404);

    // A version that is published meanwhile does not overwrite it either.
    let reviewer = server.user("rev", "reviewers");
    reviewer.publish("content/a.html", "<p>Published");
    server.page("/a").has("Published");
    // Nor does the wait bring back a page that comes and goes in the meantime.
    reviewer.publish("content/other.md", "Other");
    reviewer.publish("content/brief.md", "Brief");
    site.remove("content/brief.md");
    server.wait_for_status("/brief", 404);
    for mut file in files {
        file.write_all(b" and the rest").unwrap();
    }
    server.wait_for_text("/new", "Half and the rest");
    server.wait_for_text("/early", "Half and the rest");
    site.wait_until_clean();
    text(&reviewer.reread(&reviewer.waiting()[0])["diff"]).has("+<p>Half and the rest");
    assert_eq!(site.read("content/a.html"), "<p>Published");
}

#[test]
fn after_another_programs_cut_off_upload_the_old_file_is_in_the_history() {
    let site = Site::with(&[("content/a.html", "<p>The whole page")]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let whole = site.head();
    site.write("content/a.html", "<p>The wh");
    reviewer
        .api("POST", "history/content/a.html", json!({ "commit": whole, "publish": true }))
        .is(201);
    assert_eq!(site.read("content/a.html"), "<p>The whole page");
}

#[test]
fn ignored_files_are_neither_committed_nor_served() {
    let site = Site::with(&[(".gitignore", "*.log\nprivate/\n")]);
    let server = site.serve();
    let ignored = [
        "a.log",
        "private/b.html",
        ".DS_Store",
        "pics/Thumbs.db",
        ".c.md.swp",
        "c.md~",
        "#c.md#",
        "d.html.part",
        ".film.mp4.6e7U4s",
    ];
    ignored
        .iter()
        .chain(&["kept.md"])
        .for_each(|name| site.write(&format!("content/{name}"), "Text"));
    wait_until("the batch is committed", || site.committed("content/kept.md").is_some());
    assert_eq!(files_in(&site), "kept.md");
    for path in ["/a.log", "/private/b", "/pics/Thumbs.db"] {
        server.get(path).is(404);
    }
    site.write(".gitignore", "");
    server.wait_for_status("/private/b", 200);
}

#[test]
fn a_file_and_a_folder_can_trade_places() {
    let site = Site::with(&[("content/x", "A file"), ("content/y/inner.txt", "Inside")]);
    let server = site.serve();
    let clone = server.clone_as("dev", "reviewers");
    site.write("content/y/.DS_Store", "");
    clone.rename("content/x", "content/z");
    clone.rename("content/y", "content/x");
    clone.rename("content/z", "content/y");
    clone.commit("content/a.md", "A");
    clone.push("main");
    assert_eq!([site.read("content/x/inner.txt"), site.read("content/y")], ["Inside", "A file"]);
    site.wait_until_clean();
    assert_eq!(site.head(), clone.head());
}

#[test]
fn what_keeps_a_published_file_off_the_disk_is_reported() {
    let site = Site::with(&[("content/x/backup.md~", "Someone's bytes")]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    reviewer.publish("content/x", "A file");
    assert_eq!(server.page("/x"), "A file");
    reviewer.problems().has("content/x:1: the published version is served");
    site.remove("content/x");
    site.wait_until_clean();
    assert_eq!(site.read("content/x"), "A file");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "overflows the queue of inotify")]
fn nothing_is_missed_when_events_overflow() {
    let site = Site::with(&[("content/a.md", "Old")]);
    let server = site.serve();
    let room: usize = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events")
        .unwrap()
        .trim()
        .parse()
        .unwrap();
    server.signal(Signal::STOP);
    (0..room).for_each(|n| site.write(&format!("content/noise-{}.tmp", n % 2), "x"));
    site.write("content/a.md", "New");
    site.write("content/unseen/b.md", "B");
    server.signal(Signal::CONT);
    server.wait_for_text("/a", "New");
    server.wait_for_text("/unseen/b", "B");
    site.write("content/unseen/b.md", "Watched now");
    server.wait_for_text("/unseen/b", "Watched now");
}

#[test]
fn polling_follows_the_disk_and_the_refs() {
    let site = Site::with(&[("content/a.md", "Old"), ("content/b.md", "B")]);
    let server = site.serve_with(|command| _ = command.arg("--poll"));
    site.write("content/a.md", "New");
    site.write("content/deep/c.md", "C");
    site.remove("content/b.md");
    site.wait_until_clean();
    server.page("/a").has("New");
    assert_eq!(files_in(&site), "a.md deep/c.md");
    site.git(&["reset", "--hard", "main~"]);
    server.wait_for_status("/b", 200);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "uses up the watches of inotify")]
fn running_out_of_watches_falls_back_to_polling() {
    let site = Site::with(&[("content/a.md", "A")]);
    let server = site.serve_through(site.binary_with_faults(), |command| {
        _ = command.env("FAULT_NO_WATCH_BELOW", "many")
    });
    site.write("content/many/b.md", "B");
    wait_until("it says so", || server.log().contains("so it is polled"));
    server.wait_for_text("/many/b", "B");
    site.write("content/many/b.md", "Polled");
    server.wait_for_text("/many/b", "Polled");
}
