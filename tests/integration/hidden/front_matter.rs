//! Front matter that is plainly meant to hide a page does so, even if it is malformed.

use serde_json::json;

use crate::support::*;

const BELOW_A_NOTE: &str = "<!-- note -->\n---\ndraft: true\n---\nQuince\n";

#[test]
fn a_misplaced_guard_is_reported_and_fails_closed_where_it_is_plainly_meant() {
    let site = Site::with(&[
        ("site.toml", "[[default]]\npaths = ['wip']\ndraft = true\n"),
        ("content/wip/a.md", "Quince"),
        ("content/note/index.md", BELOW_A_NOTE),
        ("content/note/below.md", "Quince"),
        ("content/note/plan.pdf", "Quince"),
        ("content/zone.md", "+++\n[extra]\nprice = 1\nzones = ['staff']\n+++\nQuince"),
        ("content/meta.html", "<html>\n<meta name=draft content=true>\n<body>Quince"),
        ("content/cut/index.md", "---\nzon"),
        ("content/cut/below.md", "Quince"),
        ("content/own.md", "+++\n[extra]\nenabled = false\n+++\nText"),
        ("content/rule.md", "---\n\nA first draft: true to life.\n\n---\n\nMore"),
        ("content/how.md", "# How\n\n```\n---\ndraft: true\n---\n```\n"),
    ]);
    let server = site.serve();
    for hidden in ["wip/a", "note/", "note/below", "note/plan.pdf", "zone", "meta", "cut/below"] {
        server.get(&format!("/{hidden}")).is(404);
    }
    for shown in ["/own", "/rule", "/how"] {
        server.page(shown);
    }

    let checked = CommandOutput::of(site.binary().args(["check", site.name()]), "").stdout;
    checked
        .has("site.toml:3: `draft` is part of [default] here: to hide pages, put it below")
        .has("content/note/index.md:3: `draft` is only text here, because front matter must open")
        .has("content/zone.md:4: `zones` is part of [extra] here, not of the page: put it above")
        .has("content/meta.html:2: a `<meta>` cannot set `draft`")
        .has("content/cut/index.md:1: the front matter that opens here is never closed")
        .has("content/own.md:3: warning: `enabled` is part of [extra]")
        .lacks("rule.md")
        .lacks("how.md");
}

#[test]
fn a_save_neither_publishes_a_malformed_draft_nor_adds_one() {
    let buried = "+++\n[extra]\ndraft = true\n+++\nQuince\n";
    let site = Site::with(&[("content/a.md", BELOW_A_NOTE), ("content/b.md", buried)]);
    let server = site.serve();
    let admin = server.user("root", "admins");

    // The editor offers the whole file, because a form would show the guard as text.
    let editor = server.log_in("root", PASSWORD).page("/_/admin/edit?path=content/a.md");
    editor.has("name=\"mode\" value=\"source\"").has("draft: true");

    let base = admin.commit();
    let edit =
        json!({ "base": base, "attributes": { "title": "T" }, "body": "New\n", "publish": true });
    admin.api("PATCH", "pages/content/a.md", edit.clone()).is(422).text().has("line 3");
    assert_eq!(site.read("content/a.md"), BELOW_A_NOTE);
    admin.api("PATCH", "pages/content/b.md", edit).is(201);
    site.read("content/b.md").has("[extra]\ndraft = true\n+++\nNew");
    server.get("/b").is(404);

    let added = admin.try_save("content/c.md", BELOW_A_NOTE, json!({ "publish": true }));
    added.is(422).text().has("front matter must open the file");
}
