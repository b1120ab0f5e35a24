//! What menus and lists show to an actor.

use super::*;
use crate::site::{Node, TreePath};

fn urls<'s>(nodes: impl IntoIterator<Item = Node<'s>>) -> String {
    nodes.into_iter().map(|node| node.url().to_string()).collect::<Vec<_>>().join(" ")
}

fn menu(authorizer: &Authorizer, lang: &str) -> String {
    urls(authorizer.menu_children(&authorizer.published().root(), lang))
}

#[test]
fn a_menu_has_zoned_pages_and_no_drafts_patterns_or_empty_categories() {
    let pages = [
        ("a.md", ""),
        ("draft.md", "draft = true"),
        ("empty/index.md", "kind = 'category'"),
        ("empty/soon.md", "draft = true"),
        ("full/index.md", "kind = 'category'"),
        ("full/b.md", ""),
        ("pattern.md", "pattern = '/team/:name'"),
        ("private.md", ""),
        ("zone.md", "zones = ['z']"),
    ];
    let site = Fixture::new(&rule("everyone", "private", "level = 'none'"), &pages);
    assert_eq!(menu(&site.visitor(), "en"), "/a /full/ /zone");
    assert_eq!(menu(&site.user("ed", &["editors"]), "en"), "/a /full/ /private /zone");
}

#[test]
fn a_list_goes_to_its_depth_and_has_each_page_once() {
    let pages = [("a.md", ""), ("a/x.md", "parents = ['/b']"), ("a/x/y.md", ""), ("b.md", "")];
    let site = Fixture::new("", &pages);
    let visitor = site.visitor();
    let below = |depth| urls(visitor.listed_descendants(&site.site.root(), None, depth));
    assert_eq!([0, 1, 2, 3].map(below), ["", "/a /b", "/a /a/x /b", "/a /a/x /a/x/y /b"]);
}

#[test]
fn a_walk_reaches_an_open_page_below_one_that_a_rule_hides() {
    let settings =
        [rule("everyone", "a", "level = 'none'"), rule("everyone", "a/open", "level = 'read'")]
            .concat();
    let pages = [
        ("index.md", ""),
        ("a.md", ""),
        ("a/open.md", ""),
        ("a/shut.md", ""),
        ("draft.md", "draft = true"),
        ("draft/b.md", ""),
    ];
    let site = Fixture::new(&settings, &pages);
    let visitor = site.visitor();
    let walked: Vec<_> = visitor
        .walk(site.site.root())
        .map(|(node, depth)| (node.url().to_string(), depth))
        .collect();
    assert_eq!(walked, [("/".to_owned(), 0), ("/a/open".to_owned(), 2)]);
}

#[test]
fn previous_and_next_skip_what_is_not_in_the_menu() {
    let pages = [("a.md", ""), ("b.md", "draft = true"), ("c.md", "nav = false"), ("d.md", "")];
    let site = Fixture::new("", &pages);
    let neighbour = |tree_path, after| {
        urls(
            site.visitor()
                .neighbour(&site.site.node_at(TreePath::new(tree_path).unwrap()).unwrap(), after),
        )
    };
    assert_eq!(neighbour("a", true), "/d");
    assert_eq!(neighbour("d", false), "/a");
    assert_eq!(neighbour("d", true), "");
}

#[test]
fn keywords_are_not_inherited_from_a_page_that_the_actor_may_not_read() {
    let pages = [
        ("a.md", "keywords = ['secret', 'OAK']\nzones = ['z']\nzones_inherit = false"),
        ("a/b.md", "keywords = ['oak']"),
    ];
    let site = Fixture::new("keywords = ['trees']", &pages);
    let node = site.site.node_at(TreePath::new("a/b").unwrap()).unwrap();
    assert_eq!(site.visitor().keywords(&node), ["oak", "trees"]);
    assert_eq!(site.user("ann", &["z"]).keywords(&node), ["oak", "secret", "trees"]);
}

#[test]
fn each_language_lists_its_own_pages_and_a_draft_is_no_translation() {
    let pages = [("a.md", ""), ("a.fr.md", ""), ("b.md", ""), ("b.fr.md", "draft = true")];
    let site = Fixture::new("languages = ['en', 'fr']", &pages);
    let visitor = site.visitor();
    let node = |file| site.site.node_of(&content(file)).unwrap();
    assert_eq!(menu(&visitor, "en"), "/a /b");
    assert_eq!(menu(&visitor, "fr"), node("a.fr.md").url().as_str());
    assert_eq!(urls(visitor.translations(&node("a.fr.md"))), urls(["a.md", "a.fr.md"].map(node)));
    assert_eq!(urls(visitor.translations(&node("b.md"))), "/b");
}
