//! The `ident` attribute: on disk, each `$Id$` in a file has the id of its blob.

use crate::site::BlobId;

pub(super) fn collapse(bytes: &[u8]) -> Vec<u8> {
    replace(bytes, b"$Id$", |_| true)
}

/// An id of several words is another version control system's, and stays.
pub(super) fn expand(bytes: &[u8], id: BlobId) -> Vec<u8> {
    let is_one_word = |value: &[u8]| match value {
        [_, middle @ .., _] => !middle.contains(&b' '),
        _ => true,
    };
    replace(bytes, format!("$Id: {id} $").as_bytes(), is_one_word)
}

/// Puts `keyword` in place of each `$Id$`, and of each `$Id:VALUE$` that `accepts` the value of.
fn replace(mut rest: &[u8], keyword: &[u8], accepts: impl Fn(&[u8]) -> bool) -> Vec<u8> {
    const START: &[u8] = b"$Id";
    let mut replaced = Vec::with_capacity(rest.len());
    while let Some(start) = memchr::memmem::find(rest, START) {
        replaced.extend_from_slice(&rest[..start]);
        rest = &rest[start + START.len()..];

        let end = memchr::memchr2(b'$', b'\n', rest).filter(|end| rest[*end] == b'$');
        match end {
            Some(end) if end == 0 || rest[..end].strip_prefix(b":").is_some_and(&accepts) => {
                replaced.extend_from_slice(keyword);
                rest = &rest[end + 1..];
            }
            _ => replaced.extend_from_slice(START),
        }
    }
    replaced.extend_from_slice(rest);
    replaced
}
