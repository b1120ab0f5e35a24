//! Where each row's file goes, given where those of its parents have gone.

use std::collections::{HashMap, HashSet};

use super::export::PageRow;
use super::tree::{Entry, Parent};
use crate::editing::{EditError, Result};
use crate::site::{Fields, Node, Site, SitePath, is_index, url};

/// Where the pages below a page go.
#[derive(Clone, PartialEq)]
struct Home {
    folder: SitePath,
    /// The same, before any row has moved it.
    was: SitePath,
    /// The language in the names of their files.
    lang: Option<String>,
}

pub struct Placed {
    /// Where its file is in the end.
    pub path: SitePath,
    /// Whether the row itself moves it there.
    pub moves: bool,
    pub attributes: Fields,
    pub note: Option<String>,
}

pub struct Placing<'s> {
    site: &'s Site,
    into: Home,
    homes: HashMap<usize, Home>,
    /// Old folders and new ones.
    moved: HashMap<SitePath, SitePath>,
    taken: HashSet<SitePath>,
    /// The last number that was tried for a name.
    numbers: HashMap<SitePath, usize>,
}

fn invalid(why: impl Into<String>) -> EditError {
    EditError::Invalid(why.into())
}

impl Home {
    fn url(&self) -> String {
        let lang = self.lang.as_ref().map(|lang| format!("{lang}/")).unwrap_or_default();
        format!("/{lang}{}", url::encode(self.folder.in_content().unwrap_or_default()))
    }

    fn file(&self, name: &str, ending: &str) -> Result<SitePath> {
        let lang = self.lang.as_ref().map(|lang| format!(".{lang}")).unwrap_or_default();
        Ok(self.folder.join(&format!("{name}{lang}{ending}"))?)
    }
}

impl<'s> Placing<'s> {
    pub fn new(site: &'s Site, into: &SitePath) -> Self {
        let (homes, moved, taken, numbers) = Default::default();
        let into = Home { folder: into.clone(), was: into.clone(), lang: None };
        Self { site, into, homes, moved, taken, numbers }
    }

    /// `ending` is for the file of a new page. Its parents have been placed.
    pub fn place(&mut self, index: usize, entry: &Entry<'_>, ending: &str) -> Result<Placed> {
        let parents = entry.parents.iter().flatten().map(|parent| match parent {
            Parent::Row(row) => {
                self.homes.get(row).cloned().ok_or_else(|| invalid("its parent has no place"))
            }
            Parent::Page(node) => self.home_of(node),
        });
        let mut parents: Vec<_> = parents.collect::<Result<_>>()?;
        // A page stays below its own parent for as long as that is among them.
        let own = entry
            .old
            .as_ref()
            .and_then(|old| old.node.parent())
            .map(|it| self.home_of(&it))
            .transpose()?;
        let stays = own.as_ref().is_some_and(|own| parents.is_empty() || parents.contains(own));
        let usual = Home { folder: self.rebased(&self.into.was), ..self.into.clone() };
        let parent = own.filter(|_| stays).or(parents.first().cloned()).unwrap_or(usual);
        parents.retain(|other| *other != parent);
        let mut attributes = Fields::new();
        if entry.parents.is_some() {
            let others: Vec<_> = parents.iter().map(Home::url).collect();
            attributes.insert("parents".into(), Some(others).filter(|all| !all.is_empty()).into());
        }
        let (placed, home) = match &entry.old {
            Some(old) => self.place_old(entry, old, (!stays).then_some(&parent), attributes)?,
            None => {
                let (name, note) =
                    self.free_name(&parent, entry.slug.as_deref().unwrap_or_default(), None)?;
                let home = Home {
                    folder: parent.folder.join(&name)?,
                    was: parent.was.join(&name)?,
                    lang: parent.lang.clone(),
                };
                (Placed { path: parent.file(&name, ending)?, moves: false, attributes, note }, home)
            }
        };
        self.homes.insert(index, home);
        Ok(placed)
    }

