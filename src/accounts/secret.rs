//! Makes random secrets, hashes them for storage, and compares them safely.

use sha2::{Digest, Sha256};

const SECRET_BYTES: usize = 20;

/// 160 random bits, in hexadecimal.
pub fn random_secret() -> String {
    let mut bytes = [0; SECRET_BYTES];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    hex::encode(bytes)
}

/// Whether `text` has the length and the alphabet of a [`random_secret`].
pub(super) fn is_like_a_secret(text: &str) -> bool {
    hex::decode_to_slice(text, &mut [0; SECRET_BYTES]).is_ok()
}

/// The hash to store for a secret. Unlike a password, a random secret cannot be guessed, so a fast
/// hash is enough.
pub(super) fn fingerprint(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

/// Compares two secrets by their hashes, so that the time taken does not reveal where they differ.
pub fn same_secret(one: &str, other: &str) -> bool {
    fingerprint(one) == fingerprint(other)
}
