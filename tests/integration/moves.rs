//! A page that moves or goes, and what belongs to it, now or in a change that waits.

use crate::support::*;

const STAFF: (&str, &str) = ("staff/index.md", "zones = ['staff']");

fn try_move(client: &Client, from: &str, to: &str) -> Reply {
    client.api("PATCH", &format!("pages/{from}"), json!({ "move_to": to, "publish": true }))
}

/// Asserts that a save was not published, because it would expose the file at `path`.
#[track_caller]
fn assert_waits(saved: Reply, path: &str) {
    let change = saved.is(201).json();
    assert_eq!((text(&change["state"]), text(&change["exposes"][0])), ("open", path));
}

fn delete(client: &Client, path: &str) -> Value {
    let files = json!([{ "path": path, "delete": true }]);
    let body = json!({ "base": client.commit(), "files": files, "publish": true });
    client.api("POST", "changes", body).is(201).json()
}

#[test]
fn what_was_added_to_a_page_follows_it_whichever_is_published_first() {
    for is_moved_first in [true, false] {
        let pages = [STAFF, ("staff/a.md", ""), ("memo.md", "draft = true")];
        let site = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']")]);
        let server = site.serve();
        let admin = server.user("root", "admins");
        let clone = server.clone_as("dev", "admins");
        clone.git(&["mv", "content/staff", "content/team"]);
        clone.git(&["mv", "content/memo.md", "content/note.md"]);
        clone.git(&["commit", "-m", "Rename"]);
        clone.push("main:rename");
        let rename = admin.waiting().remove(0);
        let added = [
            "staff/new/pay.md",
            "staff/pay.pdf",
            "memo.fr.md",
            "memo/a.pdf",
            "memo.old.md",
            "fr/staff/a.md",
        ]
        .map(|path| admin.save(&format!("content/{path}"), "Secret", json!({})));
        let mut changes = Vec::from(added);
        changes.insert(if is_moved_first { 0 } else { changes.len() }, rename);
        changes.iter().for_each(|change| _ = admin.decide(change, "merge").is(200));

        let expected = "fr/team/a.md memo.old.md note.fr.md note.md note/a.pdf team/a.md team/index.md team/new/pay.md team/pay.pdf";
        let files = site.git(&["ls-tree", "-r", "--name-only", "main:content"]);
        assert_eq!(files.replace('\n', " "), expected);
        server.get("/team/new/pay").is(303);
    }
}

#[test]
fn a_draft_and_its_new_picture_follow_a_move_in_the_admin() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let draft = reviewer.save("content/a.md", &(site.read("content/a.md") + "More"), json!({}));
    reviewer.save("content/a/new.svg", "<svg/>", json!({ "change": draft["id"] }));
    try_move(&reviewer, "content/a.md", "content/b.md").is(201);
    let screen = server.log_in("rev", PASSWORD).page(text(&draft["review_url"]));
    screen.has("has moved to content/b.md").has("has moved to content/b/new.svg");
    reviewer.decide(&draft, "merge").is(200);
    server.page("/b").has("More");
    assert_eq!(site.read("content/b/new.svg"), server.page("/a/new.svg"));
    reviewer.decide(&reviewer.decide(&draft, "revert").is(201).json(), "merge").is(200);
    server.get("/b/new.svg").is(404);
}

