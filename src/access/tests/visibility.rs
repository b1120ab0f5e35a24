//! What an actor sees of a page: levels, zones, drafts, schedules and previews.

use super::Visibility::{Hidden, Open, Overview, Zoned};
use super::*;
use crate::site::TreePath;

#[test]
fn the_level_decides_how_much_shows_and_a_zone_shows_no_more_than_that() {
    for (default, plain, zoned) in
        [("none", Hidden, Hidden), ("overview", Overview, Zoned), ("read", Open, Zoned)]
    {
        let settings = format!("[access]\ndefault = '{default}'");
        let visitor = Fixture::new(&settings, &[("a.md", ""), ("z.md", "zones = ['z']")]).visitor();
        assert_eq!(visibility(&visitor, "a.md"), plain, "{default}");
        assert_eq!(visibility(&visitor, "z.md"), zoned, "{default}");
    }
}

#[test]
fn nested_zones_each_need_one_of_their_groups() {
    let pages = [("a/index.md", "zones = ['staff', 'board']"), ("a/pay.md", "zones = ['hr']")];
    let site = Fixture::new("", &pages);
    for (groups, expected) in [
        (&["board"][..], [Open, Zoned]),
        (&["hr"], [Zoned, Zoned]),
        (&["STAFF", "hr"], [Open, Open]),
        (&["reviewers"], [Zoned, Zoned]),
        (&["admins"], [Open, Open]),
    ] {
        let ann = site.user("ann", groups);
        assert_eq!(pages.map(|(file, _)| visibility(&ann, file)), expected, "{groups:?}");
    }
}

#[test]
fn a_zone_can_stop_at_its_own_page() {
    let pages = [("a/index.md", "zones = ['staff']\nzones_inherit = false"), ("a/b.md", "")];
    let visitor = Fixture::new("", &pages).visitor();
    assert_eq!(pages.map(|(file, _)| visibility(&visitor, file)), [Zoned, Open]);
}

#[test]
fn drafts_unreadable_pages_and_all_below_them_are_hidden_even_from_admins() {
    let pages = [("a.md", "draft = true"), ("a/b.md", ""), ("c.md", "zones = [")];
    let admin = Fixture::new("", &pages).user("root", &["admins"]);
    assert_eq!(pages.map(|(file, _)| visibility(&admin, file)), [Hidden; 3]);
    assert_eq!(
        admin
            .visibility_when_live(&admin.published().node_at(TreePath::new("a").unwrap()).unwrap()),
        Open
    );
}

#[test]
fn a_schedule_includes_its_start_and_not_its_end() {
    let schedule = "publish_at = 2031-01-01T09:00:00Z\nexpire_at = 2031-01-01T10:00:00Z";
    let pages = [("a.md", schedule), ("a/b.md", "expire_at = 2099-01-01")];
    let site = Fixture::new("", &pages);
    for (time, expected) in
        [("08:59:59", Hidden), ("09:00:00", Open), ("09:59:59", Open), ("10:00:00", Hidden)]
    {
        let visitor = at(site.visitor(), &format!("2031-01-01T{time}Z"));
        assert_eq!(pages.map(|(file, _)| visibility(&visitor, file)), [expected; 2], "{time}");
    }
}

#[test]
fn a_folder_with_no_index_shows_only_if_something_in_it_does() {
    let site = Fixture::new("", &[("plans/a.md", "draft = true"), ("news/a.md", "")]);
    let folder = |tree_path| {
        site.visitor().visibility_of(&site.site.node_at(TreePath::new(tree_path).unwrap()).unwrap())
    };
    assert_eq!(folder("plans/"), Hidden);
    assert_eq!(folder("news/"), Open);
}

#[test]
fn a_static_copy_leaves_out_what_would_take_a_login() {
    let pages = [("a.md", ""), ("brief.md", ""), ("z.md", "zones = ['z']")];
    let site = Fixture::new(&rule("everyone", "brief", "level = 'overview'"), &pages);
    let visitor = site.visitor().offline();
    assert_eq!(pages.map(|(file, _)| visibility(&visitor, file)), [Open, Hidden, Hidden]);
}

#[test]
fn submitting_and_rating_need_comment_an_open_page_and_a_server() {
    let pages = [
        ("a/index.md", "ratings = true"),
        ("plain.md", ""),
        ("shut/index.md", "ratings = true"),
        ("z/index.md", "ratings = true\nzones = ['z']"),
    ];
    let settings =
        format!("[access]\ndefault = 'comment'\n{}", rule("everyone", "shut", "level = 'read'"));
    let site = Fixture::new(&settings, &pages);
    let allowed = |visitor: Authorizer| {
        pages.map(|(file, _)| {
            let node = site.site.node_of(&content(file)).unwrap();
            assert_eq!(visitor.may_rate(&node), visitor.may_submit_under(&node), "{file}");
            visitor.may_rate(&node)
        })
    };
    assert_eq!(allowed(site.visitor()), [true, false, false, false]);
    assert_eq!(allowed(site.visitor().offline()), [false; 4]);
}

#[test]
fn a_preview_keeps_the_published_zones_and_adds_its_own() {
    let site = Fixture::new("", &[("a/index.md", "zones = ['z']"), ("a/b.md", ""), ("c.md", "")]);
    let preview = site.propose(&[("a/index.md", ""), ("c.md", "zones = ['z']")], &[]).after;
    let visitor = site.visitor().with_preview(preview.clone());
    for file in ["a/index.md", "a/b.md", "c.md"] {
        assert_eq!(
            visitor.visibility_of(&preview.node_of(&content(file)).unwrap()),
            Zoned,
            "{file}"
        );
    }
}

#[test]
fn publishing_a_draft_in_a_preview_shows_its_subpages_only_to_their_editors() {
    let site = Fixture::new("", &[("a.md", "draft = true"), ("a/b.md", "")]);
    let preview = site.propose(&[("a.md", "")], &[]).after;
    let seen_by = |authorizer: Authorizer| {
        let authorizer = authorizer.with_preview(preview.clone());
        ["a", "a/b"].map(|tree_path| {
            authorizer.visibility_of(&preview.node_at(TreePath::new(tree_path).unwrap()).unwrap())
        })
    };
    assert_eq!(seen_by(site.visitor()), [Open, Hidden]);
    assert_eq!(seen_by(site.user("ed", &["editors"])), [Open, Open]);
}
