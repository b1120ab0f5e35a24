//! What someone asks of one file, and the files that come of it.

use std::collections::BTreeMap;

use serde_json::Value;

use super::open::{Stored, slots_of};
use super::{EditError, Result};
use crate::live::Snapshot;
use crate::render::Filled;
use crate::site::{
    Blobs, Fields, FileChanges, FileEntry, Format, MAX_SOURCE_BYTES, SitePath, body_of,
    is_complete_document, patch, url,
};
use crate::store::Repo;

pub enum Edit {
    Bytes(Vec<u8>),
    /// The whole text, from a form. The file keeps its encoding and line ends.
    Typed(String),
    /// What the repository holds already, or no file, whether or not there is one now.
    Stored(Option<FileEntry>),
    Delete,
    Page(PageEdit),
}

/// Changes part of a page. Every other byte stays.
#[derive(Default)]
pub struct PageEdit {
    /// `null` removes a key.
    pub attributes: Fields,
    /// `None` empties a slot. Those that are not named stay.
    pub slots: BTreeMap<String, Option<Filled>>,
    pub body: Option<String>,
    pub move_to: Option<SitePath>,
    /// Whether the page is to be made, and so must not exist.
    pub is_new: bool,
}

impl Edit {
    /// Whether this could wipe out an edit that its author has not seen.
    pub(super) fn overwrites(&self) -> bool {
        !matches!(self, Self::Page(PageEdit { body: None, .. } | PageEdit { is_new: true, .. }))
    }

    /// Every path that this may change, given that it is for `path`.
    pub(super) fn paths(&self, path: &SitePath) -> Vec<SitePath> {
        let Self::Page(page) = self else { return vec![path.clone()] };
        let pages = [path].into_iter().chain(&page.move_to);
        pages.flat_map(|page| [Some(page.clone()), page.attribute_file()]).flatten().collect()
    }
}

/// Turns edits into changes to one version of the site.
pub(super) struct Draft<'a> {
    pub repo: &'a Repo,
    pub start: &'a Snapshot,
    pub changes: FileChanges,
}

