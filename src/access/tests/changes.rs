//! Who may read sources, and touch, propose and publish files.

use super::*;

impl Fixture {
    fn may_propose(
        &self,
        authorizer: &Authorizer,
        written: &[(&str, &str)],
        deleted: &[&str],
    ) -> Result<(), Denied> {
        let proposal = self.propose(written, deleted);
        authorizer.may_propose(&proposal.changes, &self.site, &proposal.after)
    }
}

#[test]
fn a_source_is_for_its_editors_within_its_zone_and_for_whoever_may_clone() {
    let settings = rule("members", "help", "level = 'edit'");
    let site = Fixture::new(&settings, &[("help/a.md", ""), ("help/z.md", "zones = ['z']")]);
    let files = ["content/help/a.md", "content/help/z.md", "content/b.md", "site.toml"];
    let readable = |groups: &[&str]| {
        files.map(|file| site.user("ann", groups).may_read_source(&path(file)).is_ok())
    };
    assert_eq!(readable(&[]), [true, false, false, false]);
    assert_eq!(readable(&["z"]), [true, true, false, false]);
    assert_eq!(readable(&["editors"]), [true; 4]);
}

#[test]
fn deleting_a_published_file_needs_the_delete_level() {
    let site = Fixture::new("", &[("a.md", "")]);
    let editor = site.user("ed", &["editors"]);
    editor.may_touch(&content("a.md"), false).unwrap();
    editor.may_touch(&content("unpublished.md"), true).unwrap();
    assert_eq!(
        refusal(editor.may_touch(&content("a.md"), true)),
        "ed may not delete content/a.md: that needs the `delete` level"
    );
    site.user("rev", &["reviewers"]).may_touch(&content("a.md"), true).unwrap();
    assert_eq!(
        refusal(site.visitor().may_touch(&content("a.md"), false)),
        "a visitor may not change content/a.md: that needs the `edit` level"
    );
}

#[test]
fn code_settings_and_gits_dotfiles_need_a_site_admin_who_gave_a_password() {
    let site = Fixture::new(&rule("user:ann", "help", "level = 'admin'"), &[]);
    let by_cookie = User { by_cookie: true, ..user("root", &["admins"]) };
    let by_cookie = site.authorizer(Actor::User(by_cookie.into()));
    for file in ["site.toml", "layouts/page.hbs", "content/help/.GitIgnore"].map(path) {
        assert!(!site.user("ann", &[]).may_touch(&file, false).unwrap_err().needs_password());
        assert!(by_cookie.may_touch(&file, false).unwrap_err().needs_password());
        site.user("root", &["admins"]).may_touch(&file, false).unwrap();
    }
    by_cookie.may_touch(&content("a.md"), false).unwrap();
}

#[test]
fn a_rating_takes_a_higher_level_unless_it_goes_with_its_page() {
    let rating = "a.ratings/1.md";
    let site = Fixture::new("", &[("a.md", "ratings = true"), (rating, "score = 1")]);
    let reviewer = site.user("rev", &["reviewers"]);
    assert!(site.user("ed", &["editors"]).may_touch(&content(rating), false).is_err());
    reviewer.may_touch(&content(rating), false).unwrap();
    assert!(refusal(site.may_propose(&reviewer, &[], &[rating])).ends_with("the `admin` level"));
    site.may_propose(&reviewer, &[], &["a.md", rating]).unwrap();
}

#[test]
fn only_an_admin_changes_zones_or_an_owner() {
    let site = Fixture::new("", &[("a.md", "zones = ['z']\nowner = 'ann'")]);
    let reviewer = site.user("rev", &["reviewers", "z"]);
    site.may_propose(&reviewer, &[("a.md", "zones = ['z']\nowner = 'ann'\ntitle = 'A'")], &[])
        .unwrap();
    for attributes in [
        "owner = 'ann'",
        "zones = ['z', 'y']\nowner = 'ann'",
        "zones = ['z']\nzones_inherit = false\nowner = 'ann'",
        "zones = ['z']\nowner = 'rev'",
    ] {
        assert_eq!(
            refusal(site.may_propose(&reviewer, &[("a.md", attributes)], &[])),
            "rev may not change the zones or the owner of content/a.md: \
             that needs the `admin` level"
        );
        site.may_propose(&site.user("root", &["admins"]), &[("a.md", attributes)], &[]).unwrap();
    }
}

#[test]
fn a_new_page_is_its_creators_unless_they_may_publish_it() {
    let site = Fixture::new("", &[]);
    let editor = site.user("ed", &["editors"]);
    site.may_propose(&editor, &[("a.md", "owner = 'ed'")], &[]).unwrap();
    site.may_propose(&editor, &[("a.md", "owner = 'ann'")], &[]).unwrap_err();
    site.may_propose(&site.user("rev", &["reviewers"]), &[("a.md", "owner = 'ann'")], &[]).unwrap();
}

