//! `--mirror`, with a bare repository as the forge.

use crate::support::*;

const PAGE: &str = "one\n\ntwo\n\nthree\n";

/// The site, its forge, and a team's clone of that.
fn mirrored(flags: &[&str]) -> (Site, Server, Folder, Folder) {
    let site = Site::with(&[("content/a.md", PAGE)]);
    let forge = site.beside("forge.git");
    let team = site.beside("team");
    forge.git(&["init", "--bare", "forge.git"]);
    let server =
        site.serve_flags(&[&["--mirror", forge.name(), "--fetch-every", "1"], flags].concat());
    in_step(&site, &forge);
    team.git(&["clone", forge.name(), "team"]);
    (site, server, forge, team)
}

fn in_step(site: &Site, forge: &Folder) {
    wait_until("the mirror is in step", || {
        forge.try_git(&["rev-parse", "main"]).stdout.trim() == site.head()
    });
}

/// Makes both sides change one line, the site first, while they cannot reach each other.
fn clash(site: &Site, forge: &Folder, team: &Folder, reviewer: &Client) -> Value {
    let away = site.beside("away.git");
    std::fs::rename(&forge.root, &away.root).unwrap();
    reviewer.publish("content/a.md", &PAGE.replace("one", "ours"));
    team.commit("content/a.md", &PAGE.replace("one", "theirs"));
    team.git(&["push", away.name(), "main"]);
    std::fs::rename(&away.root, &forge.root).unwrap();
    wait_for("the clash is a change", || reviewer.waiting().pop())
}

#[test]
fn edits_go_both_ways_and_wait_while_the_mirror_is_down() {
    let (site, server, forge, team) = mirrored(&[]);
    let reviewer = server.user("rev", "reviewers");
    let away = site.beside("away.git");
    team.commit("content/b.md", "From the forge");
    team.push("main");
    server.wait_for_text("/b", "From the forge");

    std::fs::rename(&forge.root, &away.root).unwrap();
    reviewer.publish("content/a.md", &PAGE.replace("one", "ONE"));
    team.commit("content/a.md", &PAGE.replace("three", "THREE"));
    team.git(&["push", away.name(), "main"]);
    reviewer.wait_for_text("/_/admin", "The mirror is not in step");
    std::fs::rename(&away.root, &forge.root).unwrap();
    server.wait_for_text("/a", "THREE");
    in_step(&site, &forge);
    forge.git(&["show", "main:content/a.md"]).has("ONE").has("THREE");
    wait_until("it says so", || reviewer.ask("status")["mirror"]["error"].is_null());
}

#[test]
fn a_conflict_is_a_change_and_nothing_is_forced() {
    for (decision, kept) in [("resolve", "both"), ("reject", "ours")] {
        let (site, server, forge, team) = mirrored(&[]);
        let reviewer = server.user("rev", "reviewers");
        let change = clash(&site, &forge, &team, &reviewer);
        assert_eq!(
            (text(&change["state"]), text(&change["origin"]), forge.head()),
            ("conflict", "mirror", team.head())
        );
        reviewer.wait_for_text("/_/admin", "cannot simply be published");
        reviewer.publish("content/c.md", "Editing goes on");
        if decision == "resolve" {
            reviewer.save(
                "content/a.md",
                "both",
                json!({ "change": change["id"], "publish": true }),
            );
        } else {
            reviewer.decide(&change, "reject").is(200);
        }
        in_step(&site, &forge);
        team.git(&["pull", "--ff-only"]);
        team.read("content/a.md").has(kept);
        assert_eq!(reviewer.waiting().len(), 0);
    }
}

#[test]
fn what_would_break_the_site_waits_until_it_is_mended_there() {
    let (_site, server, _forge, team) = mirrored(&[]);
    let reviewer = server.user("rev", "reviewers");
    team.commit("content/a.md", "+++\ntitle = \n+++\n");
    team.push("main");
    wait_until("it is a change", || reviewer.waiting().len() == 1);
    server.page("/a").has("three");
    team.commit("content/a.md", "Mended");
    team.push("main");
    server.wait_for_text("/a", "Mended");
    wait_until("the change has closed", || reviewer.waiting().is_empty());
}

#[test]
fn open_changes_are_mirrored_when_asked_and_a_new_folder_is_cloned() {
    let (site, server, forge, team) = mirrored(&["--mirror-changes"]);
    let reviewer = server.user("rev", "reviewers");
    let change = reviewer.save("content/b.md", "Draft", json!({}));
    let (branch, is_there) = (text(&change["branch"]), |branch: &str| {
        forge.try_git(&["rev-parse", "--verify", branch]).succeeded
    });
    wait_until("its branch is there", || is_there(branch));
    team.git(&["fetch"]);
    team.git(&["switch", branch]);
    team.commit("content/b.md", "Improved");
    team.push(branch);
    wait_until("the change has the new commit", || {
        reviewer.reread(&change)["head"] == team.git(&["rev-parse", "HEAD"])
    });
    reviewer.decide(&reviewer.reread(&change), "merge").is(200);
    wait_until("its branch has gone", || !is_there(branch));
    in_step(&site, &forge);
    site.sibling("second").serve_flags(&["--mirror", forge.name()]).page("/b").has("Improved");
}

