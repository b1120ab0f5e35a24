//! A page's children, siblings and ancestors.

use std::collections::{HashMap, HashSet};
use std::iter;
use std::sync::Arc;

use parking_lot::Mutex;

use super::cursor::FolderCursor;
use super::folder::list_order;
use crate::site::path::tree_path::TreePathBuf;
use crate::site::{Attributes, Node};

pub type Children<'s> = Box<dyn Iterator<Item = Node<'s>> + 's>;

/// The sorted children of each page that has been asked for them. With it, they are sorted once
/// for each outline of the site, and not once for each menu.
pub(super) type ChildOrderCache = Mutex<HashMap<ChildOrderKey, Arc<[TreePathBuf]>>>;

#[derive(PartialEq, Eq, Hash)]
pub(super) struct ChildOrderKey {
    parent: TreePathBuf,
    lang: Option<String>,
}

impl<'s> Node<'s> {
    /// Its children in list order, including hidden ones and those that name it in `parents`.
    pub fn children(&self) -> Children<'s> {
        if self.adopted_children().is_empty() {
            self.own_children()
        } else {
            self.children_in(None)
        }
    }

    /// The children whose files are below this page's, in list order.
    pub fn own_children(&self) -> Children<'s> {
        let Some(cursor) = self.children_cursor.clone() else { return Box::new(iter::empty()) };
        let children = cursor.folder.children().iter().filter_map(move |child| {
            if child.is_folder {
                cursor.subfolder_page(&child.name)
            } else {
                cursor.page(&child.name)
            }
        });
        Box::new(children.filter(|child| !child.is_404_page()))
    }

    /// The children as a reader of `lang` sees them: those of this page's version in that language,
    /// and those of its original that have no translation. With `None`, simply its children.
    pub fn children_in(&self, lang: Option<&str>) -> Children<'s> {
        let site = self.site;
        let paths = self.child_paths(lang);
        Box::new((0..paths.len()).filter_map(move |i| site.node_at(paths[i].as_path())))
    }

    /// The children of `parent` that come `after` this page, or else before it, nearest first.
    pub fn siblings(&self, parent: &Self, lang: Option<&str>, after: bool) -> Children<'s> {
        let site = self.site;
        let paths = parent.child_paths(lang);
        let Some(position) = paths.iter().position(|path| *path == self.tree_path) else {
            return Box::new(iter::empty());
        };

        let count = paths.len();
        let node_at = move |i: usize| site.node_at(paths[i].as_path());
        if after {
            Box::new((position + 1..count).filter_map(node_at))
        } else {
            Box::new((0..position).rev().filter_map(node_at))
        }
    }

    /// The tree paths of [`Node::children_in`], from the cache if they are there.
    fn child_paths(&self, lang: Option<&str>) -> Arc<[TreePathBuf]> {
        let cache = &self.site.outline_cache.child_orders;
        let key = ChildOrderKey { parent: self.tree_path.clone(), lang: lang.map(str::to_owned) };
        if let Some(cached) = cache.lock().get(&key) {
            return cached.clone();
        }

        // The lock must not be held here, because finding translated children can use the cache.
        let children = match lang {
            Some(lang) => self.translated_children(lang),
            None => {
                let adopted = self.adopted_children().iter();
                let adopted = adopted.filter_map(|path| self.site.node_at(path.as_path()));
                self.own_children().chain(adopted).collect()
            }
        };
        let paths = sorted_paths(children);
        cache.lock().insert(key, paths.clone());
        paths
    }

    fn translated_children(&self, lang: &str) -> Vec<Self> {
        let mut children: Vec<_> = self.version_in(lang).iter().flat_map(Self::children).collect();
        let translated: HashSet<_> =
            children.iter().map(|child| child.shared_tree_path().to_buf()).collect();

        for child in self.original().iter().flat_map(Self::children) {
            if child.is_top() || translated.contains(child.shared_tree_path().as_str()) {
                continue;
            }
            // A child that is listed here through `parents` may have a translation elsewhere.
            children.push(child.version_in(lang).unwrap_or(child));
        }
        children
    }

    /// The pages above it, from the root down to its parent. `parents` plays no part in this.
    pub fn ancestors(&self) -> Vec<Self> {
        let Some(parent_folder) = self.tree_path().parent() else { return Vec::new() };

        let mut cursor = FolderCursor::root(self.site);
        let mut ancestors = vec![cursor.own_page()];
        for name in parent_folder.names() {
            let subfolder = cursor.enter(name);
            let ancestor = match &subfolder {
                Some(subfolder) if cursor.folder.subfolder_is_page(name) => {
                    Some(subfolder.own_page())
                }
                _ => cursor.page(name),
            };
            ancestors.extend(ancestor);

            // A node that was reached through a symbolic link has names that are not folders.
            let Some(subfolder) = subfolder else { break };
            cursor = subfolder;
        }
        ancestors
    }

    pub fn parent(&self) -> Option<Self> {
        self.ancestors().pop()
    }

    /// The ancestors as breadcrumbs show them. In a language's folder they start at that folder,
    /// and not at the root.
    pub fn breadcrumbs(&self) -> Vec<Self> {
        let mut trail = self.ancestors();
        if self.is_in_language_folder() {
            trail.remove(0);
        }
        trail
    }

    /// The pages that it inherits from, nearest first. A translation is followed by its original.
    pub fn lineage(&self) -> impl Iterator<Item = Self> + use<'s> {
        self.ancestors().into_iter().rev().flat_map(|ancestor| {
            let is_translation = ancestor.is_in_language_folder() && !ancestor.is_top();
            let original = if is_translation { ancestor.original() } else { None };
            iter::once(ancestor).chain(original)
        })
    }

    /// The attributes that give it its position in a list. A translation with neither a weight nor
    /// a date goes where its original does.
    fn ordering_attributes(&self) -> &'s Attributes {
        let attributes = self.attributes();
        if attributes.weight.is_none()
            && attributes.date.is_none()
            && self.is_in_language_folder()
            && let Some(original) = self.original()
        {
            return original.attributes();
        }
        attributes
    }
}

/// The tree paths of `nodes`, in list order and then by name.
fn sorted_paths(nodes: Vec<Node<'_>>) -> Arc<[TreePathBuf]> {
    let mut keyed: Vec<_> =
        nodes.into_iter().map(|node| (node.ordering_attributes(), node.tree_path)).collect();
    keyed.sort_by(|(a_attributes, a), (b_attributes, b)| {
        list_order(a_attributes, b_attributes)
            .then_with(|| a.as_path().name().cmp(b.as_path().name()))
    });
    keyed.into_iter().map(|(_, tree_path)| tree_path).collect()
}
