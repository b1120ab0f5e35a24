//! Clones and pushes over HTTP.

use crate::support::*;

fn site() -> Site {
    Site::with(&[
        ("content/a.md", "one\n\ntwo\n\nthree\n"),
        ("content/broken.md", "+++\ndraft = maybe\n+++\n"),
    ])
}

#[test]
fn cloning_needs_an_account_with_the_right() {
    let site = site();
    let server = site.serve();
    let clone = site.beside("clone");
    let outsider = site.add_user("out", "staff");
    site.add_user("ed", "editors");
    let try_clone = |url: &str| clone.try_git(&["clone", url, "clone"]);
    try_clone(&format!("{}/site.git", server.origin)).refused();
    try_clone(&server.git_url("ed", "wrong password")).refused().has("Authentication failed");
    try_clone(&server.git_url("out", &outsider))
        .refused()
        .has("out may not use the repository: that needs the `clone` right");
    try_clone(&server.git_url("ed", PASSWORD)).ok();
    clone.read("content/a.md").has("one");
}

#[test]
fn a_push_is_live_and_on_disk_when_it_returns() {
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("admin", "admins");
    (0..100).for_each(|n| clone.write(&format!("content/many/{n}.md"), format!("Page {n}")));
    clone.remove("content/a.md");
    clone.commit("README.md", "About this site");
    clone.push("main").has("Published");
    server.page("/many/99").has("Page 99");
    server.get("/a").is(404);
    assert_eq!((site.read("README.md"), site.head()), ("About this site".into(), clone.head()));
    site.wait_until_clean();
    assert_eq!(site.head(), clone.head());
}

#[test]
fn the_published_branch_cannot_be_rewritten_or_deleted() {
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("admin", "admins");
    let before = site.head();
    clone.git(&["commit", "--amend", "-m", "Rewritten"]);
    clone.try_git(&["push", "--force"]).refused().has("would rewrite the history of main");
    clone.try_git(&["push", "origin", ":main"]).refused().has("cannot be deleted");
    assert_eq!(site.head(), before);
}

#[test]
fn a_push_that_breaks_something_is_refused_with_its_file_and_line() {
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("admin", "admins");
    let breakages = [
        ("site.toml", "name = 'A'\ntimezone = 'Mars/Olympus'", "site.toml:2: "),
        ("layouts/page.hbs", "\n{{#if a}}{{/each}}", "layouts/page.hbs:2: "),
        (
            "layouts/page.hbs",
            "\n\n{{> nowhere}}",
            "layouts/page.hbs:3: there is no layouts/partials/nowhere.hbs",
        ),
        ("hooks/a.rhai", "\nfn on_submission( {", "hooks/a.rhai:2: "),
        ("content/b.md", "---\na: 1\ntitle: \"unclosed\n---\n", "content/b.md:3: "),
        (
            "content/a.md",
            "x\n<<<<<<< a\n=======\n>>>>>>> b\n",
            "content/a.md:2: this has git's conflict",
        ),
        ("content/b.hbs", "+++\n+++\n{{#if a}}{{/each}}", "content/b.hbs:3: "),
        ("content/back\\slash.md", "", "cannot be a path in a site"),
    ];
    for (path, text, complaint) in breakages {
        clone.commit(path, text);
        clone.try_git(&["push"]).refused().has(complaint).lacks("broken.md");
        site.try_git(&["cat-file", "-e", &clone.head()]).refused();
        clone.git(&["reset", "--hard", "origin/main"]);
    }
    // What was broken already blocks nothing, even if it is edited and stays broken.
    clone.commit("content/broken.md", "+++\n# A note\ndraft = maybe\n+++\n");
    clone.push("main");
}

