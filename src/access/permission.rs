//! Who may read sources, propose changes and publish them.

use std::collections::HashMap;

use super::roles::{BUILT_IN_GROUPS, applies};
use super::{Actor, Authorizer};
use crate::hooks::Chain;
use crate::site::{
    Attributes, FileChanges, Item, Level, Page, Restrictions, Right, Site, SitePath,
};

/// A refusal, which names the person, the permission and the resource.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{who} may not {action}: that needs {needs}")]
pub struct Denied {
    who: String,
    action: String,
    needs: String,
}

const PASSWORD: &str = "their password again";

impl Denied {
    /// Whether the same request would be allowed with the password.
    pub fn needs_password(&self) -> bool {
        self.needs == PASSWORD
    }
}

type Verdict = Result<(), Denied>;

impl Authorizer {
    fn need(
        &self,
        has: bool,
        action: impl FnOnce() -> String,
        needs: impl FnOnce() -> String,
    ) -> Verdict {
        if has {
            Ok(())
        } else {
            Err(Denied { who: self.actor.to_string(), action: action(), needs: needs() })
        }
    }

    pub fn need_level(
        &self,
        level: Level,
        item: Item<'_>,
        action: impl FnOnce() -> String,
    ) -> Verdict {
        self.need(self.has_level(level, item), action, || format!("the `{level}` level"))
    }

    pub fn need_right(
        &self,
        right: Right,
        item: Item<'_>,
        action: impl FnOnce() -> String,
    ) -> Verdict {
        self.need(self.has_right(right, item), action, || format!("the `{right}` right"))
    }

    fn need_password(&self, action: impl FnOnce() -> String) -> Verdict {
        self.need(!matches!(&self.actor, Actor::User(user) if user.by_cookie), action, || {
            PASSWORD.into()
        })
    }

    /// `owner` is whose account it is, if they may do this themselves.
    pub fn may_manage_account(&self, owner: Option<&str>, writing: bool) -> Verdict {
        if !owner
            .zip(self.actor.account())
            .is_some_and(|(owner, own)| owner.eq_ignore_ascii_case(own))
        {
            self.need_level(Level::Admin, Item::Site, || "manage accounts".into())?;
        }
        if writing {
            self.need_password(|| "change an account or its tokens".into())
        } else {
            Ok(())
        }
    }

    /// The admin, the API and FTP are for people who may edit something.
    pub fn may_edit(&self) -> Verdict {
        let access = &self.published.settings().access;
        let by_rule = access
            .rules
            .iter()
            .any(|rule| rule.level >= Some(Level::Edit) && applies(rule, &self.actor, &|| true));
        let by_group = BUILT_IN_GROUPS.iter().any(|(group, ..)| self.actor.is_in(group));
        let by_script = self.hooks.chain(Chain::Permission).len() > 1;
        let could = by_rule || by_group || by_script || access.default >= Level::Edit;
        self.need(
            could && !self.actor.is_visitor(),
            || "edit this site".into(),
            || "the `edit` level".into(),
        )
    }

    /// Whether any rule or group lets this person publish something.
    pub fn publishes_somewhere(&self) -> bool {
        let mut rules = self
            .published
            .settings()
            .access
            .rules
            .iter()
            .filter(|rule| applies(rule, &self.actor, &|| true));
        self.has_right(Right::Publish, Item::Site)
            || rules.any(|rule| {
                rule.rights.contains(&Right::Publish) || rule.level == Some(Level::Admin)
            })
    }

    pub fn may_read_source(&self, path: &SitePath) -> Verdict {
        self.may_read_source_in(&self.published, path)
    }

    /// With the zones of `site`, which may be an earlier or a proposed version.
    pub fn may_read_source_in(&self, site: &Site, path: &SitePath) -> Verdict {
        let (item, action) = (Item::File(path), || format!("read {path}"));
        let clones = self.has_right(Right::Clone, Item::Site);
        if path.in_content().is_none() {
            return if clones { Ok(()) } else { self.need_level(Level::Admin, item, action) };
        }
        self.need_level(if clones { Level::Read } else { Level::Edit }, item, action)?;
        let is_inside = clones
            || [site, &self.published]
                .iter()
                .all(|site| self.is_in_zones(item, &site.restrictions_at(path)));
        self.need(is_inside, action, || "membership of its zone".into())
    }

