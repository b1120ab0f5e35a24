//! Calls hooks during a render, and applies the effects that they ask for.

use std::ops::Range;

use serde_json::Value;

use super::assets::AssetKind;
use super::session::PageRender;
use crate::hooks::{Effect, Function, Output, Position};
use crate::render::html::markup::{self, Edits, Element};
use crate::render::template::MAX_OUTPUT_BYTES;
use crate::site::values;

/// The template variables that a hook may not set.
const RESERVED_VARIABLES: [&str; 4] = ["page", "site", "content", "params"];

impl PageRender<'_> {
    /// Calls a hook's function, and collects the styles and scripts that it adds.
    ///
    /// Returns `None` if it fails. The failure is reported, and the function is not called again
    /// in this session.
    pub(in crate::render) fn call_hook(
        &self,
        function: &Function,
        arguments: &[&Value],
    ) -> Option<Output> {
        let id = (function.path().clone(), function.name.clone());
        if self.session.state().failed_hooks.contains(&id) {
            return None;
        }

        match function.call(arguments) {
            Ok(output) => {
                self.collect_assets(&output.effects);
                Some(output)
            }
            Err(error) => {
                self.session.report(error.problem);
                self.session.state().failed_hooks.insert(id);
                None
            }
        }
    }

    /// Applies the effects that add styles and scripts, which any hook may have.
    pub(in crate::render) fn collect_assets(&self, effects: &[Effect]) {
        for effect in effects {
            let (kind, url, weight) = match effect {
                Effect::AddCss { url, weight } => (AssetKind::Css, url, weight),
                Effect::AddJs { url, weight } => (AssetKind::Js, url, weight),
                _ => continue,
            };
            self.session.state().assets.link(kind, url, "", *weight);
        }
    }

    /// Calls a hook's function that should return HTML. One that fails prints nothing.
    pub(in crate::render) fn html_from_hook(
        &self,
        function: &Function,
        arguments: &[&Value],
    ) -> String {
        match self.call_hook(function, arguments).map(|output| output.value) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(html)) => html,
            Some(other) => {
                self.or_nothing(values::text(&other).map_err(|_| function.should("return text")))
            }
        }
    }

    /// Raises `before_render`, whose listeners can set template variables.
    pub(super) fn before_render(&mut self) {
        for listener in self.session.renderer.hooks.listeners("before_render") {
            let arguments = [self.page(), &self.context.data()["site"]];
            let Some(output) = self.call_hook(&listener, &arguments) else { continue };

            for effect in output.effects {
                match effect {
                    Effect::SetVariable { name, .. } if RESERVED_VARIABLES.contains(&&*name) => {
                        let rule = format!("not set `{name}`, which is Pleach's");
                        self.session.report(listener.should(&rule));
                    }
                    Effect::SetVariable { name, value } => self.context.data_mut()[name] = value,
                    Effect::Inject { .. } | Effect::Replace { .. } => {
                        let rule = "leave changing the HTML to `after_render`";
                        self.session.report(listener.should(rule));
                    }
                    // `call_hook` has applied these.
                    Effect::AddCss { .. } | Effect::AddJs { .. } => {}
                }
            }
        }
    }

    /// Raises `after_render`. Each listener can return a new document, and can edit it by effects.
    pub(super) fn after_render(&self, mut html: String) -> String {
        for listener in self.session.renderer.hooks.listeners("after_render") {
            let arguments = [self.page(), &html.as_str().into(), &self.context.data()["site"]];
            let Some(output) = self.call_hook(&listener, &arguments) else { continue };
            if let Value::String(replacement) = output.value {
                html = replacement;
            }

            self.session.budget.renew();
            for effect in output.effects {
                match edits_for(&effect, &html) {
                    Some(edits) if self.session.budget.check_time().is_ok() => {
                        html = markup::splice(&html, edits);
                    }
                    _ => {
                        let rule = "change the page within 5 seconds and 64 MB";
                        self.session.report(listener.should(rule));
                        break;
                    }
                }
            }
        }
        html
    }

    /// Raises `on_region` for `{{region "name"}}`, and joins the HTML of all its listeners.
    pub(in crate::render) fn region(&self, name: &str) -> String {
        let arguments = [&name.into(), self.page(), &self.context.data()["site"]];
        let listeners = self.session.renderer.hooks.listeners("on_region");
        listeners.iter().map(|listener| self.html_from_hook(listener, &arguments)).collect()
    }
}

/// The edits that apply `effect` to `document`, or `None` if they would make it too large.
fn edits_for(effect: &Effect, document: &str) -> Option<Edits> {
    let (ranges, html): (Vec<_>, _) = match effect {
        Effect::Replace { placeholder, html } => {
            let matches = document.match_indices(placeholder);
            (matches.map(|(start, text)| start..start + text.len()).collect(), html)
        }
        Effect::Inject { selector, position, html } => {
            let elements = markup::select(document, selector);
            (elements.iter().map(|element| range_at(*position, element, document)).collect(), html)
        }
        Effect::SetVariable { .. } | Effect::AddCss { .. } | Effect::AddJs { .. } => {
            return Some(Edits::new());
        }
    };

    if document.len() + ranges.len() * html.len() > MAX_OUTPUT_BYTES {
        return None;
    }
    Some(ranges.into_iter().map(|range| (range, html.clone())).collect())
}

/// The range of `document` that injected markup replaces. It is empty for an insertion.
fn range_at(position: Position, element: &Element, document: &str) -> Range<usize> {
    let outer = element.outer(document);
    let inner = element.inner(document);
    match position {
        Position::Before => outer.start..outer.start,
        Position::Prepend => inner.start..inner.start,
        Position::Append => inner.end..inner.end,
        Position::After => outer.end..outer.end,
        Position::Replace => outer,
    }
}
