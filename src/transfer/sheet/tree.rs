//! Which page each row is, which are its parents, and an order in which parents come first.

use std::collections::{HashMap, HashSet};

use super::columns::{self, Column};
use super::export::PageRow;
use super::read::{Row, Table};
use crate::editing::Draft;
use crate::site::{Node, Site, SitePath, address_key, url};
use crate::transfer::import::ImportRun;

const MAX_NAME_BYTES: usize = 200;
const MAX_PARENTS: usize = 100;

#[derive(Clone)]
pub enum Parent<'s> {
    Row(usize),
    Page(Box<Node<'s>>),
}

pub struct Entry<'s> {
    pub row: &'s Row,
    pub old: Option<PageRow<'s>>,
    /// For a new page, or one whose slug the row changes.
    pub slug: Option<String>,
    /// The same for its parents. None at all is the folder of the import.
    pub parents: Option<Vec<Parent<'s>>>,
    /// The rows that have to be placed first.
    pub above: Vec<usize>,
    pub fault: Option<String>,
}

fn address(typed: &str) -> String {
    let path = url::split_tail(url::split_origin(typed.trim()).1).0;
    address_key(&url::nfc(&url::decode(path).unwrap_or(path.into()))).to_owned()
}

fn addresses(cell: &str) -> Vec<String> {
    cell.split([';', '\n']).filter(|it| !it.trim().is_empty()).map(address).collect()
}

fn joined(parent: &str, slug: &str) -> String {
    format!("{parent}/{slug}").trim_matches('/').to_owned()
}

/// A slug that is fit to name a file.
fn name_for(typed: &str) -> String {
    let last = url::nfc(address_key(typed).rsplit('/').next().unwrap_or_default());
    let is_plain = last.len() <= MAX_NAME_BYTES
        && last.contains(char::is_alphanumeric)
        && last.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
    if is_plain { last.into() } else { url::slug(&last) }
}

