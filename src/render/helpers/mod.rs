//! The helpers that layouts call. They see the site as its reader does.

mod call;
mod functions;
mod languages;
mod list;
mod logic;
mod navigation;
mod pager;
mod parts;
mod toc;
mod words;

use handlebars::{
    Context, Handlebars, Helper, HelperDef, HelperResult, JsonRender, JsonTruthy, Output,
    RenderContext, RenderError, RenderErrorReason, ScopedJson,
};
use serde_json::Value;

use self::call::Call;
pub use self::logic::Choice;
pub use self::pager::Paging;
use super::assets::AssetKind;
use super::escape;
use super::job::Job;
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
    ("query", Bare::Field, |call| Ok(call.job.work.query().parameter(&call.text(0)?).into())),
];

/// A hook's helper comes last, so that no helper which Pleach gains can take its place.
pub fn register<'a>(state: &mut RenderContext<'a, 'a>, job: &'a Job<'a>) {
    let markup = MARKUP.map(|(name, bare, markup)| (name, bare, Action::Markup(markup)));
    let functions = functions::ALL.map(|(name, function)| (name, Bare::Field, function));
    let functions = functions.into_iter().chain(WORDS);
    let functions =
        functions.map(|(name, bare, function)| (name, bare, Action::Function(function)));
    let scripts = job.work.renderer.hooks.extensions.helpers.iter();
    let scripts = scripts.map(|(name, helper)| (&**name, Bare::FieldFirst, Action::Script(helper)));
    for (name, bare, action) in markup.into_iter().chain(functions).chain(scripts) {
        state.register_local_helper(name, Box::new(Bound { job, bare, action }));
    }
}

struct Bound<'a> {
    job: &'a Job<'a>,
    bare: Bare,
    action: Action<'a>,
}

impl Bound<'_> {
    /// What a bare name means, unless that is the helper.
    fn field(&self, call: &Call<'_, '_, '_>) -> Result<Option<Value>> {
        if self.bare == Bare::Helper || !call.is_bare() {
            return Ok(None);
        }
        let field = call.look_up(call.name())?;
        let is_field =
            field.is_some() || self.bare == Bare::Field || call.look_up("site.name")?.is_none();
        Ok(is_field.then(|| field.unwrap_or_default()))
    }

    fn value(&self, call: &mut Call<'_, '_, '_>) -> Result<Value> {
        match self.action {
            Action::Function(function) => function(call),
            Action::Script(helper) => {
                let options = call.options().into();
                let arguments: Vec<_> = call.arguments().chain([&options]).collect();
                let given = arguments.len() - usize::from(call.options().is_empty());
                let answer = self.job.ask(&helper.function, &arguments[..given]);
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
        self.value(&mut Call { job: self.job, helper, registry, data, state })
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
        let call = &mut Call { job: self.job, helper, registry, data, state };
        let value = match (self.field(call)?, self.action) {
            (Some(field), _) => field,
            (None, Action::Markup(markup)) => return markup(call, out),
            (None, action) => {
                is_raw |= matches!(action, Action::Script(helper) if helper.html);
                self.value(call)?
            }
        };
        if helper.is_block() {
            return call.either(value.is_truthy(false), out);
        }
        Ok(out.write(&if is_raw { value.render() } else { escape(&value.render()) })?)
    }
}
