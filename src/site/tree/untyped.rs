//! Lookups that take and return tree paths and URLs as plain strings, for callers that do not use
//! [`TreePath`] and `UrlPath` yet.

#![allow(dead_code)]

use crate::site::path::tree_path::TreePath;
use crate::site::{Node, Site, SitePath};

impl Site {
    pub fn place_of(&self, path: &SitePath) -> Option<String> {
        self.tree_path_of(path).map(String::from)
    }

    pub fn place_for(&self, address: &str) -> String {
        self.without_slugs(address).into_owned()
    }

    pub(in crate::site) fn with_slugs(&self, place: &str) -> String {
        match TreePath::new(place) {
            Some(tree_path) => self.with_slugs_typed(tree_path).into_owned(),
            None => place.to_owned(),
        }
    }

    pub fn url_of(&self, place: &str) -> String {
        self.url_of_typed(TreePath::assume_valid(place)).into()
    }

    pub fn node_at(&self, place: &str) -> Option<Node<'_>> {
        self.node_at_typed(TreePath::new(place)?)
    }

    /// Any number of trailing slashes count as one.
    pub fn node_near(&self, place: &str) -> Option<Node<'_>> {
        let trimmed = place.trim_end_matches('/');
        let keeps_slash = !trimmed.is_empty() && trimmed != place;
        let place = &place[..trimmed.len() + usize::from(keeps_slash)];
        self.node_near_typed(TreePath::new(place)?)
    }
}

impl Node<'_> {
    pub fn place(&self) -> &str {
        self.tree_path().as_str()
    }

    pub fn shared_place(&self) -> &str {
        self.shared_tree_path().as_str()
    }

    pub fn url(&self) -> String {
        self.url_typed().into()
    }
}
