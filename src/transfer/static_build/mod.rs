//! Makes a copy of the public site as plain files, which any web server can serve.

mod output;

use std::collections::{BTreeSet, HashSet};
use std::sync::LazyLock;

use bytes::Bytes;
use parking_lot::Mutex;
use rayon::prelude::*;
use serde_json::json;

use self::output::OutputFile;
use crate::access::{Actor, Authorizer, Found, Visibility};
use crate::images::{self, Cleaned, Resizing};
use crate::live::Snapshot;
use crate::render::{
    self, Feed, ORIGIN, Rendered, Renderer, Request, SystemPage, ThemeFile, escape,
};
use crate::site::{BlobId, Blobs, Problem, ReadError, text, url};
use crate::store::{Dates, Repo, Result, StoreError};
use crate::urls::{self, Endpoint};

/// Stands for any URL that has no page. No page can have this one, since its prefix is reserved.
static NOT_FOUND: LazyLock<String> = LazyLock::new(|| format!("{}404", urls::OWN_PREFIX));

/// What to write into one file of the copy.
pub enum Content {
    Made(Bytes),
    /// A blob to copy as it is. It may be too large to hold in memory.
    Stored(BlobId),
}

/// One static build of a snapshot, for `pleach build`. It has only what a visitor may see, and it
/// leaves writing to its caller.
///
/// 1. [`Build::new`] notes which of the site's features need a server.
/// 2. [`Build::run`] lists every page, asset and old URL, and renders them in parallel. Each link
///    in a page is rewritten to the file that stands for its target.
/// 3. Some files are known only from those links, such as resized pictures and later parts of
///    lists. They are made in further rounds, until a round finds no new file.
///
/// After that, `needs_server` and `problems` are complete.
pub struct Build<'a> {
    snapshot: &'a Snapshot,
    repo: &'a Repo,
    authorizer: Authorizer,
    dates: Dates,
    /// The files that links in this round lead to. Some may have been made already.
    linked: Mutex<Vec<OutputFile>>,
    /// Descriptions of what works only when Pleach serves the site.
    pub needs_server: Mutex<BTreeSet<String>>,
    /// What went wrong while rendering.
    pub problems: Mutex<BTreeSet<Problem>>,
}

impl<'a> Build<'a> {
    /// Prepares to build `snapshot`.
    pub fn new(snapshot: &'a Snapshot, repo: &'a Repo) -> Result<Self> {
        let mut dates = Dates::default();
        dates.catch_up(repo, snapshot.revision.commit)?;

        let build = Self {
            snapshot,
            repo,
            authorizer: snapshot.authorizer(Actor::Visitor).offline(),
            dates,
            linked: Mutex::default(),
            needs_server: Mutex::default(),
            problems: Mutex::default(),
        };
        build.note_server_features();
        Ok(build)
    }

    /// Calls `write` once for each file, from several threads. The path that it is given is
    /// relative, and cannot lead out of the output folder.
    pub fn run<E: Send + From<StoreError>>(
        &self,
        write: impl Fn(&str, Content) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let mut pending = self.initial_files()?;
        let mut seen = HashSet::new();
        while !pending.is_empty() {
            let round: Vec<_> = pending
                .into_iter()
                .filter_map(|file| Some((file.path()?, file)))
                .filter(|(path, _)| seen.insert(path.clone()))
                .collect();
            round.par_iter().try_for_each(|(path, file)| match self.content_of(file)? {
                Some(content) => write(path.as_str(), content),
                None => Ok(()),
            })?;
            pending = std::mem::take(&mut self.linked.lock());
        }
        Ok(())
    }

