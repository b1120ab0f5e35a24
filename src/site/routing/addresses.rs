//! Gives each page its canonical address and URL.

use std::borrow::Cow;

use crate::site::Site;
use crate::site::path::tree_path::TreePath;
use crate::site::path::url_path::UrlPath;

impl Site {
    /// The canonical URL of a page at `tree_path`, whether or not there is one.
    pub fn url_of(&self, tree_path: TreePath<'_>) -> UrlPath {
        UrlPath::from_address(&self.address_of(tree_path))
    }

    /// The canonical address of a page at `tree_path`, whether or not there is one.
    pub(super) fn address_of<'a>(&'a self, tree_path: TreePath<'a>) -> Cow<'a, str> {
        if let Some(address) = self.claims().custom_address(tree_path) {
            return address.into();
        }

        let address = self.with_slugs(tree_path);
        if self.settings.html_urls && !tree_path.is_folder() {
            return [&address, ".html"].concat().into();
        }
        address
    }
}
