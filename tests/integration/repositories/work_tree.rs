//! Ignore rules, attributes, filters, sparse checkouts, the index and git's `core` settings.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::*;

/// A site whose files git has committed, before Pleach has seen it.
fn committed_site(files: &[(&str, &str)], prepare: impl FnOnce(&Site)) -> Site {
    let site = Site::with(files);
    site.git(&["init"]);
    prepare(&site);
    site.git(&["add", "--all"]);
    site.git(&["commit", "-m", "Start"]);
    site
}

/// Drops a new page and waits for its commit, by when all earlier drops have been judged.
fn settle(site: &Site, path: &str) {
    site.write(path, "Later");
    wait_until("the drops are committed", || site.committed(path).is_some());
    wait_until("the index is written", || !site.path(".git/index.lock").exists());
}

/// Asserts that git finds no change even when it reads every file, and trusts no time.
#[track_caller]
fn assert_clean(folder: &Folder) {
    folder.wait_until_clean();
    let index = folder.home().join("fresh-index");
    let git = |args: &[&str]| {
        CommandOutput::of(folder.command("git").env("GIT_INDEX_FILE", &index).args(args), "").ok()
    };
    git(&["read-tree", "HEAD"]);
    assert_eq!(git(&["status", "--porcelain"]), "");
    fs::remove_file(index).unwrap();
}

fn mode_of(site: &Site, path: &str) -> u32 {
    fs::symlink_metadata(site.path(path)).unwrap().permissions().mode() & 0o7777
}

#[test]
fn what_git_ignores_is_not_served_and_the_rest_is() {
    let site = committed_site(
        &[
            (".gitignore", "content/private/\n!*.md\n*.pdf\n"),
            ("content/docs/.gitignore", "!manual.pdf\n"),
            ("content/old.pdf", "First"),
        ],
        |site| _ = site.git(&["add", "--force", "content/old.pdf"]),
    );
    site.write(".git/info/exclude", "*.bin\n");
    site.beside(".config").write("git/ignore", "*.dat\n");
    let ignored = ["private/a.md", "docs/other.pdf", "a.bin", "a.dat"];
    for name in ignored.iter().chain(&["docs/manual.pdf", "old.pdf"]) {
        site.write(&format!("content/{name}"), "Second");
    }

    let server = site.serve();
    for path in ["/private/a", "/docs/other.pdf", "/a.bin", "/a.dat"] {
        server.get(path).is(404);
    }
    for path in ["/docs/manual.pdf", "/old.pdf"] {
        assert_eq!(server.get(path).is(200).text(), "Second");
    }
    site.wait_until_clean();

    site.write(".git/info/exclude", "");
    server.wait_for_status("/a.bin", 200);
}

#[test]
fn line_ends_are_converted_by_every_way_in_and_out() {
    let attributes = "* text eol=lf\n*.txt eol=crlf ident\n*.bin binary\n";
    let site = committed_site(&[(".gitattributes", attributes), ("content/a.md", "A\n")], |_| {});
    let (server, address) = site.serve_ftp(&[]);
    let reviewer = server.user("rev", "reviewers");

    site.write("content/dropped.md", "One\r\nTwo\r\n");
    site.write("content/dropped.bin", "One\r\nTwo\r\n");
    settle(&site, "content/later.md");
    reviewer.publish("content/saved.md", "One\r\nTwo\r\n");
    reviewer.publish("content/saved.txt", "$Id$\nTwo\n");
    let mut ftp = Ftp::log_in(&address, "rev", PASSWORD).unwrap();
    ftp.expect("TYPE I", "200").unwrap();
    ftp.store("uploaded.md", "One\r\nTwo\r\n").unwrap();
    site.beside("old").write("imported.md", "One\r\nTwo\r\n");
    site.import("old", &[]).ok();

    for name in ["dropped", "saved", "uploaded", "imported"] {
        assert_eq!(site.committed(&format!("content/{name}.md")).unwrap(), "One\nTwo\n", "{name}");
    }
    assert_eq!(site.committed("content/dropped.bin").unwrap(), "One\r\nTwo\r\n");
    let id = site.git(&["rev-parse", "main:content/saved.txt"]);
    assert_eq!(site.read("content/saved.txt"), format!("$Id: {id} $\r\nTwo\r\n"));

    // Sending the same file again changes nothing.
    let head = site.head();
    ftp.store("uploaded.md", "One\r\nTwo\r\n").unwrap();
    assert_eq!(site.head(), head);

    assert_clean(&site);
    assert_clean(&server.clone_as("dev", "reviewers"));
}

