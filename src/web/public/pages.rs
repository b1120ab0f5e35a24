//! Serves the site itself: route, access, cache, render.

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::Value;

use crate::access::Found;
use crate::editing::Context;
use crate::live::{Asset, Body, PageKey, Snapshot};
use crate::render::{
    Feed, ORIGIN, Rendered, Renderer, Request, SystemPage, ThemeFile, with_links_below,
};
use crate::site::{BlobId, Node, ReadError, url};
use crate::web::guards::identity::login_cookie;
use crate::web::guards::origins;
use crate::web::http::{caching, encoding, language, send};
use crate::web::{App, Failure, Result};

/// One request for a page or an asset.
pub struct Visit<'a> {
    pub app: &'a App,
    pub request: &'a Parts,
    pub context: Context,
    pub preview: Option<Preview>,
}

#[derive(Clone)]
pub struct Preview {
    pub snapshot: Arc<Snapshot>,
    /// What comes before the site's own paths.
    pub prefix: String,
}

/// The answer to a visitor's plain request for a page, if it is the same as the last visitor's.
pub fn try_cached<B>(app: &App, request: &axum::http::Request<B>) -> Option<Response> {
    let (headers, path) = (request.headers(), request.uri().path());
    let is_plain = request.method() == Method::GET
        && request.uri().query().is_none()
        && !headers.contains_key(header::AUTHORIZATION)
        && login_cookie(headers).is_none()
        && !origins::is_admin_host(app, request);
    let published = is_plain.then(|| app.cms.live().newest())?;
    let is_front_door = path == "/" && published.snapshot.site.settings().languages.are_several();
    let mut body = published.known_page(path).filter(|_| !is_front_door)?;
    if let encoding @ Some(_) = encoding::accepted(headers) {
        body = body.ready_in(encoding)?.clone();
    }
    let mut response = send::page(headers, StatusCode::OK, body);
    let caching = app.shared_caching(&published.snapshot.site, response.status());
    response.headers_mut().insert(header::CACHE_CONTROL, caching);
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, send::NOSNIFF);
    Some(response)
}

pub async fn published(app: &App, request: &Parts) -> Response {
    if !matches!(request.method, Method::GET | Method::HEAD) {
        return (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "GET, HEAD")]).into_response();
    }
    let answer = async {
        let actor = app.actor(&request.headers).await?;
        Visit { app, request, context: app.cms.context_for_serving(actor), preview: None }
            .answer(request.uri.path())
            .await
    };
    answer.await.unwrap_or_else(Failure::plain)
}

impl<'a> Visit<'a> {
    pub async fn start(app: &'a App, request: &'a Parts) -> Result<Self> {
        let actor = app.actor(&request.headers).await?;
        Ok(Self { app, request, context: app.cms.context(actor), preview: None })
    }

    pub async fn answer(&self, path: &str) -> Result<Response> {
        let (request, settings) = (self.asking_for(path), self.snapshot().site.settings());
        let is_front_door = path == "/" && settings.languages.are_several();
        let varies = is_front_door || request.lang.is_some();
        let choice = language::cookie_for_choice(&settings.languages, &request)
            .filter(|_| self.preview.is_none());
        let home = is_front_door.then(|| self.own_home(&request)).flatten();
        let mut response = match (path.strip_prefix("/_/theme/"), home) {
            (Some(name), _) => self.theme_file(name).await?,
            (_, Some(home)) => self.redirect(StatusCode::FOUND, &home),
            _ => self.found(request).await?,
        };
        let is_shared =
            self.context.actor().is_visitor() && self.preview.is_none() && choice.is_none();
        let caching = if is_shared {
            self.app.shared_caching(&self.snapshot().site, response.status())
        } else {
            caching::PRIVATE
        };
        let headers = response.headers_mut();
        headers.insert(header::CACHE_CONTROL, caching);
        headers.extend(varies.then_some((header::VARY, language::VARY)));
        headers.extend(choice.map(|choice| (header::SET_COOKIE, choice)));
        Ok(response)
    }

