//! The built-in permission resolver: groups, the rules in `site.toml`, and its default.

use std::collections::BTreeSet;
use std::fmt;

use super::{ADMINS, Actor};
use crate::site::{Access, Item, Level, Model, Right, Rule, Who};

/// Each built-in group's name, level and rights. The groups act as rules that cover the whole site
/// and come after the site's own rules.
pub const BUILT_IN_GROUPS: [(&str, Level, &[Right]); 3] = [
    (ADMINS, Level::Admin, &Right::ALL),
    ("reviewers", Level::Delete, &Right::ALL),
    ("editors", Level::Edit, &[Right::Clone]),
];

/// One thing that the permission chain can be asked about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Permission {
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

/// What gave an actor a level or a right.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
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

/// The level and the rights that one actor has on one item, and where each came from.
pub(super) struct Grant {
    level: Level,
    level_source: Source,
    rights: Vec<(Right, Source)>,
}

impl Grant {
    /// What gives `permission`, or `None` if the actor does not have it.
    pub fn source_of(&self, permission: Permission) -> Option<Source> {
        match permission {
            Permission::Level(level) => (self.level >= level).then_some(self.level_source),
            Permission::Right(Right::Publish | Right::Scripts) if self.level == Level::Admin => {
                Some(self.level_source)
            }
            Permission::Right(wanted) => {
                self.rights.iter().find(|(right, _)| *right == wanted).map(|(_, source)| *source)
            }
        }
    }

    /// Says in words why the actor has `permission`, or why not.
    pub fn reason(&self, permission: Permission) -> String {
        match (permission, self.source_of(permission)) {
            (Permission::Level(_), _) => {
                format!("{} gives the `{}` level", self.level_source, self.level)
            }
            (Permission::Right(_), Some(source)) => format!("{source} gives it"),
            (Permission::Right(_), None) => "no rule or group gives it".to_owned(),
        }
    }

    /// The level and the rights without their sources, for comparing two grants.
    pub fn effect(&self) -> (Level, BTreeSet<Right>) {
        let is_held = |right: &Right| self.source_of(Permission::Right(*right)).is_some();
        (self.level, Right::ALL.into_iter().filter(is_held).collect())
    }

    fn set_level(&mut self, level: Level, source: Source) {
        self.level = level;
        self.level_source = source;
    }
}

/// Whether the rule's `who` matches the actor. Deciding ownership can run scripts, so `is_owner` is
/// called only if the rule is for owners.
pub(super) fn applies(rule: &Rule, actor: &Actor, is_owner: &dyn Fn() -> bool) -> bool {
    rule.who.iter().any(|who| match who {
        Who::Everyone => true,
        Who::Members => !actor.is_visitor(),
        Who::Owner => !actor.is_visitor() && is_owner(),
        Who::User(name) => actor.is_named(name),
        Who::Group(name) => actor.is_in(name),
    })
}

/// Works out what the default, the rules and the built-in groups give `actor` on `item`.
pub(super) fn grant(
    access: &Access,
    actor: &Actor,
    item: Item<'_>,
    is_owner: &dyn Fn() -> bool,
) -> Grant {
    if actor.is_in(ADMINS) {
        let source = Source::Group(ADMINS);
        let rights = Right::ALL.map(|right| (right, source)).into();
        return Grant { level: Level::Admin, level_source: source, rights };
    }

    // The default cannot make anyone an admin. Only a rule or the group of admins can.
    let default_level = access.default.min(Level::Delete);
    let mut grant =
        Grant { level: default_level, level_source: Source::Default, rights: Vec::new() };

    // In the per-item model, the first rule that gives a level is final.
    let mut is_final = false;
    for rule in &access.rules {
        let source = Source::Rule { line: rule.line };
        if !is_final && rule.covers(item, access.model) && applies(rule, actor, is_owner) {
            grant.rights.extend(rule.rights.iter().map(|right| (*right, source)));
            // The first rule replaces the default even with a lower level. Later ones only raise
            // it.
            if let Some(level) = rule.level
                && (grant.level_source == Source::Default || level > grant.level)
            {
                grant.set_level(level, source);
                is_final = access.model == Model::PerItem;
            }
        }
        // A clone holds the whole repository, so neither a rule's paths nor its position limit that
        // right, and owning a page elsewhere does not give it.
        if rule.rights.contains(&Right::Clone) && applies(rule, actor, &|| false) {
            grant.rights.push((Right::Clone, source));
        }
    }

    for (group, level, rights) in BUILT_IN_GROUPS {
        if !actor.is_in(group) {
            continue;
        }
        let source = Source::Group(group);
        let rights = rights.iter().filter(|right| !is_final || **right == Right::Clone);
        grant.rights.extend(rights.map(|right| (*right, source)));
        if !is_final && level > grant.level {
            grant.set_level(level, source);
        }
    }
    grant
}
