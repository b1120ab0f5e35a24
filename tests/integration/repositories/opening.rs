//! Kinds of repository, and the settings that change what git does with one.

use std::process::Command;

use crate::support::*;

/// A site with two commits, in a repository that `git init` made with these flags.
fn committed(site: Site, flags: &[&str]) -> Site {
    site.git(&[&["init"], flags, &[site.name()]].concat());
    site.commit("content/a.md", "A");
    site.commit("content/b.md", "B");
    site
}

fn refusal_of(mut binary: Command, site: &Site) -> String {
    CommandOutput::of(binary.args(["serve", site.name(), "--listen", "127.0.0.1:0"]), "").refused()
}

fn refusal(site: &Site) -> String {
    refusal_of(site.binary(), site)
}

/// Runs, in `folder`, the first git command that `message` quotes.
pub(super) fn follow_advice(folder: &Folder, message: &str) {
    let command = format!("git {}", message.between("`git ", "`"));
    CommandOutput::of(folder.command("sh").args(["-c", &command]), "").ok();
}

pub(super) fn check(site: &Site) -> String {
    CommandOutput::of(site.binary().args(["check", site.name()]), "").ok()
}

/// Asserts that Pleach can open the site, and finds both of its pages.
#[track_caller]
fn assert_usable(site: &Site) {
    let sheet = site.beside("pages.csv");
    site.pleach(&["export", sheet.name()]).ok();
    assert_eq!(site.git(&["ls-tree", "-r", "--name-only", "main"]), "content/a.md\ncontent/b.md");
}

#[test]
fn a_repository_of_another_format_is_refused_with_a_command_that_converts_it() {
    let home = Site::missing();
    let sha256 = committed(home.sibling("it's sha256"), &["--object-format=sha256"]);
    let plain = committed(home.sibling("plain"), &[]);
    let linked = home.sibling("linked");
    plain.git(&["worktree", "add", "--force", linked.name(), "main"]);

    for (site, cause) in [(sha256, "names objects by sha256"), (linked, "linked work tree")] {
        follow_advice(&home, refusal(&site).has(cause));
        let converted = home.sibling("my-site");
        assert_usable(&converted);
        assert_eq!(converted.commit_count(), 2);
        converted.remove("");
    }

    // The settings alone declare these formats, so the test needs no git that can make them.
    let config = plain.read(".git/config").replace("formatversion = 0", "formatversion = 1");
    for (lines, advice) in [
        ("[extensions]\nrefStorage = reftable", "`git clone --ref-format=files "),
        ("[extensions]\nfuture = true", "uses extensions.future, which Pleach does not know"),
        ("[core]\nrepositoryFormatVersion = 2", "a newer version of git's format"),
        ("[core", "git's settings have a mistake"),
    ] {
        plain.write(".git/config", format!("{config}{lines}\n"));
        refusal(&plain).has(advice).lacks("cannot be read or written");
    }
    plain.write(".git/config", format!("{config}[extensions]\nworktreeConfig = true\n"));
    assert_usable(&plain);
}

#[test]
fn a_repository_without_its_files_is_never_given_the_starter_site() {
    let source = committed(Site::missing(), &[]);
    let bare = source.sibling("bare.git");
    bare.git(&["clone", "--bare", source.name(), bare.name()]);
    let advice = format!("`pleach serve my-site --mirror {}`", bare.name());
    refusal(&bare).has(&advice);
    bare.pleach(&["user", "list"]).refused().has(&advice);
    source.sibling("my-site").serve_flags(&["--mirror", bare.name()]).page("/b");

    let empty = source.sibling("empty");
    empty.git(&["clone", "--no-checkout", source.name(), empty.name()]);
    follow_advice(&empty, refusal(&empty).has("not checked out"));
    assert_usable(&empty);
}

#[test]
fn a_folder_that_a_parent_repository_tracks_gets_no_repository_of_its_own() {
    let project = Site::missing();
    project.git(&["init", project.name()]);
    project.commit("docs/content/a.md", "A");
    project.commit("docs/content/b.md", "B");
    let docs = project.sibling("site/docs");

    let said = refusal(&docs);
    said.has(&format!("`pleach serve --read-only {}`", docs.name()));
    for command in [&["user", "list"][..], &["export", project.beside("pages.csv").name()]] {
        assert_eq!(docs.pleach(command).refused(), said);
    }
    docs.serve_flags(&["--read-only"]).page("/a");
    assert_eq!(check(&docs), "");

    docs.remove("");
    CommandOutput::of(docs.binary().args(["init", docs.name()]), "").refused().has("tracks");
    assert_eq!(std::fs::read_dir(&docs.root).unwrap().count(), 0);

    project.git(&["restore", "docs"]);
    follow_advice(&project, &said);
    assert_usable(&docs);

    project.write(".gitignore", "ignored/");
    for name in ["site/ignored", "site/untracked"] {
        let site = project.sibling(name);
        site.write("content/a.md", "A");
        site.write("content/b.md", "B");
        assert_usable(&site);
    }
}

