//! Secrets: made at random, stored as hashes, and compared without leaking where they differ.

use sha2::{Digest, Sha256};

const BYTES: usize = 20;

/// 160 random bits, in hexadecimal.
pub fn random_secret() -> String {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    hex::encode(bytes)
}

pub fn is_like_a_secret(text: &str) -> bool {
    hex::decode_to_slice(text, &mut [0; BYTES]).is_ok()
}

/// A random secret cannot be guessed, so a fast hash is enough.
pub fn fingerprint(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

pub fn same_secret(one: &str, other: &str) -> bool {
    fingerprint(one) == fingerprint(other)
}
