//! The functions by which a script acts on the page that is being rendered.

use std::cell::RefCell;

use rhai::{Dynamic, Engine, EvalAltResult, INT};
use serde::Deserialize;
use serde_json::Value;

use super::convert::to_json;
use crate::site::is_selector;

const MAX_EFFECTS: usize = 1000;

pub enum Effect {
    /// A variable for the layout.
    Set(String, Value),
    /// A URL, and its weight if it is given one.
    Css(String, Option<i64>),
    Js(String, Option<i64>),
    Inject {
        selector: String,
        position: Position,
        html: String,
    },
    Replace {
        placeholder: String,
        html: String,
    },
}

/// Where markup goes, from an element.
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
    static ASKED: RefCell<Vec<Effect>> = const { RefCell::new(Vec::new()) };
}

type Outcome = Result<(), Box<EvalAltResult>>;

/// What the script on this thread has asked for since this was last called.
pub fn take() -> Vec<Effect> {
    ASKED.take()
}

fn ask(effect: Effect) -> Outcome {
    ASKED.with_borrow_mut(|asked| {
        asked.push(effect);
        if asked.len() > MAX_EFFECTS {
            Err("it changes the page more than 1,000 times".into())
        } else {
            Ok(())
        }
    })
}

pub fn register(engine: &mut Engine) {
    engine
        .register_fn("set_variable", |name: &str, value: Dynamic| {
            ask(Effect::Set(name.into(), to_json(&value)?))
        })
        .register_fn("add_css", |url: &str| ask(Effect::Css(url.into(), None)))
        .register_fn("add_css", |url: &str, weight: INT| ask(Effect::Css(url.into(), Some(weight))))
        .register_fn("add_js", |url: &str| ask(Effect::Js(url.into(), None)))
        .register_fn("add_js", |url: &str, weight: INT| ask(Effect::Js(url.into(), Some(weight))))
        .register_fn("inject", inject)
        .register_fn("replace_placeholder", |placeholder: &str, html: &str| match placeholder {
            "" => Err("the placeholder is empty".into()),
            _ => ask(Effect::Replace { placeholder: placeholder.into(), html: html.into() }),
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
    ask(Effect::Inject { selector: selector.into(), position, html: html.into() })
}
