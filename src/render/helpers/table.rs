//! The table of built-in helpers: the name of each, and the function behind it.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::call::{MarkupHelper, ValueHelper};
use super::{endpoints, functions, languages, list, logic, navigation, pager, parts, toc, words};
use crate::hooks::Extension;
use crate::render::page::assets::AssetKind;

/// What `{{name}}` means when it has no arguments and no block.
///
/// Handlebars always prefers a helper to a field, so without this a new helper would hide every
/// field of the same name in existing sites.
#[derive(Clone, Copy, PartialEq)]
pub enum Bare {
    /// Always the helper.
    Helper,
    /// The field, if there is one. If not, it is the helper in the page's own scope, and nothing
    /// in the scope of an item, such as inside `{{#each}}`.
    FieldFirst,
    /// Always the field. This suits a helper that is of no use without arguments.
    Field,
}

/// The code that runs when a helper is called.
#[derive(Clone, Copy)]
pub enum Action<'a> {
    Value(ValueHelper),
    Markup(MarkupHelper),
    /// A helper that a hook registers.
    Script(&'a Extension),
}

const MARKUP_HELPERS: &[(&str, Bare, MarkupHelper)] = &[
    ("image", Bare::Field, parts::image),
    ("tags", Bare::Field, list::tags),
    ("if", Bare::Helper, |call, out| logic::condition(call, out, true)),
    ("unless", Bare::Helper, |call, out| logic::condition(call, out, false)),
    ("each", Bare::Helper, logic::each),
    ("choose", Bare::Field, logic::choose),
    ("when", Bare::Field, logic::when),
    ("otherwise", Bare::Field, logic::otherwise),
    ("set", Bare::Field, logic::set),
    ("defaults", Bare::Field, logic::defaults),
    ("decorate", Bare::Field, parts::decorate),
    ("include", Bare::Field, parts::include),
    ("region", Bare::Field, parts::region),
    ("slot", Bare::Field, parts::slot),
    ("markdown", Bare::Field, parts::markdown),
    ("css", Bare::FieldFirst, |call, out| parts::asset(call, out, AssetKind::Css)),
    ("js", Bare::FieldFirst, |call, out| parts::asset(call, out, AssetKind::Js)),
    ("navigation", Bare::Helper, navigation::navigation),
    ("breadcrumb", Bare::Helper, navigation::breadcrumb),
    ("branch", Bare::FieldFirst, navigation::branch),
    ("previous", Bare::FieldFirst, |call, out| navigation::neighbour(call, out, false)),
    ("next", Bare::FieldFirst, |call, out| navigation::neighbour(call, out, true)),
    ("title", Bare::FieldFirst, parts::title),
    ("languages", Bare::FieldFirst, languages::switcher),
    ("toc", Bare::FieldFirst, toc::toc),
    ("list", Bare::Helper, list::list),
    ("pager", Bare::FieldFirst, pager::pager),
];

/// The value helpers that read the page, the site or the request. Those that depend only on their
/// arguments are in [`functions::PURE_HELPERS`].
const VALUE_HELPERS: &[(&str, Bare, ValueHelper)] = &[
    ("query_errors", Bare::Helper, list::query_errors),
    ("tag_url", Bare::Field, list::tag_url),
    (endpoints::NAME, Bare::Field, endpoints::pleach_url),
    (endpoints::INTERNAL_NAME, Bare::Field, endpoints::pleach_url),
    ("date", Bare::Helper, words::date),
    ("translate", Bare::Field, words::translate),
    ("query", Bare::Field, list::query_parameter),
];

pub static BUILT_IN: LazyLock<HashMap<&str, (Bare, Action<'_>)>> = LazyLock::new(|| {
    let mut helpers = HashMap::new();
    for &(name, bare, helper) in MARKUP_HELPERS {
        helpers.insert(name, (bare, Action::Markup(helper)));
    }
    for &(name, bare, helper) in VALUE_HELPERS {
        helpers.insert(name, (bare, Action::Value(helper)));
    }
    for &(name, helper) in functions::PURE_HELPERS {
        helpers.insert(name, (Bare::Field, Action::Value(helper)));
    }
    helpers
});

/// The helpers, besides the pure ones, whose result is the same whoever reads and whenever. Any
/// other is taken to depend on the reader, so forgetting a new one here gives nothing away.
const IMPARTIAL_HELPERS: &[&str] = &[
    "if",
    "unless",
    "each",
    "choose",
    "when",
    "otherwise",
    "set",
    "defaults",
    "decorate",
    "markdown",
    "css",
    "js",
    "image",
    "title",
    "date",
    "translate",
    "tag_url",
    endpoints::NAME,
    endpoints::INTERNAL_NAME,
];

/// Whether the tag `name` may call a built-in helper whose result depends on who is reading, or
/// when. A tag `is_bare` if it has no arguments and no block.
pub fn depends_on_reader(name: &str, is_bare: bool) -> bool {
    let is_helper = BUILT_IN.get(name).is_some_and(|(bare, _)| !is_bare || *bare != Bare::Field);
    let is_pure = functions::PURE_HELPERS.iter().any(|(pure, _)| *pure == name);
    is_helper && !is_pure && !IMPARTIAL_HELPERS.contains(&name)
}
