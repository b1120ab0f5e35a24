//! Reads the headers whose values are lists.

use axum::http::{HeaderMap, HeaderName};

/// The members of a list, from every line that has this name. Empty members are left out.
pub fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    headers
        .get_all(name)
        .into_iter()
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b','))
        .map(<[u8]>::trim_ascii)
        .filter(|member| !member.is_empty())
}
