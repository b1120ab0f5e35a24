//! Routing, from a site's files to what each URL leads to.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use crate::site::{FileMode, Route, Settings, Site};
use crate::testing::{MemoryBlobs, path, property_config};

const HTML_URLS: &str = r#"url_style = "html""#;
const TWO_LANGUAGES: &str = r#"languages = ["en", "fr"]"#;

/// A site of these files, each given as its path below `content/` and its TOML front matter.
/// `-> target` in place of the front matter makes the file a symbolic link.
fn site(settings: &str, files: &[(&str, &str)]) -> Site {
    let mut blobs = MemoryBlobs::default();
    let mut changes = BTreeMap::new();
    for (name, text) in files {
        let name = format!("content/{name}");
        let target = text.strip_prefix("-> ");
        let source = target.map_or_else(|| format!("+++\n{text}\n+++\n"), str::to_owned);
        for (path, mut entry) in blobs.add(&[(&name, &source)]) {
            if let Some(entry) = &mut entry
                && target.is_some()
            {
                entry.mode = FileMode::Link;
            }
            changes.insert(path, entry);
        }
    }
    let settings = Settings::parse(settings.as_bytes()).unwrap();
    Site::default().with_changes(&changes, settings.into(), &blobs)
}

/// What a URL leads to, in a few words.
fn outcome(site: &Site, request_path: &str) -> String {
    match site.route(request_path) {
        Route::Page(node) => match node.page() {
            Some(page) => format!("page {}", page.path.in_content().unwrap()),
            None => format!("list /{}", node.tree_path()),
        },
        Route::Redirect(node) => format!("redirect {}", node.url()),
        Route::Asset(asset) => format!("asset {}", asset.path.in_content().unwrap()),
        Route::Missing => "missing".to_owned(),
    }
}

#[track_caller]
fn assert_routes(site: &Site, expected: &[(&str, &str)]) {
    for (request_path, expected) in expected {
        assert_eq!(outcome(site, request_path), *expected, "for {request_path}");
    }
}

fn problems(site: &Site) -> Vec<String> {
    site.problems().map(|problem| format!("{}: {}", problem.path, problem.message)).collect()
}

#[test]
fn a_page_has_one_url_and_its_other_spellings_redirect() {
    assert_routes(
        &site("", &[("a.md", ""), ("b.html", "")]),
        &[
            ("/a", "page a.md"),
            ("/a/", "redirect /a"),
            ("/a.html", "redirect /a"),
            ("/a.HTM", "redirect /a"),
            ("/b.html", "redirect /b"),
            ("/a.md", "missing"),
            ("/A", "missing"),
            ("/a/b", "missing"),
        ],
    );
}

#[test]
fn only_a_file_that_a_url_leads_to_is_served() {
    let served = ["a.html", "b/index.md", "b/c.fr.md", "b/e\u{301}.png", ".well-known/x"];
    let unserved = ["a.md", "a", "b/index.md.toml", "b/.env", "b/c.png.part", "a.ratings/1.md"];
    let files: Vec<_> = served.iter().chain(&unserved).map(|name| (*name, "")).collect();
    let site = site(TWO_LANGUAGES, &files);

    for (name, _) in files {
        let file = path(&format!("content/{name}"));
        assert_eq!(site.serves_file(&file), served.contains(&name), "{name}");
    }
    assert!(!site.serves_file(&path("content/a.htm")));
    assert!(!site.serves_file(&path("content/b")));
    assert_eq!(site.url_for(&path("content/b/.env")), None);
}

#[test]
fn markdowns_other_extensions_make_pages_that_their_file_names_lead_to() {
    let files = [
        ("a.markdown", ""),
        ("a.fr.MKD", ""),
        ("b/index.mdown", "slug = 'c'"),
        ("b/d.markdown", "aliases = ['/old']"),
        ("e.markdown", "home = true"),
    ];
    let site = site(TWO_LANGUAGES, &files);
    assert_routes(
        &site,
        &[
            ("/", "page e.markdown"),
            ("/a", "page a.markdown"),
            ("/fr/a", "page a.fr.MKD"),
            ("/c/", "page b/index.mdown"),
            ("/a.markdown", "redirect /a"),
            ("/a.fr.MKD", "redirect /fr/a"),
            ("/c/index.mdown", "redirect /c/"),
            ("/b/d.markdown", "redirect /c/d"),
            ("/old.markdown", "redirect /c/d"),
            ("/z.markdown", "missing"),
        ],
    );
    assert_eq!(problems(&site), [""; 0]);
}