impl Draft<'_> {
    pub fn apply(&mut self, path: &SitePath, edit: &Edit) -> Result<()> {
        match edit {
            Edit::Bytes(bytes) => self.write(path, bytes, self.entry(path)?),
            Edit::Typed(text) => self.write(
                path,
                &patch::whole_text(&self.read(path)?, path.format(), text),
                self.entry(path)?,
            ),
            Edit::Stored(entry) => self.set(path, *entry),
            Edit::Delete if self.entry(path)?.is_none() => {
                Err(EditError::NotFound(format!("file {path}")))
            }
            Edit::Delete => self.set(path, None),
            Edit::Page(edit) => self.edit_page(path, edit),
        }
    }

    fn entry(&self, path: &SitePath) -> Result<Option<FileEntry>> {
        Ok(self.repo.entry(self.start.revision.tree, path)?)
    }

    /// No bytes, if there is no such file.
    fn read(&self, path: &SitePath) -> Result<Vec<u8>> {
        match self.entry(path)? {
            Some(entry) if entry.is_regular() => Ok(self.repo.read(entry.id, MAX_SOURCE_BYTES)?),
            Some(_) => {
                Err(EditError::Invalid(format!("{path} is a link: edit the file that it leads to")))
            }
            None => Ok(Vec::new()),
        }
    }

    fn write(&mut self, path: &SitePath, bytes: &[u8], like: Option<FileEntry>) -> Result<()> {
        let is_page = path.format().is_some_and(|format| format != Format::Text);
        if is_page && bytes.len() as u64 > MAX_SOURCE_BYTES {
            return Err(EditError::TooLarge(format!(
                "{path} has {} bytes, and a page can have 16 MB at most",
                bytes.len()
            )));
        }
        let id = self.repo.write_blob(bytes)?;
        self.set(
            path,
            Some(
                like.filter(|old| old.is_regular())
                    .map_or(FileEntry::plain(id), |old| FileEntry { id, ..old }),
            ),
        )
    }

    fn set(&mut self, path: &SitePath, entry: Option<FileEntry>) -> Result<()> {
        if entry != self.entry(path)? && self.changes.insert(path.clone(), entry).is_some() {
            return Err(EditError::Invalid(format!("{path} is named twice")));
        }
        Ok(())
    }

    fn edit_page(&mut self, path: &SitePath, edit: &PageEdit) -> Result<()> {
        let format = page_format(path)?;
        let old = self.entry(path)?;
        if edit.is_new {
            self.check_free(path)?;
        } else if old.is_none() {
            return Err(EditError::NotFound(format!("page {path}")));
        }
        let mut attributes = edit.attributes.clone();
        let target = edit.move_to.as_ref().filter(|target| *target != path);
        if let Some(target) = target {
            self.note_move(path, target, &mut attributes)?;
        }

        let bytes = self.read(path)?;
        let described = self.start.site.attribute_file(path).map(|(described, _)| described);
        // A complete document should still open in a browser as it is.
        let stays_bare = || {
            format.is_html()
                && !patch::has_front_matter(&bytes, format)
                && is_complete_document(&body_of(&bytes, format).0)
        };
        let has_file = described.is_some()
            || (!(attributes.is_empty() && edit.slots.is_empty()) && stays_bare());
        let mut apart = has_file.then(Fields::new);
        if has_file || !edit.slots.is_empty() {
            let stored = Stored::read(self.repo, self.start, path, &bytes)?;
            self.fill_slots(path, stored.merged(), edit, &mut attributes)?;
            if let Some(apart) = &mut apart {
                // A key is changed where it is in force, and removed wherever it is.
                attributes.retain(|key, value| {
                    let is_within = patch::value_of(&stored.within, key).is_some();
                    let goes_apart = !is_within || patch::value_of(&stored.apart, key).is_some();
                    apart.extend(goes_apart.then(|| (key.clone(), value.clone())));
                    is_within && (value.is_null() || !goes_apart)
                });
            }
        }
        let unpatchable = |error| EditError::Invalid(format!("{path}: {error}"));

        let page =
            patch::page(&bytes, format, &attributes, edit.body.as_deref()).map_err(unpatchable)?;
        self.write(target.unwrap_or(path), &page, old)?;
        if let Some(apart) = apart {
            let before =
                described.map(|described| self.read(described)).transpose()?.unwrap_or_default();
            let stays = described.filter(|_| target.is_none()).cloned();
            let file = stays
                .map_or_else(|| SitePath::new(&format!("{}.toml", target.unwrap_or(path))), Ok)?;
            self.write(&file, &patch::attribute_file(&before, &apart).map_err(unpatchable)?, None)?;
        }
        [path]
            .into_iter()
            .chain(described)
            .filter(|_| target.is_some())
            .try_for_each(|gone| self.set(gone, None))
    }

    /// Adds the whole of `slots` to `attributes`, if the edit changes any.
    fn fill_slots(
        &self,
        path: &SitePath,
        mut own: Fields,
        edit: &PageEdit,
        attributes: &mut Fields,
    ) -> Result<()> {
        if edit.slots.is_empty() {
            return Ok(());
        }
        own.extend(attributes.clone());
        let declared = slots_of(self.start, path, &own);
        let mut slots = patch::value_of(&own, "slots")
            .and_then(|slots| slots.as_object().cloned())
            .unwrap_or_default();
        for (name, filled) in &edit.slots {
            let Some(filled) = filled else {
                slots.remove(name);
                continue;
            };
            let usual = declared
                .iter()
                .find(|slot| slot.declared.name == *name)
                .map_or("", |slot| &slot.declared.editor);
            let stored = self.start.editors().write(filled, usual);
            slots.insert(
                name.clone(),
                stored.map_err(|why| EditError::Invalid(format!("in the slot `{name}`, {why}")))?,
            );
        }
        attributes
            .insert("slots".into(), if slots.is_empty() { Value::Null } else { slots.into() });
        Ok(())
    }

    fn check_free(&self, path: &SitePath) -> Result<()> {
        let rival =
            self.start.site.node_of(path).and_then(|node| node.page()).map(|page| &page.path);
        match rival.or(self.entry(path)?.map(|_| path)) {
            Some(rival) => {
                Err(EditError::Invalid(format!("there is already a page at that address, {rival}")))
            }
            None => Ok(()),
        }
    }

    /// A page that moves keeps its id, and its old URL leads to the new one.
    fn note_move(&self, path: &SitePath, target: &SitePath, attributes: &mut Fields) -> Result<()> {
        page_format(target)?;
        let site = &self.start.site;
        let (Some(node), Some(page)) = (site.node_of(path), site.page_in(path)) else {
            return self.check_free(target);
        };
        let new_place = site.place_of(target).unwrap_or_default();
        if node.place() == new_place && self.entry(target)?.is_none() {
            return Ok(());
        }
        self.check_free(target)?;
        let below = node
            .children_folder()
            .map(|folder| self.repo.children(self.start.revision.tree, &folder));
        let is_another =
            |file: SitePath| file != *path && file.described_page().as_ref() != Some(path);
        if below.transpose()?.into_iter().flatten().any(is_another)
            || (!node.is_folder() && site.has_files_below(path))
        {
            // They would be left without its zones, or without the draft that hid them.
            return Err(EditError::Invalid(format!(
                "{path} has translations, ratings, pages or files below it: move those first, or move the folder with \
                 git or FTP"
            )));
        }
        let is_target = |alias: &String| {
            url::decode(alias)
                .is_some_and(|alias| alias.trim_matches('/') == new_place.trim_matches('/'))
        };
        let given = attributes
            .remove("aliases")
            .map(|given| serde_json::from_value(given).unwrap_or_default());
        let mut aliases: Vec<_> = given.unwrap_or_else(|| page.attributes.aliases.clone());
        aliases.retain(|alias| !is_target(alias));
        aliases.push(node.url());
        attributes.entry("id").or_insert_with(|| node.id().into());
        attributes.insert("aliases".into(), Value::from(aliases));
        Ok(())
    }
}

pub(super) fn page_format(path: &SitePath) -> Result<Format> {
    path.format().filter(|_| path.in_content().is_some()).ok_or_else(|| {
        EditError::Invalid(format!(
            "{path} is not a page: a page is a file such as content/about.md"
        ))
    })
}
