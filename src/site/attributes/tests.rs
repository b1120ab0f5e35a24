//! Holds the parser, the patcher, copies, defaults and the manual to every row of the table.

use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::Attributes;
use super::samples::samples;
use super::schema::{ATTRIBUTES, Attribute, Guard, Type, Uniqueness};
use super::spellings::{Spelling, keys_not_copied, meanings_of, value_of};
use crate::site::{Fields, Format, Settings, patch};

/// A page with one custom field, in TOML and in YAML.
const PAGES: [&str; 2] = ["+++\nother = 1\n+++\nText", "---\nother: 1\n---\nText"];

fn fields(value: Value) -> Fields {
    value.as_object().unwrap().clone()
}

fn patched(page: &str, edit: Value) -> String {
    let bytes = patch::page(page.as_bytes(), Format::Markdown, &fields(edit), None).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn front_matter(page: &str) -> Fields {
    patch::front_matter(page.as_bytes(), Format::Markdown).unwrap()
}

/// What `fields` mean, without the custom fields, which keep their spellings.
fn parsed(fields: &Fields) -> Attributes {
    let mut attributes = Attributes::default();
    let faults = attributes.overlay(fields, &TimeZone::UTC);
    assert!(faults.is_empty(), "{}", faults[0].message);
    Attributes { custom: Fields::new(), ..attributes }
}

/// The key and value that give `spelling` a `value`, which is in the usual key's terms.
fn spelled(spelling: Spelling, value: &Value) -> Value {
    let entry = json!({ spelling.name: spelling.convert(value) });
    spelling.table.map_or(entry.clone(), |table| json!({ table: entry }))
}

/// `page` with these spellings written in, without the patcher's knowledge of them.
fn with_spellings(page: &str, spellings: &[Spelling], value: &Value) -> String {
    let mut page = page.to_owned();
    for spelling in spellings {
        let (key, value) = fields(spelled(*spelling, value)).into_iter().next().unwrap();
        page = patched(&page, json!({ "placeholder": value })).replace("placeholder", &key);
    }
    page
}

/// Each page that has the attribute under one spelling, and one that has it under all those that
/// cannot be a custom field.
fn pages_with(attribute: &Attribute, value: &Value) -> Vec<String> {
    let spellings: Vec<_> = attribute.spellings().collect();
    let mut together = spellings.clone();
    together.retain(|spelling| !spelling.may_be_custom(attribute));
    let sets = spellings.chunks(1).chain([&together[..]]);
    sets.flat_map(|set| PAGES.map(|page| with_spellings(page, set, value))).collect()
}

#[test]
fn every_spelling_is_parsed_like_the_usual_one() {
    for attribute in ATTRIBUTES {
        let [value, _] = samples(attribute);
        let expected = parsed(&fields(json!({ attribute.key: value })));
        let holds_custom_fields = ["extra", "params", "taxonomies"].contains(&attribute.key);
        assert_eq!(expected == Attributes::default(), holds_custom_fields, "{}", attribute.key);

        for spelling in attribute.spellings() {
            for page in PAGES {
                let stored = front_matter(&with_spellings(page, &[spelling], &value));
                assert_eq!(parsed(&stored), expected, "{stored:?}");
                assert_eq!(value_of(&stored, attribute.key), Some(value.clone()), "{stored:?}");
            }
        }
    }
}

#[test]
fn every_spelling_is_set_through_every_other() {
    for attribute in ATTRIBUTES {
        let [first, second] = samples(attribute);
        for (old, new) in [(&first, &second), (&second, &first)] {
            let expected = parsed(&fields(json!({ attribute.key: new })));
            for page in pages_with(attribute, old) {
                for spelling in attribute.spellings().filter(|spelling| spelling.table.is_none()) {
                    // The next test has the pages on which `path` is a custom field.
                    if spelling.may_be_custom(attribute) && !page.contains(spelling.name) {
                        continue;
                    }
                    let stored = front_matter(&patched(&page, spelled(spelling, new)));
                    assert_eq!(parsed(&stored), expected, "{} over {page}", spelling.name);
                    assert_eq!(value_of(&stored, attribute.key).as_ref(), Some(new), "{page}");
                    assert!(stored.keys().all(|key| page.contains(key)), "{stored:?} from {page}");
                }
            }
        }
    }
}

#[test]
fn a_path_beside_a_url_is_a_custom_field() {
    let page = "+++\nurl = '/about/'\npath = 'docs/a.pdf'\n+++\n";
    assert_eq!(patched(page, json!({ "path": "docs/b.pdf" })), page.replace("a.pdf", "b.pdf"));
    assert_eq!(patched(page, json!({ "url": "/us/" })), page.replace("/about/", "/us/"));
    assert_eq!(patched(page, json!({ "path": null })), "+++\nurl = '/about/'\n+++\n");

    // In a copy, this `path` would take over as the URL. One that cannot be a URL is kept.
    assert_eq!(keys_not_copied(&front_matter(page), true).len(), 2);
    assert!(keys_not_copied(&fields(json!({ "path": "a?b" })), true).is_empty());
}

#[test]
fn every_spelling_is_cleared() {
    for attribute in ATTRIBUTES {
        let [value, _] = samples(attribute);
        for page in pages_with(attribute, &value) {
            let cleared = patched(&page, json!({ attribute.key: null }));
            assert_eq!(front_matter(&cleared), fields(json!({ "other": 1 })), "{page}");
        }
        for spelling in attribute.spellings().filter(|spelling| spelling.table.is_none()) {
            for page in PAGES {
                let with_it = with_spellings(page, &[spelling], &value);
                assert_eq!(patched(&with_it, json!({ spelling.name: null })), page);
            }
        }
    }
}

#[test]
fn a_copy_loses_every_spelling_of_what_is_unique_and_keeps_the_rest() {
    let mut lost = Vec::new();
    for attribute in ATTRIBUTES {
        let [value, _] = samples(attribute);
        for page in pages_with(attribute, &value) {
            let copy =
                |is_top| patched(&page, keys_not_copied(&front_matter(&page), is_top).into());
            let is_lost = |is_top| !front_matter(&copy(is_top)).keys().any(|key| key != "other");
            match attribute.uniqueness {
                Uniqueness::Shared => assert!(copy(true) == page && copy(false) == page, "{page}"),
                Uniqueness::InFolder => assert!(is_lost(true) && copy(false) == page, "{page}"),
                _ => assert!(is_lost(true) && is_lost(false), "{page}"),
            }
        }
        if attribute.uniqueness != Uniqueness::Shared {
            lost.push(attribute.key);
        }
    }
    assert_eq!(
        lost,
        ["slug", "id", "url", "pattern", "translation_key", "home", "aliases", "owner"]
    );
}

#[test]
fn what_is_unique_cannot_be_a_default_unless_a_release_allowed_it() {
    for attribute in ATTRIBUTES {
        let [value, _] = samples(attribute);
        for spelling in attribute.spellings() {
            let settings = fields(json!({ "defaults": [spelled(spelling, &value)] }));
            let outcome = Settings::parse(&patch::attribute_file(b"", &settings).unwrap());
            let is_tolerated = ["path", "redirect_from"].contains(&spelling.name);
            assert_eq!(
                outcome.is_err(),
                attribute.is_unique() && !is_tolerated,
                "{}",
                spelling.name
            );
        }
    }
}

#[test]
fn a_bad_value_hides_the_page_only_in_a_guard() {
    for attribute in ATTRIBUTES.iter().filter(|attribute| attribute.value_type != Type::Table) {
        let bad = fields(json!({ attribute.key: [{ "not": "valid" }] }));
        let faults = Attributes::default().overlay(&bad, &TimeZone::UTC);
        let hides_page = faults.iter().any(|fault| fault.hides_page);
        assert_eq!(hides_page, attribute.guard != Guard::Nothing, "{}", attribute.key);
    }
}

#[test]
fn a_link_to_elsewhere_under_url_or_path_is_a_custom_field_and_stays() {
    let page = "---\npath: https://example.org/\npermalink: /a\nurl: https://example.org/\n---\n";
    let copy = patched(page, keys_not_copied(&front_matter(page), true).into());
    assert_eq!(copy, page.replace("permalink: /a\n", ""));
    assert_eq!(patched(page, json!({ "permalink": "/b" })), page.replace(": /a", ": /b"));
    assert_eq!(front_matter(&patched(page, json!({ "url": null })))["permalink"], "/a");
}

#[test]
fn removing_one_spelling_leaves_another_that_hides_the_page() {
    let page = "+++\ndraft = false\nenabled = false\n+++\n";
    assert_eq!(value_of(&front_matter(page), "draft"), Some(json!(true)));
    assert_eq!(patched(page, json!({ "draft": null })), "+++\nenabled = false\n+++\n");
}

#[test]
fn one_edit_can_change_a_spelling() {
    let edit = json!({ "permalink": "/b", "url": null });
    assert_eq!(patched("---\nurl: /a\n---\n", edit), "---\npermalink: /b\n---\n");
}

#[test]
fn a_guard_is_found_even_with_a_space_in_its_key() {
    let page = patched("---\nexpire at: 2099-01-01\n---\n", json!({ "expire_at": "2001-01-01" }));
    assert_eq!(page, "---\nexpire at: 2001-01-01\n---\n");
    assert!(meanings_of("meta title").is_empty());
}

#[test]
fn the_reserved_keys_are_not_custom_fields() {
    let mut reserved = Vec::new();
    for attribute in ATTRIBUTES {
        let [value, _] = samples(attribute);
        let mut attributes = Attributes::default();
        attributes.overlay(&fields(json!({ attribute.key: value })), &TimeZone::UTC);
        if !attributes.custom.contains_key(attribute.key) {
            reserved.push(attribute.key);
        }
    }
    // Reserving another key would take a field away from the layouts of sites that use it.
    assert_eq!(
        reserved.join(" "),
        "title id enabled publish_at expire_at zones zones_inherit nav label weight author date \
         tags lang layout sanitize aliases owner meta_title description noindex"
    );
}

#[test]
fn the_manual_names_every_spelling() {
    let manual = include_str!("../../../docs/attributes.md");
    for spelling in ATTRIBUTES.iter().flat_map(Attribute::spellings) {
        let name = spelling.name;
        let is_named =
            manual.contains(&format!("`{name}`")) || manual.contains(&format!("[{name}]"));
        assert!(is_named, "docs/attributes.md lacks `{name}`");
    }
}
