//! Recognises a file that a git filter has encrypted. Its attributes cannot be read, and may be
//! meant to hide it.

/// How the files of git-crypt, transcrypt, age and Strongbox begin.
const SIGNATURES: [&[u8]; 5] = [
    b"\0GITCRYPT\0",
    b"U2FsdGVkX1",
    b"age-encryption.org/v1\n",
    b"-----BEGIN AGE ENCRYPTED FILE-----",
    b"# STRONGBOX ENCRYPTED RESOURCE",
];

pub fn is_encrypted(bytes: &[u8]) -> bool {
    SIGNATURES.iter().any(|signature| bytes.starts_with(signature))
}
