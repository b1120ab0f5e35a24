//! The page tree: kinds, order, schedule and addresses.

use crate::support::*;

const MENU: (&str, &str) =
    ("layouts/page.hbs", "<nav>{{navigation depth=9}}</nav>{{page.kind}}|{{{content}}}");

fn menu(visitor: &Client, path: &str) -> String {
    links(visitor.page(path).between("<nav>", "</nav>"))
}

#[test]
fn kinds_come_from_the_files_and_an_empty_category_is_not_shown() {
    let pages = [
        ("full/index.md", "kind = 'category'"),
        ("full/oaks/red.md", ""),
        ("full/oaks/red/leaf.md", ""),
        ("full/oaks/red/leaf/vein.md", ""),
        ("empty/index.md", "kind = 'category'"),
        ("empty/soon.md", "draft = true"),
    ];
    let server = Site::of_pages(&pages, &[MENU]).serve();
    assert_eq!(
        menu(&server, "/"),
        "/full/ /full/oaks/ /full/oaks/red /full/oaks/red/leaf /full/oaks/red/leaf/vein"
    );
    for (path, kind) in [
        ("/full/", "category"),
        ("/full/oaks/", "subject"),
        ("/full/oaks/red", "page"),
        ("/full/oaks/red/leaf/vein", "subpage"),
    ] {
        server.page(path).has(&format!("</nav>{kind}|"));
    }
}

