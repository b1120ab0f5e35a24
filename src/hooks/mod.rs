//! The site's Rhai scripts, and the events that they answer. A script reaches no file, process
//! or network, and is stopped when it runs too long.

mod convert;
mod effects;
mod extensions;
mod limits;
mod resolvers;
mod sandbox;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;

pub use self::effects::{Effect, Position};
pub use self::extensions::{Extension, Extensions};
pub use self::resolvers::{Chain, Resolver};

pub use self::sandbox::{Answer, Function, Halt, Program};
use crate::site::{Area, Problem, SitePath, text};

/// A script that compiles.
#[derive(Clone)]
pub struct Script(Program);

const MAX_FAILURES: usize = 50;

impl Script {
    pub fn is_at(path: &SitePath) -> bool {
        let extension = path.name().rsplit_once('.').map_or("", |(_, extension)| extension);
        path.area() == Some(Area::Hooks)
            && extension.eq_ignore_ascii_case("rhai")
            && !path.name().starts_with('.')
    }

    /// What to run for a script that has never compiled. If it tried to say who may do what,
    /// nobody may.
    pub fn standing_in_for(path: &SitePath, broken: &[u8]) -> Option<Self> {
        let source = text::decode_lines(broken);
        let guards = source.contains("resolvers") && source.contains("\"permission\"");
        Self::compile(path, include_bytes!("broken.rhai")).ok().filter(|_| guards)
    }

    pub fn compile(path: &SitePath, source: &[u8]) -> Result<Self, Problem> {
        let program = Program::compile(path, &text::decode_lines(source))?;
        Extensions::default().add(&program)?;
        Resolver::declared_in(&program).map(|_| Self(program))
    }
}

/// Scripts run in the order of their paths.
#[derive(Clone)]
pub struct Hooks {
    scripts: BTreeMap<SitePath, Script>,
    /// By [`Chain`].
    chains: [Vec<Resolver>; 2],
    pub extensions: Extensions,
    /// Resolvers that cannot be put in order.
    pub problems: Vec<Problem>,
    failures: Arc<Mutex<BTreeSet<Problem>>>,
}

impl Default for Hooks {
    fn default() -> Self {
        Self::of(BTreeMap::new())
    }
}

/// What the scripts made of an event.
#[derive(Default)]
pub struct Verdict {
    pub refusal: Option<String>,
    /// A script that fails has no say.
    pub failures: Vec<Problem>,
}

impl Hooks {
    fn of(scripts: BTreeMap<SitePath, Script>) -> Self {
        // A script that declares them wrongly does not compile.
        let programs = || scripts.values().map(|Script(program)| program);
        let declared: Vec<_> = programs().flat_map(Resolver::declared_in).flatten().collect();
        let mut extensions = Extensions::default();
        let mut problems: Vec<_> =
            programs().filter_map(|program| extensions.add(program).err()).collect();
        let chains = [Chain::Permission, Chain::Ownership]
            .map(|chain| resolvers::in_order(chain, &declared, &mut problems));
        Self { scripts, chains, extensions, problems, failures: Arc::default() }
    }

    pub fn set(&mut self, path: &SitePath, script: Option<Script>) {
        match script {
            Some(script) => self.scripts.insert(path.clone(), script),
            None => self.scripts.remove(path),
        };
        *self = Self::of(std::mem::take(&mut self.scripts));
    }

    /// First to last, the built-in resolver among them.
    pub fn chain(&self, chain: Chain) -> &[Resolver] {
        &self.chains[chain as usize]
    }

    /// A script's yes, no or abstention. `None` if it failed.
    pub fn ask(&self, resolver: &Resolver, question: &Value) -> Option<Option<bool>> {
        let function = resolver.function.as_ref()?;
        let failure = match function.call(&[question]).map(|answer| answer.value) {
            Ok(answer @ (Value::Null | Value::Bool(_))) => return Some(answer.as_bool()),
            Ok(_) => function.should("return true, false or nothing"),
            Err(halt) => halt.problem,
        };
        let mut failures = self.failures.lock();
        if failures.len() < MAX_FAILURES && failures.insert(failure.clone()) {
            tracing::warn!("{failure}");
        }
        None
    }

    /// The resolvers that have failed since the scripts last changed.
    pub fn failures(&self) -> BTreeSet<Problem> {
        self.failures.lock().clone()
    }

    /// The functions that answer `event`, in the order of their scripts.
    pub fn listeners(&self, event: &str) -> Vec<Function> {
        self.scripts.values().filter_map(|Script(program)| program.function(event)).collect()
    }

    pub fn on_submission(&self, submission: &Value) -> Verdict {
        self.judge("on_submission", [submission.clone()].into_iter(), &Value::Null)
    }

    /// Raised for each of `files`, which are not read unless a script listens.
    pub fn before_publish(&self, files: impl Iterator<Item = Value>, change: &Value) -> Verdict {
        self.judge("before_publish", files, change)
    }

    /// Raises an event that a script may `refuse(reason)`. One that fails is not asked again.
    fn judge(
        &self,
        event: &str,
        mut subjects: impl Iterator<Item = Value>,
        context: &Value,
    ) -> Verdict {
        let (mut verdict, mut listeners) = (Verdict::default(), self.listeners(event));
        while verdict.refusal.is_none()
            && !listeners.is_empty()
            && let Some(subject) = subjects.next()
        {
            listeners.retain(|listener| {
                let Err(Halt { refusal, problem }) = listener.call(&[&subject, context]) else {
                    return true;
                };
                verdict.failures.extend(refusal.is_none().then_some(problem));
                verdict.refusal = verdict.refusal.take().or(refusal);
                false
            });
        }
        verdict
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(source: &str) -> Verdict {
        let path = SitePath::new("hooks/a.rhai").unwrap();
        let mut hooks = Hooks::default();
        hooks.set(&path, Some(Script::compile(&path, source.as_bytes()).unwrap()));
        hooks.on_submission(&serde_json::json!({ "title": "Hello" }))
    }

    #[test]
    fn a_script_refuses_with_its_reason() {
        let refusal = verdict("fn on_submission(s) { refuse(`Not ${s.title}`) }").refusal;
        assert_eq!(refusal.as_deref(), Some("Not Hello"));
    }

    #[test]
    fn a_runaway_script_is_stopped_and_reported() {
        for body in [
            "loop {}",
            "on_submission(s)",
            "let t = s.title; loop { t += t }",
            "s.nothing()",
            "let a = []; loop { a = [take(a)] }",
            "sleep(9)",
        ] {
            let verdict = verdict(&format!("\nfn on_submission(s) {{ {body} }}"));
            assert_eq!((verdict.refusal, verdict.failures.len()), (None, 1), "{body}");
        }
    }
}