#[test]
fn a_page_with_another_extension_takes_no_url_from_a_usual_page() {
    // Each case has a usual page, a newcomer, and the URL that the newcomer is left with.
    let cases = [
        (("a.hbs", ""), ("a.markdown", ""), "/a"),
        (("a/index.md", ""), ("a.markdown", ""), "/a.markdown"),
        (("a/index.md", ""), ("a.markdown", "slug = 'x'"), "/a.markdown"),
        (("a.md", ""), ("a/index.markdown", ""), "/a/index.markdown"),
        (("z.md", "slug = 'a'"), ("a.markdown", ""), "/a.markdown"),
        (("z.md", "slug = 'x'"), ("a.markdown", "slug = 'x'"), "/a"),
        (("z.md", "url = '/a/'"), ("a.markdown", ""), "/a.markdown"),
        (("z.md", "url = '/a'"), ("a/index.markdown", ""), "/a/index.markdown"),
        (("z.md", "url = '/x'"), ("a.markdown", "url = '/x'"), "/a"),
        (("z.md", "aliases = ['/a.html']"), ("a.markdown", ""), "/a.markdown"),
        (("z.md", "aliases = ['/x']"), ("a.markdown", "url = '/x'"), "/a.markdown"),
        (("a.md", "aliases = ['/x']"), ("z.markdown", "aliases = ['/x']"), "/z"),
        (("index.md", ""), ("a.markdown", "home = true"), "/a"),
        (("z.md", "home = true"), ("a.markdown", "url = '/'"), "/a"),
    ];
    for (usual, newcomer, url) in cases {
        let before = site("", &[usual]);
        let after = site("", &[usual, newcomer]);
        for request in ["/", "/a", "/a/", "/a.html", "/x", "/z"] {
            if before.page_at(request).is_some_and(|node| node.page().is_some()) {
                let expected = outcome(&before, request);
                assert_eq!(outcome(&after, request), expected, "{request} {usual:?} {newcomer:?}");
            }
        }

        let node = after.node_of(&path(&format!("content/{}", newcomer.0))).unwrap();
        assert_eq!(node.url(), url, "{usual:?} {newcomer:?}");
        assert!(matches!(after.route(url), Route::Page(at) if at.tree_path() == node.tree_path()));
    }

    assert_eq!(
        problems(&site("", &[("a/index.md", ""), ("a.mkd", "")])),
        [
            "content/a.mkd: /a leads to content/a/index.md, so this page is at /a.mkd: give it another \
          name or `url`"
        ]
    );
}

#[test]
fn a_page_with_another_extension_lifts_no_guard() {
    for guard in ["a.md", "a.hbs", "a/index.md", "a.en.md", "en/a/index.md"] {
        let files =
            [(guard, "draft = true"), ("a/b.png", ""), ("a.markdown", ""), ("a/index.mkd", "")];
        let site = site(TWO_LANGUAGES, &files);
        assert!(site.restrictions_at(&path("content/a/b.png")).disabled, "{guard}");
    }

    let files = [("a.en.md", "draft = true"), ("a.fr.md", ""), ("a.markdown", "")];
    assert!(site(TWO_LANGUAGES, &files).restrictions_at(&path("content/a.fr.md")).disabled);
}

#[test]
fn a_folder_is_its_index_or_a_generated_list() {
    let files = [("a/index.md", ""), ("b/_index.md", ""), ("c/x.md", ""), ("pictures/x.png", "")];
    assert_routes(
        &site("", &files),
        &[
            ("/", "list /"),
            ("/index.html", "redirect /"),
            ("/a/", "page a/index.md"),
            ("/a", "redirect /a/"),
            ("/a/index", "redirect /a/"),
            ("/a/index.html", "redirect /a/"),
            ("/b/", "page b/_index.md"),
            ("/c/", "list /c/"),
            ("/c", "redirect /c/"),
            ("/pictures/", "missing"),
            ("/pictures/index.html", "missing"),
        ],
    );
}

#[test]
fn the_trailing_slash_tells_a_page_from_a_folder_of_the_same_name() {
    assert_routes(
        &site("", &[("a.md", ""), ("a/index.md", ""), ("b.md", ""), ("b/child.md", "")]),
        &[
            ("/a", "page a.md"),
            ("/a/", "page a/index.md"),
            ("/b/", "redirect /b"),
            ("/b/child", "page b/child.md"),
        ],
    );
}

