//! The batch API of Git LFS, with its basic transfers.
//!
//! Whoever may clone may fetch any object, just as they may fetch any blob, and whoever may push
//! may send one. An object that has been sent is part of no file until a push of its pointer is
//! accepted.

use std::io::{self, Read};
use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::{Path, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get, post};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{CHALLENGE, blocking_reader, log_in};
use crate::editing::EditError;
use crate::live::Asset;
use crate::store::{LfsError, LfsObjects, LfsOid, Pointer, StoreError};
use crate::urls;
use crate::web::guards::identity::header_text;
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result, Shared};

const MEDIA_TYPE: &str = "application/vnd.git-lfs+json";
/// git-lfs asks about 100 objects at a time, and this is room for some thousands.
const MAX_BATCH_BYTES: usize = 512 << 10;
const NO_SUCH_OBJECT: &str = "the site has no such object";

#[derive(Deserialize)]
struct BatchRequest {
    operation: Operation,
    objects: Vec<ObjectQuery>,
    /// The ways in which the client can transfer an object.
    transfers: Option<Vec<String>>,
    hash_algo: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Operation {
    Download,
    Upload,
}

#[derive(Deserialize)]
struct ObjectQuery {
    oid: String,
    size: u64,
}

pub fn routes() -> Router<Arc<App>> {
    let batch = post(async |State(app): Shared, request: Parts, body: Body| {
        batch(&app, &request.headers, body).await.unwrap_or_else(failure_for_lfs)
    });
    let object = get(async |State(app): Shared, Path(oid): Path<String>, request: Parts| {
        download(&app, &oid, &request.headers).await.unwrap_or_else(failure_for_lfs)
    })
    .put(async |State(app): Shared, Path(oid): Path<String>, request: Parts, body: Body| {
        upload(&app, &oid, &request.headers, body).await.unwrap_or_else(failure_for_lfs)
    });
    // Before each push, git-lfs asks about locks. A 404 tells it to go on without a warning.
    let no_locks = any(async || {
        failure_for_lfs(Failure::new(StatusCode::NOT_FOUND, "Pleach does not lock files"))
    });

    Router::new()
        .route(urls::LFS_BATCH.route(), batch)
        .route(urls::LFS_OBJECT.route(), object)
        .route(urls::LFS_LOCKS.route(), no_locks.clone())
        .route(urls::LFS_LOCK.route(), no_locks)
}

fn failure_for_lfs(failure: Failure) -> Response {
    let is_login_needed = failure.status == StatusCode::UNAUTHORIZED;
    let challenge = is_login_needed.then_some([(header::WWW_AUTHENTICATE, CHALLENGE)]);
    (failure.status, challenge, lfs_json(&json!({ "message": failure.sentence() }))).into_response()
}

fn lfs_json(value: &Value) -> Response {
    ([(header::CONTENT_TYPE, MEDIA_TYPE)], value.to_string()).into_response()
}

/// Tells the client what to do about each of some objects.
async fn batch(app: &App, headers: &HeaderMap, body: Body) -> Result<Response> {
    // git-lfs first asks without a password, and then again on the same connection. That stays open
    // only if the body has been read.
    let request = request::json::<BatchRequest>(body, MAX_BATCH_BYTES).await;
    let actor = log_in(app, headers).await?;
    let request = request?;
    if request.hash_algo.as_ref().is_some_and(|name| name != "sha256") {
        return Err(Failure::new(StatusCode::CONFLICT, "objects are named by sha256 here"));
    }
    let lacks_basic = |ways: &Vec<String>| !ways.is_empty() && ways.iter().all(|it| it != "basic");
    if request.transfers.as_ref().is_some_and(lacks_basic) {
        let detail = "only basic transfers are offered here";
        return Err(Failure::new(StatusCode::UNPROCESSABLE_ENTITY, detail));
    }

    let host = header_text(headers, header::HOST);
    let origin = origin_for_transfers(&app.origin(headers), host);
    let max_bytes = app.options.max_upload_bytes;
    app.run_as(actor, move |context| {
        if request.operation == Operation::Upload {
            context.authorizer().may_use_editing_tools()?;
        }
        let planner = Planner { objects: context.repo().lfs(), origin, max_bytes };
        let answers = request.objects.iter().map(|query| planner.answer(request.operation, query));
        let objects: Vec<_> = answers.collect();
        Ok(lfs_json(&json!({ "transfer": "basic", "hash_algo": "sha256", "objects": objects })))
    })
    .await
}

/// Where the client is sent for objects, given the origin that links to the site have.
///
/// That may lead to replicas or to a CDN, and the client has a password only for the host that it
/// asked. So that one is preferred, unless it looks like a proxy's name for this server.
fn origin_for_transfers(site_origin: &str, host: Option<&str>) -> String {
    let is_public = |host: &&str| {
        let is_name =
            host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte));
        is_name && host.contains('.') && host.parse::<IpAddr>().is_err()
    };
    match (site_origin.split_once("://"), host.filter(is_public)) {
        (Some((scheme, _)), Some(host)) => format!("{scheme}://{host}"),
        _ => site_origin.to_owned(),
    }
}

