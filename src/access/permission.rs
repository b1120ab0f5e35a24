//! Who may read sources, propose changes and publish them. The answer always comes from the
//! published site, never from the change.

use jiff::Timestamp;

use super::{Actor, Reader, Right};
use crate::site::{Area, FileChanges, Level, Site, SitePath};

/// A refusal, which names the person, the permission and the resource.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{who} may not {action}: that needs {needs}")]
pub struct Denied {
    who: String,
    action: String,
    needs: String,
}

pub struct Permissions<'a> {
    reader: Reader,
    published: &'a Site,
}

impl<'a> Permissions<'a> {
    pub fn of(actor: &Actor, published: &'a Site) -> Self {
        Self {
            reader: Reader::new(actor.clone(), published.settings(), Timestamp::now()),
            published,
        }
    }

    pub fn deny(&self, action: impl Into<String>, needs: impl Into<String>) -> Denied {
        Denied { who: self.reader.actor.to_string(), action: action.into(), needs: needs.into() }
    }

    pub fn need_level(&self, level: Level, action: impl FnOnce() -> String) -> Result<(), Denied> {
        if self.reader.level >= level {
            Ok(())
        } else {
            Err(self.deny(action(), format!("the `{level}` level")))
        }
    }

    pub fn need_right(&self, right: Right, action: impl FnOnce() -> String) -> Result<(), Denied> {
        if self.reader.actor.has(right) {
            Ok(())
        } else {
            Err(self.deny(action(), format!("the `{right}` right")))
        }
    }

    /// The admin and the API are for people who edit.
    pub fn may_edit(&self) -> Result<(), Denied> {
        self.need_level(Level::Edit, || "edit this site".into())
    }

    pub fn may_read_source(&self, path: &SitePath) -> Result<(), Denied> {
        let action = || format!("read {path}");
        self.need_level(Level::Edit, action)?;
        if path.in_content().is_some()
            && self.reader.is_in_zones(&self.published.restrictions_at(path))
        {
            return Ok(());
        }
        self.need_right(Right::Clone, action)
    }

    /// What the path alone decides, before any bytes are looked at.
    pub fn may_touch(&self, path: &SitePath, deleting: bool) -> Result<(), Denied> {
        let steers_git = [".gitignore", ".gitattributes", ".gitmodules"]
            .iter()
            .any(|name| path.name().eq_ignore_ascii_case(name));
        // Taking back a file that was never published deletes nothing.
        let level = match deleting && self.published.files().contains_key(path) {
            _ if steers_git || path.area() != Some(Area::Content) || path.parent().is_none() => {
                Level::Admin
            }
            true => Level::Delete,
            false => Level::Edit,
        };
        self.need_level(level, || {
            format!("{} {path}", if deleting { "delete" } else { "change" })
        })?;
        self.may_read_source(path)
    }

    /// `changes` turn `before` into `after`.
    pub fn may_propose(
        &self,
        changes: &FileChanges,
        before: &Site,
        after: &Site,
    ) -> Result<(), Denied> {
        for (path, entry) in changes {
            self.may_touch(path, entry.is_none())?;
            if entry.iter().chain(before.files().get(path)).any(|entry| !entry.is_regular()) {
                self.need_level(Level::Admin, || format!("change the link or submodule {path}"))?;
            }
        }
        match changes.keys().find(|path| moves_guards(path, before, after)) {
            Some(path) => {
                self.need_level(Level::Admin, || format!("change the zones or the owner of {path}"))
            }
            None => Ok(()),
        }
    }

    pub fn may_publish(&self) -> Result<(), Denied> {
        self.need_right(Right::Publish, || "publish".into())
    }
}

/// Whether the zones or the owner that the page at `path` declares are different afterwards.
fn moves_guards(path: &SitePath, before: &Site, after: &Site) -> bool {
    let path = path.described_page().unwrap_or_else(|| path.clone());
    let guards = |site: &Site| {
        let attributes = site.page_in(&path).map(|page| &page.attributes);
        attributes
            .map(|set| (set.zones.clone(), set.zones_stop_here, set.owner.clone()))
            .unwrap_or_default()
    };
    match after.page_in(&path) {
        // It is hidden, and cannot be published as it is.
        Some(page) if page.is_unreadable() => false,
        Some(_) => guards(before) != guards(after),
        // Deleting a page opens nothing, unless it guarded files that stay.
        None => !guards(before).0.is_empty() && after.has_files_below(&path),
    }
}
