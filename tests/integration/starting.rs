//! What `serve` and `init` do with the folder that they are given.

use crate::support::*;

fn try_serve(site: &Site) -> CommandOutput {
    CommandOutput::of(site.binary().args(["serve", site.name(), "--listen", "127.0.0.1:0"]), "")
}

#[test]
fn every_link_in_the_starter_site_works() {
    let server = Site::missing().serve();
    let mut seen = vec!["/".to_owned()];
    let mut next = 0;
    while let Some(path) = seen.get(next).cloned() {
        let reply = server.get(&path);
        let expected = if path == "/admin" {
            302
        } else if path.starts_with("/_/admin") {
            303
        } else {
            200
        };
        assert_eq!(reply.status, expected, "{path}");
        for link in reply
            .text()
            .split(" href=\"")
            .skip(1)
            .map(|rest| rest.split(['"', '#']).next().unwrap().to_owned())
        {
            if link.starts_with('/') && !seen.contains(&link) {
                seen.push(link);
            }
        }
        next += 1;
    }
    assert!(seen.len() > 15, "{seen:?}");
    assert_eq!(server.user("rev", "reviewers").problems(), "");
}

#[test]
fn init_writes_a_committed_site_and_only_into_an_empty_folder() {
    let site = Site::missing();
    CommandOutput::of(site.binary().args(["init", site.name()]), "").ok();
    assert_eq!(site.git(&["status", "--porcelain"]), "");
    assert_eq!(site.git(&["ls-tree", "--name-only", "main"]), "content\nhooks\nlayouts\nsite.toml");
    CommandOutput::of(site.binary().args(["init", site.name()]), "").refused().has("is not empty");
}

#[test]
fn a_folder_of_other_files_is_left_alone() {
    let site = Site::missing();
    site.write("index.html", "<h1>Mine</h1>");
    try_serve(&site).refused().has("no content/ folder").has("import");
    assert_eq!(std::fs::read_dir(&site.root).unwrap().count(), 1);
}

#[test]
fn only_the_sites_own_files_are_committed_and_never_to_a_parent_repository() {
    let site = Site::with(&[("content/a.md", "A"), ("notes.txt", "Private"), (".env", "SECRET=1")]);
    let parent = site.beside("");
    parent.git(&["init"]);
    let _server = site.serve();
    assert_eq!(site.git(&["ls-tree", "-r", "--name-only", "main"]), "content/a.md");
    parent.try_git(&["rev-parse", "HEAD"]).refused();
}

#[test]
fn the_branch_that_is_checked_out_at_first_stays_the_published_one() {
    let site = Site::with(&[]);
    site.git(&["init", "--initial-branch=trunk"]);
    site.commit("content/a.md", "On trunk");
    site.serve().stop();
    assert_eq!(site.git(&["config", "pleach.branch"]), "trunk");

    site.git(&["switch", "-c", "other"]);
    site.commit("content/a.md", "On other");
    site.serve().page("/a").has("On trunk");
    site.serve_with(|command| _ = command.args(["--branch", "other"])).page("/a").has("On other");
    site.serve().page("/a").has("On other");
}

#[test]
fn a_second_server_is_refused_with_the_address_of_the_first() {
    let site = Site::with(&[]);
    let server = site.serve();
    try_serve(&site).refused().has(&server.origin);
}

#[test]
fn commands_say_when_there_is_no_site() {
    Site::missing().pleach(&["user", "list"]).refused().has("there is no site in").has("--site");
}
