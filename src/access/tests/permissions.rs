//! Levels and rights: groups, rules, the two models, ownership and resolvers.

use super::*;
use crate::access::{RemovedAccount, audit, mentions_of};

const PER_ITEM: &str = "[access]\nmodel = 'per-item'\n";

#[test]
fn the_built_in_groups_give_their_levels_and_rights() {
    let site = Fixture::new("", &[("a.md", "")]);
    for (group, expected_level, expected_rights) in [
        ("staff", Level::Read, &[][..]),
        ("editors", Level::Edit, &[Right::Clone]),
        ("Reviewers", Level::Delete, &Right::ALL),
        ("admins", Level::Admin, &Right::ALL),
    ] {
        let ann = site.user("ann", &[group]);
        assert_eq!(level(&ann, "a.md"), expected_level, "{group}");
        assert_eq!(rights(&ann, "a.md"), expected_rights, "{group}");
    }
    assert_eq!(level(&site.visitor(), "a.md"), Level::Read);
    assert_eq!(level(&site.authorizer(Actor::Operator), "a.md"), Level::Admin);
}

#[test]
fn a_visitor_never_has_more_than_comment() {
    let site = Fixture::new(&rule("everyone", "**", "level = 'admin'\nrights = ['clone']"), &[]);
    assert_eq!(level(&site.visitor(), "a.md"), Level::Comment);
    assert!(rights(&site.visitor(), "a.md").is_empty());
    assert!(site.visitor().may_use_editing_tools().is_err());
    assert_eq!(level(&site.user("ann", &[]), "a.md"), Level::Admin);
}

#[test]
fn the_default_never_makes_an_admin() {
    let mut settings = crate::site::Settings::default();
    settings.access.default = Level::Admin;
    let blobs = MemoryBlobs::default();
    let site = Site::default().with_changes(&FileChanges::new(), settings.into(), &blobs);
    let ann = Authorizer::new(Actor::User(user("ann", &[]).into()), site, Arc::default());
    assert_eq!(level(&ann, "a.md"), Level::Delete);
}

#[test]
fn a_rule_applies_only_to_those_it_names() {
    for (who, expected) in [
        ("everyone", [true, true, true]),
        ("members", [false, true, true]),
        ("user:ANN", [false, true, false]),
        ("group:Staff", [false, false, true]),
    ] {
        let site = Fixture::new(&rule(who, "a", "level = 'none'"), &[]);
        let actors = [site.visitor(), site.user("ann", &[]), site.user("bob", &["staff"])];
        assert_eq!(actors.map(|actor| level(&actor, "a.md") == Level::None), expected, "{who}");
    }
}

#[test]
fn with_inheritance_the_highest_level_wins_in_any_order_and_rights_add_up() {
    let wide = rule("members", "help", "level = 'edit'\nrights = ['scripts']");
    let narrow = rule("members", "help/faq", "level = 'none'\nrights = ['publish']");
    for settings in [format!("{wide}{narrow}"), format!("{narrow}{wide}")] {
        let ann = Fixture::new(&settings, &[]).user("ann", &[]);
        assert_eq!(level(&ann, "help/faq/a.md"), Level::Edit);
        assert_eq!(rights(&ann, "help/faq/a.md"), [Right::Publish, Right::Scripts]);
        assert_eq!(rights(&ann, "help/b.md"), [Right::Scripts]);
        assert_eq!(level(&ann, "news.md"), Level::Read);
    }
}

#[test]
fn per_item_the_first_rule_with_a_level_wins_and_covers_nothing_below() {
    let rights_only = rule("members", "help", "rights = ['scripts']");
    let low = rule("members", "help", "level = 'overview'");
    let high = rule("members", "help", "level = 'edit'\nrights = ['publish']");

    let ann = Fixture::new(&format!("{PER_ITEM}{rights_only}{low}{high}"), &[]).user("ann", &[]);
    assert_eq!(level(&ann, "help.md"), Level::Overview);
    assert_eq!(rights(&ann, "help.md"), [Right::Scripts]);
    assert_eq!(level(&ann, "help/a.md"), Level::Read);

    let ann = Fixture::new(&format!("{PER_ITEM}{high}{low}"), &[]).user("ann", &[]);
    assert_eq!(level(&ann, "help.md"), Level::Edit);
}

