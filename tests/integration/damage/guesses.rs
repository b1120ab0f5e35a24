//! A server that mends by itself must not undo an edit, or publish what was not published.

use super::specimen::*;
use crate::support::*;

/// Moves the branch as a push that no server sees does: without the files on disk.
fn push_unseen(site: &Site, clone: &Folder, path: &str, text: &str) {
    clone.commit(path, text);
    site.git(&["fetch", "--update-head-ok", clone.name(), "main:main"]);
}

fn served_once(files: &[(&str, &str)]) -> Site {
    let site = Site::with(files);
    site.serve().stop();
    site
}

#[test]
fn pushes_that_no_server_saw_are_not_undone() {
    let site = served_once(&[("content/a.md", "First"), ("content/b.md", "Public")]);
    let clone = site.beside("clone");
    clone.git(&["clone", site.name(), "clone"]);
    push_unseen(&site, &clone, "content/a.md", "Pushed meanwhile");
    Harm::Empty.to(&site, "refs/pleach/checked-out");
    let server = site.serve();
    server.page("/a").has("Pushed meanwhile");
    assert_eq!(site.head(), clone.head());
    server.stop();

    push_unseen(&site, &clone, "content/b.md", "---\ndraft: true\n---\nHidden again");
    push_unseen(&site, &clone, "content/a.md", "In the commit that is lost");
    Harm::Remove.to(&site, &loose_file(&site, "main"));
    site.serve().get("/b").is(404);
    assert_eq!(site.head(), clone.git(&["rev-parse", "main~"]));
}

#[test]
fn a_move_out_of_hiding_stays_unpublished_when_commits_are_lost() {
    let guard = ("content/team.md", "---\nzones: [staff]\n---\nThe team");
    let files = [guard, ("content/team/pay.md", "What the team is paid")];
    for is_staged in [true, false] {
        let site = served_once(&files);
        site.write("content/a.md", NOW);
        site.serve().stop();
        site.rename("content/team/pay.md", "content/pay.md");
        if is_staged {
            site.git(&["add", "--all"]);
            Harm::Remove.to(&site, &loose_file(&site, "main"));
        } else {
            site.remove(".git/objects");
        }

        let server = site.serve();
        server.wait_for_text("/a", NOW);
        for path in ["/pay", "/team/pay"] {
            server.get(path).text().lacks("is paid");
        }
    }
}

#[test]
fn work_on_another_branch_stays_unpublished_when_head_or_the_settings_are_lost() {
    let site = served_once(&[("content/a.md", NOW)]);
    site.git(&["switch", "--create", "redesign"]);
    site.commit("content/b.md", "In progress");
    site.git(&["reflog", "expire", "--expire=now", "--all"]);
    for name in ["config", "HEAD"] {
        Harm::Empty.to(&site, name);
        let server = site.serve();
        server.page("/a").has(NOW);
        server.get("/b").is(404);
        assert_eq!(site.git(&["branch", "--show-current"]), "redesign");
    }
}

#[test]
fn a_branch_is_put_back_only_if_it_was_lost() {
    let site = served_once(&[("content/a.md", "First")]);
    site.commit("content/a.md", "With a secret");
    site.write("content/a.md", NOW);
    site.git(&["commit", "--all", "--amend", "--no-edit"]);
    site.git(&["reflog", "expire", "--expire-unreachable=now", "--all"]);
    site.git(&["gc", "--quiet"]);
    let tip = site.head();
    site.pleach(&["repair"]).ok().has("Nothing is damaged");
    site.serve().stop();

    for name in ["packed-refs", "logs/refs/heads/main"] {
        Harm::Remove.to(&site, name);
    }
    site.serve().page("/a").has(NOW);
    assert_eq!(site.head(), tip);
}
