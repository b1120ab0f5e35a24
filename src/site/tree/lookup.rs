//! Finds pages by their tree path, their file or their id.

use std::sync::Arc;

use super::cursor::FolderCursor;
use super::folder::{INDEX, stem_of};
use super::node::ROOT_ID;
use crate::site::path::tree_path::{TreePath, TreePathBuf};
use crate::site::{Format, Node, Page, Site, SitePath, url};

impl Site {
    /// The root of the tree. It is the home page, unless another page has `home`.
    pub fn root(&self) -> Node<'_> {
        FolderCursor::root(self).own_page()
    }

    /// If `path` has a language in its name, the path below `content/` under which the tree files
    /// it: `fr/a/b.md` for `content/a/b.fr.md`.
    pub(super) fn translated_path(&self, path: &SitePath) -> Option<String> {
        let in_content = path.in_content()?;
        let (stem, _) = Format::split(in_content)?;
        let (original, lang) = self.settings.languages.split_stem(stem)?;
        let extension = &in_content[stem.len()..];
        Some(format!("{lang}/{}{extension}", url::nfc(original)))
    }

    /// The tree path of a page in the file at `path`, whether or not there is such a file. Returns
    /// `None` if the path is outside `content/`, or does not have a page's extension.
    pub fn tree_path_of(&self, path: &SitePath) -> Option<TreePathBuf> {
        let translated = self.translated_path(path);
        let file = translated.as_deref().or(path.in_content())?;
        let (folder, name) = file.split_at(file.rfind('/').map_or(0, |slash| slash + 1));
        Some(TreePathBuf::normalized([folder, stem_of(name)?].concat()))
    }

    /// The node at the tree path of the file `path`. Its page may come from another file that
    /// competes for that tree path.
    pub fn node_of(&self, path: &SitePath) -> Option<Node<'_>> {
        self.node_at(self.tree_path_of(path)?.as_path())
    }

    /// The node at exactly this tree path. Every folder has one, even if it holds no pages.
    pub fn node_at(&self, tree_path: TreePath<'_>) -> Option<Node<'_>> {
        let (cursor, stem) = self.descend(tree_path)?;
        if stem == INDEX { Some(cursor.own_page()) } else { cursor.page(stem) }
    }

    /// The page at `tree_path`, or else the one whose path differs only by the trailing slash.
    pub fn node_near(&self, tree_path: TreePath<'_>) -> Option<Node<'_>> {
        if tree_path.is_root() {
            return Some(self.root());
        }
        let (cursor, name) = self.descend(tree_path.without_slash())?;
        if tree_path.is_folder() {
            cursor.subfolder_or_page(name)
        } else {
            cursor.page_or_subfolder(name)
        }
    }

    /// The page with this [id](Node::id). A page whose id comes from its path wins over any page
    /// that sets the same `id` attribute.
    pub fn node_with_id(&self, id: &str) -> Option<Node<'_>> {
        self.node_with_id_as_path(id).or_else(|| self.node_at(self.claims().ids.get(id)?.as_path()))
    }

    /// Reads `id` as a path, first as a translation's (`a/b.fr`) and then as it stands.
    fn node_with_id_as_path(&self, id: &str) -> Option<Node<'_>> {
        let find = |stem: &str, lang: Option<&str>| {
            let text = url::nfc(if stem == ROOT_ID { "" } else { stem });
            let tree_path = TreePath::new(&text)?;
            let node = match lang {
                Some(lang) => self.node_near(tree_path.in_language(lang).as_path())?,
                None => self.node_near(tree_path)?,
            };
            (node.id() == id).then_some(node)
        };

        let translation = self.settings.languages.split_stem(id);
        translation.and_then(|(stem, lang)| find(stem, Some(lang))).or_else(|| find(id, None))
    }

    /// The page that a layout or an attribute names, by its URL or its id. A name with no leading
    /// slash is tried as an id first.
    pub fn page_named(&self, name: &str) -> Option<Node<'_>> {
        if name.is_empty() || url::is_external(name) {
            return None;
        }
        if name.starts_with('/') {
            return self.page_at(name);
        }
        self.node_with_id(name).or_else(|| self.page_at(&format!("/{name}")))
    }

    /// Like [`Site::page_named`], but `/` and `/fr/` mean those folders, even if another page is
    /// shown there as the home page.
    pub fn parent_named(&self, name: &str) -> Option<Node<'_>> {
        if let Some(tree_path) = TreePath::new(name.trim_start_matches('/'))
            && tree_path.without_language(&self.settings.languages).is_root()
        {
            return self.node_at(tree_path);
        }
        self.page_named(name)
    }

    /// The page in the file at `path`, even if another file is served in its stead.
    pub fn page_in(&self, path: &SitePath) -> Option<&Page> {
        let tree_path = self.tree_path_of(path)?;
        let (cursor, stem) = self.descend(tree_path.as_path())?;
        cursor.folder.candidates(stem).iter().find(|page| page.path == *path).map(Arc::as_ref)
    }

    /// Walks down to the folder that would hold the page at `tree_path`. Also returns the stem that
    /// the page would have there.
    pub(in crate::site) fn descend<'p>(
        &self,
        tree_path: TreePath<'p>,
    ) -> Option<(FolderCursor<'_>, &'p str)> {
        let (folder, stem) = tree_path.split_stem();
        let mut cursor = FolderCursor::root(self);
        for name in folder.names() {
            cursor = cursor.enter(name)?;
        }
        Some((cursor, stem))
    }
}
