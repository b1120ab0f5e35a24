//! Pushes over HTTP, by path and over SSH, with the hooks and the options that people use.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use super::opening::{check, follow_advice};
use super::sshd::Sshd;
use crate::support::*;

const UNCHECKED: &str = "pushes over SSH or by path go live unchecked";

fn site() -> Site {
    Site::of_pages(&[("a.md", ""), ("staff/index.md", "draft = true"), ("staff/pay.md", "")], &[])
}

fn clone_of(site: &Site, url: &str) -> Folder {
    let clone = site.beside("clone");
    clone.git(&["clone", url, "clone"]);
    clone
}

/// Asserts that a push which would delete the published branch's history is refused.
#[track_caller]
fn assert_checked(clone: &Folder, url: &str) {
    let root = clone.git(&["commit-tree", "-m", "Start again", "HEAD^{tree}"]);
    clone.try_git(&["push", url, &format!("+{root}:refs/heads/main")]).refused().has("rewrite");
}

/// Pushes the published branch, another one and a tag atomically, first with one of them at fault.
#[track_caller]
fn assert_atomic(site: &Site, clone: &Folder, name: &str) {
    let refs = || site.git(&["for-each-ref", "refs/heads", "refs/tags", "refs/pleach/open"]);
    let branch = format!("idea:refs/heads/{name}");
    let tag = format!("main:refs/tags/v-{name}");
    let push = |last: &str| {
        clone.try_git(&["push", "--atomic", "-o", "x", "origin", "main", &branch, last])
    };
    clone.commit(&format!("content/{name}.md"), "Published");
    clone.git(&["switch", "-C", "idea"]);
    clone.commit(&format!("content/{name}-idea.md"), "Proposed");
    clone.git(&["switch", "main"]);

    let before = refs();
    push("main:refs/pleach/x").refused().has("Pleach's own");
    assert_eq!(refs(), before);

    let pushed = push(&tag);
    pushed.stderr.has(&format!("Review {name} at")).lacks("rejected");
    assert_eq!(site.head(), clone.head());
    refs().has(&format!("refs/tags/v-{name}"));
}

#[test]
fn a_push_over_ssh_is_checked_and_live_when_it_returns() {
    let site = site();
    let _sshd = Sshd::start(&site);
    let server = site.serve();
    let clone = clone_of(&site, &format!("server:{}", site.name()));

    assert_atomic(&site, &clone, "ssh");
    server.page("/ssh");
    server.get("/ssh-idea").is(404);
    assert_eq!(server.user("rev", "reviewers").waiting().len(), 1);
    assert_checked(&clone, "origin");

    clone.git(&["mv", "content/staff/pay.md", "content/pay.md"]);
    clone.git(&["commit", "-m", "Move"]);
    clone.try_git(&["push"]).refused().has("content/pay.md to everyone").has("-o expose");
    server.get("/pay").is(404);
    clone.git(&["push", "-o", "expose"]);
    server.page("/pay");
}

#[test]
fn an_atomic_push_moves_every_ref_or_none() {
    let site = site();
    for setting in ["receive.advertiseAtomic", "receive.advertisePushOptions"] {
        site.git(&["config", "--global", setting, "false"]);
    }
    let server = site.serve();
    let clone = server.clone_as("ada", "admins");
    assert_atomic(&site, &clone, "http");

    // These pass their own checks, and fail only together, or when the refs are moved.
    let push =
        |refspecs: &[&str]| clone.try_git(&[&["push", "--atomic", "origin"], refspecs].concat());
    clone.commit("content/b.md", "B");
    push(&["main", "idea:refs/heads/x", "idea:refs/heads/x/y"]).refused().has("cannot have both");
    site.write(".git/MERGE_HEAD", site.head());
    push(&["main", "idea:refs/heads/x", ":http"]).refused().has("paused");
    site.remove(".git/MERGE_HEAD");
    assert_eq!(site.git(&["branch", "--format=%(refname:short)"]), "http\nmain");
    server.get("/b").is(404);

    // A change that is merged and deleted in one push is not taken for a rejected one.
    clone.git(&["merge", "idea"]);
    push(&["main", ":http"]).ok();
    site.git(&["log", "--no-walk", "--glob=refs/pleach/closed"]).has("merged").lacks("rejected");

    clone.git(&["remote", "set-url", "origin", site.name()]);
    assert_atomic(&site, &clone, "path");
}

