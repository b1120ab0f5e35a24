//! What the patchers keep of a file, by example and over generated front matter.

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::json;

use super::*;
use crate::testing::property_config;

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

#[test]
fn an_edit_cannot_turn_front_matter_into_text() {
    let edit = Fields::from_iter([("title".into(), Value::Null)]);
    let outcome = page(b"---\ntitle: A\nmy note: b\n---\n", Format::Markdown, &edit, None);
    assert!(matches!(outcome, Err(PatchError::Entangled(key)) if key == "title"));
    assert_eq!(patched("{\n\"title\": \"A\"\n}\nText", edit.into(), None), "Text");
}

#[test]
fn yaml_keys_with_punctuation_are_patched() {
    let source = "---\nog:\n  og:title: A # why\n  -a: 1\n---\n";
    assert_eq!(
        patched(source, json!({ "og": { "og:title": "B", "<<": 2 } }), None),
        "---\nog:\n  og:title: B # why\n  \"<<\": 2\n---\n"
    );
}

/// Entries as people write them by hand. `KEY` stands for the key.
const TOML_ENTRIES: &[&str] = &[
    "KEY = 1\n",
    "KEY   =  'a' # why\n",
    "\"KEY\" = \"a # b\"\n",
    "KEY = 2031-03-30\n",
    "KEY = '''\na\n# b\n'''\n",
    "KEY = [ 'a', \"b\" ,1 ] # why\n",
    "KEY = [\n  'a', # one\n  # why\n  'b'\n]\n",
    "KEY = { a = 1, b.c = 'a' }\n",
    "KEY.a = 1\nKEY.b.c = 'a'\n",
];
/// These can only come last, since the keys below a header belong to it.
const TOML_TABLES: &[&str] = &[
    "",
    "\n[z]\na = 1 # why\n\n[z.b]\nc = 2\n",
    "[z.a]\nb = 1\n",
    "[[z]]\na = 1\n[[z]]\nb = 'a'\n",
];
const YAML_ENTRIES: &[&str] = &[
    "KEY: 1\n",
    "KEY:\n",
    "KEY:   'a' # why\n",
    "\"KEY\" : \"a # b\"\n",
    "KEY: a\n  b\n",
    "KEY: | # why\n  a\n\n  # b\n",
    "KEY: >-\n    a\n    b\n",
    "KEY: [a, 'b', 1] # why\n",
    "KEY: [\n  a,\n  b\n]\n",
    "KEY:\n- a # one\n# why\n- 'b'\n",
    "KEY: # why\n  - a: 1\n    b: 2\n  - b\n",
    "KEY:\n  - - a\n    - b\n",
    "KEY: { a: 1, b: a }\n",
    "KEY:\n    a: 1 # why\n    b:\n      c: a\n",
];
const KEYS: [&str; 3] = ["p", "q", "r"];

/// Text with the characters that mean something to TOML, to YAML or to front matter.
fn awkward_text() -> impl Strategy<Value = String> {
    let pieces = "a,b,é,1,.5,0x,e,no,null,~,true,2031-03-30,\n,\n,\r, , ,\t,','',\",\\,#,:,=,-,?,\
                  |,>,[,],{,},&,*,!,%,@,<<,---,+++,...,\0,\u{7f},\u{85},\u{a0},\u{2028},\u{feff},\
                  \u{ffff}";
    let piece = select(pieces.split(',').chain([","]).collect::<Vec<_>>());
    prop::collection::vec(piece, 0..5).prop_map(|pieces| pieces.concat())
}

fn any_value() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        1 => any::<bool>().prop_map(Value::from),
        1 => any::<i64>().prop_map(Value::from),
        1 => select(vec![0.5, -12.25, 3.0, 1e300, 1e-7]).prop_map(Value::from),
        2 => "[ab]".prop_map(Value::from),
        5 => awkward_text().prop_map(Value::from),
    ];
    leaf.prop_recursive(3, 12, 3, |inner| {
        let key = prop_oneof![4 => "[abc]", 1 => awkward_text()];
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::vec((key, inner), 0..4).prop_map(Value::from_iter),
        ]
    })
}

