//! A new account gets nothing from a removed one of the same name.

use crate::support::*;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

const RULES: &str = r#"[[access.rules]]
who = "owner"
level = "edit"

[[access.rules]]
who = "user:Ann"
paths = ["notes"]
level = "edit"

[[access.rules]]
who = "group:writers"
paths = ["open"]
level = "edit"
"#;

fn restored(fixture: &str) -> Site {
    let site = Site::missing();
    let backup = format!("{FIXTURES}/{fixture}");
    CommandOutput::of(site.binary().args(["restore", &backup, site.name()]), "").ok();
    site
}

fn check(site: &Site) -> String {
    CommandOutput::of(site.binary().args(["check", site.name()]), "").ok()
}

/// The status of a request for the source of a page, which takes the `edit` level.
fn source_status(client: &Client, page: &str) -> u16 {
    client.get(&format!("/_/api/v1/files/content/{page}")).status
}

#[test]
fn a_new_account_gets_no_draft_page_rule_or_upload_until_an_admin_gives_it_one() {
    let pages = [("old.md", "owner = 'ann'"), ("notes.md", ""), ("open/index.md", "")];
    let site = Site::of_pages(&pages, &[("site.toml", RULES)]);
    let (server, ftp_address) = site.serve_ftp(&[]);
    let admin = server.user("root", "admins");

    // The owner and the rule were written before the account was first made.
    let old = server.user("ann", "writers");
    assert_eq!(["old.md", "notes.md"].map(|page| source_status(&old, page)), [200, 200]);
    let source = with_attributes("owner = 'ann'", "Private thoughts");
    let draft = old.save("content/old.md", &source, json!({ "draft": true }));
    let withdrawn = old.save("content/notes.md", "Second thoughts", json!({}));
    old.decide(&withdrawn, "reject").is(200);
    let upload = old.send("POST", "/_/api/v1/uploads", b"Scan").is(201).json()["upload"].take();
    let mut old_ftp = Ftp::log_in(&ftp_address, "ann", PASSWORD).unwrap();
    old_ftp.store("open/a.html.filepart", "Half").unwrap();
    old_ftp.expect("SIZE open/a.html.filepart", "213").unwrap();

    site.pleach(&["user", "remove", "ANN"])
        .ok()
        .has(&format!("draft {}", text(&draft["id"])))
        .has("site.toml:5")
        .has("content/old.md:1");
    let new = server.user("ann", "writers");

    old.get("/_/api/v1/status").is(401);
    old_ftp.expect("SIZE open/index.md", "5").unwrap();
    let mut new_ftp = Ftp::log_in(&ftp_address, "ann", PASSWORD).unwrap();
    new_ftp.expect("SIZE open/a.html.filepart", "550").unwrap();
    assert_eq!(["old.md", "notes.md"].map(|page| source_status(&new, page)), [403, 403]);
    assert_eq!(new.ask("changes?state=all")["total"], 0);
    new.decide(&draft, "submit").is(404);
    new.decide(&withdrawn, "restore").is(404);
    let files = json!([{ "path": "content/open/scan.txt", "upload": upload }]);
    new.api("POST", "changes", json!({ "title": "Scan", "files": files })).is(404);

    // The admin keys a browser's unsaved work by `data-user`.
    let browser = server.log_in("ann", PASSWORD);
    browser.page("/_/admin").has(r#"data-user="ann+2""#).lacks("Save content/old.md");
    new.api("POST", "tokens", json!({})).is(201);

    let form =
        [("action", "folder"), ("path", "content/open"), ("title", "Mine"), ("answered", "yes")];
    browser.post_form("/_/admin/act", &form).is(303);
    let own = new.waiting().pop().unwrap();
    assert_eq!(own["owner"], new.ask("users/ann")["id"]);
    admin.decide(&own, "merge").is(200);
    let access = admin.ask("access?user=ann&page=/open/mine/");
    assert_eq!(access["decisions"][0]["allowed"], true, "{access}");

    check(&site).has("write `user:ann+2`").has("old.md:1: warning: the owner `ann` is a removed");
    let admins_browser = server.log_in("root", PASSWORD);
    for screen in ["people", "access?user=ann&page=/old"] {
        let html = admins_browser.page(&format!("/_/admin/{screen}"));
        html.has("The removed account ann").has("Save content/old.md").has("site.toml</a>, line 5");
    }

    admin.decide(&draft, "submit").is(200);
    admin.decide(&draft, "merge").is(200);
    server.page("/old").has("Private thoughts");
    assert_eq!(source_status(&new, "old.md"), 403);

    admin.publish("content/old.md", &with_attributes("owner = 'ann+2'", "Hers"));
    admin.publish("site.toml", &RULES.replace("user:Ann", "user:ann+2"));
    assert_eq!(["old.md", "notes.md"].map(|page| source_status(&new, page)), [200, 200]);
    check(&site).lacks("removed account");
}

#[test]
fn an_invited_namesake_cannot_push_to_the_old_branch_and_the_old_id_brings_it_back() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    let clone = server.clone_as("ed", "editors");
    clone.commit("content/a.md", "First");
    clone.push("HEAD:work");
    clone.commit("content/a.md", "Second");
    let push = |branch: &str| {
        let token = site.pleach(&["token", "create", "ed"]).ok();
        clone.try_git(&["push", &server.git_url("ed", &token), &format!("HEAD:{branch}")])
    };

    admin.api("DELETE", "users/ed", json!({})).is(204);
    let invited = admin.api("POST", "users", json!({ "name": "ed", "groups": ["editors"] }));
    assert_eq!(invited.is(201).json()["id"], "ed+2");
    push("work").refused().has("may not alter");
    push("other-work").ok();

    site.pleach(&["user", "remove", "ed"]).ok().has("open change");
    site.pleach(&["user", "add", "ed", "--id", "ed", "--group", "editors"]).ok();
    push("work").ok();
}

#[test]
fn an_account_that_was_removed_from_a_version_1_database_is_known_by_its_changes() {
    let site = restored("backup-1.zip");
    check(&site);

    let database = rusqlite::Connection::open(site.path(".git/pleach/private.sqlite")).unwrap();
    let version = database.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0));
    assert_eq!(version.unwrap(), 1);
    database.execute_batch("PRAGMA foreign_keys = ON; DELETE FROM users").unwrap();

    site.pleach(&["user", "add", "ann"]).ok();
    site.pleach(&["user", "list"]).ok().has("id ann+2");
}

/// In it, bob and the first ann have been removed. Each of the two anns has a page and a draft.
#[test]
fn a_backup_with_a_version_2_database_keeps_its_ids() {
    let site = restored("backup-accounts-2.zip");
    let server = site.serve();

    let ann = server.log_in("ann", PASSWORD);
    assert_eq!(["quince.md", "medlar.md"].map(|page| source_status(&ann, page)), [403, 200]);
    ann.ask("changes?state=draft").to_string().has("Second draft").lacks("First draft");

    site.pleach(&["user", "add", "bob"]).ok();
    check(&site).has("write `ann+2`").has("write `bob+2`");
}