#[test]
fn html_urls_apply_to_pages_and_not_to_folders() {
    let files =
        [("a.md", ""), ("b/index.md", ""), ("c.md", "slug = 'sea'"), ("d.md", "url = '/e'")];
    assert_routes(
        &site(HTML_URLS, &files),
        &[
            ("/a.html", "page a.md"),
            ("/a", "redirect /a.html"),
            ("/b/", "page b/index.md"),
            ("/sea.html", "page c.md"),
            ("/c.html", "redirect /sea.html"),
            ("/e", "page d.md"),
        ],
    );
}

#[test]
fn of_two_files_with_one_url_the_html_is_served() {
    let site = site("", &[("a.md", ""), ("a.html", "")]);
    assert_routes(&site, &[("/a", "page a.html")]);
    assert_eq!(
        problems(&site),
        ["content/a.md: content/a.html has the same URL, and is served instead"]
    );
}

#[test]
fn a_slug_renames_a_page_and_all_that_is_below_it() {
    let files = [("a/index.md", "slug = 'x'"), ("a/b.md", "slug = 'y'"), ("a/p.png", "")];
    assert_routes(
        &site("", &files),
        &[
            ("/x/", "page a/index.md"),
            ("/x/y", "page a/b.md"),
            ("/x/p.png", "asset a/p.png"),
            ("/a/b", "redirect /x/y"),
            ("/x/b", "redirect /x/y"),
            ("/a/p.png", "asset a/p.png"),
        ],
    );
}

#[test]
fn a_slug_takes_a_name_only_from_a_page_that_moves_away() {
    let swapped = site("", &[("a.md", "slug = 'b'"), ("b.md", "slug = 'a'")]);
    assert_routes(&swapped, &[("/a", "page b.md"), ("/b", "page a.md")]);
    assert!(problems(&swapped).is_empty());

    let refused = site("", &[("a.md", "slug = 'b'"), ("b.md", "")]);
    assert_routes(&refused, &[("/a", "page a.md"), ("/b", "page b.md")]);
    assert_eq!(
        problems(&refused),
        ["content/a.md: another page has the slug `b`, so this one keeps `a`"]
    );
}

#[test]
fn url_moves_a_page_but_not_its_children() {
    let files = [("a/index.md", "url = '/x/y/'"), ("a/b.md", ""), ("a/p.png", "")];
    assert_routes(
        &site("", &files),
        &[
            ("/x/y/", "page a/index.md"),
            ("/x/y", "redirect /x/y/"),
            ("/x/y/index.html", "redirect /x/y/"),
            ("/a/", "redirect /x/y/"),
            ("/a/b", "page a/b.md"),
            ("/x/y/b", "missing"),
            ("/x/y/p.png", "asset a/p.png"),
        ],
    );
}

#[test]
fn url_takes_the_address_of_a_generated_list_but_not_of_a_page() {
    let files = [("a.md", "url = '/b'"), ("b.md", ""), ("c.md", "url = '/d/'"), ("d/e.md", "")];
    let site = site("", &files);
    assert_routes(&site, &[("/a", "page a.md"), ("/b", "page b.md"), ("/d/", "page c.md")]);
    assert_eq!(
        problems(&site),
        ["content/a.md: another page has the address /b, so this one keeps its own"]
    );
}

#[test]
fn url_cannot_take_the_address_of_an_index_that_has_a_page_beside_it() {
    let from_beside = site("", &[("a.md", "url = '/a/'"), ("a/index.md", "")]);
    assert_routes(&from_beside, &[("/a", "page a.md"), ("/a/", "page a/index.md")]);
    assert_eq!(
        problems(&from_beside),
        ["content/a.md: another page has the address /a/, so this one keeps its own"]
    );

    let files = [("a.md", "url = '/x'"), ("a/index.md", ""), ("b.md", "url = '/a/'")];
    assert_routes(
        &site("", &files),
        &[("/x", "page a.md"), ("/a/", "page a/index.md"), ("/b", "page b.md")],
    );
}

#[test]
fn the_first_enabled_page_that_asks_becomes_the_home_page() {
    let files = [
        ("index.md", ""),
        ("a.md", "home = true\ndraft = true"),
        ("b.md", "home = true"),
        ("c.md", "home = true"),
    ];
    let site = site("", &files);
    assert_routes(&site, &[("/", "page b.md"), ("/b", "redirect /"), ("/c", "page c.md")]);
    assert_eq!(
        problems(&site),
        ["content/c.md: content/b.md is the home page, and there is only one"]
    );
    assert!(site.parent_named("/").unwrap().tree_path().is_root());
}

