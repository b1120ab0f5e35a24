//! Hashes and verifies passwords, with Argon2id.

use std::sync::LazyLock;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use parking_lot::{Condvar, Mutex};
use unicode_normalization::UnicodeNormalization;

use super::{AccountError, Result, random_secret};

const MIN_CHARS: usize = 8;
const MAX_BYTES: usize = 1024;
/// Each hash takes 19 MB and a whole core, so a flood of logins must not start more than this.
const MAX_CONCURRENT_HASHES: usize = 2;

/// Returns the hash to store for a new password, or refuses one that is too short or too long.
pub(super) fn hash(password: &str) -> Result<String> {
    if password.chars().count() < MIN_CHARS || password.len() > MAX_BYTES {
        let message = "a password needs 8 characters at least, and 1,024 bytes at most";
        return Err(AccountError::Invalid(message.into()));
    }

    let password = normalise(password);
    let hash: PasswordHash =
        with_hashing_slot(|| Argon2::default().hash_password(password.as_bytes()))
            .map_err(|error| AccountError::Invalid(error.to_string()))?;
    Ok(hash.to_string())
}

/// Whether `password` matches the `stored` hash. Without one, it is checked against the hash of a
/// random secret, so that the time taken does not reveal who has an account.
pub(super) fn verify(password: &str, stored: Option<&str>) -> bool {
    static DECOY: LazyLock<String> = LazyLock::new(|| hash(&random_secret()).unwrap_or_default());

    let hash = match PasswordHash::new(stored.unwrap_or_else(|| &DECOY)) {
        Ok(hash) => hash,
        // A damaged hash matches no password. Setting a new password replaces it.
        Err(error) => {
            tracing::warn!("a stored password hash cannot be read: {error}");
            return false;
        }
    };
    if password.len() > MAX_BYTES {
        return false;
    }

    let password = normalise(password);
    with_hashing_slot(|| Argon2::default().verify_password(password.as_bytes(), &hash).is_ok())
}

/// Some keyboards send an accented letter as one character, and others as a letter and an accent.
fn normalise(password: &str) -> String {
    password.nfc().collect()
}

/// Waits until fewer than [`MAX_CONCURRENT_HASHES`] are running, and then runs `work`.
fn with_hashing_slot<T>(work: impl FnOnce() -> T) -> T {
    static RUNNING: Mutex<usize> = Mutex::new(0);
    static FINISHED: Condvar = Condvar::new();

    let mut running = RUNNING.lock();
    FINISHED.wait_while(&mut running, |running| *running >= MAX_CONCURRENT_HASHES);
    *running += 1;
    drop(running);

    let outcome = work();

    *RUNNING.lock() -= 1;
    FINISHED.notify_one();
    outcome
}
