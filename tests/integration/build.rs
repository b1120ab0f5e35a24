//! `pleach build`.

use std::collections::BTreeSet;

use crate::support::*;

/// Every address that links lead to from the top, as Python's own web server has them.
const CRAWL: &str = "import functools, html, http.server, re, threading, urllib.parse, urllib.request
class Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(*args): pass
server = http.server.ThreadingHTTPServer(('127.0.0.1', 0), functools.partial(Quiet, directory='out'))
threading.Thread(target=server.serve_forever, daemon=True).start()
top = f'http://127.0.0.1:{server.server_port}'
open_url = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
found = [top + '/']
for url in found:
    print(url[len(top):], flush=True)
    answer = open_url(url)
    for link in re.findall(r'<[^>]* (?:href|src)=\"([^\"#]+)', answer.read().decode(errors='ignore')):
        link = urllib.parse.urljoin(answer.url, html.unescape(link))
        if link.startswith(top) and link not in found and not re.search('/_/(admin|submit)|[0-9]/admin', link): found.append(link)
";

fn build(site: &Site) -> CommandOutput {
    site.pleach(&["build", site.beside("out").name()])
}

#[test]
fn any_web_server_can_serve_the_starter_site() {
    let site = Site::missing();
    site.serve().stop();
    build(&site)
        .ok()
        .has("search, whose box is left out")
        .has("pages and ratings from visitors")
        .has("/admin");
    site.python(CRAWL).has("/about/\n").has("/_/theme/site.css").has("/feed.xml").has("/_/tags/");
}

#[test]
fn parts_pictures_and_old_addresses_become_files() {
    let site = Site::of_pages(
        &[("a/index.md", ""), ("moved.md", "aliases = ['/old']\namp = true")],
        &[
            ("content/index.md", "[a](a) [i](a/) [l](l/) [h](h.html) [m](old) [t](t)"),
            ("content/a.md", "Beside"),
            ("content/t.md", "[up](moved) ![](a/p.png?width=8)"),
            ("content/h.html", "<html><meta charset=latin1><a href=\"t\">é</a>"),
        ],
    );
    (0..60).for_each(|number| site.write(&format!("content/l/{number:02}.md"), ""));
    image::RgbImage::new(16, 16).save(site.path("content/a/p.png")).unwrap();
    build(&site).ok();
    assert!(!site.path(".git").exists());
    let found = site.python(CRAWL);
    let found: BTreeSet<_> = found.lines().collect();
    for path in [
        "/a.html",
        "/a/",
        "/l/page.2.html",
        "/l/59/",
        "/h.html",
        "/moved/",
        "/moved/page.amp.html",
        "/a/p.png-width-8.png",
    ] {
        assert!(found.contains(path), "{path} is not in {found:?}");
    }
    let out = site.beside("out");
    out.read("old/index.html").has("url=/moved/");
    assert!(out.read("h/index.html").starts_with('\u{feff}'));
    assert_eq!(image::image_dimensions(out.path("a/p.png-width-8.png")).unwrap(), (8, 8));
}

#[test]
fn nothing_that_a_visitor_may_not_read_is_written_or_left_from_before() {
    let pages = [
        ("open.md", ""),
        ("secret-draft.md", "draft = true\naliases = ['/secret-old']\ntags = ['secret']"),
        ("secret-later.md", "publish_at = 2999-01-01"),
        ("secret-zone/index.md", "zones = ['staff']"),
        ("secret-zone/file.pdf", ""),
        ("secret-soon.md", ""),
    ];
    let site = Site::of_pages(&pages, &[]);
    let closed = with_attributes("zones = ['staff']", "");
    let out = site.beside("out");
    build(&site).ok().has("1 of the pages are not for visitors").has("2999");
    out.read("secret-soon/index.html").has("Text of");
    site.write("content/secret-soon.md", closed);
    out.write("CNAME", "example.org");
    build(&site).ok();
    assert_eq!(CommandOutput::of(out.command("grep").args(["-ril", "secret", "."]), "").stdout, "");
    assert!(!out.path("secret-soon").exists() && out.path("CNAME").exists());
    site.pleach(&["build", site.home().to_str().unwrap()]).refused().has("no build wrote");
    site.pleach(&["build", site.path("content/out").to_str().unwrap()])
        .refused()
        .has("part of the site");
}

#[test]
fn errors_fail_the_build_and_broken_settings_leave_the_last_one() {
    let site = Site::of_pages(&[("a.md", ""), ("b.md", "oops =")], &[]);
    let out = site.beside("out");
    let ran = site.pleach(&["build", out.name()]);
    ran.stdout.has("content/b.md:2");
    ran.refused().has("left pages out");
    site.write("site.toml", "[access]\ndefault =");
    site.pleach(&["build", out.name()]).refused().has("nothing is built: site.toml:2");
    out.read("a/index.html").has("Text of a.md");
}
