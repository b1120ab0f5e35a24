//! The one visibility rule, for pages, assets, menus and lists alike.

use std::sync::Arc;

use jiff::Timestamp;

use super::Actor;
use crate::clock;
use crate::hooks::Hooks;
use crate::site::{Item, Level, Node, Restrictions, Site};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Visibility {
    /// Exactly as if it were not there.
    Hidden,
    /// Its title and description only, because it is in a zone that is not the reader's.
    Zoned,
    /// Its title and description only, because that is the reader's level.
    Overview,
    Open,
}

/// One person, and the site as it is published at one moment. Every answer comes from that
/// site, even about a preview, so nobody gains access by editing.
#[derive(Clone)]
pub struct Authorizer {
    pub actor: Actor,
    pub now: Timestamp,
    pub(super) published: Site,
    pub(super) hooks: Arc<Hooks>,
    /// The site being looked at, if that is not the published one.
    pub(super) preview: Option<Site>,
    /// A visitor to a copy with no server behind it, who cannot log in or send anything.
    is_offline: bool,
}

impl Authorizer {
    pub fn new(actor: Actor, published: Site, hooks: Arc<Hooks>) -> Self {
        Self { actor, now: clock::now(), published, hooks, preview: None, is_offline: false }
    }

    pub fn offline(self) -> Self {
        Self { is_offline: true, ..self }
    }

    pub fn published(&self) -> &Site {
        &self.published
    }

    pub fn in_preview(self, preview: Site) -> Self {
        Self { preview: Some(preview), ..self }
    }

    /// In a preview, the same reader without their account.
    pub fn visitor_if_previewing(&self) -> Option<Self> {
        self.preview.is_some().then(|| Self { actor: Actor::Visitor, ..self.clone() })
    }

    pub fn visibility(&self, item: Item<'_>, restrictions: &Restrictions<'_>) -> Visibility {
        // What a change does to zones and drafts opens nothing in its preview.
        let (mut is_in_published_zones, mut is_held_back) = (true, false);
        if let (Item::File(path), Some(preview)) = (item, &self.preview) {
            let published = self.published.restrictions_at(path);
            let is_untouched = preview.files().get(path) == self.published.files().get(path);
            is_in_published_zones = self.is_in_zones(item, &published);
            is_held_back =
                is_untouched && !published.is_live(self.now) && self.may_read_source(path).is_err();
        }
        if is_held_back || !restrictions.is_live(self.now) {
            return Visibility::Hidden;
        }
        let reads = self.has_level(Level::Read, item);
        if !(reads || self.has_level(Level::Overview, item)) {
            return Visibility::Hidden;
        }
        let by_level = if reads { Visibility::Open } else { Visibility::Overview };
        let is_inside = self.is_in_zones(item, restrictions) && is_in_published_zones;
        match if is_inside { by_level } else { Visibility::Zoned } {
            Visibility::Zoned | Visibility::Overview if self.is_offline => Visibility::Hidden,
            visibility => visibility,
        }
    }

    pub fn visibility_of(&self, node: &Node<'_>) -> Visibility {
        self.visibility_under(node, node.restrictions())
    }

    /// For a page that a change adds or edits, which is there to be reviewed even as a draft
    /// or before its time.
    pub fn visibility_when_live(&self, node: &Node<'_>) -> Visibility {
        self.visibility_under(node, &node.restrictions().when_live())
    }

    fn visibility_under(&self, node: &Node<'_>, restrictions: &Restrictions<'_>) -> Visibility {
        let mut visibility = self.visibility(node.item(), restrictions);
        if node.is_through_link() {
            visibility = visibility.min(self.visibility(Item::Place(node.place()), restrictions));
        }
        // A generated list of nothing would give away the name of a folder of drafts.
        let is_hollow = || {
            node.page().is_none()
                && !node.place().is_empty()
                && !node.children().any(|child| self.can_see(&child))
        };
        if visibility > Visibility::Hidden && is_hollow() { Visibility::Hidden } else { visibility }
    }

    pub fn can_see(&self, node: &Node<'_>) -> bool {
        self.visibility_of(node) > Visibility::Hidden
    }

    pub fn may_submit_under(&self, node: &Node<'_>) -> bool {
        node.is_list()
            && !self.is_offline
            && self.has_level(Level::Comment, node.item())
            && self.visibility_of(node) == Visibility::Open
    }

    pub fn may_rate(&self, node: &Node<'_>) -> bool {
        node.attributes().ratings
            && !self.is_offline
            && !node.is_through_link()
            && self.has_level(Level::Comment, node.item())
            && self.visibility_of(node) == Visibility::Open
    }

    pub(super) fn is_in_zones(&self, item: Item<'_>, restrictions: &Restrictions<'_>) -> bool {
        let admits = |groups: &&[String]| groups.iter().any(|group| self.actor.is_in(group));
        restrictions.zones.iter().all(admits) || self.has_level(Level::Admin, item)
    }
}
