//! Resolvers that scripts add to the permission and ownership chains, and their order.

use rhai::{Array, Dynamic, Map};

use super::{Script, sandbox};
use crate::site::{Problem, SitePath};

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
    pub(super) script: Option<(SitePath, Script)>,
}

impl Resolver {
    pub fn is_built_in(&self) -> bool {
        self.script.is_none()
    }

    /// What the script's `resolvers()` declares.
    pub(super) fn declared_in(path: &SitePath, script: &Script) -> Result<Vec<Self>, Problem> {
        let Some(list) = sandbox::evaluate(path, &script.0, "resolvers", ())? else {
            return Ok(Vec::new());
        };
        let read = |list: Array| {
            list.into_iter().map(|declared| Self::read(declared, path, script)).collect()
        };
        let resolvers =
            list.try_cast().map_or(Err("`resolvers` should return a list".to_owned()), read);
        resolvers.map_err(|message| Problem::error(path, 1, message))
    }

    fn read(declared: Dynamic, path: &SitePath, script: &Script) -> Result<Self, String> {
        let declared: Map = declared
            .try_cast()
            .ok_or("a resolver should be like #{ id: \"co_owners\", chain: \"ownership\" }")?;
        let text = |key: &str| declared.get(key).map(ToString::to_string);
        let id = text("id").unwrap_or_default();
        if !script
            .0
            .iter_functions()
            .any(|function| function.name == id && function.params.len() == 1)
        {
            return Err(format!(
                "the resolver `{id}` needs a function of that name, which takes the question"
            ));
        }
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
        Ok(Self { id, chain, weight, script: Some((path.clone(), script.clone())) })
    }

    fn problem(&self, message: &str) -> Option<Problem> {
        self.script.as_ref().map(|(path, _)| {
            Problem::error(path, 1, format!("the resolver `{}` {message}", self.id))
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
    let mut waiting = vec![Resolver { id, chain, weight: Weight::Number(0.0), script: None }];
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
