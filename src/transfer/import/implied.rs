//! The attributes that say what another tool knew without them: where a page was, and whether it
//! was public.

use jiff::Timestamp;

use super::ImportRun;
use super::tools::Tool;
use crate::site::{Fields, Node, SitePath, address_key, fold_key, patch, url};

/// What a page needs to be as it was.
#[derive(Default)]
pub struct Implied {
    pub attributes: Fields,
    /// The old addresses that only those attributes lead to.
    pub addresses: Vec<String>,
    pub notes: Vec<String>,
}

impl ImportRun<'_> {
    /// `own` is what its files say, and `name` what it was called.
    pub(super) fn implied(
        &self,
        node: &Node<'_>,
        own: &Fields,
        name: &str,
        tool: &Tool,
    ) -> Implied {
        let (has, mut implied) = (node.attributes(), Implied::default());
        if tool.hides(name, own, is_resource(node)) && !has.disabled {
            implied.attributes.insert("enabled".into(), false.into());
            implied
                .notes
                .push("What the old site did not publish is hidden, with all below it".into());
        }
        let named = tool.date_in(name).filter(|_| patch::value_of(own, "date").is_none());
        let named = named.filter(|_| has.date.is_none());
        implied.attributes.extend(named.map(|date| ("date".into(), date.to_string().into())));
        let zone = &node.site().settings().timezone;
        let is_to_come = |date: &Timestamp| {
            *date > self.authorizer.now && has.publish_at.is_none() && tool.waits_for_date(name)
        };
        let date = has.date.or_else(|| zone.to_timestamp(named?.into()).ok()).filter(is_to_come);
        implied.attributes.extend(date.map(|date| ("publish_at".into(), date.to_string().into())));

        let addresses = self.lost_addresses(node, own, name, tool).unwrap_or_else(|part| {
            implied.notes.push(format!(
                "The old address is lost where `{part}` in its pattern could not be filled in"
            ));
            Vec::new()
        });
        // A `url` that meant something else to the tool is the site's own field, and stays.
        let is_url_free = !matches!(tool, Tool::Markdown)
            && has.placement.url.as_ref().is_none_or(|pattern| pattern.contains(':'))
            && !own.iter().any(|(key, value)| fold_key(key) == "url" && !value.is_null());
        let escaped = |it: &String| it.replace('%', "%25").replace('#', "%23").replace('?', "%3F");
        let mut others = addresses.iter().map(escaped);
        let first = is_url_free.then(|| others.next()).flatten();
        implied.attributes.extend(first.map(|address| ("url".into(), address.into())));
        // Hugo reads an alias with no slash before it from the page's folder.
        let beside = format!("/{}", node.place().trim_end_matches('/'));
        let aliases = has.aliases.iter().map(|alias| match tool {
            Tool::Hugo(_) => url::resolve(&beside, alias),
            _ => alias.clone(),
        });
        let aliases: Vec<_> = aliases.chain(others).collect();
        if aliases != has.aliases {
            implied.attributes.insert("aliases".into(), aliases.into());
        }
        Implied { addresses, ..implied }
    }

    /// Those of a page's old addresses that do not lead to it as it is.
    fn lost_addresses(
        &self,
        node: &Node<'_>,
        own: &Fields,
        name: &str,
        tool: &Tool,
    ) -> Result<Vec<String>, String> {
        let (site, has) = (node.site(), node.attributes());
        if node.is_top() || node.page().is_some_and(|page| page.is_translation) {
            return Ok(Vec::new());
        }
        let is_its_url = |address: &String| {
            has.placement.url.as_ref().is_some_and(|it| address_key(it) == address_key(address))
        };
        let leads_here = |address: &str| {
            site.page_at(&url::encode(address)).is_some_and(|it| it.place() == node.place())
        };
        let addresses = tool.addresses(name, own)?.into_iter();
        Ok(addresses
            .filter(|address| !is_its_url(address))
            .map(|address| format!("{}/{address}", self.prefix()))
            .filter(|address| !(leads_here(address) || address_key(address).is_empty()))
            .collect())
    }
}

/// Whether it is in the folder of another page's `index.md`.
fn is_resource(node: &Node<'_>) -> bool {
    let Some(page) = node.page().filter(|page| !page.is_translation) else { return false };
    let is_bundle = |folder: SitePath| {
        let index = folder.join("index.md");
        index.is_ok_and(|index| index != page.path && node.site().page_in(&index).is_some())
    };
    page.path.ancestors().any(|folder| folder.in_content().is_some() && is_bundle(folder))
}
