//! Decides where each row's file goes, given where its parents' files have gone.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::export::PageRow;
use super::tree::{Entry, Parent};
use crate::editing::{EditError, Result};
use crate::site::{Fields, Node, Site, SitePath, is_index, url};

/// Where the pages below a page go.
#[derive(Clone, PartialEq)]
struct ChildrenFolder {
    path: SitePath,
    /// Where the folder was before any row moved it.
    old_path: SitePath,
    /// The language in the names of their files.
    lang: Option<String>,
}

/// Where one row's page ends up.
pub struct Placed {
    /// The path of its file after the import.
    pub path: SitePath,
    /// Whether the row itself moves the page, rather than a row above it.
    pub moves: bool,
    /// The attributes to set so that the page has the slug and the parents that the row gives.
    pub attributes: Fields,
    /// A remark for the report.
    pub note: Option<String>,
}

/// Places rows one at a time, parents first, and remembers the moves and names so far.
pub struct Placer<'s> {
    site: &'s Site,
    /// The folder of the import, for new pages that name no parent.
    into: ChildrenFolder,
    folders_by_row: HashMap<usize, ChildrenFolder>,
    /// The new path of each folder that a row has moved, by its old path.
    moved: HashMap<SitePath, SitePath>,
    /// The names that rows have been given, as paths with no extension.
    taken: HashSet<SitePath>,
    /// For each name that was taken, the last number that was tried after it.
    last_numbers: HashMap<SitePath, usize>,
}

fn invalid(why: impl Into<String>) -> EditError {
    EditError::Invalid(why.into())
}

impl ChildrenFolder {
    fn url(&self) -> String {
        let lang = self.lang.as_ref().map(|lang| format!("{lang}/")).unwrap_or_default();
        format!("/{lang}{}", url::encode(self.path.in_content().unwrap_or_default()))
    }

    fn file(&self, name: &str, extension: &str) -> Result<SitePath> {
        let lang = self.lang.as_ref().map(|lang| format!(".{lang}")).unwrap_or_default();
        Ok(self.path.join(&format!("{name}{lang}{extension}"))?)
    }
}

impl<'s> Placer<'s> {
    pub fn new(site: &'s Site, into: &SitePath) -> Self {
        Self {
            site,
            into: ChildrenFolder { path: into.clone(), old_path: into.clone(), lang: None },
            folders_by_row: HashMap::new(),
            moved: HashMap::new(),
            taken: HashSet::new(),
            last_numbers: HashMap::new(),
        }
    }

    /// Places a row whose parents have been placed. `extension` is for the file of a new page.
    pub fn place(&mut self, index: usize, entry: &Entry<'_>, extension: &str) -> Result<Placed> {
        let mut parents = Vec::new();
        for parent in entry.parents.iter().flatten() {
            parents.push(match parent {
                Parent::Row(row) => {
                    let folder = self.folders_by_row.get(row).cloned();
                    folder.ok_or_else(|| invalid("its parent has no place"))?
                }
                Parent::Page(node) => self.children_folder_of(node)?,
            });
        }

        // A page stays below its current parent for as long as the row lists that one, or none.
        let current = match entry.old.as_ref().and_then(|old| old.node.parent()) {
            Some(node) => Some(self.children_folder_of(&node)?),
            None => None,
        };
        let staying = current.filter(|current| parents.is_empty() || parents.contains(current));
        let stays = staying.is_some();
        let parent = staying.or(parents.first().cloned()).unwrap_or_else(|| ChildrenFolder {
            path: self.after_moves(&self.into.old_path),
            ..self.into.clone()
        });

        // The file can be below only one parent, so an attribute names the others.
        let mut attributes = Fields::new();
        if entry.parents.is_some() {
            parents.retain(|other| *other != parent);
            let others: Vec<_> = parents.iter().map(ChildrenFolder::url).collect();
            let value = if others.is_empty() { Value::Null } else { others.into() };
            attributes.insert("parents".into(), value);
        }

        let (placed, children) = match &entry.old {
            Some(old) => {
                let new_parent = (!stays && entry.parents.is_some()).then_some(&parent);
                self.place_existing(entry, old, new_parent, attributes)?
            }
            None => self.place_new(entry, &parent, extension, attributes)?,
        };
        self.folders_by_row.insert(index, children);
        Ok(placed)
    }

    fn place_new(
        &mut self,
        entry: &Entry<'_>,
        parent: &ChildrenFolder,
        extension: &str,
        attributes: Fields,
    ) -> Result<(Placed, ChildrenFolder)> {
        let (name, note) =
            self.free_name(parent, entry.slug.as_deref().unwrap_or_default(), None)?;
        let children = ChildrenFolder {
            path: parent.path.join(&name)?,
            old_path: parent.old_path.join(&name)?,
            lang: parent.lang.clone(),
        };
        let path = parent.file(&name, extension)?;
        Ok((Placed { path, moves: false, attributes, note }, children))
    }