    fn asking_for(&self, path: &str) -> Request {
        let mut request =
            Request::new(&format!("{path}?{}", self.request.uri.query().unwrap_or_default()));
        let settings = self.snapshot().site.settings();
        if settings.filter_by_language && settings.languages.are_several() {
            request.lang = Some(
                language::of_visitor(&settings.languages, &request, &self.request.headers).into(),
            );
        }
        request
    }

    /// Where the site starts in the visitor's language, unless that is `/`.
    fn own_home(&self, request: &Request) -> Option<String> {
        let site = &self.snapshot().site;
        let lang = language::of_visitor(&site.settings().languages, request, &self.request.headers);
        Some(self.context.authorizer().home_in(site, lang)?.url()).filter(|home| home != "/")
    }

    fn snapshot(&self) -> &Arc<Snapshot> {
        self.preview.as_ref().map_or(self.context.snapshot(), |preview| &preview.snapshot)
    }

    async fn found(&self, request: Request) -> Result<Response> {
        match self.context.authorizer().find(&self.snapshot().site, &request.path) {
            Found::Page(node, captures) => {
                self.page(Some(&node), Request { captures, ..request }).await
            }
            Found::Overview(node) => self.summary(StatusCode::OK, Some(&node), request).await,
            Found::Closed(_) if self.context.actor().is_visitor() => {
                Ok(crate::web::admin::to_login(&self.request.uri))
            }
            Found::Closed(node) => {
                self.summary(StatusCode::FORBIDDEN, node.as_ref(), request).await
            }
            Found::Redirect(target) => Ok(self.redirect(StatusCode::MOVED_PERMANENTLY, &target)),
            Found::Asset(path, blob) => self.asset(path.name(), blob).await,
            Found::Missing => self.missing(request).await,
        }
    }

    /// With no `node`, the page that says "not found".
    async fn page(&self, node: Option<&Node<'_>>, mut request: Request) -> Result<Response> {
        let site = &self.snapshot().site;
        let status = if node.is_some() { StatusCode::OK } else { StatusCode::NOT_FOUND };
        let key = PageKey::new(site, node, self.context.authorizer(), &request)
            .filter(|_| self.preview.is_none());
        if let Some(body) =
            key.as_ref().and_then(|key| self.context.published().kept_page(key, &request))
        {
            return self.send(status, body).await;
        }
        let (path, bar) = (node.map(|_| request.path.clone()), self.bar(node, &mut request).await?);
        self.render(status, key, request, move |renderer, request| {
            match path.as_ref().map(|path| renderer.authorizer.find(renderer.site, path)) {
                Some(Found::Page(node, _)) => {
                    renderer.page(&node, request).map(|page| page.ending_in(&bar))
                }
                _ => renderer.not_found(request),
            }
        })
        .await
    }

    /// Empty, unless the reader has logged in to edit.
    async fn bar(&self, node: Option<&Node<'_>>, request: &mut Request) -> Result<String> {
        let is_in_browser = self.preview.is_none() && login_cookie(&self.request.headers).is_some();
        let source = node
            .filter(|_| is_in_browser && self.context.authorizer().may_edit().is_ok())
            .and_then(Node::source);
        let Some(source) = source else { return Ok(String::new()) };
        let in_place = self
            .app
            .options
            .admin_origin
            .is_none()
            .then(|| request.parameter("pleach") == Some("edit"));
        request.marks_parts = in_place == Some(true);
        let actor = self.context.actor().clone();
        self.app
            .run_as(actor, move |context| {
                Ok(crate::web::admin::bar(context, &source, in_place).unwrap_or_default())
            })
            .await
    }

    async fn missing(&self, mut request: Request) -> Result<Response> {
        if matches!(&*request.path, "/admin" | "/admin/") {
            return Ok(send::redirect(StatusCode::FOUND, "/_/admin"));
        }
        if let Some(feed) = Feed::at(&request).filter(|_| self.preview.is_none())
            && let Some(response) = self.feed(feed).await?
        {
            return Ok(response);
        }
        let languages = &self.snapshot().site.settings().languages;
        let by_folder = languages.split_place(request.path.trim_start_matches('/'));
        request.lang = request.lang.or(by_folder.map(|(lang, _)| lang.to_owned()));
        self.page(None, request).await
    }

