//! Moves, copies and removes a page with all that belongs to it.

use std::collections::BTreeMap;

use super::{Draft, page_format};
use crate::editing::queries::links::{Source, linking_to};
use crate::editing::{EditError, Result};
use crate::site::tree::bundle::{Destinations, MoveError, stem};
use crate::site::{Fields, Site, SitePath, patch, references, url};

impl From<MoveError> for EditError {
    fn from(error: MoveError) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl Draft<'_> {
    /// Each file in the bundle of `path`, and where it goes if `path` is moved `to` there.
    fn destinations(&self, path: &SitePath, to: &SitePath) -> Result<Destinations> {
        let site = &self.start.site;
        if site.page_in(path).is_some() {
            page_format(to)?;
        }
        let candidates = site.bundle(path).destinations(to, |folder| self.files_at(folder))?;
        if candidates.is_empty() {
            return Err(EditError::NotFound(format!("file or folder {path}")));
        }

        let mut destinations = Destinations::new();
        for (old, new) in candidates {
            if self.entry(&old)?.is_some() {
                self.authorizer.may_read_source(&old)?;
                destinations.insert(old, new);
            }
        }
        Ok(destinations)
    }

    /// The files at or below `path`, with those that this draft has added, such as a new picture.
    /// Those that it has removed are listed too.
    fn files_at(&self, path: &SitePath) -> Result<Vec<SitePath>> {
        let stored = self.repo.files_at(self.start.revision.tree, path)?.into_keys();
        let changed = self.changes.keys().filter(|file| file.starts_with(path)).cloned();
        Ok(stored.chain(changed).collect())
    }

    pub(super) fn remove(&mut self, path: &SitePath) -> Result<()> {
        self.vacated.push(path.clone());
        self.destinations(path, path)?.keys().try_for_each(|file| self.set(file, None))
    }

    pub(super) fn relocate(&mut self, path: &SitePath, to: &SitePath) -> Result<()> {
        let mut moves = self.destinations(path, to)?;
        moves.retain(|old, new| old != new);
        self.check_stays_hidden(path, &moves)?;
        self.vacated.push(path.clone());
        let entries = moves.keys().map(|old| self.entry(old)).collect::<Result<Vec<_>>>()?;
        moves.keys().try_for_each(|old| self.set(old, None))?;
        moves.values().try_for_each(|new| self.check_free(new))?;
        for ((old, new), entry) in moves.into_iter().zip(entries) {
            self.set(&new, entry)?;
            // A link can lead to a folder's generated list.
            for (old, new) in old
                .ancestors()
                .zip(new.ancestors())
                .filter(|(old, _)| old.starts_with(path) || old.as_str().starts_with(stem(path)))
            {
                self.moves.insert(old, new);
            }
            self.moves.insert(old, new);
        }
        Ok(())
    }

    /// The copy of a page is hidden, until someone has made it differ.
    pub(super) fn copy(&mut self, path: &SitePath, to: &SitePath) -> Result<()> {
        let mut copies = self.destinations(path, to)?;
        copies.retain(|old, _| old.rated_page().is_none());
        copies.values().try_for_each(|new| self.check_free(new))?;
        copies.iter().try_for_each(|(old, new)| self.set(new, self.entry(old)?))?;
        let tops = self.start.site.bundle(path).top_level();
        for (old, new) in &copies {
            let Some(page) = self.start.site.page_in(old).filter(|page| page.link.is_none()) else {
                continue;
            };
            // Below the copy, a slug is still the only one of its kind.
            let is_top = old == path || tops.contains(old);
            let mut attributes = self.stored(new)?.unique_keys_cleared(is_top);
            if page.attributes.owner.is_some() {
                attributes.insert("owner".into(), self.authorizer.actor.account().into());
            }
            if let Some(node) = self.start.site.node_of(old).filter(|_| old == path) {
                attributes.insert("title".into(), format!("{} (copy)", node.title()).into());
                attributes.insert("enabled".into(), false.into());
            }
            self.patch_page(new, attributes, None)?;
        }
        let after = self.site();
        for (old, new) in &copies {
            if after.page_in(new).is_some_and(|page| page.link.is_none() && !page.is_unreadable()) {
                self.relink(old, new, &after, &copies)?;
            }
        }
        Ok(())
    }

