//! Matches each row of a sheet to its page and to its parents.

use std::collections::HashMap;

use super::cell::lost_digits;
use super::columns::{self, Column};
use super::compare::Difference;
use super::export::PageRow;
use super::numbers::has_lost_digits;
use super::read::{Row, Table};
use crate::editing::{PendingEdits, Result};
use crate::site::{Node, Site, SitePath, address_key, url};
use crate::transfer::import::ImportRun;

const MAX_NAME_BYTES: usize = 200;
const MAX_PARENTS: usize = 100;

/// A parent is another row, by its index, or a page that the sheet has no row for.
#[derive(Clone)]
pub enum Parent<'s> {
    Row(usize),
    Page(Box<Node<'s>>),
}

/// A row, with what it means for the page tree.
pub struct Entry<'s> {
    pub row: &'s Row,
    /// The page that the row updates. `None` if it makes a new one.
    pub old: Option<PageRow<'s>>,
    /// Set for a new page, and for one whose slug the row changes.
    pub slug: Option<String>,
    /// Set for a new page, and for one whose parents the row changes. An empty list means the
    /// folder of the import.
    pub parents: Option<Vec<Parent<'s>>>,
    /// The indexes of the rows that have to be placed first.
    pub above: Vec<usize>,
    /// Why the row cannot be imported.
    pub fault: Option<String>,
}

/// A URL in the form in which they are compared here: only its path, decoded.
fn address(typed: &str) -> String {
    let path = url::split_tail(url::split_origin(typed.trim()).1).0;
    address_key(&url::nfc(&url::decode(path).unwrap_or(path.into()))).to_owned()
}

fn addresses(cell: &str) -> Vec<String> {
    cell.split([';', '\n']).filter(|typed| !typed.trim().is_empty()).map(address).collect()
}

fn joined(parent: &str, slug: &str) -> String {
    format!("{parent}/{slug}").trim_matches('/').to_owned()
}

/// Turns a typed slug into one that is fit to name a file.
fn name_for(typed: &str) -> String {
    let last = url::nfc(address_key(typed).rsplit('/').next().unwrap_or_default());
    let is_plain = last.len() <= MAX_NAME_BYTES
        && last.contains(char::is_alphanumeric)
        && last.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
    if is_plain { last.into() } else { url::slug(&last) }
}

impl<'s> ImportRun<'s> {
    /// Makes an entry for each row, in the same order.
    pub(super) fn entries(&self, table: &'s Table) -> Vec<Entry<'s>> {
        let site = &self.start.site;
        let pending = PendingEdits::new(self.repo, self.start, self.authorizer);
        let mut entries: Vec<_> =
            table.rows.iter().map(|row| self.entry(table, row, &pending)).collect();
        reject_repeated_ids(table, &mut entries);

        let typed_parents: Vec<_> = entries.iter().map(|entry| new_parents(table, entry)).collect();
        let into = &*site.address_of_folder(&self.options.into);
        let finder = ParentFinder::new(site, into, &entries, &typed_parents);
        for (index, (entry, typed)) in entries.iter_mut().zip(typed_parents).enumerate() {
            if let Some(addresses) = typed {
                match finder.parents_of(index, &addresses) {
                    Ok(parents) => entry.parents = Some(parents),
                    Err(fault) => _ = entry.fault.get_or_insert(fault),
                }
            }
            entry.above = finder.rows_above(entry);
        }
        entries
    }

    /// Finds a row's page and slug. Its parents can be found only once every row has those.
    fn entry(&self, table: &'s Table, row: &'s Row, pending: &PendingEdits<'_>) -> Entry<'s> {
        let (old, mut fault) = match self.existing_page(table, row, pending) {
            Ok(old) => (old, row.fault.clone()),
            Err(error) => (None, Some(error.to_string())),
        };

        let typed = table.text(row, &Column::Slug);
        let slug = match &old {
            Some(old) => {
                let zone = &self.start.site.settings().timezone;
                let difference = table.compare(row, &Column::Slug, &old.slug().into(), zone);
                (!typed.is_empty() && difference == Difference::Edited).then(|| name_for(&typed))
            }
            None => match name_for(&typed) {
                slug if slug.is_empty() => Some(url::slug(&table.text(row, &Column::Name))),
                slug => Some(slug),
            },
        };

        let id = table.text(row, &Column::Id);
        if old.is_none() && has_lost_digits(&id) {
            fault.get_or_insert(lost_digits(&Column::Id.header(), &id));
        } else if slug.is_some() && has_lost_digits(&typed) {
            fault.get_or_insert(lost_digits(&Column::Slug.header(), &typed));
        } else if typed.starts_with('=') && slug.is_some() {
            let reason = "its Slug is a formula with no value: save the sheet in a program that \
                          works it out";
            fault = Some(reason.into());
        } else if slug.as_deref() == Some("") {
            let reason = "no page has its External ID, and it has no Name or Slug with a letter \
                          or a digit in it";
            fault.get_or_insert(reason.into());
        }
        Entry { row, old, slug, parents: None, above: Vec::new(), fault }
    }

    /// The page that the row updates, if there is one. It is an error if the actor may not read it.
    pub(super) fn existing_page(
        &self,
        table: &Table,
        row: &Row,
        pending: &PendingEdits<'_>,
    ) -> Result<Option<PageRow<'s>>> {
        let Some(node) = page_of(&self.start.site, table, row) else { return Ok(None) };
        if let Some(page) = node.page() {
            self.authorizer.may_read_source(&page.path)?;
        }
        PageRow::of(node, pending).map(Some)
    }
}

/// Fails all the rows that share a page or an External ID, since none of them is the obvious one.
fn reject_repeated_ids(table: &Table, entries: &mut [Entry<'_>]) {
    let mut rows_by_id = HashMap::<_, Vec<_>>::new();
    for (index, entry) in entries.iter().enumerate() {
        let id = match &entry.old {
            Some(old) => old.page.path.to_string(),
            None => table.text(entry.row, &Column::Id),
        };
        if !id.is_empty() {
            rows_by_id.entry(id).or_default().push(index);
        }
    }

    for indexes in rows_by_id.values() {
        let [first, second, ..] = indexes[..] else { continue };
        for &index in indexes {
            let other = entries[if index == first { second } else { first }].row.number;
            entries[index].fault = Some(format!("its External ID is repeated in row {other}"));
        }
    }
}

/// Finds the page that a row's External ID names, by its file's path or by its id.
pub fn page_of<'s>(site: &'s Site, table: &Table, row: &Row) -> Option<Node<'s>> {
    let id = table.text(row, &Column::Id);
    if id.is_empty() {
        return None;
    }
    if let Some(node) = page_with_rewritten_id(site, table, row) {
        return Some(node);
    }
    let by_file = SitePath::new(&id).ok().and_then(|path| site.served(&path));
    let mut node = by_file.or_else(|| site.node_with_id(&id));