    async fn feed(&self, feed: Feed) -> Result<Option<Response>> {
        let (published, origin) =
            (self.context.published().clone(), self.app.origin(&self.request.headers));
        let body = self.app.run(move |cms| {
            let with_origin = |body: Body| match str::from_utf8(&body.bytes) {
                Ok(text) if text.contains(ORIGIN) => Body::new(text.replace(ORIGIN, &origin)),
                _ => body,
            };
            Ok(cms.live().feed(&published, feed)?.map(with_origin))
        });
        let (Some(body), headers) = (body.await?, &self.request.headers) else { return Ok(None) };
        let body = self.app.encoded(headers, body).await?;
        let etag = body.etag.clone();
        Ok(Some(send::tagged_asset(headers, feed.media_type(), etag, Asset::Small(body))))
    }

    /// A page's title and description, and no more.
    async fn summary(
        &self,
        status: StatusCode,
        node: Option<&Node<'_>>,
        request: Request,
    ) -> Result<Response> {
        let url = node.map(Node::url);
        self.render(status, None, request, move |renderer, request| {
            Ok(renderer
                .closed(url.as_ref().and_then(|url| renderer.site.page_at(url)).as_ref(), request))
        })
        .await
    }

    /// The query goes along to one of the site's own pages, unless the target has its own.
    fn redirect(&self, status: StatusCode, target: &str) -> Response {
        if url::is_elsewhere(target) {
            return send::redirect(status, target);
        }
        let prefix = self.preview.as_ref().map_or("", |preview| &preview.prefix);
        let (path, tail) = url::split_tail(target);
        let query = self.request.uri.query().filter(|_| !tail.starts_with('?'));
        let query = query.map(|query| format!("?{query}")).unwrap_or_default();
        send::redirect(status, &format!("{prefix}{path}{query}{tail}"))
    }

    async fn theme_file(&self, name: &str) -> Result<Response> {
        match url::decode(name).and_then(|name| self.snapshot().layouts.theme_file(&name)) {
            Some(ThemeFile::Stored(blob)) => self.asset(name, blob).await,
            Some(ThemeFile::BuiltIn(bytes)) => {
                let body = self
                    .app
                    .encoded(&self.request.headers, self.app.cms.live().assets.built_in(bytes))
                    .await?;
                Ok(send::asset(&self.request.headers, name, Asset::Small(body)))
            }
            None => self.page(None, self.asking_for("/")).await,
        }
    }

    async fn asset(&self, name: &str, blob: BlobId) -> Result<Response> {
        self.app.send_file(name, blob, &self.request.uri, &self.request.headers).await
    }

    /// A page of Pleach's own, in the site's layout.
    pub async fn show(
        &self,
        status: StatusCode,
        page: fn(&Value) -> SystemPage<'_>,
        form: Value,
    ) -> Result<Response> {
        let request = self.asking_for(self.request.uri.path());
        self.render(status, None, request, move |renderer, request| {
            Ok(renderer.system_page(page(&form), request))
        })
        .await
    }

    /// With a `key`, the page is kept for the next visitor.
    async fn render(
        &self,
        status: StatusCode,
        key: Option<PageKey>,
        request: Request,
        render: impl Fn(Renderer<'_>, &Request) -> Result<Rendered, ReadError> + Send + 'static,
    ) -> Result<Response> {
        let (published, preview, authorizer) = (
            self.context.published().clone(),
            self.preview.clone(),
            self.context.authorizer().clone(),
        );
        let body = self.app.compute(move |cms| {
            let repo = cms.store().repo();
            let Some(Preview { snapshot, prefix }) = preview else {
                return Ok(published.get_or_render(key.as_ref(), &request, |request| {
                    render(published.snapshot.renderer(repo, &authorizer), request)
                })?);
            };
            Ok(Body::new(with_links_below(
                &prefix,
                &render(snapshot.renderer(repo, &authorizer), &request)?.html,
            )))
        });
        self.send(status, body.await?).await
    }

    async fn send(&self, status: StatusCode, body: Body) -> Result<Response> {
        let headers = &self.request.headers;
        Ok(send::page(headers, status, self.app.encoded(headers, body).await?))
    }
}
