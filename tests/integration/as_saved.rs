//! Files as people really save them, and values as they type them.

use crate::support::*;

const FILES: [(&str, &str); 6] = [
    ("site.toml", "name = 'Café crème'\n[globals]\nphone = 'Très près'\n"),
    (
        "layouts/page.hbs",
        "{{site.name}} déjà là\n{{site.globals.phone}}\n{{page.title}}\n{{{content}}}",
    ),
    ("content/a.md", "+++\ntitle = 'Été à Orléans'\n+++\nUn thé très léger\n\n- à\n- é\n"),
    ("content/b.html", "<p>Où est le thé?</p>"),
    ("content/b.html.toml", "title = 'Noël à la forêt'\n"),
    ("content/draft.md", "---\ndraft: true\n---\nCaché"),
];

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_site_and_stays_on_disk() {
    let ways: [fn(&str) -> Vec<u8>; 9] = [
        |text| format!("\u{feff}{text}").into(),
        |text| utf16(text, u16::to_le_bytes),
        |text| utf16(&text.replace('\n', "\r\n"), u16::to_be_bytes),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| {
            if text.starts_with(['+', '-']) { format!("\n \n{text}") } else { text.into() }.into()
        },
        |text| text.replace("+++\n", "+++  \n").replace("---\n", "--- \t\n").into(),
        |text| {
            text.replace("title =", "Title =")
                .replace("name =", "NAME =")
                .replace("draft:", "Draft:")
                .replace("[globals]", "[Globals]")
                .into()
        },
    ];
    let clean = Site::with(&FILES).serve();
    clean.page("/a").has("Café crème déjà là\nTrès près\nÉté à Orléans");
    for (way, save) in ways.iter().enumerate() {
        let site = Site::with(&[]);
        FILES.iter().for_each(|(path, text)| site.write(path, save(text)));
        let server = site.serve();
        assert_eq!(
            [server.page("/a"), server.page("/b")],
            [clean.page("/a"), clean.page("/b")],
            "way {way}"
        );
        server.get("/draft").is(404);
        assert_eq!(std::fs::read(site.path(FILES[2].0)).unwrap(), save(FILES[2].1));
    }
}

#[test]
fn html_is_decoded_by_its_mark_its_declaration_or_its_look() {
    let site = Site::with(&[]);
    let japanese = b"\x93\xfa\x96\x7b\x8c\xea\x82\xcc\x83\x79\x81\x5b\x83\x57\x82\xc5\x82\xb7";
    let pages: [(&[u8], &str); 5] = [
        (b"\xef\xbb\xbf<meta charset=koi8-r>\xc3\xa9", "é"),
        (b"<meta charset=koi8-r>\xc4\xc1", "да"),
        (b"<?xml version='1.0' encoding='ISO-8859-7'?><html>\xe1", "α"),
        (japanese, "日本語のページです"),
        (b"<meta charset=iso-2022-jp>\x1b$BF|K\\\x1b(B", "日本"),
    ];
    pages
        .iter()
        .enumerate()
        .for_each(|(index, (bytes, _))| site.write(&format!("content/{index}.html"), bytes));
    let server = site.serve();
    pages
        .iter()
        .enumerate()
        .for_each(|(index, (_, text))| _ = server.page(&format!("/{index}")).has(text));
}

#[test]
fn values_are_read_as_typed_and_doubts_are_reported() {
    let site = Site::with(&[
        (
            "layouts/page.hbs",
            "{{page.title}}|{{page.date}}|{{page.author}}|{{#list parent='/'}}{{title}},{{/list}}",
        ),
        (
            "content/a.md",
            "---\ntitle: 2024\nweight: \"3\"\ndate: March 3rd, 2021 2:30 pm\nauthor: [A, B]\n---\n",
        ),
        ("content/2020-01-02-b.md", "{\n  \"title\": \"B\",\n  \"weight\": 10\n}\nText"),
        ("content/yes.md", "---\ndraft: yes\n---\n"),
        ("content/true.md", "+++\ndraft = \"true\"\n+++\n"),
        ("content/json.md", "{\n  \"draft\": true\n}\n"),
        ("content/doubt.md", "---\ntitle: D\npublish_at: 03/04/2001\n---\n"),
        ("content/slip.md", "---\ntitle: S\npubish_at: 2031-01-01\n---\n"),
    ]);
    let server = site.serve();
    assert_eq!(server.page("/a"), "2024|2021-03-03T14:30:00Z|A, B|2024,B,S,");
    server.page("/2020-01-02-b").has("B|2020-01-02");
    let said = CommandOutput::of(site.binary().args(["check", site.name()]), "").stdout;
    said.has(
        "content/doubt.md:3: `publish_at` should be a date whose day and month are not ambiguous",
    )
    .has("content/slip.md:3: warning: `pubish_at`")
    .has("did you mean `publish_at`?");
}

#[test]
fn digits_that_name_something_keep_their_zeros() {
    let files = [
        ("content/y.md", "---\ntitle: 1.10 # new\nslug: 007\nzip: 01234\nlayout: zip\n---\n"),
        ("content/t.md", "+++\ntitle = 2.50\nzip = '1234'\n+++\n"),
        ("layouts/zip.hbs", "{{page.title}} {{page.fields.zip}}"),
    ];
    let server = Site::with(&files).serve();
    server.page("/007").has("1.10 01234");
    server.page("/t").has("<h1>2.50</h1>");
    assert_eq!(server.ask("search?f.zip=1234")["total"], 1);
}

#[test]
fn a_guard_that_has_no_effect_gets_a_warning() {
    let site = Site::of_pages(
        &[
            ("k.md", "[extra]\nprice = 1\ndraft = true"),
            ("n.md", "zones = ['club']"),
            ("n.de.md", ""),
        ],
        &[("content/r.pdf", ""), ("content/r.pdf.toml", ""), ("content/k.toml", "")],
    );
    let server = site.serve();
    server
        .user("root", "admins")
        .problems()
        .has("content/k.md:4: `draft` is part of [extra]")
        .has("content/n.de.md:1: `de` is not in the site's `languages`")
        .has("r.pdf can have no attributes")
        .has("name it k.md.toml");
}
