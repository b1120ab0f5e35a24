//! Git used on the site's own repository: pushes by path or SSH, and work in the site folder.

use crate::support::*;

const PAGE: &str = "one\n\ntwo\n\nthree\n";

fn site() -> Site {
    Site::with(&[("content/a.md", PAGE)])
}

/// Git runs the same program at the far end of a path as at the far end of SSH.
fn clone_by_path(site: &Site) -> Folder {
    let clone = site.beside("clone");
    clone.git(&["clone", site.name(), "clone"]);
    clone
}

#[test]
fn a_push_by_path_is_checked_and_live_when_it_returns() {
    let site = site();
    let server = site.serve();
    let clone = clone_by_path(&site);
    clone.commit("content/b.md", "B");
    clone.push("main");
    server.page("/b");
    assert_eq!(site.read("content/b.md"), "B");

    clone.commit("content/b.md", "+++\ndraft = \n+++");
    clone.try_git(&["push"]).refused().has("content/b.md:2:");
    clone.try_git(&["push", "origin", "+main~2:main"]).refused().has("rewrite");
    clone.try_git(&["push", "origin", "main:refs/pleach/x"]).refused().has("Pleach's own");
    clone.push("main:idea").has(&format!("{}/_/admin/changes/", server.origin));
    site.wait_until_clean();
    site.git(&["fsck", "--strict"]);
}

#[test]
fn the_users_own_hooks_stay_and_the_push_still_goes_live() {
    let site = site();
    site.git(&["init"]);
    let hook = "#!/bin/sh\necho My own hook\n";
    site.write_script(".git/hooks/post-receive", hook);
    let server = site.serve();
    let clone = clone_by_path(&site);
    clone.commit("content/b.md", "B");
    clone.push("main").has("My own hook");
    clone.commit("content/c.md", "C");
    clone.push("main:nested/idea");
    server.wait_for_status("/b", 200);
    let reviewer = server.user("rev", "reviewers");
    wait_until("the branch is a change", || reviewer.waiting().len() == 1);
    clone.push("main");
    wait_until("the change counts as merged", || reviewer.waiting().is_empty());
    assert_eq!(site.read(".git/hooks/post-receive"), hook);
}

#[test]
fn a_push_while_the_server_is_down_neither_reverts_nor_loses_anything() {
    for has_hooks in [true, false] {
        let site = Site::with(&[
            ("content/a.md", PAGE),
            ("content/b.md", "Old"),
            ("content/gone.md", "Gone"),
        ]);
        site.serve().stop();
        if !has_hooks {
            site.remove(".git/hooks");
        }
        let clone = clone_by_path(&site);
        site.write("content/a.md", PAGE.replace("three", "THREE"));
        site.write("content/dropped.md", "Dropped");
        site.write("README.md", "My notes, not committed");
        clone.remove("content/gone.md");
        clone.write("content/b.md", "New");
        clone.write("README.md", "Pushed");
        clone.commit("content/a.md", &PAGE.replace("one", "ONE"));
        clone.push("main");

        let server = site.serve();
        server.page("/a").has("ONE").has("THREE");
        server.page("/b").has("New");
        server.page("/dropped");
        server.get("/gone").is(404);
        assert_eq!(site.read("README.md"), "My notes, not committed");
        server.stop();
        assert_eq!(site.git(&["status", "--porcelain"]), " M README.md");
    }
}

#[test]
fn a_manual_commit_is_picked_up() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    site.commit("notes.txt", "Mine");
    wait_until("it is published", || reviewer.commit() == site.head());

    // The file is edited again before Pleach has seen the commit.
    server.stop();
    site.commit("content/a.md", "Committed");
    site.write("content/a.md", "Edited again");
    site.serve().page("/a").has("Edited again");
    assert_eq!(
        site.git(&["log", "--format=%an", "--branches"]),
        "File drop\nTester\nTester\nFile drop"
    );
}