#[test]
fn a_push_by_path_is_checked_wherever_git_looks_for_hooks_or_there_is_a_warning() {
    let site = site();
    site.git(&["init"]);
    site.git(&["config", "core.hooksPath", ".husky/_"]);
    site.rename(".git", "../elsewhere.git");
    symlink("../elsewhere.git", site.path(".git")).unwrap();
    let server = site.serve();
    let admin = server.user("ada", "admins");
    let clone = clone_of(&site, site.name());
    assert_checked(&clone, "origin");
    assert_eq!(admin.problems(), "");
    assert!(!site.path(".husky").exists());

    site.git(&["config", "--unset", "core.hooksPath"]);
    let linked = site.beside("linked");
    site.git(&["worktree", "add", "--detach", linked.name()]);
    assert_checked(&clone, linked.name());

    site.git(&["config", "--global", "core.hooksPath", "~/hooks"]);
    server.log().lacks(UNCHECKED);
    admin.problems().has(UNCHECKED);
    server.stop();
    let server = site.serve();
    server.log().has(UNCHECKED);
    assert!(!site.home().join("hooks").exists());
    follow_advice(&site, check(&site).has(UNCHECKED));
    assert_checked(&clone, "origin");

    let hook = site.path(".git/hooks/pre-receive");
    fs::set_permissions(&hook, Permissions::from_mode(0o644)).unwrap();
    check(&site).has(UNCHECKED).has("chmod +x");
    site.write_script(".git/hooks/pre-receive", "#!/bin/sh\necho Mine\n");
    check(&site).has(UNCHECKED).has("`pleach git-hook pre-receive`");
    let own = format!("#!/bin/sh\nexec '{}' git-hook pre-receive\n", env!("CARGO_BIN_EXE_pleach"));
    site.write_script(".git/hooks/pre-receive", &own);
    assert_eq!(check(&site), "");
    assert_checked(&clone, "origin");
}

#[test]
fn submodules_and_links_that_show_nothing_are_reported() {
    let site = site();
    let server = site.serve();
    let clone = server.clone_as("ada", "admins");
    let add_submodule = |path: &str| {
        fs::create_dir_all(clone.path(path)).unwrap();
        clone.git(&["update-index", "--add", "--cacheinfo", "160000", &clone.head(), path]);
    };

    add_submodule("content/wiki");
    for (link, target) in [
        ("outside.md", "../../notes.md"),
        ("dangling.md", "gone.md"),
        ("circle", "circle/x"),
        ("fine", "staff"),
        ("fine-too.md", "fine/pay.md"),
    ] {
        symlink(target, clone.path("content").join(link)).unwrap();
    }
    clone.commit("content/b.md", "B");
    for said in [clone.push("main:idea"), clone.push("main"), check(&site)] {
        said.has("content/wiki:1: warning: this is a submodule")
            .has("content/outside.md:1: warning: this symbolic link is not served")
            .has("content/dangling.md:1: warning: this symbolic link leads to nothing")
            .has("content/circle:1: warning: this symbolic link leads in a circle")
            .lacks("content/fine");
    }

    add_submodule("layouts/theme");
    clone.commit("content/c.md", "C");
    clone.git(&["remote", "set-url", "origin", site.name()]);
    clone.push("main").has("layouts/theme:1: warning: this is a submodule").lacks("content/wiki");

    site.git(&["init", "content/notes"]);
    check(&site).has("content/notes:1: warning: this folder is a git repository of its own");
}
