//! Checks what a page claims elsewhere in the site: URLs, and entries in other pages' menus.
//!
//! Rules are about where a file is. Without these checks, someone who may edit one folder could use
//! a page's attributes to answer at any URL.

use super::{Authorizer, Denied};
use crate::site::{Attributes, Item, Level, Page, Site, SitePath, TreePathBuf, UrlPath, url};

impl Authorizer {
    /// Requires the `edit` level wherever the page at `path` claims a URL or a parent that it did
    /// not have `before`. Returns the files of the pages that had those URLs.
    pub(super) fn may_claim_urls<'s>(
        &self,
        path: &SitePath,
        before: &'s Site,
        after: &Site,
    ) -> Result<Vec<&'s SitePath>, Denied> {
        let Some(page) = after.page_of(Item::File(path)) else { return Ok(Vec::new()) };
        let defaults = before.settings().defaults_for(Item::File(path));
        let old = before.page_of(Item::File(path)).map_or(&defaults, |page| &page.attributes);

        let mut previous_holders = Vec::new();
        for address in newly_claimed_urls(page, old, after) {
            let address = url::nfc(address.trim_start_matches('/'));
            let node = before.page_at(&UrlPath::from_address(&address));
            let holder = node.and_then(|node| node.page()).map(|page| &page.path);
            let tree_path = tree_path_at(before, &address);
            let item = holder.map_or(Item::TreePath(tree_path.as_path()), Item::File);
            let action = || format!("claim the address /{address} for {path}");
            self.need_level(Level::Edit, item, action)?;
            previous_holders.extend(holder);
        }

        let parents = &page.attributes.placement.parents;
        for name in parents.iter().filter(|name| !old.placement.parents.contains(name)) {
            // A parent that does not exist may be added later, so its tree path is checked instead.
            let parent = after.parent_named(name);
            let tree_path = tree_path_at(after, name.trim_start_matches('/'));
            let item =
                parent.as_ref().map_or(Item::TreePath(tree_path.as_path()), |parent| parent.item());
            self.need_level(Level::Edit, item, || format!("list {path} under {name}"))?;
        }
        Ok(previous_holders)
    }
}

/// The URLs, without escapes, that `page` claims in `site` and that its `old` attributes did not.
fn newly_claimed_urls(page: &Page, old: &Attributes, site: &Site) -> Vec<String> {
    let mut urls = Vec::new();
    for alias in page.attributes.aliases.iter().filter(|alias| !old.aliases.contains(alias)) {
        urls.push(url::decode(alias).unwrap_or(alias.into()).into());
    }

    let placement = &page.attributes.placement;
    let tree_path = site.tree_path_of(&page.path).unwrap_or_default();
    if placement.url != old.placement.url {
        urls.extend(placement.url.clone());
    }
    if placement.home && !old.placement.home {
        let lang = tree_path
            .as_path()
            .split_language(&site.settings().languages)
            .map_or("", |(lang, _)| lang);
        urls.push(format!("{lang}/"));
    }
    if placement.slug != old.placement.slug
        && let Some(slug) = &placement.slug
    {
        urls.push(format!("{}/{slug}", folder_of(tree_path.as_path().without_slash().as_str())));
    }
    // A pattern can match anything in the folder that holds its first placeholder.
    if placement.pattern != old.placement.pattern
        && let Some(pattern) = &placement.pattern
    {
        urls.push(format!("{}/*", folder_of(&pattern.literal_prefix)));
    }
    urls
}

/// The tree path whose rules apply to `address`. A malformed address is tidied and not skipped, so
/// that odd spelling cannot avoid the check.
fn tree_path_at(site: &Site, address: &str) -> TreePathBuf {
    TreePathBuf::normalized(site.without_slugs(address))
}

/// Everything before the last slash.
fn folder_of(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(folder, _)| folder)
}
