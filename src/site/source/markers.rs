//! Finds the markers that git leaves in a file whose merge was never finished.

use crate::site::{Format, Problem, SitePath};

/// Reports conflict markers in `new`, a version of the page or layout at `path`, unless the
/// version before it had some too. `old` reads that version, and is called only if it is needed.
pub fn new_conflict_markers(
    path: &SitePath,
    new: &[u8],
    old: impl FnOnce() -> Option<Vec<u8>>,
) -> Option<Problem> {
    if !can_hold_markers(path) {
        return None;
    }
    let line = first_marker(new)?;
    if old().is_some_and(|old| first_marker(&old).is_some()) {
        return None;
    }
    let message = "this has git's conflict markers in it, so it is not published: \
                   choose between the two versions";
    Some(Problem::error(path, line, message))
}

/// Whether `path` is a page or a layout, in which conflict markers would be shown to readers.
pub fn can_hold_markers(path: &SitePath) -> bool {
    path.is_site_file() && path.format().is_some_and(|format| format != Format::Text)
}

/// The line, from 1, of the first `<<<<<<<` that a `>>>>>>>` follows.
///
/// A page about git can show markers in a fenced or an indented block, so those do not count.
fn first_marker(bytes: &[u8]) -> Option<usize> {
    let mut is_fenced = false;
    let mut opening_line = None;
    for (index, line) in bytes.split(|byte| *byte == b'\n').enumerate() {
        if opening_line.is_some() {
            if line.starts_with(b">>>>>>> ") {
                return opening_line;
            }
        } else if line.starts_with(b"```") || line.starts_with(b"~~~") {
            is_fenced = !is_fenced;
        } else if !is_fenced && line.starts_with(b"<<<<<<< ") {
            opening_line = Some(index + 1);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markers_count_only_outside_code() {
        let conflict = "<<<<<<< HEAD\r\na\r\n=======\r\nb\r\n>>>>>>> side\r\n";
        assert_eq!(first_marker(format!("```\nx\n```\n{conflict}").as_bytes()), Some(4));
        assert_eq!(first_marker(format!("```\n{conflict}```\n").as_bytes()), None);
        assert_eq!(first_marker(b"Title\n=======\n\n>>>>>>> a deep quote\n"), None);
    }
}
