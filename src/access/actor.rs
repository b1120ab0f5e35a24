//! People, and what the built-in groups give them.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use crate::site::{Level, Settings};
use crate::store::Author;

pub const ADMINS: &str = "admins";

pub(super) const BUILT_IN_GROUPS: [(&str, Level, &[Right]); 3] = [
    (ADMINS, Level::Admin, &[Right::Publish, Right::Clone]),
    ("reviewers", Level::Delete, &[Right::Publish, Right::Clone]),
    ("editors", Level::Edit, &[Right::Clone]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Right {
    Publish,
    /// Read the whole repository, every zone and draft included.
    Clone,
}

#[derive(Clone, Debug, Serialize)]
pub struct User {
    pub name: String,
    pub email: String,
    pub groups: Vec<String>,
    pub disabled: bool,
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

    pub fn level(&self, settings: &Settings) -> Level {
        // Only a submission can be written without an account, and only the group makes an admin.
        let most = if self.is_visitor() { Level::Comment } else { Level::Delete };
        let by_group = BUILT_IN_GROUPS
            .iter()
            .filter(|(group, ..)| self.is_in(group))
            .map(|(_, level, _)| *level);
        by_group.fold(settings.default_level.min(most), Level::max)
    }

    pub fn has(&self, right: Right) -> bool {
        BUILT_IN_GROUPS
            .iter()
            .any(|(group, _, rights)| rights.contains(&right) && self.is_in(group))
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

impl fmt::Display for Right {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Publish => "publish",
            Self::Clone => "clone",
        })
    }
}