#[test]
fn someone_who_may_not_publish_is_told_how_to_ask_for_review() {
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("ed", "editors");
    clone.commit("content/b.md", "B");
    let said = clone.try_git(&["push"]).refused();
    said.has("ed may not publish content/b.md: that needs the `publish` right");
    clone
        .push(said.between("git push origin ", " ").trim())
        .has("/_/admin/changes/")
        .has("/_/preview/");
    server.get("/b").is(404);
}

#[test]
fn only_an_admin_pushes_outside_the_content_or_changes_a_zone() {
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("rev", "reviewers");
    for (path, text) in [
        ("layouts/page.hbs", "x"),
        ("site.toml", ""),
        ("README.md", ""),
        ("content/.gitignore", "x"),
        ("content/a.md", "+++\nzones = ['x']\n+++\n"),
    ] {
        clone.commit(path, text);
        for refspec in ["main", "main:other"] {
            clone
                .try_git(&["push", "origin", refspec])
                .refused()
                .has(&format!("{path}: that needs the `admin` level"));
        }
        clone.git(&["reset", "--hard", "origin/main"]);
    }
    std::os::unix::fs::symlink("a.md", clone.path("content/link.md")).unwrap();
    clone.commit("content/b.md", "B");
    clone.try_git(&["push"]).refused().has("link or submodule content/link.md");
}

#[test]
fn a_branch_belongs_to_whoever_pushed_it() {
    let site = site();
    let server = site.serve();
    let [owner, other, reviewer] = [("ed", "editors"), ("other", "editors"), ("rev", "reviewers")]
        .map(|(name, group)| server.clone_as(name, group));
    owner.commit("content/b.md", "Mine");
    owner.push("main:topic/idea");
    owner.git(&["commit", "--amend", "-m", "Reworded"]);
    owner.push("+main:topic/idea");
    let watcher = server.user("admin", "admins");
    let change = watcher.waiting().remove(0);
    assert_eq!((text(&change["owner"]), text(&change["head"])), ("ed", &*owner.head()));

    other.commit("content/b.md", "Theirs");
    for refspec in ["+main:topic/idea", ":topic/idea"] {
        other
            .try_git(&["push", "origin", refspec])
            .refused()
            .has("other may not alter ed's change");
    }
    reviewer.commit("content/b.md", "Corrected");
    reviewer.push("+main:topic/idea");
    owner.push(":topic/idea");
    assert_eq!(watcher.reread(&change)["state"], "rejected");
}

#[test]
fn pleachs_own_refs_and_names_cannot_be_pushed_to() {
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("admin", "admins");
    clone.commit("content/b.md", "B");
    for target in [
        "refs/pleach/checked-out",
        "refs/pleach/open/12345678",
        "refs/replace/x",
        "refs/heads/edit",
        "refs/heads/edit/ed",
        "refs/heads/submit",
        "refs/heads/mirror",
        "refs/heads/drop",
        "refs/heads/main/x",
    ] {
        clone
            .try_git(&["push", "origin", &format!("+main:{target}")])
            .refused()
            .has("Refused: ")
            .lacks("went wrong");
    }
    clone.git(&["tag", "--annotate", "v1", "-m", "First"]);
    clone.push("v1");
    assert_eq!(
        site.git(&["for-each-ref", "--format=%(refname)"]),
        "refs/heads/main\nrefs/pleach/checked-out\nrefs/pleach/published/main\nrefs/tags/v1"
    );
}

#[test]
fn shallow_and_partial_clones_work_in_each_protocol() {
    let site = site();
    let server = site.serve();
    let token = site.add_user("rev", "reviewers");
    let url = server.git_url("rev", &token);
    let reviewer = server.with_token(&token);
    reviewer.publish("content/a.md", "Second");
    for version in ["0", "1", "2"] {
        for (kind, option) in [("shallow", "--depth=1"), ("partial", "--filter=blob:none")] {
            let name = format!("{kind}-{version}");
            let clone = site.beside(&name);
            clone.git(&[
                "clone",
                "-c",
                &format!("protocol.version={version}"),
                option,
                &url,
                &name,
            ]);
            match kind {
                "shallow" => assert_eq!(clone.commit_count(), 1),
                _ => {
                    _ = clone.git(&["rev-list", "--objects", "--missing=print", "main"]).has("\n?")
                }
            }
            clone.commit(&format!("content/{name}.md"), &name);
            clone.push("main");
            server.page(&format!("/{name}"));
        }
    }
    server
        .with_token(&token)
        .with("git-protocol", "version=2")
        .page("/site.git/info/refs?service=git-upload-pack")
        .has("version 2");
}