#[test]
fn only_an_admin_sets_zones_but_others_may_propose_what_loses_them() {
    let page = "title = 'Pay'";
    let defaults = "[[defaults]]\npaths = ['club']\nzones = ['club']";
    let pages = [("z/index.md", "zones = ['z']"), ("z/pay.md", page), ("club/a.md", "")];
    let site = Fixture::new(defaults, &pages);
    let reviewer = site.user("rev", &["reviewers", "z"]);
    site.may_propose(&reviewer, &[("pay.md", page)], &["z/pay.md"]).unwrap();
    site.may_propose(&reviewer, &[("a.md", "")], &["club/a.md"]).unwrap();
    site.may_propose(&reviewer, &[], &["z/index.md"]).unwrap();

    // A move is recognised by an alias for the old URL, too.
    for (file, attributes) in [("z/index.md", ""), ("y/index.md", "aliases = ['/z/']")] {
        let deleted = if file == "z/index.md" { &[][..] } else { &["z/index.md"] };
        assert!(
            refusal(site.may_propose(&reviewer, &[(file, attributes)], deleted))
                .contains("the zones")
        );
    }
}

#[test]
fn claiming_a_url_or_a_parent_needs_edit_there() {
    let pages = [("mine/a.md", ""), ("mine/old.md", "aliases = ['/z']"), ("theirs/b.md", "")];
    let site = Fixture::new(&rule("user:ed", "mine", "level = 'edit'"), &pages);
    let editor = site.user("ed", &[]);
    for (claim, action) in [
        ("url = '/theirs/c'", "claim the address /theirs/c"),
        ("aliases = ['/theirs/b']", "claim the address /theirs/b"),
        ("home = true", "claim the address / "),
        ("pattern = '/theirs/:x'", "claim the address /theirs/*"),
        ("parents = ['/theirs/']", "list content/mine/a.md under /theirs/"),
    ] {
        let message = refusal(site.may_propose(&editor, &[("mine/a.md", claim)], &[]));
        assert!(message.contains(action), "{message}");
    }
    site.may_propose(&editor, &[("mine/a.md", "slug = 'b'\npattern = '/mine/:x'")], &[]).unwrap();

    // A claim that the page already had is not checked again.
    site.may_propose(&editor, &[("mine/old.md", "aliases = ['/z']\ntitle = 'Z'")], &[]).unwrap();
}

#[test]
fn a_file_of_another_format_cannot_replace_a_page_that_the_actor_may_not_edit() {
    let site = Fixture::new(&rule("user:ed", "*.html", "level = 'edit'"), &[("a.md", "")]);
    let editor = site.user("ed", &[]);
    site.may_propose(&editor, &[("b.html", "")], &[]).unwrap();
    assert_eq!(
        refusal(site.may_propose(&editor, &[("a.html", "")], &[])),
        "ed may not replace content/a.md with content/a.html: that needs the `edit` level"
    );
}

#[test]
fn only_an_admin_of_the_whole_site_makes_a_symbolic_link() {
    let site = Fixture::new(&rule("user:ann", "help", "level = 'admin'"), &[]);
    let Proposal { mut changes, after } = site.propose(&[("help/link", "")], &[]);
    changes.values_mut().flatten().for_each(|entry| entry.mode = crate::site::FileMode::Link);
    let verdict = site.user("ann", &[]).may_propose(&changes, &site.site, &after);
    assert!(refusal(verdict).contains("change the link or submodule content/help/link"));
    site.user("root", &["admins"]).may_propose(&changes, &site.site, &after).unwrap();
}

#[test]
fn publishing_needs_the_right_on_every_file() {
    let site = Fixture::new(&rule("user:ann", "help", "level = 'edit'\nrights = ['publish']"), &[]);
    let ann = site.user("ann", &[]);
    ann.may_publish(&[content("help/a.md")]).unwrap();
    assert_eq!(
        refusal(ann.may_publish(&[content("help/a.md"), content("news.md")])),
        "ann may not publish content/news.md: that needs the `publish` right"
    );

    // A change with no files takes the right anywhere at all.
    ann.may_publish([]).unwrap();
    site.user("ed", &["editors"]).may_publish([]).unwrap_err();
}

#[test]
fn the_editing_tools_are_for_those_who_could_edit_something() {
    let site = Fixture::new(&rule("group:support", "help", "level = 'edit'"), &[]);
    site.user("ann", &["support"]).may_use_editing_tools().unwrap();
    site.user("ed", &["editors"]).may_use_editing_tools().unwrap();
    site.user("bob", &["staff"]).may_use_editing_tools().unwrap_err();
}

#[test]
fn users_manage_their_own_account_and_admins_any() {
    let site = Fixture::new("", &[]);
    let ann = site.user("ann", &["reviewers"]);
    ann.may_manage_account(Some("ANN"), true).unwrap();
    ann.may_manage_account(Some("bob"), false).unwrap_err();
    ann.may_manage_account(None, false).unwrap_err();
    site.user("root", &["admins"]).may_manage_account(Some("bob"), true).unwrap();

    let by_cookie =
        site.authorizer(Actor::User(User { by_cookie: true, ..user("ann", &[]) }.into()));
    by_cookie.may_manage_account(Some("ann"), false).unwrap();
    assert!(by_cookie.may_manage_account(Some("ann"), true).unwrap_err().needs_password());
}
