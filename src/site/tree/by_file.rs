//! Converts between files and what they are served as: pages, generated lists and URLs.

use std::ops::Bound;

use super::folder::Folder;
use crate::site::{Node, Route, Site, SitePath, TreePathBuf, UrlPath, url};

impl Site {
    /// The files whose paths begin with `prefix`, in order.
    pub fn files_with_prefix<'s>(
        &'s self,
        prefix: &str,
    ) -> impl Iterator<Item = &'s SitePath> + use<'s> {
        let later_files = self.files().range::<_, str>((Bound::Included(prefix), Bound::Unbounded));
        let prefix = prefix.to_owned();
        later_files.map(|(path, _)| path).take_while(move |path| path.as_str().starts_with(&prefix))
    }

    /// The folder that someone means by `typed`. If no folder has that name, it is read as a URL.
    pub fn resolve_folder(&self, typed: &SitePath) -> SitePath {
        let exists = self.files_with_prefix(&format!("{typed}/")).next().is_some();
        if !exists
            && let Some(address) = typed.in_content()
            && let Ok(folder) =
                SitePath::new(&format!("content/{}", self.without_slugs(&url::nfc(address))))
        {
            return folder;
        }
        typed.clone()
    }

    /// What the URLs of the files in `folder` begin with, unescaped and without outer slashes.
    pub fn address_of_folder(&self, folder: &SitePath) -> String {
        let tree_path = TreePathBuf::normalized(folder.in_content().unwrap_or_default());
        self.with_slugs(tree_path.as_path()).into_owned()
    }

    /// The page in the file at `path`, unless another file has taken its URL.
    pub fn served(&self, path: &SitePath) -> Option<Node<'_>> {
        self.node_of(path).filter(|node| node.page().is_some_and(|page| page.path == *path))
    }

    /// Whether the file at `path` is served, as a page or as an asset, to those who may see it.
    ///
    /// An attribute file or a rating is not, although its page may show what is in it. Neither is a
    /// source copy, a file whose name is never served, or one whose URL another file has.
    pub fn serves_file(&self, path: &SitePath) -> bool {
        let is_served_page = || {
            let tree_path = self.tree_path_of(path)?;
            let (folder, stem) = self.folder_holding(tree_path.as_str())?;
            Some(folder.candidates(stem).first()?.path == *path)
        };
        let is_served_asset = || {
            let file = url::nfc(path.in_content()?);
            let (folder, name) = self.folder_holding(&file)?;
            Some(folder.served_asset(name)?.path == *path)
        };
        is_served_page() == Some(true) || is_served_asset() == Some(true)
    }

    /// The folder that holds the last name of a path in the tree, and that name.
    fn folder_holding<'p>(&self, path: &'p str) -> Option<(&Folder, &'p str)> {
        let mut names = path.split('/');
        let last = names.next_back()?;
        Some((names.try_fold(&*self.root, Folder::subfolder)?, last))
    }

    /// The page that has moved away from the file at `path`, found by the redirect that it left.
    pub fn moved_from(&self, path: &SitePath) -> Option<Node<'_>> {
        if self.files().contains_key(path) {
            return None;
        }
        let old_tree_path = self.tree_path_of(path)?;
        let node = self.page_at(&self.url_of(old_tree_path.as_path()))?;
        (node.page().is_some() && node.tree_path() != old_tree_path.as_path()).then_some(node)
    }

    /// The page in a file, or the generated list of a folder.
    pub fn node_for(&self, path: &SitePath) -> Option<Node<'_>> {
        if self.files().contains_key(path) {
            return self.node_of(path);
        }
        match path.in_content() {
            Some(folder) => self.node_near(TreePathBuf::normalized(format!("{folder}/")).as_path()),
            None => (path.as_str() == "content").then(|| self.root()),
        }
    }

    /// The file that `link` leads to from the page at the URL `from`. For a link to a generated
    /// list, this is the folder that it lists.
    pub fn target_of(&self, from: &str, link: &str) -> Option<SitePath> {
        match self.route(url::split_tail(&url::resolve(from, link)).0) {
            Route::Page(node) | Route::Redirect(node) => node.source(),
            Route::Asset(asset) => Some(asset.path.clone()),
            Route::Missing => None,
        }
    }

    /// The URL at which a page, a folder's list or an asset is served.
    pub fn url_for(&self, path: &SitePath) -> Option<UrlPath> {
        if !self.files().contains_key(path) || self.page_in(path).is_some() {
            return self.node_for(path).map(|node| node.url());
        }
        let tree_path = TreePathBuf::normalized(path.in_content()?);
        self.serves_file(path).then(|| UrlPath::from_address(&self.with_slugs(tree_path.as_path())))
    }
}

impl Node<'_> {
    /// The page's file or, for a generated list, the folder that it lists.
    pub fn source(&self) -> Option<SitePath> {
        self.page().map(|page| page.path.clone()).or_else(|| self.children_folder())
    }
}
