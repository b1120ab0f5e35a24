//! Pictures, resized as their URLs ask.

use std::io::Cursor;

use image::{DynamicImage, GenericImageView, ImageFormat, Rgb, RgbImage};
use sha2::{Digest, Sha256};

use crate::support::*;

/// Red on the left, and blue on the right.
fn picture(width: u32, height: u32, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    RgbImage::from_fn(width, height, |x, _| {
        Rgb(if x < width / 2 { [255, 0, 0] } else { [0, 0, 255] })
    })
    .write_to(&mut bytes, format)
    .unwrap();
    bytes.into_inner()
}

fn fetch(client: &Client, path: &str) -> (String, DynamicImage) {
    let reply = client.get(path).is(200);
    (reply.header("content-type").to_owned(), image::load_from_memory(&reply.bytes).unwrap())
}

#[test]
fn a_picture_is_resized_cropped_and_converted_and_never_enlarged() {
    let site = Site::with(&[("content/a.svg", "<svg/>")]);
    site.write("content/a.png", picture(200, 100, ImageFormat::Png));
    let server = site.serve();
    let samples = [
        ("width=100", "png", (100, 50)),
        ("height=20&format=jpeg", "jpeg", (40, 20)),
        ("width=50&height=50", "png", (50, 25)),
        ("width=80&height=60&fit=cover&quality=80&format=webp", "webp", (80, 60)),
        ("width=9000", "png", (200, 100)),
        ("width=400&height=400&fit=cover", "png", (100, 100)),
    ];
    for (query, format, size) in samples {
        let (kind, result) = fetch(&server, &format!("/a.png?{query}"));
        assert_eq!((kind, result.dimensions()), (format!("image/{format}"), size), "{query}");
    }
    let bytes =
        |quality: u8| server.get(&format!("/a.png?format=jpg&quality={quality}")).bytes.len();
    assert!(bytes(10) < bytes(95));
    server.get("/a.png?width=wide").is(400).text().has("`width` should be a number");
    assert_eq!(server.get("/a.png?v=2").bytes, picture(200, 100, ImageFormat::Png));
    assert_eq!(server.page("/a.svg?width=10"), "<svg/>");
}

#[test]
fn a_photo_is_turned_upright_and_loses_its_metadata() {
    let exif = [
        &b"Exif\0\0MM\0\x2a\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0"[..],
        b"51N 0W",
    ]
    .concat();
    let plain = picture(64, 32, ImageFormat::Jpeg);
    let site = Site::with(&[("content/a.md", "![](a.jpg)")]);
    site.write(
        "content/a.jpg",
        [&plain[..2], &[0xff, 0xe1, 0, exif.len() as u8 + 2], &exif, &plain[2..]].concat(),
    );
    let server = site.serve();
    let (_, result) = fetch(&server, "/a.jpg?width=16");
    assert_eq!(result.dimensions(), (16, 32));
    assert!(result.get_pixel(8, 2)[0] > 200 && result.get_pixel(8, 30)[2] > 200);
    String::from_utf8_lossy(&server.get("/a.jpg?quality=90").bytes).lacks("Exif").lacks("51N");
    server.page("/a").has("width=\"32\" height=\"64\"");
}

#[test]
fn markdown_and_the_helper_print_srcset_and_follow_the_file() {
    let helper = "{{image 'p.png' width=300 height=300 fit='cover' alt='A \"p\"' class='x'}}";
    let site = Site::with(&[
        ("content/a.md", "![P](p.png) ![Far](https://example.org/f.png)"),
        ("content/b.hbs", helper),
        ("content/z/index.md", "+++\nzones = ['z']\n+++\n"),
    ]);
    let server = site.serve();
    server.page("/a").has("<img src=\"p.png\" alt=\"P\" loading=\"lazy\">");
    site.write("content/p.png", picture(1000, 500, ImageFormat::Png));
    site.write("content/z/p.png", picture(10, 10, ImageFormat::Png));
    server.wait_for_text("/a", r#"<img src="p.png" alt="P" width="1000" height="500" srcset="p.png?width=400 400w, p.png?width=800 800w, p.png?width=1000 1000w" sizes="(max-width: 1000px) 100vw, 1000px" loading="lazy">"#);
    let page = server.page("/b");
    page.has("alt=\"A &quot;p&quot;\" class=\"x\" width=\"300\" height=\"300\"")
        .has("p.png?width=500&amp;height=500&amp;fit=cover 500w\"");
    server.wait_for_status("/z/p.png?width=5", 303);
}

#[test]
fn a_huge_or_damaged_picture_is_refused_with_the_reason() {
    let site = Site::with(&[("content/text.png", "not a picture")]);
    let jpeg = picture(64, 64, ImageFormat::Jpeg);
    let mut huge = jpeg.clone();
    let frame = huge.windows(2).position(|marker| marker == [0xff, 0xc0]).unwrap();
    huge[frame + 5..frame + 9].copy_from_slice(&[0x27, 0x11, 0x27, 0x11]);
    site.write("content/huge.jpg", huge);
    site.write("content/cut.jpg", &jpeg[..jpeg.len() - 40]);
    site.write("content/cut.png", &picture(64, 64, ImageFormat::Png)[..80]);
    let server = site.serve();
    server.get("/huge.jpg?width=10").is(422).text().has("10001 by 10001 pixels");
    for name in ["text.png", "cut.jpg", "cut.png"] {
        server.get(&format!("/{name}?width=10")).is(422).text().has("damaged");
        server.get(&format!("/{name}")).is(200);
    }
}

#[test]
fn results_are_kept_on_disk_by_content_within_a_limit() {
    let site = Site::with(&[]);
    let mut rng = fastrand::Rng::with_seed(1);
    let mut noise = Cursor::new(Vec::new());
    RgbImage::from_fn(320, 320, |_, _| Rgb([rng.u8(..), rng.u8(..), rng.u8(..)]))
        .write_to(&mut noise, ImageFormat::Png)
        .unwrap();
    ["a", "b"].iter().for_each(|name| site.write(&format!("content/{name}.png"), noise.get_ref()));
    let serve = || site.serve_with(|command| _ = command.args(["--image-cache", "1"]));
    let kept = || -> Vec<_> {
        std::fs::read_dir(site.path(".git/pleach/images"))
            .unwrap()
            .map(|it| it.unwrap().path())
            .collect()
    };
    let server = serve();
    ["/a.png?width=300", "/b.png?v=1&width=300"].iter().for_each(|path| drop(fetch(&server, path)));
    server.stop();
    assert_eq!(kept().len(), 1);
    let planted = picture(7, 7, ImageFormat::Png);
    std::fs::write(&kept()[0], [&planted[..], &Sha256::digest(&planted)].concat()).unwrap();
    let server = serve();
    assert_eq!(fetch(&server, "/a.png?width=300").1.width(), 7);
    (310..318).for_each(|width| drop(fetch(&server, &format!("/a.png?width={width}"))));
    assert!(
        (500_000..1 << 20)
            .contains(&kept().iter().map(|it| it.metadata().unwrap().len()).sum::<u64>())
    );
}
