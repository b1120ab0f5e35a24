//! Finds what a URL holds for one actor.
//!
//! A page that is hidden from the actor is skipped, so they get whatever would answer if it did not
//! exist. Any other response would reveal it.

use super::{Authorizer, Visibility};
use crate::site::{BlobId, Fields, Item, Node, Route, Site, SitePath, url};

/// How many redirects in a row are collapsed into one link or one response.
const MAX_REDIRECTS: usize = 16;

/// What an actor gets at a URL.
pub enum Found<'s> {
    /// A page that the actor may read. If its `pattern` matched the URL, it comes with the
    /// captures.
    Page(Node<'s>, Option<Fields>),
    /// A page of which the actor may see only the title and description.
    Overview(Node<'s>),
    /// A page, or for `None` an asset, that needs a login or a different account.
    Closed(Option<Node<'s>>),
    Redirect(String),
    Asset(&'s SitePath, BlobId),
    /// There is nothing, or nothing that the actor may know of.
    Missing,
}

impl Authorizer {
    /// What the actor gets from `site` at `path`, which is a URL's path with its escapes.
    pub fn find<'s>(&self, site: &'s Site, path: &str) -> Found<'s> {
        self.find_by_route(site, path)
            .or_else(|| {
                site.pattern_matches(path)
                    .find_map(|(node, captures)| self.open(node, Some(captures)))
            })
            .unwrap_or(Found::Missing)
    }

    /// Looks at everything except the pages that have a `pattern`.
    fn find_by_route<'s>(&self, site: &'s Site, path: &str) -> Option<Found<'s>> {
        match site.route(path) {
            Route::Page(node) if node.is_404_page() => None,
            // While the page marked `home` is hidden from the actor, the index takes its URL.
            Route::Page(node) if node.is_home() => {
                self.open(node, None).or_else(|| self.open(site.parent_named(path)?, None))
            }
            Route::Page(node) => self.open(node, None),
            Route::Redirect(node) if self.visibility_when_requested(&node) > Visibility::Hidden => {
                Some(Found::Redirect(self.link_to(&node)))
            }
            Route::Asset(asset) => {
                let mut restrictions = asset.restrictions;
                if self.is_under_review(asset.path) {
                    restrictions = restrictions.when_live();
                }
                match self.visibility(Item::File(asset.path), &restrictions) {
                    Visibility::Open => Some(Found::Asset(asset.path, asset.blob)),
                    Visibility::Overview | Visibility::Zoned => Some(Found::Closed(None)),
                    Visibility::Hidden => None,
                }
            }
            Route::Redirect(_) | Route::Missing => None,
        }
    }

    /// What a request for this page gives the actor, or `None` if it is hidden from them.
    fn open<'s>(&self, node: Node<'s>, captures: Option<Fields>) -> Option<Found<'s>> {
        Some(match self.visibility_when_requested(&node) {
            Visibility::Open if node.redirect().is_some() => {
                Found::Redirect(fill_in_captures(self.redirect_destination(&node), captures))
            }
            Visibility::Open => Found::Page(node, captures),
            Visibility::Overview => Found::Overview(node),
            Visibility::Zoned => Found::Closed(Some(node)),
            Visibility::Hidden => return None,
        })
    }

    /// The URL for a link to `node`. If the page is a redirect that the actor may read, the link
    /// goes straight to the destination.
    pub fn link_to(&self, node: &Node<'_>) -> String {
        if node.redirect().is_some() && self.visibility_of(node) == Visibility::Open {
            return self.redirect_destination(node);
        }
        node.url().into()
    }

    /// Follows the redirects from `start`. It stops at a page that the actor may not read, because
    /// where that page redirects to is part of its content.
    fn redirect_destination(&self, start: &Node<'_>) -> String {
        let mut node = start.clone();
        // The query and fragment of the last redirect that had any.
        let mut tail = "";

        for _ in 0..MAX_REDIRECTS {
            let Some(target) = node.redirect() else { break };
            let Some(next) = node.redirect_target().filter(|next| self.can_see(next)) else {
                return url::escape_for_header(&url::resolve(&node.url(), target));
            };

            let (_, target_tail) = url::split_tail(target);
            if !target_tail.is_empty() {
                tail = target_tail;
            }
            node = next;
            if self.visibility_of(&node) < Visibility::Open {
                break;
            }
        }
        format!("{}{}", node.url(), url::escape_for_header(tail))
    }

    /// In a preview, a page that the change adds or edits can be opened even if it is not live.
    fn visibility_when_requested(&self, node: &Node<'_>) -> Visibility {
        if node.page().is_some_and(|page| self.is_under_review(&page.path)) {
            self.visibility_when_live(node)
        } else {
            self.visibility_of(node)
        }
    }

    /// Whether this is a preview in which the file differs from the published one.
    fn is_under_review(&self, path: &SitePath) -> bool {
        let Some(preview) = &self.preview else { return false };
        preview.files().get(path) != self.published.files().get(path)
    }
}

/// Replaces each `:name` segment of a redirect's target with the capture of that name, and `*` with
/// the capture called `rest`.
fn fill_in_captures(target: String, captures: Option<Fields>) -> String {
    let Some(captures) = captures else { return target };
    let fill_in = |segment: &str| {
        let name = if segment == "*" { Some("rest") } else { segment.strip_prefix(':') };
        match name.and_then(|name| captures.get(name)?.as_str()) {
            // A leading slash could turn the target into `//host`, which is another site.
            Some(capture) => url::encode(capture.trim_start_matches('/')),
            None => segment.to_owned(),
        }
    };
    target.split('/').map(fill_in).collect::<Vec<_>>().join("/")
}