    fn renderer(&self) -> Renderer<'_> {
        let live = self.snapshot.renderer(self.repo, &self.authorizer);
        Renderer { files_keep_locations: false, ..live }
    }

    fn note_need(&self, what: impl Into<String>) {
        self.needs_server.lock().insert(what.into());
    }

    /// Notes the features that need a server and can be seen without rendering.
    fn note_server_features(&self) {
        let site = &self.snapshot.site;
        let visitor = self.snapshot.authorizer(Actor::Visitor);
        let pages: Vec<_> =
            site.pages().into_iter().filter_map(|page| site.served(&page.path)).collect();

        let restricted = pages
            .iter()
            .filter(|page| {
                matches!(visitor.visibility_of(page), Visibility::Zoned | Visibility::Overview)
            })
            .count();
        if restricted > 0 {
            self.note_need(format!(
                "logging in: {restricted} of the pages are not for visitors, and are left out"
            ));
        }

        for page in &pages {
            if page.attributes().placement.pattern.is_some() && self.authorizer.can_see(page) {
                self.note_need(format!("the addresses that the pattern of {} matches", page.url()));
            }
            if visitor.may_rate(page) || visitor.may_submit_under(page) {
                self.note_need("pages and ratings from visitors");
            }
        }

        if let Some((time, page)) = site.scheduled(self.authorizer.now).first() {
            self.note_need(format!(
                "the schedule: build again after {time}, when {} appears or expires",
                page.path
            ));
        }
        if site.settings().languages.are_several() {
            self.note_need("choosing each visitor's language");
        }
        if site.settings().base_url.is_none() {
            self.note_need(
                "whole URLs in the sitemap and the feed, unless site.toml has `base_url`",
            );
        }
    }

    /// What a visitor gets at the file's live URL. `None` if they get nothing.
    fn content_of(&self, file: &OutputFile) -> Result<Option<Content>> {
        let request = Request::new(&file.live_url);
        let renderer = self.renderer();
        let name_below =
            |endpoint: Endpoint| url::decode(endpoint.strip(&request.path)?.trim_matches('/'));

        if let Some(name) = name_below(urls::THEME) {
            return match self.snapshot.layouts.theme_file(&name) {
                Some(ThemeFile::Stored(blob)) => self.asset(blob, &request),
                Some(ThemeFile::BuiltIn(bytes)) => Ok(Some(Content::Made(bytes.into()))),
                None => Ok(None),
            };
        }

        let page = if request.path == *NOT_FOUND {
            renderer.not_found(&Request::new("/"))?
        } else if let Some(name) = name_below(urls::TAGS) {
            match renderer.search().tag(&name) {
                None if !name.is_empty() => return Ok(None),
                tag => renderer.system_page(SystemPage::Tags(&json!({ "tag": tag })), &request),
            }
        } else {
            match self.authorizer.find(renderer.site, &request.path) {
                Found::Page(node, None) => renderer.page(&node, &request)?,
                Found::Asset(_, blob) => return self.asset(blob, &request),
                Found::Redirect(target) => return Ok(Some(self.redirect(&target))),
                _ => return Feed::at(&request).map_or(Ok(None), |feed| self.feed(feed)),
            }
        };
        Ok(Some(self.page(page, file)))
    }

    /// An asset, resized if the request asks for that. `None` if its query is not valid.
    fn asset(&self, blob: BlobId, request: &Request) -> Result<Option<Content>> {
        let resizing = match Resizing::from_query(&request.query) {
            Ok(Some(resizing)) => resizing,
            Ok(None) => return self.unresized(blob, request).map(Some),
            Err(_) => return Ok(None),
        };

        // A picture that cannot be resized is copied at its size, since a browser may still show
        // it.
        let resized = match self.repo.read(blob, images::MAX_SOURCE_BYTES) {
            Ok(bytes) => images::convert(&bytes, resizing).ok(),
            Err(ReadError::TooLarge { .. }) => None,
            Err(error) => return Err(error.into()),
        };
        match resized {
            Some(bytes) => Ok(Some(Content::Made(bytes.into()))),
            None => self.unresized(blob, request).map(Some),
        }
    }

    /// An asset as it is stored, but for its location. A static server ignores queries, so one file
    /// has to stand both for the plain URL and for the one that pages link to.
    fn unresized(&self, blob: BlobId, request: &Request) -> Result<Content> {
        if !images::can_have_location(&request.path) {
            return Ok(Content::Stored(blob));
        }
        Ok(Content::Made(Cleaned::of_blob(self.repo, blob, &std::env::temp_dir())?.bytes))
    }

    fn feed(&self, feed: Feed) -> Result<Option<Content>> {
        let renderer = self.renderer();
        let Some(mut text) = renderer.feed(feed, &|path| self.dates.of(path))? else {
            return Ok(None);
        };

        // A large sitemap is an index of parts, and each part needs a file.
        for part in 1.. {
            let link = format!("/sitemap.xml?part={part}");
            let in_element = format!("{link}<");
            if !text.contains(&in_element) {
                break;
            }
            let Some(file) = self.output_for(&link) else { break };
            text = text.replace(&in_element, &format!("{}<", file.url));
            self.linked.lock().push(file);
        }
        Ok(Some(Content::Made(text.replace(ORIGIN, "").into())))
    }

    /// A page that sends the browser on to `target`, since a plain file cannot set a status.
    fn redirect(&self, target: &str) -> Content {
        let target = match self.output_for(target) {
            Some(file) if !url::is_external(target) => file.url + url::split_tail(target).1,
            _ => target.to_owned(),
        };
        let target = escape(&target);
        let html = format!(
            "<!doctype html><title>Moved</title>\
             <meta http-equiv=\"refresh\" content=\"0; url={target}\">\
             <link rel=\"canonical\" href=\"{target}\">\
             <a href=\"{target}\">{target}</a>\n"
        );
        Content::Made(html.into())
    }

    /// Makes a rendered page work in the copy: removes the forms that Pleach would answer, and
    /// rewrites the links.
    fn page(&self, page: Rendered, file: &OutputFile) -> Content {
        self.problems.lock().extend(page.problems);
        let (html, form_actions) = render::without_own_forms(&page.html);
        for action in &form_actions {
            self.note_server_link(action);
        }

        let live_path = url::split_tail(&file.live_url).0;
        let has_filters = page.reads_query && !html.contains("page=") && html.contains("<form");
        if has_filters && !live_path.starts_with(urls::OWN_PREFIX) {
            self.note_need(format!("the filters of {live_path}"));
        }

        Content::Made(text::self_declared(self.rewrite_links(&html, live_path, &file.url)).into())
    }

    /// Points each link at its target's file. A link that already leads there is left as written.
    fn rewrite_links(&self, html: &str, live_path: &str, static_url: &str) -> String {
        let live_base = render::base_of(html, live_path);
        let static_base = render::base_of(html, static_url);
        // The "not found" page is shown at any depth, so relative links do not work in it.
        let allows_relative = live_path != NOT_FOUND.as_str();

        let linked = Mutex::new(Vec::new());
        let html = render::rewrite_links(html, |written| {
            let link = html_escape::decode_html_entities(written.trim());
            let mut target = url::resolve(&live_base, &link);
            if link.is_empty() || link.starts_with('#') || url::is_external(&target) {
                return written.to_owned();
            }

            if let Some(file) = self.output_for(&target) {
                target = static_link(&target, &file);
                // Ordinary pages are all listed from the start. Only a URL with a query, a file's
                // name or the reserved prefix can be a new one.
                if file.live_url.contains(['?', '.', '_']) {
                    linked.lock().push(file);
                }
            } else if is_server_link(&target) {
                self.note_server_link(&target);
            }

            let already_works = url::resolve(&static_base, &link) == target
                && (allows_relative || link.starts_with('/'));
            if already_works { written.to_owned() } else { escape(&target) }
        });
        self.linked.lock().extend(linked.into_inner());
        html
    }

    /// Notes that a page links or submits to one of Pleach's own URLs.
    fn note_server_link(&self, link: &str) {
        let path = url::split_tail(link).0;
        if path == urls::SEARCH.route() {
            self.note_need("search, whose box is left out");
        } else {
            self.note_need(path);
        }
    }
}

/// The link to `file` that replaces `live_link`. It keeps the fragment, and also the query unless
/// the file stands for that.
fn static_link(live_link: &str, file: &OutputFile) -> String {
    let mut tail = url::split_tail(live_link).1;
    if file.live_url.contains('?') {
        tail = tail.find('#').map_or("", |start| &tail[start..]);
    }
    format!("{}{tail}", file.url)
}

fn is_server_link(link: &str) -> bool {
    link.starts_with(urls::OWN_PREFIX)
        || link == urls::ADMIN_SHORTCUT.route()
        || link == urls::GIT.route()
}
