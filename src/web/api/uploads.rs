//! Files on their way in and out: uploads that await a save, imports and exports.

use std::io::{Seek, Write};

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use serde::Deserialize;
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio_util::io::ReaderStream;

use super::files::{intent, stored_with};
use super::{Editor, MAX_OPTIONS_BYTES, Segments};
use crate::editing::Cms;
use crate::editing::upload_tokens::{self, is_picture};
use crate::site::SitePath;
use crate::store::StoreError;
use crate::transfer::{self, Import, Imported, Selectors, SheetFormat};
use crate::web::http::request;
use crate::web::{Failure, Result, Shared};

fn disk_failure(cms: &Cms) -> impl Fn(std::io::Error) -> Failure + use<> {
    let path = cms.store().folder().scratch();
    move |source| StoreError::Io { path: path.clone(), source }.into()
}

pub async fn stage(app: Shared, Editor(actor): Editor, body: Body) -> Result<Response> {
    let (limit, failed) = (app.options.max_upload_bytes, disk_failure(&app.cms));
    let too_large = || {
        Failure::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("an upload can have {} MB at most", limit >> 20),
        )
    };
    if body.size_hint().lower() > limit {
        return Err(too_large());
    }
    let mut file = tokio::fs::File::from_std(
        tempfile::tempfile_in(app.cms.store().folder().scratch()).map_err(&failed)?,
    );
    let (mut chunks, mut size) = (request::chunks(body), 0);
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|error| {
            Failure::bad_request(format!("the file did not arrive whole: {error}"))
        })?;
        size += chunk.len() as u64;
        if size > limit {
            return Err(too_large());
        }
        file.write_all(&chunk).await.map_err(&failed)?;
    }
    file.flush().await.map_err(&failed)?;
    let mut file = file.into_std().await;
    file.rewind().map_err(failed)?;
    let ticket = app
        .run_as(actor, move |context| Ok(upload_tokens::store(context, &mut file, size)?))
        .await?;
    Ok((StatusCode::CREATED, Json(json!({ "upload": ticket, "size": size }))).into_response())
}

/// Nobody has reviewed these bytes, so a browser may show them as a picture and as nothing else.
pub async fn show(
    app: Shared,
    Editor(actor): Editor,
    Segments((ticket, name)): Segments<(String, String)>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response> {
    let entry =
        app.run_as(actor, move |context| Ok(upload_tokens::verify(context, &ticket)?)).await?;
    let guards = [
        (header::CONTENT_SECURITY_POLICY, "sandbox; default-src 'none'; style-src 'unsafe-inline'"),
        (header::CACHE_CONTROL, "private, max-age=3600"),
    ];
    Ok((
        guards,
        app.send_file(if is_picture(&name) { &name } else { "" }, entry.id, &uri, &headers).await?,
    )
        .into_response())
}

pub async fn export(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Response> {
    #[derive(Deserialize)]
    struct Asked {
        format: Option<SheetFormat>,
        folder: Option<String>,
    }
    let Asked { format, folder } = request::query(&uri)?;
    let folder = SitePath::folder_in("content", folder.as_deref().unwrap_or("/"))?;
    let file = app.run_as(actor, move |context| {
        let failed = disk_failure(context.cms());
        let mut file =
            tempfile::tempfile_in(context.store().folder().scratch()).map_err(&failed)?;
        let mut out = std::io::BufWriter::new(&mut file);
        match format {
            Some(format) => _ = transfer::export_sheet(context, &folder, format, &mut out)?,
            None => transfer::export_zip(context, &mut out)?,
        }
        out.flush().map_err(&failed)?;
        drop(out);
        file.rewind().map_err(failed).map(|()| file)
    });
    let (media_type, name) = match format {
        Some(SheetFormat::Xlsx) => {
            ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "pages.xlsx")
        }
        Some(SheetFormat::Csv) => ("text/csv; charset=utf-8", "pages.csv"),
        None => ("application/zip", "site.zip"),
    };
    let headers = [
        (header::CONTENT_TYPE, media_type.to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
    ];
    Ok((headers, Body::from_stream(ReaderStream::new(tokio::fs::File::from_std(file.await?))))
        .into_response())
}

pub async fn import(app: Shared, Editor(actor): Editor, body: Body) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Asked {
        upload: String,
        into: Option<String>,
        layout: Option<String>,
        select: Option<String>,
        strip: Option<String>,
        #[serde(default)]
        dry_run: bool,
        draft: Option<bool>,
        publish: Option<bool>,
    }
    let Asked { upload, into, layout, select, strip, dry_run, draft, publish } =
        request::json(body, MAX_OPTIONS_BYTES).await?;
    let asked = Import {
        into: SitePath::folder_in(
            "content",
            into.as_deref().filter(|into| *into != "content").unwrap_or("/"),
        )?,
        layout,
        selectors: Selectors { select, strip },
        is_dry_run: dry_run,
        intent: intent(draft, publish)?,
        max_bytes: app.options.max_upload_bytes,
    };
    app.run_as(actor, move |context| {
        let Imported { report, saved } =
            transfer::import(context, transfer::uploaded(context, &upload)?, &asked, &())?;
        Ok(match saved {
            Some(saved) => stored_with(saved, json!({ "report": report })),
            None => Json(json!({ "report": report })).into_response(),
        })
    })
    .await
}