/// Answers the queries of one batch.
struct Planner<'r> {
    objects: LfsObjects<'r>,
    origin: String,
    max_bytes: u64,
}

impl Planner<'_> {
    fn answer(&self, operation: Operation, query: &ObjectQuery) -> Value {
        let mut answer = json!({ "oid": query.oid, "size": query.size });
        match self.action(operation, query) {
            Ok(Some(action)) => {
                let href = format!("{}{}", self.origin, urls::LFS_OBJECT.url_with(&[&query.oid]));
                answer["actions"] = json!({ action: { "href": href } });
            }
            Ok(None) => {}
            Err(failure) => {
                let code = failure.status.as_u16();
                answer["error"] = json!({ "code": code, "message": failure.sentence() });
            }
        }
        answer
    }

    /// The name of the transfer that the client should make, if one is needed.
    fn action(&self, operation: Operation, query: &ObjectQuery) -> Result<Option<&'static str>> {
        let pointer = Pointer::new(parse_oid(&query.oid)?, query.size);
        match operation {
            Operation::Download if self.objects.has(pointer)? => Ok(Some("download")),
            Operation::Download => Err(Failure::new(StatusCode::NOT_FOUND, NO_SUCH_OBJECT)),
            // The object is read, so that sending it again mends a damaged one.
            Operation::Upload if self.objects.fault(pointer)?.is_none() => Ok(None),
            Operation::Upload if pointer.size > self.max_bytes => Err(too_large(self.max_bytes)),
            Operation::Upload => Ok(Some("upload")),
        }
    }
}

async fn download(app: &App, oid: &str, headers: &HeaderMap) -> Result<Response> {
    log_in(app, headers).await?;
    let oid = parse_oid(oid)?;
    let opening = app.run(move |cms| match cms.store().repo().lfs().open_unverified(oid) {
        Ok((file, size)) => Ok(Asset::of_lfs_object(file, Pointer::new(oid, size))),
        Err(StoreError::Lfs(LfsError::Missing(_))) => {
            Err(Failure::new(StatusCode::NOT_FOUND, NO_SUCH_OBJECT))
        }
        Err(error) => Err(error.into()),
    });
    let object = opening.await?;

    let etag = object.etag().clone();
    let mut response = send::tagged_asset(headers, "application/octet-stream", etag, object);
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

async fn upload(app: &App, oid: &str, headers: &HeaderMap, body: Body) -> Result<Response> {
    let actor = log_in(app, headers).await?;
    let oid = parse_oid(oid)?;
    let max_bytes = app.options.max_upload_bytes;
    if body.size_hint().lower() > max_bytes {
        return Err(too_large(max_bytes));
    }

    let input = blocking_reader(app, headers, body).await?;
    app.run_as(actor, move |context| {
        context.authorizer().may_use_editing_tools()?;
        let mut input = input.take(max_bytes);
        let stored = context.repo().lfs().store_as(oid, &mut input);
        if stored.is_err() && input.limit() == 0 {
            return Err(too_large(max_bytes));
        }
        // The client reads no answer until it has sent everything. If it has gone, it needs none.
        let _ = io::copy(&mut input, &mut io::sink());
        stored.map_err(EditError::from)?;
        Ok(StatusCode::OK.into_response())
    })
    .await
}

fn parse_oid(text: &str) -> Result<LfsOid> {
    let detail = "an object's id is 64 hexadecimal digits";
    LfsOid::parse(text).ok_or_else(|| Failure::new(StatusCode::UNPROCESSABLE_ENTITY, detail))
}

fn too_large(max_bytes: u64) -> Failure {
    let detail = format!(
        "the file has more than {} MB, which is the server's --max-upload",
        max_bytes >> 20
    );
    Failure::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn objects_are_fetched_from_the_host_that_was_asked_unless_a_proxy_has_renamed_it() {
        let site = "https://www.example.com";
        assert_eq!(
            origin_for_transfers(site, Some("edit.example.com")),
            "https://edit.example.com"
        );
        for upstream in ["127.0.0.1", "10.0.0.2:8080", "pleach", "pleach.lan:8080", "a.b/c"] {
            assert_eq!(origin_for_transfers(site, Some(upstream)), site);
        }
    }
}
