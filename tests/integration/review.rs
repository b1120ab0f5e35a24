//! Looking at changes, and deciding on them.

use crate::support::*;

fn site() -> Site {
    Site::with(&[
        ("content/a.md", "one\n\ntwo\n\nthree\n"),
        ("content/staff.md", "+++\nzones = ['staff']\n+++\nSecret"),
    ])
}

#[test]
fn a_preview_is_the_whole_site_in_a_sandbox() {
    let site = site();
    let server = site.serve();
    let admin = server.user("admin", "admins");
    let files = json!([
        { "path": "content/new.md", "text": "[Back](/a)" },
        { "path": "content/staff.md", "text": "Secret" },
        { "path": "layouts/theme/site.css", "text": "p { color: red }" },
    ]);
    let change = admin
        .api("POST", "changes", json!({ "title": "T", "base": site.head(), "files": files }))
        .is(201)
        .json();
    admin.publish("content/later.md", "Published since");
    let root = text(&change["preview_url"]);

    let page = server.get(&format!("{root}new")).is(200);
    assert_eq!(
        (page.header("content-security-policy"), page.header("referrer-policy")),
        ("sandbox", "no-referrer")
    );
    page.text()
        .has(&format!("href=\"{root}a\">Back"))
        .has(&format!("href=\"{root}_/theme/site.css\""));
    server.page(&format!("{root}_/theme/site.css")).has("red");
    server.page(&format!("{root}later")).has("Published since");
    assert_eq!(
        server.get(&format!("{root}new.html")).is(301).header("location"),
        format!("{root}new")
    );
    server.get(&format!("{root}staff")).is(303);
    server.page("/a").lacks("/new").lacks("preview");

    server.get(&format!("/_/preview/{}{}/new", text(&change["id"]), "0".repeat(24))).is(404);
    admin.decide(&change, "reject").is(200);
    server.get(&format!("{root}new")).is(404);
}

#[test]
fn only_what_was_reviewed_is_merged_and_only_by_a_reviewer() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    let change = editor.save("content/b.md", "Reviewed", json!({}));
    editor.decide(&change, "merge").is(403);
    server.user("other", "editors").decide(&change, "reject").is(403);
    server.decide(&change, "merge").is(401);

    let moved = editor.save("content/b.md", "Slipped in", json!({ "change": change["id"] }));
    let merge = |head: &Value| {
        reviewer.api(
            "POST",
            &format!("changes/{}/merge", text(&change["id"])),
            json!({ "head": head }),
        )
    };
    merge(&change["head"]).is(409);
    server.get("/b").is(404);
    assert_eq!(merge(&moved["head"]).is(200).json()["state"], "merged");
    merge(&moved["head"]).is(409).text().has("already merged");
    assert_eq!(site.git(&["log", "--format=%an", "-3", "--topo-order"]), "rev\ned\ned");
    text(&reviewer.reread(&change)["diff"]).has("+Slipped in");
}

#[test]
fn a_reviewer_cannot_merge_what_only_an_admin_may_touch() {
    let site = site();
    let server = site.serve();
    let change = server.user("admin", "admins").save("site.toml", "name = 'B'", json!({}));
    server.user("rev", "reviewers").decide(&change, "merge").is(403);
}

#[test]
fn a_rejected_change_can_be_restored() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    let change = editor.save("content/b.md", "Second thoughts", json!({}));
    reviewer
        .api(
            "POST",
            &format!("changes/{}/reject", text(&change["id"])),
            json!({ "reason": "Not now" }),
        )
        .is(200);
    assert_eq!(site.git(&["branch", "--format=%(refname:short)"]), "main");
    assert_eq!(editor.ask("changes?state=rejected")["changes"][0]["closed"]["reason"], "Not now");
    reviewer.decide(&change, "merge").is(409);

    site.git(&["reflog", "expire", "--expire=now", "--all"]);
    site.git(&["gc", "--prune=now"]);
    let restore = format!("changes/{}/restore", text(&change["id"]));
    editor.api("POST", &restore, json!({ "head": site.head() })).is(409);
    assert_eq!(editor.decide(&change, "restore").is(200).json()["state"], "open");
    reviewer.decide(&change, "merge").is(200);
    server.page("/b").has("Second thoughts");
}

#[test]
fn the_list_is_paged_newest_first() {
    let server = site().serve();
    let editor = server.user("ed", "editors");
    let ids: Vec<_> = (0..3)
        .map(|n| editor.save(&format!("content/{n}.md"), "x", json!({}))["id"].take())
        .collect();
    let list = editor.ask("changes?limit=1&offset=2");
    assert_eq!(
        (&list["total"], &list["changes"][0]["id"], &list["changes"][1]),
        (&json!(3), &ids[0], &Value::Null)
    );
    editor.get("/_/api/v1/changes?limit=many").is(400);
}

#[test]
fn the_terminal_reviews_with_no_server_running() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let good = editor.save(
        "content/a.md",
        "one\n\n2\u{1b}[2J\n\nthree\n",
        json!({ "title": "Use a digit" }),
    );
    let bad = editor.save("content/b.md", "B", json!({}));
    server.stop();
    let good = text(&good["id"]);
    let bad = text(&bad["id"]);
    site.pleach(&["changes", "list"]).ok().has(&format!("{good}  open  ed  Use a digit")).has(bad);
    site.pleach(&["changes", "show", good])
        .ok()
        .has("+++ b/content/a.md\n@@ -1,5 +1,5 @@\n one\n \n-two\n+2")
        .lacks("\u{1b}");
    site.pleach(&["changes", "merge", good]).ok();
    site.pleach(&["changes", "reject", bad]).ok();
    site.pleach(&["changes", "merge", "00000000"]).refused().has("there is no change 00000000");
    assert_eq!(
        [site.pleach(&["changes", "list"]).ok(), site.git(&["status", "--porcelain"])],
        ["", ""]
    );
    site.read("content/a.md").lacks("two");
}

#[test]
fn a_change_that_is_squashed_in_a_clone_counts_as_merged() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let change = editor.save("content/b.md", "B", json!({}));
    let other = editor.save("content/c.md", "C", json!({}));
    let clone = server.clone_as("rev", "reviewers");
    clone.git(&["merge", "--squash", &format!("origin/{}", text(&change["branch"]))]);
    clone.git(&["commit", "-m", "Take the page"]);
    clone.push("main");
    assert_eq!(
        [text(&editor.reread(&change)["state"]), text(&editor.reread(&other)["state"])],
        ["merged", "open"]
    );
}

#[test]
fn a_preview_shows_the_drafts_that_its_change_touches_and_no_others() {
    let site = Site::with(&[("content/old-draft.md", "+++\ndraft = true\n+++\nSecret")]);
    let server = site.serve();
    let change = server.user("ed", "editors").save(
        "content/launch.md",
        "+++\npublish_at = 2999-01-01\n+++\nSoon",
        json!({}),
    );
    server.page(&format!("{}launch", text(&change["preview_url"]))).has("Soon");
    server.get(&format!("{}old-draft", text(&change["preview_url"]))).is(404);
}
