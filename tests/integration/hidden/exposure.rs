//! Every entry point gives the same answer to an edit that would expose hidden files.

use super::{DEFAULT_DRAFT, NONE_RULE, ZONED, lftp};
use crate::support::*;

const PAY: &str = "The chair is paid ninety thousand a year.";

/// A site with a folder that is hidden in each of three ways.
fn site() -> Site {
    Site::with(&[
        ("site.toml", &format!("{NONE_RULE}{DEFAULT_DRAFT}")),
        ("content/about.md", "We make hedges."),
        ("content/staff/index.md", ZONED),
        ("content/staff/pay.md", PAY),
        ("content/hr/cases.md", "Two cases are open this spring."),
        ("content/wip/launch.md", "The launch is in May."),
        ("content/wip/plan.pdf", "The plan"),
    ])
}

fn publish(client: &Client, files: Value, expose: bool) -> Value {
    let body =
        json!({ "base": client.commit(), "files": files, "publish": true, "expose": expose });
    client.api("POST", "changes", body).is(201).json()
}

fn confirm(client: &Client, change: &Value) -> Reply {
    client.api("POST", &format!("changes/{}/merge", text(&change["id"])), json!({ "expose": true }))
}

#[test]
fn a_save_that_exposes_waits_until_an_admin_confirms_it() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let admin = server.user("ada", "admins");
    server.get("/wip/plan.pdf").is(404);

    let moving = json!([{ "path": "content/staff/pay.md", "move_to": "content/pay.md" }]);
    let change = publish(&reviewer, moving.clone(), false);
    assert_eq!((text(&change["state"]), &change["exposes"]), ("open", &json!(["content/pay.md"])));
    text(&change["note"])
        .has("content/pay.md to everyone, because it is moved from content/staff/pay.md");
    assert_eq!(admin.reread(&change)["exposures"][0]["readers"], "everyone");

    // Whoever has the preview's address must not get there what the site keeps from them.
    let preview = format!("{}pay", text(&change["preview_url"]));
    server.get(&preview).is(404);
    admin.page(&preview).has(PAY);

    assert_eq!(admin.decide(&change, "merge").is(409).json()["exposes"], change["exposes"]);
    confirm(&reviewer, &change).is(403);
    assert_eq!(publish(&reviewer, moving, true)["state"], "open");
    server.get("/pay").is(404);
    confirm(&admin, &change).is(200);
    server.page("/pay").has(PAY);

    let moving = json!([{ "path": "content/wip", "move_to": "content/next" }]);
    let change = publish(&admin, moving, false);
    let id = text(&change["id"]);
    site.pleach(&["changes", "show", id]).ok().has("content/next/plan.pdf to everyone");
    site.pleach(&["changes", "merge", id]).refused().has("content/next/launch.md").has("--expose");
    site.pleach(&["changes", "merge", id, "--expose"]).ok();
    server.page("/next/plan.pdf");

    let moving = json!([{ "path": "content/hr", "move_to": "content/people" }]);
    assert_eq!(publish(&admin, moving, true)["state"], "merged");
    server.page("/people/cases");
}

#[test]
fn the_admin_confirms_exactly_the_files_that_it_listed() {
    let site = site();
    let server = site.serve();
    let admin = server.user("ada", "admins");
    let change =
        publish(&admin, json!([{ "path": "content/staff/index.md", "delete": true }]), false);
    let screen = text(&change["review_url"]);
    let ticked = || admin.page(screen).between("name=\"expose\" value=\"", "\"").to_owned();
    let merge = |expose: &str| admin.post_form(&format!("{screen}/merge"), &[("expose", expose)]);

    admin
        .page(screen)
        .has("This would make 1 hidden file visible")
        .has("<strong>everyone</strong>");
    server
        .user("rev", "reviewers")
        .page(screen)
        .has("waiting for an admin")
        .lacks("name=\"expose\"");
    merge("").is(409);

    let seen = ticked();
    admin.publish("content/staff/bonus.md", "Added since");
    merge(&seen).is(409).text().has("2 hidden files");
    merge(&ticked()).is(303);
    server.page("/staff/bonus");
}

