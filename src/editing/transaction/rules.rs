//! The checks that need to know what was asked for, and not only which files it changes.
//!
//! They come before [`Transaction::assess`], and never replace it.

use super::Transaction;
use crate::editing::{Edit, EditError, Result};
use crate::site::{FileChanges, SitePath};
use crate::store::TreeId;

impl Transaction<'_, '_> {
    /// Checks the paths that a save names, before any of its files are read.
    pub(in crate::editing) fn check_edits(&self, edits: &[(SitePath, Edit)]) -> Result<()> {
        let authorizer = self.context.authorizer();
        authorizer.may_use_editing_tools()?;

        for (path, edit) in edits {
            match edit {
                Edit::Copy(_) => authorizer.may_read_source(path)?,
                _ => authorizer.may_touch(path, matches!(edit, Edit::DeleteFile))?,
            }
            if let Some(destination) = edit.destination() {
                authorizer.may_touch(destination, false)?;
            }
            // A push can put a file anywhere, and reverting that push stores it or removes it.
            if !matches!(edit, Edit::Stored(_)) {
                [path].into_iter().chain(edit.destination()).try_for_each(check_is_site_file)?;
            }
        }
        Ok(())
    }

    /// Refuses to add a file that git ignores to the tree `from`.
    pub(in crate::editing) fn check_not_ignored(
        &self,
        from: TreeId,
        changes: &FileChanges,
    ) -> Result<()> {
        let repo = self.context.repo();
        let mut ignore_rules = repo.ignore_rules()?;
        for (path, entry) in changes {
            if entry.is_some()
                && repo.entry(from, path)?.is_none()
                && ignore_rules.has_file(path)?
            {
                return Err(EditError::Invalid(format!(
                    "git ignores {path}, so it cannot be part of the site"
                )));
            }
        }
        Ok(())
    }

    /// Checks the files that an upload deletes or renames.
    pub(in crate::editing) fn check_removals(&self, changes: &FileChanges) -> Result<()> {
        for (path, _) in changes.iter().filter(|(_, entry)| entry.is_none()) {
            self.context.authorizer().may_touch(path, true)?;
        }
        Ok(())
    }
}

fn check_is_site_file(path: &SitePath) -> Result<()> {
    if path.is_site_file() {
        return Ok(());
    }
    Err(EditError::Invalid(format!(
        "{path} is not part of the site: a path is site.toml, or starts with content/, layouts/ \
         or hooks/"
    )))
}
