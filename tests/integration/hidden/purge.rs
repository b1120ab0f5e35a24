//! `pleach purge` removes a file from the whole history.

use std::fs;
use std::process::Stdio;

use crate::support::*;

const KEY: &str = "zq7swordfish42";
const SECRET: &str = "content/keys.md";

fn secret_page(extra: &str) -> String {
    format!("# Keys\n\nThe door is green.\n\nThe window is blue.\n\nThe key is {KEY}\n{extra}")
}

fn purge(site: &Site, path: &str) -> String {
    site.pleach(&["purge", path, "--yes"]).ok()
}

/// Asserts that neither git's objects nor any file in the site's folder has the key.
#[track_caller]
fn assert_gone(site: &Site) {
    let mut git = site.command("git");
    let objects =
        spawn(git.args(["cat-file", "--batch-all-objects", "--batch"]).stdout(Stdio::piped()));
    let objects = objects.unwrap().wait_with_output().unwrap().stdout;
    String::from_utf8_lossy(&objects).has("author ").lacks(KEY);
    site.git(&["fsck", "--strict", "--no-dangling"]);

    // A running server can delete a temporary file at any moment.
    for file in walkdir::WalkDir::new(&site.root).into_iter().flatten() {
        let bytes = fs::read(file.path()).unwrap_or_default();
        assert!(!String::from_utf8_lossy(&bytes).contains(KEY), "{:?}", file.path());
    }
}

#[test]
fn a_running_site_loses_the_file_and_keeps_its_changes() {
    let site = Site::with(&[("content/a.md", "A"), ("content/b.md", "B")]);
    let forge = site.beside("forge.git");
    forge.git(&["init", "--bare", "forge.git"]);
    let server = site.serve_flags(&["--mirror", forge.name(), "--fetch-every", "1"]);
    let admin = server.user("root", "admins");
    let first = site.head();

    admin.publish(SECRET, &secret_page(""));
    let merged = admin.save("content/b.md", "Merged", json!({ "publish": true }));
    let rejected = admin.save("content/c.md", "Rejected", json!({}));
    admin.decide(&rejected, "reject").is(200);
    let files = json!([
        { "path": "content/a.md", "text": "Proposed" },
        { "path": SECRET, "text": secret_page("More") },
    ]);
    let open = json!({ "title": "Both", "base": site.head(), "files": files });
    let open = admin.api("POST", "changes", open).is(201).json();
    let comment = json!({ "text": format!("Is {KEY} real?") });
    admin.api("POST", &format!("changes/{}/comments", text(&open["id"])), comment).is(200);
    let upload = admin.send("POST", "/_/api/v1/uploads", KEY.as_bytes()).json();
    let upload = format!("/_/api/v1/uploads/{}/a.txt", text(&upload["upload"]));
    admin.get(&upload).is(200);
    server.wait_for_index();
    assert_eq!(server.ask(&format!("search?q={KEY}"))["total"], 1);
    let clone = server.clone_as("ann", "admins");
    let blob = site.git(&["rev-parse", &format!("main:{SECRET}")]);
    wait_until("it is mirrored", || site.read(".git/pleach/in-step").contains(&site.head()));

    let asked = site.pleach(&["purge", SECRET]);
    asked.stdout.has("content/keys.md (2 versions)").has(text(&open["id"]));
    asked.refused().has("--yes");
    server.page("/keys").has(KEY);

    let push = format!("push --force {} main", forge.name());
    purge(&site, SECRET).has(&push);
    server.get("/keys").is(404);
    admin.get(&upload).is(404);
    assert_eq!(site.git(&["rev-list", "--max-parents=0", "main"]), first);

    // Neither the mirror nor an old clone brings it back.
    admin.wait_for_text("/_/api/v1/status", "which was purged here");
    clone.try_git(&["push", "origin", "main:old"]).refused().has("which was purged");
    let fresh = server.clone_as("bob", "admins");
    fresh.try_git(&["fetch", "origin", &blob]).refused();
    site.git(&["push", "--force", forge.name(), "main"]);
    server.wait_for_index();
    assert_eq!(server.ask(&format!("search?q={KEY}"))["total"], 0);
    assert_gone(&site);

    admin.reread(&open).to_string().has("Is [purged] real?");
    admin.decide(&open, "merge").is(200);
    admin.decide(&rejected, "restore").is(200);
    admin.decide(&rejected, "merge").is(200);
    site.pleach(&["changes", "revert", text(&merged["id"])]).ok();
    server.page("/a").has("Proposed");
    server.page("/c").has("Rejected");
    server.page("/b").lacks("Merged");
    fresh.git(&["pull"]);
    fresh.commit("content/d.md", "Pushed");
    fresh.push("main");
    wait_until("the mirror is in step", || forge.head() == site.head());
    assert_gone(&site);
}

