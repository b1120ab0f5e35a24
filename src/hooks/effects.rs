//! The functions by which a script acts on the page that is being rendered.

use std::cell::RefCell;

use rhai::{Dynamic, Engine, EvalAltResult, INT};
use serde::Deserialize;
use serde_json::Value;

use super::convert::to_json;
use super::limits::{self, Stop};
use crate::site::is_selector;

const MAX_EFFECTS: usize = 1000;

/// A change to the page that a script has asked for. A script cannot touch the page itself, so its
/// requests are collected, and the renderer applies them once the script has succeeded.
pub enum Effect {
    /// Sets a variable for the layout.
    SetVariable { name: String, value: Value },
    /// Adds a stylesheet. Those with a lower weight come first.
    AddCss { url: String, weight: Option<i64> },
    /// Adds a script. Those with a lower weight come first.
    AddJs { url: String, weight: Option<i64> },
    /// Puts `html` at each element that `selector` matches.
    Inject { selector: String, position: Position, html: String },
    /// Puts `html` in place of each occurrence of `placeholder`.
    Replace { placeholder: String, html: String },
}

/// Where injected markup goes, relative to an element.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Position {
    Before,
    Prepend,
    Append,
    After,
    Replace,
}

thread_local! {
    /// The effects of the script that is running on this thread. One engine serves all threads, so
    /// its functions cannot hold them.
    static PENDING: RefCell<Vec<Effect>> = const { RefCell::new(Vec::new()) };
}

type Outcome = Result<(), Box<EvalAltResult>>;

/// Returns the effects that have been recorded on this thread, and clears them.
pub fn take() -> Vec<Effect> {
    PENDING.take()
}

fn record(effect: Effect) -> Outcome {
    PENDING.with_borrow_mut(|pending| {
        pending.push(effect);
        if pending.len() > MAX_EFFECTS {
            Err(limits::stop(Stop::Exceeded("it changes the page more than 1,000 times")))
        } else {
            Ok(())
        }
    })
}

/// Adds the functions that record effects, and `escape`, to `engine`.
pub fn register(engine: &mut Engine) {
    engine
        .register_fn("set_variable", |name: &str, value: Dynamic| {
            record(Effect::SetVariable { name: name.into(), value: to_json(&value)? })
        })
        .register_fn("add_css", |url: &str| {
            record(Effect::AddCss { url: url.into(), weight: None })
        })
        .register_fn("add_css", |url: &str, weight: INT| {
            record(Effect::AddCss { url: url.into(), weight: Some(weight) })
        })
        .register_fn("add_js", |url: &str| record(Effect::AddJs { url: url.into(), weight: None }))
        .register_fn("add_js", |url: &str, weight: INT| {
            record(Effect::AddJs { url: url.into(), weight: Some(weight) })
        })
        .register_fn("inject", inject)
        .register_fn("replace_placeholder", |placeholder: &str, html: &str| match placeholder {
            "" => Err("the placeholder is empty".into()),
            _ => record(Effect::Replace { placeholder: placeholder.into(), html: html.into() }),
        })
        .register_fn("escape", |text: &str| {
            html_escape::encode_quoted_attribute(text).into_owned()
        });
}

fn inject(selector: &str, position: &str, html: &str) -> Outcome {
    if !is_selector(selector) {
        return Err(format!("{selector:?} is not a CSS selector that `inject` knows").into());
    }
    let position = Position::deserialize(Value::from(position))
        .map_err(|_| "the position should be before, prepend, append, after or replace")?;
    record(Effect::Inject { selector: selector.into(), position, html: html.into() })
}
