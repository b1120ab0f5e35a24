//! Extractors that give handlers a typed actor, path, query and body.
//!
//! They stand in for axum's own, so that every refusal is a [`Failure`]. They run in the order of a
//! handler's arguments, and the body comes last, so no body is read before its sender is known.

use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use crate::access::Actor;
use crate::site::SitePath;
use crate::site::source::fields::{TOO_MANY_VALUES, has_too_many_values};
use crate::web::http::request;
use crate::web::{App, Failure, Result};

const MAX_SMALL_BODY_BYTES: usize = 64 << 10;
/// Room for a page of the largest size, however it is escaped, or 48 MB of files in base64.
const MAX_LARGE_BODY_BYTES: usize = 64 << 20;
const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

/// Someone who has an account.
pub struct Member(pub Actor);

impl FromRequestParts<Arc<App>> for Member {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        app.require_member(&parts.headers).await.map(Self)
    }
}

/// A member who may edit at least some of the site.
pub struct EditingMember(pub Actor);

impl FromRequestParts<Arc<App>> for EditingMember {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let actor = app.require_member(&parts.headers).await?;
        app.cms.context(actor.clone()).authorizer().may_use_editing_tools()?;
        Ok(Self(actor))
    }
}

/// The parameters in a route's path. One that cannot be read names nothing, so it gives a 404.
pub struct Segments<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<Arc<App>> for Segments<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        match axum::extract::Path::from_request_parts(parts, app).await {
            Ok(path) => Ok(Self(path.0)),
            Err(rejection) => Err(Failure::new(StatusCode::NOT_FOUND, rejection.body_text())),
        }
    }
}

/// The `{*path}` at the end of a route.
#[derive(IntoParams)]
#[into_params(names("path"), parameter_in = Path)]
pub struct FilePath(
    /// From the site's folder, as in `content/a.md`.
    #[param(value_type = String)]
    pub SitePath,
);

impl FromRequestParts<Arc<App>> for FilePath {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let Segments(path) = Segments::<String>::from_request_parts(parts, app).await?;
        Ok(Self(SitePath::new(&path)?))
    }
}

/// The query's parameters. Those that `T` lacks are ignored, so a handler can take several of
/// these.
pub struct QueryString<T>(pub T);

impl<T: DeserializeOwned> FromRequestParts<Arc<App>> for QueryString<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self> {
        request::query(&parts.uri).map(Self)
    }
}

/// A JSON body that holds no files.
pub struct SmallJson<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<App>> for SmallJson<T> {
    type Rejection = Failure;

    async fn from_request(incoming: Request, _: &Arc<App>) -> Result<Self> {
        request::json(incoming.into_body(), MAX_SMALL_BODY_BYTES).await.map(Self)
    }
}

/// A JSON body that may hold files.
pub struct LargeJson<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<App>> for LargeJson<T> {
    type Rejection = Failure;

    async fn from_request(incoming: Request, _: &Arc<App>) -> Result<Self> {
        let bytes = request::bytes(incoming.into_body(), MAX_LARGE_BODY_BYTES).await?;
        if has_too_many_values(&bytes) {
            return Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, TOO_MANY_VALUES));
        }
        request::json(bytes.into(), MAX_LARGE_BODY_BYTES).await.map(Self)
    }
}

/// Which part of a list is wanted.
#[derive(Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// How many items to list at most.
    #[param(default = 100, maximum = 1000)]
    pub limit: Option<usize>,
    /// How many items to skip.
    #[param(default = 0)]
    pub offset: usize,
}

impl Paging {
    pub(super) fn limit(&self) -> usize {
        self.limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT)
    }

    /// How long a list must be for the wanted part to be complete.
    pub(super) fn end(&self) -> usize {
        self.offset.saturating_add(self.limit())
    }

    /// The wanted part of a list that starts at its first item.
    pub(super) fn select<T>(&self, items: Vec<T>) -> Vec<T> {
        items.into_iter().skip(self.offset).take(self.limit()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paging_is_bounded_whatever_is_asked() {
        let huge = Paging { limit: Some(usize::MAX), offset: usize::MAX };
        assert_eq!(huge.limit(), 1000);
        assert_eq!(huge.end(), usize::MAX);
        assert_eq!(Paging::default().limit(), 100);
        assert_eq!(Paging { limit: Some(2), offset: 1 }.select(vec![1, 2, 3, 4]), [2, 3]);
    }
}
