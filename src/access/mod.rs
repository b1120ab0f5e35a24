//! Who someone is, and what they may see and do. Every door asks here.

mod accounts;
mod actor;
mod audit;
mod chain;
mod claims;
mod database;
mod finding;
mod links;
mod listing;
mod logins;
mod outbox;
mod password;
mod permission;
mod reader;
mod roles;
mod secret;
mod submitters;

pub use accounts::{AccountError, Accounts, NewUser, UserChange};
pub use actor::{ADMINS, Actor, User};
pub use audit::audit;
pub use chain::Decision;
pub use finding::Found;
pub use links::Purpose;
pub use logins::{LOGIN_LIFETIME, Token};
pub use outbox::{Letter, Queued};
pub use permission::Denied;
pub use reader::{Reader, Sight};
pub use secret::{random_secret, same_secret};
