//! Replaces those of Rhai's functions that could fill the memory, or never return, in one call.
//!
//! Rhai checks its limits between operations, which is too late for these.

use rhai::{Array, Dynamic, Engine, EvalAltResult, FuncRegistration, INT, ImmutableString};

use super::limits::{self, MAX_ARRAY_ITEMS, MAX_TEXT_BYTES, Stop};

const TEXT_TOO_LARGE: Stop = Stop::Exceeded("a text would be too large: the limit is 4 MB");
const ARRAY_TOO_LARGE: Stop =
    Stop::Exceeded("an array would be too large: the limit is 300,000 items");

type Outcome = Result<(), Box<EvalAltResult>>;

pub fn register(engine: &mut Engine) {
    // Rhai keeps a function that is not pure from changing a constant.
    let method = |name: &str| FuncRegistration::new(name).with_purity(false);
    method("replace").register_into_engine(engine, replace);
    method("replace")
        .register_into_engine(engine, |text: &mut ImmutableString, old: char, new: &str| {
            replace(text, &old.to_string(), new)
        });
    method("pad").register_into_engine(engine, pad_text);
    method("pad").register_into_engine(engine, pad_array);

    // Rhai's own `sleep` would hold a thread for as long as a script liked.
    engine.register_fn("sleep", |_: INT| sleep()).register_fn("sleep", |_: rhai::FLOAT| sleep());
}

fn sleep() -> Outcome {
    Err(limits::stop(Stop::Exceeded("it may not sleep")))
}

fn replace(text: &mut ImmutableString, old: &str, new: &str) -> Outcome {
    if text.is_empty() {
        return Ok(());
    }
    let count = text.matches(old).count();
    let kept_bytes = text.len() - count * old.len();
    if count.saturating_mul(new.len()).saturating_add(kept_bytes) > MAX_TEXT_BYTES {
        return Err(limits::stop(TEXT_TOO_LARGE));
    }
    *text = text.replace(old, new).into();
    Ok(())
}

/// Empty `padding` adds nothing.
fn pad_text(text: &mut ImmutableString, length: INT, padding: &str) -> Outcome {
    let missing = usize::try_from(length).unwrap_or(0).saturating_sub(text.chars().count());
    let mut padded = text.to_string();
    for character in padding.chars().cycle().take(missing) {
        padded.push(character);
        if padded.len() > MAX_TEXT_BYTES {
            return Err(limits::stop(TEXT_TOO_LARGE));
        }
    }
    *text = padded.into();
    Ok(())
}

fn pad_array(array: &mut Array, length: INT, item: Dynamic) -> Outcome {
    let length = usize::try_from(length).unwrap_or(0);
    if length > MAX_ARRAY_ITEMS {
        return Err(limits::stop(ARRAY_TOO_LARGE));
    }
    // A map's keys and a closure's values count toward no size, so memory is checked for each copy.
    while array.len() < length && limits::may_go_on() {
        array.push(item.clone());
    }
    Ok(())
}
