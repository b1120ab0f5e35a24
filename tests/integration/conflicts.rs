//! Two writers, one page.

use crate::support::*;

const PAGE: &str = "The first paragraph.\n\nThe second paragraph.\n\nThe third paragraph.\n\nThe fourth paragraph.\n";

fn site() -> Site {
    Site::with(&[("content/a.md", PAGE)])
}

fn publish_from(client: &Client, base: &str, text: &str) -> Value {
    client.save("content/a.md", text, json!({ "base": base, "publish": true }))
}

#[test]
fn different_paragraphs_are_both_kept() {
    let site = site();
    let server = site.serve();
    let one = server.user("one", "reviewers");
    let other = server.user("other", "reviewers");
    let base = site.head();
    publish_from(&one, &base, &PAGE.replace("first", "1st"));
    assert_eq!(publish_from(&other, &base, &PAGE.replace("third", "3rd"))["state"], "merged");
    server.page("/a").has("1st").has("3rd");
}

#[test]
fn different_versions_of_one_line_leave_a_change_in_conflict() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let base = site.head();
    publish_from(&reviewer, &base, &PAGE.replace("first", "1st"));
    let second = publish_from(&reviewer, &base, &PAGE.replace("first", "opening"));
    assert_eq!(second["state"], "conflict");
    assert_eq!(reviewer.decide(&second, "merge").is(409).json()["files"], json!(["content/a.md"]));
    server.page("/a").has("1st").lacks("opening");
    server
        .page(&format!("{}a", text(&second["preview_url"])))
        .has("opening")
        .lacks("&lt;&lt;&lt;")
        .lacks("=======");

    let settled = reviewer.save(
        "content/a.md",
        &PAGE.replace("first", "1st, opening"),
        json!({ "change": second["id"], "publish": true }),
    );
    assert_eq!(settled["state"], "merged");
    server.page("/a").has("1st, opening");
}

#[test]
fn two_drafts_of_one_page_are_two_changes() {
    let server = site().serve();
    let editors = [server.user("one", "editors"), server.user("other", "editors")];
    let drafts = [0, 1].map(|n| {
        editors[n].save(
            "content/a.md",
            &format!("Draft {n}"),
            json!({ "draft": true, "title": "Same title" }),
        )
    });
    for (n, draft) in drafts.iter().enumerate() {
        server.page(&format!("{}a", text(&draft["preview_url"]))).has(&format!("Draft {n}"));
    }
}

#[test]
fn an_edit_on_disk_is_committed_before_an_older_form_is_saved() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let base = site.head();
    site.write("content/a.md", PAGE.replace("first", "1st"));
    publish_from(&reviewer, &base, &PAGE.replace("third", "3rd"));
    site.read("content/a.md").has("1st").has("3rd");
    assert_eq!(site.git(&["log", "-2", "--format=%an"]), "rev\nFile drop");
}

#[test]
fn files_dropped_just_as_a_push_arrives_are_kept() {
    let site = Site::with(&[("content/a.md", PAGE), ("content/b.md", PAGE)]);
    let server = site.serve();
    let clone = server.clone_as("dev", "reviewers");
    let reviewer = server.user("rev", "reviewers");
    clone.write("content/a.md", PAGE.replace("first", "1st"));
    clone.write("content/b.md", PAGE.replace("first", "pushed"));
    clone.commit("content/pushed.md", "Pushed");
    // Git runs this after it has seen where the branch is, and before it sends anything.
    let drop_files = format!(
        "#!/bin/sh\ncd '{}/content'\necho Dropped >dropped.md\nsed -i s/third/3rd/ a.md\nsed -i s/first/dropped/ b.md\n",
        site.name()
    );
    clone.write_script(".git/hooks/pre-push", &drop_files);
    std::thread::scope(|scope| {
        let pushing = scope.spawn(|| clone.push("main"));
        // However slow the push is, the folder is not quiet for long enough to be committed first.
        wait_until("the push has ended", || {
            site.write("content/noise.tmp", "");
            pushing.is_finished()
        });
    });
    site.remove("content/noise.tmp");

    site.wait_until_clean();
    server.wait_for_text("/dropped", "Dropped");
    server.page("/pushed");
    server.page("/a").has("1st").has("3rd");
    server.page("/b").has("pushed");
    let [kept] = &reviewer.waiting()[..] else { panic!("the losing drop should be a change") };
    assert_eq!((text(&kept["state"]), &text(&kept["branch"])[..5]), ("conflict", "drop/"));
    text(&reviewer.reread(kept)["diff"]).has("+The dropped paragraph").lacks("3rd");
}

