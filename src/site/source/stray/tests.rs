//! Which pages are caught and which are left alone, by example and over generated pages.

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::json;

use crate::site::text::LineEnd;
use crate::site::{Format, Page, patch};
use crate::testing::{path, property_config, site_with};

const BLOCK: &str = "---\ntitle: T\ndraft: true\n---\n";

/// `None` if the file is an asset.
fn page(extension: &str, source: &str) -> Option<Page> {
    let name = format!("content/a.{extension}");
    site_with("", &[(&name, source)]).page_in(&path(&name)).cloned()
}

/// The line of each problem, with a `!` after those that hide the page.
fn problems(extension: &str, source: &str) -> String {
    let problems = page(extension, source).map(|page| page.problems).unwrap_or_default();
    let mark = |is_error| if is_error { "!" } else { "" };
    problems.iter().map(|it| it.line.to_string() + mark(it.is_error())).collect()
}

fn is_hidden(source: &str) -> bool {
    let page = page("md", source).unwrap();
    page.is_unreadable() || page.attributes.guard()
}

#[test]
fn front_matter_with_something_above_it_hides_the_page() {
    let licence = format!("<!--\n{}-->\n\n", "Some terms.\n".repeat(30));
    for (extension, above) in [
        ("md", "<!-- note -->\n"),
        ("md", "<!-- note -->"),
        ("md", licence.as_str()),
        ("md", "Note to self\n"),
        ("md", "# Title\n\n"),
        ("md", "x"),
        ("md", "\u{feff}\u{feff}"),
        ("md", "\n\u{200b}"),
        ("md", "ï»¿"),
        ("md", "+++\ntitle = 'A'\n+++\n\n"),
        ("md", "---\n---\n"),
        ("html", "<!DOCTYPE html>\n<html>\n<head>\n"),
        ("html", "<!--\n"),
        ("hbs", "{{!-- note --}}\n"),
        ("txt", "Note to self\n"),
    ] {
        let line = above.matches('\n').count() + 3;
        let source = format!("{above}{BLOCK}Text");
        assert_eq!(problems(extension, &source), format!("{line}!"), "{above}");
    }
}

#[test]
fn a_mistyped_fence_hides_the_page() {
    let fences = "--|----|—|–––|—-|++|++++|***|===|___|- - -|\\---|;;;|---yaml|--- # why|－－－";
    for fence in fences.split('|') {
        for guard in ["draft: true", "enabled = false", "zones:\n- staff", "pubDate: 2031-01-01"] {
            let source = format!("{fence}\ntitle: T\n{guard}\n{fence}\nText");
            assert_eq!(problems("md", &source), "3!", "{source}");
        }
    }
}

#[test]
fn other_malformed_front_matter_hides_the_page() {
    for (source, expected) in [
        ("title: T\ndraft: true\n---\nText", "2!"),
        ("Title: T\nDraft: True\n\nText", "2!"),
        ("zones = [“staff”]\n\nText", "1!"),
        ("---\ntitle: T\n---\ndraft: true\n---\nText", "4!"),
        ("---\ntitle: T\n---\n\npublish at: 2031-01-01 9:00\n\nText", "5!"),
        ("---\ndraft：true\n---\nText", "2!"),
        ("---\ndraft true\n---\nText", "2!"),
        ("---\nMy title\ndraft: true\n\nText", "3!"),
        ("--- title: T draft: true ---\nText", "1!"),
        ("{\"title\": \"T\", \"draft\": true}\nText", "1!"),
        ("{ \"title\": \"T\",\n  \"draft\": true\n}\nText", "2!"),
        ("{\n    draft: true,\n}\nText", "2!"),
        ("<p>---</p>\n<p>draft: true</p>\n<p>---</p>\n", "2!"),
    ] {
        assert_eq!(problems("md", source), expected, "{source}");
    }
}

#[test]
fn what_may_be_an_example_gets_only_a_warning() {
    for (source, expected) in [
        ("Start the page with:\n\nBLOCK", "5"),
        ("+++\n+++\nPages start like this.\n\nBLOCK", "7"),
        ("<!--\nBLOCK-->\nText", "4"),
        ("+++\nsanitize = true\n+++\nBLOCK", "6"),
        ("<!-- draft: true -->\nText", "1"),
        ("# Title\n\ndraft: true\n\nText", "3"),
        ("---\ndraft\n---\nText", "2"),
        ("<!-- note -->\n---\ndraft: ture\n---\nText", "3"),
    ] {
        assert_eq!(problems("md", &source.replace("BLOCK", BLOCK)), expected, "{source}");
    }
}

#[test]
fn a_tag_that_names_a_guard_hides_the_page() {
    for (tag, expected) in [
        ("name=draft content=true", "3!"),
        ("name='Zones' content='staff, club'", "3!"),
        ("name=draft content=false", ""),
        ("name=pubdate content=2031-01-01", ""),
    ] {
        let source = format!("<html>\n<head>\n<meta {tag}>\n<body>");
        assert_eq!(problems("html", &source), expected, "{tag}");
    }
}