#[test]
fn the_subpage_list_replaces_its_mark_in_text_and_not_in_code() {
    let text = "!!subpageslist!!\n\n`!!subpageslist!!`\n\n```\n!!subpageslist!!\n```\n";
    let pages = [("a/one.md", "title = '<One>'"), ("a/two.md", "draft = true")];
    let page = Site::of_pages(&pages, &[MENU, ("content/a.md", text)]).serve().page("/a");
    page.has(r#"|<ul class="subpages"><li><a href="/a/one">&lt;One&gt;</a></li></ul>"#);
    assert_eq!(page.matches("!!subpageslist!!").count(), 2);
}

#[test]
fn order_is_by_weight_then_date_then_name() {
    let pages = [
        ("a.md", ""),
        ("b.md", ""),
        ("c.md", "date = 2020-01-01"),
        ("d.md", "date = 2021-01-01"),
        ("e.md", "weight = 2"),
        ("f.md", "weight = 1"),
    ];
    assert_eq!(menu(&Site::of_pages(&pages, &[MENU]).serve(), "/"), "/f /e /d /c /a /b");
}

#[test]
fn the_schedule_takes_effect_at_its_second_with_no_file_change() {
    let window = "publish_at = 2031-03-30T09:00:00\nexpire_at = 2031-03-30T10:00:00";
    let pages = [
        ("sale.md", window),
        ("sale/terms.md", ""),
        ("off.md", &format!("{window}\nenabled = false")),
        ("off/below.md", ""),
    ];
    let search = (
        "content/find.md",
        "+++\nnav = false\n+++\n<pleach-component name=search></pleach-component>",
    );
    let site = Site::of_pages(&pages, &[MENU, search, ("site.toml", "timezone = 'Asia/Tokyo'")]);
    let clock = site.home().join("clock");
    let server = site
        .serve_through(site.binary_with_faults(), |command| _ = command.env("FAULT_CLOCK", &clock));
    server.wait_for_index();
    let opens = "2031-03-30T00:00:00Z".parse::<jiff::Timestamp>().unwrap().as_second();
    for (second, is_live) in [(-1, false), (0, true), (3599, true), (3600, false)] {
        std::fs::write(&clock, (opens + second).to_string()).unwrap();
        assert_eq!(menu(&server, "/"), if is_live { "/sale /sale/terms" } else { "" }, "{second}");
        for path in ["/sale", "/sale/terms"] {
            server.get(path).is(if is_live { 200 } else { 404 });
        }
        assert_eq!(server.page("/sitemap.xml").contains("/sale"), is_live);
        assert_eq!(
            server.page("/find?q=terms").between("</form>", "\0").contains("/sale/terms"),
            is_live
        );
        server.get("/off/below").is(404);
    }
}

#[test]
fn one_page_is_home_and_a_second_is_reported() {
    let site = Site::of_pages(&[("a.md", "home = true"), ("b.md", "home = true")], &[MENU]);
    let server = site.serve();
    server.page("/").has("Text of a.md");
    assert_eq!(server.get("/a").is(301).header("location"), "/");
    server.page("/b");
    server.user("root", "admins").problems().has("content/b.md:2:");
}

#[test]
fn a_slug_renames_a_page_and_all_below_it_in_any_script() {
    let longest = format!("slug = '{}'", "я".repeat(254));
    let too_long = format!("slug = '{}'", "x".repeat(255));
    let site = Site::of_pages(
        &[("a/index.md", "slug = '日本'"), ("a/b.md", ""), ("c.md", &longest), ("d.md", &too_long)],
        &[MENU, ("content/a/p.png", "png")],
    );
    let server = site.serve();
    server.page("/%E6%97%A5%E6%9C%AC/b").has("Text of a/b.md");
    server.page("/%E6%97%A5%E6%9C%AC/p.png");
    assert_eq!(server.get("/a/b").is(301).header("location"), "/%E6%97%A5%E6%9C%AC/b");
    server.page(&format!("/{}", "%D1%8F".repeat(254))).has("Text of c.md");
    server
        .user("root", "admins")
        .problems()
        .has("content/d.md:2: `slug` should be one name of up to 254");
}

#[test]
fn a_page_with_several_parents_has_one_url() {
    let site = Site::of_pages(
        &[
            ("a/x.md", "parents = ['/b/', 'c']"),
            ("b/y.md", ""),
            ("c.md", ""),
            ("b/index.md", "parents = ['/b/y']"),
        ],
        &[MENU],
    );
    let server = site.serve();
    assert_eq!(menu(&server, "/"), "/a/ /a/x /b/ /a/x /b/y /c /a/x");
    server.get("/b/x").is(404);
    server.user("root", "admins").problems().has("content/b/index.md:2:").has("loop");
}

#[test]
fn redirects_answer_301_menus_skip_them_and_loops_are_reported() {
    let pages = [
        ("a.md", "redirect = '/b'"),
        ("b.md", "redirect = 'c'"),
        ("c.md", "aliases = ['/old/c.php']"),
        ("d.md", "redirect = 'https://example.org/x y'"),
        ("x.md", "redirect = '/y'\nnav = false"),
        ("y.md", "redirect = '/x'\nnav = false"),
    ];
    let site = Site::of_pages(&pages, &[MENU]);
    let server = site.serve();
    for (from, to) in
        [("/a?k=1", "/c?k=1"), ("/old/c.php", "/c"), ("/d?k=1", "https://example.org/x%20y")]
    {
        assert_eq!(server.get(from).is(301).header("location"), to);
    }
    assert_eq!(menu(&server, "/"), "/c /c /c https://example.org/x%20y");
    server.page("/x");
    server
        .user("root", "admins")
        .problems()
        .has("content/x.md:2:")
        .has("content/y.md:2:")
        .has("loop");
}

#[test]
fn patterns_give_their_captures_and_stay_out_of_menus() {
    let pages = [
        ("person.md", "pattern = '/team/:name'"),
        ("year.md", r"pattern = '/log/<year:\d{4}>/*'"),
        ("team/boss.md", ""),
    ];
    let layout =
        "<nav>{{navigation}}</nav>{{#each params}}[{{@key}}={{this}}]{{/each}}{{page.url}}";
    let server = Site::of_pages(&pages, &[("layouts/page.hbs", layout)]).serve();
    server.page("/team/ann").has("[name=ann]/team/ann");
    server.page("/team/%3Cb%3E").has("[name=&lt;b&gt;]");
    server.page("/team/boss").lacks("[name");
    server.page("/log/2031/a/b").has("[year=2031]").has("=a/b]");
    server.get("/log/31/a").is(404);
    assert_eq!(menu(&server, "/"), "/team/ /team/boss");
}

#[test]
fn defaults_come_below_the_pages_own_attributes() {
    let settings = "[[defaults]]\npaths = ['news']\nauthor = 'Desk'\nlogo = '/n.png'";
    let pages = [("news/a.md", ""), ("news/b.md", "author = 'Own'"), ("c.md", "")];
    let server = Site::of_pages(&pages, &[("site.toml", settings)]).serve();
    server.page("/news/a").has("<span>Desk</span>").has(r#"<img class="logo" src="/n.png""#);
    server.page("/news/b").has("<span>Own</span>");
    server.page("/c").lacks("Desk");
}

#[test]
fn claiming_an_address_takes_the_rights_there() {
    let rules = "[[access.rules]]\nwho = 'user:ed'\npaths = ['mine']\nlevel = 'edit'";
    let site = Site::of_pages(&[("mine/a.md", ""), ("theirs/b.md", "")], &[("site.toml", rules)]);
    let server = site.serve();
    let editor = server.user("ed", "others");
    for claim in [
        "url = '/theirs/c'",
        "home = true",
        "parents = ['/theirs/']",
        "pattern = '/theirs/:x'",
        "aliases = ['/z']",
    ] {
        editor.try_save("content/mine/a.md", &with_attributes(claim, ""), json!({})).is(403);
    }
    editor.save(
        "content/mine/a.md",
        &with_attributes("slug = 'z'\npattern = '/mine/:x'", ""),
        json!({}),
    );
}

#[test]
fn a_pattern_redirects_with_its_captures_and_never_to_itself() {
    let pages = [
        ("old.md", "pattern = '/old/*'\nredirect = '/:rest'"),
        ("p.md", "pattern = '/p/*'\nredirect = '/p/home'"),
    ];
    let server = Site::of_pages(&pages, &[]).serve();
    assert_eq!(server.get("/old/a/b").is(301).header("location"), "/a/b");
    assert_eq!(server.get("/old//example.org").is(301).header("location"), "/example.org");
    server.page("/p/home");
    server.user("root", "admins").problems().has("content/p.md:3:").has("loop");
}
