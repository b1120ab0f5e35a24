//! The library's public face: a site read from its folder, with no server.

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

/// A site's files as they were when it was opened, seen as a visitor sees them. Cloning is cheap.
#[derive(Clone)]
pub struct Site {
    files: Arc<Scratch>,
    snapshot: Snapshot,
    time: Option<Timestamp>,
}

impl Site {
    /// Reads the folder that holds `content/`. It need not be under git, and nothing in it changes.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let folder = folder.as_ref();
        if !folder.join("content").is_dir() {
            return Err(Error::new(format!("there is no content/ folder in {}", folder.display())));
        }
        let files = Scratch::of(folder).map_err(Error::new)?;
        let snapshot =
            Snapshot::empty().moved_to(&files.repo, files.revision).map_err(Error::new)?;
        Ok(Self { files: files.into(), snapshot, time: None })
    }

    /// The site with its schedule as it stands at `time`. Otherwise each call reads the clock.
    #[must_use]
    pub fn at(&self, time: SystemTime) -> Self {
        let nearest = if time < SystemTime::UNIX_EPOCH { Timestamp::MIN } else { Timestamp::MAX };
        Self { time: Some(time.try_into().unwrap_or(nearest)), ..self.clone() }
    }

    /// The HTML at `url`, which is a path with any query, or at the page that it redirects to.
    /// `None` if a visitor would find no page there.
    pub fn render(&self, url: &str) -> Result<Option<String>, Error> {
        let (authorizer, site, mut request) =
            (self.visitor(), &self.snapshot.site, Request::new(url));
        let mut found = authorizer.find(site, &request.path);
        if let Found::Redirect(target) = &found {
            request.path = url::split_tail(target).0.to_owned();
            found = authorizer.find(site, &request.path);
        }
        let Found::Page(node, captures) = found else { return Ok(None) };
        let renderer = self.snapshot.renderer(&self.files.repo, &authorizer);
        Ok(Some(renderer.page(&node, &Request { captures, ..request }).map_err(Error::new)?.html))
    }

    /// Every page that a visitor finds listed, in any language.
    pub fn tree(&self) -> Tree {
        Tree::of(&self.snapshot.site, &self.visitor())
    }

    fn visitor(&self) -> Authorizer {
        let mut authorizer = self.snapshot.authorizer(Actor::Visitor);
        authorizer.now = self.time.unwrap_or(authorizer.now);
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