    /// What the path alone decides, before any bytes are looked at.
    pub fn may_touch(&self, path: &SitePath, deleting: bool) -> Verdict {
        let (item, action) =
            (Item::File(path), || format!("{} {path}", if deleting { "delete" } else { "change" }));
        let steers_git = [".gitignore", ".gitattributes", ".gitmodules"]
            .iter()
            .any(|name| path.name().eq_ignore_ascii_case(name));
        if steers_git || path.in_content().is_none() {
            self.need_level(Level::Admin, Item::Site, action)?;
            return self.need_password(action);
        }
        self.need_level(Level::Edit, item, action)?;
        // Taking back a file that was never published deletes nothing.
        if self.published.files().contains_key(path) {
            match (path.rated_page().is_some(), deleting) {
                (true, true) => self.need_level(Level::Admin, item, action)?,
                (true, false) | (false, true) => self.need_level(Level::Delete, item, action)?,
                (false, false) => {}
            }
        }
        self.may_read_source(path)
    }

    /// A page's ratings go with it, which takes no more than editing them.
    pub fn may_touch_all(&self, changes: &FileChanges) -> Verdict {
        let goes_too = |page: SitePath| {
            let own = self.published.node_of(&page).and_then(|node| node.page());
            own.is_some_and(|own| changes.get(&own.path) == Some(&None))
        };
        changes.iter().try_for_each(|(path, entry)| {
            self.may_touch(path, entry.is_none() && !path.rated_page().is_some_and(goes_too))
        })
    }

    /// `changes` turn `before` into `after`.
    pub fn may_propose(&self, changes: &FileChanges, before: &Site, after: &Site) -> Verdict {
        let deleted = changes.iter().filter(|(_, entry)| entry.is_none());
        let deleted: HashMap<_, _> =
            deleted.filter_map(|(path, _)| Some((before.files().get(path)?.id, path))).collect();
        self.may_touch_all(changes)?;
        for (path, entry) in changes {
            // A link can lead anywhere, so an admin of one folder may not make one.
            if entry.iter().chain(before.files().get(path)).any(|entry| !entry.is_regular()) {
                self.need_level(Level::Admin, Item::Site, || {
                    format!("change the link or submodule {path}")
                })?;
            }
            let is_new = !before.files().contains_key(path);
            let renamed =
                entry.filter(|_| is_new).and_then(|entry| deleted.get(&entry.id).copied());
            let mut claimed = self.may_claim_urls(path, before, after)?.into_iter();
            let moved_from = claimed.find(|source| changes.get(*source) == Some(&None)).or(renamed);
            if let Some(source) = moved_from {
                self.may_leave_zones(
                    source,
                    &before.restrictions_at(source),
                    &after.restrictions_at(path),
                )?;
            }
            // A file of another format can take a page's address.
            if let Some(rival) =
                before.node_of(path).and_then(|node| node.page()).filter(|_| is_new)
            {
                self.need_level(Level::Edit, Item::File(&rival.path), || {
                    format!("replace {} with {path}", rival.path)
                })?;
            }
            self.may_set_guards(path, moved_from, before, after)?;
        }
        Ok(())
    }

    pub fn may_leave_zones(
        &self,
        path: &SitePath,
        from: &Restrictions<'_>,
        to: &Restrictions<'_>,
    ) -> Verdict {
        if !to.lack_a_zone_of(from) {
            return Ok(());
        }
        self.need_level(Level::Admin, Item::File(path), || format!("move {path} out of its zone"))
    }

    fn may_set_guards(
        &self,
        path: &SitePath,
        moved_from: Option<&SitePath>,
        before: &Site,
        after: &Site,
    ) -> Verdict {
        let item = Item::File(path);
        let zones = |page: &Attributes| (page.zones.clone(), page.zones_stop_here);
        let old = before.page_of(item).or_else(|| before.page_of(Item::File(moved_from?)));
        let new = after.page_of(item);
        let defaults = before.settings().defaults_for(item);
        let had = old.map_or(&defaults, |page| &page.attributes);
        // A new page is its creator's, and whoever publishes it passes that on.
        let is_given = |new: &Attributes| {
            old.is_none()
                && (new.owner.as_deref() == self.actor.account()
                    || self.has_right(Right::Publish, item))
        };
        let stand = match new {
            // It is hidden, and cannot be published as it is.
            Some(page) if page.is_unreadable() => true,
            Some(Page { attributes: new, .. }) => {
                zones(had) == zones(new) && (had.owner == new.owner || is_given(new))
            }
            // Deleting a page opens nothing, unless it guarded files that stay.
            None => old.is_none() || had.zones.is_empty() || !after.has_files_below(path),
        };
        if stand {
            Ok(())
        } else {
            self.need_level(Level::Admin, item, || {
                format!("change the zones or the owner of {path}")
            })
        }
    }

    pub fn may_publish<'p>(&self, paths: impl IntoIterator<Item = &'p SitePath>) -> Verdict {
        let mut paths = paths.into_iter().peekable();
        if paths.peek().is_none() {
            return self.need(
                self.publishes_somewhere(),
                || "publish".into(),
                || "the `publish` right".into(),
            );
        }
        paths.try_for_each(|path| {
            self.need_right(Right::Publish, Item::File(path), || format!("publish {path}"))
        })
    }
}
