//! `pleach import`, for Jekyll. Each address here is the one that Jekyll 4.3 gives that file.

use crate::support::*;

/// Each file is its name, its front matter, and its address if it has one.
fn check(config: &str, files: &[(&str, &str, Option<&str>)]) {
    let site = Site::with(&[]);
    let old = site.beside("old").filled(&[("_config.yml", config)]);
    for (number, (name, attributes, _)) in files.iter().enumerate() {
        old.write(name, format!("---\n{attributes}\n---\nPage{number}x"));
    }
    site.import("old", &[]).ok();
    let server = site.serve();
    let out = site.beside("out");
    site.pleach(&["build", out.name()]).ok();
    for (number, (name, _, address)) in files.iter().enumerate() {
        let text = format!("Page{number}x");
        let is_public =
            CommandOutput::of(out.command("grep").args(["-rq", &text, out.name()]), "").succeeded;
        assert_eq!(is_public, address.is_some(), "{name}");
        address.inspect(|address| _ = server.visit(address).has(&text));
    }
}

#[test]
fn posts_have_their_names_categories_and_days() {
    check(
        "",
        &[
            ("_posts/2020-1-5-short.md", "", Some("/2020/01/05/short.html")),
            ("_posts/20-01-06-year.md", "", Some("/2020/01/06/year.html")),
            ("_posts/2020-01-07-What's new?.mkd", "", Some("/2020/01/07/What's-new.html")),
            ("_posts/2020-01-08-bare.html", "", Some("/2020/01/08/bare.html")),
            ("_posts/2020-01-09-a.md", "category: Big Cats", Some("/big%20cats/2020/01/09/a.html")),
            (
                "news/_posts/2020-01-10-a.md",
                "categories: News x",
                Some("/news/x/2020/01/10/a.html"),
            ),
            ("_posts/2020-01-11-a.md", "permalink: /:year_:slug/", Some("/2020_a/")),
            ("_posts/2020-01-05-own.md", "permalink: /:year/:title/", Some("/2020/own/")),
            ("_posts/2020-01-12-a.md", "path: /mine", Some("/2020/01/12/a.html")),
            (
                "_posts/2020-01-13-a.md",
                "date: 2020-01-13 23:30:00 -0800",
                Some("/2020/01/14/a.html"),
            ),
            // If it was built in the writer's time zone.
            (
                "_posts/2020-01-15-a.md",
                "date: 2020-01-15 23:30:00 -0800",
                Some("/2020/01/15/a.html"),
            ),
            ("_posts/2020-01-16_a.md", "", None),
            ("_posts/2999-1-1-a.md", "", None),
            ("_drafts/a.html", "", None),
            ("later.md", "date: 2999-01-01", Some("/later.html")),
        ],
    );
}

#[test]
fn settings_decide_addresses_and_what_is_public() {
    let long = "word-".repeat(30);
    check(
        "timezone: Asia/Tokyo
permalink: /:year/W:week/:short_day/:hour/:slug/
collections_dir: all
collections: {recipes: {output: true}, notes: {output: true}, docs: {output: true, permalink: /manual/:name/}}
include: [_pages]
exclude: [private]
defaults:
- {scope: {path: docs/deep}, values: {permalink: /deep/:basename/}}
- {scope: {path: docs}, values: {permalink: /manual/:basename/}}
- {scope: {type: notes}, values: {published: false}}
- {scope: {path: 'so*n'}, values: {published: false}}",
        &[
            (
                "all/_posts/2020-01-02-a_b.md",
                "date: 2020-01-02 20:00:00 +0000",
                Some("/2020/W01/Fri/05/a-b/"),
            ),
            (
                &format!("all/_posts/2020-01-06-{long}x.md"),
                "",
                Some(&format!("/2020/W02/Mon/00/{long}x/")),
            ),
            ("all/_recipes/Apple Pie.md", "slug: other", Some("/recipes/Apple%20Pie/")),
            ("all/_docs/x.md", "", Some("/manual/x/")),
            ("docs/a.md", "", Some("/manual/a/")),
            ("docs/deep/b.md", "", Some("/deep/b/")),
            ("_pages/about.md", "", Some("/_pages/about/")),
            ("all/_notes/shown.md", "published: true", Some("/notes/shown/")),
            ("all/_notes/a.md", "", None),
            // Jekyll passes over this default for a page, but it was meant to be hidden.
            ("soon/a.html", "", None),
            ("private-too/a.md", "", None),
            ("#a.md", "", None),
        ],
    );
}

#[test]
fn its_other_files_are_served_as_they_were_and_its_templates_stay_out() {
    let site = Site::with(&[]);
    let link_post = "---\nurl: https://example.org/elsewhere\n---\nLinked";
    site.beside("old").filled(&[
        ("_config.yml", "include: [_static]"),
        ("_posts/2020-01-02-a.md", link_post),
        ("vendor/bootstrap/a.css", "a{}"),
        ("vendor/bundle/gem.rb", ""),
        ("_static/a.js", "go()"),
        ("plain.css", "---\n---\nb{}"),
        ("feed.xml", "---\n---\n{% for post in site.posts %}"),
        ("README.md", "Read me"),
        ("404.html", "---\npermalink: /404.html\n---\n<a href='#top'>Lost</a>"),
    ]);
    site.import("old", &[]).ok().has("only Jekyll can fill in").lacks("leads to no");
    let server = site.serve();
    for (path, text) in
        [("/vendor/bootstrap/a.css", "a{}"), ("/_static/a.js", "go()"), ("/plain.css", "b{}")]
    {
        assert_eq!(server.page(path), text);
    }
    server.get("/vendor/bundle/gem.rb").is(404);
    server.page("/feed.xml").has("<feed");
    server.visit("/README.md").has("Read me");
    server.visit("/2020/01/02/a.html").has("Linked");
    site.read("content/posts/2020-01-02-a.md").has("url: https://example.org/elsewhere");
}

#[test]
fn in_a_folder_links_from_the_top_follow_a_post() {
    let site = Site::with(&[]);
    site.beside("old").filled(&[
        ("_posts/2020-01-02-a.md", "Post"),
        ("about.md", "---\n---\n[First](/2020/01/02/a.html#top)"),
    ]);
    site.import("old", &["--into", "/blog"]).ok();
    let server = site.serve();
    server.page("/blog/about").has("href=\"/blog/2020/01/02/a.html#top\"");
    server.page("/blog/2020/01/02/a.html").has("Post");
}