#[test]
fn all_that_git_keeps_is_rewritten_even_if_the_purge_is_killed() {
    let site = Site::with(&[]);
    site.git(&["init"]);
    site.commit("content/a.md", "A");
    site.commit("content/draft.md", &secret_page(""));
    site.git(&["tag", "-a", "v1", "-m", "The first"]);
    site.git(&["update-ref", "refs/remotes/origin/main", "HEAD"]);
    site.remove("content/draft.md");
    site.commit(SECRET, &secret_page("Renamed"));
    site.commit("content/draft.md", "Another page");
    site.git(&["notes", "add", "-m", "A note"]);
    site.git(&["gc", "--quiet"]);
    for file in fs::read_dir(site.path(".git/objects/pack")).unwrap() {
        fs::write(file.unwrap().path().with_extension("keep"), "").unwrap();
    }
    for stashed in ["First", "Second"] {
        site.write("content/a.md", stashed);
        site.write(SECRET, secret_page(stashed));
        site.git(&["stash"]);
    }
    let linked = site.beside("linked");
    site.git(&["worktree", "add", "--detach", linked.name()]);
    site.write("content/staged.md", "Staged");
    site.git(&["add", "--all"]);
    site.write("content/dropped.md", "Dropped");
    for cache in ["images/1", "search/1.term", "tmp/1", "mail/1.eml"] {
        site.write(&format!(".git/pleach/{cache}"), KEY);
    }
    let log = || site.git(&["log", "--format=%an %ad %cd %s%n%N", "--date=raw", "main"]);
    let old_log = log();

    for step in ["purge-recorded", "purge-refs-moved", "purge-swept"] {
        let mut command = site.binary();
        command.args(["purge", SECRET, "--yes"]).env("PLEACH_CRASH_AT", step);
        assert!(!CommandOutput::of(&mut command, "").succeeded, "{step}");
        site.git(&["fsck", "--no-dangling"]);
    }
    purge(&site, SECRET).has(linked.name());

    assert_gone(&site);
    log().has(&old_log).has("A note");
    assert_eq!(site.git(&["ls-tree", "-r", "--name-only", "v1"]), "content/a.md");
    assert_eq!(site.git(&["stash", "list"]).lines().count(), 2);
    assert_eq!(site.git(&["show", "stash@{1}:content/a.md"]), "First");
    assert_eq!(site.committed("content/draft.md").unwrap(), "Another page");
    let status = site.git(&["status", "--porcelain"]);
    assert_eq!(status, "A  content/staged.md\n?? content/dropped.md");
    assert_eq!(linked.git(&["status", "--porcelain"]), "?? content/keys.md");
    site.pleach(&["purge", "keys.md", "--yes"]).refused().has("as in content/page.md");
}

