//! Decides who may propose a change to some files, and who may publish it.

use std::collections::HashMap;

use super::denied::Requirement;
use super::{Authorizer, Denied};
use crate::site::{Attributes, BlobId, FileChanges, Item, Level, Page, Right, Site, SitePath};

/// Files that change how git treats other files, in whichever folder they are.
const GIT_CONTROL_FILES: [&str; 3] = [".gitignore", ".gitattributes", ".gitmodules"];

impl Authorizer {
    /// Checks that the actor may write or delete the file at `path`, going by its path alone. An
    /// entry point can call this before it has received any of the file's bytes.
    pub fn may_touch(&self, path: &SitePath, deleting: bool) -> Result<(), Denied> {
        let item = Item::File(path);
        let verb = if deleting { "delete" } else { "change" };
        let action = || format!("{verb} {path}");

        let controls_git =
            GIT_CONTROL_FILES.iter().any(|name| path.name().eq_ignore_ascii_case(name));
        if controls_git || path.in_content().is_none() {
            self.need_level(Level::Admin, Item::Site, action)?;
            return self.need_password(action);
        }

        self.need_level(Level::Edit, item, action)?;

        // Withdrawing a file that was never published deletes nothing, so `edit` is enough for
        // that. A published rating is someone else's words, so it takes one level more than other
        // files.
        if self.published.files().contains_key(path) {
            let is_rating = path.rated_page().is_some();
            if is_rating && deleting {
                self.need_level(Level::Admin, item, action)?;
            } else if is_rating || deleting {
                self.need_level(Level::Delete, item, action)?;
            }
        }

        self.may_read_source(path)
    }

    /// Applies [`Self::may_touch`] to every file. Deleting a rating together with its page counts
    /// only as editing the rating, so that whoever may delete a page can delete a rated one.
    pub fn may_touch_all(&self, changes: &FileChanges) -> Result<(), Denied> {
        let is_page_deleted = |rated: SitePath| {
            let page = self.published.node_of(&rated).and_then(|node| node.page());
            page.is_some_and(|page| is_deleted(changes, &page.path))
        };
        for (path, entry) in changes {
            let deleting = entry.is_none() && !path.rated_page().is_some_and(is_page_deleted);
            self.may_touch(path, deleting)?;
        }
        Ok(())
    }

    /// Checks that the actor may propose `changes`, which turn the site `before` into `after`.
    ///
    /// Besides the files' paths, this looks at what the files do: the URLs that they claim, the
    /// pages that they replace, and their effect on zones and owners.
    pub fn may_propose(
        &self,
        changes: &FileChanges,
        before: &Site,
        after: &Site,
    ) -> Result<(), Denied> {
        self.may_touch_all(changes)?;

        let deleted_by_blob = deleted_files_by_blob(changes, before);
        for (path, entry) in changes {
            let old_entry = before.files().get(path);
            let is_new = old_entry.is_none();

            // A symbolic link can lead anywhere, so being the admin of one folder is not enough.
            if entry.iter().chain(old_entry).any(|entry| !entry.is_regular()) {
                let action = || format!("change the link or submodule {path}");
                self.need_level(Level::Admin, Item::Site, action)?;
            }

            // A file counts as moved if it takes over a deleted page's URL, or if it is new and has
            // the same bytes as a deleted file.
            let previous_holders = self.may_claim_urls(path, before, after)?;
            let mut moved_from =
                previous_holders.into_iter().find(|holder| is_deleted(changes, holder));
            if moved_from.is_none() && is_new {
                moved_from = entry.and_then(|entry| deleted_by_blob.get(&entry.id).copied());
            }

            // A new `a.html` competes with an existing `a.md` for its URL.
            if is_new && let Some(rival) = before.node_of(path).and_then(|node| node.page()) {
                let action = || format!("replace {} with {path}", rival.path);
                self.need_level(Level::Edit, Item::File(&rival.path), action)?;
            }

            if self.changes_zones_or_owner(path, moved_from, before, after) {
                let action = || format!("change the zones or the owner of {path}");
                self.need_level(Level::Admin, Item::File(path), action)?;
            }
        }
        Ok(())
    }

    /// Whether the page at `path` gets other zones or another owner than it had, in a way that only
    /// an admin may bring about. A new page is compared with the defaults for its path.
    fn changes_zones_or_owner(
        &self,
        path: &SitePath,
        moved_from: Option<&SitePath>,
        before: &Site,
        after: &Site,
    ) -> bool {
        let item = Item::File(path);
        // A change can delete a published page in one commit, and put it back in the next.
        let old_page = (before.page_of(item))
            .or_else(|| before.page_of(Item::File(moved_from?)))
            .or_else(|| self.published.page_of(item));
        let defaults = before.settings().defaults_for(item);
        let old = old_page.map_or(&defaults, |page| &page.attributes);

        // An unreadable page is hidden, and cannot be published until it is fixed.
        let Some(new_page) = after.page_of(item).filter(|page| !page.is_unreadable()) else {
            return false;
        };
        let new = &new_page.attributes;

        // Zones that are lost with a file, or that only follow from where a page is, are not set by
        // the actor. If that gives the page new readers, an admin has to confirm it.
        let is_emptied = after.files().get(path).is_none_or(|entry| entry.id == BlobId::EMPTY);
        let has_default_zones = |page: &Page| {
            page.attributes.has_zones_of(&before.settings().defaults_for(Item::File(&page.path)))
        };
        let follows_defaults =
            old_page.is_some_and(has_default_zones) && has_default_zones(new_page);
        if !(new.has_zones_of(old) || is_emptied || follows_defaults) {
            return true;
        }
        new.owner != old.owner && !(old_page.is_none() && self.may_choose_first_owner(new, item))
    }

    /// Anyone may make themselves the owner of a page that they create. Someone who may publish the
    /// page may name any owner, because they publish other people's new pages.
    fn may_choose_first_owner(&self, attributes: &Attributes, item: Item<'_>) -> bool {
        attributes.owner.as_deref() == self.actor.account() || self.has_right(Right::Publish, item)
    }

    /// Checks that the actor may publish every one of `paths`. If there are none, the actor must be
    /// able to publish somewhere.
    pub fn may_publish<'p>(
        &self,
        paths: impl IntoIterator<Item = &'p SitePath>,
    ) -> Result<(), Denied> {
        let mut paths = paths.into_iter().peekable();
        if paths.peek().is_none() {
            let requirement = Requirement::Right(Right::Publish);
            return self.need(requirement, self.publishes_somewhere(), || "publish".into());
        }

        for path in paths {
            self.need_right(Right::Publish, Item::File(path), || format!("publish {path}"))?;
        }
        Ok(())
    }
}

fn is_deleted(changes: &FileChanges, path: &SitePath) -> bool {
    changes.get(path) == Some(&None)
}

/// The files that `changes` delete, by the contents that they had `before`.
fn deleted_files_by_blob<'c>(
    changes: &'c FileChanges,
    before: &Site,
) -> HashMap<BlobId, &'c SitePath> {
    let deleted = changes.iter().filter(|(_, entry)| entry.is_none());
    deleted.filter_map(|(path, _)| Some((before.files().get(path)?.id, path))).collect()
}
