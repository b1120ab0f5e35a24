//! Refuses a move or a removal that would make something public by the way.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use super::Draft;
use crate::editing::{EditError, Result};
use crate::site::{Node, SitePath};

impl Draft<'_> {
    /// `site.toml` goes by names, which a move does not rewrite.
    pub(super) fn check_stays_hidden(
        &self,
        path: &SitePath,
        moves: &BTreeMap<SitePath, SitePath>,
    ) -> Result<()> {
        let site = &self.start.site;
        let moved =
            path.children_dir().filter(|_| site.page_in(path).is_some()).unwrap_or(path.clone());
        match moved.in_content().filter(|name| site.settings().stops_hiding(name, moves)) {
            Some(name) => Err(EditError::Invalid(format!(
                "site.toml keeps “{name}” from visitors by that name, so this could make it public: \
                 an administrator has to add the new name to those `paths` first"
            ))),
            None => Ok(()),
        }
    }

    /// A page with a language in its path can guard files that do not go with it.
    pub(super) fn check_nothing_is_exposed(&self) -> Result<()> {
        let (before, after) = (&self.start.site, LazyCell::new(|| self.site()));
        let languages = &before.settings().languages;
        let is_guard = |node: &Node<'_>| node.is_in_language_folder() && node.attributes().guard();
        for path in &self.vacated {
            let Some(node) = before.served(path).filter(is_guard) else { continue };
            let folders = languages.all().map(|lang| format!("{lang}/")).chain([String::new()]);
            let mut kin = folders.flat_map(|folder| {
                before.files_from(&format!("content/{folder}{}", node.shared_place()))
            });
            let is_exposed = |file: &&SitePath| {
                !self.changes.contains_key(*file)
                    && after.restrictions_at(file).lack_any_of(&before.restrictions_at(file))
            };
            if let Some(file) = kin.find(is_exposed) {
                return Err(EditError::Invalid(format!(
                    "{path} is what keeps {file} from visitors: move or delete the two together"
                )));
            }
        }
        Ok(())
    }
}