#[test]
fn a_file_that_could_not_be_deleted_is_not_purged() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let hook = r#"fn before_publish(file, change) { if file.deleted { refuse("It must stay") } }"#;
    site.write("hooks/keep.rhai", hook);
    site.pleach(&["purge", "content/a.md", "--yes"]).refused().has("It must stay");
    site.committed("content/a.md").unwrap().has("Text of a.md");
    assert_eq!(site.git(&["for-each-ref", "refs/pleach/purged"]), "");
}

#[test]
fn a_replaced_file_is_followed_and_other_versions_under_its_name_are_reported() {
    let site = Site::with(&[]);
    site.git(&["init"]);
    site.commit("content/a.md", "A");
    for text in ["Another page", &secret_page("")] {
        site.commit("content/old.md", text);
        site.git(&["rm", "content/old.md"]);
        site.git(&["commit", "-m", "Delete it"]);
    }
    site.commit("content/old.md", &secret_page("One more line\n"));
    site.git(&["mv", "content/old.md", SECRET]);
    site.git(&["commit", "-m", "Rename it"]);

    let report = purge(&site, SECRET);
    report.has("content/old.md (2 versions)").has("Other versions stay");
    report.has("pleach purge content/old.md --site ").has("# 1 version");
    assert_gone(&site);
    site.git(&["log", "-p"]).has("Another page");
}

#[test]
fn a_file_in_use_that_is_only_alike_stays_until_it_is_named() {
    let page = |name: &str| format!("# Staff\n\nWorks here.\n\nAsk at the desk.\n\n{name}\n");
    let site = Site::with(&[("content/a.md", "A"), ("content/ann.md", &page("Ann"))]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    let clone = server.clone_as("eve", "admins");
    for (branch, name) in [("proposal", "cat"), ("main", "bob")] {
        clone.git(&["checkout", "-B", branch, "origin/main"]);
        clone.remove("content/ann.md");
        clone.commit(&format!("content/{name}.md"), &page(name));
        clone.push(branch);
    }
    admin.publish("content/bob.md", &page(&"More about Bob.\n".repeat(50)));

    let report = purge(&site, "content/ann.md");
    report.has("looks like a later").has("pleach purge content/bob.md --site ");
    report.has("pleach purge content/cat.md --site ");
    server.page("/bob").has("More about Bob");
    site.git(&["log", "-p", "--all"]).has("+bob").has("+cat").lacks("+Ann");

    purge(&site, "content/bob.md");
    server.get("/bob").is(404);
}

#[test]
fn ignored_copies_beside_each_of_its_names_are_listed_and_can_be_purged() {
    let site = Site::with(&[("content/a.md", "A"), (".gitignore", "*~\n*.swp\n")]);
    site.git(&["init"]);
    site.commit("content/drafts/k.md", &secret_page(""));
    site.git(&["mv", "content/drafts/k.md", SECRET]);
    site.git(&["commit", "-m", "Rename it"]);
    let copies = ["content/keys.md~", "content/drafts/.k.md.swp"];
    for copy in copies {
        site.write(copy, secret_page(""));
    }
    site.write("content/a.md~", "A");

    let report = purge(&site, SECRET);
    report.lacks("a.md~");
    for copy in copies {
        report.has(copy);
        purge(&site, copy);
    }
    assert_gone(&site);
}

#[test]
fn a_record_of_a_purge_in_format_1_still_keeps_the_file_out() {
    let site = Site::missing();
    let backup = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/backup-purged-1.zip");
    CommandOutput::of(site.binary().args(["restore", backup, site.name()]), "").ok();
    let server = site.serve();
    let clone = server.clone_as("ann", "admins");

    // These are the name and the bytes of the file that was purged before the backup was made.
    clone.commit("content/keys.md", "The key is under the mat.\n");
    clone.try_git(&["push", "origin", "main"]).refused().has("which was purged");

    clone.git(&["reset", "--hard", "origin/main"]);
    clone.commit("content/keys.md", "Ask for the key.\n");
    clone.push("main");
    server.page("/keys").has("Ask for the key");
}
