//! Full-text search.

use std::fs;

use crate::support::*;

fn answer(client: &Client, words: &str) -> Value {
    let route = format!("search?{}", serde_urlencoded::to_string([("q", words)]).unwrap());
    wait_for("the index is complete", || {
        Some(client.ask(&route)).filter(|answer| answer["complete"] == true)
    })
}

fn found(client: &Client, words: &str) -> String {
    let answer = answer(client, words);
    let urls: Vec<_> =
        answer["results"].as_array().unwrap().iter().map(|result| text(&result["url"])).collect();
    assert_eq!(answer["total"], urls.len());
    urls.join(" ")
}

#[test]
fn all_words_must_match_and_the_title_counts_most() {
    let pages = [
        ("d.md", "title = 'Quince jelly'"),
        ("c.md", "description = 'A quince'"),
        ("b.md", "search_keywords = ['quince']"),
    ];
    let server = Site::of_pages(
        &pages,
        &[(
            "content/a.html",
            "<p>Of a <b>qui</b>nce &amp; <i>a &lt;jelly&gt;</i><script>pear</script>",
        )],
    )
    .serve();
    assert_eq!(
        ["quince", "QUINCE jelly", "quince pear"].map(|words| found(&server, words)),
        ["/d /c /b /a", "/d /a", ""]
    );
    assert_eq!(
        answer(&server, "jelly quince")["results"][1]["snippet"],
        "Of a <mark>quince</mark> &amp; a &lt;<mark>jelly</mark>&gt;"
    );
    assert_eq!(server.ask("search?q=quince&limit=1&offset=2")["results"][0]["url"], "/b");
}

#[test]
fn words_are_found_in_any_form_and_script() {
    let files = [
        ("content/en.md", "She was running through the Café"),
        ("content/fr/index.md", "+++\nlang = 'fr'\n+++\n"),
        ("content/fr/a.md", "Les élèves ont chanté les chevaux"),
        ("content/ja.md", "東京都に住んでいます。"),
        ("content/zh.md", "我们喜欢北京烤鸭"),
        ("content/ko.md", "서울에서 만나요"),
    ];
    let server = Site::with(&files).serve();
    let samples = [
        ("runs", "/en"),
        ("CAFE", "/en"),
        ("cafe\u{301}", "/en"),
        ("eleve", "/fr/a"),
        ("chanter", "/fr/a"),
        ("cheval", "/fr/a"),
        ("東京", "/ja"),
        ("烤鸭", "/zh"),
        ("鸭", "/zh"),
        ("서울", "/ko"),
        ("京東", ""),
    ];
    for (words, url) in samples {
        assert_eq!(found(&server, words), url, "{words}");
    }
    text(&answer(&server, "北京烤鸭")["results"][0]["snippet"]).has("欢<mark>北京烤鸭</mark>");
}

#[test]
fn whatever_is_typed_is_words() {
    let server = Site::with(&[("content/a.md", "title: oak AND not elm")]).serve();
    for words in ["title:oak", "oak AND (elm", "\"oak", "-elm +oak*", "NOT oak~", "<oak>\0\\"] {
        assert_eq!(found(&server, words), "/a", "{words}");
    }
    for words in ["*", "()", " ", &"x".repeat(20_000), &"é ".repeat(3000), "\u{301}\u{fdfa}"] {
        assert_eq!(found(&server, words), "");
    }
    server.page("/_/search?q=%22%3E%3Cscript%3E%FF").lacks("<script>");
}

