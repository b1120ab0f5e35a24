//! Compression, and what caches here and elsewhere may keep.

use std::io::Read;

use crate::support::*;

#[test]
fn visitors_get_one_compressed_copy_and_members_none() {
    let text = "Hornbeam and lime. ".repeat(200);
    let css = "p { color: green }\n".repeat(200);
    let site = Site::with(&[
        ("content/a.md", &text),
        ("content/a.css", &css),
        ("content/long.css", &css.repeat(300)),
        ("site.toml", "base_url = 'https://example.org'"),
    ]);
    (0..20).for_each(|n| site.write(&format!("content/page-{n}.md"), "Text"));
    let server = site.serve();
    for path in ["/a", "/a.css", "/long.css", "/_/theme/site.css", "/sitemap.xml"] {
        let plain = server.get(path).is(200);
        // The second time, it is from memory.
        for encoding in ["gzip", "br", "gzip", "br"] {
            let asking = server.with("accept-encoding", encoding);
            let mut read = Vec::new();
            let reply = asking.get(path).is(200);
            match encoding {
                "br" => brotli::Decompressor::new(&reply.bytes[..], 4096).read_to_end(&mut read),
                _ => flate2::read::GzDecoder::new(&reply.bytes[..]).read_to_end(&mut read),
            }
            .unwrap();
            assert_eq!(
                (read, reply.header("content-encoding"), reply.header("vary")),
                (plain.bytes.clone(), encoding, "Accept-Encoding")
            );
            asking.with("if-none-match", reply.header("etag")).get(path).is(304);
        }
    }
    let part = server.with("accept-encoding", "gzip").with("range", "bytes=0-2").get("/a.css");
    assert_eq!(part.is(206).text(), "p {");
    let member = server.user("ann", "staff").with("accept-encoding", "gzip");
    assert_eq!(member.get("/a").header("content-encoding"), "");
}

#[test]
fn an_edit_to_one_text_leaves_other_pages_cached_and_a_crowd_renders_once() {
    let hook = "fn before_render(page, site) { print(`rendering ${page.url};`); }";
    let site = Site::of_pages(
        &[("a.md", "title = 'A'"), ("b.md", "title = 'B'")],
        &[("hooks/note.rhai", hook)],
    );
    let server = site.serve();
    std::thread::scope(|scope| (0..16).for_each(|_| drop(scope.spawn(|| server.page("/a")))));
    site.write("content/b.md", site.read("content/b.md") + "More");
    server.wait_for_text("/b", "More");
    server.page("/a");
    assert_eq!(server.log().matches("rendering /a;").count(), 1);

    server.stop();
    let without = site.serve_flags(&["--page-cache", "0"]);
    assert_eq!(without.page("/a"), without.page("/a"));
    assert_eq!(without.log().matches("rendering /a;").count(), 3);
}

#[test]
fn a_cdn_may_keep_what_is_public_until_the_next_scheduled_change() {
    let site = Site::of_pages(&[("a.md", ""), ("zone.md", "zones = ['staff']")], &[]);
    let server = site.serve_flags(&["--cdn-max-age", "86400"]);
    let caching = |client: &Client, path| client.get(path).header("cache-control").to_owned();
    assert_eq!(
        [caching(&server, "/a"), caching(&server, "/a")],
        ["public, max-age=0, s-maxage=86400"; 2]
    );
    assert_eq!(
        [caching(&server, "/zone"), caching(&server.user("ann", "staff"), "/a")],
        ["private, no-cache"; 2]
    );
    assert_eq!(caching(&server, "/nothing"), "no-cache");
    let soon = site.now() + HOUR;
    server
        .user("rev", "reviewers")
        .publish("content/b.md", &with_attributes(&format!("publish_at = '{soon}'"), ""));
    let seconds: u32 = caching(&server, "/a").rsplit('=').next().unwrap().parse().unwrap();
    assert!((3000..3600).contains(&seconds), "{seconds}");
}

#[test]
fn a_scheduled_page_appears_and_expires_in_pages_that_were_cached() {
    let site = Site::with(&[
        ("site.toml", "base_url = 'https://example.org'"),
        ("layouts/page.hbs", "<nav>{{navigation}}</nav>{{{content}}}"),
        ("hooks/note.rhai", "fn before_render(page, site) { print(`rendering ${page.url};`); }"),
        ("content/a.md", "A"),
    ]);
    let start = site.now() + DAY;
    let schedule = format!("publish_at = '{start}'\nexpire_at = '{}'", start + DAY);
    site.write("content/sale.md", with_attributes(&schedule, "On sale"));
    let server = site.serve();

    // Everything is requested twice, so that the second answer comes from the cache.
    let check = |is_live: bool, renders_so_far: usize| {
        for _ in 0..2 {
            server.get("/sale").is(if is_live { 200 } else { 404 });
            let menu = links(server.page("/a").between("<nav>", "</nav>"));
            assert_eq!(menu, if is_live { "/a /sale" } else { "/a" });
            assert_eq!(server.page("/sitemap.xml").contains("/sale"), is_live);
        }
        assert_eq!(server.log().matches("rendering /a;").count(), renders_so_far);
    };
    check(false, 1);

    site.advance_clock(DAY - HOUR);
    check(false, 1);

    site.advance_clock(HOUR);
    check(true, 2);

    site.advance_clock(DAY);
    check(false, 3);
}
