//! Pages and assets, as a visitor gets them.

use sha2::{Digest, Sha256};

use crate::support::*;

#[test]
fn markdown_has_its_extensions() {
    let source = "# Title\n\n## Two words\n\n| a |\n|---|\n| b |\n\n- [x] done[^n]\n\n[^n]: Note\n\n```rust\nfn main() {}\n```\n\n{{site.name}}";
    let page = Site::with(&[("content/a.md", source)]).serve().page("/a");
    page.has("<title>Title :: My site</title>")
        .has("<h2 id=\"two-words\">")
        .has("href=\"#two-words\"")
        .has("<td>b</td>");
    page.has("type=\"checkbox\" checked")
        .has("footnote-definition")
        .has("hl-storage")
        .has("{{site.name}}");
    assert_eq!(page.matches("<h1").count(), 1);
}

#[test]
fn a_fragment_gets_the_layout_and_a_document_keeps_its_own_look() {
    let document = "<!DOCTYPE html>\n<HTML><title>Own {{look}}</title><style>p {}</style><body><p>Whole</body></HTML>";
    let server = Site::with(&[
        ("layouts/page.hbs", "[{{page.title}}|{{{content}}}|{{navigation}}]"),
        ("content/fragment.html", "<h2>Q &amp; A</h2>{{x}}"),
        ("content/document.HTM", document),
        ("content/framed.html", document),
        ("content/framed.html.toml", "layout = 'page'\ntitle = 'Framed'"),
        ("content/template.hbs", "+++\ntitle = '<T>'\n+++\n{{page.title}} of {{site.name}}"),
    ])
    .serve();
    server.page("/fragment").has("[Q &amp; A|<h2>Q &amp; A</h2>{{x}}|").has(">Own {{look}}</a>");
    assert_eq!(server.page("/document"), document);
    server.page("/framed").has("[Framed|<style>p {}</style><p>Whole</p>|");
    server.page("/template").has("|&lt;T&gt; of My site|");
}

#[test]
fn other_spellings_of_a_url_redirect() {
    let files =
        ["a.md", "b/index.md", "c.md", "c/sub.md", "list/x.md", "100% #1.md", "cafe\u{301}.md"]
            .map(|name| format!("content/{name}"));
    let server = Site::with(&files.each_ref().map(|path| (path.as_str(), "Text"))).serve();
    for (from, to) in [
        ("/a.html?x=1", "/a?x=1"),
        ("/a.htm", "/a"),
        ("/a/", "/a"),
        ("/b", "/b/"),
        ("/b/index.html", "/b/"),
        ("/c/", "/c"),
        ("/index.html", "/"),
    ] {
        let reply = server.get(from).is(301);
        assert_eq!(
            (reply.header("location"), reply.header("cache-control")),
            (to, "no-cache"),
            "{from}"
        );
    }
    server.page("/list/").has("href=\"/list/x\"");
    server.page("/").has("href=\"/100%25%20%231\"");
    for path in ["/c/sub", "/100%25%20%231", "/caf%C3%A9"] {
        server.page(path).has("Text");
    }
}

#[test]
fn html_can_be_the_canonical_spelling() {
    let server = Site::with(&[("site.toml", "url_style = 'html'"), ("content/a.md", "A")]).serve();
    server.page("/").has("href=\"/a.html\"");
    server.page("/a.html");
    assert_eq!(server.get("/a").is(301).header("location"), "/a.html");
}

#[test]
fn an_uploaded_index_replaces_the_home_page_and_is_reported() {
    let server =
        Site::with(&[("content/index.md", "Old"), ("content/index.html", "<p>New")]).serve();
    server.page("/").has("New").lacks("Old");
    server
        .user("ed", "editors")
        .problems()
        .has("content/index.md:1: content/index.html has the same URL");
}

#[test]
fn the_etag_is_the_sha256_of_the_body() {
    let site = Site::with(&[("content/a.md", "A"), ("content/a.css", "p {}")]);
    site.write("content/film.mp4", vec![7; 5 << 20]);
    let server = site.serve();
    for path in ["/a", "/a.css", "/film.mp4", "/_/theme/site.css"] {
        let reply = server.get(path).is(200);
        let etag = format!("\"{}\"", hex::encode(Sha256::digest(&reply.bytes)));
        assert_eq!(reply.header("etag"), etag);
        let head = server.send("HEAD", path, b"").is(200);
        assert_eq!(
            (head.header("etag"), head.header("content-length")),
            (&*etag, &*reply.bytes.len().to_string())
        );
        for known in [&etag, &format!("\"other\", W/{etag}")] {
            assert_eq!(server.with("if-none-match", known).get(path).is(304).header("etag"), etag);
        }
        server.with("if-none-match", "\"other\"").get(path).is(200);
    }
}

#[test]
fn assets_have_their_type_and_come_in_ranges() {
    let site = Site::with(&[
        ("content/a.JS", ""),
        ("content/a.svg", ""),
        ("content/a.txt", "é"),
        ("content/a.unknown", ""),
    ]);
    let film: Vec<u8> = (0..5_000_000_u32).map(|n| (n % 251) as u8).collect();
    site.write("content/film.mp4", &film);
    site.write("content/small.png", &film[..1000]);
    let server = site.serve();
    let types = [
        ("/a.JS", "text/javascript; charset=utf-8"),
        ("/a.svg", "image/svg+xml"),
        ("/a.txt", "text/plain; charset=utf-8"),
        ("/a.unknown", "application/octet-stream"),
        ("/film.mp4", "video/mp4"),
    ];
    for (path, media_type) in types {
        assert_eq!(server.get(path).is(200).header("content-type"), media_type);
    }
    for (path, size) in [("/film.mp4", film.len()), ("/small.png", 1000)] {
        let part = server.with("range", "bytes=10-").get(path).is(206);
        assert_eq!(part.header("content-range"), format!("bytes 10-{}/{size}", size - 1));
        assert!(part.bytes == film[10..size]);
        assert_eq!(server.with("range", "bytes=-3").get(path).is(206).bytes, film[size - 3..size]);
        server.with("range", &format!("bytes={size}-")).get(path).is(416);
        server.with("range", "bytes=0-1").with("if-range", "\"stale\"").get(path).is(200);
    }
}

