//! Who is asking.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use crate::store::Author;

pub const ADMINS: &str = "admins";

#[derive(Clone, Debug, Default, Serialize)]
pub struct User {
    pub name: String,
    pub email: String,
    pub groups: Vec<String>,
    pub disabled: bool,
    /// Whether too many wrong passwords have shut that way in, for now.
    pub locked: bool,
    /// Known by a login cookie alone, which a published script could be riding on.
    #[serde(skip)]
    pub by_cookie: bool,
}

#[derive(Clone, Debug)]
pub enum Actor {
    Visitor,
    User(Arc<User>),
    /// Whoever runs a command on the site's own disk, which is as good as being an admin.
    Operator,
}

impl Actor {
    /// The name of the account, if there is one.
    pub fn account(&self) -> Option<&str> {
        match self {
            Self::User(user) => Some(&user.name),
            Self::Visitor | Self::Operator => None,
        }
    }

    pub fn is_visitor(&self) -> bool {
        matches!(self, Self::Visitor)
    }

    pub fn author(&self) -> Author {
        match self {
            Self::User(user) => Author::new(&user.name, &user.email),
            Self::Visitor => Author::visitor(""),
            Self::Operator => Author::pleach(),
        }
    }

    pub fn is_in(&self, group: &str) -> bool {
        match self {
            Self::User(user) => user.groups.iter().any(|own| own.eq_ignore_ascii_case(group)),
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
