//! Counts the tags that are in use.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Search;
use super::words::fold;

/// Each tag's spelling and its number of pages, keyed by the tag without case or accents.
pub type Tags = BTreeMap<String, (String, usize)>;

impl Search<'_> {
    /// The tags of the listed pages that the actor may read.
    pub fn tags(self) -> Arc<Tags> {
        self.memo.tags(self.site, self.authorizer, || self.count_tags())
    }

    /// How the site spells a tag, if any page that the actor may read has it.
    pub fn tag(self, name: &str) -> Option<String> {
        self.tags().get(&fold(name)).map(|(spelling, _)| spelling.clone())
    }

    fn count_tags(self) -> Tags {
        let tagged = self.site.pages().into_iter().filter(|page| !page.attributes.tags.is_empty());
        let mut nodes: Vec<_> = tagged.filter_map(|page| self.site.served(&page.path)).collect();
        nodes.retain(|node| {
            self.is_open(node) && self.authorizer.is_listed(node, None) && !node.is_404_page()
        });

        // The first page to use a tag decides its spelling, so the order has to be a fixed one.
        nodes.sort_by(|a, b| a.tree_path().cmp(&b.tree_path()));

        let mut tags = Tags::new();
        for tag in nodes.iter().flat_map(|node| &node.attributes().tags) {
            let (_, count) = tags.entry(fold(tag)).or_insert_with(|| (tag.clone(), 0));
            *count += 1;
        }
        tags
    }
}
