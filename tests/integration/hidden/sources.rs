//! No copy of a page's source is served.

use crate::support::*;

const DRAFT: &str = "---\ndraft: true\n---\nThe quince plan.\n";

#[test]
fn no_copy_of_a_source_is_served_however_it_arrives() {
    let dropped = ["wip.md.bak", "wip.md.txt", "wip.MD copy", "wip.mdx", "memo.html.toml.orig"];
    let pushed = ["#wip.md#", "wip.md.~1~", "wip.md.994a7ac5.partial", "wip.md___jb_tmp___"];
    let assets = ["notes.md.pdf", "jquery.html.js", "robots.txt.bak", "sample.html.txt"];
    let site = Site::with(&[("content/wip.md", DRAFT), ("content/memo.html", "<p>A memo")]);
    site.write("content/memo.html.toml", "draft = true");
    site.write("content/memo copy.html", "<p>A memo");
    dropped.iter().for_each(|name| site.write(&format!("content/{name}"), DRAFT));
    assets.iter().for_each(|name| site.write(&format!("content/{name}"), "An asset"));

    let server = site.serve();
    let admin = server.user("root", "admins");
    let clone = server.clone_as("dev", "admins");
    pushed.iter().for_each(|name| clone.write(&format!("content/{name}"), DRAFT));
    clone.git(&["add", "--force", "content"]);
    clone.git(&["commit", "-m", "Add what an editor left"]);
    clone.push("main");
    admin.publish("content/wip.md.1", DRAFT);

    let checked = CommandOutput::of(site.binary().args(["check", site.name()]), "").ok();
    let problems = admin.problems();
    site.pleach(&["build", site.beside("out").name()]).ok();
    for name in dropped.into_iter().chain(pushed).chain(["wip.md.1"]) {
        let url = format!("/{}", name.replace('#', "%23").replace(' ', "%20"));
        server.get(&url).is(404);
        admin.get(&url).is(404);
        problems.has(&format!("content/{name}:1: this is not served"));
        assert!(site.committed(&format!("content/{name}")).is_some(), "{name}");
        assert!(!site.beside("out").path(name).exists(), "{name}");
    }
    for name in assets {
        assert_eq!(server.page(&format!("/{name}")), "An asset");
        assert_eq!(site.beside("out").read(name), "An asset");
    }
    for name in dropped {
        checked.has(&format!("content/{name}:1: warning: this is not served"));
    }
    checked.has("content/memo copy.html:1: warning: this is named like a copy of memo.html");
}

#[test]
fn a_markdown_file_is_a_page_like_any_other() {
    let site = Site::with(&[
        ("site.toml", "languages = ['en', 'fr']"),
        ("content/wip.markdown", DRAFT),
        ("content/memo.mkd", "The quince memo."),
        ("content/memo.mkd.toml", "draft = true"),
        ("content/trees/index.markdown", "# Trees\n\n[Lime](lime.markdown)"),
        ("content/trees/lime.markdown", "# Lime\n\nIt *bends* well."),
        ("content/trees/lime.fr.markdown", "# Tilleul"),
        ("content/links.html", r#"<a href="trees/lime.markdown#top">Lime</a>"#),
    ]);
    let server = site.serve();
    let admin = server.user("root", "admins");

    for url in ["/wip", "/wip.markdown", "/memo", "/memo.mkd", "/memo.mkd.toml"] {
        server.get(url).is(404);
    }
    server.page("/trees/lime").has("<em>bends</em>");
    server.page("/fr/trees/lime").has("Tilleul");
    server.page("/links").has(r#"href="/trees/lime#top""#);
    assert_eq!(server.get("/trees/lime.markdown").is(301).header("location"), "/trees/lime");
    server.wait_for_index();
    server.page("/_/search?q=bends").has("/trees/lime");

    let edit = json!({ "move_to": "content/trees/linden.markdown", "publish": true });
    admin.api("PATCH", "pages/content/trees/lime.markdown", edit).is(201);
    server.page("/fr/trees/linden").has("Tilleul");
    server.visit("/trees/lime.markdown").has("<em>bends</em>");
    site.read("content/trees/index.markdown").has("[Lime](/trees/linden)");
}