#[test]
fn the_plain_text_of_a_file_under_git_crypt_is_never_committed() {
    let files = [
        (
            ".gitattributes",
            "content/secret/** filter=git-crypt\ncontent/staff/index.md filter=git-crypt\n",
        ),
        ("content/secret/a.md", "Plain text"),
        ("content/secret/b.md", "Plain text"),
        ("content/staff/index.md", "+++\nzones = ['staff']\n+++\nPlain text"),
        ("content/staff/pay.md", "Pay"),
        ("content/open.md", "Open"),
    ];
    let site = committed_site(&files, |site| _ = site.git(&["crypt", "init"]));

    // A build and a preview read the folder, which has the plain text.
    site.write("content/secret/draft.md", "Plain text");
    let out = site.beside("out");
    let built = site.pleach(&["build", out.name()]);
    built.stderr.has("content/secret/draft.md:1: warning: this is not published");
    built.ok();
    out.read(".pleach-build").has("open").lacks("secret").lacks("staff");
    let preview = site.serve_flags(&["--read-only"]);
    preview.page("/open");
    for path in ["/secret/a", "/secret/draft", "/staff/pay"] {
        preview.get(path).is(404);
    }
    preview.stop();
    site.remove("content/secret/draft.md");

    let (server, address) = site.serve_ftp(&[]);
    let admin = server.user("root", "admins");
    for path in ["/secret/a", "/staff/pay"] {
        server.get(path).is(404);
    }

    site.write("content/secret/a.md", "Plain text");
    site.write("content/secret/new.md", "Plain text");
    settle(&site, "content/later.md");
    admin.problems().has("content/secret/new.md:1: this is not published: git passes it through");

    let saved = admin.try_save("content/secret/saved.md", "Plain text", json!({}));
    assert!((400..500).contains(&saved.status), "{}", saved.status);
    saved.text().has("the filter `git-crypt`");
    let objects = site.git(&["cat-file", "--batch-all-objects", "--batch-check"]);
    let blobs = objects.lines().filter(|line| line.contains(" blob "));
    for id in blobs.map(|line| &line[..40]) {
        site.git(&["cat-file", "blob", id]).lacks("Plain text");
    }
    let mut ftp = Ftp::log_in(&address, "root", PASSWORD).unwrap();
    ftp.store("secret/sent.md", "Plain text").unwrap_err().to_string().has("git-crypt");
    drop(ftp);
    site.beside("old").write("secret/imported.md", "Plain text");
    site.import("old", &[]).refused().has("git-crypt");

    // What git has encrypted can be pushed. Only git can decrypt it in the site's folder.
    let clone = server.clone_as("dev", "admins");
    let key = site.home().join("key");
    site.git(&["crypt", "export-key", key.to_str().unwrap()]);
    clone.git(&["crypt", "unlock", key.to_str().unwrap()]);
    clone.commit("content/secret/b.md", "Plain text, pushed");
    clone.push("main");
    admin.problems().has("content/secret/b.md").has("git restore");
    site.git(&["restore", "content/secret/b.md"]);
    assert_eq!(site.read("content/secret/b.md"), "Plain text, pushed");
    wait_until("the file counts as written", || !admin.problems().contains("git restore"));
    assert_eq!(site.head(), clone.head());

    // The plain text is still on disk after a push has taken the filter away.
    clone.write(".gitattributes", "content/secret/** filter=git-crypt\n");
    clone.git(&["commit", "-m", "Encrypt less", ".gitattributes"]);
    clone.push("main");
    site.write("content/staff/index.md", "Plain text, edited");
    settle(&site, "content/still-later.md");
    admin.problems().has("content/staff/index.md:1: this is not published: git has it encrypted");

    // A clone that has not been unlocked has no filter, and git would commit plain text there.
    server.stop();
    let locked = site.sibling("locked");
    locked.git(&["clone", site.name(), locked.name()]);
    locked.write("content/secret/a.md", "Plain text");
    let _server = locked.serve();
    settle(&locked, "content/last.md");

    for repository in [&site, &locked] {
        repository.git(&["log", "--all", "--patch", "--text"]).has("GITCRYPT").lacks("Plain text");
    }
}

