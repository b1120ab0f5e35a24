//! Decides permission and ownership by running a chain of resolvers.
//!
//! The answer starts as no. Each resolver in turn says yes, says no or abstains, and the last
//! answer stands. Each chain has one built-in resolver, and hooks can add more.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::roles::{self, Grant, Permission};
use super::{ADMINS, Actor, Authorizer};
use crate::hooks::{Chain, Resolver};
use crate::site::{Item, Level, Right};

/// Whether an actor has one permission, with the reason in words.
#[derive(Serialize, ToSchema)]
#[schema(as = PermissionDecision)]
pub struct Decision {
    pub permission: String,
    pub allowed: bool,
    pub because: String,
}

/// How a run of a chain ended.
enum Outcome<'r> {
    AllAbstained,
    /// The last resolver that did not abstain, and whether it said yes.
    Answered(&'r Resolver, bool),
    /// A script failed, which denies whatever the other resolvers would say.
    Failed(&'r Resolver),
}

impl Outcome<'_> {
    fn allows(&self) -> bool {
        matches!(self, Self::Answered(_, true))
    }

    /// The reason in words, if it was a script that decided.
    fn script_reason(&self) -> Option<String> {
        match self {
            Self::Answered(resolver, allows) if !resolver.is_built_in() => {
                let answer = if *allows { "yes" } else { "no" };
                Some(format!("the resolver `{}` says {answer}", resolver.id))
            }
            Self::Failed(resolver) => Some(format!("the resolver `{}` failed", resolver.id)),
            Self::Answered(..) | Self::AllAbstained => None,
        }
    }
}

impl Authorizer {
    /// Whether the actor has at least `level` on `item`.
    pub fn has_level(&self, level: Level, item: Item<'_>) -> bool {
        // A script is asked about one level at a time. One that forbids reading must forbid
        // editing too, or the source could be read in the editor.
        self.has_permission(Permission::Level(level), item)
            && (level <= Level::Read || self.has_permission(Permission::Level(Level::Read), item))
    }

    pub fn has_right(&self, right: Right, item: Item<'_>) -> bool {
        self.has_permission(Permission::Right(right), item)
    }

    fn has_permission(&self, permission: Permission, item: Item<'_>) -> bool {
        !self.lacks_account_for(permission) && self.decide(permission, item).allows()
    }

    /// Whatever the rules say, a visitor has no right, and no level above `comment`.
    fn lacks_account_for(&self, permission: Permission) -> bool {
        self.actor.is_visitor()
            && !matches!(permission, Permission::Level(level) if level <= Level::Comment)
    }

    /// Explains whether the actor owns `item`, and then whether they have each level and each
    /// right.
    pub fn explain(&self, item: Item<'_>) -> Vec<Decision> {
        let mut decisions = vec![self.explain_ownership(item)];

        let grant = self.grant(item);
        let levels = Level::ALL.into_iter().filter(|level| *level != Level::None);
        for permission in levels.map(Permission::Level).chain(Right::ALL.map(Permission::Right)) {
            decisions.push(self.explain_permission(permission, item, &grant));
        }
        decisions
    }

    fn explain_ownership(&self, item: Item<'_>) -> Decision {
        let outcome = self.decide_ownership(item);
        let allowed = outcome.allows();
        let because = match outcome.script_reason() {
            Some(reason) => reason,
            None if allowed => "they are its `owner`, or an admin".to_owned(),
            None => self.why_not_owner(item),
        };
        Decision { permission: "owner".into(), allowed, because }
    }

    /// An `owner` that is the actor's name but not their id looks like theirs, so it is explained.
    fn why_not_owner(&self, item: Item<'_>) -> String {
        match (self.owner_of(item), &self.actor) {
            (Some(owner), Actor::User(user)) if owner.eq_ignore_ascii_case(&user.name) => {
                format!("its `owner` is an earlier {owner}, and their id is `{}`", user.id)
            }
            _ => "they are not its `owner`".to_owned(),
        }
    }

    /// The account id in the `owner` attribute of the published page that `item` belongs to.
    fn owner_of(&self, item: Item<'_>) -> Option<&str> {
        self.published.page_of(item)?.attributes.owner.as_deref()
    }

    fn explain_permission(
        &self,
        permission: Permission,
        item: Item<'_>,
        grant: &Grant,
    ) -> Decision {
        let name = permission.to_string();
        if self.lacks_account_for(permission) {
            let because = "it needs an account".to_owned();
            return Decision { permission: name, allowed: false, because };
        }

        let outcome = self.decide(permission, item);
        let because = outcome.script_reason().unwrap_or_else(|| grant.reason(permission));
        Decision { permission: name, allowed: outcome.allows(), because }
    }

    /// What the groups, the rules and the default give the actor on `item`.
    fn grant(&self, item: Item<'_>) -> Grant {
        let is_owner = || self.decide_ownership(item).allows();
        roles::grant(&self.published.settings().access, &self.actor, item, &is_owner)
    }

    fn decide(&self, permission: Permission, item: Item<'_>) -> Outcome<'_> {
        let is_granted = || self.grant(item).source_of(permission).is_some();
        let question = || {
            let mut question = self.question_about(item);
            question["permission"] = permission.to_string().into();
            question["is_owner"] = self.decide_ownership(item).allows().into();
            question
        };
        self.run_chain(Chain::Permission, &is_granted, &question)
    }

    fn decide_ownership(&self, item: Item<'_>) -> Outcome<'_> {
        let is_named_as_owner = || self.owner_of(item).is_some_and(|id| self.actor.is_named(id));
        let is_owner = || self.actor.is_in(ADMINS) || is_named_as_owner();
        self.run_chain(Chain::Ownership, &is_owner, &|| self.question_about(item))
    }

    /// The built-in resolver says yes if `built_in_allows`, and otherwise abstains. `question` is a
    /// closure so that a site with no resolver scripts never pays for building it.
    fn run_chain(
        &self,
        chain: Chain,
        built_in_allows: &dyn Fn() -> bool,
        question: &dyn Fn() -> Value,
    ) -> Outcome<'_> {
        let mut outcome = Outcome::AllAbstained;
        for resolver in self.hooks.chain(chain) {
            if resolver.is_built_in() {
                if built_in_allows() {
                    outcome = Outcome::Answered(resolver, true);
                }
                continue;
            }

            // Scripts do not apply to admins, who must be able to fix a script that shuts people
            // out.
            if self.actor.is_in(ADMINS) {
                continue;
            }
            let Some(answer) = self.hooks.ask_resolver(resolver, &question()) else {
                return Outcome::Failed(resolver);
            };
            if let Some(allows) = answer {
                outcome = Outcome::Answered(resolver, allows);
            }
        }
        outcome
    }

    /// The part of a script's argument that is the same in both chains.
    fn question_about(&self, item: Item<'_>) -> Value {
        let page = self.published.page_of(item);
        let path = match (page, item) {
            (Some(page), _) => page.path.to_string(),
            (None, Item::File(path)) => path.to_string(),
            (None, Item::TreePath(tree_path)) => format!("content/{tree_path}"),
            (None, Item::Site) => String::new(),
        };
        let groups = match &self.actor {
            Actor::User(user) => &user.groups[..],
            Actor::Visitor | Actor::Operator => &[],
        };
        json!({
            "user": self.actor.account(),
            "groups": groups,
            "path": path,
            "owner": page.and_then(|page| page.attributes.owner.as_ref()),
            "fields": page.map(|page| page.attributes.custom.clone()).unwrap_or_default(),
        })
    }
}