impl<'s> ImportRun<'s> {
    pub(super) fn entries(&self, table: &'s Table) -> Vec<Entry<'s>> {
        let (site, draft) = (&self.start.site, Draft::new(self.repo, self.start, self.authorizer));
        let mut entries: Vec<_> =
            table.rows.iter().map(|row| self.entry(table, row, &draft)).collect();
        let mut by_id = HashMap::<_, Vec<_>>::new();
        for (index, entry) in entries.iter().enumerate() {
            let id = entry.old.as_ref().map_or_else(
                || table.text(entry.row, &Column::Id),
                |old| old.page.path.to_string(),
            );
            by_id.entry(id).or_default().push(index);
        }
        for rows in
            by_id.iter().filter(|(id, rows)| !id.is_empty() && rows.len() > 1).map(|(_, rows)| rows)
        {
            for index in rows {
                let other = entries[rows[usize::from(*index == rows[0])]].row.number;
                entries[*index].fault = Some(format!("its External ID is repeated in row {other}"));
            }
        }
        let typed: Vec<_> = entries.iter().map(|entry| new_parents(table, entry)).collect();
        let into = &*site.address_of_folder(&self.asked.into);
        let directory = Directory::of(site, into, &entries, &typed);
        for (index, (entry, typed)) in entries.iter_mut().zip(typed).enumerate() {
            let find = |address: &String| match directory.find(address) {
                Some(Parent::Row(row)) if row == index => {
                    Err(format!("it cannot be its own parent, /{address}"))
                }
                found => found.ok_or_else(|| {
                    format!("its parent /{address} is missing: it is neither a page nor a row")
                }),
            };
            match typed.map(|typed| typed.iter().take(MAX_PARENTS).map(find).collect()).transpose()
            {
                Ok(parents) => entry.parents = parents,
                Err(fault) => _ = entry.fault.get_or_insert(fault),
            }
            let own = entry
                .old
                .as_ref()
                .and_then(|old| old.node.parent())
                .map(|node| Parent::Page(node.into()));
            let own = own.or_else(|| directory.page(into).filter(|_| entry.old.is_none()));
            let parents =
                entry.parents.clone().filter(|all| !all.is_empty()).unwrap_or(Vec::from_iter(own));
            entry.above =
                parents.iter().filter_map(|parent| directory.row_at_or_above(parent)).collect();
        }
        entries
    }

    fn entry(&self, table: &'s Table, row: &'s Row, draft: &Draft<'_>) -> Entry<'s> {
        let (site, node) = (&self.start.site, page_of(&self.start.site, table, row));
        let open = |node: Node<'s>| {
            node.page().map(|page| self.authorizer.may_read_source(&page.path)).transpose()?;
            PageRow::of(node, draft)
        };
        let (old, mut fault) = match node.map(open).transpose() {
            Ok(old) => (old, row.fault.clone()),
            Err(error) => (None, Some(error.to_string())),
        };
        let typed = table.text(row, &Column::Slug);
        let slug = match &old {
            Some(old) => {
                let new = table.changed(
                    row,
                    &Column::Slug,
                    &old.slug().into(),
                    &site.settings().timezone,
                );
                (!typed.is_empty() && new.is_some()).then(|| name_for(&typed))
            }
            None => [name_for(&typed), url::slug(&table.text(row, &Column::Name))]
                .into_iter()
                .find(|slug| !slug.is_empty())
                .or(Some(String::new())),
        };
        if typed.starts_with('=') && slug.is_some() {
            fault = Some("its Slug is a formula with no value: save the sheet in a program that works it out".into());
        } else if slug.as_deref() == Some("") {
            fault.get_or_insert("no page has its External ID, and it has no Name or Slug with a letter or a digit in it".into());
        }
        Entry { row, old, slug, parents: None, above: Vec::new(), fault }
    }
}

/// The page that has the row's External ID.
pub fn page_of<'s>(site: &'s Site, table: &Table, row: &Row) -> Option<Node<'s>> {
    let id = table.text(row, &Column::Id);
    let by_file = SitePath::new(&id).ok().and_then(|path| site.served(&path));
    // A spreadsheet takes the zeros off a number.
    let is_number = table.cell(row, &Column::Id).is_some_and(serde_json::Value::is_u64)
        || !table.is_typed && id.parse::<u64>().is_ok();
    let padded = || {
        (1..12)
            .filter(|_| is_number)
            .find_map(|zeros| site.node_with_id(&("0".repeat(zeros) + id.as_str())))
    };
    by_file
        .or_else(|| site.node_with_id(&id))
        .or_else(padded)
        .filter(|node| !id.is_empty() && node.page().is_some())
}

/// `None` where a page keeps the parents that it has.
fn new_parents(table: &Table, entry: &Entry<'_>) -> Option<Vec<String>> {
    let typed = addresses(&table.text(entry.row, &Column::Parents));
    let is_as_it_was = |old: &PageRow<'_>| {
        typed.is_empty() || typed == addresses(&columns::text(&old.cell(&Column::Parents)))
    };
    (!entry.old.as_ref().is_some_and(is_as_it_was)).then_some(typed)
}

/// Finds a parent among the rows, by the address that each asks for, and then in the site.
struct Directory<'s, 'a> {
    site: &'s Site,
    into: &'a str,
    by_address: HashMap<String, usize>,
    by_place: HashMap<String, usize>,
    was_at: HashMap<usize, String>,
    /// New rows. `None` for a slug that several have.
    by_slug: HashMap<String, Option<usize>>,
}