#[test]
fn an_alias_redirects_unless_a_page_has_its_address() {
    let files = [("a.md", "aliases = ['/old/', '/caf%C3%A9', '/b']"), ("b.md", "")];
    assert_routes(
        &site("", &files),
        &[
            ("/old", "redirect /a"),
            ("/old/", "redirect /a"),
            ("/old.html", "redirect /a"),
            ("/cafe%CC%81", "redirect /a"),
            ("/b", "page b.md"),
        ],
    );
}

#[test]
fn one_alias_shows_where_a_whole_folder_has_gone() {
    let moved = [("new/b/c.md", "aliases = ['/old/b/c']"), ("new/d.md", ""), ("new/b/p.png", "")];
    assert_routes(
        &site("", &moved),
        &[
            ("/old/b/", "redirect /new/b/"),
            ("/old/d", "redirect /new/d"),
            ("/old/b/p.png", "asset new/b/p.png"),
            ("/old/e", "missing"),
        ],
    );

    let still_in_use = [moved[0], moved[1], ("old/f.md", "")];
    assert_routes(&site("", &still_in_use), &[("/old/d", "missing")]);
}

#[test]
fn patterns_match_with_the_most_specific_first() {
    let site = site("", &[("any.md", "pattern = '/*'"), ("member.md", "pattern = '/team/:name'")]);
    let matches = |request_path| -> Value {
        let matches = site.pattern_matches(request_path);
        matches.map(|(node, captures)| json!([node.tree_path(), captures])).collect()
    };

    assert_eq!(
        matches("/team/zoe%CC%88"),
        json!([["member", { "name": "zoë" }], ["any", { "rest": "team/zoë" }]])
    );
    assert_eq!(matches("/team/a/b"), json!([["any", { "rest": "team/a/b" }]]));
    assert_eq!(matches("/_/admin"), json!([]));
    assert_eq!(matches("/%5F/admin"), json!([]));
    assert_routes(&site, &[("/team/ann", "missing")]);
}

#[test]
fn only_the_redirects_in_a_loop_are_ignored() {
    let files = [
        ("a.md", "redirect = '/b'"),
        ("b.md", "redirect = '/c?x#y'"),
        ("c.md", "redirect = '/b/'"),
        ("d.md", "redirect = 'https://example.org/d'"),
        ("e.md", "redirect = '/gone/1'\npattern = '/gone/:n'"),
    ];
    let site = site("", &files);
    let redirect = |request_path| site.page_at(request_path).unwrap().redirect();

    assert_eq!(redirect("/a"), Some("/b"));
    assert_eq!(redirect("/d"), Some("https://example.org/d"));
    assert_eq!(["/b", "/c", "/e"].map(redirect), [None; 3]);
    let reported: Vec<_> = site.problems().map(|problem| problem.path.name()).collect();
    assert_eq!(reported, ["b.md", "c.md", "e.md"]);
}

#[test]
fn a_page_is_named_by_its_id_or_its_url() {
    let files = [("a.md", "id = 'b'"), ("b.md", ""), ("c.md", "id = 'x'"), ("b.fr.md", "")];
    let site = site(TWO_LANGUAGES, &files);
    let named = |name| site.page_named(name).map(|node| node.tree_path().to_string());

    assert_eq!(named("b").as_deref(), Some("b"));
    assert_eq!(named("x").as_deref(), Some("c"));
    assert_eq!(named("c").as_deref(), Some("c"));
    assert_eq!(named("b.fr").as_deref(), Some("fr/b"));
    assert_eq!(named("index").as_deref(), Some(""));
    assert_eq!(["", "/x", "//b", "https://example.org/b"].map(named), [const { None }; 4]);
}

#[test]
fn a_translation_is_served_in_its_languages_folder() {
    let files = [
        ("a/b.md", ""),
        ("a/b.fr.md", "slug = 'bé'"),
        ("a/p.png", ""),
        ("c.fr.html", ""),
        ("d.de.md", ""),
        ("fr/index.md", "slug = 'french'"),
    ];
    assert_routes(
        &site(TWO_LANGUAGES, &files),
        &[
            ("/fr/", "page fr/index.md"),
            ("/french/", "missing"),
            ("/fr/a/b%C3%A9", "page a/b.fr.md"),
            ("/fr/a/", "list /fr/a/"),
            ("/fr/a/p.png", "asset a/p.png"),
            ("/a/b.fr", "missing"),
            ("/c.fr.html", "redirect /fr/c"),
            ("/d.de", "page d.de.md"),
        ],
    );
}

