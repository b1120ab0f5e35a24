//! The engine that scripts run in, and its limits.

use std::sync::LazyLock;

use rhai::{AST, Dynamic, Engine, EvalAltResult, FuncArgs, Position, Scope};
use serde_json::Value;

use crate::site::{Problem, SitePath, text};

pub enum Outcome {
    Passed,
    Refused(String),
    Failed(Problem),
}

#[derive(Clone)]
struct Refusal(String);

static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
    let mut engine = Engine::new();
    engine
        .set_max_operations(1_000_000)
        .set_max_call_levels(24)
        .set_max_expr_depths(48, 32)
        .set_max_string_size(4 << 20)
        .set_max_array_size(300_000)
        .set_max_map_size(10_000)
        .disable_symbol("eval")
        .on_print(|line| tracing::info!("a hook says: {}", text::one_line(line, 500)))
        .on_debug(|line, _, _| tracing::info!("a hook says: {}", text::one_line(line, 500)))
        .register_fn("refuse", |reason: &str| {
            stop(Dynamic::from(Refusal(text::one_line(reason, 500))))
        })
        // Rhai's own `sleep` would hold a thread for as long as a script liked.
        .register_fn("sleep", |_: rhai::INT| stop(Dynamic::UNIT))
        .register_fn("sleep", |_: rhai::FLOAT| stop(Dynamic::UNIT));
    engine
});

/// Ends the script in a way that it cannot catch.
fn stop(token: Dynamic) -> Result<(), Box<EvalAltResult>> {
    Err(EvalAltResult::ErrorTerminated(token, Position::NONE).into())
}

pub fn compile(path: &SitePath, source: &str) -> Result<AST, Problem> {
    ENGINE.compile(source).map_err(|error| {
        Problem::error(
            path,
            error.position().line().unwrap_or(1),
            format!("this is not valid Rhai: {}", error.err_type()),
        )
    })
}

/// A script that does not define `function` passes.
pub fn call(path: &SitePath, ast: &AST, function: &str, argument: &Dynamic) -> Outcome {
    let Some(Err(error)) = run(ast, function, (argument.clone(),)) else { return Outcome::Passed };
    if let EvalAltResult::ErrorTerminated(token, _) = error.unwrap_inner()
        && let Some(Refusal(reason)) = token.clone().try_cast()
    {
        return Outcome::Refused(reason);
    }
    Outcome::Failed(failure(path, function, &error))
}

/// What `function` returns, if the script defines it.
pub fn evaluate(
    path: &SitePath,
    ast: &AST,
    function: &str,
    arguments: impl FuncArgs,
) -> Result<Option<Dynamic>, Problem> {
    run(ast, function, arguments).transpose().map_err(|error| failure(path, function, &error))
}

fn run(
    ast: &AST,
    function: &str,
    arguments: impl FuncArgs,
) -> Option<Result<Dynamic, Box<EvalAltResult>>> {
    let is_defined = ast.iter_functions().any(|defined| defined.name == function);
    is_defined.then(|| ENGINE.call_fn(&mut Scope::new(), ast, function, arguments))
}

fn failure(path: &SitePath, function: &str, error: &EvalAltResult) -> Problem {
    let cause = error.unwrap_inner();
    let message = format!("`{function}` failed: {}", text::one_line(&cause.to_string(), 300));
    Problem::error(path, cause.position().line().unwrap_or(1), message)
}

pub fn from_json(value: &Value) -> Dynamic {
    match value {
        Value::Null => Dynamic::UNIT,
        Value::Bool(flag) => (*flag).into(),
        Value::Number(number) => number
            .as_i64()
            .map_or_else(|| number.as_f64().unwrap_or_default().into(), Dynamic::from),
        Value::String(text) => text.as_str().into(),
        Value::Array(items) => items.iter().map(from_json).collect::<rhai::Array>().into(),
        Value::Object(fields) => fields
            .iter()
            .map(|(key, value)| (key.into(), from_json(value)))
            .collect::<rhai::Map>()
            .into(),
    }
}
