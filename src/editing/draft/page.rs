//! Changes a page's attributes, slots and text, each in the file that holds it.

use serde_json::Value;

use super::Draft;
use crate::editing::queries::open::slots_of;
use crate::editing::{EditError, PageEdit, Result};
use crate::site::attributes::spellings::{is_set_in, keys_not_copied};
use crate::site::{
    Fields, Format, SitePath, body_of, is_complete_document, parse_toml_file, patch, text, values,
};

/// What a page's front matter says, and what its attribute file says.
pub struct Stored {
    within: Fields,
    apart: Fields,
}

impl Stored {
    pub fn merged(&self) -> Fields {
        let mut all = self.within.clone();
        all.retain(|key, value| !is_set_in(&self.apart, key, value));
        all.extend(self.apart.clone());
        all
    }

    /// The edit that removes what a copy must not take from its original, under every spelling.
    /// `is_top` is false for a page inside a copied folder, whose siblings are copies too.
    #[allow(dead_code)]
    pub fn unique_keys_cleared(&self, is_top: bool) -> Fields {
        let mut cleared = keys_not_copied(&self.within, is_top);
        cleared.extend(keys_not_copied(&self.apart, is_top));
        cleared
    }
}

pub fn page_format(path: &SitePath) -> Result<Format> {
    path.format().filter(|_| path.in_content().is_some()).ok_or_else(|| {
        EditError::Invalid(format!(
            "{path} is not a page: a page is a file such as content/about.md"
        ))
    })
}

fn unpatchable(path: &SitePath) -> impl Fn(patch::PatchError) -> EditError {
    move |error| EditError::Invalid(format!("{path}: {error}"))
}

impl Draft<'_> {
    pub(super) fn edit_page(&mut self, path: &SitePath, edit: &PageEdit) -> Result<()> {
        let is_list = self.start.site.node_for(path).is_some_and(|node| node.page().is_none());
        if is_list && edit.body.is_none() && edit.move_to.is_none() {
            return self.patch_page(&path.join("index.md")?, edit.attributes.clone(), None);
        }
        page_format(path)?;
        if edit.is_new {
            self.check_free(path)?;
        } else if self.entry(path)?.is_none() {
            return Err(EditError::NotFound(format!("page {path}")));
        }
        let mut attributes = edit.attributes.clone();
        self.fill_slots(path, edit, &mut attributes)?;
        if patch::value_of(&attributes, "home")
            .is_some_and(|home| values::flag(&home).unwrap_or(false))
        {
            self.clear_other_homes(path)?;
        }
        self.patch_page(path, attributes, edit.body.as_deref())
    }

    pub(super) fn patch_page(
        &mut self,
        path: &SitePath,
        mut attributes: Fields,
        body: Option<&str>,
    ) -> Result<()> {
        let (format, bytes) = (page_format(path)?, self.bytes(path)?);
        // A complete document should still open in a browser as it is.
        let stays_bare = || {
            format.is_html()
                && !patch::has_front_matter(&bytes, format)
                && is_complete_document(&body_of(&bytes, format).0)
        };
        let file =
            self.attribute_file(path)?.or_else(|| path.attribute_file().filter(|_| stays_bare()));
        if let Some(file) = file.filter(|_| !attributes.is_empty()) {
            let (stored, mut apart) = (self.stored(path)?, Fields::new());
            // A key is changed where it is in force, and removed wherever it is.
            attributes.retain(|key, value| {
                let [is_within, is_apart] =
                    [&stored.within, &stored.apart].map(|it| is_set_in(it, key, value));
                let goes_apart = is_apart || !(is_within || value.is_null());
                apart.extend(goes_apart.then(|| (key.clone(), value.clone())));
                is_within && (value.is_null() || !goes_apart)
            });
            if !apart.is_empty() {
                self.patch_toml(&file, &apart)?;
            }
        }
        self.write(path, patch::page(&bytes, format, &attributes, body).map_err(unpatchable(path))?)
    }

    pub(super) fn patch_toml(&mut self, path: &SitePath, fields: &Fields) -> Result<()> {
        self.write(
            path,
            patch::attribute_file(&self.bytes(path)?, fields).map_err(unpatchable(path))?,
        )
    }

    pub fn stored(&self, path: &SitePath) -> Result<Stored> {
        let unreadable = || {
            EditError::Invalid(format!(
                "the attributes of {path} cannot be read: replace the whole file instead"
            ))
        };
        let within =
            patch::front_matter(&self.bytes(path)?, page_format(path)?).ok_or_else(unreadable)?;
        let read = |file: SitePath| {
            parse_toml_file(&file, &text::decode_lines(&self.bytes(&file)?))
                .map_err(|_| unreadable())
        };
        Ok(Stored {
            within,
            apart: self.attribute_file(path)?.map(read).transpose()?.unwrap_or_default(),
        })
    }

    fn attribute_file(&self, page: &SitePath) -> Result<Option<SitePath>> {
        let spelled = self.start.site.attribute_file(page).map(|(file, _)| file.clone());
        let written = page.attribute_file().filter(|file| self.changes.contains_key(file));
        let Some(file) = written.or(spelled) else { return Ok(None) };
        Ok(self.entry(&file)?.map(|_| file))
    }

    /// Adds the whole of `slots` to `attributes`, if the edit changes any.
    fn fill_slots(&self, path: &SitePath, edit: &PageEdit, attributes: &mut Fields) -> Result<()> {
        if edit.slots.is_empty() {
            return Ok(());
        }
        let mut own = self.stored(path)?.merged();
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

    /// Each language has one home page.
    fn clear_other_homes(&mut self, path: &SitePath) -> Result<()> {
        let site = &self.start.site;
        let lang = |path: &SitePath| {
            site.settings()
                .languages
                .split_place(&site.place_of(path)?)
                .map(|(lang, _)| lang.to_owned())
        };
        for (page, _) in site.claimants() {
            if page.attributes.placement.home
                && page.path != *path
                && lang(&page.path) == lang(path)
            {
                self.patch_page(
                    &page.path,
                    Fields::from_iter([("home".into(), Value::Null)]),
                    None,
                )?;
            }
        }
        Ok(())
    }

    /// Whether a page can be put at `path`, without taking another's address.
    pub(super) fn check_free(&self, path: &SitePath) -> Result<()> {
        let rival =
            self.start.site.node_of(path).and_then(|node| node.page()).map(|page| &page.path);
        for rival in rival.into_iter().chain([path]) {
            if self.entry(rival)?.is_some() {
                let what = if rival.format().is_some() {
                    "a page at that address"
                } else {
                    "a file of that name"
                };
                return Err(EditError::Invalid(format!("there is already {what}, {rival}")));
            }
        }
        Ok(())
    }
}
