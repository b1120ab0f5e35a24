//! A helper in the registry cannot borrow from one render, and giving each render its own fifty
//! is slow. So the registry's pass every call on to the single one that the render has.

use std::rc::Rc;

use handlebars::{
    Context, Handlebars, Helper, HelperDef, HelperResult, Output, RenderContext, ScopedJson,
};

use super::Result;
use crate::render::template::failure;

/// No template can spell it with the space.
pub const TARGET: &str = "this render";

pub struct Relay;

fn target<'rc>(state: &RenderContext<'_, 'rc>) -> Result<Rc<dyn HelperDef + Send + Sync + 'rc>> {
    state.get_local_helper(TARGET).ok_or_else(|| failure("helpers cannot be called here"))
}

impl HelperDef for Relay {
    fn call_inner<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        state: &mut RenderContext<'reg, 'rc>,
    ) -> Result<ScopedJson<'rc>> {
        target(state)?.call_inner(helper, registry, data, state)
    }

    fn call<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        state: &mut RenderContext<'reg, 'rc>,
        out: &mut dyn Output,
    ) -> HelperResult {
        target(state)?.call(helper, registry, data, state, out)
    }
}
