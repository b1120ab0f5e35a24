//! Decides permission and ownership. The answer starts as no, and each resolver in turn says
//! yes, says no or abstains.

use serde::Serialize;
use serde_json::{Value, json};

use super::roles::{self, Grant, Permission};
use super::{ADMINS, Actor, Authorizer};
use crate::hooks::{Chain, Resolver};
use crate::site::{Item, Level, Right};

/// Why a person has a permission, or has not.
#[derive(Serialize)]
pub struct Decision {
    pub permission: String,
    pub allowed: bool,
    pub because: String,
}

/// The last resolver that did not abstain.
enum Decider<'r> {
    Nobody,
    Answered(&'r Resolver, bool),
    Failed(&'r Resolver),
}

impl Decider<'_> {
    fn allows(&self) -> bool {
        matches!(self, Self::Answered(_, true))
    }

    /// `None` unless a script decided.
    fn script_said(&self) -> Option<String> {
        match self {
            Self::Answered(resolver, yes) if !resolver.is_built_in() => Some(format!(
                "the resolver `{}` says {}",
                resolver.id,
                if *yes { "yes" } else { "no" }
            )),
            Self::Failed(resolver) => Some(format!("the resolver `{}` failed", resolver.id)),
            Self::Answered(..) | Self::Nobody => None,
        }
    }
}

impl Authorizer {
    pub fn may(&self, permission: Permission, item: Item<'_>) -> bool {
        !self.needs_account(permission) && self.decide(permission, item).allows()
    }

    pub fn has_level(&self, level: Level, item: Item<'_>) -> bool {
        // A resolver that forbids reading has forbidden editing too.
        self.may(Permission::Level(level), item)
            && (level <= Level::Read || self.may(Permission::Level(Level::Read), item))
    }

    pub fn has_right(&self, right: Right, item: Item<'_>) -> bool {
        self.may(Permission::Right(right), item)
    }

    /// Ownership, then each level and right.
    pub fn explain(&self, item: Item<'_>) -> Vec<Decision> {
        let (ownership, grant) = (self.decide_ownership(item), self.grant(item));
        let by_attribute = if ownership.allows() {
            "they are its `owner`, or an admin"
        } else {
            "they are not its `owner`"
        };
        let because = ownership.script_said().unwrap_or_else(|| by_attribute.to_owned());
        let owning = Decision { permission: "owner".into(), allowed: ownership.allows(), because };
        let levels = Level::ALL[1..].iter().copied().map(Permission::Level);
        let decisions = levels.chain(Right::ALL.map(Permission::Right)).map(|permission| {
            let by_roles = match (permission, grant.source_of(permission)) {
                _ if self.needs_account(permission) => "it needs an account".to_owned(),
                (Permission::Level(_), _) => {
                    format!("{} gives the `{}` level", grant.source, grant.level)
                }
                (Permission::Right(_), Some(source)) => format!("{source} gives it"),
                (Permission::Right(_), None) => "no rule or group gives it".to_owned(),
            };
            let by_script = self
                .decide(permission, item)
                .script_said()
                .filter(|_| !self.needs_account(permission));
            Decision {
                permission: permission.to_string(),
                allowed: self.may(permission, item),
                because: by_script.unwrap_or(by_roles),
            }
        });
        [owning].into_iter().chain(decisions).collect()
    }

    /// Whatever the rules say, only a submission can be written without one.
    fn needs_account(&self, permission: Permission) -> bool {
        self.actor.is_visitor()
            && !matches!(permission, Permission::Level(level) if level <= Level::Comment)
    }

    fn grant(&self, item: Item<'_>) -> Grant {
        roles::grant(&self.published.settings().access, &self.actor, item, &|| {
            self.decide_ownership(item).allows()
        })
    }

    fn decide(&self, permission: Permission, item: Item<'_>) -> Decider<'_> {
        let question = || {
            let mut question = self.question(item);
            question["permission"] = permission.to_string().into();
            question["is_owner"] = self.decide_ownership(item).allows().into();
            question
        };
        self.run(Chain::Permission, &|| self.grant(item).source_of(permission).is_some(), &question)
    }

    fn decide_ownership(&self, item: Item<'_>) -> Decider<'_> {
        let is_named = || {
            let owner =
                self.published.page_of(item).and_then(|page| page.attributes.owner.as_deref());
            owner
                .zip(self.actor.account())
                .is_some_and(|(owner, own)| owner.eq_ignore_ascii_case(own))
        };
        self.run(Chain::Ownership, &|| self.actor.is_in(ADMINS) || is_named(), &|| {
            self.question(item)
        })
    }

    /// The built-in resolver says yes or abstains.
    fn run(
        &self,
        chain: Chain,
        built_in: &dyn Fn() -> bool,
        question: &dyn Fn() -> Value,
    ) -> Decider<'_> {
        let mut decider = Decider::Nobody;
        // No script binds an admin, who must be able to mend it.
        for resolver in self
            .hooks
            .chain(chain)
            .iter()
            .filter(|resolver| resolver.is_built_in() || !self.actor.is_in(ADMINS))
        {
            let answer = if resolver.is_built_in() {
                Some(built_in().then_some(true))
            } else {
                self.hooks.ask(resolver, &question())
            };
            match answer {
                Some(Some(yes)) => decider = Decider::Answered(resolver, yes),
                Some(None) => {}
                None => return Decider::Failed(resolver),
            }
        }
        decider
    }

    fn question(&self, item: Item<'_>) -> Value {
        let page = self.published.page_of(item);
        let path = match item {
            _ if page.is_some() => page.map(|page| page.path.to_string()),
            Item::File(path) => Some(path.to_string()),
            Item::Place(place) => Some(format!("content/{place}")),
            Item::Site => None,
        };
        json!({
            "user": self.actor.account(),
            "groups": if let Actor::User(user) = &self.actor { &user.groups[..] } else { &[] },
            "path": path.unwrap_or_default(),
            "owner": page.and_then(|page| page.attributes.owner.as_ref()),
            "fields": page.map(|page| page.attributes.custom.clone()).unwrap_or_default(),
        })
    }
}
