//! What keeps a page or an asset from its readers: drafts, schedules and zones.

use std::sync::Arc;

use jiff::Timestamp;

use crate::site::Page;
use crate::site::attributes::Attributes;

/// What stands between a page or asset and its readers, gathered from the top down.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Restrictions<'s> {
    pub disabled: bool,
    pub publish_at: Option<Timestamp>,
    expire_at: Option<Timestamp>,
    /// A reader must be in one group of each list.
    pub zones: Vec<&'s [String]>,
}

impl<'s> Restrictions<'s> {
    pub fn is_live(&self, now: Timestamp) -> bool {
        !self.disabled
            && self.publish_at.is_none_or(|start| start <= now)
            && self.expire_at.is_none_or(|end| now < end)
    }

    /// As they would be once the page is enabled and its time has come.
    pub fn when_live(&self) -> Self {
        Self { zones: self.zones.clone(), ..Self::default() }
    }

    pub fn lack_a_zone_of(&self, other: &Self) -> bool {
        other.zones.iter().any(|zone| !self.zones.contains(zone))
    }

    pub fn lack_any_of(&self, other: &Self) -> bool {
        let both = self.clone().and(other);
        (self.disabled, self.publish_at, self.expire_at)
            != (both.disabled, both.publish_at, both.expire_at)
            || self.lack_a_zone_of(other)
    }

    pub(in crate::site) fn and(mut self, other: &Self) -> Self {
        self.disabled |= other.disabled;
        self.publish_at = self.publish_at.max(other.publish_at);
        self.expire_at = self.expire_at.into_iter().chain(other.expire_at).min();
        self.zones.extend(&other.zones);
        self
    }

    /// Adds what the files that claim one URL ask for themselves, or for what is `below` them.
    pub(super) fn with(mut self, claims: &'s [Arc<Page>], below: bool) -> Self {
        // A losing file's zones hold too, or uploading a rival would open the zone.
        for Attributes { zones, zones_stop_here, .. } in claims.iter().map(|page| &page.attributes)
        {
            if !(zones.is_empty() || below && *zones_stop_here) {
                self.zones.push(zones);
            }
        }
        let Some(page) = claims.first() else { return self };
        self.and(&Self {
            disabled: page.attributes.disabled || page.is_unreadable(),
            publish_at: page.attributes.publish_at,
            expire_at: page.attributes.expire_at,
            zones: Vec::new(),
        })
    }
}