#[test]
fn an_encrypted_file_hides_whatever_it_could_guard() {
    for guard in ["site.toml", "hooks/access.rhai", "content/staff/index.txt"] {
        let site = Site::with(&[(guard, "\0GITCRYPT\0x"), ("content/staff/pay.md", "Salaries")]);
        let server = site.serve();
        let status = server.get("/staff/pay").status;
        assert!((300..500).contains(&status), "{guard}: {status}");
    }
}

#[test]
fn pages_outside_a_sparse_checkout_stay_and_can_be_edited() {
    let modes: [&[&str]; 3] = [
        &["--cone", "content/a"],
        &["--cone", "--sparse-index", "content/a"],
        &["--no-cone", "/*", "!/content/b/", "!/content/c/"],
    ];
    for (round, mode) in modes.into_iter().enumerate() {
        let files = [("content/a/a.md", "A"), ("content/b/b.md", "B"), ("content/b/c.md", "C")];
        let site = committed_site(&files, |_| {});
        let narrow = || site.git(&[&["sparse-checkout", "set"], mode].concat());
        if round != 0 {
            narrow();
        }
        let server = site.serve();
        if round == 0 {
            narrow();
        }
        let reviewer = server.user("rev", "reviewers");

        reviewer.publish("content/b/b.md", "Saved");
        reviewer.publish("content/c/new.md", "New");
        site.remove("content/a/a.md");
        settle(&site, "content/a/later.md");
        server.page("/b/b").has("Saved");
        server.page("/b/c");
        server.page("/c/new");
        server.get("/a/a").is(404);
        assert!(!site.path("content/b").exists() && !site.path("content/c").exists());
        assert_eq!(
            site.git(&["ls-files", "-t"]),
            "H content/a/later.md\nS content/b/b.md\nS content/b/c.md\nS content/c/new.md"
        );

        site.write("content/b/c.md", "Dropped");
        server.wait_for_text("/b/c", "Dropped");
        site.wait_until_clean();
        server.stop();

        site.pleach(&["build", site.beside("out").name()]).ok();
        site.beside("out").read("c/new/index.html").has("New");
        let head = site.head();
        site.serve().page("/b/b");
        assert_eq!(site.head(), head);
        site.git(&["sparse-checkout", "disable"]);
        assert_eq!(site.read("content/b/b.md"), "Saved");
    }
}

#[test]
fn an_index_of_any_format_works_and_keeps_its_marks() {
    for format in ["--split-index", "--index-version=4"] {
        let files = [("content/a.md", "A"), ("content/b.md", "B"), ("content/c.md", "C")];
        let site = committed_site(&files, |site| {
            site.git(&["config", "core.splitIndex", &(format == "--split-index").to_string()]);
        });
        site.git(&["update-index", format]);
        site.git(&["update-index", "--assume-unchanged", "content/a.md", "content/c.md"]);
        site.git(&["update-index", "--skip-worktree", "content/b.md"]);
        site.write("content/c.md", "Only here");

        let server = site.serve();
        let reviewer = server.user("rev", "reviewers");
        reviewer.publish("content/a.md", "Saved");
        reviewer.publish("content/b.md", "Saved");
        assert_eq!([site.read("content/a.md"), site.read("content/b.md")], ["Saved"; 2]);
        server.page("/c").lacks("Only here");
        reviewer.problems().has("content/c.md").has("--no-assume-unchanged");

        // Git writes the index in its own format again.
        site.git(&["update-index", "--force-write-index"]);
        settle(&site, "content/d.md");
        let marks = site.git(&["ls-files", "-v"]);
        assert_eq!(marks, "h content/a.md\nS content/b.md\nh content/c.md\nH content/d.md");
        site.wait_until_clean();
    }
}

