//! The library's public API: reads a site from its folder and renders it, without a server.

mod tree;

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use jiff::Timestamp;

pub use self::tree::{Page, Tree};
use crate::access::{Actor, Authorizer, Found};
use crate::live::Snapshot;
use crate::render::Request;
use crate::site::url;
use crate::store::Scratch;

/// Why a site could not be read.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<dyn std::error::Error + Send + Sync>);

impl Error {
    fn new(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self(cause.into())
    }
}

/// A site as a visitor sees it, so drafts and the contents of zones stay hidden.
///
/// It holds the files as they were when it was opened. Open it again to see later edits. Cloning is
/// cheap.
#[derive(Clone)]
pub struct Site {
    files: Arc<Scratch>,
    snapshot: Snapshot,
    /// The moment at which schedules are judged, or `None` to read the clock on each call.
    time: Option<Timestamp>,
}

impl Site {
    /// Reads the site in `folder`, which is the one that holds `content/`. The folder does not have
    /// to be a git repository, and nothing in it is changed.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let folder = folder.as_ref();
        if !folder.join("content").is_dir() {
            return Err(Error::new(format!("there is no content/ folder in {}", folder.display())));
        }

        let (files, snapshot) = Snapshot::of_folder(folder).map_err(Error::new)?;
        Ok(Self { files: files.into(), snapshot, time: None })
    }

    /// The same site with its schedule fixed at `time`, which decides what is published and what
    /// has expired. Without this, each call uses the current time.
    #[must_use]
    pub fn at(&self, time: SystemTime) -> Self {
        let nearest_valid =
            if time < SystemTime::UNIX_EPOCH { Timestamp::MIN } else { Timestamp::MAX };
        Self { time: Some(time.try_into().unwrap_or(nearest_valid)), ..self.clone() }
    }

    /// Renders the page at `url`, which is a path with an optional query. A redirect within the
    /// site is followed. Returns `None` if a visitor would find no page there.
    pub fn render(&self, url: &str) -> Result<Option<String>, Error> {
        let authorizer = self.visitor();
        let site = &self.snapshot.site;
        let mut request = Request::new(url);

        // `find` collapses a chain of redirects into one, so one more step is enough.
        let mut found = authorizer.find(site, &request.path);
        if let Found::Redirect(target) = &found {
            let (path, _) = url::split_tail(target);
            request.path = path.to_owned();
            found = authorizer.find(site, &request.path);
        }
        let Found::Page(node, captures) = found else { return Ok(None) };

        let renderer = self.snapshot.renderer(&self.files.repo, &authorizer);
        let page = renderer.page(&node, &Request { captures, ..request }).map_err(Error::new)?;
        Ok(Some(page.html))
    }

    /// The tree of every page that is listed for a visitor, in any language.
    pub fn tree(&self) -> Tree {
        Tree::of(&self.snapshot.site, &self.visitor())
    }

    fn visitor(&self) -> Authorizer {
        let mut authorizer = self.snapshot.authorizer(Actor::Visitor);
        if let Some(time) = self.time {
            authorizer.now = time;
        }
        authorizer
    }
}

impl std::fmt::Debug for Site {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Site")
            .field("name", &self.snapshot.site.settings().name)
            .finish_non_exhaustive()
    }
}
