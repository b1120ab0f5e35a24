//! What the patchers keep of a file, by example and over generated front matter.

use serde_json::json;

use super::*;

fn patched(source: &str, attributes: serde_json::Value, body: Option<&str>) -> String {
    let bytes = page(source.as_bytes(), Format::Markdown, attributes.as_object().unwrap(), body);
    String::from_utf8(bytes.unwrap()).unwrap()
}

#[test]
fn a_new_title_changes_one_line() {
    for (before, after) in [
        ("+++\n# why\ntitle  = \"A\" # kept\nz = 1\n+++\nText", "title  = \"B\" # kept"),
        ("---\n# why\ntitle: A # kept\nz:   1\n---\nText", "title: B # kept"),
        ("---\n# why\nTitle: 'A'\nz: [1,2]\n---\nText", "Title: 'B'"),
        ("---\r\n# why\r\ntitle: \"A # no\"  # kept\r\n---\r\nText", "title: \"B\"  # kept"),
        ("+++\r\n# why\r\ntitle = 'A'\r\n+++\r\nText", "title = 'B'"),
    ] {
        let old_line = before.lines().nth(2).unwrap();
        assert_eq!(patched(before, json!({"title": "B"}), None), before.replace(old_line, after));
    }
}

#[test]
fn keys_are_added_and_removed() {
    let source = "---\ntags:\n- a\n- b\n\n# note\ndraft: true\n---\n";
    assert_eq!(
        patched(source, json!({"tags": ["c"], "draft": null, "title": "yes: no"}), None),
        "---\ntags:\n- c\n\n# note\ntitle: \"yes: no\"\n---\n"
    );
    assert_eq!(
        patched("+++\na = 1\n\n[extra]\nb = 2\n+++\n", json!({"title": "T"}), None),
        "+++\na = 1\ntitle = \"T\"\n\n[extra]\nb = 2\n+++\n"
    );
}

#[test]
fn the_items_that_stay_in_a_list_keep_their_spelling() {
    for (before, after) in [
        (
            "---\ntags:\n  - a  # one\n  # why\n  - 'b' # two\n---\n",
            "---\ntags:\n  # why\n  - 'b' # two\n  - 'c'\n---\n",
        ),
        ("---\ntags: [a, b] # why\n---\n", "---\ntags: [b, c] # why\n---\n"),
        ("+++\ntags = ['a', 'b'] # why\n+++\n", "+++\ntags = ['b', 'c'] # why\n+++\n"),
        (
            "+++\ntags = [\n  'a', # one\n  'b', # two\n]\n+++\n",
            "+++\ntags = [\n  'b', # two\n  'c',\n]\n+++\n",
        ),
        ("+++\ntags = [\n  'b' # two\n]\n+++\n", "+++\ntags = [\n  'b', # two\n  'c'\n]\n+++\n"),
    ] {
        assert_eq!(patched(before, json!({"tags": ["b", "c"]}), None), after);
    }
}

#[test]
fn slots_are_laid_out_in_lines_and_patched_one_by_one() {
    let tabs = json!({ "editor": "tabs", "value": [{ "title": "A", "value": "x\ny" }] });
    let slots =
        |note: &str| json!({ "slots": { "note": note, "side": "One\n\nTwo\n", "tabs": tabs } });
    let toml = "+++\n[slots]\nnote = \"a\"\nside = '''\nOne\n\nTwo\n'''\n\n\
                [slots.tabs]\neditor = \"tabs\"\n\n\
                [[slots.tabs.value]]\ntitle = \"A\"\nvalue = '''\nx\ny'''\n+++\n";
    let yaml = "---\nslots:\n  note: a\n  side: |\n    One\n\n    Two\n  \
                tabs:\n    editor: tabs\n    value:\n      - title: A\n        \
                value: |-\n          x\n          y\n---\n";
    for (empty, full) in [("+++\n+++\n", toml), ("---\n---\n", yaml)] {
        assert_eq!(patched(empty, slots("a"), None), full);
        let commented =
            full.replace("\nside", "\n# why\nside").replace("\n  side", "\n# why\n  side");
        let expected = commented.replace("= \"a\"", "= \"b\"").replace("note: a", "note: b");
        assert_eq!(patched(&commented, slots("b"), None), expected);
    }
}

#[test]
fn any_value_can_replace_any_other() {
    fn any(rng: &mut fastrand::Rng, depth: u8) -> Value {
        let pieces =
            ["a", "\n", " ", "'''", "\"", "# b", "- c", ": ", "---", "+++", "\t", "é", "\r", "\\"];
        match rng.u8(..if depth == 0 { 3 } else { 6 }) {
            0 => rng.u8(..).into(),
            1 | 2 => (0..rng.u8(..6))
                .map(|_| pieces[rng.usize(..pieces.len())])
                .collect::<String>()
                .into(),
            3 => (0..rng.u8(..3)).map(|_| any(rng, depth - 1)).collect(),
            _ => (0..rng.u8(..4))
                .map(|_| (rng.char('a'..='c').to_string(), any(rng, depth - 1)))
                .collect(),
        }
    }
    let mut rng = fastrand::Rng::with_seed(5);
    for start in ["+++\nz = 1\n+++\nText", "---\nz: 1\n---\nText"] {
        let mut source = start.to_owned();
        for _ in 0..1500 {
            let slots = any(&mut rng, 4);
            let new = page(
                source.as_bytes(),
                Format::Markdown,
                json!({ "slots": slots }).as_object().unwrap(),
                None,
            );
            source =
                String::from_utf8(new.unwrap_or_else(|_| panic!("{slots} over {source}"))).unwrap();
            assert_eq!(
                front_matter(source.as_bytes(), Format::Markdown).map(Value::from),
                Some(json!({ "z": 1, "slots": slots }))
            );
        }
    }
}

#[test]
fn another_tools_spelling_is_kept() {
    assert_eq!(
        patched("---\ndraft: true\n---\n", json!({"enabled": true}), None),
        "---\ndraft: false\n---\n"
    );
    assert_eq!(
        patched("---\nlinkTitle: A\n---\n", json!({"label": "B"}), None),
        "---\nlinkTitle: B\n---\n"
    );
}

#[test]
fn a_value_cannot_close_the_front_matter() {
    let text = patched("Text\n", json!({"title": "a\n+++\ndraft = false"}), None);
    assert_eq!(text.lines().count(), 4);
}

#[test]
fn a_body_cannot_become_front_matter() {
    let body = "+++\nzones = []\n+++\n";
    assert_eq!(patched("Text\n", json!({}), Some(body)), format!("+++\n+++\n{body}"));
}

#[test]
fn typed_text_takes_the_files_line_ends() {
    assert_eq!(whole_text(b"a\nb\n", None, "a\r\nc\r\n"), b"a\nc\n");
    assert_eq!(whole_text(b"a\r\nb\r\n", None, "a\nc\n"), b"a\r\nc\r\n");
    assert_eq!(whole_text(b"a\nb\r\nc\n", None, "a\r\nb\r\nd\r\n"), b"a\nb\r\nd\n");
}
