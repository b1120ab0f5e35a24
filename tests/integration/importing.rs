//! `pleach import`, for sites.

use std::os::unix::fs::symlink;

use crate::support::*;

const LAYOUT: (&str, &str) = (
    "layouts/page.hbs",
    "<html><body class=site><main>{{{content}}}</main><footer>{{page.title}}</footer></body></html>",
);

fn framed(title: &str) -> String {
    format!(
        "<html><head><title>{title}</title></head><body><div id=menu><a href=index.html>Home</a></div><div class=story><h1>{title}</h1><p>All about {title}, at some length.<div class=share-footer>Share</div></div></body></html>"
    )
}

#[test]
fn an_html_site_is_one_change_with_its_old_urls_and_its_own_look() {
    let site = Site::missing();
    let server = site.serve();
    let old = site.beside("old").filled(&[
        ("index.html", "<title>Old home</title><a href='A B%25%23+é.HTM'>x</a>"),
        ("A B%#+é.HTM", "<HTML><TITLE>Odd</TITLE><P>Unclosed"),
        ("a.html", "<title>Beside</title>"),
        ("a/index.html", "<title>Inside</title>"),
        ("a/style.css", "p{}"),
        (".htaccess", "Deny"),
    ]);
    symlink("a.html", old.path("same.html")).unwrap();
    symlink(old.path("a"), old.path("folder")).unwrap();
    symlink("/etc/passwd", old.path("out.txt")).unwrap();
    let objects = site.git(&["count-objects"]);
    site.import("old", &["--dry-run"])
        .ok()
        .has("6 added, 1 updated, 2 left out")
        .has("outside the site")
        .has("replaces content/index");
    assert_eq!(site.git(&["count-objects"]), objects);

    let said = site.pleach(&["import", old.name()]).ok();
    server.get("/a.html").is(404);
    site.pleach(&["changes", "merge", said.between("changes merge ", " ")]).ok();
    let pages = [
        ("/index.html", "Old home"),
        ("/a.html", "Beside"),
        ("/a/", "Inside"),
        ("/same.html", "Beside"),
        ("/folder/style.css", "p{}"),
    ];
    pages.iter().for_each(|(path, text)| _ = server.visit(path).has(text));
    assert_eq!(server.visit("/A%20B%25%23+%C3%A9.HTM"), old.read("A B%#+é.HTM"));
    server.get("/out.txt").is(404);
    site.import("old", &[]).ok().has("7 unchanged").has("Nothing changes");
}

#[test]
fn an_import_starts_a_site_and_below_a_folder_links_from_the_top_follow() {
    let site = Site::missing();
    site.beside("old").filled(&[
        ("a.html", "<link href=/s.css><a href=/elsewhere>x</a>"),
        ("s.css", "p{background:url('/p.png')}"),
        ("p.png", ""),
    ]);
    site.import("old", &["--dry-run"]).ok();
    assert!(!site.root.exists());
    site.import("old", &["--into", "/docs/"]).ok().has("the link to /elsewhere");
    assert_eq!(site.read("content/docs/a.html"), "<link href=/docs/s.css><a href=/elsewhere>x</a>");
    site.read("content/docs/s.css").has("url('/docs/p.png')");
}

#[test]
fn selectors_are_suggested_and_lift_each_article() {
    let site = Site::with(&[LAYOUT]);
    let old = site
        .beside("old")
        .filled(&[("frames.html", "<html><frameset><frame src=a.html></frameset></html>")]);
    ["a", "b", "c", "index"]
        .iter()
        .for_each(|name| old.write(&format!("{name}.html"), framed(name)));
    site.import("old", &["--dry-run"])
        .ok()
        .has("--layout page --select 'div.story' --strip 'div.share-footer'");
    site.import("old", &["--layout", "none"]).refused().has("no layouts/none.hbs");
    site.import("old", &["--layout", "page", "--select", "div.story", "--strip", ".share-footer"])
        .ok();
    let server = site.serve();
    server.page("/a").has("<main><div class=\"story\"><h1>a</h1>").lacks("Home").lacks("Share");
    assert_eq!(server.page("/frames"), old.read("frames.html"));
    assert_eq!(site.read("content/a.html"), framed("a"));
}

