//! Backups, and what earlier releases stored.

use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::support::*;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

fn restore(file: &str, site: &Site) -> CommandOutput {
    CommandOutput::of(site.binary().args(["restore", file, site.name()]), "")
}

#[test]
fn a_backup_made_under_writes_brings_back_pages_history_changes_and_accounts() {
    let site = Site::with(&[("content/a.md", "First")]);
    let server = site.serve();
    let file = site.beside("all.zip");
    let is_done = AtomicBool::new(false);
    let token = site.add_user("rev", "reviewers");
    let reviewer = server.with_token(&token);
    reviewer.publish("content/a.md", "Second");
    let change = reviewer.save("content/b.md", "Waits", json!({}));
    site.git(&["tag", "-a", "-m", "One", "v1"]);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (0..)
                .take_while(|_| !is_done.load(Relaxed))
                .for_each(|n| reviewer.publish(&format!("content/n{n}.md"), "N"))
        });
        let backup = site.pleach(&["backup", file.name()]);
        is_done.store(true, Relaxed);
        backup.ok();
    });
    assert_eq!(file.root.metadata().unwrap().permissions().mode() & 0o077, 0);

    let again = site.sibling("again");
    restore(file.name(), &again).ok();
    assert_eq!(
        (again.git(&["status", "--porcelain"]), again.git(&["tag"])),
        (String::new(), "v1".into())
    );
    again.git(&["fsck", "--strict"]);
    let restored = again.serve();
    let reviewer = restored.with_token(&token);
    reviewer.ask("history/content/a.md").to_string().has("Start the site");
    reviewer.decide(&change, "merge").is(200);
    restored.log_in("rev", PASSWORD).page("/b").has("Waits");
    restore(file.name(), &again).refused().has("is not empty");

    let mut bytes = std::fs::read(&file.root).unwrap();
    let third = site.sibling("third");
    bytes[300] ^= 0xff;
    std::fs::write(&file.root, bytes).unwrap();
    restore(file.name(), &third).refused().has("not a whole Pleach backup");
    assert!(!third.path(".git").exists());
    site.pleach(&["backup", site.path("all.zip").to_str().unwrap()])
        .refused()
        .has("could be committed or published");
}

#[test]
fn a_site_and_a_backup_in_format_1_open_whole() {
    let unpacked = Site::with(&[]);
    let restored = Site::missing();
    CommandOutput::of(
        unpacked.command("tar").args([
            "--no-same-owner",
            "-xzf",
            &format!("{FIXTURES}/site-1.tar.gz"),
        ]),
        "",
    )
    .ok();
    restore(&format!("{FIXTURES}/backup-1.zip"), &restored).ok();
    for site in [unpacked, restored] {
        let server = site.serve();
        let token = std::fs::read_to_string(format!("{FIXTURES}/token-1.txt")).unwrap();
        server.page("/fruit/quince").has("Orchard: Quince").has("Second version").has("Hooked");
        server.get("/quince").is(301);
        server.get("/staff").is(303);
        server.log_in("ann", PASSWORD).page("/staff");
        let admin = server.with_token(token.trim());
        let change = admin.waiting().pop().unwrap();
        admin.reread(&change).to_string().has("A comment");
        admin.decide(&change, "merge").is(200);
        server.page("/medlar").has("Waits");
        assert_eq!(
            (admin.problems(), admin.ask("changes?state=draft")["total"].clone()),
            (String::new(), json!(1))
        );
    }
}

#[test]
fn accounts_from_a_newer_pleach_are_refused_and_left_alone() {
    let site = Site::with(&[]);
    site.add_user("ann", "admins");
    let file = site.path(".git/pleach/private.sqlite");
    rusqlite::Connection::open(&file).unwrap().pragma_update(None, "user_version", 999).unwrap();
    let before = std::fs::read(&file).unwrap();
    CommandOutput::of(site.binary().args(["serve", site.name(), "--listen", "127.0.0.1:0"]), "")
        .refused()
        .has("newer Pleach");
    assert_eq!(std::fs::read(&file).unwrap(), before);
}

#[test]
fn a_backup_is_not_imported_as_files() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    site.pleach(&["backup", site.beside("site.zip").name()]).ok();
    site.import("site.zip", &[]).refused().has("pleach restore");
}
