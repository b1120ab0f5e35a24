//! Who is making a request.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use crate::store::Author;

/// The group whose members may do everything. No rule or hook can restrict them.
pub const ADMINS: &str = "admins";

/// An account, as it was when it was read from the database.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct User {
    pub name: String,
    /// What owners, rules, changes and scripts know the account by. The first account called `ann`
    /// has the id `ann`, and one that is added after its removal has `ann+2`.
    pub id: String,
    pub email: String,
    pub groups: Vec<String>,
    pub disabled: bool,
    /// Whether logging in by password is blocked for a while, after too many wrong passwords.
    pub locked: bool,
    /// Whether a login cookie is the only proof of identity. A script on a published page can send
    /// requests with that cookie, so the most dangerous actions ask for the password again.
    #[serde(skip)]
    pub by_cookie: bool,
}

impl User {
    /// The account's id. A user who is invented to try a rule out has none, and goes by their name.
    pub(super) fn id_or_name(&self) -> &str {
        if self.id.is_empty() { &self.name } else { &self.id }
    }
}

/// Whoever a request or a command acts for.
///
/// An entry point makes one after it has checked the credentials, and everything behind the entry
/// point trusts it. An actor only says who someone is. Ask an [`Authorizer`](super::Authorizer)
/// what they may do. Cloning is cheap.
#[derive(Clone, Debug)]
pub enum Actor {
    /// Anyone who is not logged in.
    Visitor,
    User(Arc<User>),
    /// Whoever runs a command on the site's own disk. They could edit any file there, so they count
    /// as an admin.
    Operator,
}

impl Actor {
    /// The [id](User::id) of the actor's account, if they have one. Whatever is theirs is stored
    /// under this, and never under their name, which can pass to someone else.
    pub fn account(&self) -> Option<&str> {
        match self {
            Self::User(user) => Some(user.id_or_name()),
            Self::Visitor | Self::Operator => None,
        }
    }

    /// The name that the actor logs in with, and that people are shown.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::User(user) => Some(&user.name),
            Self::Visitor | Self::Operator => None,
        }
    }

    /// Whether an owner or a rule that gives this account id means the actor. Case is ignored.
    pub(super) fn is_named(&self, id: &str) -> bool {
        self.account().is_some_and(|account| account.eq_ignore_ascii_case(id))
    }

    /// Whether a change whose record has this `owner` belongs to the actor.
    pub fn owns_change(&self, owner: Option<&str>) -> bool {
        owner.is_some() && owner == self.account()
    }

    pub fn is_visitor(&self) -> bool {
        matches!(self, Self::Visitor)
    }

    /// The author to record in the commits that this actor makes.
    pub fn author(&self) -> Author {
        match self {
            Self::User(user) => Author::new(&user.name, &user.email),
            Self::Visitor => Author::visitor(""),
            Self::Operator => Author::pleach(),
        }
    }

    /// Whether the actor is a member of `group`. A user's groups are compared ignoring case.
    pub fn is_in(&self, group: &str) -> bool {
        match self {
            Self::User(user) => user.groups.iter().any(|name| name.eq_ignore_ascii_case(group)),
            Self::Visitor => false,
            Self::Operator => group == ADMINS,
        }
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::User(user) => &user.name,
            Self::Visitor => "a visitor",
            Self::Operator => "the command line",
        })
    }
}