    fn place_existing(
        &mut self,
        entry: &Entry<'_>,
        old: &PageRow<'_>,
        new_parent: Option<&ChildrenFolder>,
        mut attributes: Fields,
    ) -> Result<(Placed, ChildrenFolder)> {
        let node = &old.node;
        let path = self.after_moves(&old.page.path);
        if new_parent.is_none() && entry.slug.is_none() {
            let placed = Placed { path, moves: false, attributes, note: None };
            return Ok((placed, self.children_folder_of(node)?));
        }

        let immovable = || invalid("the top of the site stays where it is");
        if node.is_top() {
            return Err(immovable());
        }
        let (_, old_name, extension) = self.site.parts_of(&old.page.path).ok_or_else(immovable)?;
        let old_parent = node.parent().ok_or_else(immovable)?;
        let parent = match new_parent {
            Some(parent) => parent.clone(),
            None => self.children_folder_of(&old_parent)?,
        };
        let is_translation = self.site.has_original(&old.page.path);
        if new_parent.is_some() && (is_translation || parent.lang.is_some()) {
            return Err(invalid(
                "a translation goes wherever its original goes: move the original",
            ));
        }

        let slug = entry.slug.clone().unwrap_or_else(|| old.slug());
        let (mut name, note) = self.free_name(&parent, &slug, Some(node))?;
        if is_translation {
            // Its file's name ties it to its original, so the new slug has to be an attribute.
            let aliases = node.attributes().aliases.iter().cloned().chain([node.url().into()]);
            attributes.insert("slug".into(), name.into());
            attributes.insert("aliases".into(), aliases.collect());
            let placed = Placed { path, moves: false, attributes, note };
            return Ok((placed, self.children_folder_of(node)?));
        }

        if entry.slug.is_none() && note.is_none() {
            // The file keeps its name, since a slug can have characters that a name cannot.
            name = old_name;
        } else {
            attributes.insert("slug".into(), Value::Null);
        }
        let children =
            ChildrenFolder { path: parent.path.join(&name)?, ..self.children_folder_of(node)? };
        self.moved.insert(children.old_path.clone(), children.path.clone());
        let path = parent.file(&name, &extension)?;
        Ok((Placed { path, moves: true, attributes, note }, children))
    }

    fn children_folder_of(&self, node: &Node<'_>) -> Result<ChildrenFolder> {
        let old_path = node
            .children_folder()
            .ok_or_else(|| invalid(format!("{} can have no pages below it", node.url())))?;
        Ok(ChildrenFolder {
            path: self.after_moves(&old_path),
            old_path,
            lang: node.language_suffix_of_children().map(Into::into),
        })
    }

    /// Where `path` is once the folders above it have moved.
    fn after_moves(&self, path: &SitePath) -> SitePath {
        let mut above = [path.clone()].into_iter().chain(path.ancestors());
        let new = above.find_map(|old| {
            Some(format!("{}{}", self.moved.get(&old)?, &path.as_str()[old.as_str().len()..]))
        });
        new.and_then(|new| SitePath::new(&new).ok()).unwrap_or(path.clone())
    }

    /// Claims a name below `parent`: `wanted` if it is free, or else that with a number, and a note
    /// for the report. `claimant` is the page that needs the name, unless it is a new one.
    fn free_name(
        &mut self,
        parent: &ChildrenFolder,
        wanted: &str,
        claimant: Option<&Node<'_>>,
    ) -> Result<(String, Option<String>)> {
        let site = self.site;
        let unmoved = ChildrenFolder { path: parent.old_path.clone(), ..parent.clone() };
        let address = |folder: &ChildrenFolder, name: &str| {
            format!("{}/{name}", folder.url().trim_end_matches('/'))
        };

        let mut name = wanted.to_owned();
        loop {
            let holder = site.page_at(&address(&unmoved, &url::encode(&name)));
            let is_held = holder.is_some_and(|holder| match claimant {
                Some(claimant) => claimant.tree_path() != holder.tree_path(),
                // A new page can become the page of a folder that has none.
                None => holder.page().is_some(),
            });
            let is_reserved =
                is_index(&name) || site.files().contains_key(&parent.old_path.join(&name)?);
            if !(is_held || is_reserved) && self.taken.insert(parent.file(&name, "")?) {
                let note =
                    (name != wanted).then(|| format!("{} is taken", address(parent, wanted)));
                return Ok((name, note));
            }

            if site.settings().refuses_taken_urls {
                return Err(invalid(format!("the URL {} is taken", address(parent, wanted))));
            }
            let number = self.last_numbers.entry(parent.file(wanted, "")?).or_insert(1);
            *number += 1;
            name = format!("{wanted}-{number}");
        }
    }
}
