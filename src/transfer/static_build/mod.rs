//! Makes a copy of the public site as plain files, which any web server can serve.

mod places;

use std::collections::{BTreeSet, HashSet};

use parking_lot::Mutex;
use rayon::prelude::*;
use serde_json::json;

use self::places::Spot;
use crate::access::{Actor, Authorizer, Found, Visibility};
use crate::images::{self, Resizing};
use crate::live::Snapshot;
use crate::render::{self, Feed, ORIGIN, Rendered, Request, SystemPage, ThemeFile, escape};
use crate::site::{BlobId, Blobs, FileEntry, FileMode, Problem, SitePath, text, url};
use crate::store::{Dates, Repo, Result};

/// Stands for any address that has no page.
const NOT_FOUND: &str = "/_/404";

pub enum Content {
    Made(Vec<u8>),
    Stored(BlobId),
}

pub struct Build<'a> {
    snapshot: &'a Snapshot,
    repo: &'a Repo,
    authorizer: Authorizer,
    dates: Dates,
    /// Found in links, and perhaps not made yet.
    linked: Mutex<Vec<Spot>>,
    /// What works only where Pleach serves the site.
    pub needs_server: Mutex<BTreeSet<String>>,
    pub problems: Mutex<BTreeSet<Problem>>,
}

impl<'a> Build<'a> {
    pub fn of(snapshot: &'a Snapshot, repo: &'a Repo) -> Result<Self> {
        let mut dates = Dates::default();
        dates.catch_up(repo, snapshot.revision.commit)?;
        let (linked, needs_server, problems) = Default::default();
        let authorizer = snapshot.authorizer(Actor::Visitor).offline();
        let build = Self { snapshot, repo, authorizer, dates, linked, needs_server, problems };
        build.note_what_is_live();
        Ok(build)
    }

    /// Gives `write` each file once, from many threads, with its path. That path cannot climb.
    pub fn run<E: Send + From<crate::store::StoreError>>(
        &self,
        write: impl Fn(&str, Content) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let (mut spots, mut seen) = (self.seeds(), HashSet::new());
        while !spots.is_empty() {
            let named = spots
                .into_iter()
                .filter_map(|spot| Some((SitePath::new(&spot.file()?).ok()?, spot)));
            let new: Vec<_> = named.filter(|(file, _)| seen.insert(file.clone())).collect();
            new.par_iter().try_for_each(|(file, spot)| {
                self.make(spot)?.map_or(Ok(()), |content| write(file.as_str(), content))
            })?;
            spots = std::mem::take(&mut self.linked.lock());
        }
        Ok(())
    }

    fn need(&self, what: impl Into<String>) {
        self.needs_server.lock().insert(what.into());
    }

    fn note_what_is_live(&self) {
        let (site, visitor) = (&self.snapshot.site, self.snapshot.authorizer(Actor::Visitor));
        let pages: Vec<_> =
            site.pages().into_iter().filter_map(|page| site.served(&page.path)).collect();
        let closed = pages
            .iter()
            .filter(|page| {
                matches!(visitor.visibility_of(page), Visibility::Zoned | Visibility::Overview)
            })
            .count();
        if closed > 0 {
            self.need(format!(
                "logging in: {closed} of the pages are not for visitors, and are left out"
            ));
        }
        for page in &pages {
            if page.attributes().placement.pattern.is_some() && self.authorizer.can_see(page) {
                self.need(format!("the addresses that the pattern of {} matches", page.url()));
            }
            if visitor.may_rate(page) || visitor.may_submit_under(page) {
                self.need("pages and ratings from visitors");
            }
        }
        if let Some((time, page)) = site.scheduled(self.authorizer.now).first() {
            self.need(format!(
                "the schedule: build again after {time}, when {} appears or expires",
                page.path
            ));
        }
        if site.settings().languages.are_several() {
            self.need("choosing each visitor's language");
        }
        if site.settings().base_url.is_none() {
            self.need("whole URLs in the sitemap and the feed, unless site.toml has `base_url`");
        }
    }

    fn link_target(&self, path: &SitePath, entry: FileEntry) -> Option<SitePath> {
        let target =
            (entry.mode == FileMode::Link).then(|| self.repo.read(entry.id, 4096).ok())??;
        path.follow_link(str::from_utf8(&target).ok()?)
    }

