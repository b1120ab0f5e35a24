//! Who someone is, and what they may see and do. Every door asks here.

mod accounts;
mod actor;
mod audit;
mod chain;
mod database;
mod logins;
mod password;
mod permission;
mod reader;
mod roles;
mod secret;

pub use accounts::{AccountError, Accounts, NewUser};
pub use actor::{ADMINS, Actor, User};
pub use audit::audit;
pub use chain::Decision;
pub use logins::LOGIN_LIFETIME;
pub use permission::Denied;
pub use reader::{Reader, Sight};
pub use secret::{random_secret, same_secret};
