//! Serves a path of the site: finds what is there for this actor, and sends it.

use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::visit::Visit;
use crate::access::Found;
use crate::live::{Asset, Body, PageKey};
use crate::render::{Feed, ORIGIN, Request, ThemeFile};
use crate::site::{BlobId, Node, url};
use crate::urls;
use crate::web::guards::identity::login_cookie;
use crate::web::http::{caching, language, send};
use crate::web::{App, Failure, Result, admin};

/// Answers a request for a page or a file of the published site.
pub async fn published(app: &App, request: &Parts) -> Response {
    if !matches!(request.method, Method::GET | Method::HEAD) {
        return (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "GET, HEAD")]).into_response();
    }
    serve_published(app, request).await.unwrap_or_else(Failure::plain)
}

async fn serve_published(app: &App, request: &Parts) -> Result<Response> {
    let actor = app.actor(&request.headers).await?;
    let context = app.cms.context_for_serving(actor);
    let visit = Visit { app, request, context, preview: None };
    visit.answer(request.uri.path()).await
}

impl Visit<'_> {
    /// Answers with whatever the site has at `path`, and says who may cache the response.
    pub async fn answer(&self, path: &str) -> Result<Response> {
        let site = &self.snapshot().site;
        let languages = &site.settings().languages;
        let request = self.render_request(path);

        let is_multilingual_root = path == "/" && languages.are_several();
        let varies_by_language = is_multilingual_root || request.lang.is_some();
        let language_cookie = match self.preview {
            Some(_) => None,
            None => language::cookie_for_choice(languages, &request),
        };

        let mut response = if let Some(name) = urls::THEME.strip(path) {
            self.theme_file(name).await?
        } else if is_multilingual_root && let Some(home) = self.localized_home(&request) {
            self.redirect(StatusCode::FOUND, &home)
        } else {
            self.route(request).await?
        };

        let is_same_for_all = self.context.actor().is_visitor()
            && self.preview.is_none()
            && language_cookie.is_none();
        let cache_control = if is_same_for_all {
            self.app.shared_caching(site, response.status())
        } else {
            caching::PRIVATE
        };

        let headers = response.headers_mut();
        headers.insert(header::CACHE_CONTROL, cache_control);
        if varies_by_language {
            headers.insert(header::VARY, language::VARY);
        }
        if let Some(cookie) = language_cookie {
            headers.insert(header::SET_COOKIE, cookie);
        }
        Ok(response)
    }

    /// The URL of the home page in the visitor's language, unless that is `/`.
    fn localized_home(&self, request: &Request) -> Option<String> {
        let site = &self.snapshot().site;
        let lang = language::of_visitor(&site.settings().languages, request, &self.request.headers);
        let home = self.context.authorizer().home_in(site, lang)?.url();
        (home != "/").then(|| home.into())
    }

    async fn route(&self, request: Request) -> Result<Response> {
        match self.context.authorizer().find(&self.snapshot().site, &request.path) {
            Found::Page(node, captures) => {
                self.page(Some(&node), Request { captures, ..request }).await
            }
            Found::Overview(node) => self.summary(StatusCode::OK, Some(&node), request).await,
            Found::Closed(_) if self.context.actor().is_visitor() => {
                Ok(admin::to_login(&self.request.uri))
            }
            Found::Closed(node) => {
                self.summary(StatusCode::FORBIDDEN, node.as_ref(), request).await
            }
            Found::Redirect(target) => Ok(self.redirect(StatusCode::MOVED_PERMANENTLY, &target)),
            Found::Asset(path, blob) => self.asset(path.name(), blob).await,
            Found::Missing => self.missing(request).await,
        }
    }

    /// Sends a page, from the cache if it is there. With no `node`, sends the "not found" page.
    async fn page(&self, node: Option<&Node<'_>>, mut request: Request) -> Result<Response> {
        let status = if node.is_some() { StatusCode::OK } else { StatusCode::NOT_FOUND };
        let key = match self.preview {
            Some(_) => None,
            None => PageKey::new(&self.snapshot().site, node, self.context.authorizer(), &request),
        };
        let cached =
            key.as_ref().and_then(|key| self.context.published().cached_page(key, &request));
        if let Some(body) = cached {
            return self.send_page(status, body).await;
        }

        // A node borrows from the snapshot and cannot go to another thread, so the worker finds it
        // again by its path.
        let path = node.map(|_| request.path.clone());
        let toolbar = self.toolbar(node, &mut request).await?;
        self.render(status, key, request, move |renderer, request| {
            match path.as_ref().map(|path| renderer.authorizer.find(renderer.site, path)) {
                Some(Found::Page(node, _)) => {
                    renderer.page(&node, request).map(|page| page.append_to_body(&toolbar))
                }
                _ => renderer.not_found(request),
            }
        })
        .await
    }

    /// The HTML of the editing toolbar, which is empty unless an editor is logged in. If they are
    /// editing in place, this also tells `request` to mark the editable parts of the page.
    async fn toolbar(&self, node: Option<&Node<'_>>, request: &mut Request) -> Result<String> {
        let is_in_browser = self.preview.is_none() && login_cookie(&self.request.headers).is_some();
        let source = match node {
            Some(node)
                if is_in_browser && self.context.authorizer().may_use_editing_tools().is_ok() =>
            {
                node.source()
            }
            _ => None,
        };
        let Some(source) = source else { return Ok(String::new()) };

        // Editing in place is impossible when the admin has an origin of its own.
        let in_place = match self.app.options.admin_origin {
            Some(_) => None,
            None => Some(request.parameter("pleach") == Some("edit")),
        };
        request.marks_editable_parts = in_place == Some(true);

        let actor = self.context.actor().clone();
        self.app
            .run_as(actor, move |context| {
                Ok(admin::bar(context, &source, in_place).unwrap_or_default())
            })
            .await
    }

    /// Answers for a path at which the site has nothing. The shortcut to the admin and the built-in
    /// feeds are tried only here, so that a page or file of the site's own wins over them.
    async fn missing(&self, mut request: Request) -> Result<Response> {
        if matches!(urls::ADMIN_SHORTCUT.strip(&request.path), Some("" | "/")) {
            return Ok(send::redirect(StatusCode::FOUND, &urls::ADMIN.url()));
        }
        if self.preview.is_none()
            && let Some(feed) = Feed::at(&request)
            && let Some(response) = self.feed(feed).await?
        {
            return Ok(response);
        }

        // Below a language's folder, the "not found" page is in that language.
        if request.lang.is_none() {
            let languages = &self.snapshot().site.settings().languages;
            let in_folder = languages.split_language_folder(request.path.trim_start_matches('/'));
            request.lang = in_folder.map(|(lang, _)| lang.to_owned());
        }
        self.page(None, request).await
    }

    /// Sends a built-in feed, or returns `None` if this site does not have it.
    async fn feed(&self, feed: Feed) -> Result<Option<Response>> {
        let headers = &self.request.headers;
        let published = self.context.published().clone();
        let origin = self.app.origin(headers);
        let building = self.app.run(move |cms| {
            let body = cms.live().feed(&published, feed)?;
            Ok(body.map(|body| with_origin(body, &origin)))
        });
        let Some(body) = building.await? else { return Ok(None) };

        let body = self.app.encoded(headers, body).await?;
        let etag = body.etag.clone();
        Ok(Some(send::tagged_asset(headers, feed.media_type(), etag, Asset::Small(body))))
    }

    /// Sends only the title and description of a page that the actor may not read in full.
    async fn summary(
        &self,
        status: StatusCode,
        node: Option<&Node<'_>>,
        request: Request,
    ) -> Result<Response> {
        let url = node.map(Node::url);
        self.render(status, None, request, move |renderer, request| {
            let node = url.as_ref().and_then(|url| renderer.site.page_at(url));
            Ok(renderer.closed(node.as_ref(), request))
        })
        .await
    }

    /// Redirects to `target`. A target on this site stays inside any preview, and gets the
    /// request's query unless it has one of its own.
    fn redirect(&self, status: StatusCode, target: &str) -> Response {
        if url::is_external(target) {
            return send::redirect(status, target);
        }

        let prefix = self.preview.as_ref().map_or("", |preview| &preview.prefix);
        let (path, tail) = url::split_tail(target);
        let query = match self.request.uri.query() {
            Some(query) if !tail.starts_with('?') => format!("?{query}"),
            _ => String::new(),
        };
        send::redirect(status, &format!("{prefix}{path}{query}{tail}"))
    }

    async fn theme_file(&self, name: &str) -> Result<Response> {
        match url::decode(name).and_then(|name| self.snapshot().layouts.theme_file(&name)) {
            Some(ThemeFile::Stored(blob)) => self.asset(name, blob).await,
            Some(ThemeFile::BuiltIn(bytes)) => {
                let headers = &self.request.headers;
                let body = self.app.cms.live().assets.built_in(bytes);
                let body = self.app.encoded(headers, body).await?;
                Ok(send::asset(headers, name, Asset::Small(body)))
            }
            None => self.page(None, self.render_request("/")).await,
        }
    }

    async fn asset(&self, name: &str, blob: BlobId) -> Result<Response> {
        self.app.send_file(name, blob, &self.request.uri, &self.request.headers).await
    }
}

/// Fills in the placeholder that a feed has for its origin when the site has no `base_url`.
fn with_origin(feed: Body, origin: &str) -> Body {
    match str::from_utf8(&feed.bytes) {
        Ok(text) if text.contains(ORIGIN) => Body::new(text.replace(ORIGIN, origin)),
        _ => feed,
    }
}
