//! Finds the markers that git leaves in a file whose merge was never finished.

use crate::site::{Format, Problem, SitePath};

/// A problem if `new`, a version of the page or layout at `path`, has markers and the version
/// before it had none. A page about git can show them in a fenced or indented block.
pub fn new_conflict_markers(
    path: &SitePath,
    new: &[u8],
    old: impl FnOnce() -> Option<Vec<u8>>,
) -> Option<Problem> {
    let line = can_hold_markers(path).then(|| first_marker(new))??;
    let message = "this has git's conflict markers in it, so it is not published: choose between the two versions";
    old().and_then(|old| first_marker(&old)).is_none().then(|| Problem::error(path, line, message))
}

pub fn can_hold_markers(path: &SitePath) -> bool {
    path.is_site_file() && path.format().is_some_and(|format| format != Format::Text)
}

fn first_marker(bytes: &[u8]) -> Option<usize> {
    let (mut fenced, mut opened) = (false, None);
    for (index, line) in bytes.split(|byte| *byte == b'\n').enumerate() {
        match opened {
            None if line.starts_with(b"```") || line.starts_with(b"~~~") => fenced = !fenced,
            None if !fenced && line.starts_with(b"<<<<<<< ") => opened = Some(index + 1),
            Some(_) if line.starts_with(b">>>>>>> ") => return opened,
            _ => {}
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
