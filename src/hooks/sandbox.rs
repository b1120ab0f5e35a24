//! Compiles and runs Rhai code, in an engine that limits what it can do.

use std::sync::{Arc, LazyLock};

use rhai::{AST, Dynamic, Engine, EvalAltResult, Scope};
use serde_json::Value;

use super::bounded;
use super::convert::{from_json, to_json};
use super::effects::{self, Effect};
use super::limits::{self, Stop};
use crate::site::{Problem, SitePath, text};

static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
    let mut engine = Engine::new();
    engine
        .set_max_call_levels(24)
        .set_max_expr_depths(48, 32)
        .set_max_string_size(limits::MAX_TEXT_BYTES)
        .set_max_array_size(limits::MAX_ARRAY_ITEMS)
        .set_max_map_size(10_000)
        .on_progress(|count| (!limits::may_go_on_after(count)).then_some(Dynamic::UNIT))
        .disable_symbol("eval")
        .on_print(|line| tracing::info!("a hook says: {}", text::one_line(line, 500)))
        .on_debug(|line, _, _| tracing::info!("a hook says: {}", text::one_line(line, 500)))
        // A call that fitted neither form would be a failure, which lets the change through.
        .register_fn("refuse", |reason: Dynamic| refuse(&reason.to_string()))
        .register_fn("refuse", || refuse("a hook gave no reason"));
    bounded::register(&mut engine);
    effects::register(&mut engine);
    engine
});

fn refuse(reason: &str) -> Result<(), Box<EvalAltResult>> {
    Err(limits::stop(Stop::Refused(text::one_line(reason, 500))))
}

/// Compiled Rhai code: a hook, or the value of a `script` slot. A clone shares the compiled form.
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
    /// How many parameters it has.
    pub arity: usize,
}

/// What a script produced when it ran to its end.
pub struct Output {
    pub value: Value,
    pub effects: Vec<Effect>,
}

/// Why a script did not run to its end.
pub struct ScriptError {
    pub problem: Problem,
    /// The reason, if the script called `refuse`. Callers that allow no refusal report `problem`.
    pub refusal: Option<String>,
}

impl From<ScriptError> for Problem {
    fn from(error: ScriptError) -> Self {
        error.problem
    }
}

impl Program {
    pub fn compile(path: &SitePath, source: &str) -> Result<Self, Problem> {
        let (ast, _) = limits::within(|| ENGINE.compile(source));
        let ast = ast.map_err(|error| {
            let message = format!("this is not valid Rhai: {}", error.err_type());
            Problem::error(path, error.position().line().unwrap_or(1), message)
        })?;
        Ok(Self { path: path.clone(), ast: ast.into(), source: source.into() })
    }

    /// The function `name`. Of several with that name, it is the one with the most parameters.
    pub fn function(&self, name: &str) -> Option<Function> {
        let defined = self.ast.iter_functions().filter(|defined| defined.name == name);
        let arity = defined.map(|defined| defined.params.len()).max()?;
        Some(Function { program: self.clone(), name: name.to_owned(), arity })
    }

    /// Runs the whole program, with each field of the object `variables` as a variable.
    pub fn evaluate(&self, variables: &Value) -> Result<Output, ScriptError> {
        self.run("the script", || {
            let variables = variables.as_object().into_iter().flatten();
            let mut scope: Scope<'_> =
                variables.map(|(name, value)| (name, from_json(value))).collect();
            ENGINE.eval_ast_with_scope(&mut scope, &self.ast)
        })
    }

    /// Calls `run` within the limits. `name` is what an error message calls the code.
    fn run(
        &self,
        name: &str,
        run: impl FnOnce() -> Result<Dynamic, Box<EvalAltResult>>,
    ) -> Result<Output, ScriptError> {
        let (result, stop) = limits::within(|| run().and_then(|value| Ok(to_json(&value)?)));
        // The effects are taken after a failure too, or the next script would inherit them.
        let effects = effects::take();

        let line = result
            .as_ref()
            .err()
            .and_then(|error| error.unwrap_inner().position().line().or(error.position().line()));
        let (refusal, reason) = match (stop, result) {
            (None, Ok(value)) => return Ok(Output { value, effects }),
            (None, Err(error)) => (None, error.unwrap_inner().to_string()),
            (Some(Stop::Exceeded(reason)), _) => (None, reason.to_owned()),
            (Some(Stop::Refused(reason)), _) => {
                (Some(reason), "`refuse` has no meaning here".to_owned())
            }
        };

        let line = line.unwrap_or_else(|| self.line_of(name.trim_matches('`')));
        let message = format!("{name} failed: {}", text::one_line(&reason, 300));
        Err(ScriptError { problem: Problem::error(&self.path, line, message), refusal })
    }

    /// The line on which `function` is defined, or 1. It is used for errors that have no line of
    /// their own, as when a limit is reached.
    fn line_of(&self, function: &str) -> usize {
        let defines_function = |line: &str| {
            line.split("fn ")
                .skip(1)
                .any(|rest| rest.split('(').next().map(str::trim) == Some(function))
        };
        self.source.lines().position(defines_function).map_or(1, |index| index + 1)
    }
}

impl Function {
    /// Calls the function with as many of `arguments` as it takes, and `()` for any that are
    /// missing.
    pub fn call(&self, arguments: &[&Value]) -> Result<Output, ScriptError> {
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

    /// Whether the source of the function's script has `text` anywhere.
    pub fn script_mentions(&self, text: &str) -> bool {
        self.program.source.contains(text)
    }

    /// The names that the function's script gives to `set_variable`, or `None` if one of them is
    /// not written out.
    pub fn variables_set(&self) -> Option<Vec<&str>> {
        let calls = self.program.source.split("set_variable").skip(1);
        let names = calls.map(|call| {
            let arguments = call.trim_start().strip_prefix('(')?.trim_start();
            let (name, rest) = arguments.strip_prefix('"')?.split_once('"')?;
            rest.trim_start().starts_with(',').then_some(name)
        });
        names.collect()
    }

    /// A problem that reads "`name` should `what`", for a function that did something unexpected.
    pub fn should(&self, what: &str) -> Problem {
        Problem::error(
            self.path(),
            self.program.line_of(&self.name),
            format!("`{}` should {what}", self.name),
        )
    }
}