    // A spreadsheet takes the leading zeros off a number.
    let is_number = table.cell(row, &Column::Id).is_some_and(serde_json::Value::is_u64)
        || (!table.is_typed() && id.parse::<u64>().is_ok());
    if node.is_none() && is_number {
        node = (1..12).find_map(|zeros| site.node_with_id(&("0".repeat(zeros) + id.as_str())));
    }
    // A program that reads the column as floats writes 7 as `7.0`.
    let whole = id.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok());
    let node = node.or_else(|| site.node_with_id(whole.filter(|_| !table.is_typed())?));
    node.filter(|node| node.page().is_some())
}

/// The page at the row's URL, if a spreadsheet could have made the row's External ID of that
/// page's. Many barcodes become `5.01235E+12`, so the ID alone cannot tell.
fn page_with_rewritten_id<'s>(site: &'s Site, table: &Table, row: &Row) -> Option<Node<'s>> {
    let address = addresses(&table.text(row, &Column::Urls)).into_iter().next()?;
    let node = site.page_named(&format!("/{}", url::encode(&address)))?;
    let id = String::from(node.id());
    if node.page().is_none() || id == table.text(row, &Column::Id) {
        return None;
    }
    let difference = table.compare(row, &Column::Id, &id.into(), &site.settings().timezone);
    (difference != Difference::Edited).then_some(node)
}

/// The addresses in a row's Parents cell. `None` if its page keeps the parents that it has.
fn new_parents(table: &Table, entry: &Entry<'_>) -> Option<Vec<String>> {
    let typed = addresses(&table.text(entry.row, &Column::Parents));
    let is_unchanged = entry.old.as_ref().is_some_and(|old| {
        typed.is_empty() || typed == addresses(&columns::text(&old.cell(&Column::Parents)))
    });
    if is_unchanged { None } else { Some(typed) }
}

/// Finds a parent by its address: among the rows first, and then in the site.
struct ParentFinder<'s, 'a> {
    site: &'s Site,
    /// The address of the import's folder.
    into: &'a str,
    /// Rows, by the address that each has or asks for.
    by_address: HashMap<String, usize>,
    /// The rows of existing pages, by tree path.
    by_tree_path: HashMap<String, usize>,
    /// The address that each row's page has before the import.
    old_addresses: HashMap<usize, String>,
    /// The rows of new pages, by slug. `None` for a slug that several have.
    by_slug: HashMap<String, Option<usize>>,
}

