//! Passes calls from the shared registry to the dispatcher of the current render.
//!
//! A helper in the registry cannot borrow from a render, and registering some fifty local helpers
//! for each render would be slow. So each render registers one, and every built-in name in the
//! registry forwards to it.

use std::rc::Rc;

use handlebars::{
    Context, Handlebars, Helper, HelperDef, HelperResult, Output, RenderContext, ScopedJson,
};

use super::call::Result;
use crate::render::template::render_error;

/// The name of the render's dispatcher. It contains a space, so that no template can call it.
pub const TARGET: &str = "this render";

pub struct Relay;

fn target<'rc>(
    render_context: &RenderContext<'_, 'rc>,
) -> Result<Rc<dyn HelperDef + Send + Sync + 'rc>> {
    render_context
        .get_local_helper(TARGET)
        .ok_or_else(|| render_error("helpers cannot be called here"))
}

impl HelperDef for Relay {
    fn call_inner<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        render_context: &mut RenderContext<'reg, 'rc>,
    ) -> Result<ScopedJson<'rc>> {
        target(render_context)?.call_inner(helper, registry, data, render_context)
    }

    fn call<'reg: 'rc, 'rc>(
        &self,
        helper: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        render_context: &mut RenderContext<'reg, 'rc>,
        out: &mut dyn Output,
    ) -> HelperResult {
        target(render_context)?.call(helper, registry, data, render_context, out)
    }
}
