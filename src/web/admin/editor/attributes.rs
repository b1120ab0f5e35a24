//! Lays out the form for a page's attributes, and supplies what its controls need from the site.

use serde_json::{Value, json};

use crate::access::{Authorizer, Visibility};
use crate::live::Snapshot;
use crate::site::attributes::schema::{ATTRIBUTES, Attribute, Field, Group};
use crate::site::attributes::spellings::meanings_of;
use crate::site::{Fields, Item, Level, Node, Site, SitePath};
use crate::store::Repo;

/// The groups on the form's settings tab, with their titles.
pub const SETTINGS: [(&str, Group); 5] = [
    ("Visibility", Group::Visibility),
    ("Menus and search", Group::MenusAndSearch),
    ("About the page", Group::About),
    ("Look", Group::Look),
    ("Other addresses", Group::OtherAddresses),
];

/// The groups on the tab for what goes into the page's head.
pub const HEAD: [(&str, Group); 3] = [
    ("Search engines", Group::SearchEngines),
    ("When it is shared", Group::Sharing),
    ("Advanced", Group::Advanced),
];

/// The attributes that the editor shows outside those groups.
const SHOWN_APART: [&str; 3] = ["title", "slug", "slots"];

pub fn in_group(group: Group) -> Vec<Field<'static>> {
    ATTRIBUTES
        .iter()
        .filter(|attribute| attribute.control.is_some_and(|control| control.group == group))
        .flat_map(Attribute::form_fields)
        .collect()
}

/// The fields of every group.
pub fn all() -> Vec<Field<'static>> {
    ATTRIBUTES.iter().flat_map(Attribute::form_fields).collect()
}

/// The stored keys that have no control, and so are edited as pairs of a name and a value.
pub fn custom(stored: &Fields) -> Fields {
    let has_control =
        |attribute: &Attribute| attribute.control.is_some() || SHOWN_APART.contains(&attribute.key);
    let mut custom = stored.clone();
    custom.retain(|key, value| {
        !value.is_null() && !meanings_of(key).iter().any(|meaning| has_control(meaning.attribute))
    });
    custom
}

/// What the control for `key` needs from the site: its `options`, `placeholder`, `note` or
/// `locked`. Most controls need nothing.
pub fn about(
    snapshot: &Snapshot,
    repo: &Repo,
    authorizer: &Authorizer,
    path: &SitePath,
    key: &str,
) -> Value {
    let site = &snapshot.site;
    let layouts = |default_label| {
        let renderer = snapshot.renderer(repo, authorizer);
        let vocabulary = renderer.vocabulary();
        options(default_label, vocabulary.layouts.iter().map(|name| json!([name, name])))
    };
    match key {
        "layout" => layouts("The usual one"),
        "detail_layout" => layouts("The usual one, if any"),
        "lang" => about_language(snapshot, path),
        "kind" => {
            let kinds = ["Category", "Subject", "Page", "Subpage"];
            options("By its place", kinds.map(|kind| json!([kind.to_lowercase(), kind])))
        }
        "amp" => options("None", [json!(["true", "Made by Pleach"])]),
        "priority" => json!({ "placeholder": "0.5" }),
        "publish_at" | "expire_at" => {
            let zone = site.settings().timezone.iana_name().unwrap_or("UTC");
            json!({ "note": format!("In {zone} time.") })
        }
        "keywords" => about_keywords(site, authorizer, path),
        "zones" | "zones_inherit" | "owner" => {
            json!({ "locked": !authorizer.has_level(Level::Admin, Item::File(path)) })
        }
        _ => json!({}),
    }
}

/// Options as `[value, label]`, after one that leaves the attribute unset.
fn options(default_label: &str, choices: impl IntoIterator<Item = Value>) -> Value {
    let mut options = vec![json!(["", default_label])];
    options.extend(choices);
    json!({ "options": options })
}