#[test]
fn the_home_pages_translation_is_the_home_of_its_language() {
    assert_routes(
        &site(TWO_LANGUAGES, &[("a.md", "home = true"), ("a.fr.md", "")]),
        &[("/", "page a.md"), ("/fr/", "page a.fr.md"), ("/fr/a", "redirect /fr/")],
    );
}

#[test]
fn some_files_have_no_url() {
    let hidden = [".env", "a/.well-known/x", "p.png.part", "a.md~", "_/x.png", "a.md.toml"];
    let mut files = vec![(".well-known/x", ""), ("p.png", "")];
    files.extend(hidden.map(|name| (name, "")));
    let site = site("", &files);

    assert_routes(&site, &[("/.well-known/x", "asset .well-known/x"), ("/p.png/", "missing")]);
    for name in hidden {
        assert_routes(&site, &[(&format!("/{name}"), "missing")]);
    }
}

#[test]
fn an_asset_has_the_zones_of_its_folder_by_every_url() {
    let files = [
        ("staff/index.md", "zones = ['staff']\nurl = '/team/'"),
        ("staff/p.png", ""),
        ("link.png", "-> staff/p.png"),
        ("mirror", "-> staff"),
    ];
    let site = site(TWO_LANGUAGES, &files);

    let urls = ["/staff/p.png", "/team/p.png", "/fr/staff/p.png", "/link.png", "/mirror/p.png"];
    for request_path in urls {
        let Route::Asset(asset) = site.route(request_path) else { panic!("for {request_path}") };
        assert_eq!(*asset.path, path("content/staff/p.png"));
        assert_eq!(asset.restrictions.zones, [["staff"]], "for {request_path}");
    }
}

#[test]
fn a_symbolic_link_keeps_its_own_url_and_cannot_leave_the_content() {
    let files = [
        ("docs/a.md", ""),
        ("latest", "-> docs"),
        ("b.md", "-> docs/a.md"),
        ("broken.md", "-> nothing.md"),
        ("loop", "-> loop"),
        ("settings", "-> ../site.toml"),
        ("outside", "-> ../../outside"),
    ];
    let site = site("", &files);
    assert_routes(
        &site,
        &[
            ("/latest/a", "page docs/a.md"),
            ("/latest/a.html", "redirect /latest/a"),
            ("/latest", "redirect /latest/"),
            ("/b", "page docs/a.md"),
            ("/loop", "missing"),
            ("/loop/a", "missing"),
            ("/settings", "missing"),
            ("/outside", "missing"),
        ],
    );
    assert!(site.page_at("/broken").unwrap().restrictions().disabled);
}

#[test]
fn escapes_are_decoded_once_and_names_are_compared_in_nfc() {
    let site = site("", &[("cafe\u{301}.md", ""), ("100% #1?.md", ""), ("a/b.md", "")]);
    let url_of = |file| site.node_of(&path(file)).unwrap().url();
    assert_eq!(url_of("content/cafe\u{301}.md"), "/caf%C3%A9");
    assert_eq!(url_of("content/100% #1?.md"), "/100%25%20%231%3F");

    assert_routes(
        &site,
        &[
            ("/caf%C3%A9", "page cafe\u{301}.md"),
            ("/caf%c3%a9", "page cafe\u{301}.md"),
            ("/cafe%CC%81", "page cafe\u{301}.md"),
            ("/café", "page cafe\u{301}.md"),
            ("/caf%E9", "missing"),
            ("/100%25%20%231%3F", "page 100% #1?.md"),
            ("/a%2Fb", "page a/b.md"),
            ("/a%252Fb", "missing"),
        ],
    );
}

#[test]
fn malformed_paths_lead_nowhere() {
    let site = site("", &[("a/b.md", ""), ("a/p.png", "")]);
    let long = "/a".repeat(10_000);
    let request_paths = [
        "",
        "a/b",
        "//a/b",
        "/a//b",
        "/a/b//",
        "/a/./b",
        "/a/../a/b",
        "/../site.toml",
        "/%2e%2e/content/a/b.md",
        "/a/%2E%2E%2Fa/p.png",
        "/a\\b",
        "/a/b%00",
        "/a/b%",
        "/%C0%AF",
        "/.git/config",
        &long,
    ];
    for request_path in request_paths {
        assert_routes(&site, &[(request_path, "missing")]);
    }
}

