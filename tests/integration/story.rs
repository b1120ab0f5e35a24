//! The whole job, from a missing folder to a restart.

use crate::support::*;

#[test]
fn drop_push_edit_submit_review_merge_restart() {
    let site = Site::missing();
    let server = site.serve();
    server.page("/").has("A website that grows from a folder");
    let editor = server.user("ed", "editors");
    let reviewer = server.user("rev", "reviewers");

    // Someone drops a file.
    site.write("content/dropped.html", "<h1>Dropped</h1><p>By copy.</p>");
    server.wait_for_text("/dropped", "By copy.");
    site.wait_until_clean();
    assert_eq!(site.git(&["log", "-1", "--format=%s"]), "Add content/dropped.html");

    // Someone pushes a page, and a branch.
    let clone = server.clone_as("dev", "reviewers");
    clone.read("content/dropped.html").has("By copy.");
    clone.commit("content/pushed.md", "# Pushed\n");
    clone.push("main");
    server.page("/pushed").has("Pushed");
    clone.git(&["switch", "-c", "idea"]);
    clone.commit("content/idea.md", "# An idea\n");
    let said = clone.push("idea");
    let pushed = reviewer.waiting().remove(0);
    said.has(&format!("{}{}", server.origin, text(&pushed["review_url"])));

    // An editor saves, and a visitor submits.
    let edited = editor.save("content/about.md", "# About us\n", json!({}));
    assert_eq!(
        site.git(&["log", "-1", "--format=%an <%ae>", text(&edited["branch"])]),
        "ed <ed@example.org>"
    );
    server.page("/notes/").has("Submit a page");
    let fields = [
        ("parent", "/notes/"),
        ("title", "From afar"),
        ("body", "Hello!"),
        ("name", "Vi"),
        ("email", "vi@example.org"),
    ];
    server.post_form("/_/submit", &fields).is(303);
    server.get("/idea").is(404);
    server.get("/notes/from-afar").is(404);
    server.page("/about").lacks("About us");

    // A reviewer looks at each, and merges it in a different way.
    let submitted = reviewer.waiting().remove(0);
    assert_eq!(reviewer.waiting().len(), 3);
    text(&reviewer.reread(&edited)["diff"]).has("+# About us");
    server.page(&format!("{}notes/from-afar", text(&submitted["preview_url"]))).has("Hello!");
    reviewer.decide(&edited, "merge").is(200);
    server.page("/about").has("About us");
    site.pleach(&["changes", "merge", text(&submitted["id"])]).ok();
    server.page("/notes/from-afar").has("Hello!");
    clone.git(&["switch", "main"]);
    clone.git(&["pull"]);
    clone.git(&["merge", "idea"]);
    clone.push("main");
    server.page("/idea").has("An idea");
    assert_eq!(reviewer.reread(&pushed)["state"], "merged");

    // One change is still waiting when the server stops, and a file is edited while it is down.
    let waiting = editor.save("content/later.md", "# Later\n", json!({}));
    let token = site.pleach(&["token", "create", "rev"]).ok();
    server.stop();
    site.write("content/pushed.md", "# Edited while down\n");
    let server = site.serve();
    for (path, words) in [
        ("/dropped", "By copy."),
        ("/pushed", "Edited while down"),
        ("/about", "About us"),
        ("/idea", "An idea"),
    ] {
        server.page(path).has(words);
    }
    assert_eq!(site.git(&["log", "-1", "--format=%s"]), "Update content/pushed.md");
    server.page(&format!("{}later", text(&waiting["preview_url"]))).has("Later");
    server.with_token(&token).decide(&waiting, "merge").is(200);
    server.page("/later");
    site.wait_until_clean();
    site.git(&["fsck", "--strict"]);
}
