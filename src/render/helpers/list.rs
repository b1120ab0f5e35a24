//! `{{#list}}…{{else}}…{{/list}}`: its block once for each page below a parent.

use handlebars::{
    BlockContext, Context, Handlebars, Helper, HelperDef, HelperResult, Output, RenderContext,
    Renderable,
};

use super::{Scene, count};
use crate::access::Sight;
use crate::render::context;
use crate::render::template::failure;

pub struct List<'a>(pub Scene<'a>);

impl HelperDef for List<'_> {
    fn call<'reg: 'rc, 'rc>(
        &self,
        call: &Helper<'rc>,
        registry: &'reg Handlebars<'reg>,
        data: &'rc Context,
        state: &mut RenderContext<'reg, 'rc>,
        out: &mut dyn Output,
    ) -> HelperResult {
        let Self(scene) = self;
        let block = call
            .template()
            .ok_or_else(|| failure("`list` is a block: write {{#list}}…{{/list}}"))?;
        let parent = scene.parent(call, scene.node.cloned());
        let children = parent.iter().flat_map(|parent| parent.children());
        let items = children.filter_map(|child| match scene.reader.sight_of(&child) {
            Sight::Hidden => None,
            Sight::Zoned | Sight::Overview => Some(context::listed(&child)),
            Sight::Open => Some(context::summary(&child)),
        });
        let mut items =
            items.take(count(call, "limit")?.unwrap_or(usize::MAX)).enumerate().peekable();
        if items.peek().is_none() {
            return call
                .inverse()
                .map_or(Ok(()), |otherwise| otherwise.render(registry, data, state, out));
        }
        while let Some((index, item)) = items.next() {
            let mut scope = BlockContext::new();
            scope.set_base_value(item);
            scope.set_local_var("index", index.into());
            scope.set_local_var("first", (index == 0).into());
            scope.set_local_var("last", items.peek().is_none().into());
            state.push_block(scope);
            block.render(registry, data, state, out)?;
            state.pop_block();
        }
        Ok(())
    }
}
