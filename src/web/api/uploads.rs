//! Receives files ahead of the save that will use them, and shows them to their sender.

use std::fs::File;
use std::io::{self, Seek};

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use serde::Serialize;
use tokio::io::AsyncWriteExt;
use utoipa::ToSchema;

use super::extract::{EditingMember, Segments};
use crate::editing::{Cms, upload_tokens};
use crate::images::Location;
use crate::store::StoreError;
use crate::web::http::request;
use crate::web::{App, Failure, Result, Shared};

#[derive(Serialize, ToSchema)]
pub struct Upload {
    /// The upload token, which a save or an import takes as its `upload`.
    upload: String,
    /// In bytes.
    size: u64,
    /// Whether the file said where it was taken, and that has been erased.
    location_removed: bool,
    /// Whether it may have location data that cannot be erased, such as a video's GPS track.
    location_remains: bool,
}

/// Keep a file for a save that is to come. A photo or a video loses its location data.
#[utoipa::path(
    post,
    path = "/uploads",
    operation_id = "upload",
    request_body(content(("application/octet-stream"))),
    responses((status = 201, description = "An upload token that only you can use.", body = Upload))
)]
pub async fn upload(
    app: Shared,
    EditingMember(actor): EditingMember,
    body: Body,
) -> Result<(StatusCode, Json<Upload>)> {
    let (mut file, size) = receive(&app, body).await?;
    app.run_as(actor, move |context| {
        let (token, location) = upload_tokens::store(context, &mut file, size)?;
        let upload = Upload {
            upload: token,
            size,
            location_removed: location == Location::Erased,
            location_remains: location == Location::Remains,
        };
        Ok((StatusCode::CREATED, Json(upload)))
    })
    .await
}

/// Streams a body into a temporary file. Returns the file, ready to be read, and its size.
async fn receive(app: &App, body: Body) -> Result<(File, u64)> {
    let limit = app.options.max_upload_bytes;
    let too_large = || {
        let detail = format!("an upload can have {} MB at most", limit >> 20);
        Failure::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
    };
    if body.size_hint().lower() > limit {
        return Err(too_large());
    }

    let disk_failure = |error| scratch_failure(&app.cms, error);
    let mut file = tokio::fs::File::from_std(scratch_file(&app.cms)?);
    let mut chunks = request::chunks(body);
    let mut size = 0;
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|error| request::incomplete("file", &error))?;
        size += chunk.len() as u64;
        if size > limit {
            return Err(too_large());
        }
        file.write_all(&chunk).await.map_err(disk_failure)?;
    }
    file.flush().await.map_err(disk_failure)?;

    let mut file = file.into_std().await;
    file.rewind().map_err(disk_failure)?;
    Ok((file, size))
}

/// The bytes that an upload token names.
#[utoipa::path(
    get,
    path = "/uploads/{upload}/{name}",
    operation_id = "readUpload",
    params(("upload" = String, Path), ("name" = String, Path)),
    responses((status = 200, description = "The file.", content(("*/*"))))
)]
pub async fn read_upload(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments((token, name)): Segments<(String, String)>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response> {
    let entry =
        app.run_as(actor, move |context| Ok(upload_tokens::verify(context, &token)?)).await?;

    // Nobody has reviewed these bytes, so a browser may show them as a picture and as nothing else.
    // The name decides the media type, so any other name is left out.
    let name = if upload_tokens::is_picture(&name) { name.as_str() } else { "" };
    let guards = [
        (header::CONTENT_SECURITY_POLICY, "sandbox; default-src 'none'; style-src 'unsafe-inline'"),
        (header::CACHE_CONTROL, "private, max-age=3600"),
    ];
    let file = app.send_file(name, entry.id, &uri, &headers).await?;
    Ok((guards, file).into_response())
}

/// A file in the site's scratch folder that disappears when it is closed.
pub fn scratch_file(cms: &Cms) -> Result<File> {
    tempfile::tempfile_in(cms.store().folder().scratch())
        .map_err(|error| scratch_failure(cms, error))
}

/// Reports a failure to use a [`scratch_file`] as the store's, so that a full disk is recognised.
pub fn scratch_failure(cms: &Cms, source: io::Error) -> Failure {
    StoreError::Io { path: cms.store().folder().scratch(), source }.into()
}
