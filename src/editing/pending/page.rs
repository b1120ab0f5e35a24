//! Changes a page's attributes, slots and text, each in the file that holds it.

use serde_json::Value;

use super::PendingEdits;
use crate::editing::queries::open::slots_of;
use crate::editing::{EditError, PageEdit, Result};
use crate::site::attributes::spellings::{is_set_in, keys_not_copied};
use crate::site::{
    Fields, Format, SitePath, body_of, is_complete_document, parse_toml_file, patch, text, values,
};

/// A page's keys as its two files have them, unparsed and without defaults.
pub struct Stored {
    front_matter: Fields,
    attribute_file: Fields,
}

impl Stored {
    /// The keys that are in force. The attribute file wins, under whichever spelling.
    pub fn merged(&self) -> Fields {
        let mut merged = self.front_matter.clone();
        merged.retain(|key, value| !is_set_in(&self.attribute_file, key, value));
        merged.extend(self.attribute_file.clone());
        merged
    }

    /// The edit that removes what a copy must not take from its original, under every spelling.
    /// `is_top` is false for a page inside a copied folder, whose siblings are copies too.
    pub fn unique_keys_cleared(&self, is_top: bool) -> Fields {
        let mut cleared = keys_not_copied(&self.front_matter, is_top);
        cleared.extend(keys_not_copied(&self.attribute_file, is_top));
        cleared
    }

    /// Shares an edit out between the two files. A key is changed where it is in force and removed
    /// wherever it is, and a new key goes into the attribute file.
    fn share_out(&self, edit: Fields) -> Self {
        let mut front_matter = Fields::new();
        let mut attribute_file = Fields::new();
        for (key, value) in edit {
            let is_in_front_matter = is_set_in(&self.front_matter, &key, &value);
            let is_in_attribute_file = is_set_in(&self.attribute_file, &key, &value);
            let is_removal = value.is_null();

            if is_in_front_matter && (is_removal || !is_in_attribute_file) {
                front_matter.insert(key.clone(), value.clone());
            }
            if is_in_attribute_file || !(is_in_front_matter || is_removal) {
                attribute_file.insert(key, value);
            }
        }
        Self { front_matter, attribute_file }
    }
}

/// The format of the page at `path`, or the error for a path that cannot be a page.
pub fn page_format(path: &SitePath) -> Result<Format> {
    match path.format() {
        Some(format) if path.in_content().is_some() => Ok(format),
        _ => Err(EditError::Invalid(format!(
            "{path} is not a page: a page is a file such as content/about.md"
        ))),
    }
}

fn unpatchable(path: &SitePath) -> impl Fn(patch::PatchError) -> EditError {
    move |error| EditError::Invalid(format!("{path}: {error}"))
}

/// Whether a page is a complete HTML document without front matter.
fn is_bare_document(bytes: &[u8], format: Format) -> bool {
    format.is_html()
        && !patch::has_front_matter(bytes, format)
        && is_complete_document(&body_of(bytes, format).0)
}

