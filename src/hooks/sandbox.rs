//! The engine that scripts run in, and its limits.

use std::sync::LazyLock;

use rhai::{AST, CallFnOptions, Dynamic, Engine, EvalAltResult, Position, Scope};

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
    if !ast.iter_functions().any(|defined| defined.name == function) {
        return Outcome::Passed;
    }
    let called = ENGINE.call_fn_with_options::<Dynamic>(
        CallFnOptions::new(),
        &mut Scope::new(),
        ast,
        function,
        (argument.clone(),),
    );
    let Err(error) = called else { return Outcome::Passed };
    let cause = error.unwrap_inner();
    if let EvalAltResult::ErrorTerminated(token, _) = cause
        && let Some(Refusal(reason)) = token.clone().try_cast()
    {
        return Outcome::Refused(reason);
    }
    let message = format!("`{function}` failed: {}", text::one_line(&cause.to_string(), 300));
    Outcome::Failed(Problem::warning(path, cause.position().line().unwrap_or(1), message))
}
