//! The authorizer, and the one visibility rule that pages, assets, menus and lists all follow.

use std::sync::Arc;

use jiff::Timestamp;

use super::Actor;
use super::exposure::Exposure;
use crate::clock;
use crate::hooks::Hooks;
use crate::site::{Item, Level, Node, Restrictions, Site, SitePath};

/// How much of a page or an asset an actor may see.
///
/// [`Authorizer::visibility`] works it out from the actor's level, the zones, the draft flag and
/// the schedule. The variants are ordered from least to most, so `> Hidden` means "may know that it
/// exists", and `min` combines two limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Visibility {
    /// Nothing. Every answer must be the same as if it did not exist.
    Hidden,
    /// Only its title and description, because it is in a zone that the actor is not in.
    Zoned,
    /// Only its title and description, because the actor has only the `overview` level.
    Overview,
    /// All of it.
    Open,
}

/// Answers every question of access for one actor, under one version of the site, at one moment.
///
/// A snapshot makes one for each request. It holds the rules, the hooks and the time itself, so its
/// answers agree with each other even if the site is published or a schedule passes meanwhile.
///
/// Rules and owners always come from the published site, even when the question is about a preview
/// or a proposed change. That way nobody gains access by editing.
///
/// The methods are grouped by file:
///
/// | File | Question |
/// | --- | --- |
/// | `authorizer.rs` | How much of this may the actor see? |
/// | `chain.rs` | Does the actor have this level or right, and why? |
/// | `finding.rs` | What does the actor get at this URL? |
/// | `listing.rs` | What do menus and lists show them? |
/// | `permission.rs` | May they use the editing tools, read a source, or manage an account? |
/// | `changes.rs`, `claims.rs` | May they propose or publish this change? |
#[derive(Clone)]
pub struct Authorizer {
    pub actor: Actor,
    /// The moment at which schedules are judged.
    pub now: Timestamp,
    pub(super) published: Site,
    pub(super) hooks: Arc<Hooks>,
    /// The version of the site that the actor is looking at, if it is not the published one.
    pub(super) preview: Option<Site>,
    /// The files that the previewed change would expose, sorted by path.
    exposures: Option<Arc<[Exposure]>>,
    /// Whether the answers are for a static copy of the site, where nobody can log in or send a
    /// form.
    is_offline: bool,
}

impl Authorizer {
    /// An authorizer for the current moment.
    pub fn new(actor: Actor, published: Site, hooks: Arc<Hooks>) -> Self {
        Self {
            actor,
            now: clock::now(),
            published,
            hooks,
            preview: None,
            exposures: None,
            is_offline: false,
        }
    }

    /// Answers for a static copy of the site. What would need a login is hidden, and so are forms.
    pub fn offline(self) -> Self {
        Self { is_offline: true, ..self }
    }

    /// The site whose rules apply.
    pub fn published(&self) -> &Site {
        &self.published
    }

    /// Answers about the pages of `preview`, still under the published site's rules.
    pub fn with_preview(self, preview: Site) -> Self {
        Self { preview: Some(preview), ..self }
    }

    /// Hides what a previewed change would expose, except from those who may read its source.
    pub fn concealing(self, exposures: Arc<[Exposure]>) -> Self {
        Self { exposures: Some(exposures), ..self }
    }

    fn conceals(&self, path: &SitePath) -> bool {
        let Some(exposures) = &self.exposures else { return false };
        let position = exposures.binary_search_by(|exposure| exposure.path.cmp(path));
        position.is_ok_and(|position| self.may_read_source(exposures[position].origin()).is_err())
    }

    /// In a preview, returns an authorizer for a visitor who looks at the same preview.
    pub fn visitor_if_previewing(&self) -> Option<Self> {
        self.preview.is_some().then(|| Self { actor: Actor::Visitor, ..self.clone() })
    }

    /// How much the actor may see of `item`, which is under these `restrictions`.
    pub fn visibility(&self, item: Item<'_>, restrictions: &Restrictions<'_>) -> Visibility {
        // A change can remove a zone, or publish a draft that has files below it. Neither may
        // reveal anything in the change's preview, so the published restrictions count too.
        let mut is_in_published_zones = true;
        if let (Item::File(path), Some(preview)) = (item, &self.preview) {
            let published = self.published.restrictions_at(path);
            let is_untouched = preview.files().get(path) == self.published.files().get(path);
            if is_untouched && !published.is_live(self.now) && self.may_read_source(path).is_err() {
                return Visibility::Hidden;
            }
            if self.conceals(path) {
                return Visibility::Hidden;
            }
            is_in_published_zones = self.is_in_zones(item, &published);
        }
        if !restrictions.is_live(self.now) {
            return Visibility::Hidden;
        }

        let may_read = self.has_level(Level::Read, item);
        if !may_read && !self.has_level(Level::Overview, item) {
            return Visibility::Hidden;
        }

        let is_in_zones = self.is_in_zones(item, restrictions) && is_in_published_zones;
        if may_read && is_in_zones {
            Visibility::Open
        } else if self.is_offline {
            Visibility::Hidden
        } else if is_in_zones {
            Visibility::Overview
        } else {
            Visibility::Zoned
        }
    }

    /// How much the actor may see of a page.
    pub fn visibility_of(&self, node: &Node<'_>) -> Visibility {
        self.visibility_under(node, node.restrictions())
    }

    /// How much the actor could see of a page if it were neither a draft nor outside its schedule.
    /// This is for a page that a change adds or edits, which has to be reviewed before it is live.
    pub fn visibility_when_live(&self, node: &Node<'_>) -> Visibility {
        self.visibility_under(node, &node.restrictions().when_live())
    }

    fn visibility_under(&self, node: &Node<'_>, restrictions: &Restrictions<'_>) -> Visibility {
        let mut visibility = self.visibility(node.item(), restrictions);

        // For a page behind a symbolic link, the rules for both the target and the link apply.
        if node.is_through_link() {
            visibility =
                visibility.min(self.visibility(Item::TreePath(node.tree_path()), restrictions));
        }

        if visibility > Visibility::Hidden && self.is_empty_generated_list(node) {
            return Visibility::Hidden;
        }
        visibility
    }

    /// Whether `node` is a folder that has no index page and no child that the actor can see.
    /// Showing it would give away the name of a folder of drafts.
    fn is_empty_generated_list(&self, node: &Node<'_>) -> bool {
        node.page().is_none()
            && !node.tree_path().is_root()
            && !node.children().any(|child| self.can_see(&child))
    }

    /// Whether the actor may know that the page exists.
    pub fn can_see(&self, node: &Node<'_>) -> bool {
        self.visibility_of(node) > Visibility::Hidden
    }

    /// Whether the actor may submit a new page below `node`.
    pub fn may_submit_under(&self, node: &Node<'_>) -> bool {
        node.is_list() && self.may_comment_on(node)
    }

    pub fn may_rate(&self, node: &Node<'_>) -> bool {
        node.attributes().ratings && !node.is_through_link() && self.may_comment_on(node)
    }

    fn may_comment_on(&self, node: &Node<'_>) -> bool {
        !self.is_offline
            && self.has_level(Level::Comment, node.item())
            && self.visibility_of(node) == Visibility::Open
    }

    /// Whether the actor is in at least one group of every zone, or is an admin of `item`.
    pub(super) fn is_in_zones(&self, item: Item<'_>, restrictions: &Restrictions<'_>) -> bool {
        let is_member = |groups: &&[String]| groups.iter().any(|group| self.actor.is_in(group));
        restrictions.zones.iter().all(is_member) || self.has_level(Level::Admin, item)
    }
}
