//! Single-use links that reset a password, accept an invitation or end a lockout.
//!
//! A link is sent by email. An admin can also pass an invitation on by hand.

use jiff::SignedDuration;
use rusqlite::{Connection, OptionalExtension, params};
use serde_json::json;

use super::database::{now, select_strings};
use super::outbox::{self, Email};
use super::secret::fingerprint;
use super::{AccountError, Accounts, Result, password, random_secret, users};
use crate::urls::{self, Endpoint};

/// Anyone can ask for a reset, so this keeps a stranger from flooding a user with email.
const MIN_TIME_BETWEEN_RESETS: SignedDuration = SignedDuration::from_mins(15);

/// What a link is for. A user has at most one link of each kind.
#[derive(Clone, Copy, PartialEq)]
pub enum LinkPurpose {
    Reset,
    Invitation,
    Unlock,
}

impl LinkPurpose {
    /// The word for it in the database, and in the name of the email's template.
    pub fn name(self) -> &'static str {
        match self {
            Self::Reset => "reset",
            Self::Invitation => "invitation",
            Self::Unlock => "unlock",
        }
    }

    fn endpoint(self) -> Endpoint {
        match self {
            Self::Reset => urls::RESET,
            Self::Invitation => urls::INVITATION,
            Self::Unlock => urls::UNLOCK,
        }
    }

    fn lifetime(self) -> SignedDuration {
        match self {
            Self::Invitation => SignedDuration::from_hours(7 * 24),
            Self::Reset | Self::Unlock => SignedDuration::from_hours(1),
        }
    }
}

impl Accounts {
    /// Queues an invitation to choose a password, and returns the path of its link.
    pub fn invite(&self, name: &str) -> Result<String> {
        if self.user(name)?.disabled {
            let message = format!("the account {name} is disabled: enable it first");
            return Err(AccountError::Invalid(message));
        }
        self.atomically(|database| issue(database, name, LinkPurpose::Invitation))
    }

    /// Queues a reset link for each user who has this name or address. The result is the same if
    /// there is no such user, so that it does not reveal who has an account.
    pub fn request_reset(&self, name_or_email: &str) -> Result<()> {
        let query = "
            SELECT name FROM users
            WHERE (name = ?1 OR email = ?1 COLLATE NOCASE) AND email != '' AND NOT disabled
            AND name NOT IN (SELECT user FROM links WHERE purpose = 'reset' AND created > ?2)";
        self.atomically(|database| {
            let recently = now() - MIN_TIME_BETWEEN_RESETS.as_secs();
            for name in select_strings(database, query, params![name_or_email, recently])? {
                issue(database, &name, LinkPurpose::Reset)?;
            }
            Ok(())
        })
    }

    /// The name of the user whose link has this secret. Fails if the link does not work any more.
    pub fn link_holder(&self, purpose: LinkPurpose, secret: &str) -> Result<String> {
        holder(&*self.database()?, purpose, secret)
    }

    /// Uses up a link, and returns its user's name. Every link ends a lockout. A reset or an
    /// invitation also sets `new_password`, which an unlock link ignores.
    pub fn use_link(
        &self,
        purpose: LinkPurpose,
        secret: &str,
        new_password: &str,
    ) -> Result<String> {
        // The link is checked first, so that a stranger's guess does not cost a password hash.
        self.link_holder(purpose, secret)?;
        let hash = match purpose {
            LinkPurpose::Reset | LinkPurpose::Invitation => Some(password::hash(new_password)?),
            LinkPurpose::Unlock => None,
        };

        self.atomically(|database| {
            // Another request may have used the link while the password was being hashed.
            let name = holder(database, purpose, secret)?;

            // The row is expired and not deleted, because it records when the last link was sent.
            let expire = "UPDATE links SET expires = 0 WHERE hash = ?";
            database.execute(expire, [fingerprint(secret)])?;

            users::unlock(database, &name)?;
            if let Some(hash) = &hash {
                users::set_password(database, &name, hash)?;
            }
            Ok(name)
        })
    }
}

/// Makes a link that replaces the user's last one of its kind, queues its email, and returns its
/// path.
pub(super) fn issue(database: &Connection, name: &str, purpose: LinkPurpose) -> Result<String> {
    let user = users::read_user(database, name)?;
    let secret = random_secret();
    let created = now();
    let expires = created + purpose.lifetime().as_secs();
    database.execute(
        "INSERT OR REPLACE INTO links VALUES (?, ?, ?, ?, ?)",
        params![user.name, purpose.name(), fingerprint(&secret), created, expires],
    )?;

    let link = format!("{}?token={secret}", purpose.endpoint().url());
    let variables = json!({ "name": user.name, "link": link });
    let kind = purpose.name().to_owned();
    outbox::add(database, &Email { to: user.email, user: Some(user.name), kind, variables })?;
    Ok(link)
}

fn holder(database: &Connection, purpose: LinkPurpose, secret: &str) -> Result<String> {
    let query = "SELECT name FROM links JOIN users ON user = name
                 WHERE hash = ? AND purpose = ? AND expires > ? AND NOT disabled";
    let values = params![fingerprint(secret), purpose.name(), now()];
    let name = database.query_row(query, values, |row| row.get(0)).optional()?;
    name.ok_or(AccountError::DeadLink)
}
