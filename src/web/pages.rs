//! Serves the site itself: route, access, cache, render.

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::{App, Failure, Result, send};
use crate::access::{Reader, Sight};
use crate::live::{Asset, Body, PageKey, Published, Snapshot};
use crate::render::{Rendered, Renderer, ThemeFile, with_links_below};
use crate::site::{BlobId, Item, Node, ReadError, Restrictions, Route, SitePath, url};

/// One request for a page or an asset.
pub struct Visit<'a> {
    pub app: &'a App,
    pub request: &'a Parts,
    pub reader: Reader,
    pub published: Arc<Published>,
    pub preview: Option<Preview>,
}

#[derive(Clone)]
pub struct Preview {
    pub snapshot: Arc<Snapshot>,
    /// What comes before the site's own paths.
    pub prefix: String,
}

pub async fn published(app: &App, request: &Parts) -> Response {
    if !matches!(request.method, Method::GET | Method::HEAD) {
        return (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "GET, HEAD")]).into_response();
    }
    let answer = async { Visit::start(app, request).await?.answer(request.uri.path()).await };
    answer.await.unwrap_or_else(Failure::plain)
}

impl<'a> Visit<'a> {
    pub async fn start(app: &'a App, request: &'a Parts) -> Result<Self> {
        let (actor, published) = (app.actor(&request.headers).await?, app.cms.live.current());
        let reader = published.snapshot.reader(actor);
        Ok(Self { app, request, reader, published, preview: None })
    }

    pub async fn answer(&self, path: &str) -> Result<Response> {
        let mut response = match (path.strip_prefix("/_/theme/"), self.snapshot().site.route(path))
        {
            (Some(name), _) => self.theme_file(name).await?,
            (_, Route::Page(node)) if !node.is_404_page() => match self.sight_of(&node) {
                Sight::Open => self.page(&node, path).await?,
                Sight::Overview => self.summary(StatusCode::OK, path).await?,
                Sight::Zoned => self.closed(path).await?,
                Sight::Hidden => self.missing(path).await?,
            },
            (_, Route::Redirect(node)) if self.sight_of(&node) > Sight::Hidden => {
                self.redirect(&node)
            }
            (_, Route::Asset(asset)) => match self.sight(asset.path, &asset.restrictions) {
                Sight::Open => self.asset(asset.path.name(), asset.blob).await?,
                Sight::Overview | Sight::Zoned => self.closed(path).await?,
                Sight::Hidden => self.missing(path).await?,
            },
            _ => self.missing(path).await?,
        };
        // A page can change at any moment, so a cache must ask each time. The tag makes that cheap.
        let caching = if self.reader.actor.is_visitor() && self.preview.is_none() {
            "no-cache"
        } else {
            "private, no-cache"
        };
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static(caching));
        Ok(response)
    }

    fn snapshot(&self) -> &Arc<Snapshot> {
        self.preview.as_ref().map_or(&self.published.snapshot, |preview| &preview.snapshot)
    }

    /// Whether the file is one that the change in this preview adds or edits.
    fn is_under_review(&self, path: &SitePath) -> bool {
        let published = self.published.snapshot.site.files();
        self.preview
            .as_ref()
            .is_some_and(|preview| preview.snapshot.site.files().get(path) != published.get(path))
    }

    fn sight_of(&self, node: &Node<'_>) -> Sight {
        if node.page().is_some_and(|page| self.is_under_review(&page.path)) {
            self.reader.sight_when_live(node)
        } else {
            self.reader.sight_of(node)
        }
    }

    fn sight(&self, path: &SitePath, restrictions: &Restrictions<'_>) -> Sight {
        let when_live = self.is_under_review(path).then(|| restrictions.when_live());
        self.reader.sight(Item::File(path), when_live.as_ref().unwrap_or(restrictions))
    }

    async fn page(&self, node: &Node<'_>, path: &str) -> Result<Response> {
        let key = PageKey::new(&self.snapshot().site, Some(node), &self.reader);
        if let Some(body) = self.cached(key.as_ref()) {
            return Ok(send::page(&self.request.headers, StatusCode::OK, body));
        }
        let path = path.to_owned();
        self.render(StatusCode::OK, key, move |renderer| match renderer.site.page_at(&path) {
            Some(node) => renderer.page(&node),
            None => renderer.not_found(),
        })
        .await
    }

    async fn missing(&self, path: &str) -> Result<Response> {
        if matches!(path, "/admin" | "/admin/") {
            return Ok(send::redirect(StatusCode::FOUND, "/_/admin"));
        }
        let key = PageKey::new(&self.snapshot().site, None, &self.reader);
        match self.cached(key.as_ref()) {
            Some(body) => Ok(send::page(&self.request.headers, StatusCode::NOT_FOUND, body)),
            None => self.render(StatusCode::NOT_FOUND, key, |renderer| renderer.not_found()).await,
        }
    }

    async fn closed(&self, path: &str) -> Result<Response> {
        if self.reader.actor.is_visitor() {
            return Ok(super::admin::to_login(&self.request.uri));
        }
        self.summary(StatusCode::FORBIDDEN, path).await
    }

    /// A page's title and description, and no more.
    async fn summary(&self, status: StatusCode, path: &str) -> Result<Response> {
        let path = path.to_owned();
        self.render(status, None, move |renderer| {
            Ok(renderer.closed(renderer.site.page_at(&path).as_ref()))
        })
        .await
    }

    fn redirect(&self, node: &Node<'_>) -> Response {
        let prefix = self.preview.as_ref().map_or("", |preview| &preview.prefix);
        let query = self.request.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
        send::redirect(StatusCode::MOVED_PERMANENTLY, &format!("{prefix}{}{query}", node.url()))
    }

    async fn theme_file(&self, name: &str) -> Result<Response> {
        match url::decode(name).and_then(|name| self.snapshot().layouts.theme_file(&name)) {
            Some(ThemeFile::Stored(blob)) => self.asset(name, blob).await,
            Some(ThemeFile::BuiltIn(bytes)) => {
                Ok(send::asset(&self.request.headers, name, Asset::Small(Body::new(bytes))))
            }
            None => self.missing(name).await,
        }
    }

    async fn asset(&self, name: &str, blob: BlobId) -> Result<Response> {
        let asset = match self.app.cms.live.assets.cached(blob) {
            Some(asset) => asset,
            None => self.app.run(move |cms| Ok(cms.live.assets.load(blob)?)).await?,
        };
        Ok(send::asset(&self.request.headers, name, asset))
    }

    fn cached(&self, key: Option<&PageKey>) -> Option<Body> {
        self.published.pages.get(key.filter(|_| self.preview.is_none())?)
    }

    /// With a `key`, the page is kept for the next visitor.
    pub async fn render(
        &self,
        status: StatusCode,
        key: Option<PageKey>,
        render: impl FnOnce(Renderer<'_>) -> Result<Rendered, ReadError> + Send + 'static,
    ) -> Result<Response> {
        let (published, preview, reader) =
            (self.published.clone(), self.preview.clone(), self.reader.clone());
        let body = self.app.run(move |cms| {
            let repo = cms.store.repo();
            let Some(Preview { snapshot, prefix }) = preview else {
                let Published { snapshot, pages } = &*published;
                return Ok(pages.get_or_render(key.as_ref(), snapshot, || {
                    render(snapshot.renderer(repo, &reader))
                })?);
            };
            Ok(Body::new(with_links_below(
                &prefix,
                &render(snapshot.renderer(repo, &reader))?.html,
            )))
        });
        Ok(send::page(&self.request.headers, status, body.await?))
    }
}
