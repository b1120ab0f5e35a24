//! Keeps links, ids and old URLs working after pages have moved.

use serde_json::Value;

use super::{PendingEdits, page_format};
use crate::editing::Result;
use crate::editing::queries::links::{Source, linking_to};
use crate::site::tree::bundle::Destinations;
use crate::site::{Fields, Site, SitePath, patch, references, url};

/// Whether there is a page at `path` whose source can be edited: it is readable, and is not a
/// symbolic link.
pub(super) fn is_editable_page(site: &Site, path: &SitePath) -> bool {
    site.page_in(path).is_some_and(|page| page.link.is_none() && !page.is_unreadable())
}

impl PendingEdits<'_> {
    /// Rewrites the links to and from every page that these edits have moved. Each such page also
    /// keeps its id, and its old URL redirects.
    pub(super) fn follow_moves(&mut self) -> Result<()> {
        if self.moves.is_empty() {
            return Ok(());
        }
        let before = &self.start.site;
        let after = self.site();
        let moves = std::mem::take(&mut self.moves);

        let is_moved = |file: &SitePath| moves.contains_key(file);
        let referrers = linking_to(before, self.repo, &is_moved)?;
        let mut affected: Vec<_> = referrers.into_iter().map(|page| &page.path).collect();
        affected.extend(moves.keys().filter(|old| before.page_in(old).is_some()));
        affected.sort();
        affected.dedup();

        for old in affected {
            let new = moves.get(old).unwrap_or(old);
            // A page that the actor may not edit keeps its old links, which redirect.
            if is_editable_page(&after, new) && self.authorizer.may_touch(new, false).is_ok() {
                self.relink(old, new, &after, &moves)?;
                self.keep_identity(old, new, &after)?;
            }
        }
        Ok(())
    }

    /// Rewrites each link in the page at `new`, which was at `old`, that would not lead to the
    /// same file after `moves`.
    pub(super) fn relink(
        &mut self,
        old: &SitePath,
        new: &SitePath,
        after: &Site,
        moves: &Destinations,
    ) -> Result<()> {
        let before = &self.start.site;
        let Some(old_url) = before.url_for(old) else { return Ok(()) };
        let Some(new_url) = after.url_for(new) else { return Ok(()) };

        let mut rewrite = |link: &str| {
            // A picture that was added by these same edits is not in the old site.
            let old_target = before.target_of(&old_url, link).or_else(|| {
                file_named_by(&old_url, link).filter(|file| moves.contains_key(file))
            })?;
            let target = moves.get(&old_target).unwrap_or(&old_target);
            if after.target_of(&new_url, link).as_ref() == Some(target) {
                return None;
            }

            // A parenthesis could end a Markdown link early.
            let target_url = after.url_for(target)?.replace('(', "%28").replace(')', "%29");
            let (_, query_and_fragment) = url::split_tail(link);
            Some(target_url + query_and_fragment)
        };

        let format = page_format(new)?;
        let source = Source::of(&self.bytes(new)?, format);
        let body = references::in_text(&source.body, format, &mut rewrite);
        let attributes = references::in_attributes(&self.stored(new)?.merged(), &mut rewrite);
        self.patch_page(new, attributes, (body != source.body).then_some(&body))
    }

    /// Writes into a moved page what it got from its old path: its id, its date, and its old URL
    /// as an alias.
    fn keep_identity(&mut self, old: &SitePath, new: &SitePath, after: &Site) -> Result<()> {
        let before = &self.start.site;
        let Some(old_node) = before.node_of(old) else { return Ok(()) };
        let Some(new_node) = after.node_of(new) else { return Ok(()) };
        let mut attributes = Fields::new();

        // Nobody knows the id or the URL of a page that was never published.
        let was_published = self.authorizer.published().files().contains_key(old);
        if was_published
            && old_node.id() != new_node.id()
            && patch::value_of(&self.stored(new)?.merged(), "id").is_none()
        {
            attributes.insert("id".into(), old_node.id().into());
        }

        // A date that the page has lost came from its old name, or its old folder's defaults.
        if let Some(date) = old_node.attributes().date
            && new_node.attributes().date.is_none()
        {
            let date = before.settings().timezone.to_datetime(date).to_string();
            attributes.insert("date".into(), date.trim_end_matches("T00:00:00").into());
        }

        // A page that moves back to an earlier URL must not redirect to itself.
        let mut aliases = new_node.attributes().aliases.clone();
        aliases.retain(|alias| comparable(alias) != comparable(&new_node.url()));
        if was_published && old_node.url() != new_node.url() && !old_node.is_home() {
            aliases.push(old_node.url().into());
        }
        if aliases != new_node.attributes().aliases {
            let value = if aliases.is_empty() { Value::Null } else { aliases.into() };
            attributes.insert("aliases".into(), value);
        }

        self.patch_page(new, attributes, None)
    }
}

/// The file whose path is spelled by `link`, followed from the URL `from`. It need not exist.
fn file_named_by(from: &str, link: &str) -> Option<SitePath> {
    let absolute = url::resolve(from, link);
    let (path, _) = url::split_tail(&absolute);
    SitePath::new(&format!("content{}", url::decode(path)?)).ok()
}

/// A URL's path without escapes or outer slashes, so that its different spellings are equal.
fn comparable(address: &str) -> Option<String> {
    url::decode(address).map(|address| address.trim_matches('/').to_owned())
}
