//! Resolvers that scripts add to the permission and ownership chains, and their order.

use serde_json::Value;

use super::{Function, Program};
use crate::site::{Problem, values};

const DEFAULT_WEIGHT: f64 = 100.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Chain {
    Permission,
    Ownership,
}

#[derive(Clone)]
enum Weight {
    Number(f64),
    Before(String),
    After(String),
}

#[derive(Clone)]
pub struct Resolver {
    pub id: String,
    chain: Chain,
    weight: Weight,
    /// `None` for the built-in one. The function to call has the resolver's id for its name.
    pub(super) function: Option<Function>,
}

impl Resolver {
    pub fn is_built_in(&self) -> bool {
        self.function.is_none()
    }

    /// What the script's `resolvers()` declares.
    pub(super) fn declared_in(program: &Program) -> Result<Vec<Self>, Problem> {
        let Some(lister) = program.function("resolvers") else { return Ok(Vec::new()) };
        let list = lister.call(&[])?.value;
        let list = list.as_array().ok_or_else(|| lister.should("return a list"))?;
        let resolvers: Result<_, _> =
            list.iter().map(|declared| Self::read(declared, program)).collect();
        resolvers.map_err(|message| Problem::error(&program.path, 1, message))
    }

    fn read(declared: &Value, program: &Program) -> Result<Self, String> {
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
        let weight = text("weight")
            .map_or(Some(Weight::Number(DEFAULT_WEIGHT)), |weight| Weight::parse(&weight));
        let weight = weight.ok_or(format!(
            "the `weight` of `{id}` should be a number, top, bottom, before:ID or after:ID"
        ))?;
        Ok(Self { id, chain, weight, function: Some(function) })
    }

    fn problem(&self, message: &str) -> Option<Problem> {
        self.function.as_ref().map(|function| {
            Problem::error(function.path(), 1, format!("the resolver `{}` {message}", self.id))
        })
    }
}

impl Weight {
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

/// The resolvers of `chain`, first to last. One that has no place goes last, and is reported.
pub(super) fn in_order(
    chain: Chain,
    declared: &[Resolver],
    problems: &mut Vec<Problem>,
) -> Vec<Resolver> {
    let id = if chain == Chain::Permission { "roles" } else { "owner" }.to_owned();
    let mut waiting = vec![Resolver { id, chain, weight: Weight::Number(0.0), function: None }];
    for resolver in declared.iter().filter(|resolver| resolver.chain == chain) {
        problems.extend(
            resolver
                .problem("has the id of another")
                .filter(|_| waiting.iter().any(|other| other.id == resolver.id)),
        );
        waiting.push(resolver.clone());
    }
    let ids: Vec<_> = waiting.iter().map(|resolver| resolver.id.clone()).collect();
    let number = |resolver: &Resolver| {
        if let Weight::Number(number) = resolver.weight { Some(number) } else { None }
    };
    let mut placed: Vec<_> =
        waiting.extract_if(.., |resolver| number(resolver).is_some()).collect();
    placed.sort_by(|a, b| number(a).unwrap_or_default().total_cmp(&number(b).unwrap_or_default()));
    let place_of = |resolver: &Resolver, placed: &[Resolver]| match &resolver.weight {
        Weight::Before(id) => placed.iter().position(|other| other.id == *id),
        Weight::After(id) => placed.iter().position(|other| other.id == *id).map(|at| at + 1),
        Weight::Number(_) => None,
    };
    while let Some((index, at)) =
        waiting.iter().enumerate().find_map(|(index, next)| Some((index, place_of(next, &placed)?)))
    {
        placed.insert(at, waiting.remove(index));
    }
    for resolver in &waiting {
        if let Weight::Before(other) | Weight::After(other) = &resolver.weight {
            let fault = if ids.contains(other) {
                "has no place either: is there a cycle?"
            } else {
                "is not in that chain"
            };
            problems.extend(resolver.problem(&format!("is placed by `{other}`, which {fault}")));
        }
    }
    [placed, waiting].concat()
}
