//! Visitors' ratings.

use crate::support::*;

fn rate(visitor: &Client, page: &str, score: &str, body: &str) -> u16 {
    visitor
        .post_form("/_/rate", &[("page", page), ("score", score), ("body", body), ("name", "Vi")])
        .status
}

fn site(level: &str) -> Site {
    let pages =
        [("a.md", "ratings = true"), ("b.md", ""), ("z.md", "ratings = true\nzones = ['z']")];
    Site::of_pages(&pages, &[("site.toml", &format!("[access]\ndefault = '{level}'"))])
}

#[test]
fn ratings_wait_side_by_side_and_show_their_mean_once_merged() {
    let site = site("comment");
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    server.page("/a").has("action=\"/_/rate\"");
    for (score, body) in [("5", "<script>Fine</script>"), ("4", "+++\nscore = 1\n+++"), ("4", "")] {
        assert_eq!(rate(&server, "/a", score, body), 303);
    }
    server.page("/_/rate/thanks?page=/a").has("waiting for review");
    server.page("/a").lacks("Fine");
    for change in reviewer.waiting() {
        reviewer.decide(&change, "merge").is(200);
    }
    server
        .page("/a")
        .has("<strong>4.3</strong> out of 5, from 3 ratings")
        .has("&lt;script&gt;Fine")
        .has("★★★★☆");
    server.page("/").lacks("ratings");

    let files = site.git(&["ls-files", "content/a.ratings"]);
    let file = files.lines().next().unwrap();
    server.get(file.trim_start_matches("content").trim_end_matches(".md")).is(404);
    let deletion = json!({ "base": reviewer.commit(), "publish": true, "files": [{ "path": file, "delete": true }] });
    reviewer.api("POST", "changes", deletion.clone()).is(403);
    reviewer.try_save(file, "", json!({})).is(422);
    server.user("root", "admins").api("POST", "changes", deletion).is(201);
    server.page("/a").has("from 2 ratings");
}

#[test]
fn a_rating_needs_a_score_and_a_page_that_takes_it() {
    let server = site("comment").serve();
    let long = "x".repeat(2001);
    for (page, score, body, status) in [
        ("/a", "6", "", 422),
        ("/a", "", "", 422),
        ("/a", "3", &*long, 413),
        ("/b", "3", "", 422),
        ("/z", "3", "", 404),
    ] {
        assert_eq!(rate(&server, page, score, body), status, "{page} {score}");
    }
    server
        .post_form("/_/rate", &[("page", "/a"), ("body", "My words")])
        .text()
        .has("Choose a score")
        .has("My words");
    let closed = site("read").serve();
    closed.page("/a").lacks("/_/rate");
    assert_eq!(rate(&closed, "/a", "3", ""), 403);
}