#[test]
fn a_push_that_is_overtaken_is_merged_or_sent_back() {
    let site = site();
    let server = site.serve();
    let slow = server.clone_as("slow", "reviewers");
    let quick = server.clone_as("quick", "reviewers");
    slow.write_script(
        ".git/hooks/pre-push",
        &format!("#!/bin/sh\nunset GIT_DIR\ngit -C '{}' push\n", quick.name()),
    );
    quick.commit("content/a.md", &PAGE.replace("first", "1st"));
    slow.commit("content/a.md", &PAGE.replace("third", "3rd"));
    slow.push("main");
    server.page("/a").has("1st").has("3rd");

    for (clone, text) in [(&quick, "Quick"), (&slow, "Slow")] {
        clone.git(&["pull"]);
        clone.commit("content/a.md", text);
    }
    slow.try_git(&["push"]).refused().has("pull, and push again");
    server.page("/a").has("Quick");
}

#[test]
fn fifty_saves_at_once_leave_one_whole_page_and_lose_none() {
    let version = |n: usize| format!("start-{n} {} end-{n}", "word ".repeat(2000));
    let site = Site::with(&[("content/a.md", &version(50))]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let base = site.head();
    let saves: Vec<_> = std::thread::scope(|scope| {
        let reviewer = &reviewer;
        let base = &base;
        let savers: Vec<_> = (0..50)
            .map(|n| scope.spawn(move || publish_from(reviewer, base, &version(n))))
            .collect();
        while !savers.iter().all(|saver| saver.is_finished()) {
            let page = server.page("/a");
            page.has(&version(page.between("start-", " ").parse().unwrap()));
        }
        savers.into_iter().map(|saver| saver.join().unwrap()).collect()
    });
    assert_eq!(saves.iter().filter(|save| save["state"] == "merged").count(), 1);
    for (n, save) in saves.iter().enumerate() {
        let branch = if save["state"] == "merged" { "main" } else { text(&save["branch"]) };
        assert_eq!(site.git(&["show", &format!("{branch}:content/a.md")]), version(n));
    }
}

#[test]
fn merges_follow_a_rename_on_either_side() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let edit = reviewer.save("content/a.md", &PAGE.replace("second", "2nd"), json!({}));
    reviewer
        .api("PATCH", "pages/content/a.md", json!({ "move_to": "content/b.md", "publish": true }))
        .is(201);
    reviewer.decide(&edit, "merge").is(200);
    server.page("/b").has("2nd");

    let moving = reviewer
        .api("PATCH", "pages/content/b.md", json!({ "move_to": "content/c.md" }))
        .is(201)
        .json();
    reviewer.publish("content/b.md", &site.read("content/b.md").replace("fourth", "4th"));
    reviewer.decide(&moving, "merge").is(200);
    server.page("/c").has("2nd").has("4th");
    assert_eq!(site.git(&["ls-tree", "-r", "--name-only", "main"]), "content/c.md");
}

#[test]
fn a_conflict_in_a_renamed_page_is_one_choice() {
    let long = format!("{PAGE}\n{}", "More words, which nobody changes.\n".repeat(10));
    let site = Site::with(&[("content/a.md", &long)]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let edit = reviewer.save("content/a.md", &long.replace("second", "proposed"), json!({}));
    reviewer.publish("content/a.md", &long.replace("second", "2nd").replace("fourth", "4th"));
    reviewer
        .api("PATCH", "pages/content/a.md", json!({ "move_to": "content/b.md", "publish": true }))
        .is(201);

    let address = format!("{}/resolve", text(&edit["review_url"]));
    reviewer.page(&address).has("piece:0:content/b.md").lacks(":content/a.md");
    reviewer
        .post_form(
            &address,
            &[
                ("head", text(&edit["head"])),
                ("tip", &site.head()),
                ("file", "content/b.md"),
                ("piece:0:content/b.md", "proposed"),
            ],
        )
        .is(303);
    reviewer.decide(&edit, "merge").is(200);
    server.page("/b").has("proposed").has("4th");
    server.get("/a").is(301);
}

#[test]
fn an_edit_of_a_page_that_was_deleted_is_a_conflict() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let base = site.head();
    site.remove("content/a.md");
    assert_eq!(publish_from(&reviewer, &base, "Still wanted")["state"], "conflict");
    server.get("/a").is(404);
}