/// A few edits of one key each. `null` removes the key.
fn edits() -> impl Strategy<Value = Vec<(&'static str, Value)>> {
    let value = prop_oneof![1 => Just(Value::Null), 6 => any_value()];
    prop::collection::vec((select(vec!["p", "q", "r", "new", "z"]), value), 1..4)
}

/// One hand-written entry for each of [`KEYS`].
fn entries(shapes: &'static [&'static str]) -> impl Strategy<Value = Vec<String>> {
    prop::collection::vec(select(shapes), KEYS.len()).prop_map(|shapes| {
        shapes.iter().zip(KEYS).map(|(shape, key)| shape.replace("KEY", key)).collect()
    })
}

fn line_ends() -> impl Strategy<Value = LineEnd> {
    select(vec![LineEnd::Lf, LineEnd::CrLf])
}

/// Checks that each edit reads back, and leaves the other `entries` and the body byte for byte.
fn check_edits(
    fence: &str,
    entries: &[String],
    tables: &str,
    line_end: LineEnd,
    edits: &[(&str, Value)],
) -> Result<(), TestCaseError> {
    let ending = line_end.apply(&format!("\n{fence}\nText\n"));
    let block = entries.join("\n") + tables;
    let mut source = line_end.apply(&format!("{fence}\n{block}{fence}\nText\n"));
    let mut expected = front_matter(source.as_bytes(), Format::Markdown).unwrap();
    let mut untouched: Vec<_> = KEYS.iter().zip(entries).collect();

    for (key, value) in edits {
        let edit = Fields::from_iter([((*key).to_owned(), value.clone())]);
        let outcome = page(source.as_bytes(), Format::Markdown, &edit, None);
        prop_assert!(outcome.is_ok(), "{key} = {value} over {source:?}: {outcome:?}");
        source = String::from_utf8(outcome.unwrap()).unwrap();

        if value.is_null() {
            expected.remove(*key);
        } else {
            expected.insert((*key).to_owned(), value.clone());
        }
        let read_back = front_matter(source.as_bytes(), Format::Markdown);
        prop_assert_eq!(read_back.as_ref(), Some(&expected), "{:?}", source);

        untouched.retain(|(other, _)| *other != key);
        for (_, entry) in &untouched {
            prop_assert!(source.contains(&line_end.apply(entry)), "{entry:?} in {source:?}");
        }
        prop_assert!(source.ends_with(&ending), "{source:?}");
        prop_assert_eq!(&line_end.apply(&source), &source);

        let again = page(source.as_bytes(), Format::Markdown, &edit, None).unwrap();
        prop_assert_eq!(again, source.as_bytes());
    }
    Ok(())
}

proptest! {
    #![proptest_config(property_config())]

    #[test]
    fn a_toml_patch_changes_only_its_key_and_reads_back(
        entries in entries(TOML_ENTRIES),
        tables in select(TOML_TABLES),
        line_end in line_ends(),
        edits in edits(),
    ) {
        check_edits("+++", &entries, tables, line_end, &edits)?;
    }

    #[test]
    fn a_yaml_patch_changes_only_its_key_and_reads_back(
        entries in entries(YAML_ENTRIES),
        line_end in line_ends(),
        edits in edits(),
    ) {
        check_edits("---", &entries, "", line_end, &edits)?;
    }

    #[test]
    fn a_patch_of_any_text_is_refused_or_reads_back(
        fence in select(vec!["+++", "---"]),
        lines in prop::collection::vec(("(p: |p = |q:| {1,2}|- |)", awkward_text()), 0..4),
        key in prop_oneof!["[pq]", awkward_text()],
        value in any_value(),
    ) {
        let block: String = lines.iter().map(|(start, rest)| format!("{start}{rest}\n")).collect();
        let source = format!("{fence}\n{block}{fence}\nText");
        let edit = Fields::from_iter([(key.clone(), value.clone())]);

        if let Ok(patched) = page(source.as_bytes(), Format::Markdown, &edit, None) {
            let read_back = front_matter(&patched, Format::Markdown).unwrap_or_default();
            let shown = String::from_utf8_lossy(&patched);
            prop_assert_eq!(value_of(&read_back, &key), Some(value), "{:?}", shown);
        }
    }
}
