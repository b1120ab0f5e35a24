//! Raises the hooks' events around a render, and does what they ask.

use serde_json::Value;

use super::assets::AssetKind;
use super::session::PageRender;
use crate::hooks::{Answer, Effect, Function, Position};
use crate::render::html::markup::{self, Edits};
use crate::render::template::MAX_OUTPUT_BYTES;
use crate::site::values;

/// Names that a hook's variable cannot take.
const RESERVED: [&str; 4] = ["page", "site", "content", "params"];

impl PageRender<'_> {
    /// `None` if it fails, which is reported. Any hook can add styles and scripts.
    pub(in crate::render) fn ask(
        &self,
        function: &Function,
        arguments: &[&Value],
    ) -> Option<Answer> {
        let id = (function.path().clone(), function.name.clone());
        if self.work.notes().failed_hooks.contains(&id) {
            return None;
        }
        match function.call(arguments) {
            Ok(answer) => Some(self.with_assets_noted(answer)),
            Err(halt) => {
                self.work.report(halt.problem);
                self.work.notes().failed_hooks.insert(id);
                None
            }
        }
    }

    pub(in crate::render) fn with_assets_noted(&self, answer: Answer) -> Answer {
        for effect in &answer.effects {
            let (kind, url, weight) = match effect {
                Effect::Css(url, weight) => (AssetKind::Css, url, weight),
                Effect::Js(url, weight) => (AssetKind::Js, url, weight),
                _ => continue,
            };
            self.work.notes().assets.link(kind, url, "", *weight);
        }
        answer
    }

    pub(in crate::render) fn markup_from(
        &self,
        function: &Function,
        arguments: &[&Value],
    ) -> String {
        match self.ask(function, arguments).map(|answer| answer.value) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(html)) => html,
            Some(other) => {
                self.or_nothing(values::text(&other).map_err(|_| function.should("return text")))
            }
        }
    }

    pub(super) fn before_render(&mut self) {
        for listener in self.work.renderer.hooks.listeners("before_render") {
            let answer = self.ask(&listener, &[self.page(), &self.context.data()["site"]]);
            for effect in answer.into_iter().flat_map(|answer| answer.effects) {
                match effect {
                    Effect::Set(name, _) if RESERVED.contains(&&*name) => {
                        self.work.report(
                            listener.should(&format!("not set `{name}`, which is Pleach's")),
                        );
                    }
                    Effect::Set(name, value) => self.context.data_mut()[name] = value,
                    Effect::Inject { .. } | Effect::Replace { .. } => {
                        self.work
                            .report(listener.should("leave changing the HTML to `after_render`"));
                    }
                    Effect::Css(..) | Effect::Js(..) => {}
                }
            }
        }
    }

    pub(super) fn after_render(&self, mut html: String) -> String {
        for listener in self.work.renderer.hooks.listeners("after_render") {
            let arguments = [self.page(), &html.as_str().into(), &self.context.data()["site"]];
            let Some(Answer { value, effects }) = self.ask(&listener, &arguments) else { continue };
            if let Value::String(new) = value {
                html = new;
            }
            self.work.budget.renew();
            for effect in effects {
                let edits = edits_for(&effect, &html);
                let Some(edits) = edits.filter(|_| self.work.budget.check_time().is_ok()) else {
                    self.work.report(listener.should("change the page within 5 seconds and 64 MB"));
                    break;
                };
                html = markup::splice(&html, edits);
            }
        }
        html
    }

    pub(in crate::render) fn region(&self, name: &str) -> String {
        let arguments = [&name.into(), self.page(), &self.context.data()["site"]];
        let listeners = self.work.renderer.hooks.listeners("on_region");
        listeners.iter().map(|listener| self.markup_from(listener, &arguments)).collect()
    }
}

/// `None` if they would make the page too large.
fn edits_for(effect: &Effect, page: &str) -> Option<Edits> {
    let (places, html): (Vec<_>, _) = match effect {
        Effect::Replace { placeholder, html } => (
            page.match_indices(placeholder).map(|(at, found)| at..at + found.len()).collect(),
            html,
        ),
        Effect::Inject { selector, position, html } => {
            let place = |element: markup::Element| {
                let (outer, inner) = (element.outer(page), element.inner(page));
                match position {
                    Position::Before => outer.start..outer.start,
                    Position::Prepend => inner.start..inner.start,
                    Position::Append => inner.end..inner.end,
                    Position::After => outer.end..outer.end,
                    Position::Replace => outer,
                }
            };
            (markup::select(page, selector).into_iter().map(place).collect(), html)
        }
        Effect::Set(..) | Effect::Css(..) | Effect::Js(..) => return Some(Edits::new()),
    };
    let fits = page.len() + places.len() * html.len() <= MAX_OUTPUT_BYTES;
    fits.then(|| places.into_iter().map(|place| (place, html.clone())).collect())
}
