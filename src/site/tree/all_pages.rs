//! Questions about all of a site's pages at once, whoever may see them.

use std::collections::BTreeSet;

use jiff::Timestamp;

use crate::site::tree::folder::Folder;
use crate::site::{Page, Site};

impl Site {
    /// Every page that has a file, in no particular order.
    pub fn pages(&self) -> Vec<&Page> {
        self.pages_in(|_| true)
    }

    /// The pages that are yet to appear or to expire, each with that time, soonest first.
    pub fn scheduled(&self, now: Timestamp) -> Vec<(Timestamp, &Page)> {
        let has_future_event =
            |folder: &Folder| folder.summary().schedule.last().is_some_and(|last| *last > now);

        let mut events = Vec::new();
        for page in self.pages_in(has_future_event) {
            let times = [page.attributes.publish_at, page.attributes.expire_at];
            if !page.attributes.disabled
                && let Some(time) = times.into_iter().flatten().find(|time| *time > now)
            {
                events.push((time, page));
            }
        }

        events.sort_by_key(|(time, page)| (*time, &page.path));
        events
    }

    /// The languages that `site.toml` lists and those that pages name, in alphabetical order.
    pub fn languages_in_use(&self) -> Vec<String> {
        let listed = &self.settings.languages;
        let named = self.root.summary().langs.iter().map(String::as_str);
        let languages: BTreeSet<_> = named.chain(listed.all()).chain([listed.first()]).collect();
        languages.into_iter().map(str::to_owned).collect()
    }

    /// The pages in the top folder, and in each folder below it that `should_enter` accepts.
    fn pages_in(&self, should_enter: impl Fn(&Folder) -> bool) -> Vec<&Page> {
        let mut pages = Vec::new();
        let mut unvisited = vec![&*self.root];
        while let Some(folder) = unvisited.pop() {
            pages.extend(folder.pages.values().flatten().map(|page| &**page));
            let subfolders = folder.folders.values().map(|subfolder| &**subfolder);
            unvisited.extend(subfolders.filter(|subfolder| should_enter(subfolder)));
        }
        pages
    }
}
