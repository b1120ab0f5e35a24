//! Removes those of Pleach's caches that cannot be read.
//!
//! A server does without such a cache and makes it again, so this only tidies up and tells.

use serde::de::IgnoredAny;

use super::{Inspection, read_if_present, state_of};
use crate::store::Result;

/// Each is a file of JSON, and the cache that it belongs to.
const CACHES: [(&str, &str); 3] = [
    ("pleach/dates.json", "pleach/dates.json"),
    ("pleach/removals.json", "pleach/removals.json"),
    ("pleach/search/meta.json", "pleach/search"),
];

impl Inspection<'_> {
    pub(super) fn check_caches(&mut self) -> Result<()> {
        for (file, cache) in CACHES {
            let Some(bytes) = read_if_present(&self.folder.in_git(file))? else { continue };
            if serde_json::from_slice::<IgnoredAny>(&bytes).is_err() {
                let what = format!(".git/{file} {}", state_of(Some(&bytes)));
                let how = "removing that cache, which a server makes again";
                self.mend(what, how, |this| this.copies.move_aside(cache))?;
            }
        }
        Ok(())
    }
}
