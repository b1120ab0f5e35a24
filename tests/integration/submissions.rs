//! Pages from visitors.

use crate::support::*;

fn site() -> Site {
    Site::with(&[
        ("site.toml", "[access]\ndefault = 'comment'"),
        ("hooks/limit-links.rhai", include_str!("../../hooks/limit-links.rhai")),
        ("content/notes/first.md", "First"),
        ("content/notes/sub/index.md", "Sub"),
        ("content/secret/index.md", "+++\ndraft = true\n+++\n"),
    ])
}

fn submit(visitor: &Client, parent: &str, title: &str, body: &str) -> (u16, String) {
    let reply = visitor.post_form(
        "/_/submit",
        &[
            ("parent", parent),
            ("title", title),
            ("body", body),
            ("name", "Vi <x>\n<vi@private.example>"),
            ("email", "vi@private.example"),
        ],
    );
    (reply.status, reply.text())
}

#[test]
fn a_submission_is_only_words() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let body = "+++\nlayout = 'home'\naliases = ['/taken']\n+++\n**Bold** {{site.name}} <script>alert(1)</script>\r\n[x](javascript:alert(2))";
    assert_eq!(submit(&server, "/notes/", "../../layouts/page\"\nhome = true <i>", body).0, 303);
    let change = reviewer.reread(&reviewer.waiting()[0]);
    assert!(text(&change["branch"]).starts_with("submit/"));
    assert_eq!(change["files"][0]["path"], "content/notes/layouts-page-home-true-i.md");
    server.page("/notes/").lacks("layouts");

    reviewer.decide(&change, "merge").is(200);
    let page = server.page("/notes/layouts-page-home-true-i");
    page.has("<strong>Bold</strong> {{site.name}}")
        .has("home = true &lt;i&gt;</h1>")
        .has("layout = 'home'")
        .lacks("alert")
        .lacks("landing");
    server.get("/taken").is(404);
}

#[test]
fn the_address_stays_out_of_git() {
    let site = site();
    let server = site.serve();
    submit(&server, "/notes/", "Hello", "Text");
    let reviewer = server.user("rev", "reviewers");
    let editor = server.user("ed", "editors");
    let change = reviewer.waiting().remove(0);
    assert_eq!(
        (&reviewer.reread(&change)["email"], &editor.reread(&change)["email"]),
        (&json!("vi@private.example"), &Value::Null)
    );
    reviewer.decide(&change, "merge").is(200);
    site.git(&["cat-file", "--batch-all-objects", "--batch"]).has("Vi x").lacks("private.example");
}

#[test]
fn a_submission_never_takes_a_url_that_is_in_use() {
    let site = site();
    let server = site.serve();
    for title in ["First", "first!", "Index", "Sub", "???"] {
        assert_eq!(submit(&server, "/notes/", title, "Submitted").0, 303);
    }
    let reviewer = server.user("rev", "reviewers");
    reviewer.waiting().iter().for_each(|change| _ = reviewer.decide(change, "merge").is(200));
    let added = site
        .git(&["grep", "--name-only", "Submitted", "main", "--", "content"])
        .replace("main:content/notes/", "");
    assert_eq!(added, "first-2.md\nfirst-3.md\nindex-2.md\npage.md\nsub-2.md");
}

#[test]
fn what_is_refused_says_why_and_keeps_the_text() {
    let site = site();
    let server = site.serve();
    for (title, body, status, why) in [
        (" ", "My <words>", 422, "The page needs a title."),
        (
            "T",
            &format!("My <words> {}", "https://x.example ".repeat(21)),
            422,
            "20 links at most, and this one has 21",
        ),
        ("T", &format!("My <words>{}", "x".repeat(300_000)), 413, "256 KB"),
    ] {
        let (answer, page) = submit(&server, "/notes/", title, body);
        assert_eq!(answer, status);
        page.has(why).has("My &lt;words&gt;");
    }
    for (parent, status) in [
        ("/secret/", 404),
        ("/nowhere/", 404),
        ("/notes/../../layouts/", 404),
        ("", 404),
        ("/notes/first", 422),
    ] {
        assert_eq!(submit(&server, parent, "T", "Text").0, status, "{parent}");
    }
    assert_eq!(submit(&server, "/notes/", "T", &"x".repeat(3 << 20)).0, 413);
    assert_eq!(
        submit(&server.with("origin", "https://elsewhere.example"), "/notes/", "T", "Text").0,
        403
    );
    server
        .post_form(
            "/_/submit",
            &[("parent", "/notes/"), ("title", "T"), ("body", "Spam"), ("website", "x")],
        )
        .is(303);
    assert_eq!(site.git(&["branch", "--format=%(refname:short)"]), "main");
}

#[test]
fn a_site_takes_none_unless_it_says_so() {
    let server = Site::with(&[("content/notes/first.md", "First")]).serve();
    server.page("/notes/").lacks("Submit a page");
    assert_eq!(submit(&server, "/notes/", "T", "Text").0, 403);
}
