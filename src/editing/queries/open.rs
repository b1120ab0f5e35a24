//! A page as a form needs it: its own attributes, its text and its slots.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::links::links_of;
use super::{SourceVersion, source};
use crate::editing::pending::page_format;
use crate::editing::upload_tokens::picture_url;
use crate::editing::{Context, Edit, EditError, PendingEdits, Result};
use crate::live::Snapshot;
use crate::render::{Renderer, Request, Slot, SlotValue, rewrite_links};
use crate::site::{
    Blobs, Fields, Item, MAX_SOURCE_BYTES, Site, SitePath, UrlPath, body_of, patch, text, url,
};
use crate::store::CommitId;

/// A page that has been opened for editing.
#[derive(Serialize, ToSchema)]
pub struct OpenPage {
    pub path: SitePath,
    #[schema(required = true)]
    pub url: Option<UrlPath>,
    /// The commit to name as the base of an edit.
    pub base: CommitId,
    /// Its attributes as its files spell them, without those that it inherits.
    #[schema(value_type = Object)]
    pub attributes: Fields,
    pub body: String,
    pub slots: Vec<OpenSlot>,
    /// Where new pictures for it belong.
    #[schema(required = true)]
    pub assets_folder: Option<SitePath>,
    /// For each link to a picture, a URL at which the actor can see that picture now.
    pub pictures: BTreeMap<String, String>,
}

/// A slot that the page's layouts declare, with what the page has in it.
#[derive(Serialize, ToSchema)]
pub struct OpenSlot {
    #[serde(flatten)]
    pub declared: Slot,
    /// There is nothing here if the page does not fill the slot.
    #[schema(required = true)]
    pub filled: Option<SlotValue>,
    /// Why the stored value cannot be read, if that is so.
    #[schema(required = true)]
    pub error: Option<String>,
}

/// Opens a version of the page at `path`. Also returns the version of the site that it is in.
pub fn open_page(
    context: &Context,
    path: &SitePath,
    version: SourceVersion,
) -> Result<(OpenPage, Snapshot)> {
    let repo = context.repo();
    let format = page_format(path)?;
    let (entry, base) = source(context, path, version)?;
    let snapshot = context.snapshot_of(repo.tree_of(base)?)?;

    let bytes = repo.read(entry.id, MAX_SOURCE_BYTES)?;
    if patch::editable_text(&bytes, Some(format)).is_none() {
        return Err(EditError::Invalid(format!("{path} is not text, so it cannot be edited here")));
    }
    let attributes =
        PendingEdits::new(repo, &snapshot, context.authorizer()).stored(path)?.merged();

    let page = OpenPage {
        path: path.clone(),
        url: snapshot.site.url_for(path),
        base,
        body: text::LineEnd::Lf.apply(&body_of(&bytes, format).0),
        slots: slots_of(&snapshot, path, &attributes),
        attributes,
        assets_folder: snapshot.site.assets_folder(path),
        pictures: pictures_of(context, &snapshot.site, path)?,
    };
    Ok((page, snapshot))
}

/// Like [`open_page`], for a page that is yet to be created.
pub fn blank_page(context: &Context, path: &SitePath) -> (OpenPage, Snapshot) {
    let snapshot = Snapshot::clone(context.snapshot());
    let page = OpenPage {
        path: path.clone(),
        url: None,
        base: snapshot.revision.commit,
        attributes: Fields::new(),
        body: String::new(),
        slots: slots_of(&snapshot, path, &Fields::new()),
        assets_folder: snapshot.site.assets_folder(path),
        pictures: BTreeMap::new(),
    };
    (page, snapshot)
}

/// Renders the page at `path` as it would be after making `edits` to `start`. Nothing is stored.
pub fn try_out(
    context: &Context,
    start: &Snapshot,
    path: &SitePath,
    edits: &[(SitePath, Edit)],
) -> Result<String> {
    let authorizer = context.authorizer();
    let mut pending = PendingEdits::new(context.repo(), start, authorizer);
    for (path, edit) in edits {
        authorizer.may_touch(path, false)?;
        pending.apply(path, edit)?;
    }

    let site = pending.site();
    let node = site.node_of(path).ok_or_else(|| EditError::NotFound(format!("page {path}")))?;
    let page_url = node.url();
    let previewer = authorizer.clone().with_preview(site.clone());
    let renderer =
        Renderer { site: &site, blobs: &pending, ..start.renderer(context.repo(), &previewer) };
    let html = renderer.page(&node, &Request::new(&page_url))?.html;

    // The result is shown at another URL, and its pictures may not be published yet.
    Ok(rewrite_links(&html, |link| {
        let target = site.target_of(&page_url, link);
        match target.and_then(|file| picture_url(context, &site, &file)) {
            Some(picture) => picture + url::split_tail(link).1,
            None => url::resolve(&page_url, link),
        }
    }))
}

/// The slots of a page at `path` whose own attributes are `attributes`.
pub(in crate::editing) fn slots_of(
    snapshot: &Snapshot,
    path: &SitePath,
    attributes: &Fields,
) -> Vec<OpenSlot> {
    let settings = snapshot.site.settings();
    let mut with_defaults = settings.defaults_for(Item::File(path));
    with_defaults.overlay(attributes, &settings.timezone);
    let stored = patch::value_of(attributes, "slots").unwrap_or(Value::Null);

    let open = |declared: Slot| {
        let value = stored.get(&declared.name);
        match value.map(|value| snapshot.editors().read(value, &declared.editor)) {
            Some(Ok(filled)) => OpenSlot { declared, filled: Some(filled), error: None },
            Some(Err(why)) => OpenSlot { declared, filled: None, error: Some(why) },
            None => OpenSlot { declared, filled: None, error: None },
        }
    };
    snapshot.layouts.slots_for(&with_defaults).into_iter().map(open).collect()
}

fn pictures_of(
    context: &Context,
    site: &Site,
    path: &SitePath,
) -> Result<BTreeMap<String, String>> {
    let mut pictures = BTreeMap::new();
    let Some((page, page_url)) = site.page_in(path).zip(site.url_for(path)) else {
        return Ok(pictures);
    };

    for link in links_of(site, context.repo(), page)? {
        let target = site.target_of(&page_url, &link);
        if let Some(url) = target.and_then(|file| picture_url(context, site, &file)) {
            pictures.insert(link, url);
        }
    }
    Ok(pictures)
}
