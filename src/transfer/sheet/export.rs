//! A page as a row. An import compares with the same row, so what is untouched changes nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use rayon::prelude::*;
use serde_json::Value;

use super::SheetFormat;
use super::columns::{self, Column, cell_for, folded, usual};
use crate::editing::Draft;
use crate::editing::{Context, EditError, Result};
use crate::site::{Blobs, Fields, MAX_SOURCE_BYTES, Node, Page, SitePath, body_of, url};
use crate::store::StoreError;

/// The attributes that the fixed columns stand for.
const IN_FIXED_COLUMNS: [&str; 4] = ["id", "title", "slug", "parents"];

pub struct PageRow<'s> {
    pub node: Node<'s>,
    pub page: &'s Page,
    pub attributes: Fields,
    pub body: String,
}

/// A URL as people read it, unless that would make it mean another.
fn legible(address: &str) -> String {
    url::decode(address)
        .filter(|plain| !plain.contains([';', '%', '?', '#']))
        .map_or(address.into(), Into::into)
}

impl<'s> PageRow<'s> {
    pub fn of(node: Node<'s>, draft: &Draft<'_>) -> Result<Self> {
        let page =
            node.page().ok_or_else(|| EditError::NotFound(format!("page at {}", node.url())))?;
        let (body, _) = body_of(&draft.read(page.blob, MAX_SOURCE_BYTES)?, page.format);
        Ok(Self { attributes: draft.stored(&page.path)?.merged(), body, node, page })
    }

    /// Where two pages have one id, the second goes by its file.
    fn id(&self) -> String {
        let (node, id) = (&self.node, self.node.id());
        let is_its_own = node.site().node_with_id(&id).is_some_and(|it| it.place() == node.place());
        if is_its_own { id.into() } else { self.page.path.to_string() }
    }

    pub fn slug(&self) -> String {
        let own = self.node.attributes().placement.slug.as_deref();
        own.unwrap_or(if self.node.is_top() { "" } else { self.node.name() }).to_owned()
    }

    /// Its own parent comes first.
    fn parents(&self) -> impl Iterator<Item = String> {
        let site = self.node.site();
        let others = self.node.attributes().placement.parents.iter();
        let others =
            others.map(|name| site.parent_named(name).map_or(name.clone(), |parent| parent.url()));
        self.node.parent().map(|parent| parent.url()).into_iter().chain(others)
    }

    pub fn cell(&self, column: &Column) -> Value {
        let joined = |addresses: &mut dyn Iterator<Item = String>| {
            addresses.map(|it| legible(&it)).collect::<Vec<_>>().join("; ")
        };
        let text = match column {
            Column::Id => self.id(),
            Column::Name => self.node.title(),
            Column::Slug => self.slug(),
            Column::Parents => joined(&mut self.parents()),
            Column::Urls => joined(
                &mut [self.node.url()].into_iter().chain(self.node.attributes().aliases.clone()),
            ),
            Column::Content => self.body.trim_start_matches(['\r', '\n']).trim_end().to_owned(),
            Column::Origin => return Value::Null,
            Column::Attribute(key) => {
                return self.attribute(key).map_or(Value::Null, |(_, value)| cell_for(key, &value));
            }
        };
        columns::fitted(text.into())
    }

    /// With its key as the page spells it.
    pub fn attribute(&self, key: &str) -> Option<(String, Value)> {
        let spelled = || self.attributes.iter().find(|(own, _)| folded(own) == folded(key));
        let known =
            columns::value_in_column(&self.attributes, key).map(|value| (key.to_owned(), value));
        known.or_else(|| spelled().map(|(own, value)| (own.clone(), value.clone())))
    }
}

/// The pages in `folder` that the actor may edit, with its own. Returns how many there are.
pub fn export_sheet(
    context: &Context,
    folder: &SitePath,
    format: SheetFormat,
    out: impl Write + Send,
) -> Result<usize> {
    context.authorizer().may_edit()?;
    // The sheet names the commit that it was exported from, so that must hold all that is served.
    context.commit_served()?;
    let context = context.refreshed();
    let authorizer = context.authorizer();
    let commit = context.snapshot().revision.commit;
    let site = context.site();
    let draft = Draft::new(context.repo(), context.snapshot(), authorizer);

    let (folder, mut pages) = (&site.folder_meant(folder), site.pages());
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
        .map(|node| PageRow::of(node, &draft));
    let mut rows: Vec<_> = rows.collect::<Result<_>>()?;
    rows.sort_by(|a, b| a.node.place().cmp(b.node.place()));

    let spellings: BTreeSet<_> = rows.iter().flat_map(|row| row.attributes.keys()).collect();
    let mut keys: BTreeMap<_, _> =
        spellings.into_iter().map(|key| usual(key)).map(|key| (folded(key), key)).collect();
    keys.retain(|key, _| !key.is_empty() && !IN_FIXED_COLUMNS.contains(&&**key));
    let all: Vec<_> = Column::FIXED
        .into_iter()
        .chain(keys.into_values().map(|key| Column::Attribute(key.into())))
        .collect();
    let header = all.iter().chain([&Column::Origin]).map(|it| it.header().into()).collect();
    let origin = || Value::from(commit.to_string());
    let cells = rows
        .par_iter()
        .map(|row| all.iter().map(|column| row.cell(column)).chain([origin()]).collect());
    let cells: Vec<Vec<Value>> = rayon::iter::once(header).chain(cells).collect();
    format
        .write(&cells, out)
        .map_err(|source| StoreError::Io { path: "the sheet".into(), source })?;
    Ok(rows.len())
}