impl<'s, 'a> ParentFinder<'s, 'a> {
    fn new(
        site: &'s Site,
        into: &'a str,
        entries: &[Entry<'s>],
        typed_parents: &[Option<Vec<String>>],
    ) -> Self {
        let mut by_address = HashMap::new();
        let mut by_tree_path = HashMap::new();
        let mut old_addresses = HashMap::new();
        for (index, entry) in entries.iter().enumerate() {
            let Some(old) = &entry.old else { continue };
            by_tree_path.insert(old.node.tree_path().into(), index);
            by_address.insert(address(&old.node.url()), index);
            old_addresses.insert(index, address(&old.node.url()));
        }

        let mut by_slug = HashMap::new();
        for (index, (entry, typed)) in entries.iter().zip(typed_parents).enumerate() {
            let old_parent = || Some(address(&entry.old.as_ref()?.node.parent()?.url()));
            let first_typed = typed.iter().flatten().next().cloned();
            let parent = first_typed.or_else(old_parent).unwrap_or(into.into());
            let slug =
                entry.slug.clone().or(entry.old.as_ref().map(PageRow::slug)).unwrap_or_default();
            if entry.old.is_none() {
                by_slug.entry(slug.clone()).and_modify(|row| *row = None).or_insert(Some(index));
            }
            if !slug.is_empty() {
                by_address.entry(joined(&parent, &slug)).or_insert(index);
            }
        }
        Self { site, into, by_address, by_tree_path, old_addresses, by_slug }
    }

    /// Finds the parents that the row at `index` names. The error is the row's fault.
    fn parents_of(&self, index: usize, addresses: &[String]) -> Result<Vec<Parent<'s>>, String> {
        let find = |address: &String| match self.find(address) {
            Some(Parent::Row(row)) if row == index => {
                Err(format!("it cannot be its own parent, /{address}"))
            }
            Some(parent) => Ok(parent),
            None => {
                Err(format!("its parent /{address} is missing: it is neither a page nor a row"))
            }
        };
        addresses.iter().take(MAX_PARENTS).map(find).collect()
    }

    /// The rows that decide where an entry's parents are.
    fn rows_above(&self, entry: &Entry<'s>) -> Vec<usize> {
        let parents = match (&entry.parents, &entry.old) {
            (Some(parents), _) if !parents.is_empty() => parents.clone(),
            (_, Some(old)) => {
                Vec::from_iter(old.node.parent().map(|node| Parent::Page(node.into())))
            }
            (_, None) => Vec::from_iter(self.page(self.into)),
        };
        parents.iter().filter_map(|parent| self.row_at_or_above(parent)).collect()
    }

    /// Tries the address from the top of the site, then from the import's folder, then as the slug
    /// of a new page, and last as one that a page gets through a move.
    fn find(&self, address: &str) -> Option<Parent<'s>> {
        let at = |address: &str| match self.by_address.get(address) {
            // The top of the site is its folder, whichever page is shown there.
            Some(row) if !address.is_empty() => Some(Parent::Row(*row)),
            _ => self.page(address),
        };
        let slug = address.strip_prefix(&format!("{}/", self.into)).unwrap_or(address);
        at(address)
            .or_else(|| at(&joined(self.into, address)))
            .or_else(|| self.by_slug.get(slug).copied()?.map(Parent::Row))
            .or_else(|| self.moved_page(address))
    }

    /// Finds a page by the address that it will have once a row above it has moved.
    fn moved_page(&self, address: &str) -> Option<Parent<'s>> {
        let mut above =
            address.rmatch_indices('/').map(|(at, _)| address.split_at(at)).take(MAX_PARENTS);
        above.find_map(|(above, rest)| {
            self.page(&format!("{}{rest}", self.old_addresses.get(self.by_address.get(above)?)?))
        })
    }

    /// Finds an existing page, or its row if it has one.
    fn page(&self, address: &str) -> Option<Parent<'s>> {
        let node = self.site.parent_named(&format!("/{}", url::encode(address)))?;
        let row = self.by_tree_path.get(node.tree_path().as_str()).filter(|_| !node.is_top());
        Some(row.map_or_else(|| Parent::Page(node.into()), |row| Parent::Row(*row)))
    }

    /// The row of the parent, or else of its nearest ancestor that has one.
    fn row_at_or_above(&self, parent: &Parent<'s>) -> Option<usize> {
        let node = match parent {
            Parent::Row(row) => return Some(*row),
            Parent::Page(node) => node,
        };
        let mut lineage = [(**node).clone()].into_iter().chain(node.ancestors().into_iter().rev());
        lineage.find_map(|node| {
            self.by_tree_path.get(node.tree_path().as_str()).copied().filter(|_| !node.is_top())
        })
    }
}
