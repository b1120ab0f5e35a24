//! What a page tells search engines and feed readers.

use crate::support::*;

const SETTINGS: (&str, &str) = (
    "site.toml",
    "name = 'Site'\nslogan = 'Slogan'\nkeywords = ['trees']\nbase_url = 'https://example.org'",
);

#[test]
fn title_description_and_keywords_fall_back_to_the_sites() {
    let pages = [
        ("index.md", "title = 'Welcome'"),
        ("a/index.md", "keywords = ['oak']"),
        ("a/b.md", "title = 'B'"),
        ("c.md", "meta_title = 'Own'\ndescription = 'A \"c\"'"),
    ];
    let server = Site::of_pages(&pages, &[SETTINGS]).serve();
    server.page("/").has("<title>Site :: Slogan</title>");
    server
        .page("/a/b")
        .has("<title>B :: Site</title>")
        .has(r#"<meta name="description" content="Slogan">"#)
        .has(r#"<meta name="keywords" content="oak, trees">"#);
    server
        .page("/c")
        .has("<title>Own</title>")
        .has(r#"<meta name="description" content="A &quot;c&quot;">"#);
}

#[test]
fn the_pages_value_replaces_the_layouts_tag_except_a_hard_coded_title() {
    let layout = r#"<html><head><title>Fixed</title><META NAME=Description content="Old"><meta name="robots" content="all"><link rel="canonical" href="/old"><meta property="og:image" content="/old.png"><meta name="theme-color" content="red"></head><body>{{{content}}}"#;
    let own = "meta_title = 'Own'\ndescription = 'New'\nnoindex = true\ncanonical = '/b'\nog = { image = 'p.png' }\nhead = '<meta name=\"theme-color\" content=\"blue\">'";
    let server =
        Site::of_pages(&[("d/a.md", own), ("b.md", "")], &[SETTINGS, ("layouts/page.hbs", layout)])
            .serve();
    let page = server.page("/d/a");
    page.has("<title>Fixed</title>")
        .lacks("Own")
        .lacks("Old")
        .lacks("/old")
        .lacks("\"red\"")
        .has("\"blue\"");
    page.has(r#"<meta name="robots" content="noindex, nofollow">"#)
        .has(r#"<link rel="canonical" href="https://example.org/b">"#);
    page.has(r#"<meta property="og:image" content="https://example.org/d/p.png">"#)
        .has(r#"<meta property="og:description" content="New">"#);
    server.page("/b").has("Old").has("\"red\"").has("\"all\"");
}

#[test]
fn an_amp_version_and_its_page_link_to_each_other() {
    let text = "+++\namp = true\n+++\n![Oak](oak.png)<script>1</script>";
    let server = Site::of_pages(&[("b.md", "")], &[SETTINGS, ("content/a.md", text)]).serve();
    for _ in 0..2 {
        server
            .page("/a")
            .has(r#"<link rel="amphtml" href="https://example.org/a?amp=1">"#)
            .lacks("<html amp");
        let amp = server.page("/a?amp=1");
        amp.has("<html amp")
            .has(r#"<link rel="canonical" href="https://example.org/a">"#)
            .has(r#"<amp-img src="oak.png" alt="Oak""#)
            .lacks("<script>1");
    }
    server.page("/b?amp=1").lacks("amphtml").lacks("<html amp");
}

/// The texts of the elements of that name, as a real XML parser finds them.
fn texts(site: &Site, xml: &str, name: &str) -> Vec<String> {
    let script = "import sys, xml.etree.ElementTree as T\nfor it in T.parse(sys.stdin.buffer).iterfind('.//{*}' + sys.argv[1]): print(it.text.replace('\\n', ''))";
    CommandOutput::of(site.command("python3").args(["-c", script, name]), xml)
        .ok()
        .lines()
        .map(str::to_owned)
        .collect()
}

#[test]
fn the_sitemap_has_priorities_and_dates_from_git() {
    let pages = [
        ("index.md", ""),
        ("a&b.md", "priority = 0.9"),
        ("n.md", "noindex = true"),
        ("r.md", "redirect = '/'"),
        ("z.md", "zones = ['z']"),
        ("old.md", ""),
    ];
    let site = Site::of_pages(&pages, &[SETTINGS]);
    site.git(&["init"]);
    site.git(&["add", "."]);
    let dated =
        ["GIT_COMMITTER_DATE", "GIT_AUTHOR_DATE"].map(|name| (name, "2020-01-02T03:04:05Z"));
    CommandOutput::of(site.command("git").args(["commit", "-m", "Start"]).envs(dated), "").ok();
    let server = site.serve();
    let map = server.page("/sitemap.xml");
    assert_eq!(
        texts(&site, &map, "loc"),
        ["/", "/a%26b", "/old"].map(|path| format!("https://example.org{path}"))
    );
    assert_eq!(texts(&site, &map, "priority"), ["0.5", "0.9", "0.5"]);
    assert_eq!(texts(&site, &map, "lastmod"), ["2020-01-02T03:04:05Z"; 3]);
    server.user("root", "admins").publish("content/index.md", "New");
    let dates = texts(&site, &server.page("/sitemap.xml"), "lastmod");
    assert!(dates[0] > dates[1] && dates[2].starts_with("2020"), "{dates:?}");
    server.get("/sitemap.xml?part=2").is(404);
    server.page("/robots.txt").has("Sitemap: https://example.org/sitemap.xml");
    site.write("content/robots.txt", "Mine");
    server.wait_for_text("/robots.txt", "Mine");
}

#[test]
fn the_sitemap_splits_at_fifty_thousand_urls() {
    let site = Site::with(&[]);
    for number in 0..49_950 {
        site.write(&format!("content/{}/{number}.md", number % 50), "");
    }
    site.git(&["init"]);
    site.git(&["add", "."]);
    site.git(&["commit", "-qm", "Start"]);
    let server = site.serve();
    let parts = texts(&site, &server.page("/sitemap.xml"), "loc");
    assert_eq!(parts, [1, 2].map(|part| format!("{}/sitemap.xml?part={part}", server.origin)));
    assert_eq!(
        [1, 2]
            .map(|part| server.page(&format!("/sitemap.xml?part={part}")).matches("<loc>").count()),
        [50_000, 1]
    );
}

#[test]
fn the_feed_has_the_newest_pages_with_whole_links() {
    let newer = "+++\ntitle = \"A <b> \\u0001\"\ndate = 2022-01-01\n+++\n[Next](b)";
    let site = Site::of_pages(
        &[("n/b.md", "date = 2021-01-01"), ("undated.md", "")],
        &[("site.toml", "name = 'Site'"), ("content/n/a.md", newer)],
    );
    let server = site.serve();
    let feed = server.get("/feed.xml").is(200);
    feed.header("content-type").has("application/atom+xml");
    assert_eq!(
        texts(&site, &feed.text(), "published"),
        ["2022-01-01T00:00:00Z", "2021-01-01T00:00:00Z"]
    );
    texts(&site, &feed.text(), "title")[1].has("A <b>");
    texts(&site, &feed.text(), "content")[0].has(&format!("href=\"{}/n/b\"", server.origin));
    server.with("host", "x\"<y").get("/feed.xml").is(400);
    server.with("host", "x'&y").page("/feed.xml").lacks("&y");
}

#[test]
fn keywords_come_only_from_pages_that_the_reader_may_read() {
    let pages = [
        ("a/index.md", "zones = ['z']\nzones_inherit = false\nkeywords = ['quince']"),
        ("a/b.md", ""),
    ];
    Site::of_pages(&pages, &[]).serve().page("/a/b").lacks("quince");
}