    fn make(&self, spot: &Spot) -> Result<Option<Content>> {
        let (request, renderer) =
            (Request::new(&spot.asked), self.snapshot.renderer(self.repo, &self.authorizer));
        let below =
            |folder: &str| url::decode(request.path.strip_prefix(folder)?.trim_matches('/'));
        if let Some(name) = below("/_/theme/") {
            return Ok(self.snapshot.layouts.theme_file(&name).and_then(|file| match file {
                ThemeFile::Stored(blob) => self.asset(blob, &request),
                ThemeFile::BuiltIn(bytes) => Some(Content::Made(bytes.into())),
            }));
        }
        let page = match (below("/_/tags"), self.authorizer.find(renderer.site, &request.path)) {
            _ if request.path == NOT_FOUND => renderer.not_found(&Request::new("/"))?,
            (Some(name), _) => match renderer.search().tag(&name) {
                None if !name.is_empty() => return Ok(None),
                tag => renderer.system_page(SystemPage::Tags(&json!({ "tag": tag })), &request),
            },
            (_, Found::Page(node, None)) => renderer.page(&node, &request)?,
            (_, Found::Asset(_, blob)) => return Ok(self.asset(blob, &request)),
            (_, Found::Redirect(target)) => return Ok(Some(self.redirect(&target))),
            _ => return Feed::at(&request).map_or(Ok(None), |feed| self.feed(feed)),
        };
        Ok(Some(self.page(page, spot)))
    }

    fn asset(&self, blob: BlobId, request: &Request) -> Option<Content> {
        let Some(resizing) = Resizing::read(&request.query).ok()? else {
            return Some(Content::Stored(blob));
        };
        let bytes = self.repo.read(blob, images::MAX_SOURCE_BYTES).ok();
        let resized = bytes.and_then(|bytes| images::convert(&bytes, resizing).ok());
        // A browser may still show what cannot be resized.
        Some(resized.map_or(Content::Stored(blob), Content::Made))
    }

    fn feed(&self, feed: Feed) -> Result<Option<Content>> {
        let renderer = self.snapshot.renderer(self.repo, &self.authorizer);
        let Some(mut text) = renderer.feed(feed, &|path| self.dates.of(path))? else {
            return Ok(None);
        };
        for link in (1..).map(|part| format!("/sitemap.xml?part={part}")) {
            let Some(spot) = self.spot(&link).filter(|_| text.contains(&format!("{link}<"))) else {
                break;
            };
            text = text.replace(&format!("{link}<"), &format!("{}<", spot.url));
            self.linked.lock().push(spot);
        }
        Ok(Some(Content::Made(text.replace(ORIGIN, "").into())))
    }

    fn redirect(&self, target: &str) -> Content {
        let own = self.spot(target).filter(|_| !url::is_elsewhere(target));
        let target =
            escape(&own.map_or(target.to_owned(), |spot| spot.url + url::split_tail(target).1));
        let head = format!(
            r#"<meta http-equiv="refresh" content="0; url={target}"><link rel="canonical" href="{target}">"#
        );
        Content::Made(
            format!("<!doctype html><title>Moved</title>{head}<a href=\"{target}\">{target}</a>\n")
                .into(),
        )
    }

    fn page(&self, page: Rendered, spot: &Spot) -> Content {
        self.problems.lock().extend(page.problems);
        let (html, mut wanted) = render::without_own_forms(&page.html);
        let asked = url::split_tail(&spot.asked).0;
        if page.reads_query
            && !html.contains("page=")
            && html.contains("<form")
            && !asked.starts_with("/_/")
        {
            self.need(format!("the filters of {asked}"));
        }
        let (live, here) = (render::base_of(&html, asked), render::base_of(&html, &spot.url));
        let (found, own) = (Mutex::new(Vec::new()), Mutex::new(&mut wanted));
        let html = render::with_links(&html, |spelled| {
            let link = html_escape::decode_html_entities(spelled.trim());
            let whole = url::resolve(&live, &link);
            if link.is_empty() || link.starts_with('#') || url::is_elsewhere(&whole) {
                return spelled.to_owned();
            }
            let mut target = whole.clone();
            if let Some(other) = self.spot(&whole) {
                let tail = url::split_tail(&whole).1;
                let tail = if other.asked.contains('?') {
                    tail.find('#').map_or("", |at| &tail[at..])
                } else {
                    tail
                };
                target = format!("{}{tail}", other.url);
                // Pages and assets are all known from the start, unless they are reached by another way.
                found.lock().extend(other.asked.contains(['?', '.', '_']).then_some(other));
            } else if whole.starts_with("/_/") || ["/admin", "/site.git"].contains(&&*whole) {
                own.lock().push(whole);
            }
            // The page for "not found" is shown at any depth.
            let is_right = url::resolve(&here, &link) == target
                && (link.starts_with('/') || asked != NOT_FOUND);
            if is_right { spelled.to_owned() } else { escape(&target) }
        });
        self.linked.lock().append(&mut found.lock());
        for link in &wanted {
            match url::split_tail(link).0 {
                "/_/search" => self.need("search, whose box is left out"),
                path => self.need(path.to_owned()),
            }
        }
        Content::Made(text::self_declared(html))
    }
}
