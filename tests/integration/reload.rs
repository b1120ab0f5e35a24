//! Files that change on disk go live, and are committed.

use crate::support::*;

#[test]
fn a_page_is_created_changed_moved_and_deleted() {
    let site = Site::with(&[("content/index.md", "Home")]);
    let server = site.serve();
    let committed = |subject: &str| {
        site.wait_until_clean();
        assert_eq!(site.git(&["log", "-1", "--format=%s"]), subject);
    };
    site.write("content/deep/er/a.md", "# First");
    server.wait_for_text("/deep/er/a", "First");
    committed("Add content/deep/er/a.md");

    site.write("content/deep/er/a.md", "# Second");
    server.wait_for_text("/deep/er/", "Second");
    committed("Update content/deep/er/a.md");

    site.rename("content/deep", "content/moved");
    server.wait_for_text("/moved/er/a", "Second");
    server.get("/deep/er/a").is(404);
    committed("Move content/deep/er/a.md to content/moved/er/a.md");
    site.write("content/moved/er/a.md", "# Third");
    server.wait_for_text("/moved/er/a", "Third");
    committed("Update content/moved/er/a.md");

    site.remove("content/moved");
    server.wait_for_status("/moved/er/a", 404);
    server.page("/").lacks("moved");
    committed("Delete content/moved/er/a.md");
}

#[test]
fn a_batch_is_one_commit() {
    let site = Site::with(&[("content/old.md", "Old"), ("content/kept.md", "Kept")]);
    let server = site.serve();
    // The pause makes sure that the files arrive together, however busy the machine is.
    server.signal(rustix::process::Signal::STOP);
    (0..80).for_each(|n| site.write(&format!("content/batch/{n}.md"), format!("Page {n}")));
    site.write("content/kept.md", "Edited");
    site.remove("content/old.md");
    server.signal(rustix::process::Signal::CONT);
    site.wait_until_clean();
    assert_eq!(site.commit_count(), 2);
    site.git(&["log", "-1", "--format=%B"])
        .has("Add 80 files; update 1 file; delete 1 file\n\n")
        .has("Add content/batch/79.md\n");
    server.page("/batch/79").has("Page 79");
    site.git(&["fsck", "--strict"]);
}

#[test]
fn layouts_and_settings_reload_and_fall_back() {
    let site = Site::with(&[("content/a.md", "A")]);
    let server = site.serve();
    site.write("site.toml", "name = 'Hedge'");
    server.wait_for_text("/a", ":: Hedge</title>");
    site.write("layouts/partials/footer.hbs", "My own footer");
    site.write("layouts/theme/site.css", "p { color: red }");
    server.wait_for_text("/a", "My own footer");
    server.wait_for_text("/_/theme/site.css", "color: red");
    site.remove("layouts");
    server.wait_for_text("/a", "site-footer");
    server.page("/_/theme/site.css").has("--paper");
}

#[test]
fn a_broken_layout_or_settings_file_keeps_the_last_good_one_across_a_restart() {
    let site = Site::with(&[
        ("content/a.md", "A"),
        ("site.toml", "name = 'Good'"),
        ("layouts/page.hbs", "Mine: {{site.name}}"),
    ]);
    let server = site.serve();
    let token = site.add_user("ed", "editors");
    site.write("site.toml", "# Settings\nname = 'Bad");
    site.write("layouts/page.hbs", "Broken\n\n{{#if}}{{/each}}");
    site.wait_until_clean();
    let check = |server: &Server| {
        wait_until("both are reported", || {
            server.with_token(&token).problems().lines().count() == 2
        });
        server.with_token(&token).problems().has("site.toml:2: ").has("layouts/page.hbs:3: ");
        assert_eq!(server.page("/a"), "Mine: Good");
    };
    check(&server);
    server.stop();
    check(&site.serve());
}