#[test]
fn a_site_can_replace_the_404_page() {
    let site = Site::with(&[]);
    let server = site.serve();
    server.get("/nothing").is(404).text().has("Page not found");
    site.write("content/404.md", "# Lost in the hedge");
    server.wait_for_text("/nothing", "Lost in the hedge");
    server.get("/nothing").is(404);
    server.page("/").lacks("Lost in the hedge");
}

#[test]
fn sources_and_private_files_are_never_served() {
    let hidden = [
        "content/a.md.toml",
        "content/.env",
        "content/.dir/b.css",
        "content/b.css.part",
        "content/c.css~",
        "secret.txt",
    ];
    let site = Site::with(&hidden.map(|path| (path, "title = 'secret'")));
    site.write("content/a.md", "A");
    site.write("content/.well-known/security.txt", "Open");
    std::os::unix::fs::symlink("../secret.txt", site.path("content/out.txt")).unwrap();
    std::os::unix::fs::symlink(".well-known/security.txt", site.path("content/in.txt")).unwrap();
    let server = site.serve();
    let paths = [
        "/a.md",
        "/a.md.toml",
        "/.env",
        "/.dir/b.css",
        "/b.css.part",
        "/c.css~",
        "/out.txt",
        "/../secret.txt",
        "/%2e%2e/secret.txt",
        "/.git/config",
        "/_/theme/../page.hbs",
        "/site.git/config",
        "/%ff",
    ];
    for path in paths {
        assert_eq!(server.get(path).status, 404, "{path}");
    }
    assert_eq!(
        [server.page("/.well-known/security.txt"), server.page("/in.txt")],
        ["Open", "Open"]
    );
}

#[test]
fn drafts_and_unreadable_pages_are_hidden_with_all_below_them() {
    let server = Site::with(&[
        ("content/marked.md", "\u{feff}+++\ndraft = true\n+++\nSecret"),
        ("content/broken/index.md", "---\nweight: 1\ntitle: \"unclosed\n---\nSecret"),
        ("content/broken/child.md", "Secret"),
        ("content/broken/photo.png", "Secret"),
        ("content/plans/future.md", "+++\npublish_at = 2999-01-01\n+++\nSecret"),
        ("content/fine.md", "Fine"),
    ])
    .serve();
    for path in [
        "/marked",
        "/marked.html",
        "/broken/",
        "/broken/child",
        "/broken/photo.png",
        "/plans/future",
        "/plans/",
    ] {
        assert_eq!(server.get(path).status, 404, "{path}");
    }
    server.page("/fine").lacks("marked").lacks("broken").lacks("plans");
    server
        .user("ed", "editors")
        .problems()
        .has("content/broken/index.md:3: this is not valid YAML");
}

#[test]
fn a_zone_opens_only_to_its_members() {
    let site = Site::with(&[
        ("content/staff/index.md", "+++\nzones = ['staff']\n+++\nSecret"),
        ("content/staff/plan.pdf", "Secret"),
    ]);
    let server = site.serve();
    let member = server.user("member", "staff");
    let outsider = server.user("outsider", "other");
    for path in ["/staff/", "/staff/plan.pdf"] {
        assert_eq!(member.get(path).is(200).header("cache-control"), "private, no-cache");
        assert_eq!(server.get(path).is(303).header("location"), format!("/_/login?next={path}"));
        outsider.get(path).is(403).text().lacks("Secret");
    }
}

#[test]
fn partials_that_include_each_other_are_a_problem_and_not_a_crash() {
    let server = Site::with(&[
        ("layouts/loop.hbs", "{{> ping}}"),
        ("layouts/partials/ping.hbs", "{{#if page}}{{> pong}}{{/if}}"),
        ("layouts/partials/pong.hbs", "{{> ping}}"),
        ("layouts/tree.hbs", "{{> branch}}"),
        ("layouts/partials/branch.hbs", "{{#list parent=url}}({{title}}{{> branch}}){{/list}}"),
        ("content/a.md", "+++\nlayout = 'loop'\n+++\nStill here"),
        ("content/a/b.md", ""),
        ("content/tree.hbs", "{{#list parent='/'}}({{title}}{{> branch}}){{/list}}"),
        ("content/self.hbs", "{{#*inline 'me'}}{{#if page}}{{> me}}{{/if}}{{/inline}}{{> me}}"),
    ])
    .serve();
    server.page("/a").has("Still here");
    server.page("/tree").has("(A(B))(Self)(Tree)");
    server.page("/self");
    server
        .user("ed", "editors")
        .problems()
        .has("layouts/partials/p")
        .has("content/self.hbs:1:")
        .has("include each other");
}

#[test]
fn pages_take_no_writes() {
    assert_eq!(
        Site::with(&[]).serve().send("PUT", "/", b"x").is(405).header("allow"),
        "GET, HEAD, OPTIONS"
    );
}
