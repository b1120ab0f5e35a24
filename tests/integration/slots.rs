//! Slots, and the editors that fill them.

use crate::support::*;

const LAYOUT: (&str, &str) = (
    "layouts/page.hbs",
    r#"[{{slot "side" inherit=true}}|{{#slot "own" editor="text"}}None{{/slot}}]"#,
);

#[test]
fn each_editor_renders_its_value() {
    let samples = [
        ("richtext", "'<b>Bold</b>'", "<b>Bold</b>"),
        ("markdown", "'*Soft*'", "<p><em>Soft</em></p>\n"),
        ("html", "'<hr>'", "<hr>"),
        ("text", "\"<a>\\nb\"", "&lt;a&gt;<br>\nb"),
        (
            "image",
            "{ src = '/a b.png', alt = '\"A\"' }",
            r#"<img src="/a%20b.png" alt="&quot;A&quot;" loading="lazy">"#,
        ),
        ("page", "'target'", r#"<a href="/target">Target</a>"#),
        (
            "pages",
            "['/target', '/draft']",
            r#"<ul class="pages"><li><a href="/target">Target</a></li></ul>"#,
        ),
        ("template", "'{{upper page.title}}'", "TEMPLATE"),
        ("script", "'`${page.title}: ${6 * 7}`'", "Script: 42"),
        (
            "widgets",
            "[{ widget = 'hi', who = '<b>' }, 'hi']",
            r#"<div class="widget widget-hi">Hi &lt;b&gt;</div><div class="widget widget-hi">Hi </div>"#,
        ),
    ];
    let site = Site::of_pages(
        &[("target.md", ""), ("draft.md", "draft = true")],
        &[LAYOUT, ("layouts/components/hi.hbs", "Hi {{who}}")],
    );
    for (editor, value, _) in samples {
        site.write(
            &format!("content/{editor}.md"),
            with_attributes(&format!("slots.own = {{ editor = '{editor}', value = {value} }}"), ""),
        );
    }
    let server = site.serve();
    for (editor, _, html) in samples {
        assert_eq!(server.page(&format!("/{editor}")), format!("[|{html}]"));
    }
}

#[test]
fn a_slot_is_inherited_from_ancestors_and_then_the_home_page() {
    let pages = [
        ("start.md", "home = true\nslots = { side = 'Home', own = 'Mine' }"),
        ("a/index.md", "slots.side = 'Above'"),
        ("a/b/c.md", ""),
        ("d.md", ""),
    ];
    let site = Site::of_pages(&pages, &[LAYOUT]);
    let server = site.serve();
    assert_eq!(
        ["/a/b/c", "/d"].map(|path| server.page(path)),
        ["[<p>Above</p>\n|None]", "[<p>Home</p>\n|None]"]
    );
    server.user("root", "admins").publish("content/a/index.md", "+++\nslots.side = 'New'\n+++\n");
    server.page("/a/b/c").has("New");
}

#[test]
fn tabs_nest_and_two_peoples_edits_of_one_page_merge() {
    let site = Site::with(&[LAYOUT, ("content/a.md", "---\n# Why\ntitle: A\n---\nText\n")]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let patch = |slots: Value, publish: bool| {
        reviewer
            .api("PATCH", "pages/content/a.md", json!({ "slots": slots, "publish": publish }))
            .is(201)
            .json()
    };
    let inner = json!([{ "title": "Inner", "editor": "text", "value": "<deep>" }]);
    let tabs = |first: &str| json!({ "editor": "tabs", "value": [{ "title": "One", "editor": "markdown", "value": first }, { "title": "Two", "editor": "tabs", "value": inner }] });
    patch(json!({ "side": tabs("*a*"), "own": { "editor": "text", "value": "x\ny\n" } }), true);
    site.read("content/a.md")
        .has("---\n# Why\ntitle: A\nslots:\n  own: |\n    x\n    y\n  side:\n    editor: tabs\n");
    server
        .page("/a")
        .has("<summary>One</summary>")
        .has("<em>a</em>")
        .has("&lt;deep&gt;")
        .has("name=\"tabs-2\"");
    assert_eq!(reviewer.ask("pages/content/a.md")["slots"][0]["filled"], tabs("*a*"));

    let waiting = patch(json!({ "side": tabs("*b*") }), false);
    patch(json!({ "own": { "editor": "text", "value": "z\ny\n" } }), true);
    reviewer.decide(&waiting, "merge").is(200);
    server.page("/a").has("<em>b</em>").has("z<br>");
}

#[test]
fn an_unknown_editor_is_a_problem_that_names_the_known_ones() {
    let site =
        Site::of_pages(&[("a.md", "\nslots.own = { editor = 'wysiwig', value = 'x' }")], &[LAYOUT]);
    let server = site.serve();
    server.user("root", "admins").problems().has("content/a.md:3: in the slot `own`, there is no editor called `wysiwig`: the editors are richtext");
    server.page("/a").has("None");
}

#[test]
fn code_in_a_slot_or_the_head_takes_the_scripts_right() {
    let rules =
        "[[access.rules]]\nwho = 'user:ed'\npaths = ['**']\nlevel = 'edit'\nrights = ['publish']";
    let site = Site::with(&[LAYOUT, ("site.toml", rules)]);
    let server = site.serve();
    let editor = server.user("ed", "others");
    let samples = [
        ("slots.side = '*Fine*'", "merged"),
        ("slots.side = '<img src=x onerror=1>'", "open"),
        (
            "slots.side = { editor = 'tabs', value = [{ title = 'T', editor = 'Script', value = '1' }] }",
            "open",
        ),
        ("head = '<script>1</script>'", "open"),
    ];
    for (attributes, state) in samples {
        assert_eq!(
            editor.save(
                "content/a.md",
                &with_attributes(attributes, ""),
                json!({ "publish": true })
            )["state"],
            state,
            "{attributes}"
        );
    }
}
