//! One request that is answered in the site's own layout, and how its page is rendered and sent.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use serde_json::Value;

use crate::editing::Context;
use crate::live::{Body, PageKey, Snapshot};
use crate::render::{Rendered, Renderer, Request, SystemPage, with_links_below};
use crate::site::ReadError;
use crate::web::http::{language, send};
use crate::web::{App, Result};

/// One request to the public side of the site: for a page, a file, a search or a form.
///
/// A handler makes it with [`Visit::start`], which finds out who is asking. It then calls
/// [`Visit::answer`] for a path of the site, or [`Visit::show`] for a page of Pleach's own.
///
/// The whole response comes from one snapshot, and has only what the actor may see. In a preview
/// that snapshot is the proposed site, and the page cache is neither read nor filled.
pub struct Visit<'a> {
    pub app: &'a App,
    pub request: &'a Parts,
    pub context: Context,
    pub preview: Option<Preview>,
}

/// A version of the site that is shown in place of the published one.
#[derive(Clone)]
pub struct Preview {
    pub snapshot: Arc<Snapshot>,
    /// Goes before each of the site's own paths, so that links stay inside the preview.
    pub prefix: String,
}

impl<'a> Visit<'a> {
    /// Starts a visit to the published site, for whoever sent `request`.
    pub async fn start(app: &'a App, request: &'a Parts) -> Result<Self> {
        let actor = app.actor(&request.headers).await?;
        Ok(Self { app, request, context: app.cms.context(actor), preview: None })
    }

    /// Shows a page of Pleach's own in the site's layout. Its template gets `data`.
    pub async fn show(
        &self,
        status: StatusCode,
        page: fn(&Value) -> SystemPage<'_>,
        data: Value,
    ) -> Result<Response> {
        let request = self.render_request(self.request.uri.path());
        self.render(status, None, request, move |renderer, request| {
            Ok(renderer.system_page(page(&data), request))
        })
        .await
    }

    /// The version of the site that this visit sees.
    pub(super) fn snapshot(&self) -> &Arc<Snapshot> {
        match &self.preview {
            Some(preview) => &preview.snapshot,
            None => self.context.snapshot(),
        }
    }

    /// What the renderer is told about this visit, as a request for `path`.
    pub(super) fn render_request(&self, path: &str) -> Request {
        let query = self.request.uri.query().unwrap_or_default();
        let mut request = Request::new(&format!("{path}?{query}"));

        let settings = self.snapshot().site.settings();
        if settings.filter_by_language && settings.languages.are_several() {
            let lang = language::of_visitor(&settings.languages, &request, &self.request.headers);
            request.lang = Some(lang.into());
        }
        request
    }

    /// Calls `render` on a worker thread, and sends the page. With a `key`, the page is cached.
    pub(super) async fn render(
        &self,
        status: StatusCode,
        key: Option<PageKey>,
        request: Request,
        render: impl Fn(Renderer<'_>, &Request) -> Result<Rendered, ReadError> + Send + 'static,
    ) -> Result<Response> {
        let published = self.context.published().clone();
        let authorizer = self.context.authorizer().clone();
        let preview = self.preview.clone();

        let rendering = self.app.compute(move |cms| {
            let repo = cms.store().repo();
            if let Some(Preview { snapshot, prefix }) = preview {
                let page = render(snapshot.renderer(repo, &authorizer), &request)?;
                return Ok(Body::new(with_links_below(&prefix, &page.html)));
            }
            Ok(published.get_or_render(key.as_ref(), &request, |request| {
                render(published.snapshot.renderer(repo, &authorizer), request)
            })?)
        });
        self.send_page(status, rendering.await?).await
    }

    /// Sends HTML in the encoding that the client prefers.
    pub(super) async fn send_page(&self, status: StatusCode, body: Body) -> Result<Response> {
        let headers = &self.request.headers;
        let body = self.app.encoded(headers, body).await?;
        Ok(send::page(headers, status, body))
    }
}
