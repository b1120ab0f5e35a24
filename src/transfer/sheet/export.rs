//! Exports pages as the rows of a sheet.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use rayon::prelude::*;
use serde_json::Value;

use super::SheetFormat;
use super::columns::{self, Column, cell_for, folded, usual};
use crate::editing::PendingEdits;
use crate::editing::{Context, EditError, Result};
use crate::site::{Blobs, Fields, MAX_SOURCE_BYTES, Node, Page, SitePath, body_of, keys, url};
use crate::store::StoreError;

/// A page as a row. An import compares cells with this same row, so a cell that nobody has touched
/// changes nothing.
pub struct PageRow<'s> {
    pub node: Node<'s>,
    pub page: &'s Page,
    pub attributes: Fields,
    pub body: String,
}

/// Decodes a URL for people to read, unless it would then mean another URL or several.
fn legible(address: &str) -> String {
    url::decode(address)
        .filter(|plain| !plain.contains([';', '%', '?', '#']))
        .map_or(address.into(), Into::into)
}

impl<'s> PageRow<'s> {
    pub fn of(node: Node<'s>, pending: &PendingEdits<'_>) -> Result<Self> {
        let page =
            node.page().ok_or_else(|| EditError::NotFound(format!("page at {}", node.url())))?;
        let (body, _) = body_of(&pending.read(page.blob, MAX_SOURCE_BYTES)?, page.format);
        Ok(Self { attributes: pending.stored(&page.path)?.merged(), body, node, page })
    }

    /// The page's id, or the path of its file if that id finds another page.
    fn id(&self) -> String {
        let id = self.node.id();
        let found = self.node.site().node_with_id(&id);
        if found.is_some_and(|found| found.tree_path() == self.node.tree_path()) {
            id.into()
        } else {
            self.page.path.to_string()
        }
    }

    pub fn slug(&self) -> String {
        let stated = self.node.attributes().placement.slug.as_deref();
        stated.unwrap_or(if self.node.is_top() { "" } else { self.node.name() }).to_owned()
    }

    /// The URLs of the page's parents, starting with the one that it is stored below.
    fn parents(&self) -> impl Iterator<Item = String> {
        let site = self.node.site();
        let others = self.node.attributes().placement.parents.iter();
        let others = others.map(|name| {
            site.parent_named(name).map_or(name.clone(), |parent| String::from(parent.url()))
        });
        self.node.parent().map(|parent| String::from(parent.url())).into_iter().chain(others)
    }

    /// What an export puts in this column.
    pub fn cell(&self, column: &Column) -> Value {
        let joined = |addresses: &mut dyn Iterator<Item = String>| {
            addresses.map(|address| legible(&address)).collect::<Vec<_>>().join("; ")
        };
        let text = match column {
            Column::Id => self.id(),
            Column::Name => self.node.title(),
            Column::Slug => self.slug(),
            Column::Parents => joined(&mut self.parents()),
            Column::Urls => joined(
                &mut [String::from(self.node.url())]
                    .into_iter()
                    .chain(self.node.attributes().aliases.clone()),
            ),
            Column::Content => self.body.trim_start_matches(['\r', '\n']).trim_end().to_owned(),
            Column::Origin => return Value::Null,
            Column::Attribute(key) => {
                return self.attribute(key).map_or(Value::Null, |(_, value)| cell_for(key, &value));
            }
        };
        columns::fitted(text.into())
    }

    /// The attribute for the column of `key`: the key to set it by, and its value.
    pub fn attribute(&self, key: &str) -> Option<(String, Value)> {
        let spelled = || self.attributes.iter().find(|(name, _)| folded(name) == folded(key));
        let known =
            columns::value_in_column(&self.attributes, key).map(|value| (key.to_owned(), value));
        known.or_else(|| spelled().map(|(name, value)| (name.clone(), value.clone())))
    }
}

/// Writes a row for each page in `folder` that the actor may edit, and for the folder's own page.
/// Returns how many pages that is.
pub fn export_sheet(
    context: &Context,
    folder: &SitePath,
    format: SheetFormat,
    out: impl Write + Send,
) -> Result<usize> {
    context.authorizer().may_use_editing_tools()?;
    // The sheet names the commit that it was exported from, so that must hold all that is served.
    context.commit_served()?;
    let context = context.refreshed();
    let authorizer = context.authorizer();
    let commit = context.snapshot().revision.commit;
    let site = context.site();
    let pending = PendingEdits::new(context.repo(), context.snapshot(), authorizer);

    let folder = &site.resolve_folder(folder);
    let mut pages = site.pages();
    pages.retain(|page| {
        let is_inside = page.path.starts_with(folder)
            || site.assets_folder(&page.path).as_ref() == Some(folder);
        is_inside
            && page.link.is_none()
            && !page.is_unreadable()
            && authorizer.may_read_source(&page.path).is_ok()
    });
    if pages.is_empty() && folder.in_content().is_some() {
        return Err(EditError::NotFound(format!("page in {folder}")));
    }

    let rows = pages
        .par_iter()
        .filter_map(|page| site.served(&page.path))
        .map(|node| PageRow::of(node, &pending));
    let mut rows: Vec<_> = rows.collect::<Result<_>>()?;
    rows.sort_by(|a, b| a.node.tree_path().cmp(&b.node.tree_path()));

    format
        .write(&cells_of(&rows, &commit.to_string()), out)
        .map_err(|source| StoreError::Io { path: "the sheet".into(), source })?;
    Ok(rows.len())
}

/// The fixed columns, and then one for each attribute that any of the pages has.
fn columns_for(rows: &[PageRow<'_>]) -> Vec<Column> {
    let spellings: BTreeSet<_> = rows.iter().flat_map(|row| row.attributes.keys()).collect();
    let mut by_folded: BTreeMap<_, _> =
        spellings.into_iter().map(|key| usual(key)).map(|key| (folded(key), key)).collect();
    by_folded.retain(|key, _| !key.is_empty() && !has_fixed_column(key));

    let attributes = by_folded.into_values().map(|key| Column::Attribute(key.into()));
    Column::FIXED.into_iter().chain(attributes).collect()
}

/// Whether `key` is a built-in attribute that a fixed column stands for, as Name does for `title`.
/// A custom field with such a header, like `name`, still needs a column.
fn has_fixed_column(key: &str) -> bool {
    keys::known(key).is_some()
        && Column::headed(key).is_some_and(|column| Column::FIXED.contains(&column))
}

/// The header and the rows. Each row ends with the commit that it is exported from.
fn cells_of(rows: &[PageRow<'_>], commit: &str) -> Vec<Vec<Value>> {
    let columns = columns_for(rows);
    let header: Vec<Value> =
        columns.iter().chain([&Column::Origin]).map(|column| column.header().into()).collect();
    let cells = rows.par_iter().map(|row| {
        columns.iter().map(|column| row.cell(column)).chain([Value::from(commit)]).collect()
    });
    rayon::iter::once(header).chain(cells).collect()
}
