//! Writes down as attributes what another tool knew without them: where a page was, and whether it
//! was public.

use super::ImportRun;
use super::tools::Tool;
use super::unpublished::{Schedule, Unpublished};
use crate::site::{Fields, Node, address_key, fold_key, patch, url};

/// What an imported page needs in order to behave as it did on the old site.
#[derive(Default)]
pub struct Implied {
    pub attributes: Fields,
    /// The old addresses that lead to the page only because of those attributes.
    pub addresses: Vec<String>,
    /// Remarks for the import's report.
    pub notes: Vec<String>,
}

impl Implied {
    /// Adds the attributes that keep the page from visitors as the old site did.
    pub fn add_guards(&mut self, node: &Node<'_>, name: &str, unpublished: &Unpublished) {
        let own = node.attributes();
        if unpublished.needs_disabling(name) && !own.disabled {
            self.attributes.insert("enabled".into(), false.into());
            self.notes
                .push("What the old site did not publish is hidden, with all below it".into());
        }

        let Schedule { publish_at, expire_at } = unpublished.schedule_of(name);
        if let Some(start) = publish_at.filter(|start| own.publish_at < Some(*start)) {
            self.attributes.insert("publish_at".into(), start.to_string().into());
        }
        if let Some(end) = expire_at.filter(|end| own.expire_at.is_none_or(|own| own > *end)) {
            self.attributes.insert("expire_at".into(), end.to_string().into());
        }

        if unpublished.is_unlisted(name) && unpublished.reason_to_hide(name).is_none() {
            let flags = [("nav", false), ("search", false), ("noindex", true)];
            self.attributes.extend(flags.map(|(key, flag)| (key.into(), flag.into())));
            let note =
                "What the old site did not list is kept out of menus, search and the sitemap";
            self.notes.push(note.into());
        }
    }
}

impl ImportRun<'_> {
    /// `stored` is what the page's files say, and `name` is its path on the old site.
    pub(super) fn implied(
        &self,
        node: &Node<'_>,
        stored: &Fields,
        name: &str,
        tool: &Tool,
    ) -> Implied {
        let mut implied = Implied::default();
        if node.attributes().date.is_none()
            && patch::value_of(stored, "date").is_none()
            && let Some(named) = tool.date_in(name)
        {
            implied.attributes.insert("date".into(), named.to_string().into());
        }

        match self.lost_addresses(node, stored, name, tool) {
            Ok(addresses) => implied.addresses = addresses,
            Err(part) => implied.notes.push(format!(
                "The old address is lost where `{part}` in its pattern could not be filled in"
            )),
        }
        implied.attributes.extend(address_attributes(node, stored, tool, &implied.addresses));
        implied
    }

    /// The page's old addresses that would not lead to it. The error is the part of the tool's
    /// address pattern that could not be filled in.
    fn lost_addresses(
        &self,
        node: &Node<'_>,
        stored: &Fields,
        name: &str,
        tool: &Tool,
    ) -> Result<Vec<String>, String> {
        if node.is_top() || node.page().is_some_and(|page| page.is_translation) {
            return Ok(Vec::new());
        }
        let url_key = node.attributes().placement.url.as_ref().map(|url| address_key(url));
        let leads_here = |address: &str| {
            let found = node.site().page_at(&url::encode(address));
            found.is_some_and(|found| found.tree_path() == node.tree_path())
        };
        Ok(tool
            .addresses(name, stored)?
            .into_iter()
            .filter(|address| url_key.as_ref().is_none_or(|key| *key != address_key(address)))
            .map(|address| format!("{}/{address}", self.prefix()))
            .filter(|address| !(leads_here(address) || address_key(address).is_empty()))
            .collect())
    }
}

/// The `url` and `aliases` that make the `lost` addresses lead to the page. The first address is
/// its `url` if that key is free.
fn address_attributes(node: &Node<'_>, stored: &Fields, tool: &Tool, lost: &[String]) -> Fields {
    let attributes = node.attributes();
    let escaped =
        |address: &String| address.replace('%', "%25").replace('#', "%23").replace('?', "%3F");
    let mut lost = lost.iter().map(escaped);
    let mut added = Fields::new();

    // A `url` that meant something else to the tool is a custom field, and stays.
    let is_url_free = !matches!(tool, Tool::Markdown)
        && attributes.placement.url.as_ref().is_none_or(|pattern| pattern.contains(':'))
        && !stored.iter().any(|(key, value)| fold_key(key) == "url" && !value.is_null());
    if is_url_free && let Some(address) = lost.next() {
        added.insert("url".into(), address.into());
    }

    // Hugo resolves an alias without an opening slash from the page's folder.
    let base = format!("/{}", node.tree_path().without_slash());
    let resolved = attributes.aliases.iter().map(|alias| match tool {
        Tool::Hugo(_) => url::resolve(&base, alias),
        _ => alias.clone(),
    });
    let aliases: Vec<_> = resolved.chain(lost).collect();
    if aliases != attributes.aliases {
        added.insert("aliases".into(), aliases.into());
    }
    added
}