#[test]
fn a_rule_lowers_a_built_in_group_only_per_item_and_never_an_admin() {
    let closed = rule("everyone", "a", "level = 'none'");
    let inherit = Fixture::new(&closed, &[]);
    assert_eq!(level(&inherit.user("rev", &["reviewers"]), "a.md"), Level::Delete);

    let per_item = Fixture::new(&format!("{PER_ITEM}{closed}"), &[]);
    let reviewer = per_item.user("rev", &["reviewers"]);
    assert_eq!(level(&reviewer, "a.md"), Level::None);
    assert_eq!(rights(&reviewer, "a.md"), [Right::Clone]);
    assert_eq!(level(&reviewer, "b.md"), Level::Delete);
    assert_eq!(level(&per_item.user("root", &["admins"]), "a.md"), Level::Admin);
}

#[test]
fn the_admin_level_brings_publish_and_scripts_and_no_path_limits_clone() {
    let settings = [
        rule("user:ann", "help", "level = 'admin'"),
        rule("user:bob", "help", "rights = ['clone']"),
    ]
    .concat();
    let site = Fixture::new(&settings, &[]);
    assert_eq!(rights(&site.user("ann", &[]), "help/a.md"), [Right::Publish, Right::Scripts]);
    assert!(rights(&site.user("ann", &[]), "news.md").is_empty());
    assert_eq!(rights(&site.user("bob", &[]), "news.md"), [Right::Clone]);
}

#[test]
fn an_owner_gains_only_what_a_rule_for_owners_gives() {
    let pages = [("blog/a.md", "owner = 'Ann'"), ("blog/b.md", ""), ("c.md", "owner = 'ann'")];
    let site = Fixture::new(&rule("owner", "blog", "level = 'edit'"), &pages);
    let ann = site.user("ann", &[]);
    assert_eq!(level(&ann, "blog/a.md"), Level::Edit);
    assert_eq!(level(&ann, "blog/b.md"), Level::Read);
    assert_eq!(level(&ann, "c.md"), Level::Read);
    assert_eq!(level(&site.user("bob", &[]), "blog/a.md"), Level::Read);
}

#[test]
fn a_resolver_that_forbids_reading_forbids_editing_and_does_not_bind_an_admin() {
    let site = Fixture::new("", &[("a.md", "secret = true"), ("b.md", "")]).with_hook(
        r#"fn resolvers() { [#{ id: "hide", chain: "permission" }] }
           fn hide(q) { if q.permission == "read" && q.fields.secret == true { false } }"#,
    );
    let editor = site.user("ed", &["editors"]);
    assert_eq!(level(&editor, "a.md"), Level::Overview);
    assert_eq!(level(&editor, "b.md"), Level::Edit);
    assert_eq!(level(&site.user("root", &["admins"]), "a.md"), Level::Admin);
}

#[test]
fn a_resolver_that_fails_denies_even_if_a_later_one_would_allow() {
    let site = Fixture::new("", &[]).with_hook(
        r#"fn resolvers() { [#{ id: "broken", chain: "permission", weight: "top" }] }
           fn broken(q) { "maybe" }"#,
    );
    let editor = site.user("ed", &["editors"]);
    assert_eq!(level(&editor, "a.md"), Level::None);
    assert_eq!(editor.explain(Item::Site)[1].because, "the resolver `broken` failed");
}

#[test]
fn an_ownership_resolver_adds_owners() {
    let settings = rule("owner", "**", "level = 'edit'");
    let site = Fixture::new(&settings, &[("a.md", "helpers = ['bob']")]).with_hook(
        r#"fn resolvers() { [#{ id: "co_owners", chain: "ownership" }] }
           fn co_owners(q) { if q.user in (q.fields.helpers ?? []) { true } }"#,
    );
    assert_eq!(level(&site.user("bob", &[]), "a.md"), Level::Edit);
    assert_eq!(level(&site.user("ann", &[]), "a.md"), Level::Read);
}