impl<'s, 'a> Directory<'s, 'a> {
    fn of(
        site: &'s Site,
        into: &'a str,
        entries: &[Entry<'s>],
        typed: &[Option<Vec<String>>],
    ) -> Self {
        let (by_address, by_place, was_at, by_slug) = Default::default();
        let mut all = Self { site, into, by_address, by_place, was_at, by_slug };
        for (index, old) in entries
            .iter()
            .enumerate()
            .filter_map(|(index, entry)| Some((index, entry.old.as_ref()?)))
        {
            all.by_place.insert(old.node.place().into(), index);
            all.by_address.insert(address(&old.node.url()), index);
            all.was_at.insert(index, address(&old.node.url()));
        }
        for (index, (entry, typed)) in entries.iter().zip(typed).enumerate() {
            let own = || Some(address(&entry.old.as_ref()?.node.parent()?.url()));
            let parent = typed.iter().flatten().next().cloned().or_else(own).unwrap_or(into.into());
            let slug =
                entry.slug.clone().or(entry.old.as_ref().map(PageRow::slug)).unwrap_or_default();
            if entry.old.is_none() {
                all.by_slug
                    .entry(slug.clone())
                    .and_modify(|row| *row = None)
                    .or_insert(Some(index));
            }
            if !slug.is_empty() {
                all.by_address.entry(joined(&parent, &slug)).or_insert(index);
            }
        }
        all
    }

    fn find(&self, address: &str) -> Option<Parent<'s>> {
        // The top of the site is its folder, whichever page is shown there.
        let at = |address: &str| {
            self.by_address
                .get(address)
                .filter(|_| !address.is_empty())
                .copied()
                .map(Parent::Row)
                .or_else(|| self.page(address))
        };
        let slug = address.strip_prefix(&format!("{}/", self.into)).unwrap_or(address);
        at(address)
            .or_else(|| at(&joined(self.into, address)))
            .or_else(|| self.by_slug.get(slug).copied()?.map(Parent::Row))
            .or_else(|| self.carried(address))
    }

    /// A page by the address that it will have, once a row above it has moved.
    fn carried(&self, address: &str) -> Option<Parent<'s>> {
        let mut above =
            address.rmatch_indices('/').map(|(at, _)| address.split_at(at)).take(MAX_PARENTS);
        above.find_map(|(above, rest)| {
            self.page(&format!("{}{rest}", self.was_at.get(self.by_address.get(above)?)?))
        })
    }

    fn page(&self, address: &str) -> Option<Parent<'s>> {
        let node = self.site.parent_named(&format!("/{}", url::encode(address)))?;
        let row = self.by_place.get(node.place()).filter(|_| !node.is_top());
        Some(row.map_or_else(|| Parent::Page(node.into()), |row| Parent::Row(*row)))
    }

    fn row_at_or_above(&self, parent: &Parent<'s>) -> Option<usize> {
        let node = match parent {
            Parent::Row(row) => return Some(*row),
            Parent::Page(node) => node,
        };
        let mut line = [(**node).clone()].into_iter().chain(node.ancestors().into_iter().rev());
        line.find_map(|node| self.by_place.get(node.place()).copied().filter(|_| !node.is_top()))
    }
}

/// Parents first. The rows of a cycle are given their fault, and come before those below them.
pub fn in_order(entries: &mut [Entry<'_>]) -> Vec<usize> {
    let above: Vec<_> = entries.iter().map(|entry| entry.above.clone()).collect();
    let mut below = vec![Vec::new(); above.len()];
    above
        .iter()
        .enumerate()
        .for_each(|(row, parents)| parents.iter().for_each(|parent| below[*parent].push(row)));
    let mut order = peeled(&above, &below);
    let placed: HashSet<_> = order.iter().copied().collect();
    let mut outside = peeled(&below, &above);
    outside.retain(|row| !placed.contains(row));
    let is_outside: HashSet<_> = outside.iter().copied().collect();
    for row in (0..entries.len()).filter(|row| !placed.contains(row) && !is_outside.contains(row)) {
        entries[row].fault.get_or_insert("its parents lead back to it, in a cycle".into());
        order.push(row);
    }
    order.extend(outside.into_iter().rev());
    order
}

/// Each row once all that it `needs` have come, the earliest first. One on a cycle never comes.
fn peeled(needs: &[Vec<usize>], frees: &[Vec<usize>]) -> Vec<usize> {
    let mut waiting: Vec<_> = needs.iter().map(Vec::len).collect();
    let mut ready: std::collections::BTreeSet<_> =
        (0..needs.len()).filter(|row| waiting[*row] == 0).collect();
    let next = || {
        let row = ready.pop_first()?;
        for other in &frees[row] {
            waiting[*other] -= 1;
            ready.extend((waiting[*other] == 0).then_some(*other));
        }
        Some(row)
    };
    std::iter::from_fn(next).collect()
}
