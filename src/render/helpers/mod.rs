//! The helpers that templates call. They see the site as the render's actor does.
//!
//! # How a call reaches its helper
//!
//! The Handlebars registry is shared by all renders, so it has only a [`Relay`] under each
//! built-in name. The relay passes the call to the [`Dispatcher`] of the current render, which
//! looks the name up in [`table`] and calls that function with a [`Call`](call::Call).
//!
//! # Adding a helper
//!
//! 1. Write a function in the file of its subject. A [`ValueHelper`](call::ValueHelper) returns a
//!    value, which is escaped when it is printed. A [`MarkupHelper`](call::MarkupHelper) writes
//!    HTML or runs its block, and has to escape what it writes.
//! 2. Add a row to a list in [`table`]. Choose `Bare::Field` or `Bare::FieldFirst`, so that a site
//!    which has a field of that name keeps working.
//! 3. Reach other pages only through the renderer's authorizer. If the helper reads the query, the
//!    search index or a file, record that in the session's `RenderState`, for the page cache.
//! 4. Describe it in `docs/helpers.md`.

mod call;
mod dispatch;
mod endpoints;
mod functions;
mod languages;
mod list;
mod logic;
mod navigation;
mod pager;
mod parts;
mod relay;
mod table;
mod toc;
mod words;

use handlebars::{Handlebars, RenderContext};

use self::dispatch::Dispatcher;
pub use self::endpoints::bypass_hooks;
use self::relay::Relay;
pub(super) use self::table::depends_on_reader;
use super::page::session::PageRender;

/// Makes the names of the built-in helpers known to `registry`.
pub fn register(registry: &mut Handlebars<'_>) {
    for name in table::BUILT_IN.keys() {
        registry.register_helper(name, Box::new(Relay));
    }
}

/// Connects the helpers to `render`, for one run of a template.
///
/// The hooks' helpers are registered as local ones, which Handlebars looks for first. A new
/// built-in helper therefore never replaces one that a site has already.
pub fn bind<'a>(render_context: &mut RenderContext<'a, 'a>, render: &'a PageRender<'a>) {
    let built_in = Dispatcher { render, script: None };
    render_context.register_local_helper(relay::TARGET, Box::new(built_in));

    for (name, script) in &render.session.renderer.hooks.extensions.helpers {
        let scripted = Dispatcher { render, script: Some(script) };
        render_context.register_local_helper(name, Box::new(scripted));
    }
}