#[test]
fn what_was_added_to_a_deleted_page_is_a_conflict() {
    let site = Site::of_pages(&[STAFF], &[]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    let added = admin.save("content/staff/pay.md", "Secret", json!({}));
    delete(&admin, "content/staff/index.md");
    let files = admin.decide(&added, "merge").is(409).json()["files"].take();
    assert_eq!(files, json!(["content/staff/pay.md"]));
    server.get("/staff/pay").is(404);
}

#[test]
fn an_edit_to_a_deleted_page_never_lands_in_one_that_looks_like_it() {
    let job = |title: &str, pay: u32| {
        format!("# {title}\n\n{}\nPay: {pay}\n", "We are a friendly firm.\n".repeat(20))
    };
    let site = Site::with(&[("content/cashier.md", &job("Cashier", 24))]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let edit = reviewer.save("content/cashier.md", &job("Cashier", 19), json!({}));
    delete(&reviewer, "content/cashier.md");
    reviewer.publish("content/driver.md", &job("Driver", 24));
    reviewer.decide(&edit, "merge").is(409);

    // With its title, it is the same page.
    reviewer.publish("content/till.md", &job("Cashier", 24).replacen("friendly", "fine", 1));
    reviewer.decide(&edit, "merge").is(200);
    server.page("/till").has("Pay: 19");
    server.page("/driver").has("Pay: 24");
}

#[test]
fn translations_in_a_languages_folder_go_with_their_original() {
    let pages = [("pay.md", "zones = ['staff']"), ("fr/pay.md", ""), ("fr/pay/a.md", "")];
    let site = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']")]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    try_move(&reviewer, "content/pay.md", "content/salary.md").is(201);
    for path in ["/fr/salary", "/fr/salary/a"] {
        server.get(path).is(303);
    }
    assert_eq!(server.get("/fr/pay").is(301).header("location"), "/fr/salary");
    site.git(&["rm", "-q", "content/fr/salary/a.md"]);
    site.git(&["commit", "-m", "Only the translation is left"]);
    server.wait_for_status("/fr/salary/a", 404);
    let files = json!([{ "path": "content/salary.md", "delete": true }]);
    let body = json!({ "base": reviewer.commit(), "files": files, "publish": true });
    assert_waits(reviewer.api("POST", "changes", body), "content/fr/salary.md");
}

#[test]
fn a_name_that_the_settings_hide_is_not_given_up_by_accident() {
    let settings = "[[defaults]]\npaths = ['drafts']\ndraft = true\n\
        [[access.rules]]\nwho = 'everyone'\npaths = ['hr', 'people']\nlevel = 'none'";
    let pages = [("drafts.md", ""), ("drafts/2024-01-02-sale.md", ""), ("hr.md", "")];
    let server = Site::of_pages(&pages, &[("site.toml", settings)]).serve();
    let admin = server.user("root", "admins");
    for name in ["drafts", "hr"] {
        let moved = try_move(&admin, &format!("content/{name}.md"), "content/other.md");
        assert_waits(moved, "content/other.md");
    }
    try_move(&admin, "content/hr.md", "content/people.md").is(201);
    // One page leaves such a folder on purpose, and keeps the date that its name gave it.
    let body = json!({ "move_to": "content/sale.md", "publish": true, "expose": true });
    admin.api("PATCH", "pages/content/drafts/2024-01-02-sale.md", body).is(201);
    server.page("/sale").has("2 January 2024");
}

#[test]
fn a_version_from_before_a_move_is_restored_with_the_redirect() {
    let site = Site::of_pages(&[("a.md", "")], &[("content/a/f.pdf", "File")]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let first = site.head();
    try_move(&reviewer, "content/a.md", "content/b.md").is(201);
    reviewer.publish("content/b.md", &site.read("content/b.md").replace("Text", "Newer"));
    reviewer
        .api("POST", "history/content/b.md", json!({ "commit": first, "publish": true }))
        .is(201);
    server.visit("/a").has("Text of a.md");
    server.page("/a/f.pdf");
}

#[test]
fn a_page_that_a_merge_takes_along_is_found_at_its_old_address() {
    let server = Site::of_pages(&[("a.md", "")], &[]).serve();
    let reviewer = server.user("rev", "reviewers");
    let waiting = reviewer.api("PATCH", "pages/content/a.md", json!({ "move_to": "content/b.md" }));
    reviewer.publish("content/a/kid.md", "Kid");
    reviewer.decide(&waiting.is(201).json(), "merge").is(200);
    assert_eq!(server.get("/a/kid").is(301).header("location"), "/b/kid");
}

#[test]
fn a_move_into_a_deleted_page_is_in_conflict_at_both_ends() {
    let server = Site::of_pages(&[("a.md", ""), ("x.md", "")], &[]).serve();
    let reviewer = server.user("rev", "reviewers");
    let waiting =
        reviewer.api("PATCH", "pages/content/x.md", json!({ "move_to": "content/a/x.md" }));
    delete(&reviewer, "content/a.md");
    let files = reviewer.decide(&waiting.is(201).json(), "merge").is(409).json()["files"].take();
    assert_eq!(files, json!(["content/a/x.md", "content/x.md"]));
}

#[test]
fn an_original_with_a_language_in_its_path_leaves_nothing_unguarded() {
    let zone = "zones = ['staff']";
    let pages = [
        ("pay.en.md", zone),
        ("pay.fr.md", ""),
        ("en/hr.md", zone),
        ("fr/hr.md", ""),
        ("new.en.md", zone),
    ];
    let site = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']")]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    assert_waits(try_move(&admin, "content/pay.en.md", "content/b.en.md"), "content/pay.fr.md");
    assert_waits(try_move(&admin, "content/en/hr.md", "content/en/b.md"), "content/fr/hr.md");
    let rename = [
        ("action", "rename"),
        ("path", "content/en/hr.md"),
        ("title", "Hr"),
        ("name", "people"),
        ("base", &site.head()),
        ("answered", "yes"),
    ];
    server.log_in("root", PASSWORD).post_form("/_/admin/act", &rename).is(303);
    site.read("content/en/hr.md").has("slug = \"people\"");

    let waiting = admin.save("content/new.fr.md", "Secret", json!({}));
    try_move(&admin, "content/new.en.md", "content/old.en.md").is(201);
    admin.decide(&waiting, "merge").is(200);
    for path in ["/fr/pay", "/fr/hr", "/fr/old"] {
        server.get(path).is(303);
    }
}

#[test]
fn the_copy_of_a_translation_has_no_slug() {
    let pages = [("about.md", ""), ("fr/about.md", "slug = 'a-propos'")];
    let site = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']")]);
    let server = site.serve();
    site.add_user("rev", "reviewers");
    let copy = [
        ("action", "duplicate"),
        ("path", "content/about.md"),
        ("name", "two"),
        ("answered", "yes"),
    ];
    server.log_in("rev", PASSWORD).post_form("/_/admin/act", &copy).is(303);
    site.read("content/fr/two.md").lacks("slug");
}

#[test]
fn a_new_page_with_the_old_name_does_not_get_what_was_added_to_the_old_one() {
    let server = Site::of_pages(&[STAFF], &[]).serve();
    let admin = server.user("root", "admins");
    let added = admin.save("content/staff/pay.md", "Secret", json!({}));
    try_move(&admin, "content/staff/index.md", "content/team/index.md").is(201);
    admin.publish("content/staff.md", "Our people");
    admin.decide(&added, "merge").is(200);
    server.get("/team/pay").is(303);
}

#[test]
fn moving_a_picture_rewrites_exactly_its_real_links() {
    // `REAL` is a link to the picture, and `/p.svg` only looks like one.
    let html = "<img alt=\"x < y\" src=\"REAL\">\r\n<!-- <img src=\"/p.svg\"> -->\r\n\
        <IMG SRC=REAL srcset='REAL 2x'> <a href=\"REAL?a&amp;b\">/p.svg</a>\r\n\
        <script>'<img src=\"/p.svg\">'</script><textarea><img src=\"/p.svg\"></textarea>\r\n\
        <noscript><img src=\"REAL\"></noscript><p style=\"background: url(REAL)\"></p>\r\n";
    let markdown = "![a](REAL) `![b](/p.svg)` ![c][d]\r\n\r\n    ![e](/p.svg)\r\n\r\n[d]: REAL\r\n";
    let template = "{{!-- <img src=\"/p.svg\"> --}}<img alt=\"{{translate \"a\"}}\" src=\"REAL\">";
    let pages = [
        ("content/a.html", html.to_owned()),
        ("content/b.md", format!("{html}\r\n{markdown}")),
        ("content/c.hbs", format!("{html}{template}")),
    ];
    let site = Site::with(&[("content/p.svg", "<svg/>")]);
    for (path, text) in &pages {
        site.write(path, text.replace("REAL", "/p.svg"));
    }
    site.write("content/d.html", "<img src=\"&#47;p&#46;svg\">");
    let server = site.serve();

    let admin = server.user("root", "admins");
    let files = json!([{ "path": "content/p.svg", "move_to": "content/art/q.svg" }]);
    let change = json!({ "base": admin.commit(), "files": files, "publish": true });
    admin.api("POST", "changes", change).is(201);

    for (path, text) in &pages {
        assert_eq!(site.read(path), text.replace("REAL", "/art/q.svg"));
    }
    assert_eq!(site.read("content/d.html"), "<img src=\"/art/q.svg\">");
    server.page("/a").has("<img alt=\"x < y\" src=\"/art/q.svg\">");
}
