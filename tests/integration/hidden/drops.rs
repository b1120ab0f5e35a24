//! Drops and commits in the site's folder cannot be refused, so what they would expose stays
//! hidden.

use std::fs::File;
use std::io::Write;

use super::{DEFAULT_DRAFT, ZONED};
use crate::support::*;

const PAY: &str = "The chair is paid ninety thousand a year.";

fn site() -> Site {
    Site::with(&[
        ("site.toml", DEFAULT_DRAFT),
        ("content/staff/index.md", ZONED),
        ("content/staff/pay.md", PAY),
        ("content/wip/launch.md", "The launch is in May."),
    ])
}

/// Waits until all that is on disk has been dealt with, and checks meanwhile that `urls` stay
/// hidden.
#[track_caller]
fn settle(site: &Site, server: &Server, urls: &[&str]) {
    let marker = format!("content/marker-{}.txt", site.commit_count());
    site.write(&marker, &marker);
    wait_until("the drops are committed", || {
        let is_committed = site.committed(&marker).is_some();
        for url in urls {
            assert_ne!(server.get(url).status, 200, "{url}");
        }
        is_committed
    });
}

#[test]
fn a_renamed_folder_stays_hidden_across_a_restart_until_it_is_confirmed() {
    let site = site();
    let server = site.serve();
    let token = site.add_user("ada", "admins");
    site.rename("content/wip", "content/next");
    settle(&site, &server, &["/next/launch"]);
    site.write("content/next/later.md", "Added to the renamed folder");
    settle(&site, &server, &["/next/launch", "/next/later"]);

    // An edit at the old path is not lost.
    server.with_token(&token).publish("content/wip/launch.md", "The launch is in May.\n\nOr June.");
    site.read("content/next/launch.md").has("Or June.");
    server.stop();

    let check = CommandOutput::of(site.binary().args(["check", site.name()]), "");
    check.ok().has("content/next/launch.md:1: warning: this stays hidden");
    site.pleach(&["build", site.beside("out").name()]).ok();
    assert!(!site.beside("out").path("next").exists());

    let server = site.serve();
    let admin = server.with_token(&token);
    server.get("/next/launch").is(404);
    let [change] = admin.waiting().try_into().unwrap();
    let id = text(&change["id"]);
    admin.problems().has("it is moved from content/wip/launch.md").has(&format!("--expose {id}"));

    site.pleach(&["changes", "merge", id, "--expose"]).ok();
    server.page("/next/launch").has("Or June.");
    server.page("/next/later");
    site.wait_until_clean();
    wait_until("the problem has gone", || admin.problems().is_empty());
    assert_eq!(admin.reread(&change)["state"], "merged");
}

#[test]
fn a_lost_guard_holds_until_it_comes_back() {
    let site = site();
    let server = site.serve();
    let admin = server.user("ada", "admins");
    let member = server.user("sam", "staff");

    site.remove("content/staff/index.md");
    site.write("site.toml", "");
    site.write("content/staff/new.md", "New for staff");
    settle(&site, &server, &["/staff/pay", "/staff/new", "/wip/launch"]);
    member.page("/staff/new");
    wait_until("it is reported", || admin.problems().contains("site.toml is emptied"));

    // Turning it down leaves the disk alone, and does not bring the change back.
    admin.decide(&admin.waiting()[0], "reject").is(200);
    admin.publish("content/about.md", "About");
    assert!(admin.waiting().is_empty() && !site.path("content/staff/index.md").exists());
    admin.problems().has("was rejected");

    site.write("site.toml", format!("name = 'Back'\n{DEFAULT_DRAFT}"));
    site.write("content/staff/index.md", "");
    settle(&site, &server, &["/staff/pay", "/wip/launch"]);
    site.write("content/staff/index.md", format!("{ZONED}, again"));
    settle(&site, &server, &["/staff/pay", "/wip/launch"]);
    site.wait_until_clean();
    wait_until("all is well", || admin.problems().is_empty() && admin.waiting().is_empty());
}

#[test]
fn a_page_waits_for_an_index_that_is_open_unreadable_or_in_conflict() {
    let site = site();
    let server = site.serve_through(site.binary_with_faults(), |_| {});
    let urls = ["/open/pay", "/locked/pay", "/marked/pay", "/typo/pay"];
    site.write("content/open/index.md", "");
    let mut open = File::create(site.path("content/open/index.md")).unwrap();
    open.write_all(b"---\ntitle: Open\n").unwrap();
    site.write("locked.md", ZONED);
    CommandOutput::of(site.command("chmod").args(["0", "locked.md"]), "").ok();
    site.write("content/locked/pay.md", "Locked pay");
    site.rename("locked.md", "content/locked/index.md");
    site.write(
        "content/marked/index.md",
        format!("{ZONED}\n<<<<<<< HEAD\nA\n=======\nB\n>>>>>>> b\n"),
    );
    site.write("content/typo/index.md", "---\nzones: [staff\n---\n");
    for folder in ["open", "marked", "typo"] {
        site.write(&format!("content/{folder}/pay.md"), format!("Pay in {folder}"));
    }
    settle(&site, &server, &urls);
    server
        .user("ada", "admins")
        .problems()
        .has("content/marked/index.md:1: new files that this could hide");

    open.write_all(b"zones: [staff]\n---\n").unwrap();
    drop(open);
    CommandOutput::of(site.command("chmod").args(["644", "content/locked/index.md"]), "").ok();
    site.write("content/marked/index.md", format!("{ZONED}\nA"));
    settle(&site, &server, &urls);
    let member = server.user("sam", "staff");
    for url in &urls[..3] {
        member.wait_for_status(url, 200);
    }
}