#[test]
fn another_users_site_works_once_git_is_told_that_it_is_safe() {
    let site = committed(Site::missing(), &[]);
    let token = site.add_user("ada", "admins");
    let forge = site.beside("forge.git");
    forge.git(&["init", "--bare", forge.name()]);

    // Only root could give the site away, so Pleach and git are told that another user runs them.
    // Under uid_wrapper, Pleach hangs as it is loaded.
    let library = site.home().join("other-user.so");
    let mut compile = site.command("cc");
    compile.args(["-shared", "-fPIC", "-x", "c", "-", "-o"]).arg(&library);
    CommandOutput::of(&mut compile, "unsigned geteuid(void) { return 4242; }").ok();
    let binary = || {
        let mut command = site.binary();
        command.env("LD_PRELOAD", &library);
        command
    };

    follow_advice(&site, refusal_of(binary(), &site).has("belongs to another user"));
    site.git(&["config", "--global", "--add", "safe.directory", forge.name()]);
    let server = site.serve_through(binary(), |serve| _ = serve.args(["--mirror", forge.name()]));

    let clone = site.beside("clone");
    clone.git(&["clone", &server.git_url("ada", &token), "clone"]);
    clone.commit("content/c.md", "C");
    clone.push("main");
    wait_until("the mirror has the push", || forge.committed("content/c.md").is_some());
    let backup = site.beside("backup.zip");
    CommandOutput::of(binary().args(["backup", backup.name(), "--site", site.name()]), "").ok();
}

#[test]
fn borrowed_objects_grafts_and_replacements_do_not_change_what_is_stored() {
    let source = committed(Site::missing(), &[]);
    let site = source.sibling("borrower");
    site.git(&["clone", "--shared", source.name(), site.name()]);
    site.write(".git/objects/info/alternates", "../../../site/.git/objects\n");
    site.write(".git/info/grafts", format!("{}\n", site.head()));

    let server = site.serve();
    server.log().has(".git/info/grafts");
    let clone = server.clone_as("ada", "admins");
    assert_eq!(clone.commit_count(), 2);
    follow_advice(&site, &check(&site));
    assert_eq!(check(&site), "");
    clone.commit("content/c.md", "C");
    clone.push("main");
    server.stop();

    let backup = site.beside("backup.zip");
    let restored = site.sibling("restored");
    site.pleach(&["backup", backup.name()]).ok();
    CommandOutput::of(site.binary().args(["restore", backup.name(), restored.name()]), "").ok();
    assert_eq!(restored.git(&["--no-replace-objects", "rev-list", "--count", "main"]), "3");

    let orphan = source.sibling("orphan");
    orphan.git(&["clone", "--shared", source.name(), orphan.name()]);
    source.remove(".git");
    refusal(&orphan).has("borrows objects from").has("put that folder back");
}

#[test]
fn pleachs_own_git_commands_run_nothing_from_the_tree_and_push_one_ref() {
    let site = committed(Site::missing(), &[]);
    let ran = site.home().join("ran");
    let script = format!("#!/bin/sh\necho $0 >> {}\n", ran.display());
    let forge = site.beside("forge.git");
    let team = site.beside("team");
    team.git(&["init", "--bare", forge.name()]);
    team.git(&["clone", site.name(), team.name()]);
    team.commit("content/c.md", "C");
    team.git(&["push", forge.name(), "main"]);
    site.git(&["tag", "--message=Private", "private"]);

    for name in ["reference-transaction", "pre-push", "pre-auto-gc", "monitor"] {
        site.write_script(&format!(".husky/{name}"), &script);
    }
    for (name, value) in [
        ("core.hooksPath", site.path(".husky").to_str().unwrap()),
        ("core.fsmonitor", site.path(".husky/monitor").to_str().unwrap()),
        ("commit.gpgSign", "true"),
        ("push.gpgSign", "true"),
        ("push.followTags", "true"),
    ] {
        site.git(&["config", name, value]);
    }

    let server = site.serve_flags(&["--mirror", forge.name()]);
    server.wait_for_status("/c", 200);
    server.user("ada", "admins").publish("content/d.md", "D");
    wait_until("the mirror has the edit", || forge.committed("content/d.md").is_some());
    assert_eq!(forge.git(&["tag"]), "");
    assert!(!ran.exists() && !site.path(".husky/pre-receive").exists());
}