fn about_language(snapshot: &Snapshot, path: &SitePath) -> Value {
    let languages = &snapshot.site.settings().languages;
    let parent = parent_of(&snapshot.site, path);
    let inherited = parent.as_ref().map_or(languages.first(), Node::lang);
    if languages.is_empty() {
        return json!({ "placeholder": inherited });
    }

    let name_of = |lang: &str| snapshot.layouts.name_of_language(lang);
    let choices = languages.all().map(|lang| json!([lang, name_of(lang)]));
    options(&format!("As above: {}", name_of(inherited)), choices)
}

fn about_keywords(site: &Site, authorizer: &Authorizer, path: &SitePath) -> Value {
    let inherited = match parent_of(site, path) {
        Some(parent) if authorizer.visibility_of(&parent) == Visibility::Open => {
            authorizer.keywords(&parent).join(", ")
        }
        _ => site.settings().keywords.join(", "),
    };
    json!({ "note": (!inherited.is_empty()).then(|| format!("It also inherits: {inherited}.")) })
}

/// The node that the page at `path` inherits from, or will once it is saved.
fn parent_of<'s>(site: &'s Site, path: &SitePath) -> Option<Node<'s>> {
    site.node_of(path).and_then(|node| node.lineage().next()).or_else(|| {
        path.ancestors()
            .filter_map(|folder| site.node_for(&folder))
            .find(|node| node.page().is_none_or(|page| page.path != *path))
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::access::Actor;
    use crate::site::attributes::samples::samples;
    use crate::site::attributes::schema::Guard;
    use crate::site::patch;
    use crate::testing::{path, site_with};

    /// A site whose folder `a` has these attributes, and the page `a/b` in it.
    fn site(attributes: Value) -> Site {
        let block = patch::attribute_file(b"", attributes.as_object().unwrap()).unwrap();
        let index = format!("+++\n{}+++\n", String::from_utf8(block).unwrap());
        site_with("", &[("content/a/index.md", &index), ("content/a/b.md", "")])
    }

    /// All that the page below can get from the folder.
    fn inheritance(site: &Site) -> String {
        let visitor = Authorizer::new(Actor::Visitor, site.clone(), Arc::default());
        let page = site.node_of(&path("content/a/b.md")).unwrap();
        let keywords = visitor.keywords(&page);
        format!("{:?} {:?} {} {keywords:?}", page.attributes(), page.restrictions(), page.lang())
    }

    fn visibilities(site: &Site) -> [Visibility; 2] {
        let visitor = Authorizer::new(Actor::Visitor, site.clone(), Arc::default());
        ["content/a/index.md", "content/a/b.md"]
            .map(|file| visitor.visibility_of(&site.node_of(&path(file)).unwrap()))
    }

    #[test]
    fn the_table_says_truly_what_is_inherited() {
        let plain = inheritance(&site(json!({})));
        for attribute in ATTRIBUTES {
            let [value, _] = samples(attribute);
            let differs = inheritance(&site(json!({ attribute.key: value }))) != plain;
            assert_eq!(differs, attribute.is_inherited, "{}", attribute.key);
        }
    }

    #[test]
    fn the_table_says_truly_what_guards_visibility() {
        for attribute in ATTRIBUTES {
            let mut has_effect = false;
            // `zones_inherit` shows only beside `zones`.
            for without in [json!({}), json!({ "zones": ["staff"] })] {
                for value in samples(attribute) {
                    let mut with = without.clone();
                    with[attribute.key] = value;
                    has_effect |= visibilities(&site(with)) != visibilities(&site(without.clone()));
                }
            }
            assert_eq!(has_effect, attribute.guard == Guard::Visibility, "{}", attribute.key);
        }
    }

    #[test]
    fn every_control_is_in_a_group_that_the_form_shows() {
        let shown = SETTINGS.iter().chain(&HEAD).flat_map(|(_, group)| in_group(*group));
        assert_eq!(shown.count(), all().len());
    }

    #[test]
    fn no_spelling_of_an_attribute_with_a_control_is_also_a_pair() {
        let stored = json!({ "unpublishdate": 1, "Draft": 1, "og": 1, "path": 1, "price": 1 });
        let pairs = custom(stored.as_object().unwrap());
        assert_eq!(pairs.keys().collect::<Vec<_>>(), ["path", "price"]);
    }
}
