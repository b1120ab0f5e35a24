//! Refuses a move or a removal that would make something public as a side effect.

use std::cell::LazyCell;

use super::PendingEdits;
use crate::editing::{EditError, Result};
use crate::site::tree::bundle::Destinations;
use crate::site::{Node, SitePath};

impl PendingEdits<'_> {
    /// Refuses to move `path` out from under a rule or a default that hides it. `site.toml`
    /// matches pages by their paths, and a move does not rewrite it.
    pub(super) fn check_stays_hidden(&self, path: &SitePath, moves: &Destinations) -> Result<()> {
        let site = &self.start.site;
        let children_dir = site.page_in(path).and_then(|_| path.children_dir());
        if let Some(name) = children_dir.as_ref().unwrap_or(path).in_content()
            && site.settings().stops_hiding(name, moves)
        {
            return Err(EditError::Invalid(format!(
                "site.toml keeps “{name}” from visitors by that name, so this could make it \
                 public: an administrator has to add the new name to those `paths` first"
            )));
        }
        Ok(())
    }

    /// Refuses to take away a page that restricts files which stay behind. That can happen to a
    /// page with a language in its path, which also guards the same tree path in other languages.
    pub(super) fn check_nothing_is_exposed(&self) -> Result<()> {
        let before = &self.start.site;
        let after = LazyCell::new(|| self.site());
        let is_guard = |node: &Node<'_>| node.is_in_language_folder() && node.attributes().guard();
        let is_exposed = |file: &&SitePath| {
            !self.changes.contains_key(*file)
                && after.restrictions_at(file).lack_any_of(&before.restrictions_at(file))
        };

        for path in &self.vacated {
            let Some(guard) = before.served(path).filter(is_guard) else { continue };
            let language_folders = before.settings().languages.all().map(|lang| format!("{lang}/"));
            for folder in language_folders.chain([String::new()]) {
                let prefix = format!("content/{folder}{}", guard.shared_tree_path());
                if let Some(file) = before.files_with_prefix(&prefix).find(is_exposed) {
                    return Err(EditError::Invalid(format!(
                        "{path} is what keeps {file} from visitors: move or delete the two together"
                    )));
                }
            }
        }
        Ok(())
    }
}
