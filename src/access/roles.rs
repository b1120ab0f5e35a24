//! The built-in permission resolver: groups, the rules in `site.toml`, and its default.

use std::collections::BTreeSet;
use std::fmt;

use super::{ADMINS, Actor};
use crate::site::{Access, Item, Level, Model, Right, Rule, Who};

/// They count as rules that cover the whole site, and come after the site's own.
pub const BUILT_IN_GROUPS: [(&str, Level, &[Right]); 3] = [
    (ADMINS, Level::Admin, &Right::ALL),
    ("reviewers", Level::Delete, &Right::ALL),
    ("editors", Level::Edit, &[Right::Clone]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    Level(Level),
    Right(Right),
}

impl fmt::Display for Permission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Level(level) => level.fmt(f),
            Self::Right(right) => right.fmt(f),
        }
    }
}

/// What gave a person their level.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Default,
    Group(&'static str),
    Rule { line: usize },
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Default => f.write_str("the site's default"),
            Self::Group(name) => write!(f, "the group {name}"),
            Self::Rule { line } => write!(f, "the rule at site.toml:{line}"),
        }
    }
}

pub struct Grant {
    pub level: Level,
    pub source: Source,
    /// Each with what gave it.
    rights: Vec<(Right, Source)>,
}

impl Grant {
    /// What gives `permission`, if anything does.
    pub fn source_of(&self, permission: Permission) -> Option<Source> {
        match permission {
            Permission::Level(level) => (self.level >= level).then_some(self.source),
            Permission::Right(Right::Publish | Right::Scripts) if self.level == Level::Admin => {
                Some(self.source)
            }
            Permission::Right(wanted) => {
                self.rights.iter().find(|(right, _)| *right == wanted).map(|(_, source)| *source)
            }
        }
    }

    pub fn effect(&self) -> (Level, BTreeSet<Right>) {
        (
            self.level,
            Right::ALL
                .into_iter()
                .filter(|right| self.source_of(Permission::Right(*right)).is_some())
                .collect(),
        )
    }
}

/// `owns` is asked only if the rule is for owners.
pub fn applies(rule: &Rule, actor: &Actor, owns: &dyn Fn() -> bool) -> bool {
    rule.who.iter().any(|who| match who {
        Who::Everyone => true,
        Who::Members => !actor.is_visitor(),
        Who::Owner => !actor.is_visitor() && owns(),
        Who::User(name) => actor.account().is_some_and(|own| own.eq_ignore_ascii_case(name)),
        Who::Group(name) => actor.is_in(name),
    })
}

pub fn grant(access: &Access, actor: &Actor, item: Item<'_>, owns: &dyn Fn() -> bool) -> Grant {
    if actor.is_in(ADMINS) {
        let source = Source::Group(ADMINS);
        return Grant {
            level: Level::Admin,
            source,
            rights: Right::ALL.map(|right| (right, source)).into(),
        };
    }
    let (mut best, mut rights) = (None::<(Level, Source)>, Vec::new());
    for rule in &access.rules {
        let (source, is_decided) =
            (Source::Rule { line: rule.line }, access.model == Model::PerItem && best.is_some());
        if !is_decided && rule.covers(item, access.model) && applies(rule, actor, owns) {
            rights.extend(rule.rights.iter().map(|right| (*right, source)));
            best = higher(best, rule.level.map(|level| (level, source)));
        }
        // A clone is of everything, so no path limits that right.
        if rule.rights.contains(&Right::Clone) && applies(rule, actor, &|| false) {
            rights.push((Right::Clone, source));
        }
    }
    let groups_count = access.model == Model::Inherit || best.is_none();
    // Only a rule or the group makes an admin.
    let mut best = best.unwrap_or((access.default.min(Level::Delete), Source::Default));
    for (name, level, given) in BUILT_IN_GROUPS.into_iter().filter(|(name, ..)| actor.is_in(name)) {
        let given = given.iter().filter(|right| groups_count || **right == Right::Clone);
        rights.extend(given.map(|right| (*right, Source::Group(name))));
        if groups_count && level > best.0 {
            best = (level, Source::Group(name));
        }
    }
    Grant { level: best.0, source: best.1, rights }
}

fn higher(one: Option<(Level, Source)>, other: Option<(Level, Source)>) -> Option<(Level, Source)> {
    if other.map(|(level, _)| level) > one.map(|(level, _)| level) { other } else { one }
}
