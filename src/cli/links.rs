//! What the links that commands print start with. They are the same as in mail.

use crate::site::{Area, Settings};
use crate::store::Store;

/// `base_url`, else the address of the running server.
pub fn site_origin(store: &Store) -> Option<String> {
    let source = std::fs::read(store.folder().root().join(Area::Settings.path().as_str())).ok();
    source
        .and_then(|bytes| Settings::parse(&bytes).ok()?.base_url)
        .or_else(|| store.server_address())
}

pub fn admin_origin(store: &Store) -> Option<String> {
    store.admin_address().or_else(|| site_origin(store))
}
