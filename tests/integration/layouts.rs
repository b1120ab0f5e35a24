//! Menus, assets, includes and components. The manual's examples try the simpler helpers.

use crate::support::*;

const TREE: [(&str, &str); 5] = [
    ("a/index.md", "id = 'first'"),
    ("a/b.md", ""),
    ("a/b/c.md", ""),
    ("a/d.md", ""),
    ("e.md", "label = '<E>'"),
];

fn rendered(layout: &str, path: &str) -> String {
    Site::of_pages(&TREE, &[("layouts/page.hbs", layout)]).serve().page(path)
}

#[test]
fn navigation_prints_nested_lists_with_their_classes() {
    let expected = concat!(
        r#"<ol class="nav lv1"><li class="page page-id-first has-children trail"><a href="/a/">A</a><ol class="dropdown-menu lv2">"#,
        r#"<li class="page page-id-a-b has-children active"><a href="/a/b" aria-current="page">B</a></li>"#,
        r#"<li class="page page-id-a-d"><a href="/a/d">D</a></li></ol></li><li class="page page-id-e"><a href="/e">&lt;E&gt;</a></li></ol>"#,
    );
    assert_eq!(rendered("{{navigation}}", "/a/b"), expected);
}

#[test]
fn navigation_takes_a_part_of_the_tree() {
    let calls = [
        "navigation parent='first' depth=1",
        "navigation from-level=3",
        "navigation parent='/a/' min-children=3",
        "branch",
        "breadcrumb",
        "previous",
        "next",
    ];
    let page = rendered(
        &calls.map(|call| format!("{{{{{}}}}}", call.replace('\'', "\""))).join("|"),
        "/a/b",
    );
    assert_eq!(
        page.split('|').map(links).collect::<Vec<_>>(),
        ["/a/b /a/d", "/a/b/c", "", "/a/b /a/b/c /a/d", "/ /a/", "", "/a/d"]
    );
    rendered(r#"{{navigation classes="active" depth=1}}"#, "/e")
        .has("<li><a href=\"/a/\">")
        .has("<li class=\"active\">");
}

#[test]
fn a_partial_can_call_itself_down_a_tree() {
    let files = [
        ("layouts/page.hbs", "{{#navigation depth=9}}{{> level pages=items}}{{/navigation}}"),
        (
            "layouts/partials/level.hbs",
            "{{#each pages}}({{label}}{{#if active}}*{{/if}}{{> level pages=children}}){{/each}}",
        ),
    ];
    assert_eq!(Site::of_pages(&TREE, &files).serve().page("/a/d"), "(A(B(C))(D*))(&lt;E&gt;)");
}

#[test]
fn assets_are_collected_from_anywhere_and_printed_once_by_weight() {
    let files = [
        (
            "layouts/page.hbs",
            r#"<head>{{css}}</head>{{{content}}}{{css "/late.css"}}{{css "/first.css" weight=1}}{{js "/a.js" defer=true}}</body>"#,
        ),
        (
            "layouts/components/map.hbs",
            r#"{{css "/map.css"}}{{js "/a.js" defer=true}}{{#js weight=200}}go(){{/js}}"#,
        ),
        (
            "content/a.md",
            "<pleach-component name=map></pleach-component><pleach-component name=map></pleach-component>",
        ),
    ];
    let page = Site::with(&files).serve().page("/a");
    assert_eq!(
        page.split("rel=\"stylesheet\" ")
            .skip(1)
            .map(|rest| rest.between("\"", "\""))
            .collect::<Vec<_>>(),
        ["/first.css", "/map.css", "/late.css"]
    );
    page.between("<head>", "</head>").has("/late.css");
    page.has("<script src=\"/a.js\" defer></script>\n<script>go()</script>\n</body>");
    assert_eq!(page.matches("/a.js").count(), 1);
}

#[test]
fn the_pager_has_ellipses_keeps_the_query_and_hides_for_one_page() {
    let site = Site::with(&[
        ("layouts/page.hbs", "{{pager}}|{{#list per_page=2}}[{{title}}]{{/list}}"),
        ("content/few/a.md", ""),
    ]);
    (1..=40).for_each(|number| site.write(&format!("content/many/{number:02}.md"), ""));
    let server = site.serve();
    server.page("/few/").lacks("pager");
    server.page("/many/?evil=1");
    server.page("/many/").has("|[01][02]").lacks("evil");
    let page = server.page("/many/?sort=a%26b&page=10");
    page.has("|[19][20]").has("<span aria-current=\"page\">10</span>");
    assert_eq!(page.matches('…').count(), 2);
    assert_eq!(
        links(&page).replace("/many/?sort=a%26b", "~").replace("~&amp;page=", ""),
        "9 ~ 8 9 11 12 20 11"
    );
    server.page("/many/?page=99999999999999999999999").has("|[01][02]");
}

#[test]
fn an_include_follows_its_page_and_shows_only_what_the_reader_may_read() {
    let files = [
        ("layouts/page.hbs", "{{{content}}}"),
        (
            "content/a.md",
            "<pleach-component name=include from=/d/part></pleach-component>\n\n<pleach-component name=include from=z>Log in</pleach-component>",
        ),
        ("content/d/part.md", "First ![](p.png)"),
    ];
    let site = Site::of_pages(&[("z.md", "zones = ['z']")], &files);
    let server = site.serve();
    server.page("/a").has("First").has("src=\"/d/p.png\"").has("Log in").lacks("Text of z");
    server.user("root", "admins").publish("content/d/part.md", "Second");
    server.page("/a").has("Second");
    server.user("zed", "z").page("/a").has("Text of z");
}

#[test]
fn a_page_that_includes_itself_is_a_problem_and_others_are_served() {
    let site = Site::of_pages(
        &[("fine.md", "")],
        &[
            ("content/a.hbs", "Start\n{{include \"/b\"}}"),
            ("content/b.md", "\n\n<pleach-component name=include from=/a></pleach-component>"),
        ],
    );
    let server = site.serve();
    assert_eq!(server.page("/a").matches("Start").count(), 1);
    server.page("/fine");
    server
        .user("root", "admins")
        .problems()
        .has("content/b.md:3: /a is not included: the page includes itself");
    CommandOutput::of(site.binary().args(["check", site.name()]), "").stdout.has("includes itself");
}

#[test]
fn components_work_in_html_and_not_in_code_or_submissions() {
    let call = "<pleach-component name=\"list\" parent=\"/a/\" limit=\"1\"></pleach-component>";
    let files = [
        ("layouts/page.hbs", "{{{content}}}"),
        ("content/doc.html", &format!("<!doctype html><html><body>{call}</body></html>")),
        ("content/code.md", &format!("`{call}`")),
        ("content/clean.md", &with_attributes("sanitize = true", call)),
        ("content/odd.md", "x\n\n<pleach-component name=nope></pleach-component>"),
    ];
    let site = Site::of_pages(&TREE, &files);
    let server = site.serve();
    assert_eq!(
        ["/doc", "/code", "/clean", "/odd"].map(|path| links(&server.page(path))),
        ["/a/b", "", "", ""]
    );
    server
        .user("root", "admins")
        .problems()
        .has("content/odd.md:3: there is no layouts/components/nope.hbs");
}

#[test]
fn select_and_strip_lift_an_article_out_of_its_frame() {
    let document = "<!doctype html><html><head><style>p{}</style></head><body><nav>Old</nav><main>Kept<div class=ad>Ad</div></main></body></html>";
    let files = [
        ("layouts/page.hbs", "[{{{content}}}]"),
        ("content/a.html", document),
        ("content/a.html.toml", "select = 'main'\nstrip = '.ad'"),
    ];
    assert_eq!(Site::with(&files).serve().page("/a"), "[<style>p{}</style><main>Kept</main>]");
}

#[test]
fn check_names_each_broken_link_with_its_line() {
    let text = "[ok](b) [away](https://example.org/x) [feed](/feed.xml)\n\n[gone](gone#top)\n\n![](/draft/p.png)";
    let site = Site::of_pages(
        &[("b.md", ""), ("draft/index.md", "draft = true")],
        &[("content/a.md", text), ("content/draft/p.png", "")],
    );
    let said = CommandOutput::of(site.binary().args(["check", site.name()]), "").ok();
    assert_eq!(said.lines().count(), 2, "{said}");
    said.has("content/a.md:3: warning: the link to gone#top")
        .has("content/a.md:5: warning: the link to /draft/p.png");
    let starter = Site::missing();
    starter.serve().stop();
    assert_eq!(CommandOutput::of(starter.binary().args(["check", starter.name()]), "").ok(), "");
}

#[test]
fn pleach_url_gives_the_url_of_an_endpoint() {
    let layout = r#"{{pleach_url "search"}} {{upper (pleach_url "theme" "a&b.css")}}"#;
    assert_eq!(rendered(layout, "/e"), "/_/search /_/THEME/A&amp;B.CSS");
}

#[test]
fn pleach_url_reports_an_unknown_name() {
    let site = Site::with(&[("content/a.hbs", "One\n{{pleach_url \"nowhere\"}}")]);
    let server = site.serve();
    server.get("/a");
    let problems = server.user("root", "admins").problems();
    problems.has("content/a.hbs:2: `pleach_url` knows no URL called `nowhere`");
}

#[test]
fn a_variable_or_partial_can_be_called_pleach_url() {
    let files = [
        ("layouts/page.hbs", r#"{{set pleach_url="variable"}}{{pleach_url}} {{> pleach_url}}"#),
        ("layouts/partials/pleach_url.hbs", "partial"),
    ];
    assert_eq!(Site::of_pages(&TREE, &files).serve().page("/e"), "variable partial");
}

#[test]
fn a_hook_replaces_pleach_url_except_in_the_built_in_layouts() {
    let hook = r#"fn helpers() { ["pleach_url"] } fn pleach_url(name) { `my ${name}` }"#;
    let files = [
        ("hooks/urls.rhai", hook),
        ("layouts/partials/footer.hbs", r#"Footer: {{pleach_url "search"}}"#),
        ("content/a.hbs", r#"Text: {{pleach_url "login"}}"#),
    ];
    let page = Site::with(&files).serve().page("/a");
    page.has("Footer: my search").has("Text: my login");
    page.has(r#"href="/_/theme/site.css""#).has(r#"action="/_/search""#);
}
