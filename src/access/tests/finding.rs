//! What an actor finds at a URL.

use super::*;
use crate::access::Found;
use crate::site::TreePath;

fn find_in(site: &Site, authorizer: &Authorizer, url: &str) -> String {
    match authorizer.find(site, url) {
        Found::Page(node, None) => format!("page {}", node.title()),
        Found::Page(node, Some(captures)) => format!("page {} {}", node.title(), captures["name"]),
        Found::Overview(node) => format!("overview {}", node.title()),
        Found::Closed(Some(node)) => format!("closed {}", node.title()),
        Found::Closed(None) => "closed".into(),
        Found::Redirect(target) => format!("redirect {target}"),
        Found::Asset(file, _) => format!("asset {file}"),
        Found::Missing => "missing".into(),
    }
}

fn find(authorizer: &Authorizer, url: &str) -> String {
    find_in(authorizer.published(), authorizer, url)
}

#[test]
fn pages_and_their_assets_answer_by_their_visibility() {
    let files = [
        ("open/index.md", "title = 'Open'"),
        ("open/p.png", ""),
        ("brief/index.md", "title = 'Brief'"),
        ("brief/p.png", ""),
        ("zone/index.md", "title = 'Zone'\nzones = ['z']"),
        ("zone/p.png", ""),
        ("draft/index.md", "draft = true"),
        ("draft/p.png", ""),
        ("404.md", ""),
    ];
    let visitor = Fixture::new(&rule("everyone", "brief", "level = 'overview'"), &files).visitor();
    for (url, expected) in [
        ("/open/", "page Open"),
        ("/open/p.png", "asset content/open/p.png"),
        ("/brief/", "overview Brief"),
        ("/brief/p.png", "closed"),
        ("/zone/", "closed Zone"),
        ("/zone/p.png", "closed"),
        ("/draft/", "missing"),
        ("/draft/p.png", "missing"),
        ("/404", "missing"),
        ("/nothing", "missing"),
    ] {
        assert_eq!(find(&visitor, url), expected, "{url}");
    }
}

#[test]
fn an_alias_does_not_reveal_a_hidden_page() {
    let pages = [("a.md", "aliases = ['/old-a']"), ("b.md", "aliases = ['/old-b']\ndraft = true")];
    let visitor = Fixture::new("", &pages).visitor();
    assert_eq!(find(&visitor, "/old-a"), "redirect /a");
    assert_eq!(find(&visitor, "/old-b"), "missing");
}

#[test]
fn redirects_are_followed_only_through_pages_that_are_open() {
    let pages = [
        ("a.md", "redirect = '/b#top'"),
        ("b.md", "redirect = '/c'\nzones = ['z']"),
        ("c.md", ""),
        ("d.md", "redirect = '/e'"),
        ("e.md", "redirect = '/c'\ndraft = true"),
    ];
    let site = Fixture::new("", &pages);
    assert_eq!(find(&site.user("ann", &["z"]), "/a"), "redirect /c#top");
    assert_eq!(find(&site.visitor(), "/a"), "redirect /b#top");
    assert_eq!(find(&site.visitor(), "/d"), "redirect /e");
    assert_eq!(
        site.visitor().link_to(&site.site.node_at(TreePath::new("b").unwrap()).unwrap()),
        "/b"
    );
}

#[test]
fn the_index_stands_in_for_a_home_page_that_is_not_due() {
    let pages = [
        ("index.md", "title = 'Index'"),
        ("sale.md", "title = 'Sale'\nhome = true\npublish_at = 2031-01-01T00:00:00Z"),
    ];
    let site = Fixture::new("", &pages);
    assert_eq!(find(&at(site.visitor(), "2030-01-01T00:00:00Z"), "/"), "page Index");
    assert_eq!(find(&at(site.visitor(), "2032-01-01T00:00:00Z"), "/"), "page Sale");
}

#[test]
fn a_pattern_answers_for_a_hidden_page_as_for_a_missing_one() {
    let pages = [
        ("person.md", "title = 'Person'\npattern = '/team/:name'"),
        ("team/boss.md", "title = 'Boss'"),
        ("team/spy.md", "draft = true"),
        ("old.md", "pattern = '/old/*'\nredirect = '/:rest'"),
    ];
    let visitor = Fixture::new("", &pages).visitor();
    assert_eq!(find(&visitor, "/team/boss"), "page Boss");
    assert_eq!(find(&visitor, "/team/spy"), "page Person \"spy\"");
    assert_eq!(find(&visitor, "/team/ann"), "page Person \"ann\"");
    assert_eq!(find(&visitor, "/old//example.org"), "redirect /example.org");
}

#[test]
fn a_preview_opens_the_drafts_that_its_change_touches_and_no_others() {
    let site = Fixture::new("", &[("other.md", "draft = true"), ("other/old.png", "")]);
    let written = [("new.md", "title = 'New'\ndraft = true"), ("other/new.png", "")];
    let preview = site.propose(&written, &[]).after;
    let visitor = site.visitor().with_preview(preview.clone());
    for (url, expected) in [
        ("/new", "page New"),
        ("/other/new.png", "asset content/other/new.png"),
        ("/other", "missing"),
        ("/other/old.png", "missing"),
    ] {
        assert_eq!(find_in(&preview, &visitor, url), expected, "{url}");
    }
}
