//! The site's Rhai scripts, and the events that they answer. A script reaches no file, process
//! or network, and is stopped when it runs too long.

mod bounded;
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
pub use self::sandbox::{Function, Output, Program};
use crate::site::{Area, Problem, SitePath, text};

/// How many different failures of resolvers are remembered and logged.
const MAX_RESOLVER_FAILURES: usize = 50;

/// A file in `hooks/` that compiles, and whose declarations are valid.
#[derive(Clone)]
pub struct Script(Program);

impl Script {
    /// Whether the file at `path` is a script.
    pub fn is_at(path: &SitePath) -> bool {
        let extension = path.name().rsplit_once('.').map_or("", |(_, extension)| extension);
        path.area() == Some(Area::Hooks)
            && extension.eq_ignore_ascii_case("rhai")
            && !path.name().starts_with('.')
    }

    /// What to run in place of a script that has never compiled. If its source seems to declare a
    /// permission resolver, the stand-in denies every permission, so that a typo cannot open the
    /// site. So does the stand-in for a script whose source cannot be read at all, which is `None`.
    /// Any other broken script has no stand-in.
    pub fn fallback_for(path: &SitePath, source: Option<&[u8]>) -> Option<Self> {
        let may_decide_permissions = source
            .map(text::decode_lines)
            .is_none_or(|source| source.contains("resolvers") && source.contains("\"permission\""));
        if !may_decide_permissions {
            return None;
        }
        Self::compile(path, include_bytes!("broken.rhai")).ok()
    }

    /// Compiles `source`, and checks the extensions and resolvers that it declares.
    pub fn compile(path: &SitePath, source: &[u8]) -> Result<Self, Problem> {
        let program = Program::compile(path, &text::decode_lines(source))?;
        Extensions::default().add(&program)?;
        Resolver::declared_in(&program)?;
        Ok(Self(program))
    }
}

/// All the scripts of one snapshot, and what they declare.
///
/// A script takes part in three ways. It listens to an event by defining a function of the event's
/// name ([`Self::listeners`]). It registers helpers, editors and widgets ([`Extensions`]). And it
/// adds resolvers to the chains that decide access ([`Self::chain`]).
///
/// Scripts run in the order of their paths, and keep no state between calls. A call that fails or
/// exceeds a limit comes back as a [`Problem`], and the caller decides how to go on.
#[derive(Clone)]
pub struct Hooks {
    scripts: BTreeMap<SitePath, Script>,
    /// The resolvers in their order, indexed by [`Chain`].
    chains: [Vec<Resolver>; 2],
    pub extensions: Extensions,
    /// What is wrong with the declarations, such as resolvers that cannot be put in order.
    pub problems: Vec<Problem>,
    /// The failures of resolvers. Clones share it, so it lasts until the scripts change.
    failures: Arc<Mutex<BTreeSet<Problem>>>,
}

impl Default for Hooks {
    fn default() -> Self {
        Self::of(BTreeMap::new())
    }
}

/// The result of an event that scripts may refuse.
#[derive(Default)]
pub struct Verdict {
    /// The reason that the first script to refuse gave.
    pub refusal: Option<String>,
    /// The scripts that failed. A failure does not count as a refusal.
    pub failures: Vec<Problem>,
}

impl Hooks {
    fn of(scripts: BTreeMap<SitePath, Script>) -> Self {
        // `Script::compile` has already rejected any script that declares its resolvers wrongly.
        let programs = || scripts.values().map(|Script(program)| program);
        let declared: Vec<_> = programs().flat_map(Resolver::declared_in).flatten().collect();

        let mut extensions = Extensions::default();
        let mut problems = Vec::new();
        for program in programs() {
            if let Err(problem) = extensions.add(program) {
                problems.push(problem);
            }
        }

        let chains = [Chain::Permission, Chain::Ownership]
            .map(|chain| resolvers::in_order(chain, &declared, &mut problems));
        Self { scripts, chains, extensions, problems, failures: Arc::default() }
    }

    /// Adds or replaces the script at `path`. `None` removes it.
    pub fn set(&mut self, path: &SitePath, script: Option<Script>) {
        match script {
            Some(script) => self.scripts.insert(path.clone(), script),
            None => self.scripts.remove(path),
        };
        *self = Self::of(std::mem::take(&mut self.scripts));
    }

    /// The resolvers of `chain` from first to last, including the built-in one.
    pub fn chain(&self, chain: Chain) -> &[Resolver] {
        &self.chains[chain as usize]
    }

    /// Puts `question` to a script's resolver. Returns `Some(Some(answer))` if it decides,
    /// `Some(None)` if it abstains, and `None` if it fails, which is recorded and logged.
    pub fn ask_resolver(&self, resolver: &Resolver, question: &Value) -> Option<Option<bool>> {
        let function = resolver.function.as_ref()?;
        let failure = match function.call(&[question]).map(|output| output.value) {
            Ok(answer @ (Value::Null | Value::Bool(_))) => return Some(answer.as_bool()),
            Ok(_) => function.should("return true, false or nothing"),
            Err(error) => error.problem,
        };

        let mut failures = self.failures.lock();
        if failures.len() < MAX_RESOLVER_FAILURES && failures.insert(failure.clone()) {
            tracing::warn!("{failure}");
        }
        None
    }

    /// The failures of resolvers since the scripts last changed.
    pub fn failures(&self) -> BTreeSet<Problem> {
        self.failures.lock().clone()
    }

    /// The functions that answer `event`, in the order of their scripts.
    pub fn listeners(&self, event: &str) -> Vec<Function> {
        self.scripts.values().filter_map(|Script(program)| program.function(event)).collect()
    }

