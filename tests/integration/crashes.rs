//! The process dies, or the disk fills, halfway through a write.

use std::fs::File;

use crate::support::*;

const STEPS: [&str; 7] = [
    "committed",
    "branch-moved",
    "staged",
    "removed-one",
    "placed-one",
    "files-placed",
    "recorded",
];

fn site() -> Site {
    let site = Site::with(
        &["a", "b", "gone-1", "gone-2"]
            .map(|name| format!("content/{name}.md"))
            .each_ref()
            .map(|path| (path.as_str(), "Old")),
    );
    site.serve().stop();
    site
}

/// Publishes a change of every kind to a server that dies at `step`.
fn crash_at(site: &Site, step: &str) {
    let mut server = site.serve_with(|command| _ = command.env("PLEACH_CRASH_AT", step));
    let written = ["a", "b", "new/c"]
        .map(|name| json!({ "path": format!("content/{name}.md"), "text": "New" }));
    let deleted = ["gone-1", "gone-2"]
        .map(|name| json!({ "path": format!("content/{name}.md"), "delete": true }));
    let files = [&written[..], &deleted].concat();
    let save =
        json!({ "title": "Everything", "base": site.head(), "publish": true, "files": files });
    assert!(
        server
            .user("rev", "reviewers")
            .try_send("POST", "/_/api/v1/changes", save.to_string().as_bytes())
            .is_err(),
        "{step}"
    );
    wait_until("the server has died", || server.has_ended());
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "only a debug build can be told where to crash")]
fn a_restart_recovers_from_a_crash_at_each_step() {
    for step in STEPS {
        let site = site();
        crash_at(&site, step);
        site.write("content/dropped.md", "While it was down");
        let server = site.serve();
        let landed = step != "committed";
        for page in ["a", "b"] {
            server.page(&format!("/{page}")).has(if landed { "New" } else { "Old" });
        }
        assert_eq!(
            ["/new/c", "/gone-1", "/gone-2"].map(|path| server.get(path).status == 200),
            [landed, !landed, !landed],
            "{step}"
        );
        site.wait_until_clean();
        let subjects = format!(
            "Add content/dropped.md\n{}Start the site",
            if landed { "Everything\n" } else { "" }
        );
        assert_eq!(site.git(&["log", "--branches", "--format=%s"]), subjects, "{step}");
        site.git(&["fsck", "--strict"]);
    }
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "only a debug build can be told where to crash")]
fn a_half_written_work_tree_is_not_taken_for_a_drop_when_the_branch_moves_on() {
    let site = site();
    crash_at(&site, "placed-one");
    site.remove(".git/hooks");
    let clone = site.beside("clone");
    clone.git(&["clone", site.name(), "clone"]);
    clone.git(&["revert", "--no-edit", "HEAD"]);
    clone.push("main");
    let server = site.serve();
    server.page("/a").has("Old");
    server.page("/gone-1");
    site.wait_until_clean();
    assert_eq!(site.git(&["rev-parse", "--branches"]), clone.head());
}

#[test]
fn a_move_that_was_logged_and_never_made_does_not_cost_the_drop() {
    let site = site();
    let before = site.head();
    site.write("content/a.md", "Dropped");
    site.serve().stop();
    // As if the process had died between writing the reflog and moving the branch.
    site.write(".git/refs/heads/main", &before);
    site.write(".git/refs/pleach/checked-out", &before);
    site.serve().page("/a").has("Dropped");
    assert_eq!(site.read("content/a.md"), "Dropped");
}

#[test]
fn locks_that_a_crash_left_are_cleared() {
    let site = site();
    for lock in [
        "index.lock",
        "HEAD.lock",
        "refs/heads/main.lock",
        "refs/pleach/checked-out.lock",
        "packed-refs.lock",
    ] {
        site.write(&format!(".git/{lock}"), "");
    }
    site.write("content/a.md", "Edited");
    let server = site.serve();
    server.user("rev", "reviewers").publish("content/b.md", "New");
    site.wait_until_clean();
    assert_eq!(site.committed("content/a.md").unwrap(), "Edited");
    site.commit("notes.txt", "Git works too");
}

#[test]
fn a_lock_that_a_living_process_holds_is_left_alone() {
    let site = site();
    let token = site.add_user("rev", "reviewers");
    let check_paused = |server: &Server| {
        text(
            &server.with_token(&token).save(
                "content/b.md",
                "New",
                json!({
                    "publish": true,
                }),
            )["note"],
        )
        .has("index.lock");
        server.page("/a").has("Old");
        assert!(site.path(".git/index.lock").exists());
    };
    let held = File::create(site.path(".git/index.lock")).unwrap();
    check_paused(&site.serve());
    drop(held);
    site.remove(".git/index.lock");

    // Git keeps its lock, closed, for as long as the editor is open.
    site.write("content/a.md", "Being committed");
    let editor = "while [ ! -e ../done ]; do sleep 0.05; done; echo Mine >";
    let mut commit =
        spawn(site.command("git").args(["commit", "--all", "--quiet"]).env("GIT_EDITOR", editor))
            .unwrap();
    wait_until("the editor is open", || site.path(".git/COMMIT_EDITMSG").exists());
    let server = site.serve();
    check_paused(&server);
    site.beside("").write("done", "");
    assert!(commit.wait().unwrap().success());
    server.wait_for_text("/a", "Being committed");
    assert_eq!(site.git(&["log", "-1", "--format=%s"]), "Mine");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "preloads a library")]
fn a_disk_that_fills_at_any_write_gives_a_clear_error_and_a_whole_page() {
    let site = site();
    let room = site.beside("").path("room");
    let token = site.add_user("rev", "reviewers");
    let server = site.serve_through(site.binary_with_faults(), |command| {
        _ = command.env("FAULT_FULL_DISK", &room)
    });
    let reviewer = server.with_token(&token);
    let mut published = "Old".to_owned();
    let mut refusals = 0;
    for writes in 0..16 {
        let attempt = format!("Attempt {writes}.");
        std::fs::write(&room, writes.to_string()).unwrap();
        let reply = reviewer.try_save("content/a.md", &attempt, json!({ "publish": true }));
        if reply.status == 201 {
            assert_eq!(reply.json()["state"], "merged");
            published = attempt;
        } else {
            reply.is(507).text().has("disk is full");
            refusals += 1;
        }
        server.page("/a").has(&published);
        assert!(site.read("content/a.md").ends_with(['d', '.']));

        std::fs::remove_file(&room).unwrap();
        wait_until("the work tree has caught up", || site.read("content/a.md") == published);
        published = format!("Room again {writes}.");
        reviewer.publish("content/a.md", &published);
        site.wait_until_clean();
    }
    assert!((1..16).contains(&refusals), "{refusals}");
    site.git(&["log", "--branches", "--format=%an"]).split_once("File drop").unwrap().1.lacks("\n");
    site.git(&["fsck", "--strict"]);
}