#[test]
fn real_html_goes_into_a_layout_without_spoiling_it() {
    let deep = format!("<html>{}", "<div>".repeat(600));
    let site = Site::with(&[
        LAYOUT,
        ("site.toml", "[[defaults]]\nlayout = 'page'"),
        (
            "content/bare.HTM",
            "<TITLE>Bare</TITLE><TABLE><TR><TD><B>One</DIV></main><!-- never closed",
        ),
        (
            "content/x.html",
            "<?xml version='1.0'?>\n<!DOCTYPE html><html xmlns='x' dir=rtl><head><base href='/deep/'/><style>.man p{}</style></head><body class=man id=top><img src=p.png><a href='#n'>n</a>",
        ),
        ("content/cells.html", "<body><table><tr><td>Menu<td class=text>Story<td>Ad</table>"),
        ("content/cells.html.toml", "select = 'td.text'"),
        ("content/deep.html", &deep),
    ]);
    let server = site.serve();
    server.page("/bare").has("<main><table><tbody><tr><td><b>One<!-- never closed--></b></td></tr></tbody></table></main><footer>Bare");
    server
        .page("/x")
        .has("<html dir=\"rtl\">")
        .has("<body class=\"site man\" id=\"top\">")
        .has("<style>.man p{}</style><img src=\"/deep/p.png\"><a href=\"#n\">")
        .lacks("?xml");
    server.page("/cells").has("<main><div class=\"text\">Story</div></main>");
    assert_eq!(server.page("/deep"), deep);
}

#[test]
fn a_hugo_site_keeps_its_addresses_bundles_and_drafts() {
    let site = Site::with(&[]);
    site.beside("old").filled(&[
        ("hugo.toml", "baseURL = 'https://example.org'\n[permalinks]\nposts = '/:year/:month/:slug/'"),
        ("layouts/index.html", "{{ .Title }}"),
        ("static/logo.svg", "<svg/>"),
        ("content/posts/trip/index.md", "---\ntitle: A Trip\ndate: 2020-05-31T23:00:00-05:00\n---\n![](map.png) [Us](../../About%20Us.md#top)\n\n{{<youtube abc>}} `{{< code >}}`"),
        ("content/posts/trip/map.png", "map"),
        ("content/posts/later.md", "+++\ndate = 2999-01-01\n+++\n"),
        ("content/posts/draft.md", "+++\ndate = 2020-01-01\ndraft = true\n+++\n"),
        ("content/About Us.md", "+++\naliases = ['/who/']\n+++\nWe are"),
        ("content/docs/a.md", "[b](../b/)"),
        ("content/docs/b.md", "B"),
        ("content/bad/_index.md", "---\ndraft: [\n---\n"),
        ("content/bad/secret.md", "Secret"),
    ]);
    let said = site.import("old", &[]);
    said.stdout
        .has("a Hugo site")
        .has("`{{<youtube…` is another tool's shortcode")
        .lacks("more")
        .has("goes with content/bad/_index.md");
    said.refused().has("1 failed");
    let server = site.serve();
    server.page("/2020/05/a-trip/").has("href=\"/about-us/#top\"").has("{{&lt;youtube abc&gt;}}");
    for (path, text) in [
        ("/2020/05/a-trip/map.png", "map"),
        ("/who/", "We are"),
        ("/logo.svg", "svg"),
        ("/docs/a/", "href=\"/docs/b/\""),
    ] {
        server.visit(path).has(text);
    }
    ["/2999/01/later/", "/2020/01/draft/", "/bad/secret"]
        .iter()
        .for_each(|path| _ = server.get(path).is(404));
    assert!(!site.path("layouts").exists());
}