    /// Lets the scripts refuse a visitor's page or rating.
    pub fn on_submission(&self, submission: &Value) -> Verdict {
        self.raise_refusable("on_submission", [submission.clone()].into_iter(), &Value::Null)
    }

    /// Lets the scripts refuse each of the `files` of a change. The iterator is not advanced unless
    /// a script listens, so it can read the files lazily.
    pub fn before_publish(&self, files: impl Iterator<Item = Value>, change: &Value) -> Verdict {
        self.raise_refusable("before_publish", files, change)
    }

    /// Raises `event` for each of `subjects`, until a script calls `refuse(reason)`. A script that
    /// fails is not called for the remaining subjects.
    fn raise_refusable(
        &self,
        event: &str,
        mut subjects: impl Iterator<Item = Value>,
        context: &Value,
    ) -> Verdict {
        let mut verdict = Verdict::default();
        let mut listeners = self.listeners(event);
        while verdict.refusal.is_none()
            && !listeners.is_empty()
            && let Some(subject) = subjects.next()
        {
            listeners.retain(|listener| {
                let Err(error) = listener.call(&[&subject, context]) else { return true };
                match error.refusal {
                    Some(reason) if verdict.refusal.is_none() => verdict.refusal = Some(reason),
                    Some(_) => {}
                    None => verdict.failures.push(error.problem),
                }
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
    fn a_script_that_may_decide_permissions_gets_a_stand_in() {
        let path = SitePath::new("hooks/a.rhai").unwrap();
        let has_stand_in = |source: Option<&[u8]>| Script::fallback_for(&path, source).is_some();
        assert!(has_stand_in(Some(b"fn resolvers() { [#{ chain: \"permission\"")));
        assert!(has_stand_in(None));
        assert!(!has_stand_in(Some(b"fn on_submission(")));
    }

    #[test]
    fn a_script_refuses_with_its_reason() {
        let refusal = verdict("fn on_submission(s) { refuse(`Not ${s.title}`) }").refusal;
        assert_eq!(refusal.as_deref(), Some("Not Hello"));
    }

    /// Ways to run `CODE` that catch or drop the error that it raises.
    const WRAPPERS: [&str; 10] = [
        "try { CODE } catch {}",
        "try { [1].for_each(|| { CODE }) } catch {}",
        "try { [1].map(|x| { CODE }) } catch { throw \"other\" }",
        "try { [1].for_each(|| { CODE }) } catch { refuse(\"other\") }",
        "try { [1].some(|x| { CODE }) } catch { exit() }",
        "try { let f = || { CODE }; f.call() } catch { return true }",
        "[2, 1].sort(|a, b| { CODE })",
        "[2, 1].dedup(|a, b| { CODE })",
        "try { #{ a: 1 }.retain(|key, value| { CODE }) } catch {}",
        "`${Fn(\"print\").call([2, 1].order(|a, b| { CODE }))}`",
    ];

    fn wrapped(wrapper: &str, code: &str) -> Verdict {
        verdict(&format!("fn on_submission() {{ {} }}", wrapper.replace("CODE", code)))
    }

    #[test]
    fn a_refusal_cannot_be_caught() {
        for wrapper in WRAPPERS {
            let refusal = wrapped(wrapper, "refuse(\"no\")").refusal;
            assert_eq!(refusal.as_deref(), Some("no"), "{wrapper}");
        }
    }

    #[test]
    fn any_value_is_a_reason_and_none_is_needed() {
        assert_eq!(wrapped("CODE", "refuse(42)").refusal.as_deref(), Some("42"));
        assert_eq!(wrapped("CODE", "refuse()").refusal.as_deref(), Some("a hook gave no reason"));
    }

    #[test]
    fn an_exceeded_limit_cannot_be_caught() {
        let samples = [
            ("sleep(1)", "may not sleep"),
            ("for i in 0..1001 { add_js(\"a\") }", "1,000 times"),
            ("let t = \"\"; t.pad(3000, \"x\"); let u = t; t.replace('x', u)", "4 MB"),
            ("let a = []; a.pad(300001, 0)", "300,000"),
        ];
        for wrapper in WRAPPERS {
            for (code, reason) in samples {
                let Verdict { refusal, failures } = wrapped(wrapper, code);
                assert_eq!((refusal, failures.len()), (None, 1), "{wrapper}: {code}");
                assert!(failures[0].message.contains(reason), "{wrapper}: {}", failures[0]);
            }
        }
    }

    #[test]
    fn the_operations_of_callbacks_do_not_add_up() {
        let code = "let a = []; a.pad(400, 0); \
            a.for_each(|| { let n = 0; while n < 999 { n += 1 } }); refuse(1)";
        let Verdict { refusal, failures } = wrapped("CODE", code);
        // A busy machine may run out of time first.
        assert!(refusal.is_some() || failures[0].message.contains("2 seconds"), "{}", failures[0]);
    }

    #[test]
    fn a_callback_that_never_ends_is_stopped() {
        let code = "[1].for_each(|| { let n = 0; loop { n += 1 } })";
        let failures = wrapped("try { CODE } catch {}", code).failures;
        assert!(failures[0].message.contains("does a loop never end?"), "{}", failures[0]);
    }

    #[test]
    fn the_bounded_functions_work_like_those_that_they_replace() {
        let code = r#"let t = "a-é"; t.replace("-", "+-"); t.replace('+', "x"); t.pad(7, "12");
            t.pad(9, ""); t.pad(-1, "z"); let a = [1]; a.pad(3, 2); a.pad(1, 3); refuse(`${t}${a}`)"#;
        assert_eq!(wrapped("CODE", code).refusal.as_deref(), Some("ax-é121[1, 2, 2]"));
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
