//! The limits that the manual states.

use crate::support::*;

#[test]
fn a_page_that_renders_past_64_mb_gives_way_to_a_notice() {
    // Each heading has its id twice, and each `"` in that becomes six bytes.
    let heading = |number: usize| format!("# A {{#{number}{}}}\n", "\"".repeat(6000));
    let markdown: String = (0..1000).map(heading).collect();
    let site = Site::with(&[("content/large.md", &markdown), ("content/small.md", "Small")]);
    let server = site.serve();

    let page = server.page("/large");
    assert!(page.len() < 10_000, "{} bytes", page.len());
    page.has("too large to be shown");
    server.page("/small").has("Small");
    let problems = server.user("root", "admins").problems();
    problems.has("content/large.md:1: the page is larger than 64 MB");
}

#[test]
fn markdown_with_too_much_markup_gives_way_to_a_notice() {
    let quotes = format!("Quince\n\n{}", ">".repeat(2_000_000));
    // This is small enough for a visitor to submit.
    let table = format!("{}\n{}\n{}\n", "|a".repeat(500), "|-".repeat(500), "b\n".repeat(500));
    let site = Site::with(&[
        ("content/quotes.md", &quotes),
        ("content/tables.md", &table.repeat(50)),
        ("content/draft.md", &format!("+++\ndraft = true\n+++\n{quotes}")),
        ("content/deep.md", &format!("{} Medlar", ">".repeat(200))),
    ]);
    let server = site.serve();

    server.page("/quotes").has("too large to be shown").lacks("Quince");
    server.page("/tables").has("too large to be shown");
    server.page("/deep").has("Medlar");
    server.get("/draft").is(404);
    let problems = server.user("root", "admins").problems();
    problems.has("content/quotes.md:1: this Markdown has more than 2 million");
}

#[test]
fn includes_nest_16_deep() {
    let site = Site::with(&[("content/p17.md", "The end")]);
    for number in 0..17 {
        site.write(
            &format!("content/p{number}.hbs"),
            format!("{{{{include \"/p{}\"}}}}", number + 1),
        );
    }
    let server = site.serve();
    server.page("/p1").has("The end");
    server.page("/p0").lacks("The end");
}

#[test]
fn yaml_is_limited_by_what_it_expands_to() {
    let uses: String = (0..120).map(|number| format!("k{number}: *colour\n")).collect();
    let yaml = format!("colour: &colour green\n{uses}");
    let page = format!("---\ntitle: Old\n{yaml}---\n{{{{page.fields.k119}}}} leaves");
    let site = Site::with(&[("content/a.hbs", &page)]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    server.page("/a").has("green leaves");

    let edit = json!({ "attributes": { "title": "New", "k0": "red" }, "publish": true });
    admin.api("PATCH", "pages/content/a.hbs", edit).is(201);
    let expected = page.replace("Old", "New").replace("k0: *colour", "k0: red");
    assert_eq!(site.read("content/a.hbs"), expected);

    let bomb = format!("a: &a {}\nb: [{}]\n", "x".repeat(20_000), "*a, ".repeat(900));
    let refusal = admin.try_save("content/b.md", &format!("---\n{bomb}---\n"), json!({}));
    refusal.is(422).text().has("the limit is 250,000 keys and values, and 16 MB of text");

    let old = site.beside("old");
    old.write("_posts/2020-01-02-c.md", format!("---\n{yaml}---\nText"));
    old.write("_config.yml", &bomb);
    site.import("old", &["--dry-run"]).refused().has("_config.yml").has("16 MB of text");
    old.write("_config.yml", &yaml);
    site.import("old", &["--dry-run"]).ok().has("1 added");
}

#[test]
fn the_api_refuses_too_many_attributes_before_it_writes_them() {
    let server = Site::with(&[("content/a.md", "A")]).serve();
    let admin = server.user("root", "admins");
    let set = |attributes: Value| {
        admin.api("PATCH", "pages/content/a.md", json!({ "attributes": attributes }))
    };
    set(json!({ "list": vec![1; 250_001] })).is(413).text().has("250,000 values");
    let keys = (0..1001).map(|number| (format!("k{number}"), number)).collect();
    set(keys).is(422).text().has("1,000 attributes");
}

#[test]
fn a_hook_can_neither_catch_its_refusal_nor_end_the_server() {
    let hooks = r#"
        fn before_publish() { try { [1].for_each(|| refuse("Not today.")) } catch {} }
        fn before_render() { let a = ""; a.pad(9, ""); a.pad(99999, "x"); let b = a; a.replace("x", b) }
    "#;
    let server = Site::with(&[("hooks/a.rhai", hooks), ("content/a.md", "Served")]).serve();
    let admin = server.user("root", "admins");

    let held = admin.save("content/b.md", "B", json!({ "publish": true }));
    text(&held["note"]).has("Not today.");
    server.get("/b").is(404);
    server.page("/a").has("Served");
    admin.problems().has("the limit is 4 MB");
}
