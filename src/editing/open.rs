//! A page as a form needs it: its own attributes, its text and its slots.

use serde::Serialize;
use serde_json::Value;

use super::{At, Cms, EditError, Result};
use crate::access::Actor;
use crate::live::Snapshot;
use crate::render::{Filled, Slot};
use crate::site::{
    Blobs, Fields, Item, MAX_SOURCE_BYTES, SitePath, body_of, parse_toml_file, patch, text,
};
use crate::store::{CommitId, Repo};

#[derive(Serialize)]
pub struct OpenPage {
    pub path: SitePath,
    /// The commit to name as the base of an edit.
    pub base: CommitId,
    /// As its files spell them, without what it inherits.
    pub attributes: Fields,
    pub body: String,
    pub slots: Vec<OpenSlot>,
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

/// What a page's front matter says, and what its attribute file says.
#[derive(Default)]
pub(super) struct Stored {
    pub within: Fields,
    pub apart: Fields,
}

impl Stored {
    pub fn read(repo: &Repo, snapshot: &Snapshot, path: &SitePath, bytes: &[u8]) -> Result<Self> {
        let unreadable = || {
            EditError::Invalid(format!(
                "the attributes of {path} cannot be read: replace the whole file instead"
            ))
        };
        let within = path
            .format()
            .and_then(|format| patch::front_matter(bytes, format))
            .ok_or_else(unreadable)?;
        let Some((file, entry)) = snapshot.site.attribute_file(path) else {
            return Ok(Self { within, apart: Fields::new() });
        };
        let source = text::decode_lines(&repo.read(entry.id, MAX_SOURCE_BYTES)?);
        Ok(Self { within, apart: parse_toml_file(file, &source).map_err(|_| unreadable())? })
    }

    pub fn merged(&self) -> Fields {
        let mut all = self.within.clone();
        all.retain(|key, _| patch::value_of(&self.apart, key).is_none());
        all.extend(self.apart.clone());
        all
    }
}

impl Cms {
    /// With the version of the site that it is in.
    pub fn open_page(
        &self,
        actor: &Actor,
        path: &SitePath,
        at: At,
    ) -> Result<(OpenPage, Snapshot)> {
        let (repo, format) = (self.store.repo(), super::edit::page_format(path)?);
        let (entry, base) = self.source(actor, path, at)?;
        let snapshot = self.live.current().snapshot.with_tree(repo, repo.tree_of(base)?)?;
        let bytes = repo.read(entry.id, MAX_SOURCE_BYTES)?;
        if !entry.is_regular() || patch::editable_text(&bytes, Some(format)).is_none() {
            return Err(EditError::Invalid(format!(
                "{path} is not text, so it cannot be edited here"
            )));
        }
        let attributes = Stored::read(repo, &snapshot, path, &bytes)?.merged();
        let body = text::LineEnd::Lf.apply(&body_of(&bytes, format).0);
        let slots = slots_of(&snapshot, path, &attributes);
        Ok((OpenPage { path: path.clone(), base, attributes, body, slots }, snapshot))
    }

    /// A page that is yet to be made.
    pub fn blank_page(&self, path: &SitePath) -> (OpenPage, Snapshot) {
        let (snapshot, attributes) =
            (Snapshot::clone(&self.live.current().snapshot), Fields::new());
        let slots = slots_of(&snapshot, path, &attributes);
        (
            OpenPage {
                path: path.clone(),
                base: snapshot.revision.commit,
                attributes,
                body: String::new(),
                slots,
            },
            snapshot,
        )
    }
}

/// The slots of a page at `path` with these attributes of its own.
pub(super) fn slots_of(snapshot: &Snapshot, path: &SitePath, own: &Fields) -> Vec<OpenSlot> {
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