#[test]
fn results_counts_snippets_and_suggestions_show_only_what_the_reader_may_know() {
    let secret = |attributes: &str| with_attributes(attributes, "Medlar");
    let rules = "[[access.rules]]\nwho = 'everyone'\npaths = ['none']\nlevel = 'none'";
    let site = Site::with(&[
        ("site.toml", rules),
        ("content/none.md", &secret("")),
        ("content/draft.md", &secret("draft = true")),
        ("content/draft/below.md", &secret("")),
        ("content/out.md", &secret("search = false")),
        (
            "content/zone.md",
            &secret(
                "zones = ['z']\ntitle = 'Orchard'\ndescription = 'Our plans'\nsearch_keywords = 'damson'\nprice = 5",
            ),
        ),
        ("content/open.md", "Hornbeam"),
    ]);
    let server = site.serve();
    assert_eq!(
        ["medlar", "damson", "orchard medlar", "orchard plans"].map(|words| found(&server, words)),
        ["", "", "", "/zone"]
    );
    assert_eq!(answer(&server, "orchard")["results"][0]["snippet"], "Our plans");
    assert_eq!(
        ["medlarr", "hornbaem", "orchrd"].map(|words| answer(&server, words)["suggestion"].take()),
        [json!(null), json!("hornbeam"), json!("orchard")]
    );
    assert_eq!(server.ask("search?f.price.min=1")["total"], 0);

    let member = server.user("zed", "z");
    assert_eq!(
        (&*found(&member, "medlar"), &answer(&member, "medlarr")["suggestion"]),
        ("/zone", &json!("medlar"))
    );
    assert_eq!(found(&server, "medlar"), "");

    let admin = server.user("root", "admins");
    admin.save("content/new.md", "Medlars", json!({ "draft": true }));
    assert_eq!(admin.ask("pages?q=medlar")["total"], 5);
    admin
        .page("/_/admin/pages?q=medlar")
        .between("In drafts and changes", "\0")
        .has("Save content/new.md");
}

#[test]
fn the_index_follows_each_change() {
    let site = Site::with(&[
        ("content/a.md", "Alder"),
        ("content/all.hbs", "{{#list parent='/' q='birch'}}[{{url}}]{{/list}}"),
    ]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    server.page("/all").lacks("[/a]");
    admin.publish("content/a.md", "Birch");
    assert_eq!(["alder", "birch"].map(|words| found(&server, words)), ["", "/a"]);
    server.page("/all").has("[/a]");
    admin.publish("content/a.md", "+++\nzones = ['z']\n+++\nBirch");
    assert_eq!(server.ask("search?q=birch")["total"], 0);
    site.rename("content/a.md", "content/b.md");
    wait_until("it has moved", || found(&admin, "birch") == "/b");
}

#[test]
fn the_index_is_kept_and_is_built_again_if_it_is_deleted_or_damaged() {
    let site = Site::with(&[("content/a.md", "Alder")]);
    let folder = site.path(".git/pleach/search");
    let files = |ending: &str| {
        let paths = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| path.to_str().unwrap().ends_with(ending)).collect::<Vec<_>>()
    };
    let run = || {
        let server = site.serve();
        assert_eq!(found(&server, "alder"), "/a");
        server.stop();
    };
    run();
    let first = files(".term");
    run();
    assert_eq!(files(".term"), first);

    fs::remove_dir_all(&folder).unwrap();
    run();
    for ending in [".term", ".idx", ".store", "meta.json"] {
        for damage in [
            |bytes: Vec<u8>| bytes[..bytes.len() / 2].to_vec(),
            |bytes: Vec<u8>| [&[!bytes[0]], &bytes[1..]].concat(),
        ] {
            let file = files(ending).pop().unwrap();
            fs::write(&file, damage(fs::read(&file).unwrap())).unwrap();
            run();
        }
    }
    site.write("content/a.md", "Birch");
    assert_eq!(found(&site.serve(), "alder"), "");
}

#[test]
fn an_answer_from_an_unfinished_index_says_so() {
    let site = Site::with(&[("content/a.md", "Alder")]);
    site.serve().stop();
    fs::remove_dir_all(site.path(".git/pleach/search")).ok();
    site.write(".git/pleach/search", "in the way");
    let server = site.serve();
    server.page("/a");
    assert_eq!(server.ask("search?q=alder")["complete"], false);
    server.page("/_/search?q=alder").has("still being built");
    site.remove(".git/pleach/search");
    assert_eq!(found(&server, "alder"), "/a");
}

#[test]
fn the_starter_site_has_a_search_box_and_tag_pages() {
    let server = Site::missing().serve();
    answer(&server, "ready");
    let browser = Browser::on(&server);
    browser
        .open("/about")
        .fill("Search the site", "hornbeem")
        .leave(|it| it.keys("\u{e007}"))
        .shows("Nothing was found");
    browser
        .click("hornbeam")
        .shows("One page")
        .audit("search")
        .click("How to pleach a hedge")
        .click("hedges")
        .shows("How to pleach a hedge");
    assert_eq!(browser.run("return document.scripts.length"), 0);
    browser.click("All tags").shows("hedges 1");
    server.get("/_/tags/nothing").is(404);
}
