//! The library, with no server.

use std::time::{Duration, SystemTime};

use pleach::{Kind, Page, Tree};

use crate::support::*;

fn urls<'t>(pages: impl Iterator<Item = Page<'t>>) -> String {
    pages.map(Page::url).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_tree_has_lookups_a_walk_and_subsets() {
    let pages = [
        ("a/b.md", "id = 'bee'\ntags = ['x']"),
        ("a/b/c.md", ""),
        ("a/é.md", ""),
        ("d.md", "weight = 1\nparents = ['bee']"),
        ("hidden.md", "draft = true"),
    ];
    let folder = Site::of_pages(&pages, &[]);
    let tree: Tree = pleach::Site::open(folder.name()).unwrap().tree();
    assert_eq!(urls(tree.walk()), "/ /d /a/ /a/b /a/b/c /a/%C3%A9");
    let page = tree.by_id("bee").unwrap();
    assert_eq!(
        (page.kind(), page.depth(), page.tags(), page.parent().map(Page::url)),
        (Kind::Page, 2, &["x".to_owned()][..], Some("/a/"))
    );
    assert_eq!(urls(page.children()), "/d /a/b/c");
    assert_eq!(tree.by_url("/a/é").map(Page::title), Some("É"));
    assert!(tree.by_url("/hidden").is_none());

    let branch = tree.branch("a");
    assert_eq!(urls(branch.to_depth(1).walk()), "/a/ /a/b /a/%C3%A9");
    assert!(branch.root().unwrap().parent().is_none() && branch.by_id("d").is_none());
    assert_eq!(urls(tree.filter(|page| page.id() != "bee").walk()), "/ /d /a/ /a/%C3%A9");
    assert!(tree.branch("nothing").root().is_none());
}

#[test]
fn a_page_is_rendered_as_the_server_would_at_any_time() {
    let folder = Site::of_pages(
        &[("a.md", ""), ("later.md", "publish_at = 2100-01-01"), ("z.md", "zones = ['z']")],
        &[],
    );
    let site = pleach::Site::open(folder.name()).unwrap();
    assert!(!folder.path(".git").exists());
    assert_eq!(site.render("/a.html").unwrap(), Some(folder.serve().page("/a")));
    assert_eq!([site.render("/later").unwrap(), site.render("/z").unwrap()], [None, None]);
    let then = site.at(SystemTime::UNIX_EPOCH + Duration::from_secs(4_102_444_800));
    then.render("/later").unwrap().unwrap().has("Text of later.md");
    pleach::Site::open(folder.path("content")).unwrap_err().to_string().has("no content/ folder");
}
