//! Users, logins, tokens and unsent mail: all that is private, and so is kept in SQLite and not in git.

mod database;
mod links;
mod logins;
mod outbox;
mod password;
mod secret;
mod submitters;
mod users;

pub use links::Purpose;
pub use logins::{LOGIN_LIFETIME, Token};
pub use outbox::{Email, Queued};
pub use secret::{random_secret, same_secret};
pub use users::{AccountError, Accounts, NewUser, UserChange};
