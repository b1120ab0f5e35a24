//! The site's Rhai scripts, and the events that they answer. A script reaches no file, process
//! or network, and is stopped when it runs too long.

mod resolvers;
mod sandbox;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;
use rhai::{AST, Dynamic, Map};
use serde_json::Value;

pub use self::resolvers::{Chain, Resolver};
use self::sandbox::Outcome;
use crate::site::{Area, Problem, SitePath, text};

/// A script that compiles.
#[derive(Clone)]
pub struct Script(Arc<AST>);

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
        let script = Self(sandbox::compile(path, &text::decode_lines(source))?.into());
        Resolver::declared_in(path, &script).map(|_| script)
    }
}

/// Scripts run in the order of their paths.
#[derive(Clone)]
pub struct Hooks {
    scripts: BTreeMap<SitePath, Script>,
    /// By [`Chain`].
    chains: [Vec<Resolver>; 2],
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
        let declared: Vec<_> = scripts
            .iter()
            .flat_map(|(path, script)| Resolver::declared_in(path, script))
            .flatten()
            .collect();
        let mut problems = Vec::new();
        let chains = [Chain::Permission, Chain::Ownership]
            .map(|chain| resolvers::in_order(chain, &declared, &mut problems));
        Self { scripts, chains, problems, failures: Arc::default() }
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
        let (path, Script(ast)) = resolver.script.as_ref()?;
        let failure =
            match sandbox::evaluate(path, ast, &resolver.id, (sandbox::from_json(question),))
                .map(Option::unwrap_or_default)
            {
                Ok(answer) if answer.is_unit() || answer.is_bool() => {
                    return Some(answer.as_bool().ok());
                }
                Ok(_) => Problem::error(
                    path,
                    1,
                    format!("`{}` should return true, false or nothing", resolver.id),
                ),
                Err(problem) => problem,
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

    /// Calls `on_submission(submission)`, which may `refuse(reason)`.
    pub fn on_submission(&self, fields: &[(&str, &str)]) -> Verdict {
        let submission: Map =
            fields.iter().map(|(key, value)| ((*key).into(), (*value).into())).collect();
        self.raise("on_submission", &submission.into())
    }

    fn raise(&self, event: &str, argument: &Dynamic) -> Verdict {
        let mut verdict = Verdict::default();
        for (path, Script(ast)) in &self.scripts {
            match sandbox::call(path, ast, event, argument) {
                Outcome::Passed => {}
                Outcome::Failed(problem) => verdict.failures.push(problem),
                Outcome::Refused(reason) => return Verdict { refusal: Some(reason), ..verdict },
            }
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
        hooks.on_submission(&[("title", "Hello")])
    }

    #[test]
    fn a_script_refuses_with_its_reason() {
        let refusal = verdict("fn on_submission(s) { refuse(`Not ${s.title}`) }").refusal;
        assert_eq!(refusal.as_deref(), Some("Not Hello"));
    }

    #[test]
    fn a_runaway_script_is_stopped_and_reported() {
        for body in
            ["loop {}", "on_submission(s)", "let t = s.title; loop { t += t }", "s.nothing()"]
        {
            let verdict = verdict(&format!("\nfn on_submission(s) {{ {body} }}"));
            assert_eq!((verdict.refusal, verdict.failures.len()), (None, 1), "{body}");
        }
    }
}