impl PendingEdits<'_> {
    /// Applies all of `edit` but its move. A folder without an index page gets one for its
    /// attributes.
    pub(super) fn edit_page(&mut self, path: &SitePath, edit: &PageEdit) -> Result<()> {
        let is_generated_list =
            self.start.site.node_for(path).is_some_and(|node| node.page().is_none());
        if is_generated_list && edit.body.is_none() && edit.move_to.is_none() {
            return self.patch_page(&path.join("index.md")?, edit.attributes.clone(), None);
        }

        page_format(path)?;
        if edit.is_new {
            self.check_free(path)?;
        } else if self.entry(path)?.is_none() {
            return Err(EditError::NotFound(format!("page {path}")));
        }

        let mut attributes = edit.attributes.clone();
        if !edit.slots.is_empty() {
            attributes.insert("slots".into(), self.edited_slots(path, edit)?);
        }
        let home = patch::value_of(&attributes, "home").unwrap_or_default();
        if matches!(values::flag(&home), Ok(true)) {
            self.clear_other_homes(path)?;
        }
        self.patch_page(path, attributes, edit.body.as_deref())
    }

    /// Sets `attributes`, where `null` removes a key, and replaces the body if one is given.
    pub(super) fn patch_page(
        &mut self,
        path: &SitePath,
        mut attributes: Fields,
        body: Option<&str>,
    ) -> Result<()> {
        let format = page_format(path)?;
        let bytes = self.bytes(path)?;

        // A complete document gets no front matter, so that it still opens in a browser as it is.
        let attribute_file = match self.attribute_file(path)? {
            None if is_bare_document(&bytes, format) => path.attribute_file(),
            existing => existing,
        };
        if let Some(file) = attribute_file
            && !attributes.is_empty()
        {
            let shares = self.stored(path)?.share_out(attributes);
            if !shares.attribute_file.is_empty() {
                self.patch_toml(&file, &shares.attribute_file)?;
            }
            attributes = shares.front_matter;
        }

        let patched = patch::page(&bytes, format, &attributes, body).map_err(unpatchable(path))?;
        self.write(path, patched)
    }

    pub(super) fn patch_toml(&mut self, path: &SitePath, fields: &Fields) -> Result<()> {
        let old = self.bytes(path)?;
        let mut patched = patch::attribute_file(&old, fields).map_err(unpatchable(path))?;
        // A file that has been emptied looks like an accident, and would need a confirmation.
        if patched != old && text::decode(&patched).text.trim().is_empty() {
            patched = b"# Nothing is set here.\n".into();
        }
        self.write(path, patched)
    }

    /// The keys of the page at `path`, as the edits so far leave them.
    pub fn stored(&self, path: &SitePath) -> Result<Stored> {
        let unreadable = || {
            EditError::Invalid(format!(
                "the attributes of {path} cannot be read: replace the whole file instead"
            ))
        };
        let front_matter =
            patch::front_matter(&self.bytes(path)?, page_format(path)?).ok_or_else(unreadable)?;
        let attribute_file = match self.attribute_file(path)? {
            Some(file) => {
                let source = text::decode_lines(&self.bytes(&file)?);
                parse_toml_file(&file, &source).map_err(|_| unreadable())?
            }
            None => Fields::new(),
        };
        Ok(Stored { front_matter, attribute_file })
    }

    /// The path of the page's attribute file, if it has one after the edits so far.
    fn attribute_file(&self, page: &SitePath) -> Result<Option<SitePath>> {
        let in_draft = page.attribute_file().filter(|file| self.changes.contains_key(file));
        let at_start = self.start.site.attribute_file(page).map(|(file, _)| file.clone());
        let Some(file) = in_draft.or(at_start) else { return Ok(None) };
        Ok(self.entry(&file)?.map(|_| file))
    }

    /// The whole value of `slots` after `edit`, which is `null` if no slot is left.
    fn edited_slots(&self, path: &SitePath, edit: &PageEdit) -> Result<Value> {
        // The same edit may choose another layout, which declares other slots.
        let mut attributes = self.stored(path)?.merged();
        attributes.extend(edit.attributes.clone());
        let declared = slots_of(self.start, path, &attributes);

        let mut slots = match patch::value_of(&attributes, "slots") {
            Some(Value::Object(slots)) => slots,
            _ => Fields::new(),
        };
        for (name, filled) in &edit.slots {
            let Some(filled) = filled else {
                slots.remove(name);
                continue;
            };
            let slot = declared.iter().find(|slot| slot.declared.name == *name);
            let default_editor = slot.map_or("", |slot| &slot.declared.editor);
            let value =
                self.start.editors().write(filled, default_editor).map_err(|reason| {
                    EditError::Invalid(format!("in the slot `{name}`, {reason}"))
                })?;
            slots.insert(name.clone(), value);
        }
        Ok(if slots.is_empty() { Value::Null } else { slots.into() })
    }

    /// Takes `home` from the other pages in the language of `path`, since each language has one
    /// home.
    fn clear_other_homes(&mut self, path: &SitePath) -> Result<()> {
        let site = &self.start.site;
        let language_of = |path: &SitePath| {
            let tree_path = site.tree_path_of(path)?;
            site.settings()
                .languages
                .split_language_folder(tree_path.as_str())
                .map(|(lang, _)| lang.to_owned())
        };
        for (page, _) in site.claimants() {
            let is_other_home = page.attributes.placement.home && page.path != *path;
            if is_other_home && language_of(&page.path) == language_of(path) {
                let not_home = Fields::from_iter([("home".into(), Value::Null)]);
                self.patch_page(&page.path, not_home, None)?;
            }
        }
        Ok(())
    }

    /// Refuses a `path` that has a file already, or whose address is that of another page.
    pub(super) fn check_free(&self, path: &SitePath) -> Result<()> {
        let page_at_address = self.start.site.node_of(path).and_then(|node| node.page());
        for taken in page_at_address.map(|page| &page.path).into_iter().chain([path]) {
            if self.entry(taken)?.is_some() {
                let what = match taken.format() {
                    Some(_) => "a page at that address",
                    None => "a file of that name",
                };
                return Err(EditError::Invalid(format!("there is already {what}, {taken}")));
            }
        }
        Ok(())
    }
}
