//! A page as a form needs it: its own attributes, its text and its slots.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::links::links_of;
use crate::access::Actor;
use crate::editing::draft::{Draft, page_format};
use crate::editing::{At, Cms, Edit, EditError, Result};
use crate::live::Snapshot;
use crate::render::{Filled, Renderer, Request, Slot, with_links};
use crate::site::{Blobs, Fields, Item, MAX_SOURCE_BYTES, SitePath, body_of, patch, text, url};
use crate::store::CommitId;

#[derive(Serialize)]
pub struct OpenPage {
    pub path: SitePath,
    pub url: Option<String>,
    /// The commit to name as the base of an edit.
    pub base: CommitId,
    /// As its files spell them, without what it inherits.
    pub attributes: Fields,
    pub body: String,
    pub slots: Vec<OpenSlot>,
    /// Where new pictures for it belong.
    pub assets_folder: Option<SitePath>,
    /// For each link to a picture, an address at which this person can see it now.
    pub pictures: BTreeMap<String, String>,
}

#[derive(Serialize)]
pub struct OpenSlot {
    #[serde(flatten)]
    pub declared: Slot,
    /// `None` if this page does not fill it.
    pub filled: Option<Filled>,
    /// Why what is stored cannot be read.
    pub error: Option<String>,
}

impl Cms {
    /// With the version of the site that it is in.
    pub fn open_page(
        &self,
        actor: &Actor,
        path: &SitePath,
        at: At,
    ) -> Result<(OpenPage, Snapshot)> {
        let (repo, format, authorizer) =
            (self.store.repo(), page_format(path)?, self.authorizer(actor));
        let (entry, base) = self.source(actor, path, at)?;
        let snapshot = self.live.current().snapshot.with_tree(repo, repo.tree_of(base)?)?;
        let (site, bytes) = (&snapshot.site, repo.read(entry.id, MAX_SOURCE_BYTES)?);
        if patch::editable_text(&bytes, Some(format)).is_none() {
            return Err(EditError::Invalid(format!(
                "{path} is not text, so it cannot be edited here"
            )));
        }
        let attributes = Draft::new(repo, &snapshot, &authorizer).stored(path)?.merged();
        let url = site.url_for(path);
        let links =
            site.page_in(path).map(|page| links_of(site, &**repo, page)).unwrap_or_default();
        let picture = |link: String| {
            Some((
                link.clone(),
                self.picture_in(site, &authorizer, &site.target_of(url.as_ref()?, &link)?)?,
            ))
        };
        let page = OpenPage {
            pictures: links.into_iter().filter_map(picture).collect(),
            body: text::LineEnd::Lf.apply(&body_of(&bytes, format).0),
            slots: slots_of(&snapshot, path, &attributes),
            assets_folder: snapshot.site.assets_folder(path),
            path: path.clone(),
            url,
            base,
            attributes,
        };
        Ok((page, snapshot))
    }

    /// A page that is yet to be made.
    pub fn blank_page(&self, path: &SitePath) -> (OpenPage, Snapshot) {
        let snapshot = Snapshot::clone(&self.live.current().snapshot);
        let (url, attributes, body, pictures) = Default::default();
        let (base, slots) = (snapshot.revision.commit, slots_of(&snapshot, path, &attributes));
        let assets_folder = snapshot.site.assets_folder(path);
        (
            OpenPage {
                path: path.clone(),
                url,
                base,
                attributes,
                body,
                slots,
                assets_folder,
                pictures,
            },
            snapshot,
        )
    }

    /// The page at `path` as `edits` to `start` would leave it. Nothing is stored.
    pub fn try_out(
        &self,
        actor: &Actor,
        start: &Snapshot,
        path: &SitePath,
        edits: &[(SitePath, Edit)],
    ) -> Result<String> {
        let authorizer = self.authorizer(actor);
        let mut draft = Draft::new(self.store.repo(), start, &authorizer);
        for (path, edit) in edits {
            authorizer.may_touch(path, false)?;
            draft.apply(path, edit)?;
        }
        let site = draft.site();
        let node = site.node_of(path).ok_or_else(|| EditError::NotFound(format!("page {path}")))?;
        let previewer = authorizer.clone().in_preview(site.clone());
        let renderer = Renderer {
            site: &site,
            blobs: &draft,
            ..start.renderer(self.store.repo(), &previewer)
        };
        let html = renderer.page(&node, &Request::new(&node.url()))?.html;
        Ok(with_links(&html, |link| {
            let picture = site
                .target_of(&node.url(), link)
                .and_then(|file| self.picture_in(&site, &authorizer, &file));
            picture
                .map_or_else(|| url::resolve(&node.url(), link), |it| it + url::split_tail(link).1)
        }))
    }
}

/// The slots of a page at `path` with these attributes of its own.
pub(in crate::editing) fn slots_of(
    snapshot: &Snapshot,
    path: &SitePath,
    own: &Fields,
) -> Vec<OpenSlot> {
    let settings = snapshot.site.settings();
    let mut attributes = settings.defaults_for(Item::File(path));
    attributes.overlay(own, &settings.timezone);
    let stored = patch::value_of(own, "slots").unwrap_or(Value::Null);
    let open = |declared: Slot| {
        let read = stored
            .get(&declared.name)
            .map(|stored| snapshot.editors().read(stored, &declared.editor));
        OpenSlot {
            error: read.clone().and_then(std::result::Result::err),
            filled: read.and_then(std::result::Result::ok),
            declared,
        }
    };
    snapshot.layouts.slots_for(&attributes).into_iter().map(open).collect()
}
