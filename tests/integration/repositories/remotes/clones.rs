//! Sites that are shallow or partial clones, or that borrow their objects.

use super::*;

/// Everything is done to a site that was cloned with `option`. `versions` is how many it has.
fn is_a_site_like_any_other(option: &str, versions: usize) {
    let site = Site::missing();
    let forge = forge_beside(&site, "main");
    clone(&forge, option, &site);
    let server = site.serve_flags(&["--mirror", forge.name()]);
    let token = site.add_user("ann", "admins");
    let admin = server.with_token(&token);

    server.page("/sitemap.xml").has("/a");
    let history = admin.ask("history/content/a.md");
    let history = history["versions"].as_array().unwrap();
    assert_eq!(history.len(), versions);
    if let Some(second) = history.get(1) {
        text(&admin.ask(&format!("commits/{}", text(&second["commit"])))["diff"]).has("-First");
    }
    admin.publish("content/b.md", "Edited");
    wait_until_pushed(&site, &forge, "main");

    // A partial clone has not needed the deleted page until now.
    let url = server.git_url("ann", &token);
    let copy = site.sibling("copy");
    let replica = copy.serve_flags(&["--follow", &url]);
    replica.page("/b").has("Edited");
    let laptop = site.beside("laptop");
    laptop.git(&["clone", "--depth=1", &url, "laptop"]);
    laptop.commit("content/c.md", "Pushed");
    laptop.push("main");
    replica.wait_for_text("/c", "Pushed");

    let file = site.beside("all.zip");
    let again = site.sibling("again");
    site.pleach(&["backup", file.name()]).ok();
    drop(server);
    forge.remove("");
    restore(file.name(), &again).ok();
    again.git(&["fsck", "--strict"]);
    assert_eq!((again.read("content/c.md"), again.commit_count()), ("Pushed".into(), versions + 2));
}

#[test]
fn a_shallow_clone_is_a_site_like_any_other() {
    is_a_site_like_any_other("--depth=1", 1);
}

#[test]
fn a_clone_without_old_trees_or_files_is_a_site_like_any_other() {
    is_a_site_like_any_other("--filter=tree:0", 3);
}

#[test]
fn a_clone_that_borrows_its_objects_is_a_site_like_any_other() {
    is_a_site_like_any_other("--shared", 3);
}

#[test]
fn visitors_do_not_depend_on_a_partial_clones_remote() {
    let site = Site::missing();
    let forge = forge_beside(&site, "main");
    clone(&forge, "--filter=tree:0", &site);
    forge.remove("");

    let server = site.serve();
    server.page("/a").has("Third");
    server.page("/sitemap.xml").has("/a");
}

#[test]
fn what_needs_more_than_a_shallow_site_has_is_refused_with_a_remedy_that_works() {
    let site = Site::missing();
    clone(&forge_beside(&site, "main"), "--depth=1", &site);
    let empty = site.beside("empty.git");
    empty.git(&["init", "--bare", "empty.git"]);
    let server = site.serve_flags(&["--mirror", empty.name()]);
    let token = site.add_user("ann", "admins");
    let admin = server.with_token(&token);

    let team = site.beside("team");
    team.git(&["switch", "--create", "early", "main~2"]);
    team.commit("content/b.md", "Begun long ago");
    let push = ["push", &server.git_url("ann", &token), "early"];
    team.try_git(&push).refused().has("git fetch --unshallow");
    mirror_error(&admin, "git fetch --unshallow");

    site.git(&["fetch", "--unshallow"]);
    team.git(&push);
    admin.decide(&admin.waiting()[0], "merge").is(200);
    assert_eq!(admin.ask("history/content/a.md")["versions"].as_array().unwrap().len(), 3);
    wait_until_pushed(&site, &empty, "main");
}