#[test]
fn a_copy_is_hidden() {
    let site = Site::with(&[
        ("site.toml", "[[defaults]]\npaths = ['staff']\nzones = ['staff']"),
        ("content/staff/pay.md", PAY),
        ("content/staff/files/plan.pdf", "The plan"),
        ("content/news/index.md", "News"),
        ("content/news/a.md", "A"),
        ("content/logos/a.png", "Logo"),
    ]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let copy =
        |from: &str, to: &str| publish(&reviewer, json!([{ "path": from, "copy_to": to }]), false);

    let fields =
        [("action", "duplicate"), ("path", "content/staff"), ("name", "team"), ("answered", "yes")];
    reviewer.post_form("/_/admin/act", &fields).is(303).header("location").has("saved=yes");
    assert_eq!(copy("content/staff/files", "content/files")["state"], "merged");
    assert_eq!(copy("content/news", "content/old")["state"], "merged");
    assert_eq!(copy("content/logos", "content/marks")["state"], "merged");
    assert_eq!(copy("content/staff/files/plan.pdf", "content/plan.pdf")["state"], "open");

    assert_eq!(site.committed("content/team/pay.md").unwrap(), PAY);
    for url in
        ["/team/", "/team/pay", "/team/files/plan.pdf", "/files/plan.pdf", "/old/a", "/plan.pdf"]
    {
        server.get(url).is(404);
    }
    server.page("/marks/a.png");
}

#[test]
fn a_guard_can_be_lifted_in_place_even_if_it_is_all_that_its_file_says() {
    let site = Site::with(&[
        ("content/a.html", "<!doctype html><title>A</title>"),
        ("content/a.html.toml", "draft = true\n"),
        ("content/b/index.md", "---\ndraft: true\n---\n"),
        ("content/b/c.md", "C"),
        ("content/d/index.md", "+++\ndraft = true\n+++\n"),
        ("content/d/e.md", "E"),
    ]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    for (path, url) in [("a.html", "/a"), ("b/index.md", "/b/c"), ("d/index.md", "/d/e")] {
        let files = json!([{ "path": format!("content/{path}"), "attributes": { "draft": null } }]);
        assert_eq!(publish(&reviewer, files, false)["state"], "merged", "{path}");
        server.page(url);
    }
}

#[test]
fn a_push_is_refused_by_every_route_until_it_is_confirmed() {
    let site = site();
    let server = site.serve();
    let by_http = server.clone_as("ada", "admins");
    let reviewer = server.clone_as("rev", "reviewers");
    let by_path = site.beside("by-path");
    by_path.git(&["clone", site.name(), "by-path"]);
    let rename = |clone: &Folder, from: &str, to: &str| {
        clone.git(&["pull"]);
        clone.git(&["mv", &format!("content/{from}"), &format!("content/{to}")]);
        clone.git(&["commit", "-m", "Rename"]);
    };

    rename(&reviewer, "wip", "soon");
    reviewer.try_git(&["push", "-o", "expose"]).refused().has("confirm");
    reviewer.push("HEAD:soon").has("content/soon/launch.md to everyone");

    for (clone, from, to, page) in
        [(&by_http, "hr", "people", "cases"), (&by_path, "wip", "next", "launch")]
    {
        rename(clone, from, to);
        let url = format!("/{to}/{page}");
        let listed =
            format!("content{url}.md to everyone, because it is moved from content/{from}/");
        clone.try_git(&["push", "-o", "ci.skip"]).refused().has(&listed).has("-o expose");
        server.get(&url).is(404);
        clone.git(&["push", "-o", "expose"]);
        server.page(&url);
        assert_eq!(site.head(), clone.head());
    }

    // With a hook of the owner's own, nothing can refuse the push, so Pleach takes it back.
    site.write_script(".git/hooks/pre-receive", "#!/bin/sh\n");
    rename(&by_path, "staff/pay.md", "pay.md");
    by_path.push("main");
    server.get("/pay").is(404);
    assert_eq!(site.committed("content/staff/pay.md").unwrap(), PAY);
    let admin = server.user("al", "admins");
    let change = admin.waiting().into_iter().find(|change| change["origin"] == "drop").unwrap();
    confirm(&admin, &change).is(200);
    server.page("/pay");
}

#[test]
fn a_mirror_and_an_import_wait_too() {
    let site = site();
    let forge = site.beside("forge.git");
    forge.git(&["init", "--bare", "forge.git"]);
    let server = site.serve_flags(&["--mirror", forge.name(), "--fetch-every", "1"]);
    let admin = server.user("ada", "admins");
    wait_until("the mirror has the site", || forge.try_git(&["rev-parse", "main"]).succeeded);

    let team = site.beside("team");
    team.git(&["clone", forge.name(), "team"]);
    team.git(&["mv", "content/hr", "content/people"]);
    team.commit("content/people/cases.md", "Two cases are open this spring, and one is closed.");
    team.push("main");
    let change = wait_for("it is a change", || admin.waiting().pop());
    assert_eq!(change["exposes"], json!(["content/people/cases.md"]));
    server.get("/people/cases").is(404);

    site.beside("export").write("plan.pdf", "The plan");
    let imported = site.import("export", &[]);
    format!("{}{}", imported.stdout, imported.stderr).has("content/plan.pdf to everyone");
    server.get("/plan.pdf").is(404);
}

#[test]
fn ftp_keeps_a_zone_shut_through_every_step() {
    let site = site();
    let (server, address) = site.serve_ftp(&[]);
    let admin = server.user("ada", "admins");
    let local = site.beside("local");
    let is_shut = || assert!(!server.get("/staff/pay").text().contains(PAY));

    // lftp deletes a file before it sends the new version, which here is refused.
    local.write("index.md", "---\nzones: [staff\n---\nA typo");
    lftp(&site, &address, "mirror -R local staff").refused();
    is_shut();
    assert_eq!(admin.waiting(), [Value::Null; 0]);

    local.write("index.md", format!("{ZONED}, with more"));
    lftp(&site, &address, "mirror -R local staff").ok();
    is_shut();
    assert_eq!(admin.waiting(), [Value::Null; 0]);
    site.committed("content/staff/index.md").unwrap().has("with more");

    // A reviewer may not set zones, but may replace an index that keeps them.
    site.add_user("rev", "reviewers");
    let mut ftp = Ftp::log_in(&address, "rev", PASSWORD).unwrap();
    ftp.expect("DELE staff/index.md", "250").unwrap().has("wait for review");
    ftp.expect("SITE SYNC", "200").unwrap().has("would make content/staff/pay.md visible");
    ftp.store("staff/index.md", "No zones").unwrap_err();
    ftp.store("staff/index.md", ZONED).unwrap().has("The site has this file");

    // The pages of a new zone wait for its index, if that is refused.
    local.write("index.md", "---\nzones: [board\n---\nA typo");
    local.write("minutes.md", "The board met.");
    lftp(&site, &address, "set cmd:fail-exit no; mirror -R local board");
    server.get("/board/minutes").is(404);
    let mut ftp = Ftp::log_in(&address, "ada", PASSWORD).unwrap();
    ftp.store("board/index.md", "---\nzones: [board]\n---\nMended").unwrap();
    admin.page("/board/minutes");
    server.get("/board/minutes").text().lacks("The board met.");

    // A zone can be deleted whatever the order of its files.
    lftp(&site, &address, "rm board/index.md; rm board/minutes.md; quote SITE SYNC").ok();
    assert_eq!((site.committed("content/board/index.md"), admin.waiting().len()), (None, 0));
}

#[test]
fn ftp_follows_a_file_however_a_client_moves_it() {
    let site = site();
    let (server, address) = site.serve_ftp(&[]);
    let admin = server.user("ada", "admins");
    let mut ftp = Ftp::log_in(&address, "ada", PASSWORD).unwrap();
    let mut rename = |from: &str, to: &str| {
        ftp.expect(&format!("RNFR {from}"), "350").unwrap();
        ftp.expect(&format!("RNTO {to}"), "250").unwrap()
    };

    rename("hr", "people").has("would make content/people/cases.md visible");
    rename("wip/plan.pdf", "plan.tmp");
    rename("plan.tmp", "plan.pdf").has("Waiting in change");

    let mut ftp = Ftp::log_in(&address, "ada", PASSWORD).unwrap();
    ftp.store("news/pay.md", &format!("{PAY} So it is said.")).unwrap().has("Waiting in change");
    ftp.expect("DELE wip/launch.md", "250").unwrap();
    ftp.store("news/launch.md", "The launch is in May, or June.").unwrap().has("Waiting in change");
    ftp.store("news/today.md", "Nothing secret").unwrap().has("The site has this file");

    for url in ["/people/cases", "/plan.pdf", "/news/pay", "/news/launch"] {
        server.get(url).is(404);
    }
    confirm(&admin, &admin.waiting()[0]).is(200);
    server.page("/people/cases");
}

#[test]
fn a_purge_takes_no_guard_away_and_no_push_undoes_it() {
    let site = site();
    let _server = site.serve();
    let old_clone = site.beside("old");
    old_clone.git(&["clone", site.name(), "old"]);

    site.pleach(&["purge", "content/staff/index.md", "--yes"])
        .refused()
        .has("content/staff/pay.md");
    site.pleach(&["purge", "content/staff/pay.md", "--yes"]).ok();
    old_clone.try_git(&["push", "origin", "HEAD:old"]).refused().has("purged");
}

#[test]
fn a_file_is_followed_through_several_steps() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let save = |file: Value| publish(&reviewer, json!([file]), false);

    // The original of a waiting copy is replaced.
    let copy = save(json!({ "path": "content/wip/plan.pdf", "copy_to": "content/plan.pdf" }));
    reviewer.publish("content/wip/plan.pdf", "Another plan");
    reviewer.decide(&copy, "merge").is(409);

    // A page is deleted, and its text is put over a public page.
    assert_eq!(save(json!({ "path": "content/staff/pay.md", "delete": true }))["state"], "merged");
    assert_eq!(
        save(json!({ "path": "content/about.md", "text": PAY }))["exposes"],
        json!(["content/about.md"])
    );

    // A page leaves under a name that is not served, and gets its own name back.
    let rename = |from: &str, to: &str| {
        let text = site.committed(from).unwrap();
        publish(
            &reviewer,
            json!([{ "path": from, "delete": true }, { "path": to, "text": text }]),
            false,
        )
    };
    assert_eq!(rename("content/hr/cases.md", "content/cases.md.old")["state"], "merged");
    assert_eq!(rename("content/cases.md.old", "content/cases.md.bak")["state"], "merged");
    assert_eq!(
        rename("content/cases.md.bak", "content/cases.md")["exposes"],
        json!(["content/cases.md"])
    );
}

#[test]
fn what_comes_back_without_its_guard_waits() {
    let site = site();
    let server = site.serve();
    let admin = server.user("ada", "admins");
    let delete = |path: &str| {
        publish(&admin, json!([{ "path": path, "delete": true, "recursive": true }]), false)
    };
    let edit = admin.save("content/staff/pay.md", "The chair has had a rise.", json!({}));
    delete("content/staff/pay.md");
    let commit = admin.commit();
    delete("content/staff");

    let body =
        json!({ "commit": site.git(&["rev-parse", &format!("{commit}^")]), "publish": true });
    let restored = admin.api("POST", "history/content/staff/pay.md", body).is(201).json();
    assert_eq!(restored["exposes"], json!(["content/staff/pay.md"]));

    // The edit conflicts with the deletion, and is kept.
    let kept = json!({ "change": edit["id"], "publish": true });
    let resolved = admin.save("content/staff/pay.md", "The chair has had a rise.", kept);
    assert_eq!((text(&resolved["state"]), &resolved["exposes"]), ("open", &restored["exposes"]));
    server.get("/staff/pay").is(404);

    let hiding = publish(
        &admin,
        json!([{ "path": "content/about.md", "move_to": "content/hr/about.md" }]),
        false,
    );
    let route = format!("changes/{}/revert", text(&hiding["id"]));
    let reverted = admin.api("POST", &route, json!({ "publish": true })).is(201).json();
    assert_eq!(reverted["exposes"], json!(["content/about.md"]));
    let confirmed = admin.api("POST", &route, json!({ "publish": true, "expose": true })).is(201);
    assert_eq!(confirmed.json()["state"], "merged");
}

#[test]
fn a_page_that_was_written_for_a_zone_is_not_published_after_the_zone_has_gone() {
    let site = site();
    let server = site.serve();
    let admin = server.user("ada", "admins");
    let clone = server.clone_as("al", "admins");
    let change = admin.save("content/staff/bonus.md", "A bonus for all", json!({}));
    clone.commit("content/staff/leave.md", "Thirty days");
    publish(&admin, json!([{ "path": "content/staff/index.md", "delete": true }]), true);

    admin.decide(&change, "merge").is(409);
    clone.git(&["pull", "--no-edit"]);
    clone.try_git(&["push"]).refused().has("content/staff/leave.md");
    // The folder is public by now, so what is written for it from here on is too.
    admin.publish("content/staff/jobs.md", "We are hiring");
}
