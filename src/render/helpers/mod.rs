//! The helpers that layouts call. They see the site as its reader does.

mod call;
mod functions;
mod languages;
mod list;
mod logic;
mod navigation;
mod pager;
mod parts;
mod relay;
mod toc;
mod words;

use std::collections::HashMap;
use std::sync::LazyLock;

use handlebars::{
    Context, Handlebars, Helper, HelperDef, HelperResult, JsonRender, JsonTruthy, Output,
    RenderContext, RenderError, RenderErrorReason, ScopedJson,
};
use serde_json::Value;

use self::call::Call;
pub use self::logic::Choice;
pub use self::pager::Paging;
use self::relay::Relay;
use super::escape;
use super::page::assets::AssetKind;
use super::page::session::PageRender;
use crate::hooks::Extension;

type Result<T = ()> = std::result::Result<T, RenderError>;
/// Gives a value, which is escaped where it is printed.
type Function = fn(&mut Call<'_, '_, '_>) -> Result<Value>;
/// Prints markup, or its block.
type Markup = fn(&mut Call<'_, '_, '_>, &mut dyn Output) -> Result;

/// What `{{name}}` means with no arguments.
#[derive(Clone, Copy, PartialEq)]
enum Bare {
    Helper,
    /// A field of that name, or else, outside any item, the helper.
    FieldFirst,
    Field,
}

#[derive(Clone, Copy)]
enum Action<'a> {
    Function(Function),
    Markup(Markup),
    Script(&'a Extension),
}

const MARKUP: [(&str, Bare, Markup); 27] = [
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

const WORDS: [(&str, Bare, Function); 5] = [
    ("query_errors", Bare::Helper, list::query_errors),
    ("tag_url", Bare::Field, |call| Ok(list::url_of_tag(&call.text(0)?).into())),
    ("date", Bare::Helper, words::date),
    ("translate", Bare::Field, words::translate),
    ("query", Bare::Field, |call| Ok(call.render.work.query().parameter(&call.text(0)?).into())),
];

static BUILT_IN: LazyLock<HashMap<&str, (Bare, Action<'_>)>> = LazyLock::new(|| {
    let markup = MARKUP.map(|(name, bare, markup)| (name, (bare, Action::Markup(markup))));
    let functions = functions::ALL.map(|(name, function)| (name, Bare::Field, function));
    let functions = functions.into_iter().chain(WORDS);
    let functions =
        functions.map(|(name, bare, function)| (name, (bare, Action::Function(function))));
    markup.into_iter().chain(functions).collect()
});

pub fn register(registry: &mut Handlebars<'_>) {
    BUILT_IN.keys().for_each(|name| registry.register_helper(name, Box::new(Relay)));
}

/// Lets one render's helpers reach its `render`. A hook's helper is looked for first, so that no helper
/// which Pleach gains can take its place.
pub fn bind<'a>(state: &mut RenderContext<'a, 'a>, render: &'a PageRender<'a>) {
    state.register_local_helper(relay::TARGET, Box::new(Bound { render, script: None }));
    for (name, helper) in &render.work.renderer.hooks.extensions.helpers {
        state.register_local_helper(name, Box::new(Bound { render, script: Some(helper) }));
    }
}

struct Bound<'a> {
    render: &'a PageRender<'a>,
    /// Without one, it is the built-in helper of the name that it is called by.
    script: Option<&'a Extension>,
}

impl<'a> Bound<'a> {
    fn meaning(&self, name: &str) -> Result<(Bare, Action<'a>)> {
        let script = self.script.map(|script| (Bare::FieldFirst, Action::Script(script)));
        let meaning = script.or_else(|| BUILT_IN.get(name).copied());
        meaning.ok_or_else(|| RenderErrorReason::HelperNotFound(name.to_owned()).into())
    }

    /// What a bare name means, unless that is the helper.
    fn field(bare: Bare, call: &Call<'_, '_, '_>) -> Result<Option<Value>> {
        if bare == Bare::Helper || !call.is_bare() {
            return Ok(None);
        }
        let field = call.look_up(call.name())?;
        let is_field =
            field.is_some() || bare == Bare::Field || call.look_up("site.name")?.is_none();
        Ok(is_field.then(|| field.unwrap_or_default()))
    }

    fn value(&self, action: Action<'_>, call: &mut Call<'_, '_, '_>) -> Result<Value> {
        match action {
            Action::Function(function) => function(call),
            Action::Script(helper) => {
                let options = call.options().into();
                let arguments: Vec<_> = call.arguments().chain([&options]).collect();
                let given = arguments.len() - usize::from(call.options().is_empty());
                let answer = self.render.ask(&helper.function, &arguments[..given]);
                Ok(answer.map(|answer| answer.value).unwrap_or_default())
            }
            // Handlebars then takes what the helper prints.
            Action::Markup(_) => Err(RenderErrorReason::Unimplemented.into()),
        }
    }
}

impl HelperDef for Bound<'_> {
    fn call_inner<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        state: &mut RenderContext<'reg, 'rc>,
    ) -> Result<ScopedJson<'rc>> {
        let (_, action) = self.meaning(helper.name())?;
        self.value(action, &mut Call { render: self.render, helper, registry, data, state })
            .map(ScopedJson::Derived)
    }

    fn call<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        state: &mut RenderContext<'reg, 'rc>,
        out: &mut dyn Output,
    ) -> HelperResult {
        let mut is_raw = state.is_disable_escape();
        let call = &mut Call { render: self.render, helper, registry, data, state };
        let (bare, action) = self.meaning(helper.name())?;
        let value = match (Self::field(bare, call)?, action) {
            (Some(field), _) => field,
            (None, Action::Markup(markup)) => return markup(call, out),
            (None, action) => {
                is_raw |= matches!(action, Action::Script(helper) if helper.html);
                self.value(action, call)?
            }
        };
        if helper.is_block() {
            return call.either(value.is_truthy(false), out);
        }
        Ok(out.write(&if is_raw { value.render() } else { escape(&value.render()) })?)
    }
}