#[test]
fn each_decision_names_what_made_it() {
    let site = Fixture::new(&rule("user:ann", "a", "level = 'delete'"), &[("a.md", "")]);
    let explain = |authorizer: Authorizer, permission: &str| {
        let decisions = authorizer.explain(Item::File(&content("a.md")));
        let decision = decisions.iter().find(|decision| decision.permission == permission).unwrap();
        format!("{}: {}", decision.allowed, decision.because)
    };
    let ann = || site.user("ann", &["editors"]);
    assert_eq!(explain(ann(), "edit"), "true: the rule at site.toml:1 gives the `delete` level");
    assert_eq!(explain(ann(), "clone"), "true: the group editors gives it");
    assert_eq!(explain(ann(), "publish"), "false: no rule or group gives it");
    assert_eq!(explain(ann(), "owner"), "false: they are not its `owner`");
    assert_eq!(explain(site.visitor(), "read"), "true: the site's default gives the `read` level");
    assert_eq!(explain(site.visitor(), "edit"), "false: it needs an account");
}

#[test]
fn the_audit_reports_useless_rules_and_clones_that_reveal_a_zone() {
    let settings = [
        rule("members", "nowhere", "level = 'edit'"),
        rule("members", "a", "level = 'read'"),
        rule("members", "b", "level = 'edit'"),
    ]
    .concat();
    let site = Fixture::new(&settings, &[("a.md", ""), ("b.md", "zones = ['staff']")]);
    let users = [user("ed", &["editors"]), user("sam", &["editors", "staff"])];

    let problems = audit(&site.site, &site.hooks, &users);
    let locations: Vec<_> =
        problems.iter().map(|problem| format!("{}:{}", problem.path, problem.line)).collect();
    assert_eq!(locations, ["site.toml:1", "site.toml:5", "content/b.md:1"]);
    assert!(problems[0].message.contains("its paths match nothing"));
    assert!(problems[1].message.contains("decide the same without it"));
    assert!(problems[2].message.starts_with("ed may not read this page"));
}

#[test]
fn owners_rules_and_resolvers_go_by_id_and_not_by_name() {
    let settings = [
        rule("owner", "**", "level = 'edit'"),
        rule("user:ann", "old-rule", "level = 'edit'"),
        rule("user:Ann+2", "new-rule", "level = 'edit'"),
    ];
    let pages = [
        ("old-owner.md", "owner = 'ann'"),
        ("old-rule.md", ""),
        ("old-helper.md", "helpers = ['ann']"),
        ("new-owner.md", "owner = 'ann+2'"),
        ("new-rule.md", ""),
        ("new-helper.md", "helpers = ['ann+2']"),
    ];
    let site = Fixture::new(&settings.concat(), &pages).with_hook(
        r#"fn resolvers() { [#{ id: "co_owners", chain: "ownership" }] }
           fn co_owners(q) { if q.user in (q.fields.helpers ?? []) { true } }"#,
    );
    let first = site.user("ann", &[]);
    let second =
        site.authorizer(Actor::User(User { id: "ann+2".into(), ..user("ann", &[]) }.into()));

    for (file, _) in pages {
        assert_eq!(level(&first, file) == Level::Edit, file.starts_with("old"), "{file}");
        assert_eq!(level(&second, file) == Level::Edit, file.starts_with("new"), "{file}");
    }
    assert!(second.may_manage_account(Some("ann+2"), false).is_ok());
    assert!(first.may_manage_account(Some("ann+2"), false).is_err());
}

#[test]
fn only_owners_and_rules_that_name_a_removed_account_are_reported() {
    let settings =
        [rule("user:bob", "a", "level = 'edit'"), rule("user:cy", "a", "level = 'edit'")];
    let pages = [("a.md", "owner = 'ANN'"), ("b.md", "owner = 'ann+2'"), ("c.md", "owner = 'cy'")];
    let site = Fixture::new(&settings.concat(), &pages);
    let removed = [
        RemovedAccount { id: "ann".into(), successor: Some("ann+2".into()) },
        RemovedAccount { id: "Bob".into(), successor: None },
    ];

    let mentions = mentions_of(&site.site, &removed).concat();
    assert_eq!(
        mentions.iter().map(ToString::to_string).collect::<Vec<_>>(),
        [
            "content/a.md:1: warning: the owner `ann` is a removed account: for the account that \
             has its name now, write `ann+2`",
            "site.toml:1: warning: `user:Bob` is a removed account: name another, or take it out",
        ]
    );
}