#[test]
fn another_branch_in_the_site_folder_pauses_publishing() {
    let site = site();
    let (server, ftp) = site.serve_ftp(&[]);
    let reviewer = server.user("rev", "reviewers");
    let clone = server.clone_as("dev", "reviewers");
    let published = site.head();
    site.git(&["switch", "-c", "experiment"]);
    site.commit("content/a.md", "An experiment");
    site.write("content/unfinished.md", "Not committed");
    let why = "the branch experiment is checked out in the site folder";
    wait_until("the pause is reported", || reviewer.problems().contains(why));

    let held = reviewer.save("content/b.md", "B", json!({ "publish": true }));
    assert_eq!(held["state"], "open");
    text(&held["note"]).has(why);
    reviewer.decide(&held, "merge").is(503).text().has(why);
    clone.commit("content/c.md", "C");
    clone.try_git(&["push"]).refused().has(why);
    Ftp::log_in(&ftp, "rev", PASSWORD)
        .unwrap()
        .store("d.md", "D")
        .unwrap_err()
        .to_string()
        .has(why);
    server.page("/a").has("three");
    server.get("/unfinished").is(404);
    assert_eq!(
        (site.head(), site.git(&["status", "--porcelain"])),
        (published, "?? content/unfinished.md".into())
    );

    site.remove("content/unfinished.md");
    site.git(&["switch", "main"]);
    wait_until("the pause ends", || reviewer.problems().is_empty());
    reviewer.decide(&held, "merge").is(200);
    server.page("/a").has("three");

    // Their branch is offered for review, and is still theirs if it is turned down.
    let experiment = wait_for("their branch is a change", || reviewer.waiting().pop());
    reviewer.decide(&experiment, "reject").is(200);
    site.git(&["show", "experiment:content/a.md"]).has("An experiment");
}

#[test]
fn the_markers_of_a_persons_merge_or_rebase_are_never_served() {
    let site = site();
    site.git(&["init"]);
    site.commit("content/a.md", PAGE);
    site.git(&["switch", "-c", "side"]);
    site.commit("content/a.md", "Side\n");
    site.git(&["switch", "main"]);
    site.commit("content/a.md", "Main\n");
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let published = site.head();
    let attempts: [(&[&str], &str, &[&str]); 3] = [
        (&["merge", "side"], "a git merge is in progress", &["merge", "--abort"]),
        (&["rebase", "side"], "a git rebase is in progress", &["rebase", "--abort"]),
        (&["merge", "--squash", "side"], "unresolved conflicts", &["reset", "--hard"]),
    ];
    for (start, why, end) in attempts {
        site.wait_until_clean();
        site.try_git(start).refused();
        site.read("content/a.md").has("<<<<<<<");
        wait_until(why, || {
            server.page("/a").has("Main").lacks("Side");
            reviewer.problems().contains(why)
        });
        site.git(end);
        wait_until("the pause ends", || reviewer.problems().is_empty());
        assert_eq!(site.head(), published);
    }
    // Git forgets the conflict, and the markers stay in the file.
    site.try_git(&["merge", "--squash", "side"]).refused();
    site.git(&["reset"]);
    wait_until("they are reported", || {
        reviewer.problems().contains("content/a.md:1: this has git's conflict markers")
    });
    server.page("/a").lacks("Side");
    site.git(&["reset", "--hard"]);

    site.wait_until_clean();
    site.try_git(&["merge", "side"]).refused();
    site.commit("content/a.md", "Both\n");
    server.wait_for_text("/a", "Both");
}

#[test]
fn staged_files_are_served_and_left_for_their_authors_commit() {
    let site = site();
    let server = site.serve();
    site.wait_until_clean();
    server.signal(rustix::process::Signal::STOP);
    site.write("content/b.md", "Staged");
    site.git(&["add", "--all"]);
    server.signal(rustix::process::Signal::CONT);
    site.write("content/c.md", "Not staged");
    server.wait_for_text("/b", "Staged");
    // Nothing marks a commit that is not made, so this outlasts the quiet period.
    std::thread::sleep(std::time::Duration::from_secs(2));
    site.git(&["commit", "-m", "My own words"]);
    site.wait_until_clean();
    assert_eq!(site.git(&["log", "--format=%an"]), "File drop\nTester\nFile drop");
}

#[test]
fn a_submodules_files_are_never_taken_for_the_sites() {
    let site = site();
    let server = site.serve();
    let other = site.beside("other");
    let clone = clone_by_path(&site);
    other.git(&["init", "other"]);
    other.commit("x.md", "Theirs");
    let submodule = |folder: &Folder, args: &[&str]| {
        folder.git(&[&["-c", "protocol.file.allow=always", "submodule"], args].concat())
    };
    submodule(&clone, &["add", other.name(), "content/sub"]);
    clone.commit("content/b.md", "B");
    clone.push("main");
    site.wait_until_clean();

    submodule(&site, &["update", "--init"]);
    clone.git(&["rm", "content/sub"]);
    clone.commit("content/b.md", "Without it");
    clone.push("main");
    server.stop();
    site.serve().get("/sub/x").is(404);
    assert_eq!(site.head(), clone.head());
}
