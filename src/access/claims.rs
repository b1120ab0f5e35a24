//! A page that claims a URL, or a place in a menu, needs the rights there.

use super::{Authorizer, Denied};
use crate::site::{Item, Level, Site, SitePath, url};

impl Authorizer {
    /// Returns the pages that had the URLs which the page at `path` newly claims.
    pub(super) fn may_claim_urls<'s>(
        &self,
        path: &SitePath,
        before: &'s Site,
        after: &Site,
    ) -> Result<Vec<&'s SitePath>, Denied> {
        let Some(page) = after.page_of(Item::File(path)) else { return Ok(Vec::new()) };
        let defaults = before.settings().defaults_for(Item::File(path));
        let old = before.page_of(Item::File(path)).map_or(&defaults, |page| &page.attributes);
        let (was, is) = (&old.placement, &page.attributes.placement);
        let place = after.place_of(&page.path).unwrap_or_default();
        let folder = place.trim_end_matches('/').rsplit_once('/').map_or("", |(folder, _)| folder);
        let lang = after.settings().languages.split_place(&place).map_or("", |(lang, _)| lang);

        let aliases = page.attributes.aliases.iter().filter(|alias| !old.aliases.contains(alias));
        let mut addresses: Vec<String> =
            aliases.map(|alias| url::decode(alias).unwrap_or(alias.into()).into()).collect();
        addresses.extend(is.url.clone().filter(|_| is.url != was.url));
        addresses.extend((is.home && !was.home).then(|| format!("{lang}/")));
        let slug = is.slug.as_ref().filter(|_| is.slug != was.slug);
        addresses.extend(slug.map(|slug| format!("{folder}/{slug}")));
        // A pattern answers for all of the folder that its first gap is in.
        let pattern = is.pattern.as_ref().filter(|_| is.pattern != was.pattern);
        let start = pattern.map(|pattern| pattern.start.rsplit_once('/').unwrap_or_default().0);
        addresses.extend(start.map(|folder| format!("{folder}/*")));

        let mut holders = Vec::new();
        for address in addresses {
            let address = url::nfc(address.trim_start_matches('/'));
            let holder = before.page_at(&format!("/{}", url::encode(&address)));
            let (holder, place) = (holder.and_then(|node| node.page()), before.place_for(&address));
            let item = holder.map_or(Item::Place(&place), |page| Item::File(&page.path));
            self.need_level(Level::Edit, item, || {
                format!("claim the address /{address} for {path}")
            })?;
            holders.extend(holder.map(|page| &page.path));
        }
        for name in is.parents.iter().filter(|name| !was.parents.contains(name)) {
            // One that is not there yet may come.
            let (parent, place) =
                (after.parent_named(name), after.place_for(name.trim_start_matches('/')));
            let item = parent.as_ref().map_or(Item::Place(&place), |parent| parent.item());
            self.need_level(Level::Edit, item, || format!("list {path} under {name}"))?;
        }
        Ok(holders)
    }
}
