//! Refusals, and the checks that turn a missing permission into one.

use std::fmt;

use super::{Actor, Authorizer};
use crate::site::{Item, Level, Right};

/// A refusal. Its message names the actor, what they tried, and what they would have needed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{actor} may not {action}: that needs {requirement}")]
pub struct Denied {
    actor: String,
    action: String,
    requirement: Requirement,
}

impl Denied {
    /// Whether the request was refused for want of the password, so that asking for it would help.
    pub fn needs_password(&self) -> bool {
        self.requirement == Requirement::Password
    }
}

/// What an action needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Requirement {
    Level(Level),
    Right(Right),
    Password,
    ZoneMembership,
}

impl fmt::Display for Requirement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Level(level) => write!(f, "the `{level}` level"),
            Self::Right(right) => write!(f, "the `{right}` right"),
            Self::Password => f.write_str("their password again"),
            Self::ZoneMembership => f.write_str("membership of its zone"),
        }
    }
}

/// In each of these checks, `action` completes the sentence "Ann may not …". It is called only to
/// word a refusal.
impl Authorizer {
    /// Refuses unless the actor has at least `level` on `item`.
    pub fn need_level(
        &self,
        level: Level,
        item: Item<'_>,
        action: impl FnOnce() -> String,
    ) -> Result<(), Denied> {
        self.need(Requirement::Level(level), self.has_level(level, item), action)
    }

    /// Refuses unless the actor has `right` on `item`.
    pub fn need_right(
        &self,
        right: Right,
        item: Item<'_>,
        action: impl FnOnce() -> String,
    ) -> Result<(), Denied> {
        self.need(Requirement::Right(right), self.has_right(right, item), action)
    }

    /// Refuses a user who has shown nothing but a login cookie.
    pub(super) fn need_password(&self, action: impl FnOnce() -> String) -> Result<(), Denied> {
        let has_only_a_cookie = matches!(&self.actor, Actor::User(user) if user.by_cookie);
        self.need(Requirement::Password, !has_only_a_cookie, action)
    }

    pub(super) fn need(
        &self,
        requirement: Requirement,
        is_met: bool,
        action: impl FnOnce() -> String,
    ) -> Result<(), Denied> {
        if is_met {
            return Ok(());
        }
        Err(Denied { actor: self.actor.to_string(), action: action(), requirement })
    }
}