    fn place_old(
        &mut self,
        entry: &Entry<'_>,
        old: &PageRow<'_>,
        new_parent: Option<&Home>,
        mut attributes: Fields,
    ) -> Result<(Placed, Home)> {
        let (node, path) = (&old.node, self.rebased(&old.page.path));
        let new_parent = new_parent.filter(|_| entry.parents.is_some());
        if new_parent.is_none() && entry.slug.is_none() {
            return Ok((
                Placed { path, moves: false, attributes, note: None },
                self.home_of(node)?,
            ));
        }
        let parts =
            self.site.parts_of(&old.page.path).zip(node.parent()).filter(|_| !node.is_top());
        let ((_, own_name, ending), own_parent) =
            parts.ok_or_else(|| invalid("the top of the site stays where it is"))?;
        let parent = new_parent.cloned().map_or_else(|| self.home_of(&own_parent), Ok)?;
        let is_translation = self.site.has_original(&old.page.path);
        if new_parent.is_some() && (is_translation || parent.lang.is_some()) {
            return Err(invalid(
                "a translation goes wherever its original goes: move the original",
            ));
        }
        let (name, note) =
            self.free_name(&parent, &entry.slug.clone().unwrap_or_else(|| old.slug()), Some(node))?;
        if is_translation {
            let aliases = node.attributes().aliases.iter().cloned().chain([node.url()]);
            attributes
                .extend([("slug".into(), name.into()), ("aliases".into(), aliases.collect())]);
            return Ok((Placed { path, moves: false, attributes, note }, self.home_of(node)?));
        }
        // A slug can have what the name of a file cannot.
        let name = if entry.slug.is_none() && note.is_none() {
            own_name
        } else {
            attributes.insert("slug".into(), serde_json::Value::Null);
            name
        };
        let home = Home { folder: parent.folder.join(&name)?, ..self.home_of(node)? };
        self.moved.insert(home.was.clone(), home.folder.clone());
        Ok((Placed { path: parent.file(&name, &ending)?, moves: true, attributes, note }, home))
    }

    fn home_of(&self, node: &Node<'_>) -> Result<Home> {
        let was = node
            .children_folder()
            .ok_or_else(|| invalid(format!("{} can have no pages below it", node.url())))?;
        Ok(Home {
            folder: self.rebased(&was),
            was,
            lang: node.suffix_of_children().map(Into::into),
        })
    }

    /// Where `path` is once the folders above it have moved.
    fn rebased(&self, path: &SitePath) -> SitePath {
        let mut above = [path.clone()].into_iter().chain(path.ancestors());
        let new = above.find_map(|old| {
            Some(format!("{}{}", self.moved.get(&old)?, &path.as_str()[old.as_str().len()..]))
        });
        new.and_then(|new| SitePath::new(&new).ok()).unwrap_or(path.clone())
    }

    /// With a note, if it is not the one that was wanted. `own` is the page that asks.
    fn free_name(
        &mut self,
        parent: &Home,
        wanted: &str,
        own: Option<&Node<'_>>,
    ) -> Result<(String, Option<String>)> {
        let (site, before) = (self.site, Home { folder: parent.was.clone(), ..parent.clone() });
        let address =
            |home: &Home, name: &str| format!("{}/{name}", home.url().trim_end_matches('/'));
        let mut name = wanted.to_owned();
        loop {
            let holder = site.page_at(&address(&before, &url::encode(&name)));
            // A new page can stand for a folder that has none.
            let is_held = holder
                .is_some_and(|it| own.map_or(it.page().is_some(), |own| own.place() != it.place()));
            let is_reserved =
                is_index(&name) || site.files().contains_key(&parent.was.join(&name)?);
            if !(is_held || is_reserved) && self.taken.insert(parent.file(&name, "")?) {
                let note =
                    (name != wanted).then(|| format!("{} is taken", address(parent, wanted)));
                return Ok((name, note));
            }
            if site.settings().refuses_taken_urls {
                return Err(invalid(format!("the URL {} is taken", address(parent, wanted))));
            }
            let number = self.numbers.entry(parent.file(wanted, "")?).or_insert(1);
            *number += 1;
            name = format!("{wanted}-{number}");
        }
    }
}
