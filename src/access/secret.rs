//! Secrets: made at random, stored as hashes, and compared without leaking where they differ.

use sha2::{Digest, Sha256};

/// 160 random bits, in hexadecimal.
pub fn random_secret() -> String {
    let mut bytes = [0; 20];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    hex::encode(bytes)
}

/// A random secret cannot be guessed, so a fast hash is enough.
pub fn fingerprint(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

pub fn same_secret(one: &str, other: &str) -> bool {
    fingerprint(one) == fingerprint(other)
}
