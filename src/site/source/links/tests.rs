//! Which bytes the link finder takes for links, and how it rewrites them.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::site::text::LineEnd;
use crate::testing::property_config;

const FORMATS: [Format; 3] = [Format::Html, Format::Markdown, Format::Template];
const LINE_ENDS: [LineEnd; 3] = [LineEnd::Lf, LineEnd::CrLf, LineEnd::Cr];

/// In these samples, `«` and `»` enclose exactly the real links. Each is HTML in every format.
const HTML: &[&str] = &[
    r#"<img alt="x < y" src="«/p.svg»">"#,
    r#"<img alt='a > b' title="src='/no'" src='«/é.svg»'>"#,
    "<A HREF=«/a» TITLE=b>c</A>",
    "<a\nhref = \" «/a» \"\nid=b>c</a>",
    r#"<a href="«&#47;a&amp;b?c&d»">e</a>"#,
    r#"<img srcset="«/a.png» 1x,«/b,c.png» 2x, «/d.png», «data:image/png;base64,AA» 3x">"#,
    r#"<video poster="«/a.png»"><source src="«/b.mp4»"></video>"#,
    r#"<object data="«/a.pdf»"></object><div data="/no" action="/no" from="/no"></div>"#,
    r#"<form action="«/a»"></form><form action=""></form>"#,
    r#"<table background="«/a.png»"></table>"#,
    r#"<pleach-component name="list" parent="«/a/»" from="an-id" data="«/b.csv»" />"#,
    r#"<!-- <a href="/no"> --><a href="«/a»">b</a>"#,
    "<!--\n<img src=/no>\n\n<img src=/no>\n-->",
    r#"<script src="«/a.js»">write('<img src="/no"> url(/no)')</script>"#,
    r#"<textarea><a href="/no"></textarea>"#,
    r#"<TITLE><a href="/no"></TITLE>"#,
    r#"<style>/* url(/no) <a href=/no> */ p { content: "url(/no)"; top: URL( '«/a»' ) }</style>"#,
    r#"<p style="background: url(«/a.png»), url(&quot;«/b.png»&quot;)">url(/no)</p>"#,
    r#"<meta http-equiv="Refresh" content="0; URL='«/a»'"><meta content="0; url=/no">"#,
    r#"<noscript><img src="«/a.png»"><!-- <img src="/no"> --></noscript>"#,
    r#"<svg><use href="«/a.svg#b»"/></svg>"#,
    r#"<p>&lt;a href="/no"&gt; href="/no"</p>"#,
];

const MARKDOWN: &[&str] = &[
    "[a](«/a» 't') [![b]( <«b c»> )](«d(1)») [](«h») [i]()",
    r"[a\](/no) [b](«/c\)d») [e](<«f\>g»>)",
    "[`](/no)`](«/a»)",
    "![[a](/no) <img src=/no>](«/b.png»)",
    "[a][r]\n\n[r]: «/r» \"t\"",
    "[s\\]: t]:\n  <«/s t»>",
    "> [a](\n> «/a»)\n>\n> [q]:\n> «/q»",
    "> a <img\n> src=\"«/a.png»\">",
    "> <div\n> style=\"top: url(«/a.png»)\">",
    "- <img\n  src=«/a.png»> b",
    "| a |\n|---|\n| [b](«/b») |",
    "a[^n]\n\n[^n]: /no\n\n    [b](«/b»)",
    "# [a](«/a») {#b}",
    "`[a](/no)` `<img src=/no>` \\<img src=/no>",
    "```\n[a](/no) <img src=/no>\n```",
    "a\n\n    [b](/no) <img src=/no>",
    "a <!-- [b](/no) --> <script>[c](/no) <img src=/no></script> [d](«/d»)",
    "a <textarea><img src=/no> ![b](/no)</textarea>",
    "<div><!--\n\n[a](/no)\n\n<p>--></div>",
    "<noscript>\n\n![a](«/a.png»)\n\n</noscript>",
    "a {{<figure src=\"/no\">}}",
];

const TEMPLATE: &[&str] = &[
    r#"<img alt="{{translate "a > b"}}" src="«/a.png»">"#,
    r#"<a {{#if a}}href="«/a»"{{else}} href="«/b»" {{/if}} {{> attributes}} src=«/c»>"#,
    r#"<a href="{{url}}/no"><a href={{url}}/no><a href="/no?a={{b}}">"#,
    r#"<img srcset="{{small}} 1x, «/b.png» 2x">"#,
    r#"{{!-- }} <script> <a href="/no"> --}}{{! <a href="/no"> }}<a href="«/a»">"#,
    r#"{{{translate "See <a href='«/a»'>this</a>"}}}"#,
    r#"\{{ <a href="«/a»">"#,
];

