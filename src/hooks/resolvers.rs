//! Resolvers that scripts add to the permission and ownership chains, and their order.

use serde_json::Value;

use super::sandbox::{Function, Program};
use crate::site::{Problem, values};

const DEFAULT_WEIGHT: f64 = 100.0;

/// A question about access, which a list of resolvers answers in turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Chain {
    Permission,
    Ownership,
}

/// Where a resolver goes in its chain: by number, lowest first, or next to the one with an id.
#[derive(Clone)]
enum Weight {
    Number(f64),
    Before(String),
    After(String),
}

/// One step of a [`Chain`]: a script's function, or the built-in rule.
#[derive(Clone)]
pub struct Resolver {
    pub id: String,
    chain: Chain,
    weight: Weight,
    /// The script's function, whose name is `id`. It is `None` for the built-in resolver.
    pub(super) function: Option<Function>,
}

impl Resolver {
    pub fn is_built_in(&self) -> bool {
        self.function.is_none()
    }

    /// The resolvers that the script's `resolvers()` function lists.
    pub(super) fn declared_in(program: &Program) -> Result<Vec<Self>, Problem> {
        let Some(lister) = program.function("resolvers") else { return Ok(Vec::new()) };
        let list = lister.call(&[])?.value;
        let list = list.as_array().ok_or_else(|| lister.should("return a list"))?;
        let resolvers: Result<_, _> =
            list.iter().map(|declared| Self::parse(declared, program)).collect();
        resolvers.map_err(|message| Problem::error(&program.path, 1, message))
    }

    fn parse(declared: &Value, program: &Program) -> Result<Self, String> {
        let declared = declared
            .as_object()
            .ok_or("a resolver should be like #{ id: \"co_owners\", chain: \"ownership\" }")?;
        let text =
            |key: &str| declared.get(key).map(|value| values::text(value).unwrap_or_default());

        let id = text("id").unwrap_or_default();
        let function = program.function(&id).filter(|function| function.arity == 1).ok_or(
            format!("the resolver `{id}` needs a function of that name, which takes the question"),
        )?;

        let chain = match text("chain").as_deref() {
            Some("permission") => Chain::Permission,
            Some("ownership") => Chain::Ownership,
            _ => {
                return Err(format!(
                    "the `chain` of `{id}` should be \"permission\" or \"ownership\""
                ));
            }
        };

        let weight = match text("weight") {
            Some(weight) => Weight::parse(&weight).ok_or(format!(
                "the `weight` of `{id}` should be a number, top, bottom, before:ID or after:ID"
            ))?,
            None => Weight::Number(DEFAULT_WEIGHT),
        };
        Ok(Self { id, chain, weight, function: Some(function) })
    }

    fn built_in(chain: Chain) -> Self {
        let id = match chain {
            Chain::Permission => "roles",
            Chain::Ownership => "owner",
        };
        Self { id: id.to_owned(), chain, weight: Weight::Number(0.0), function: None }
    }

    /// Reports a problem in the script that declares this resolver. The built-in one has none.
    fn report(&self, message: &str, problems: &mut Vec<Problem>) {
        if let Some(function) = &self.function {
            let message = format!("the resolver `{}` {message}", self.id);
            problems.push(Problem::error(function.path(), 1, message));
        }
    }
}

impl Weight {
    fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Before(_) | Self::After(_) => None,
        }
    }

    /// The index in `ordered` that a relative weight asks for, if the resolver it names is there.
    fn position_in(&self, ordered: &[Resolver]) -> Option<usize> {
        let index_of = |id: &str| ordered.iter().position(|resolver| resolver.id == id);
        match self {
            Self::Before(id) => index_of(id),
            Self::After(id) => Some(index_of(id)? + 1),
            Self::Number(_) => None,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        Some(match text.split_once(':') {
            Some(("before", id)) => Self::Before(id.trim().to_owned()),
            Some(("after", id)) => Self::After(id.trim().to_owned()),
            _ if text == "top" => Self::Number(f64::NEG_INFINITY),
            _ if text == "bottom" => Self::Number(f64::INFINITY),
            _ => Self::Number(text.parse().ok()?),
        })
    }
}

/// The resolvers of `chain`, from first to last. One whose position cannot be found goes last, and
/// is reported in `problems`.
pub(super) fn in_order(
    chain: Chain,
    declared: &[Resolver],
    problems: &mut Vec<Problem>,
) -> Vec<Resolver> {
    let mut pending = vec![Resolver::built_in(chain)];
    for resolver in declared.iter().filter(|resolver| resolver.chain == chain) {
        if pending.iter().any(|other| other.id == resolver.id) {
            resolver.report("has the id of another", problems);
        }
        pending.push(resolver.clone());
    }

    let mut ordered: Vec<_> =
        pending.extract_if(.., |resolver| resolver.weight.as_number().is_some()).collect();
    let number = |resolver: &Resolver| resolver.weight.as_number().unwrap_or_default();
    ordered.sort_by(|a, b| number(a).total_cmp(&number(b)));

    // Each resolver that is inserted may be the one that another is waiting for.
    while let Some((index, position)) = pending
        .iter()
        .enumerate()
        .find_map(|(index, resolver)| Some((index, resolver.weight.position_in(&ordered)?)))
    {
        ordered.insert(position, pending.remove(index));
    }

    for resolver in &pending {
        if let Weight::Before(id) | Weight::After(id) = &resolver.weight {
            let reason = if pending.iter().any(|other| other.id == *id) {
                "has no place either: is there a cycle?"
            } else {
                "is not in that chain"
            };
            resolver.report(&format!("is placed by `{id}`, which {reason}"), problems);
        }
    }
    ordered.extend(pending);
    ordered
}
