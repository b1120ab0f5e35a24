//! Text that a component withholds from a reader reaches them in no other way.

use crate::support::*;

const FOR_MEMBERS: &str = r#"{{#if (include "/key")}}{{{component}}}{{else}}Members only{{/if}}"#;
const FOR_EVERYONE: &str = "<aside>{{{component}}}</aside>";

/// A site on which only the group `club` gets the text of `/key`. In these files, `<c` and `</c`
/// stand for a component's tags.
fn club_with(files: &[(&str, &str)]) -> Site {
    let site = Site::with(&[
        ("content/key.md", "+++\nzones = ['club']\n+++\nYes"),
        ("layouts/components/members.hbs", FOR_MEMBERS),
        ("layouts/components/note.hbs", FOR_EVERYONE),
    ]);
    for (path, text) in files {
        let text = text.replace("<c ", "<pleach-component ").replace("</c>", "</pleach-component>");
        site.write(path, text);
    }
    site
}

fn answer(client: &Client, words: &str) -> Value {
    wait_for("the index is complete", || {
        Some(client.ask(&format!("search?q={words}"))).filter(|answer| answer["complete"] == true)
    })
}

/// The URLs of the pages that have `words`, in alphabetical order.
fn found(client: &Client, words: &str) -> String {
    let answer = answer(client, words);
    let results = answer["results"].as_array().unwrap();
    assert_eq!(answer["total"], results.len());
    let mut urls: Vec<_> = results.iter().map(|result| text(&result["url"])).collect();
    urls.sort();
    urls.join(" ")
}