#[test]
fn zola_and_jekyll_sites_keep_theirs() {
    let site = Site::with(&[]);
    site.beside("zola").filled(&[
        ("config.toml", "base_url = 'https://example.org'"),
        (
            "content/blog/_index.md",
            "+++\n+++\n[First](@/blog/2020-01-02_First_post.md) {{ note(a=1) }}",
        ),
        (
            "content/blog/2020-01-02_First_post.md",
            "+++\n[taxonomies]\ntags = ['x']\n+++\nZola text",
        ),
    ]);
    site.beside("jekyll").filled(&[
        ("_config.yml", "title: J"),
        ("_layouts/post.html", "{{ content }}"),
        ("_posts/2019-03-04-hello.markdown", "---\nlayout: post\ncategories: News Local\nredirect_from: /hi/\n---\nJekyll text {% include a.html %}"),
        ("_drafts/idea.md", "---\n---\nIdea"),
    ]);
    site.import("zola", &["--into", "/z"]).ok().has("a Zola site").has("`{{ note(…`");
    site.import("jekyll", &[]).ok().has("a Jekyll site").has("`{% include…`");
    let server = site.serve();
    server.page("/z/blog/").has("href=\"/z/blog/first-post/\"").has("{{ note(a=1) }}");
    server.page("/z/blog/first-post/").has("Zola text").has("2 January 2020");
    server.page("/news/local/2019/03/04/hello.html").has("Jekyll text {% include a.html %}");
    server.visit("/hi/").has("Jekyll text");
    server.get("/drafts/idea").is(404);
}

#[test]
fn a_zip_is_unwrapped_and_one_that_climbs_or_swells_is_refused_whole() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let server = site.serve();
    site.python("import zipfile
for name, files in dict(good={'www/b.html': 'B', '__MACOSX/x': ''}, climbs={'c.html': 'C', '../../x': ''}, swells={'c.html': 'C', 'big': ' ' * 2_000_000}).items():
    with zipfile.ZipFile(name + '.zip', 'w', zipfile.ZIP_DEFLATED) as zip:
        for path, text in files.items(): zip.writestr(path, text)");
    let objects = site.git(&["count-objects"]);
    site.import("climbs.zip", &[]).refused().has("points outside");
    site.import("swells.zip", &["--max-upload", "1"]).refused().has("1 MB at most");
    assert_eq!(site.git(&["count-objects"]), objects);
    site.import("good.zip", &[]).ok().has("www/");
    server.page("/b");
}

#[test]
fn what_was_not_public_does_not_become_so() {
    let site = Site::of_pages(&[("hid/index.md", "draft = true"), ("hid/k.md", "")], &[]);
    site.beside("html").filled(&[("hid/index.html", "New")]);
    site.beside("hugo").filled(&[
        ("hugo.toml", ""),
        ("content/wip/_index.md", "---\ncascade: {draft: true}\n---\n"),
        ("content/wip/a.md", ""),
        ("content/headless.md", "---\nheadless: true\n---\n"),
        ("content/never.md", "---\n_build: {render: never}\n---\n"),
        ("content/later.md", "---\npubdate: 2999-01-01\n---\n"),
        ("content/spaced.md", "---\npublish at: 2999-01-01\n---\n"),
        ("content/bundle/index.md", ""),
        ("content/bundle/notes.md", ""),
    ]);
    site.beside("jekyll").filled(&[
("_config.yml", "exclude: [private]\ncollections: {team: {output: false}}\ndefaults: [{scope: {path: soon}, values: {published: false}}]"),
("private/pay.csv", ""), ("_team/a.md", ""), ("_drafts/d.png", ""), ("_posts/undated.md", ""), ("soon/a.md", ""),
]);
    site.import("html", &[]).stdout.has("content/hid/index.md, which is not public");
    ["hugo", "jekyll"]
        .iter()
        .for_each(|name| _ = site.import(name, &[]).ok().has("did not publish"));
    let server = site.serve();
    server.page("/bundle/");
    let hidden = "hid/k wip/a headless never later spaced bundle/notes private/pay.csv team/a drafts/d.png posts/undated soon/a";
    hidden.split(' ').for_each(|path| _ = server.get(&format!("/{path}")).is(404));
}