#[test]
fn the_core_settings_decide_modes_links_and_permissions() {
    let site = committed_site(&[("content/a.md", "A")], |site| {
        symlink("a.md", site.path("content/link.md")).unwrap();
        site.git(&["init", "--shared=group"]);
    });
    site.git(&["config", "core.fileMode", "off"]);
    site.git(&["config", "core.symlinks", "no"]);
    site.remove("content/link.md");
    site.git(&["restore", "."]);
    fs::set_permissions(site.path("content/a.md"), Permissions::from_mode(0o755)).unwrap();

    let mut strict = site.command("sh");
    strict.args(["-c", "umask 077; exec \"$0\" \"$@\"", env!("CARGO_BIN_EXE_pleach")]);
    let server = site.serve_through(strict, |_| {});
    assert_eq!(site.commit_count(), 1);

    let clone = server.clone_as("dev", "admins");
    symlink("a.md", clone.path("content/other.md")).unwrap();
    clone.commit("content/new/b.md", "B");
    clone.push("main");
    let reviewer = server.user("rev", "reviewers");
    reviewer.save("content/c.md", "For review", json!({}));
    reviewer.publish("content/d.md", "D");
    assert_eq!(site.read("content/other.md"), "a.md");
    assert_clean(&site);

    let find = |tests: &str| {
        let command =
            format!("find .git/objects .git/refs .git/logs .git/index .git/config {tests}");
        CommandOutput::of(site.command("sh").args(["-c", &command]), "").ok()
    };
    assert_eq!(find("-type d ! -perm -2070"), "");
    assert_eq!(find("-type f ! -perm -040"), "");
    assert_eq!(find("-type f ! -path '*/objects/*' ! -perm -060"), "");
    assert_eq!(mode_of(&site, "content/new"), 0o2770);
    assert_eq!(mode_of(&site, "content/new/b.md"), 0o660);
    assert_eq!(mode_of(&site, ".git/pleach") & 0o777, 0o700);
}

#[test]
fn a_folder_that_cannot_be_written_affects_only_its_own_files() {
    let site = Site::with(&[("content/shut/a.md", "A"), ("content/shut/b.md", "B")]);
    let set_mode =
        |mode| fs::set_permissions(site.path("content/shut"), Permissions::from_mode(mode));
    let mut command = site.binary();
    if rustix::process::geteuid().is_root() {
        // Root obeys permissions only without this capability.
        command = site.command("setpriv");
        command.args(["--inh-caps=-all", "--bounding-set=-dac_override"]);
        command.arg(env!("CARGO_BIN_EXE_pleach"));
    }
    let server = site.serve_through(command, |_| {});
    let reviewer = server.user("rev", "reviewers");
    let clone = server.clone_as("dev", "admins");
    set_mode(0o555).unwrap();

    clone.remove("content/shut/b.md");
    clone.commit("content/shut/a.md", "Pushed");
    clone.push("main");
    reviewer.publish("content/shut/deep/c.md", "Saved");
    reviewer.publish("content/open.md", "Saved");
    settle(&site, "content/later.md");
    server.page("/shut/a").has("Pushed");
    server.get("/shut/b").is(404);
    assert_eq!(site.read("content/open.md"), "Saved");
    let problems = reviewer.problems();
    problems.has("content/shut/a.md:1:").has("content/shut/b.md:1:").has("Permission denied");
    problems.has("content/shut/deep/c.md:1:").lacks("open.md");

    set_mode(0o755).unwrap();
    site.wait_until_clean();
    assert_eq!(site.read("content/shut/a.md"), "Pushed");
    wait_until("the problems are gone", || !reviewer.problems().contains("shut"));
}
