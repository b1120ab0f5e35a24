//! Converts between the paths that a client sees, whose root is `content/`, and the site's paths.

use crate::site::{Area, InvalidPath, SitePath};

/// Finds the path that `name` means to a client whose current folder is `folder`.
///
/// The result is always in `content/`, because `..` stops at the root as in any file system.
pub fn resolve(folder: &SitePath, name: &str) -> Result<SitePath, InvalidPath> {
    let root = Area::Content.path();
    let mut path = if name.starts_with('/') { root.clone() } else { folder.clone() };
    for segment in name.split('/') {
        match segment {
            "" | "." => {}
            ".." => path = path.parent().unwrap_or_else(|| root.clone()),
            _ => path = path.join(segment)?,
        }
    }
    Ok(path)
}

/// The path as the client knows it.
pub fn client_path(path: &SitePath) -> String {
    format!("/{}", path.in_content().unwrap_or_default())
}

/// The client's path in double quotes, as a 257 reply needs it. A quote in a name is doubled.
pub fn quoted(path: &SitePath) -> String {
    format!("\"{}\"", client_path(path).replace('"', "\"\""))
}
