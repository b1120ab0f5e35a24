//! Writes down as attributes what another tool knew without them: where a page was, and whether it
//! was public.

use jiff::Timestamp;

use super::ImportRun;
use super::tools::Tool;
use crate::site::{Fields, Node, SitePath, address_key, fold_key, patch, url};

/// What an imported page needs in order to behave as it did on the old site.
#[derive(Default)]
pub struct Implied {
    pub attributes: Fields,
    /// The old addresses that lead to the page only because of those attributes.
    pub addresses: Vec<String>,
    /// Remarks for the import's report.
    pub notes: Vec<String>,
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
        if tool.hides(name, stored, is_resource(node)) && !node.attributes().disabled {
            implied.attributes.insert("enabled".into(), false.into());
            let note = "What the old site did not publish is hidden, with all below it";
            implied.notes.push(note.into());
        }

        implied.attributes.extend(self.implied_dates(node, stored, name, tool));

        match self.lost_addresses(node, stored, name, tool) {
            Ok(addresses) => implied.addresses = addresses,
            Err(part) => implied.notes.push(format!(
                "The old address is lost where `{part}` in its pattern could not be filled in"
            )),
        }
        implied.attributes.extend(address_attributes(node, stored, tool, &implied.addresses));
        implied
    }

    /// A `date` that only the file's name had, and a `publish_at` if the tool held the page back
    /// until its date.
    fn implied_dates(&self, node: &Node<'_>, stored: &Fields, name: &str, tool: &Tool) -> Fields {
        let attributes = node.attributes();
        let mut dates = Fields::new();

        let mut date = attributes.date;
        if date.is_none()
            && patch::value_of(stored, "date").is_none()
            && let Some(named) = tool.date_in(name)
        {
            dates.insert("date".into(), named.to_string().into());
            date = node.site().settings().timezone.to_timestamp(named.into()).ok();
        }

        let is_future = |date: &Timestamp| *date > self.authorizer.now;
        if let Some(date) = date.filter(is_future)
            && attributes.publish_at.is_none()
            && tool.waits_for_date(name)
        {
            dates.insert("publish_at".into(), date.to_string().into());
        }
        dates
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

/// Whether the page is in the folder of another page's `index.md`. To Hugo, it is then only a
/// resource of that page.
fn is_resource(node: &Node<'_>) -> bool {
    let Some(page) = node.page().filter(|page| !page.is_translation) else { return false };
    let has_other_index = |folder: SitePath| {
        let index = folder.join("index.md");
        index.is_ok_and(|index| index != page.path && node.site().page_in(&index).is_some())
    };
    page.path.ancestors().any(|folder| folder.in_content().is_some() && has_other_index(folder))
}