#[test]
fn a_request_can_be_compressed_and_a_damaged_one_is_refused() {
    use std::io::Write;
    let site = site();
    let server = site.serve();
    let client = server.user("rev", "reviewers");
    let head = site.head();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    write!(zipped, "0032want {head}\n00000009done\n").unwrap();
    client
        .with("content-encoding", "gzip")
        .send("POST", "/site.git/git-upload-pack", &zipped.finish().unwrap())
        .is(200)
        .text()
        .has("PACK");

    let command = format!("{head} {} refs/heads/main\0report-status", "1".repeat(40));
    let push = format!("{:04x}{command}0000PACK and then nonsense", command.len() + 4);
    client
        .send("POST", "/site.git/git-receive-pack", push.as_bytes())
        .is(200)
        .text()
        .has("ng refs/heads/main");
    for junk in ["", "zzzz", "0003", "0008abcd0000"] {
        client.send("POST", "/site.git/git-receive-pack", junk.as_bytes()).is(400);
    }
    assert_eq!(site.head(), head);
}

#[test]
fn a_push_is_checked_from_the_published_commit_whatever_the_client_claims() {
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("rev", "reviewers");
    let published = site.head();
    clone.commit("site.toml", "name = 'Taken over'\n");
    let forbidden = clone.head();
    clone.commit("content/harmless.md", "Harmless");

    // The command says that the branch already has the commit which only an admin may push.
    let command = format!("{forbidden} {} refs/heads/main\0report-status", clone.head());
    let mut push = format!("{:04x}{command}0000", command.len() + 4).into_bytes();
    let pack =
        CommandOutput::of(clone.command("git").args(["pack-objects", "--all", "../whole"]), "")
            .ok();
    push.extend(std::fs::read(clone.home().join(format!("whole-{pack}.pack"))).unwrap());

    let reviewer = server.user("other", "reviewers");
    let answer = reviewer.send("POST", "/site.git/git-receive-pack", &push).is(200).text();
    answer.has("ng refs/heads/main").has("may not change site.toml");
    assert_eq!(site.head(), published);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "reads the server's memory from /proc")]
fn a_large_push_is_streamed() {
    const MEGABYTES: usize = 200;
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("rev", "reviewers");
    let peak_kb = || {
        std::fs::read_to_string(format!("/proc/{}/status", server.pid()))
            .unwrap()
            .between("VmHWM:", "kB")
            .trim()
            .parse::<usize>()
            .unwrap()
    };
    let before = peak_kb();
    let mut block = vec![0; 1 << 20];
    fastrand::Rng::with_seed(1).fill(&mut block);
    clone.write("content/film.mp4", block.repeat(MEGABYTES));
    clone.git(&["config", "core.compression", "0"]);
    clone.commit("content/b.md", "B");
    clone.push("main");

    let end = server.with("range", &format!("bytes=-{}", block.len())).get("/film.mp4").is(206);
    assert!(
        end.bytes == block
            && site.path("content/film.mp4").metadata().unwrap().len() == (MEGABYTES << 20) as u64
    );
    // Not a measurement: only a server that held the file could grow by half of it.
    // Linux counts pages loosely, so the peak can also read lower than it did.
    let after = peak_kb();
    assert!(after < before + MEGABYTES * 1024 / 2, "{after} KB, from {before}");
}