#[test]
fn what_was_rejected_can_be_restored_with_all_that_joined_it() {
    let (site, server, forge, team) = mirrored(&[]);
    let reviewer = server.user("rev", "reviewers");
    let change = clash(&site, &forge, &team, &reviewer);
    team.commit("content/later.md", "Later");
    team.push("main");
    wait_until("it has joined", || {
        text(&reviewer.reread(&change)["title"]).ends_with("and earlier commits")
    });
    reviewer.decide(&reviewer.reread(&change), "reject").is(200);
    in_step(&site, &forge);
    reviewer.decide(&reviewer.reread(&change), "restore").is(200);
    site.pleach(&["changes", "merge", text(&change["id"])])
        .refused()
        .has("content/a.md")
        .has("Settle that");
    reviewer.save("content/a.md", "both", json!({ "change": change["id"], "publish": true }));
    server.page("/later").has("Later");
}

#[test]
fn a_rewrite_there_withdraws_what_waited_and_never_what_was_published() {
    let (site, server, forge, team) = mirrored(&[]);
    let reviewer = server.user("rev", "reviewers");
    let first = team.head();
    clash(&site, &forge, &team, &reviewer);
    let withdrawn = team.head();
    team.git(&["push", "--force", "origin", &format!("{first}:main")]);
    in_step(&site, &forge);
    assert_eq!(reviewer.waiting().len(), 0);
    team.git(&["fetch"]);
    team.git(&["reset", "--hard", "origin/main"]);
    team.commit("content/b.md", "Next");
    team.push("main");
    server.wait_for_text("/b", "Next");
    site.git(&["rev-list", "main"]).lacks(&withdrawn);

    server.log().lacks("rewound");
    team.git(&["push", "--force", "origin", &format!("{first}:main")]);
    wait_until("it says what it did", || server.log().contains("rewound"));
    in_step(&site, &forge);
}

#[test]
fn another_projects_repository_is_not_sent_the_site_unasked() {
    let (_site, _server, forge, _team) = mirrored(&[]);
    let other = Site::with(&[("content/mine.md", "Mine")]);
    let before = forge.head();
    let server = other.serve_flags(&["--mirror", forge.name()]);
    let reviewer = server.user("rev", "reviewers");
    let change = wait_for("it asks", || reviewer.waiting().pop());
    assert_eq!(forge.head(), before);
    reviewer.decide(&change, "merge").is(200);
    in_step(&other, &forge);
}

#[test]
fn a_change_that_has_moved_on_both_sides_is_merged_or_warned_of() {
    let (site, server, forge, team) = mirrored(&["--mirror-changes"]);
    let reviewer = server.user("rev", "reviewers");
    let away = site.beside("away.git");
    let change = reviewer.save("content/b.md", "Draft", json!({}));
    let branch = text(&change["branch"]);
    let edit_both = |there: &str, here: &str| {
        wait_until("the branch is in step", || {
            reviewer.reread(&change)["head"] == forge.try_git(&["rev-parse", branch]).stdout.trim()
        });
        team.git(&["fetch"]);
        team.git(&["switch", "--detach", &format!("origin/{branch}")]);
        std::fs::rename(&forge.root, &away.root).unwrap();
        team.commit(there, "There");
        team.git(&["push", away.name(), &format!("HEAD:{branch}")]);
        reviewer.save(here, "Here", json!({ "change": change["id"] }));
        std::fs::rename(&away.root, &forge.root).unwrap();
    };
    edit_both("content/c.md", "content/d.md");
    edit_both("content/e.md", "content/e.md");
    wait_until("it warns", || server.log().contains("clashes with change"));
    text(&reviewer.reread(&change)["diff"]).has("content/c.md").has("content/d.md");
}

#[test]
fn a_rewind_is_noticed_after_a_restart() {
    let (site, server, forge, _) = mirrored(&[]);
    server.user("rev", "reviewers").publish("content/b.md", "B");
    wait_until("it knows that they are in step", || {
        std::fs::read_to_string(site.path(".git/pleach/in-step"))
            .is_ok_and(|it| it.contains(&site.head()))
    });
    server.stop();
    forge.git(&["update-ref", "refs/heads/main", "main~"]);
    let server = site.serve_flags(&["--mirror", forge.name()]);
    wait_until("it warns", || server.log().contains("was rewound"));
    in_step(&site, &forge);
}
