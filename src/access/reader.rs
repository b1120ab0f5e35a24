//! The one visibility rule, for pages, assets, menus and lists alike.

use jiff::Timestamp;

use super::Actor;
use crate::site::{Level, Node, Restrictions, Settings, Site, SitePath};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sight {
    /// Exactly as if it were not there.
    Hidden,
    /// Its title and description, and nothing else.
    Listed,
    Open,
}

/// One person looking at the site at one moment.
#[derive(Clone)]
pub struct Reader {
    pub actor: Actor,
    pub level: Level,
    pub now: Timestamp,
}

impl Reader {
    /// `settings` are the published ones, even in a preview.
    pub fn new(actor: Actor, settings: &Settings, now: Timestamp) -> Self {
        Self { level: actor.level(settings), actor, now }
    }

    pub fn sight(&self, restrictions: &Restrictions<'_>) -> Sight {
        if self.level == Level::None || !restrictions.is_live(self.now) {
            Sight::Hidden
        } else if self.level == Level::Overview || !self.is_in_zones(restrictions) {
            Sight::Listed
        } else {
            Sight::Open
        }
    }

    pub fn sight_of(&self, node: &Node<'_>) -> Sight {
        // A generated list of nothing would give away the name of a folder of drafts.
        let is_hollow = || {
            node.page().is_none()
                && !node.is_home()
                && !node.children().any(|child| self.sees(&child))
        };
        match self.sight(node.restrictions()) {
            Sight::Listed | Sight::Open if is_hollow() => Sight::Hidden,
            sight => sight,
        }
    }

    /// A file that the change adds or edits is shown even as a draft or before its time, since
    /// it is there to be reviewed. The published zones hold, whatever the change does to them.
    pub fn sight_in_preview(
        &self,
        published: &Site,
        preview: &Site,
        path: &SitePath,
        restrictions: &Restrictions<'_>,
    ) -> Sight {
        let is_changed = published.files().get(path) != preview.files().get(path);
        let own = if is_changed {
            self.sight(&restrictions.when_live())
        } else {
            self.sight(restrictions)
        };
        own.min(self.sight(&published.restrictions_at(path).when_live()))
    }

    pub fn sees(&self, node: &Node<'_>) -> bool {
        self.sight_of(node) > Sight::Hidden
    }

    pub fn may_submit_under(&self, node: &Node<'_>) -> bool {
        self.level >= Level::Comment && node.is_list() && self.sight_of(node) == Sight::Open
    }

    pub(super) fn is_in_zones(&self, restrictions: &Restrictions<'_>) -> bool {
        let admits = |groups: &&[String]| groups.iter().any(|group| self.actor.is_in(group));
        self.level == Level::Admin || restrictions.zones.iter().all(admits)
    }
}
