//! The earlier versions of one file.

use crate::editing::{Context, EditError, Result};
use crate::site::SitePath;
use crate::store::Version;

/// The versions of a file, newest first, under whatever names it has had: `limit` of them,
/// starting at `offset`.
///
/// The list ends at the first version that the actor may not read, since the file may once have
/// been in a zone or a folder that is not theirs.
pub fn history(
    context: &Context,
    path: &SitePath,
    offset: usize,
    limit: usize,
) -> Result<Vec<Version>> {
    context.check_readable(path)?;
    let tip = context.commit_served()?;

    let mut versions = Vec::new();
    let all = context.repo().versions(tip, path);
    for (index, version) in all.take(offset.saturating_add(limit)).enumerate() {
        let mut version = version?;
        let [before, after] = version.trees;
        if !context.may_read_in(after, [&version.path])? {
            break;
        }
        if index < offset {
            continue;
        }
        if version.earlier.is_some() && !context.may_read_in(before, [&version.earlier_path])? {
            version.earlier = None;
        }
        versions.push(version);
    }

    if versions.is_empty() && offset == 0 && limit > 0 {
        return Err(EditError::NotFound(format!("file {path}")));
    }
    Ok(versions)
}
