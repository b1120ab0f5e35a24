//! Sites in several languages.

use crate::support::*;

const LAYOUT: (&str, &str) = (
    "layouts/page.hbs",
    "<html lang=\"{{page.lang}}\"><head></head><nav>{{navigation depth=9}}</nav><aside>{{languages}}</aside>{{translate \"Hello, {who}\" who=\"<you>\"}}{{{content}}}",
);
const PAGES: [(&str, &str); 8] = [
    ("index.md", ""),
    ("index.fr.md", ""),
    ("about.md", ""),
    ("about.fr.md", "slug = 'a-propos'"),
    ("news/index.md", "kind = 'category'"),
    ("news/one.md", ""),
    ("paris/index.md", "lang = 'fr'"),
    ("paris/metro.md", ""),
];

fn serve(settings: &str) -> Server {
    let words = ("layouts/i18n/fr.toml", "'Hello, {who}' = 'Bonjour, {who}'");
    Site::of_pages(&PAGES, &[LAYOUT, words, ("site.toml", settings)]).serve()
}

fn menu(page: &str) -> String {
    links(page.between("<nav>", "</nav>"))
}

#[test]
fn translations_are_linked_and_menus_follow_the_page() {
    let server = serve("languages = ['en', 'fr']");
    let english = server.page("/about");
    let french = server.page("/fr/a-propos");
    for page in [&english, &french] {
        page.has(r#"<link rel="alternate" hreflang="en" href="/about">"#)
            .has(r#"<link rel="alternate" hreflang="fr" href="/fr/a-propos">"#);
        assert_eq!(
            links(page.between("<aside>", "</aside>")),
            "/about?lang=en /fr/a-propos?lang=fr"
        );
    }
    french.has("<html lang=\"fr\">").has("Bonjour, &lt;you&gt;").has("Français");
    english.has("Hello, &lt;you&gt;");
    assert_eq!(
        (&*menu(&english), &*menu(&french)),
        ("/about /news/ /news/one", "/fr/a-propos /paris/ /paris/metro")
    );
    server.page("/paris/metro").has("<html lang=\"fr\">");
    server.get("/fr/nothing").is(404).text().has("Bonjour");
    assert_eq!(server.with("accept-language", "fr").get("/about").is(200).header("vary"), "");
}

#[test]
fn one_language_has_no_switcher() {
    let server = serve("languages = ['en']");
    server.with("accept-language", "fr").page("/").has("<aside></aside>").lacks("hreflang");
}

#[test]
fn the_front_door_leads_to_the_visitors_language() {
    let server = serve("languages = ['en', 'fr']");
    let french = server.with("accept-language", "de, fr-CA;q=0.8, en;q=0.5");
    let reply = french.get("/").is(302);
    assert_eq!(
        (reply.header("location"), reply.header("vary")),
        ("/fr/", "Accept-Language, Cookie, Accept-Encoding")
    );
    server.with("accept-language", "de").get("/").is(200).header("vary").has("Accept-Language");
    let choice = french.get("/?lang=en").is(200);
    choice.header("cache-control").has("private");
    french
        .with("cookie", choice.header("set-cookie").split(';').next().unwrap())
        .page("/")
        .has("Text of index.md");
    assert_eq!(server.get("/?lang=xx").is(200).header("set-cookie"), "");
}

#[test]
fn menus_can_follow_the_visitor_and_a_direct_link_always_works() {
    let server = serve("languages = ['en', 'fr']\nfilter_by_language = true");
    for _ in 0..2 {
        for (lang, expected) in
            [("fr", "/fr/a-propos /paris/ /paris/metro"), ("en", "/about /news/ /news/one")]
        {
            let reply = server.with("accept-language", lang).get("/news/one").is(200);
            assert_eq!(
                (&*menu(&reply.text()), reply.header("vary")),
                (expected, "Accept-Language, Cookie, Accept-Encoding")
            );
        }
    }
}

#[test]
fn a_translation_shares_its_originals_restrictions() {
    let pages = [
        ("a.md", "zones = ['z']"),
        ("a.fr.md", ""),
        ("b/index.md", "draft = true"),
        ("b/c.fr.md", ""),
        ("s/index.md", "zones = ['z']"),
        ("s/x.md", ""),
        ("fr/s/x.md", ""),
        ("fr/s/p.pdf", ""),
        ("n.md", ""),
        ("fr/n.md", ""),
    ];
    let server = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']\n[[access.rules]]\nwho = 'everyone'\npaths = ['n']\nlevel = 'none'")]).serve();
    for path in ["/fr/a", "/fr/s/", "/fr/s/x", "/fr/s/p.pdf"] {
        server.get(path).is(303);
    }
    server.get("/fr/n").is(404);
    server.get("/fr/b/c").is(404);
}

#[test]
fn a_key_links_pages_in_different_places() {
    let pages = [("cat.md", "translation_key = 'k'"), ("fr/chat.md", "translation_key = 'k'")];
    let server = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']")]).serve();
    server.page("/cat").has(r#"hreflang="fr" href="/fr/chat""#);
    server.page("/fr/chat").has("<html lang=\"fr\">").has(r#"hreflang="en" href="/cat""#);
}

#[test]
fn a_translation_is_where_its_original_is_and_inherits_through_it() {
    let pages = [
        ("shop/index.md", "keywords = ['tea']"),
        ("shop/index.fr.md", ""),
        ("shop/a.fr.md", ""),
        ("out.md", "nav = false"),
        ("out.fr.md", ""),
        ("x.md", "parents = ['/shop/']"),
        ("x.fr.md", ""),
    ];
    let page = Site::of_pages(&pages, &[LAYOUT, ("site.toml", "languages = ['en', 'fr']")])
        .serve()
        .page("/fr/shop/a");
    assert_eq!(menu(&page), "/fr/shop/ /fr/shop/a /fr/x /fr/x");
    page.has("content=\"tea\"");
}

#[test]
fn an_original_with_a_language_in_its_path_guards_as_any_other() {
    let zone = "zones = ['club']";
    let draft = "draft = true";
    let pages = [
        ("u.en.md", zone),
        ("u.fr.md", ""),
        ("v.en.md", draft),
        ("v.fr.md", ""),
        ("en/m/index.md", zone),
        ("fr/m/index.md", ""),
        ("fr/m/k.md", ""),
        ("b/index.en.md", zone),
        ("b/kid.md", ""),
        ("only.fr.md", zone),
        // A translation under way hides nothing of its original.
        ("open/index.fr.md", draft),
        ("open/kid.md", ""),
        ("w/index.en.md", ""),
        ("w/index.fr.md", draft),
    ];
    let site = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']")]);
    for folder in ["u", "v", "fr/m", "m", "b", "only", "open", "w"] {
        site.write(&format!("content/{folder}/f.pdf"), "File");
    }
    let server = site.serve();
    let expected = [
        (
            303,
            "/fr/u /u/f.pdf /fr/u/f.pdf /fr/m/ /fr/m/k /fr/m/f.pdf /m/f.pdf /b/kid /b/f.pdf /only/f.pdf",
        ),
        (404, "/fr/v /v/f.pdf /fr/w/"),
        (200, "/open/kid /open/f.pdf /en/w/ /w/f.pdf"),
    ];
    for (status, paths) in expected {
        paths.split(' ').for_each(|path| assert_eq!(server.get(path).status, status, "{path}"));
    }
    server.user("ann", "club").page("/fr/m/k");
}

#[test]
fn a_translation_includes_translations_and_sees_a_picture_that_comes_later() {
    let text = "<pleach-component name=include from=note></pleach-component>\n\n![](new.png)";
    let site = Site::of_pages(
        &[("note.md", ""), ("note.fr.md", "")],
        &[("site.toml", "languages = ['en', 'fr']"), ("content/a.fr.md", text)],
    );
    let server = site.serve();
    server.page("/fr/a").has("Text of note.fr.md").lacks("srcset");
    image::RgbImage::new(8, 8).save(site.path("content/new.png")).unwrap();
    server.wait_for_text("/fr/a", "srcset");
}
