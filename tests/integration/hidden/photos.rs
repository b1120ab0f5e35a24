//! Photos do not give away where they were taken.

use std::io::Cursor;

use image::{ImageFormat, RgbImage};

use crate::support::*;

/// The bytes of the position in each file here.
const POSITION: &[u8] = b"51N 0W..";

fn plain_photo() -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    RgbImage::new(16, 8).write_to(&mut bytes, ImageFormat::Jpeg).unwrap();
    bytes.into_inner()
}

/// A JPEG whose EXIF has a quarter turn and a latitude.
fn phone_photo() -> Vec<u8> {
    let exif = [
        &b"Exif\0\0MM\0\x2a\0\0\0\x08\0\x02"[..],
        b"\x01\x12\0\x03\0\0\0\x01\0\x06\0\0",
        b"\x88\x25\0\x04\0\0\0\x01\0\0\0\x26\0\0\0\0",
        b"\0\x01\0\x02\0\x05\0\0\0\x01\0\0\0\x38\0\0\0\0",
        POSITION,
    ]
    .concat();
    let plain = plain_photo();
    [&plain[..2], &[0xff, 0xe1, 0, exif.len() as u8 + 2], &exif, &plain[2..]].concat()
}

/// An MP4 that is too large to be served from memory.
fn phone_video() -> Vec<u8> {
    let movie = b"\0\0\0\x20moov\0\0\0\x18udta\0\0\0\x10\xa9xyz";
    [&b"\0\0\0\x0cftypisom\0\x10\0\x08mdat"[..], &vec![7; 1 << 20], movie, POSITION].concat()
}

fn has_position(bytes: &[u8]) -> bool {
    bytes.windows(POSITION.len()).any(|window| window == POSITION)
}

fn site_with_photos() -> Site {
    let markdown = "+++\nlogo = 'p.jpg'\namp = true\n+++\n[![P](p.jpg)](p.jpg) ![Q](q.jpg) `p.jpg`";
    let document = "<!doctype html><title>H</title><img width=4 src=p.jpg data-full='/p.jpg?v=2'>\
        <p style='background: url(/_/theme/t.jpg)'><video src='v.mp4#t=1'></video>";
    let site = Site::with(&[
        ("site.toml", "base_url = 'https://example.org'"),
        ("content/a.md", markdown),
        ("content/b.hbs", "{{image 'p.jpg'}} {{image 'p.jpg' width=4}}"),
        ("content/e.html", "<!doctype html><title>E</title><a href='p%2Ejpg'>P</a>"),
        ("content/h.html", document),
        ("content/s.html", "<svg><image xlink:href=p.jpg /></svg><a href='p&#46;%6Apg'>P</a>"),
    ]);
    site.write("content/p.jpg", phone_photo());
    site.write("content/q.jpg", plain_photo());
    site.write("content/v.mp4", phone_video());
    site.write("layouts/theme/t.jpg", phone_photo());
    site
}

#[test]
fn pages_link_to_copies_without_the_location() {
    let site = site_with_photos();
    let server = site.serve();

    server
        .page("/a")
        .has(r#"<a href="p.jpg?location=none"><img src="p.jpg?location=none" alt="P" width="8""#)
        .has(r#"srcset="p.jpg?width=8 8w""#)
        .has(r#"og:image" content="https://example.org/p.jpg?location=none""#)
        .has(r#"<img src="q.jpg" alt"#)
        .has("<code>p.jpg</code>");
    server.page("/a?amp=1").has(r#"<amp-img src="p.jpg?location=none""#);
    server.page("/b").has(r#"src="p.jpg?location=none""#).has(r#"src="p.jpg?width=4""#);
    server.page("/feed.xml").has("org/p.jpg?location=none").lacks("p.jpg&quot;");
    server
        .page("/h")
        .has("src=p.jpg?location=none data-full='/p.jpg?v=2&amp;location=none'")
        .has("url(/_/theme/t.jpg?location=none)")
        .has("src='v.mp4?location=none#t=1'");

    server.page("/e").has("href='p%2Ejpg?location=none'");
    server.page("/s").has("xlink:href=p.jpg?location=none").has("%6Apg?location=none'");

    for path in ["/p.jpg", "/p%2Ejpg", "/_/theme/t.jpg", "/v.mp4"] {
        let original = server.get(path).is(200);
        let link = format!("{path}?location=none");
        let copy = server.get(&link).is(200);
        assert!(has_position(&original.bytes) && !has_position(&copy.bytes), "{path}");
        assert_eq!(copy.header("content-type"), original.header("content-type"));

        server.with("if-none-match", copy.header("etag")).get(&link).is(304);
        server.with("if-none-match", original.header("etag")).get(&link).is(200);
        let part = server.with("range", "bytes=40-").get(&link).is(206);
        assert!(part.bytes == copy.bytes[40..], "{path}");
    }
    assert!(server.get("/p.jpg?location=none").bytes.ends_with(&plain_photo()[2..]));

    site.write("content/q.jpg", phone_photo());
    server.wait_for_text("/a", r#"<img src="q.jpg?location=none""#);
}

#[test]
fn an_upload_loses_its_location_before_it_is_stored() {
    let site = Site::with(&[("content/a.md", "![P](p.jpg)")]);
    let server = site.serve();
    let ann = server.user("ann", "admins");
    let upload = |bytes: &[u8]| ann.send("POST", "/_/api/v1/uploads", bytes).is(201).json();
    assert_eq!(upload(&plain_photo())["location_removed"], false);
    assert_eq!(upload(b"")["location_removed"], false);

    let staged = upload(&phone_photo());
    assert_eq!(staged["location_removed"], true);
    let files = json!([{ "path": "content/p.jpg", "upload": staged["upload"] }]);
    ann.api("POST", "changes", json!({ "files": files, "publish": true })).is(201);

    assert!(!has_position(&server.get("/p.jpg").is(200).bytes));
    server.page("/a").has(r#"<img src="p.jpg" alt="P" width="8" height="16""#);
    let original = site.beside("original");
    original.write("p.jpg", phone_photo());
    let id = site.git(&["hash-object", original.path("p.jpg").to_str().unwrap()]);
    site.try_git(&["cat-file", "-e", id.trim()]).refused();
}

#[test]
fn check_names_the_files_and_a_build_has_no_location() {
    let site = site_with_photos();
    let report = CommandOutput::of(site.binary().args(["check", site.name()]), "").ok();
    for path in ["content/p.jpg", "content/v.mp4", "layouts/theme/t.jpg"] {
        report.has(&format!("{path}:1: warning: this file has location data"));
    }
    report.has("upload it again in the admin").lacks("q.jpg");

    let out = site.beside("out");
    site.pleach(&["build", out.name()]).ok();
    out.read("a/index.html").has(r#"src="/p.jpg""#);
    for path in ["p.jpg", "v.mp4", "_/theme/t.jpg"] {
        assert!(!has_position(&std::fs::read(out.path(path)).unwrap()), "{path}");
    }
    assert!(has_position(&std::fs::read(site.path("content/p.jpg")).unwrap()));
}