/// Names for files, slugs and addresses. There are few, so that they often conflict.
fn any_name() -> impl Strategy<Value = &'static str> {
    select(&["a", "b", "c", "fr", "e\u{301}", "é", "5% #?"][..])
}

fn any_relative_path() -> impl Strategy<Value = String> {
    prop::collection::vec(any_name(), 1..=2).prop_map(|names| names.join("/"))
}

fn any_front_matter() -> impl Strategy<Value = String> {
    let address = || {
        let ending = select(&["", "/", ".html", "/index.html"][..]);
        (any_relative_path(), ending)
            .prop_map(|(path, ending)| format!("/{}{ending}", crate::site::url::encode(&path)))
    };
    prop_oneof![
        4 => Just(String::new()),
        3 => any_name().prop_map(|name| format!("slug = '{name}'")),
        3 => address().prop_map(|address| format!("url = '{address}'")),
        1 => Just("home = true".to_owned()),
        1 => address().prop_map(|address| format!("aliases = ['{address}']")),
        1 => address().prop_map(|address| format!("redirect = '{address}'")),
        1 => address().prop_map(|address| format!("parents = ['{address}']")),
        1 => any_name().prop_map(|name| format!("pattern = '/{name}/*'")),
    ]
}

/// The text of `site.toml`, and the files as [`site`] takes them.
#[derive(Debug)]
struct SiteSource {
    settings: String,
    files: BTreeMap<String, String>,
}

impl SiteSource {
    fn build(&self) -> Site {
        let files: Vec<_> = self.files.iter().map(|(name, text)| (&**name, &**text)).collect();
        site(&self.settings, &files)
    }
}

fn any_site() -> impl Strategy<Value = SiteSource> {
    let settings = (select(&["", HTML_URLS][..]), select(&["", TWO_LANGUAGES][..]));
    let ending = select(&[".md", ".html", ".fr.md", "/index.md", "/p.png"][..]);
    let file = (any_relative_path(), ending).prop_map(|(path, ending)| path + ending);
    let files = prop::collection::btree_map(file, any_front_matter(), 1..8);
    (settings, files).prop_map(|((url_style, languages), files)| SiteSource {
        settings: format!("{url_style}\n{languages}"),
        files,
    })
}

fn any_request_path() -> impl Strategy<Value = String> {
    let oddity = select(&["", ".", "..", "index", "p.png", "a.html", "%2F", "%FF", "%", "_"][..]);
    let segment = prop_oneof![
        4 => any_name().prop_map(str::to_owned),
        3 => oddity.prop_map(str::to_owned),
        1 => any::<String>(),
    ];
    prop::collection::vec(segment, 0..5).prop_map(|segments| format!("/{}", segments.join("/")))
}

proptest! {
    #![proptest_config(property_config())]

    #[test]
    fn every_pages_url_leads_back_to_it(source in any_site()) {
        let site = source.build();
        for node in site.files().keys().filter_map(|file| site.node_of(file)) {
            // A top gives up its URL to a page that has `home`.
            let url = node.url();
            let Route::Page(found) = site.route(url.as_str()) else {
                return Err(TestCaseError::fail(format!("{url}: {}", outcome(&site, url.as_str()))));
            };
            if !(node.is_top() && found.is_home()) {
                prop_assert_eq!(found.tree_path(), node.tree_path(), "for {}", url);
            }
        }
    }

    #[test]
    fn no_request_panics(
        mut source in any_site(),
        links in prop::collection::vec((any_relative_path(), any_relative_path()), 0..3),
        request_paths in prop::collection::vec(any_request_path(), 8),
    ) {
        source.files.extend(links.into_iter().map(|(name, target)| (name, format!("-> {target}"))));
        let site = source.build();
        for request_path in &request_paths {
            let by_pattern = site.pattern_matches(request_path).map(|(node, _)| node);
            for node in by_pattern.chain(site.page_at(request_path)) {
                let url = node.url();
                prop_assert!(!url.as_str().contains("//"), "{} leads to {}", request_path, url);
                prop_assert!(node.breadcrumbs().len() <= node.tree_path().names().count());
            }
        }
    }
}
