//! The site's Rhai scripts, and the events that they answer. A script reaches no file, process
//! or network, and is stopped when it runs too long.

mod sandbox;

use std::collections::BTreeMap;
use std::sync::Arc;

use rhai::{AST, Dynamic, Map};

use self::sandbox::Outcome;
use crate::site::{Area, Problem, SitePath, text};

/// A script that compiles.
#[derive(Clone)]
pub struct Script(Arc<AST>);

impl Script {
    pub fn is_at(path: &SitePath) -> bool {
        let extension = path.name().rsplit_once('.').map_or("", |(_, extension)| extension);
        path.area() == Some(Area::Hooks)
            && extension.eq_ignore_ascii_case("rhai")
            && !path.name().starts_with('.')
    }

    pub fn compile(path: &SitePath, source: &[u8]) -> Result<Self, Problem> {
        sandbox::compile(path, &text::decode_lines(source)).map(|ast| Self(ast.into()))
    }
}

/// Scripts run in the order of their paths.
#[derive(Clone, Default)]
pub struct Hooks {
    scripts: BTreeMap<SitePath, Script>,
}

/// What the scripts made of an event.
#[derive(Default)]
pub struct Verdict {
    pub refusal: Option<String>,
    /// A script that fails has no say.
    pub failures: Vec<Problem>,
}

impl Hooks {
    pub fn set(&mut self, path: &SitePath, script: Option<Script>) {
        match script {
            Some(script) => self.scripts.insert(path.clone(), script),
            None => self.scripts.remove(path),
        };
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