    /// Pages that have moved keep their ids, their old URLs redirect, and links follow them.
    pub(super) fn follow_moves(&mut self) -> Result<()> {
        if self.moves.is_empty() {
            return Ok(());
        }
        let (before, after, moves) =
            (&self.start.site, self.site(), std::mem::take(&mut self.moves));
        let is_moved = |file: &SitePath| moves.contains_key(file);
        let mut affected: Vec<_> =
            linking_to(before, self.repo, &is_moved)?.into_iter().map(|page| &page.path).collect();
        affected.extend(moves.keys().filter(|old| before.page_in(old).is_some()));
        affected.sort();
        affected.dedup();
        for old in affected {
            let new = moves.get(old).unwrap_or(old);
            let is_sound =
                after.page_in(new).is_some_and(|page| page.link.is_none() && !page.is_unreadable());
            // A page that is not theirs to edit keeps its links, which redirect.
            if is_sound && self.authorizer.may_touch(new, false).is_ok() {
                self.relink(old, new, &after, &moves)?;
                self.leave_redirect(old, new, &after)?;
            }
        }
        Ok(())
    }

    fn relink(
        &mut self,
        old: &SitePath,
        new: &SitePath,
        after: &Site,
        moves: &BTreeMap<SitePath, SitePath>,
    ) -> Result<()> {
        let before = &self.start.site;
        let Some((was_at, is_at)) = before.url_for(old).zip(after.url_for(new)) else {
            return Ok(());
        };
        let mut relink = |link: &str| {
            // A picture that comes with this very edit is not in the old site.
            let added = || {
                SitePath::new(&format!(
                    "content{}",
                    url::decode(url::split_tail(&url::resolve(&was_at, link)).0)?
                ))
                .ok()
            };
            let target = before
                .target_of(&was_at, link)
                .or_else(|| added().filter(|file| moves.contains_key(file)))?;
            let target = moves.get(&target).unwrap_or(&target);
            let url = after
                .url_for(target)
                .filter(|_| after.target_of(&is_at, link).as_ref() != Some(target))?;
            Some(url.replace('(', "%28").replace(')', "%29") + url::split_tail(link).1)
        };
        let source = Source::of(&self.bytes(new)?, page_format(new)?);
        let body = references::in_text(&source.body, page_format(new)?, &mut relink);
        let attributes = references::in_attributes(&self.stored(new)?.merged(), &mut relink);
        self.patch_page(new, attributes, (body != source.body).then_some(&body))
    }

    fn leave_redirect(&mut self, old: &SitePath, new: &SitePath, after: &Site) -> Result<()> {
        let Some((was, is)) = self.start.site.node_of(old).zip(after.node_of(new)) else {
            return Ok(());
        };
        let mut attributes = Fields::new();
        // What was never published has no readers to lead on.
        let is_known = self.authorizer.published().files().contains_key(old);
        if is_known
            && was.id() != is.id()
            && patch::value_of(&self.stored(new)?.merged(), "id").is_none()
        {
            attributes.insert("id".into(), was.id().into());
        }
        // It came from the old name, or from the old folder's defaults.
        if let (Some(date), None) = (was.attributes().date, is.attributes().date) {
            let date = self.start.site.settings().timezone.to_datetime(date).to_string();
            attributes.insert("date".into(), date.trim_end_matches("T00:00:00").into());
        }
        let plain = |address: &str| {
            url::decode(address).map(|address| address.trim_matches('/').to_owned())
        };
        let mut aliases = is.attributes().aliases.clone();
        aliases.retain(|alias| plain(alias) != plain(&is.url()));
        aliases.extend((is_known && was.url() != is.url() && !was.is_home()).then(|| was.url()));
        if aliases != is.attributes().aliases {
            attributes.insert("aliases".into(), Some(aliases).filter(|all| !all.is_empty()).into());
        }
        self.patch_page(new, attributes, None)
    }
}
