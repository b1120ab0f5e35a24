//! Checks the names of users and groups, and email addresses.

use super::{AccountError, Accounts, Result};
use crate::access::BUILT_IN_GROUPS;

const MAX_NAME_CHARS: usize = 64;
const MAX_EMAIL_BYTES: usize = 254;

impl Accounts {
    pub fn is_built_in_group(name: &str) -> bool {
        BUILT_IN_GROUPS.iter().any(|(group, ..)| group.eq_ignore_ascii_case(name))
    }

    /// Accepts one bare address, with nothing in it that could add a header or another recipient.
    pub fn check_email(email: &str) -> Result<()> {
        let is_forbidden = |c: char| c.is_whitespace() || c.is_control() || "<>,".contains(c);
        let is_valid = email.len() <= MAX_EMAIL_BYTES
            && !email.contains(is_forbidden)
            && email.parse::<lettre::Address>().is_ok();
        if is_valid {
            return Ok(());
        }
        Err(AccountError::Invalid("an e-mail address looks like name@example.org".into()))
    }
}

/// Names go unescaped into branch names, URLs and basic authentication, so they must be valid in
/// all three. `whose` starts the error message, as in "a user's".
pub(super) fn check_name(whose: &str, name: &str) -> Result<()> {
    let is_plain = name.len() <= MAX_NAME_CHARS
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let is_refused_by_git = name.contains("..") || name.ends_with('.') || name.ends_with(".lock");
    if is_plain && !is_refused_by_git {
        return Ok(());
    }
    Err(AccountError::Invalid(format!(
        "{whose} name is up to 64 letters (a to z), digits, hyphens, underscores and single \
         dots, and starts with a letter or digit"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_must_suit_a_branch_a_url_and_basic_authentication() {
        for name in ["ann", "Ann.B-2_c", &"a".repeat(64)] {
            check_name("a user's", name).unwrap();
        }
        for name in ["", "-a", "a:b", "a/b", "a..b", "a.", "a.lock", "é", &"a".repeat(65)] {
            assert!(check_name("a user's", name).is_err(), "{name}");
        }
    }

    #[test]
    fn an_email_address_is_one_bare_address() {
        Accounts::check_email("ann+cms@example.org").unwrap();
        for email in ["", "ann", "<a@example.org>", "a@example.org,b", "a@example.org\nBcc: b"] {
            assert!(Accounts::check_email(email).is_err(), "{email:?}");
        }
    }
}
