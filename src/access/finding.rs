//! What a URL holds for one reader. Whatever is hidden from them gives way to what is behind it.

use super::{Authorizer, Visibility};
use crate::site::{BlobId, Fields, Item, Node, Route, Site, SitePath, url};

/// Redirects that menus and answers look through at once.
const MAX_HOPS: usize = 16;

pub enum Found<'s> {
    /// With the captures of its `pattern`, if that is how it was found.
    Page(Node<'s>, Option<Fields>),
    /// Only its title and description are for this reader.
    Overview(Node<'s>),
    /// It takes an account, or another account.
    Closed(Option<Node<'s>>),
    Redirect(String),
    Asset(&'s SitePath, BlobId),
    Missing,
}

impl Authorizer {
    /// `path` is a URL's path as it was sent.
    pub fn find<'s>(&self, site: &'s Site, path: &str) -> Found<'s> {
        match site.route(path) {
            Route::Page(node) if node.is_404_page() => Found::Missing,
            Route::Page(node) => {
                // While the page with `home` is not due, or not for them, the index stands in.
                let top = node.is_home().then(|| site.parent_named(path)).flatten();
                let mut found = [node].into_iter().chain(top).map(|node| self.open(node, None));
                found.find(|found| !matches!(found, Found::Missing)).unwrap_or(Found::Missing)
            }
            Route::Redirect(node) if self.visibility_when_requested(&node) > Visibility::Hidden => {
                Found::Redirect(self.link_to(&node))
            }
            Route::Asset(asset) => {
                let restrictions = match self.is_under_review(asset.path) {
                    true => asset.restrictions.when_live(),
                    false => asset.restrictions,
                };
                match self.visibility(Item::File(asset.path), &restrictions) {
                    Visibility::Open => Found::Asset(asset.path, asset.blob),
                    Visibility::Overview | Visibility::Zoned => Found::Closed(None),
                    Visibility::Hidden => Found::Missing,
                }
            }
            Route::Redirect(_) | Route::Missing => Found::Missing,
        }
        .or_else(|| {
            let mut found =
                site.matches(path).map(|(node, captures)| self.open(node, Some(captures)));
            found.find(|found| !matches!(found, Found::Missing))
        })
    }

    fn open<'s>(&self, node: Node<'s>, captures: Option<Fields>) -> Found<'s> {
        match self.visibility_when_requested(&node) {
            Visibility::Open if node.redirect().is_some() => {
                Found::Redirect(filled(self.destination(&node), captures))
            }
            Visibility::Open => Found::Page(node, captures),
            Visibility::Overview => Found::Overview(node),
            Visibility::Zoned => Found::Closed(Some(node)),
            Visibility::Hidden => Found::Missing,
        }
    }

    /// Where a link to `node` should lead: straight to the target, if it is a redirect.
    pub fn link_to(&self, node: &Node<'_>) -> String {
        match node.redirect() {
            Some(_) if self.visibility_of(node) == Visibility::Open => self.destination(node),
            _ => node.url(),
        }
    }

    /// The end of the redirects from `start`, as far as this reader may follow them.
    fn destination(&self, start: &Node<'_>) -> String {
        let (mut node, mut tail) = (start.clone(), "");
        for _ in 0..MAX_HOPS {
            let Some(target) = node.redirect() else { break };
            let Some(next) = node.named_by_redirect().filter(|next| self.can_see(next)) else {
                return url::tidy(&url::resolve(&node.url(), target));
            };
            (node, tail) = (
                next,
                Some(url::split_tail(target).1).filter(|own| !own.is_empty()).unwrap_or(tail),
            );
            if self.visibility_of(&node) < Visibility::Open {
                break;
            }
        }
        node.url() + url::tidy(tail).as_str()
    }

    /// A page that the change in a preview adds or edits opens even as a draft.
    fn visibility_when_requested(&self, node: &Node<'_>) -> Visibility {
        if node.page().is_some_and(|page| self.is_under_review(&page.path)) {
            self.visibility_when_live(node)
        } else {
            self.visibility_of(node)
        }
    }

    fn is_under_review(&self, path: &SitePath) -> bool {
        let published = self.published.files();
        self.preview
            .as_ref()
            .is_some_and(|preview| preview.files().get(path) != published.get(path))
    }
}

/// `target` with a pattern's captures for their `:names`.
fn filled(target: String, captures: Option<Fields>) -> String {
    let Some(captures) = captures else { return target };
    let fill = |part: &str| {
        let name = part.strip_prefix(':').or((part == "*").then_some("rest"));
        let capture = name.and_then(|name| captures.get(name)?.as_str());
        // A capture that began with a slash could name another site.
        capture
            .map_or_else(|| part.to_owned(), |capture| url::encode(capture.trim_start_matches('/')))
    };
    target.split('/').map(fill).collect::<Vec<_>>().join("/")
}

impl Found<'_> {
    fn or_else(self, other: impl FnOnce() -> Option<Self>) -> Self {
        if matches!(self, Self::Missing) { other().unwrap_or(self) } else { self }
    }
}