fn samples_of(format: Format) -> Vec<&'static str> {
    match format {
        Format::Markdown => [HTML, MARKDOWN].concat(),
        Format::Template => [HTML, TEMPLATE].concat(),
        _ => HTML.to_vec(),
    }
}

/// Takes the marks out of `sample`, and puts them back around the links that are found.
fn marked_again(sample: &str, format: Format) -> String {
    let text = sample.replace(['«', '»'], "");
    let mut marked = text.clone();
    for link in in_source(&text, format).iter().rev() {
        marked.insert(link.range.end, '»');
        marked.insert(link.range.start, '«');
    }
    marked
}

fn urls(text: &str, format: Format) -> Vec<String> {
    in_source(text, format).into_iter().map(|link| link.url.into_owned()).collect()
}

/// Gives every link in `text` this path, and keeps its query and fragment.
fn with_path(text: &str, format: Format, path: &str) -> String {
    rewrite(text, &in_source(text, format), |link| {
        Some(path.to_owned() + crate::site::url::split_tail(&link.url).1)
    })
}

#[test]
fn exactly_the_real_links_are_found() {
    let mut failures = Vec::new();
    for format in FORMATS {
        for sample in samples_of(format) {
            for sample in LINE_ENDS.map(|line_end| line_end.apply(sample)) {
                let found = marked_again(&sample, format);
                if found != sample {
                    failures.push(format!("{format:?}: {found:?} is not {sample:?}"));
                }
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn of_two_attributes_with_one_name_the_first_is_the_link() {
    assert_eq!(urls("<a href=/a HREF=/b>", Format::Html), ["/a"]);
}

#[test]
fn links_after_ambiguous_markup_or_long_text_are_found() {
    assert_eq!(urls("<select><xmp></xmp></select><a href=/a>", Format::Html), ["/a"]);
    let long = "é日".repeat(5000);
    let html = format!("<noscript>{long}<img src=/a></noscript><style>{long} url(/b)</style>");
    assert_eq!(urls(&html, Format::Html), ["/a", "/b"]);
}

/// A finder that took quadratic time would not finish these.
#[test]
fn hostile_markup_is_read_in_one_pass() {
    let unclosed_strings =
        format!("<style>{}\na {{ b: url(/c) }}</style>", r#"\"/**/"#.repeat(50_000));
    assert_eq!(urls(&unclosed_strings, Format::Html), ["/c"]);

    let many_attributes = format!("<link href=/a {}>", "href ".repeat(50_000));
    assert_eq!(urls(&many_attributes, Format::Html), ["/a"]);
}

#[test]
fn urls_are_decoded() {
    assert_eq!(urls("<a href='&#47;a&amp;b%20c?d&e'>", Format::Html), ["/a&b%20c?d&e"]);
    assert_eq!(urls(r"[a](/b\_c&amp;d)", Format::Markdown), ["/b_c&d"]);
}

#[test]
fn a_query_keeps_its_spelling() {
    let html = "<a href='&#47;a?b&amp;c&d#e'>";
    assert_eq!(with_path(html, Format::Html, "/x&y"), "<a href='/x&amp;y?b&amp;c&d#e'>");
    assert_eq!(with_path("[a](/a?b&c)", Format::Markdown, "/x"), "[a](/x?b&c)");
}

#[test]
fn a_new_url_cannot_end_its_link_early() {
    let samples = [
        (r#"<a href="/a">"#, r#"<a href="/x y'%22)">"#),
        ("<a href='/a'>", "<a href='/x y%27%22)'>"),
        ("<a href=/a>", "<a href=/x%20y%27%22)>"),
        ("<p style='top: url(/a)'>", "<p style='top: url(/x%20y%27%22%29)'>"),
        ("[a](/a)", r#"[a](/x%20y'"%29)"#),
        ("[a](</a>)", r#"[a](</x y'")>)"#),
    ];
    for (old, new) in samples {
        assert_eq!(with_path(old, Format::Markdown, "/x y'\")"), new);
    }
}

#[test]
fn each_link_has_its_role() {
    let html = "<a href=a><link rel='Alternate Stylesheet' href=b><link rel=canonical href=c>\
        <form action=d><x-y action=e from=/f style='top: url(g)'>";
    let roles: Vec<_> = in_rendered(html).iter().map(|link| link.role).collect();
    let expected =
        [Role::Navigation, Role::Resource, Role::Other, Role::Form, Role::Argument, Role::PageName];
    assert_eq!(roles, expected);
}

#[test]
fn files_are_named_in_styles_and_for_other_programs_too() {
    let html = "é<a href=a.jpg data-title=no.jpg data-full=b.jpg data-srcset='c.jpg 1x, d.jpg 2x'>\
        <a href=/no><p style='top: url(e.jpg)' title=no.jpg>no.jpg<style>p{top:url(f.jpg)}</style>\
        <meta content=no.jpg><meta content=/g.jpg><meta http-equiv=refresh content='0;url=/h.jpg'>\
        <noscript><img src=i.jpg></noscript>";
    let urls: Vec<_> = to_files(html).into_iter().map(|link| link.url).collect();
    assert_eq!(urls.join(" "), "a.jpg b.jpg c.jpg d.jpg e.jpg f.jpg /g.jpg /h.jpg i.jpg");
}

#[test]
fn a_stylesheet_has_imports_and_urls() {
    let css = "@import '/a.css'; /* url(/no) */ p { background: url( /b.png ), url(\"/c d.png\") }";
    let urls: Vec<_> = in_stylesheet(css).into_iter().map(|link| link.url).collect();
    assert_eq!(urls, ["/a.css", "/b.png", "/c d.png"]);
}

/// Pieces of syntax in any order, which are seldom well formed.
fn jumble() -> impl Strategy<Value = String> {
    let pieces = "<a |<img |<x-y |<p style=|<meta http-equiv=refresh content=|href=|src=|srcset=|\
        from=|url=|url(|<script>|</script>|<style>|</style>|<noscript>|</noscript>|<svg>|<title>|\
        <div>|<!--|-->|<![CDATA[|<|>|\"|'|/|/a|é|日|,| |\t|\n|\n\n|\r\n|\r|> |- |    |# |[|![|]|](|\
        )|(|[a]: |[^a]: |[a](/a)|<a href=/a>|\\|`|&amp;|&#|?|{{|}}|{{#if a}}|{{!--|--}}|\0|\u{feff}";
    let mut pieces: Vec<_> = pieces.split('|').collect();
    pieces.extend(["|", "\n-|-\n"]);
    prop::collection::vec(select(pieces), 0..40).prop_map(|pieces| pieces.concat())
}

/// A format, and a document in that format made of the marked samples.
fn planted() -> impl Strategy<Value = (Format, String)> {
    (select(FORMATS.to_vec()), select(LINE_ENDS.to_vec())).prop_flat_map(|(format, line_end)| {
        // Only the first definition of a label counts, so no sample is used twice.
        prop::sample::subsequence(samples_of(format), 1..8)
            .prop_shuffle()
            .prop_map(move |samples| (format, line_end.apply(&samples.join("\n\né 日\n\n"))))
    })
}

proptest! {
    #![proptest_config(property_config())]

    #[test]
    fn ranges_are_sound_and_an_identity_rewrite_changes_nothing(text in jumble()) {
        let in_sources = FORMATS.map(|format| in_source(&text, format));
        for links in in_sources.into_iter().chain([in_rendered(&text), in_stylesheet(&text)]) {
            let mut previous_end = 0;
            for link in &links {
                prop_assert!(text.get(link.range.clone()).is_some(), "{link:?} is out of bounds");
                prop_assert!(link.range.start >= previous_end, "{link:?} overlaps in {links:?}");
                previous_end = link.range.end;
            }
            prop_assert_eq!(&rewrite(&text, &links, |link| Some(link.url.to_string())), &text);
        }
    }

    #[test]
    fn planted_links_are_found_and_decoys_are_not((format, document) in planted()) {
        prop_assert_eq!(&marked_again(&document, format), &document);
    }

    #[test]
    fn a_rewritten_link_is_found_with_its_new_url(
        (format, document) in planted(),
        prefix in "/[a-c &'\"()<>é]{0,6}x",
    ) {
        let text = document.replace(['«', '»'], "");
        let links = in_source(&text, format);
        let rewritten = rewrite(&text, &links, |link| Some(format!("{prefix}{}", link.url)));

        let decoded = |url: &str| crate::site::url::decode(url).unwrap().into_owned();
        let found: Vec<_> = urls(&rewritten, format).iter().map(|url| decoded(url)).collect();
        let expected: Vec<_> =
            links.iter().map(|link| format!("{prefix}{}", decoded(&link.url))).collect();
        prop_assert_eq!(found, expected, "in {:?}", rewritten);
    }
}
