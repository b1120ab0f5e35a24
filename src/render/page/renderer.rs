//! The input and the output of a render.

use crate::access::Authorizer;
use crate::hooks::Hooks;
use crate::images::MetadataCache;
use crate::render::html::markup::{find_last_tag, find_tag};
use crate::render::template::layouts::Layouts;
use crate::search::{Index, Memo, Search};
use crate::site::{BlobId, Blobs, Problem, Site, SitePath};

/// Renders one snapshot of the site for one actor.
///
/// A snapshot makes it by lending out its parts. It is only a set of references, so it is free to
/// make and to copy, and it has no state: each call starts a new
/// [`RenderSession`](super::session::RenderSession). The entry points are [`Self::page`],
/// [`Self::system_page`] and [`Self::feed`].
///
/// Every page that a render looks up, for a menu, a list, a slot or an include, is checked with
/// `authorizer`, so the result shows only what that actor may see. Whether the actor may read the
/// requested page itself is for the caller to check.
#[derive(Clone, Copy)]
pub struct Renderer<'a> {
    pub site: &'a Site,
    pub layouts: &'a Layouts,
    pub hooks: &'a Hooks,
    /// The contents of files, of which `site` holds only the ids.
    pub blobs: &'a dyn Blobs,
    pub authorizer: &'a Authorizer,
    /// The full-text index, for lists that search.
    pub index: &'a Index,
    /// The cache of which search results and tags each actor may see.
    pub memo: &'a Memo,
    /// What has been read from pictures.
    pub metadata: &'a MetadataCache,
    /// Whether a photo at its plain URL has its location in it, so that links must avoid that URL.
    /// In a static copy it has not.
    pub files_keep_locations: bool,
}

impl Renderer<'_> {
    /// Searches the same snapshot as the same actor.
    pub fn search(&self) -> Search<'_> {
        Search {
            site: self.site,
            blobs: self.blobs,
            authorizer: self.authorizer,
            index: self.index,
            memo: self.memo,
            presenter: self,
        }
    }
}

/// A finished page, with what a cache needs in order to tell when it is out of date.
#[derive(Default)]
pub struct Rendered {
    /// This is there even if the page's layout failed, because a built-in layout is used then.
    pub html: String,
    /// What went wrong in the page, its layouts and the hooks.
    pub problems: Vec<Problem>,
    /// Whether a different query string could give different HTML.
    pub reads_query: bool,
    /// Whether the page searched the index, so that an edit to any page's text could change it.
    pub reads_index: bool,
    /// The other files that the page depends on. One without an id was looked for and not found.
    pub dependencies: Vec<(SitePath, Option<BlobId>)>,
}

impl Rendered {
    /// Adds `markup` at the end of the body. A frameset has no body, and is left as it is.
    pub fn append_to_body(mut self, markup: &str) -> Self {
        if !markup.is_empty() && find_tag(&self.html, "<frameset").is_none() {
            let end = find_last_tag(&self.html, "</body>").unwrap_or(self.html.len());
            self.html.insert_str(end, markup);
        }
        self
    }
}