#[test]
fn a_page_waits_for_the_broken_settings_that_are_meant_to_hide_it() {
    let site = site();
    let server = site.serve();
    let settings = format!("{DEFAULT_DRAFT}[[defaults]]\npaths = ['board']\nzones = ['board'");
    site.write("site.toml", &settings);
    site.write("content/board/minutes.md", "The board met.");
    site.write("content/news/today.md", "Nothing secret");
    settle(&site, &server, &["/board/minutes"]);
    server.page("/news/today");

    site.write("site.toml", format!("{settings}]"));
    settle(&site, &server, &["/board/minutes"]);
    server.user("bo", "board").page("/board/minutes");
}

#[test]
fn a_file_that_is_dropped_as_its_zone_moves_or_goes_stays_hidden() {
    let site = site();
    site.write("content/board/index.md", ZONED.replace("staff", "board"));
    let server = site.serve();
    let admin = server.user("ada", "admins");

    // The files are still open, so they are certain to arrive after their folders have gone.
    let open = ["staff", "board"].map(|folder| {
        let mut file = File::create(site.path(&format!("content/{folder}/late.md"))).unwrap();
        write!(file, "Late for {folder}").unwrap();
        file
    });
    let files = json!([
        { "path": "content/staff", "move_to": "content/team" },
        { "path": "content/board", "delete": true, "recursive": true },
    ]);
    let body = json!({ "base": admin.commit(), "files": files, "publish": true });
    assert_eq!(admin.api("POST", "changes", body).is(201).json()["state"], "merged");
    drop(open);

    settle(&site, &server, &["/staff/late", "/team/late", "/board/late"]);
    let exposes = json!(["content/board/late.md", "content/staff/late.md"]);
    wait_until("both wait", || admin.waiting().iter().any(|change| change["exposes"] == exposes));
}

#[test]
fn a_commit_in_the_folder_is_vetted_too_even_if_no_server_saw_it() {
    let site = site();
    site.serve().stop();
    site.git(&["mv", "content/staff/pay.md", "content/pay.md"]);
    site.commit("content/news.md", "News");
    let committed = site.head();

    // While another branch is checked out, Pleach may not touch the published one.
    site.git(&["switch", "--create", "other"]);
    let server = site.serve();
    server.page("/news");
    server.get("/pay").is(404);
    assert_eq!(site.head(), committed);

    site.git(&["switch", "main"]);
    wait_until("it is taken back", || site.committed("content/pay.md").is_none());
    settle(&site, &server, &["/pay"]);
    assert_eq!(site.read("content/pay.md"), PAY);
    site.git(&["log", "--format=%s"]).has("Keep hidden files hidden").has("Write content/news.md");

    let admin = server.user("ada", "admins");
    let [change] = admin.waiting().try_into().unwrap();
    site.pleach(&["changes", "merge", text(&change["id"]), "--expose"]).ok();
    server.page("/pay");
    site.wait_until_clean();
}

#[test]
fn what_is_taken_back_is_remembered_and_never_reaches_the_mirror() {
    let site = site();
    let forge = site.beside("forge.git");
    forge.git(&["init", "--bare", "forge.git"]);
    forge.git(&["config", "core.logAllRefUpdates", "true"]);
    let server = site.serve_flags(&["--mirror", forge.name()]);
    let take_backs = || site.git(&["log", "--format=%s"]).matches("Keep hidden").count();

    site.remove("content/staff/pay.md");
    site.wait_until_clean();
    site.commit("content/pay.md", PAY);
    wait_until("it is taken back", || take_backs() == 1);
    site.git(&["mv", "content/wip/launch.md", "content/launch.md"]);
    site.git(&["commit", "-m", "Move"]);
    wait_until("that is taken back too", || take_backs() == 2);
    settle(&site, &server, &["/pay", "/launch"]);

    let [change] = server.user("ada", "admins").waiting().try_into().unwrap();
    assert_eq!(change["exposes"], json!(["content/launch.md", "content/pay.md"]));
    wait_until("the mirror is in step", || forge.head() == site.head());
    for commit in forge.git(&["reflog", "--format=%H", "main"]).lines() {
        forge.git(&["ls-tree", "--name-only", &format!("{commit}:content")]).lacks(".md");
    }
}