#[test]
fn a_text_file_of_settings_stays_an_asset() {
    for source in
        ["enabled: false\n", "{\n\"zones\": [\"eu\"]\n}\n", "Sample\n----\ndraft: true\n----\n"]
    {
        assert!(page("txt", source).is_none(), "{source}");
    }
}

#[test]
fn the_message_says_what_to_write() {
    for (source, fix) in [
        ("<!-- note -->\nBLOCK", "all that comes before its first `---`"),
        ("--\nzones = staff\n--\n", "type `---`, `zones: [\"staff\"]` and `---` afresh"),
        ("+++\n+++\nBLOCK", "put `draft = true` into that"),
        ("---\ntitle: T\ndraft = true\n---\n", "Write `draft: true`"),
        ("---\ntitle: T\n  draft: true\n---\n", "Write `draft: true` at the start of the line"),
        ("+++\nzones: [“staff”]\n+++\n", "Write `zones = [\"staff\"]`"),
        ("---\ndraft: true\n--\n\nText\n\n---\n", "write exactly `---`"),
        ("---\ndraft: true\ndraft: false\n---\n", "draft: keep one"),
    ] {
        let problems = page("md", &source.replace("BLOCK", BLOCK)).unwrap().problems;
        assert!(problems[0].message.contains(fix), "{}", problems[0]);
    }
}

#[test]
fn a_file_that_is_cut_off_in_its_front_matter_is_hidden() {
    let json = "{\n  \"title\": \"T\",\n  \"draft\": true\n}\n";
    for source in [BLOCK, "+++\ndraft = true\n+++\n", json] {
        for length in "---".len()..source.len() {
            assert!(is_hidden(&source[..length]), "{:?}", &source[..length]);
        }
    }
}

#[test]
fn no_paragraph_of_the_manual_is_caught_at_the_top_of_a_page() {
    let manual = include_str!("../../../../docs/attributes.md");
    let mut is_in_code = false;
    let mut rest = manual;
    for paragraph in manual.split_inclusive("\n\n") {
        assert!(is_in_code || super::find(rest, Format::Markdown, None).is_none(), "{paragraph}");
        is_in_code ^= paragraph.matches("```").count() % 2 == 1;
        rest = &rest[paragraph.len()..];
    }
}

/// Paragraphs that an ordinary page might have.
const ORDINARY: &[&str] = &[
    "---\n\nText after a rule",
    "***",
    "Draft\n=====",
    "# Draft: true or false?",
    "DRAFT",
    "Draft: the first version of a text.",
    "This is a draft: true, but a good one.",
    "`draft: true` hides a page.",
    "draft: true is what hides a page",
    "Author: Ann\nPublished: 3 March 2031",
    "Enabled: No",
    "Zones: 5, 6",
    "- draft: true\n- enabled: false",
    "> ---\n> draft: true\n> ---",
    "| draft | true |\n| --- | --- |",
    "```yaml\n---\ndraft: true\n---\n```",
    "~~~\n+++\nzones = ['staff']\n+++\n~~~",
    "Like this:\n\n    ---\n    draft: true\n    ---",
    "<pre>\n---\ndraft: true\n---\n</pre>",
    "<!-- The draft: to be read by Ann -->",
];

fn line_ends() -> impl Strategy<Value = LineEnd> {
    select(vec![LineEnd::Lf, LineEnd::CrLf, LineEnd::Cr])
}

proptest! {
    #![proptest_config(property_config())]

    #[test]
    fn an_ordinary_page_is_not_caught(
        head in select(vec!["# Title\n\n", "<!-- a -->\n", "+++\n+++\n", "---\ndraft: no\n---\n"]),
        paragraphs in prop::collection::vec(select(ORDINARY), 1..6),
        line_end in line_ends(),
    ) {
        let source = line_end.apply(&format!("{head}{}\n", paragraphs.join("\n\n")));
        prop_assert_eq!(problems("md", &source), "", "{:?}", source);
    }

    #[test]
    fn a_malformed_guard_hides_its_page_before_and_after_any_save(
        above in select(vec!["", "\n", "<!-- note -->\n", "\u{200b}", "---\ntitle: A\n---\n"]),
        opening in select(vec!["---\n", "+++\n", " ---\n", "--\n", "—\n", "----\n", ""]),
        others in select(vec!["", "title: T\n", "title = 'T'\n", "tags:\n- a\n"]),
        (key, value) in select(vec![("draft", "true"), ("Enabled", "false"), ("zones", "['a']")]),
        separator in select(vec![": ", ":", " = ", "=", "：", "\u{a0}: ", ":\u{a0}"]),
        closing in select(vec!["---\n", "+++\n", "--\n", "  ---\n", "\n"]),
        line_end in line_ends(),
    ) {
        let source = format!("{above}{opening}{others}{key}{separator}{value}\n{closing}Text\n");
        let source = line_end.apply(&source);
        prop_assert!(is_hidden(&source), "{source:?}");

        let edit = json!({ "label": "L" });
        let edit = edit.as_object().unwrap();
        if let Ok(saved) = patch::page(source.as_bytes(), Format::Markdown, edit, Some("New\n")) {
            prop_assert!(is_hidden(str::from_utf8(&saved).unwrap()), "{source:?}");
        }
    }
}
