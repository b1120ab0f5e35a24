//! Finds the page or asset that a request's URL leads to.

use std::iter;

use crate::site::path::names;
use crate::site::path::tree_path::{TreePath, TreePathBuf};
use crate::site::path::url_path::address_in;
use crate::site::tree::cursor::FolderCursor;
use crate::site::tree::inheritance::MAX_LINK_HOPS;
use crate::site::{BlobId, Fields, Node, Restrictions, Site, SitePath, url};

/// How many of an address's folders are tried as the custom address of a page. This and the next
/// limit bound the work that a URL with many slashes can cause.
const MAX_OWNER_LOOKUPS: usize = 8;
/// How many of an address's prefixes are tried as a folder that has moved.
const MAX_MOVED_FOLDER_LOOKUPS: usize = 64;

/// What a URL leads to, as [`Site::route`] finds it.
///
/// A route is the same for every reader and at every time, so it may lead to something hidden.
/// Check the restrictions before acting on it. That goes for a redirect too, since its target
/// gives away that the page exists.
pub enum Route<'s> {
    /// The URL is this page's canonical one. The page may still have a `redirect` attribute.
    Page(Node<'s>),
    /// The URL is another spelling of this page's, or an old one.
    Redirect(Node<'s>),
    Asset(AssetRoute<'s>),
    /// Nothing has this URL, though a page's pattern may [match](Site::matches) it.
    Missing,
}

/// An asset that a URL leads to.
pub struct AssetRoute<'s> {
    /// The real file, at the end of any symbolic links.
    pub path: &'s SitePath,
    pub blob: BlobId,
    /// The restrictions on the file, and on any symbolic links on the way to it.
    pub restrictions: Restrictions<'s>,
}

impl Site {
    /// Finds what a URL leads to.
    ///
    /// `request_path` is the URL's path as the client sent it, with its escapes and without its
    /// query. It is only ever looked up in the tree, so no spelling of it can reach the disk.
    pub fn route(&self, request_path: &str) -> Route<'_> {
        let Some(address) = address_in(request_path) else { return Route::Missing };
        let tree_path = self.tree_path_for(&address);
        let tree_path = tree_path.as_ref().map(TreePathBuf::as_path);
        let is_canonical = |node: &Node<'_>| self.address_of(node.tree_path()) == address;

        // An asset, or a page at its canonical address, wins outright. A generated list or a top
        // does not, because another page may have taken over its address.
        let by_file = match tree_path.and_then(|path| self.find(path, MAX_LINK_HOPS)) {
            Some(Route::Asset(asset)) => return Route::Asset(asset),
            Some(Route::Page(node))
                if node.page().is_some() && !node.is_top() && is_canonical(&node) =>
            {
                return Route::Page(node);
            }
            by_file => by_file,
        };

        let found = self
            .find_by_custom_address(&address)
            .or(by_file)
            .or_else(|| self.find_by_alias(&address))
            .or_else(|| self.find_by_html_file_name(&address))
            .or_else(|| self.find_by_markdown_file_name(tree_path?))
            .or_else(|| self.find_asset_beside_page(&address, tree_path))
            .or_else(|| self.find_in_moved_folder(&address));
        match found {
            Some(Route::Page(node)) if !is_canonical(&node) => Route::Redirect(node),
            Some(route) => route,
            None => Route::Missing,
        }
    }

    /// The pages whose `pattern` matches a URL, the most specific first, each with its captures.
    /// No pattern matches Pleach's own URLs.
    pub fn pattern_matches(&self, request_path: &str) -> impl Iterator<Item = (Node<'_>, Fields)> {
        let address = address_in(request_path).filter(|address| !address.starts_with("_/"));
        self.claims().patterns.iter().filter_map(move |(pattern, tree_path)| {
            let captures = pattern.captures(address.as_ref()?)?;
            Some((self.node_at(tree_path.as_path())?, captures))
        })
    }

    /// The page that a URL shows or redirects to.
    pub fn page_at(&self, request_path: &str) -> Option<Node<'_>> {
        match self.route(request_path) {
            Route::Page(node) | Route::Redirect(node) => Some(node),
            Route::Asset(_) | Route::Missing => None,
        }
    }

    fn find_by_custom_address(&self, address: &str) -> Option<Route<'_>> {
        self.node_at(self.claims().owner_of(address)?).map(Route::Page)
    }

    fn find_by_alias(&self, address: &str) -> Option<Route<'_>> {
        let aliases = &self.claims().aliases;
        let address = address.trim_end_matches('/');
        let stem = || names::html_stem(address).or_else(|| names::alternative_stem(address));
        let tree_path = aliases.get(address).or_else(|| aliases.get(stem()?))?;
        self.node_at(tree_path.as_path()).map(Route::Redirect)
    }

    /// Finds `a.fr.html` by that name, which was its URL until the site listed French.
    fn find_by_html_file_name(&self, address: &str) -> Option<Route<'_>> {
        names::html_stem(address)?;
        let file = SitePath::new(&format!("content/{address}")).ok()?;
        self.served(&file).map(Route::Page)
    }

    /// Finds a page by the name `a.markdown`, which was its URL in releases that took it for an
    /// asset. That name still leads to the page once its file is renamed to `a.md`.
    fn find_by_markdown_file_name(&self, tree_path: TreePath<'_>) -> Option<Route<'_>> {
        names::alternative_stem(tree_path.as_str())?;
        let file = SitePath::new(&format!("content/{tree_path}")).ok()?;
        self.node_of(&file).filter(|node| node.page().is_some()).map(Route::Page)
    }

    /// Finds an asset by a relative link from a page whose URL is not where its file is: a page
    /// with a custom address, or a translation that uses its original's pictures.
    fn find_asset_beside_page(
        &self,
        address: &str,
        tree_path: Option<TreePath<'_>>,
    ) -> Option<Route<'_>> {
        let splits = address.rmatch_indices('/').map(|(slash, _)| address.split_at(slash + 1));
        for (folder, rest) in splits.chain([("", address)]).take(MAX_OWNER_LOOKUPS) {
            if let Some(page) = self.claims().owner_of(folder)
                && let Some(rest) = TreePath::new(rest)
            {
                let (page_folder, _) = page.split_stem();
                if let Some(asset) = self.find_asset_or_original(page_folder.join(rest).as_path()) {
                    return Some(asset);
                }
            }
        }
        self.find_asset_or_original(tree_path?)
    }

    /// Finds the asset at `tree_path`, or else at the same position outside the language's folder.
    fn find_asset_or_original(&self, tree_path: TreePath<'_>) -> Option<Route<'_>> {
        let find_asset = |tree_path| {
            self.find(tree_path, MAX_LINK_HOPS).filter(|route| matches!(route, Route::Asset(_)))
        };
        find_asset(tree_path).or_else(|| {
            let (_, original) = tree_path.split_language(&self.settings.languages)?;
            find_asset(original)
        })
    }

    /// Finds what moved along with a folder but has no alias of its own: a generated list, an
    /// asset, or a page that a merge moved there.
    fn find_in_moved_folder(&self, address: &str) -> Option<Route<'_>> {
        let moved_folders = &self.claims().moved_folders;
        let slashes = address.rmatch_indices('/').map(|(slash, _)| slash);
        let mut prefix_ends =
            iter::once(address.len()).chain(slashes).take(MAX_MOVED_FOLDER_LOOKUPS);

        let moved = prefix_ends.find_map(|end| {
            let (old_folder, rest) = address.split_at(end);
            Some(format!("{}{rest}", moved_folders.get(old_folder)?))
        })?;
        self.find(TreePath::new(&moved)?, MAX_LINK_HOPS)
    }

    /// Walks down the tree to a page or an asset, through at most `hops_left` symbolic links.
    ///
    /// A page is found under any of its spellings, and is always returned as [`Route::Page`].
    fn find(&self, tree_path: TreePath<'_>, hops_left: usize) -> Option<Route<'_>> {
        let mut cursor = FolderCursor::root(self);
        if tree_path.is_root() {
            return Some(Route::Page(cursor.own_page()));
        }

        let mut rest = tree_path.as_str();
        while let Some((name, below)) = rest.split_once('/') {
            if below.is_empty() {
                let page = cursor.subfolder_or_page(name).map(Route::Page);
                return page.or_else(|| self.follow_symlink(&cursor, name, "/", hops_left));
            }
            let Some(subfolder) = cursor.enter(name) else {
                return self.follow_symlink(&cursor, name, &rest[name.len()..], hops_left);
            };
            cursor = subfolder;
            rest = below;
        }
        self.find_in_folder(&cursor, rest, hops_left)
    }

    /// Finds the last `name` of a path that has no trailing slash.
    fn find_in_folder<'s>(
        &'s self,
        cursor: &FolderCursor<'s>,
        name: &str,
        hops_left: usize,
    ) -> Option<Route<'s>> {
        if let Some(node) = cursor.page_or_subfolder(name) {
            return Some(Route::Page(node));
        }

        if let Some(asset) = cursor.folder.served_asset(name) {
            if asset.link.is_some() {
                return self.follow_symlink(cursor, name, "", hops_left);
            }
            let path = &asset.path;
            let restrictions = cursor.asset_restrictions().and(&self.default_restrictions(path));
            return Some(Route::Asset(AssetRoute { path, blob: asset.blob, restrictions }));
        }

        // What is left are the spellings `a.html`, `index` and `index.html`.
        let stem = names::html_stem(name).unwrap_or(name);
        if names::is_index(stem) {
            let is_page = cursor.tree_path().is_root() || cursor.folder.has_pages();
            return is_page.then(|| Route::Page(cursor.own_page()));
        }
        cursor.page(stem).map(Route::Page)
    }

    /// Looks for `tail`, which is empty or starts with a slash, beyond the symbolic link `name`.
    ///
    /// What is found keeps the link's URL, so that its relative links work as they would on a
    /// plain web server. It has the restrictions of both the link and the target.
    fn follow_symlink<'s>(
        &'s self,
        cursor: &FolderCursor<'s>,
        name: &str,
        tail: &str,
        hops_left: usize,
    ) -> Option<Route<'s>> {
        let target = cursor.folder.asset(name)?.link.as_ref()?;
        let target = url::nfc(target.in_content()?);
        let beyond = TreePathBuf::assume_valid(format!("{target}{tail}"));
        let found = self.find(beyond.as_path(), hops_left.checked_sub(1)?)?;

        match found {
            Route::Asset(mut asset) => {
                asset.restrictions = cursor.restrictions().and(&asset.restrictions);
                Some(Route::Asset(asset))
            }
            Route::Page(mut node) => {
                let below_target = node.tree_path.as_str().strip_prefix(&*target)?;
                let through_link = format!("{}{name}{below_target}", cursor.tree_path());
                node.tree_path = TreePathBuf::assume_valid(through_link);
                node.restrictions = cursor.restrictions().and(&node.restrictions);
                // A generated list has no file to say whose rules apply to it.
                node.through_link = node.page().is_some();
                Some(Route::Page(node))
            }
            Route::Redirect(_) | Route::Missing => None,
        }
    }
}
