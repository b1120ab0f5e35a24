//! Who someone is, and what they may see and do. Every door asks here.

mod accounts;
mod actor;
mod database;
mod logins;
mod password;
mod permission;
mod reader;
mod secret;

pub use accounts::{AccountError, Accounts, NewUser};
pub use actor::{ADMINS, Actor, Right, User};
pub use logins::LOGIN_LIFETIME;
pub use permission::{Denied, Permissions};
pub use reader::{Reader, Sight};
pub use secret::{random_secret, same_secret};