#[test]
fn a_component_for_members_keeps_its_text_from_visitors() {
    let block = "<c name=members>\n\n## Medlar plans\n\n<c name=map key=medlar />\n\n</c>\n\n\
        # Orchard\n\n<c name=toc></c>\n\n## Prices <c name=members>medlar</c>\n\n\
        Apples <c name=note>damson</c> ![bullace](b.png) <c name=members>Menu generously</c> pears";
    let widget = r#"fn widgets() { ["staff"] }
        fn staff(it, page) { if page.edit_url != () { it.component } }"#;
    let site = club_with(&[
        ("content/block.md", &with_attributes("amp = true", block)),
        ("content/html.html", "<c name=members><h1>Medlar</h1></c><h2>Walnut</h2>"),
        ("content/menu.md", "<c name=note>\n\n# Generous menu\n\n</c>"),
        ("content/nested.md", "<c name=note>Sloe <c name=members>medlar</c></c>"),
        ("content/paragraphs.md", "<c name=members>Medlar\n\nmedlar</c>"),
        ("content/template.hbs", "<c name=members>Medlar</c>{{\n#if page.edit_url}}medlar{{/if}}"),
        ("content/widget.md", "<c name=staff>Medlar</c>"),
        ("content/with.md", "<c name=include from=/block></c>"),
        ("content/found.hbs", "{{#list parent='/' q='apples'}}{{{snippet}}}{{/list}}"),
        ("layouts/components/map.hbs", "{{#js}}map('{{key}}'){{/js}}"),
        ("hooks/a.rhai", widget),
    ]);
    let server = site.serve();

    // The member asks first, so that any cache which the two share has the member's answers.
    let member = server.user("zed", "club");
    assert_eq!(found(&member, "medlar"), "/block /html /nested /paragraphs /template");
    assert_eq!(answer(&member, "medlarr")["suggestion"], "medlar");
    text(&answer(&member, "apples")["results"][0]["snippet"]).has("Menu generously");
    member.page("/block").has(r##"href="#medlar-plans">Medlar plans"##).has("map('medlar')");

    assert_eq!(
        ["medlar", "apples+medlar", "menu", "damson", "bullace", "sloe", "orchard+pears"]
            .map(|words| found(&server, words)),
        ["", "", "/menu", "/block", "/block", "/nested", "/block"]
    );
    assert_eq!(answer(&server, "medlarr")["suggestion"], json!(null));
    assert_eq!(answer(&server, "generouslx")["suggestion"], "generous");
    assert_eq!(
        answer(&server, "apples")["results"][0]["snippet"],
        "Orchard Prices <mark>Apples</mark> damson bullace pears"
    );
    server.page("/block").has(r##"<a href="#prices">Prices Members only</a>"##);
    server.page("/").has(">Orchard<").has(">Walnut<").has(">Generous menu<");

    let urls = "/ /block /block?amp=1 /html /nested /paragraphs /template /widget /with /found \
        /feed.xml /sitemap.xml /_/search?q=orchard /_/search?q=walnut /_/search?q=sloe";
    for url in urls.split(' ') {
        server.page(url).to_lowercase().lacks("medlar").lacks("generously");
    }

    let copy = site.beside("copy");
    site.pleach(&["build", copy.name()]).ok();
    copy.read("found/index.html").has("<mark>Apples</mark>");
    for file in walkdir::WalkDir::new(copy.path("")) {
        let file = file.unwrap();
        if file.file_type().is_file() {
            let bytes = std::fs::read(file.path()).unwrap();
            String::from_utf8_lossy(&bytes).to_lowercase().lacks("medlar");
        }
    }
}

#[test]
fn a_changed_template_counts_at_once_and_an_old_index_is_not_used() {
    let site = club_with(&[("content/a.md", "<c name=note>\n\n# Medlar\n\n</c>\n\nApples")]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    let title = || answer(&server, "apples")["results"][0]["title"].take();
    assert_eq!((&*found(&server, "medlar"), title()), ("/a", json!("Medlar")));

    admin.publish("layouts/components/note.hbs", FOR_MEMBERS);
    assert_eq!(server.ask("search?q=medlar")["total"], 0);
    assert_eq!((&*found(&admin, "medlar"), title()), ("/a", json!("A")));
    server.stop();

    // An index of an earlier release has no field for a page's components, which is the third.
    let file = ".git/pleach/search/meta.json";
    let mut meta: Value = serde_json::from_str(&site.read(file)).unwrap();
    assert_eq!(meta["schema"].as_array_mut().unwrap().remove(2)["name"], "components");
    site.write(file, meta.to_string());
    let server = site.serve();
    assert_eq!(["medlar", "apples"].map(|words| found(&server, words)), ["", "/a"]);
    server.log().has("the search index is being built again");
}

#[test]
fn what_a_layout_or_a_hook_withholds_is_not_found_or_passed_on() {
    let teaser = r#"{{#if (include "/key")}}{{{content}}}
        {{else}}{{{first (split content "<!--more-->")}}}{{/if}}"#;
    let hook = r#"fn after_render(page) {
        if page.edit_url == () { inject(".staff", "replace", ""); }
        replace_placeholder("PHONE", "01632");
    }"#;
    let film = "Rowan\n\n<!--more-->\n\n<iframe src=\"https://video.example/SECRET\"></iframe>\n\n\
        [![](x.png)](https://zoom.example/SECRET)";
    let site = club_with(&[
        ("layouts/teaser.hbs", teaser),
        ("hooks/a.rhai", hook),
        (
            "content/paid.md",
            "+++\nlayout = 'teaser'\namp = true\n+++\nSloe\n\n<!--more-->\n\nMedlar",
        ),
        ("content/filtered.md", "Damson <b class=staff>medlar</b>"),
        ("content/reworded.md", "*Call* PHONE"),
        ("content/film.md", &with_attributes("layout = 'teaser'\namp = true", film)),
        (
            "content/open.md",
            &with_attributes("layout = 'teaser'", "[Quince](/paid)\n\n<!--more-->"),
        ),
        ("content/with.md", "<c name=include from=/paid></c><c name=include from=/film></c>"),
    ]);
    let server = site.serve();

    assert_eq!(found(&server.user("root", "admins"), "medlar"), "/filtered /paid");
    let member = server.user("zed", "club");
    assert_eq!(found(&member, "medlar"), "/paid");
    member.page("/with").has("Medlar").has("video.example/SECRET").has("zoom.example/SECRET");

    assert_eq!(
        ["medlar", "sloe", "damson", "call"].map(|words| found(&server, words)),
        ["", "/paid", "/filtered", "/reworded"]
    );
    for url in ["/paid?amp=1", "/with", "/feed.xml", "/_/search?q=sloe"] {
        server.page(url).to_lowercase().has("sloe").lacks("medlar");
    }
    for url in ["/film", "/film?amp=1", "/with", "/feed.xml"] {
        server.page(url).has("Rowan").lacks("SECRET");
    }
    server.page("/feed.xml").has("Damson").has("&lt;em&gt;Call").has("Quince&lt;/a&gt;");
}

fn report_on(site: &Site) -> String {
    CommandOutput::of(site.binary().args(["check", site.name()]), "").ok()
}

#[test]
fn ids_and_titles_lose_words_only_to_a_component_that_can_tell_readers_apart() {
    let tip = "{{#if label}}<b>{{{component}}}</b>{{else if url}}<a>{{{component}}}</a>{{/if}}";
    let page = "<c name=hero>\n\n# Welcome aboard\n\n</c>\n\n\
        ## Install <c name=tip label=x>beta</c>\n\n## Run <c name=badge>fast</c>";
    let site = club_with(&[
        ("layouts/components/tip.hbs", tip),
        ("layouts/components/hero.hbs", "{{#with page}}{{{../component}}}{{/with}}"),
        ("hooks/a.rhai", r#"fn widgets() { ["badge"] } fn badge(it, page) { it.component }"#),
        ("content/kept.md", page),
        ("content/cut.md", "# A\n\n## B <c name=members>c</c>\n\n## D <c name=members>e</c> {#d}"),
    ]);
    let server = site.serve();

    let kept = server.page("/kept");
    kept.has("<title>Welcome aboard").has(r#"id="install-beta""#).has(r#"id="run-fast""#);
    server.page("/cut").has(r#"<h2 id="b">"#);
    report_on(&site)
        .has("content/cut.md:3: warning: a part of this heading")
        .has("`#b-c`")
        .lacks("cut.md:5")
        .lacks("kept.md");
}

#[test]
fn a_hook_withholds_through_a_selector_that_matches_for_some_readers() {
    let layout =
        r#"<main class="{{#unless page.edit_url}}visitor{{/unless}}">{{{content}}}</main>"#;
    let site = club_with(&[
        ("layouts/page.hbs", layout),
        ("hooks/a.rhai", r#"fn after_render() { inject(".visitor .staff", "replace", ""); }"#),
        ("content/a.md", "Damson <b class=staff>medlar</b>"),
    ]);
    let server = site.serve();

    assert_eq!(found(&server.user("root", "admins"), "medlar"), "/a");
    assert_eq!(found(&server, "medlar"), "");
    assert_eq!(answer(&server, "damson")["results"][0]["snippet"], "<mark>Damson</mark>");
    server.page("/feed.xml").has("Damson").lacks("medlar");
}

#[test]
fn check_reports_a_component_for_members_that_is_never_closed() {
    let taken = "+++\ntitle = 'A'\n+++\n`<c name=x>`\n\n<c name=members>\n\nMedlar\n\n\
        <c name=toc>\n\n</c>";
    let site = club_with(&[
        ("content/taken.md", taken),
        ("content/indented.md", "Sloe\n\n<c name=members>\n\nMedlar\n\n    </c>\n\nDamson"),
        ("content/open.html", "<p>Sloe</p>\n<c name=members>Damson"),
        ("content/sound.md", "<c name=toc>\n\n<c name=note>\n\n<c name=members />"),
    ]);
    let report = report_on(&site);
    for place in ["taken.md:6", "indented.md:3", "open.html:2"] {
        report.has(&format!("content/{place}: warning: the component `members` is never closed"));
    }
    report.lacks("sound.md");

    let server = site.serve();
    server.page("/indented").has("Members only").has("Damson").lacks("Medlar");
    server.user("zed", "club").page("/indented").has("Medlar");
    server.page("/open").has("Members onlyDamson");
}
