//! What hides a page or an asset from readers: drafts, schedules and zones.

use std::sync::Arc;

use jiff::Timestamp;

use crate::site::Page;

/// Everything in the content that limits who sees a page or an asset, and when.
///
/// The tree gathers restrictions on the way down, from the item's own attributes, from the pages
/// above it and from its original. Each step can only add to them, so nothing below a hidden page
/// can make itself visible. The default restricts nothing.
///
/// They are facts about the content and no verdict: the authorizer weighs them against the actor,
/// the time and the site's access rules.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Restrictions<'s> {
    /// Set by a draft, a disabled page, a page that cannot be read, or a broken symbolic link.
    pub disabled: bool,
    /// The latest of the start times.
    pub publish_at: Option<Timestamp>,
    /// The earliest of the end times.
    pub(super) expire_at: Option<Timestamp>,
    /// Lists of groups. A reader must be in at least one group of every list.
    pub zones: Vec<&'s [String]>,
}

impl<'s> Restrictions<'s> {
    /// Whether the item is enabled and within its schedule. Zones play no part in this.
    pub fn is_live(&self, now: Timestamp) -> bool {
        !self.disabled
            && self.publish_at.is_none_or(|start| start <= now)
            && self.expire_at.is_none_or(|end| now < end)
    }

    /// What is left once the item is enabled and within its schedule, which is only its zones.
    pub fn when_live(&self) -> Self {
        Self { zones: self.zones.clone(), ..Self::default() }
    }

    /// Whether `other` restricts in any way that these do not.
    pub fn lack_any_of(&self, other: &Self) -> bool {
        let both = self.clone().and(other);
        self.disabled != both.disabled
            || self.publish_at != both.publish_at
            || self.expire_at != both.expire_at
            || other.zones.iter().any(|zone| !self.zones.contains(zone))
    }

    /// Combines two sets of restrictions, so that a reader must pass both.
    pub(in crate::site) fn and(mut self, other: &Self) -> Self {
        self.disabled |= other.disabled;
        self.publish_at = self.publish_at.max(other.publish_at);
        self.expire_at = self.expire_at.into_iter().chain(other.expire_at).min();
        self.zones.extend(&other.zones);
        self
    }

    /// Adds what a page, given as its `candidates`, asks for itself.
    pub(super) fn with_own(self, candidates: &'s [Arc<Page>]) -> Self {
        self.with_zones_of(candidates.iter()).with_state_of(candidates.first())
    }

    /// Adds what a page, given as its `candidates`, hands down to everything below it.
    pub(super) fn with_inherited_from(self, candidates: &'s [Arc<Page>]) -> Self {
        let handing_down = candidates.iter().filter(|page| !page.attributes.zones_stop_here);
        self.with_zones_of(handing_down).with_state_of(candidates.first())
    }

    /// The zones of candidates that are not served count too. Otherwise someone could open a zone
    /// by uploading `index.html` beside its `index.md`.
    fn with_zones_of(mut self, candidates: impl Iterator<Item = &'s Arc<Page>>) -> Self {
        for page in candidates {
            if !page.attributes.zones.is_empty() {
                self.zones.push(&page.attributes.zones);
            }
        }
        self
    }

    /// Adds whether the served page is disabled, and its schedule.
    fn with_state_of(self, page: Option<&Arc<Page>>) -> Self {
        let Some(page) = page else { return self };
        self.and(&Self {
            disabled: page.attributes.disabled || page.is_unreadable(),
            publish_at: page.attributes.publish_at,
            expire_at: page.attributes.expire_at,
            zones: Vec::new(),
        })
    }
}
