//! The origins of the links that commands print. Links in email follow the same rules.

use crate::site::{Area, Settings};
use crate::store::Store;

/// The site's `base_url`, or else the address of the running server.
pub fn site_origin(store: &Store) -> Option<String> {
    base_url(store).or_else(|| store.server_address())
}

/// The admin's own address if it has one, or else the site's.
pub fn admin_origin(store: &Store) -> Option<String> {
    store.admin_address().or_else(|| site_origin(store))
}

/// A link is not worth failing a command for, so settings that cannot be used count as having none.
fn base_url(store: &Store) -> Option<String> {
    let path = Area::Settings.path().on_disk(store.folder().root());
    match std::fs::read(&path) {
        // `pleach check` reports what is wrong with settings that do not parse.
        Ok(source) => Settings::parse(&source).ok()?.base_url,
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => None,
        Err(error) => {
            tracing::warn!("links ignore base_url, as {} cannot be read: {error}", path.display());
            None
        }
    }
}