#[test]
fn a_dropped_layout_that_never_ends_is_reported() {
    let site = Site::with(&[("content/a.md", "Still here")]);
    let server = site.serve();
    let editor = server.user("ed", "editors");
    site.write("layouts/partials/footer.hbs", "{{#with this}}{{> footer}}{{/with}}");
    wait_until("it is reported", || editor.problems().contains("layouts/partials/footer.hbs:1: "));
    server.page("/a").has("Still here");
}

#[test]
fn settings_that_vanish_do_not_open_a_closed_site() {
    let site =
        Site::with(&[("content/a.md", "Secret"), ("site.toml", "[access]\ndefault = 'none'")]);
    let server = site.serve();
    let editor = server.user("ed", "editors");
    site.remove("site.toml");
    wait_until("it is reported", || {
        editor.problems().contains("site.toml:1: this has gone from the disk")
    });
    server.get("/a").is(404);
    server.stop();
    site.serve().get("/a").is(404);
}

#[test]
fn a_page_is_whole_all_through_its_reloads() {
    let version = |n: usize| format!("start-{n} {} end-{n}", "word ".repeat(20_000));
    let site = Site::with(&[("content/a.html", &version(0))]);
    let server = site.serve();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for n in 1..=30 {
                match n % 3 {
                    0 => site.write("content/a.html", version(n)),
                    1 => {
                        site.write("content/.a.new", version(n));
                        site.rename("content/.a.new", "content/a.html");
                    }
                    _ => {
                        site.rename("content/a.html", "content/a.html~");
                        site.write("content/a.html", version(n));
                    }
                }
                server.wait_for_text("/a", &format!("end-{n}"));
            }
        });
        while !writer.is_finished() {
            let page = server.page("/a");
            page.has(&version(page.between("start-", " ").parse().unwrap()));
        }
    });
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "preloads a library")]
fn on_a_slow_disk_no_entry_point_is_behind_what_visitors_have_seen() {
    let site = Site::with(&[("content/a.md", "Old")]);
    let delay = site.beside("").path("delay");
    let token = site.add_user("ed", "editors");
    let mut server = site.serve_through(site.binary_with_faults(), |command| {
        _ = command.env("FAULT_SLOW_SYNC", &delay).args(["--ftp", "127.0.0.1:0"])
    });
    let address = server.next_line().strip_prefix("ftp on ").unwrap().to_owned();
    let api = server.with_token(&token);
    let admin = server.log_in("ed", PASSWORD);
    let mut ftp = Ftp::log_in(&address, "ed", PASSWORD).unwrap();
    let reads_what_was_seen = |text: &str, read: &mut dyn FnMut() -> String| {
        std::fs::write(&delay, "150").unwrap();
        site.write("content/a.md", text);
        server.wait_for_text("/a", text);
        // Only the sync that is under way need be slow.
        std::fs::remove_file(&delay).unwrap();
        read().has(text);
        site.wait_until_clean();
    };
    reads_what_was_seen("For the API", &mut || api.page("/_/api/v1/files/content/a.md"));
    reads_what_was_seen("For the editor", &mut || admin.page("/_/admin/edit?path=content/a.md"));
    reads_what_was_seen("For FTP", &mut || {
        let text = std::io::read_to_string(ftp.begin("RETR a.md").unwrap()).unwrap();
        ftp.expect("", "226").unwrap();
        text
    });
    reads_what_was_seen("For git", &mut || {
        let clone = site.beside("clone");
        site.beside("").git(&["clone", &server.git_url("ed", &token), "clone"]);
        clone.read("content/a.md")
    });
}

#[test]
fn stopping_commits_what_was_just_dropped() {
    let site = Site::with(&[("content/a.md", "Old")]);
    let server = site.serve();
    site.write("content/a.md", "New");
    server.wait_for_text("/a", "New");
    server.stop();
    assert_eq!(site.committed("content/a.md").unwrap(), "New");
    assert_eq!(site.git(&["status", "--porcelain"]), "");
}
