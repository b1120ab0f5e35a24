//! Argon2id hashes of passwords.

use std::sync::LazyLock;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use parking_lot::{Condvar, Mutex};
use unicode_normalization::UnicodeNormalization;

use super::{AccountError, random_secret};

const MIN_CHARS: usize = 8;
const MAX_BYTES: usize = 1024;
/// Each hash takes 19 MB and a core.
const AT_ONCE: usize = 2;

pub fn hash(password: &str) -> Result<String, AccountError> {
    if password.chars().count() < MIN_CHARS || password.len() > MAX_BYTES {
        return Err(AccountError::Invalid(
            "a password needs 8 characters at least, and 1,024 bytes at most".into(),
        ));
    }
    let hash = in_turn(|| Argon2::default().hash_password(normal(password).as_bytes()));
    hash.map(|hash: PasswordHash| hash.to_string())
        .map_err(|error| AccountError::Invalid(error.to_string()))
}

/// Takes as long without a `stored` hash as with one, so that time does not tell who has an account.
pub fn verify(password: &str, stored: Option<&str>) -> bool {
    static DECOY: LazyLock<String> = LazyLock::new(|| hash(&random_secret()).unwrap_or_default());
    let Ok(hash) = PasswordHash::new(stored.unwrap_or_else(|| &DECOY)) else { return false };
    password.len() <= MAX_BYTES
        && in_turn(|| Argon2::default().verify_password(normal(password).as_bytes(), &hash).is_ok())
}

/// Keyboards differ in how they compose an accented letter.
fn normal(password: &str) -> String {
    password.nfc().collect()
}

fn in_turn<T>(work: impl FnOnce() -> T) -> T {
    static RUNNING: Mutex<usize> = Mutex::new(0);
    static FINISHED: Condvar = Condvar::new();
    let mut running = RUNNING.lock();
    FINISHED.wait_while(&mut running, |running| *running >= AT_ONCE);
    *running += 1;
    drop(running);
    let outcome = work();
    *RUNNING.lock() -= 1;
    FINISHED.notify_one();
    outcome
}
