//! The engine that scripts run in.

use std::sync::{Arc, LazyLock};

use rhai::{AST, Dynamic, Engine, EvalAltResult, Position, Scope};
use serde_json::Value;

use super::convert::{from_json, to_json};
use super::effects::{self, Effect};
use super::limits;
use crate::site::{Problem, SitePath, text};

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
        .on_progress(|_| limits::exceeded().map(Dynamic::from))
        .disable_symbol("eval")
        .on_print(|line| tracing::info!("a hook says: {}", text::one_line(line, 500)))
        .on_debug(|line, _, _| tracing::info!("a hook says: {}", text::one_line(line, 500)))
        .register_fn("refuse", |reason: &str| {
            stop(Dynamic::from(Refusal(text::one_line(reason, 500))))
        })
        // Rhai's own `sleep` would hold a thread for as long as a script liked.
        .register_fn("sleep", |_: rhai::INT| stop("it may not sleep".into()))
        .register_fn("sleep", |_: rhai::FLOAT| stop("it may not sleep".into()));
    effects::register(&mut engine);
    engine
});

/// Ends the script in a way that it cannot catch.
fn stop(token: Dynamic) -> Result<(), Box<EvalAltResult>> {
    Err(EvalAltResult::ErrorTerminated(token, Position::NONE).into())
}

/// A script that parses.
#[derive(Clone)]
pub struct Program {
    pub path: SitePath,
    ast: Arc<AST>,
    source: Arc<str>,
}

/// One function of a script.
#[derive(Clone)]
pub struct Function {
    program: Program,
    pub name: String,
    pub arity: usize,
}

pub struct Answer {
    pub value: Value,
    pub effects: Vec<Effect>,
}

/// Why a script did not come to its end.
pub struct Halt {
    pub problem: Problem,
    /// Set if it called `refuse`, which only some events allow.
    pub refusal: Option<String>,
}

impl From<Halt> for Problem {
    fn from(halt: Halt) -> Self {
        halt.problem
    }
}

impl Program {
    pub fn compile(path: &SitePath, source: &str) -> Result<Self, Problem> {
        let ast = limits::within(|| ENGINE.compile(source)).map_err(|error| {
            let message = format!("this is not valid Rhai: {}", error.err_type());
            Problem::error(path, error.position().line().unwrap_or(1), message)
        })?;
        Ok(Self { path: path.clone(), ast: ast.into(), source: source.into() })
    }

    /// Of several with one name, the one that takes the most.
    pub fn function(&self, name: &str) -> Option<Function> {
        let defined = self.ast.iter_functions().filter(|defined| defined.name == name);
        let arity = defined.map(|defined| defined.params.len()).max()?;
        Some(Function { program: self.clone(), name: name.to_owned(), arity })
    }

    /// The value of the whole script, which can read each of `variables`.
    pub fn evaluate(&self, variables: &Value) -> Result<Answer, Halt> {
        self.run("the script", || {
            let variables = variables.as_object().into_iter().flatten();
            let mut scope: Scope<'_> =
                variables.map(|(name, value)| (name, from_json(value))).collect();
            ENGINE.eval_ast_with_scope(&mut scope, &self.ast)
        })
    }

    fn run(
        &self,
        name: &str,
        run: impl FnOnce() -> Result<Dynamic, Box<EvalAltResult>>,
    ) -> Result<Answer, Halt> {
        limits::within(|| {
            let value = run().and_then(|value| Ok(to_json(&value)?));
            let effects = effects::take();
            Ok(Answer { value: value.map_err(|error| self.halt(name, &error))?, effects })
        })
    }

    /// Rhai drops the line at which a limit was reached, so the function's own has to do.
    fn line_of(&self, function: &str) -> usize {
        let opens = |line: &str| {
            line.split("fn ")
                .skip(1)
                .any(|rest| rest.split('(').next().map(str::trim) == Some(function))
        };
        self.source.lines().position(opens).map_or(1, |index| index + 1)
    }

    fn halt(&self, name: &str, error: &EvalAltResult) -> Halt {
        let cause = error.unwrap_inner();
        let (refusal, reason) = match cause {
            EvalAltResult::ErrorTerminated(token, _) => match token.clone().try_cast() {
                Some(Refusal(reason)) => (Some(reason), "`refuse` has no meaning here".to_owned()),
                None => (None, token.to_string()),
            },
            EvalAltResult::ErrorTooManyOperations(_) => {
                (None, "it was stopped after a million operations: does a loop never end?".into())
            }
            _ => (None, cause.to_string()),
        };
        let line = cause
            .position()
            .line()
            .or(error.position().line())
            .unwrap_or_else(|| self.line_of(name.trim_matches('`')));
        let message = format!("{name} failed: {}", text::one_line(&reason, 300));
        Halt { problem: Problem::error(&self.path, line, message), refusal }
    }
}

impl Function {
    /// It is given as many of `arguments` as it takes, and `()` for any more.
    pub fn call(&self, arguments: &[&Value]) -> Result<Answer, Halt> {
        let Self { program, name, arity } = self;
        program.run(&format!("`{name}`"), || {
            let mut arguments: Vec<_> =
                arguments.iter().take(*arity).copied().map(from_json).collect();
            arguments.resize(*arity, Dynamic::UNIT);
            ENGINE.call_fn(&mut Scope::new(), &program.ast, name, arguments)
        })
    }

    pub fn path(&self) -> &SitePath {
        &self.program.path
    }

    /// For an answer that is not what was asked for.
    pub fn should(&self, what: &str) -> Problem {
        Problem::error(
            self.path(),
            self.program.line_of(&self.name),
            format!("`{}` should {what}", self.name),
        )
    }
}
