//! Versions, restoring and reverting, and the repository's upkeep.

use crate::support::*;

fn summary(client: &Client, path: &str) -> Vec<String> {
    let line = |version: &Value| {
        format!(
            "{} {} {}",
            text(&version["author"]),
            text(&version["status"]),
            text(&version["path"])
        )
    };
    client.ask(&format!("history/{path}"))["versions"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}

#[test]
fn a_pages_history_goes_on_through_renames_and_any_version_can_be_restored() {
    let site = Site::with(&[("content/a.md", "First\n"), ("content/other.md", "Other\n")]);
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    let first = site.head();
    reviewer.decide(&editor.save("content/a.md", "Second\n", json!({})), "merge").is(200);
    reviewer
        .api("PATCH", "pages/content/a.md", json!({ "move_to": "content/b.md", "publish": true }))
        .is(201);
    assert_eq!(server.get("/a").is(301).header("location"), "/b");
    site.rename("content/b.md", "content/c.md");
    site.remove("content/other.md");
    site.wait_until_clean();
    let expected = [
        "File drop moved content/c.md",
        "rev moved content/b.md",
        "ed modified content/a.md",
        "File drop added content/a.md",
    ];
    assert_eq!(summary(&editor, "content/c.md"), expected);
    assert_eq!(editor.ask("history/content/c.md?limit=1&offset=3")["versions"][0]["commit"], first);
    assert_eq!(editor.page(&format!("/_/api/v1/files/content/a.md?commit={first}")), "First\n");
    editor.get("/_/api/v1/history/content/never.md").is(404);

    let before = site.head();
    assert_eq!(
        editor
            .api("POST", "history/content/c.md", json!({ "commit": first, "publish": true }))
            .is(201)
            .json()["state"],
        "open"
    );
    // It keeps what its move gave it.
    let moved = with_attributes("aliases = [\"/a\"]\nid = \"a\"", "First\n");
    for (path, text) in [("content/c.md", &*moved), ("content/other.md", "Other\n")] {
        reviewer
            .api("POST", &format!("history/{path}"), json!({ "commit": first, "publish": true }))
            .is(201);
        assert_eq!(site.read(path), text);
    }
    assert_eq!(site.git(&["rev-parse", "main~2"]), before);
}

#[test]
fn a_merge_is_reverted_as_a_new_commit_that_keeps_later_edits() {
    let page = "one\n\ntwo\n\nthree\n";
    let site = Site::with(&[("content/a.md", page)]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let change = reviewer.save("content/a.md", &page.replace("one", "ONE"), json!({}));
    reviewer.save("content/b.md", "B", json!({ "change": change["id"] }));
    reviewer.decide(&change, "revert").is(409);
    reviewer.decide(&change, "merge").is(200);
    let merge = site.head();
    reviewer.publish("content/a.md", &site.read("content/a.md").replace("three", "THREE"));

    let undoing = reviewer
        .api("POST", &format!("commits/{merge}/revert"), json!({ "publish": true }))
        .is(201)
        .json();
    assert_eq!(site.read("content/a.md"), page.replace("three", "THREE"));
    server.get("/b").is(404);
    site.pleach(&["changes", "revert", text(&undoing["id"])]).ok();
    server.page("/b");

    reviewer.publish("content/a.md", "Rewritten");
    reviewer.decide(&change, "revert").is(409).text().has("content/a.md");
    site.git(&["merge-base", "--is-ancestor", &merge, "main"]);
}

#[test]
fn the_admin_restores_and_undoes() {
    let site = Site::with(&[("content/a.md", "# Page\n\nFirst\n")]);
    let server = site.serve();
    server.user("rev", "reviewers").publish("content/a.md", "# Page\n\nSecond\n");
    let browser = Browser::on(&server);
    browser
        .open("/admin")
        .log_in("rev")
        .open("/_/admin/history?path=content/a.md")
        .text()
        .has("Save content/a.md")
        .has("Start the site");
    browser.click("Restore…").click("Publish");
    server.page("/a").has("First");
    browser.click("Undo…").click("Publish");
    server.page("/a").has("Second");
}

#[test]
fn upkeep_repacks_and_forgets_changes_after_thirty_days() {
    let site = Site::with(&[("content/a.md", "A")]);
    let server = site.serve();
    let token = site.add_user("rev", "reviewers");
    let reviewer = server.with_token(&token);
    let clone = server.clone_as("dev", "reviewers");
    for n in 0..4 {
        clone.commit("content/a.md", &format!("Version {n}"));
        clone.push("main");
    }
    let changes = [29, 31].map(|days| {
        let change = reviewer.save("content/b.md", &format!("Closed {days} days ago"), json!({}));
        let closed_at = reviewer.decide(&change, "reject").is(200).json()["closed"]["at"].take();
        let name = format!("refs/pleach/closed/{}", text(&change["id"]));
        let then = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(days * 24);
        let record = site
            .git(&["log", "-1", "--format=%B", &name])
            .replace(text(&closed_at), &then.to_string());
        site.git(&[
            "update-ref",
            &name,
            &site.git(&[
                "commit-tree",
                &format!("{name}^{{tree}}"),
                "-p",
                text(&change["head"]),
                "-m",
                &record,
            ]),
        ]);
        change
    });
    server.stop();

    site.git(&["config", "gc.autoPackLimit", "2"]);
    let packs =
        || site.git(&["count-objects", "-v"]).between("packs: ", "\n").parse::<usize>().unwrap();
    assert_eq!(packs(), 4);
    let server = site.serve();
    let reviewer = server.with_token(&token);
    wait_until("the repository is repacked", || {
        reviewer.publish("content/c.md", &site.head());
        packs() <= 2
    });
    server.page("/a").has("Version 3");
    reviewer.decide(&changes[0], "restore").is(200);
    reviewer.decide(&changes[1], "restore").is(404);
}
