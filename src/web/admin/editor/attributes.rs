//! The fields for a page's attributes.

use serde_json::{Value, json};

use crate::access::Authorizer;
use crate::live::Snapshot;
use crate::site::{Fields, Item, Level, Node, SitePath, fold_key};
use crate::store::Repo;
use crate::web::admin::fields::{Field, Kind};

pub const SETTINGS: [(&str, &[Field]); 5] = [
    (
        "Visibility",
        &[
            (
                "enabled",
                "Shown on the site",
                Kind::Flag(|it| !it.disabled),
                "Hiding a page hides all that is below it.",
            ),
            ("publish_at", "Appears at", Kind::Time, ""),
            ("expire_at", "Disappears at", Kind::Time, ""),
            (
                "zones",
                "Only for these groups",
                Kind::List,
                "With commas between. Others are asked to log in.",
            ),
            (
                "zones_inherit",
                "The pages below are for those groups too",
                Kind::Flag(|it| !it.zones_stop_here),
                "",
            ),
        ],
    ),
    (
        "Menus and search",
        &[
            (
                "home",
                "This is the home page",
                Kind::Flag(|_| false),
                "The page that was home stops being so.",
            ),
            ("nav", "In menus", Kind::Flag(|it| !it.out_of_menus), ""),
            ("label", "Name in menus", Kind::Text, ""),
            ("weight", "Position", Kind::Number, "Lower comes first."),
            ("search", "Found by search", Kind::Flag(|it| !it.out_of_search), ""),
            ("search_keywords", "More words to find it by", Kind::List, ""),
            ("parents", "Also listed under", Kind::Pages, ""),
        ],
    ),
    (
        "About the page",
        &[
            ("author", "Author", Kind::Text, ""),
            ("date", "Date", Kind::Time, ""),
            ("tags", "Tags", Kind::List, "With commas between."),
            ("lang", "Language", Kind::Choice, ""),
            ("logo", "Logo", Kind::Picture, ""),
            ("kind", "Kind", Kind::Choice, "A category is listed only while something in it is."),
            ("ratings", "Visitors can rate it", Kind::Flag(|it| it.ratings), ""),
        ],
    ),
    (
        "Look",
        &[
            (
                "layout",
                "Layout",
                Kind::Choice,
                "The frame around the page. Its slots appear once you have saved.",
            ),
            (
                "detail_layout",
                "Detail layout",
                Kind::Choice,
                "The page’s own markup, inside that frame.",
            ),
        ],
    ),
    (
        "Other addresses",
        &[
            ("redirect", "Redirect to", Kind::Page, "The page then only leads there."),
            ("aliases", "Old addresses", Kind::List, "They lead here."),
            ("owner", "Owner", Kind::Text, "A user’s name, for access rules."),
        ],
    ),
];

pub const HEAD: [(&str, &[Field]); 3] = [
    (
        "Search engines",
        &[
            ("meta_title", "Title in search results", Kind::Text, ""),
            (
                "description",
                "Description",
                Kind::Lines,
                "A sentence or two. Lists of pages show it too.",
            ),
            ("keywords", "Keywords", Kind::List, "With commas between."),
            ("canonical", "Canonical address", Kind::Page, "If this page is a copy of another."),
            ("priority", "Priority in the sitemap", Kind::Number, "From 0 to 1."),
            ("noindex", "Ask search engines to leave it out", Kind::Flag(|it| it.noindex), ""),
        ],
    ),
    (
        "When it is shared",
        &[
            ("og.title", "Shared title", Kind::Text, ""),
            ("og.type", "Type", Kind::Text, "Such as article or website."),
            ("og.description", "Shared description", Kind::Lines, ""),
            ("og.image", "Shared image", Kind::Picture, ""),
        ],
    ),
    (
        "Advanced",
        &[
            ("amp", "AMP version", Kind::Choice, ""),
            ("head", "More markup for the head", Kind::Markup, ""),
        ],
    ),
];

pub fn all() -> Vec<Field> {
    SETTINGS.iter().chain(&HEAD).flat_map(|(_, fields)| fields.iter().copied()).collect()
}

/// The attributes that have no field of their own.
pub fn custom(stored: &Fields) -> Fields {
    const ELSEWHERE: [&str; 10] = [
        "title",
        "slug",
        "slots",
        "og",
        "draft",
        "published",
        "publishdate",
        "expirydate",
        "linktitle",
        "redirectfrom",
    ];
    let known: Vec<_> = all().iter().map(|(key, ..)| fold_key(key)).collect();
    let mut custom = stored.clone();
    custom.retain(|key, value| {
        !(value.is_null() || known.contains(&fold_key(key)) || ELSEWHERE.contains(&&*fold_key(key)))
    });
    custom
}

/// What a field needs to know of the site.
pub fn about(
    snapshot: &Snapshot,
    repo: &Repo,
    authorizer: &Authorizer,
    path: &SitePath,
    key: &str,
) -> Value {
    let (site, settings) = (&snapshot.site, snapshot.site.settings());
    let above = path
        .ancestors()
        .filter_map(|folder| site.node_for(&folder))
        .find(|node| node.page().is_none_or(|it| it.path != *path));
    let above = site.node_of(path).and_then(|node| node.lineage().next()).or(above);
    let options = |usual: &str, all: Vec<(&str, String)>| json!({ "options": ([vec![("", usual.to_owned())], all].concat()) });
    let plain =
        |names: Vec<&'_ str>| names.into_iter().map(|name| json!([name, name])).collect::<Vec<_>>();
    let layouts = |usual: &str| json!({ "options": ([vec![json!(["", usual])], plain(snapshot.renderer(repo, authorizer).vocabulary().layouts)].concat()) });
    match key {
        "layout" => layouts("The usual one"),
        "detail_layout" => layouts("The usual one, if any"),
        "lang" if settings.languages.is_empty() => {
            json!({ "placeholder": above.as_ref().map_or("en", Node::lang) })
        }
        "lang" => {
            let name = |lang| (lang, snapshot.layouts.name_of_language(lang));
            options(
                &format!(
                    "As above: {}",
                    name(above.as_ref().map_or(settings.languages.first(), Node::lang)).1
                ),
                settings.languages.all().map(name).collect(),
            )
        }
        "kind" => {
            json!({ "options": [["", "By its place"], ["category", "Category"], ["subject", "Subject"], ["page", "Page"], ["subpage", "Subpage"]] })
        }
        "amp" => options("None", vec![("true", "Made by Pleach".into())]),
        "priority" => json!({ "placeholder": "0.5" }),
        "publish_at" | "expire_at" => {
            json!({ "note": format!("In {} time.", settings.timezone.iana_name().unwrap_or("UTC")) })
        }
        "keywords" => {
            let inherited = above
                .filter(|above| authorizer.visibility_of(above) == crate::access::Visibility::Open)
                .map_or_else(
                    || settings.keywords.join(", "),
                    |above| authorizer.keywords(&above).join(", "),
                );
            json!({ "note": (!inherited.is_empty()).then(|| format!("It also inherits: {inherited}.")) })
        }
        "zones" | "zones_inherit" | "owner" => {
            json!({ "locked": !authorizer.has_level(Level::Admin, Item::File(path)) })
        }
        _ => json!({}),
    }
}
