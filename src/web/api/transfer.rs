//! Exports the site as an archive or a sheet, and imports either.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};

use axum::Json;
use axum::body::Body;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tokio_util::io::ReaderStream;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use super::extract::{EditingMember, QueryString, SmallJson};
use super::save::{SaveResponse, StoredSave, UnchangedSave, intent};
use super::uploads::{scratch_failure, scratch_file};
use crate::editing::Context;
use crate::site::SitePath;
use crate::transfer::{self, Import, Imported, Report, Selectors, SheetFormat};
use crate::web::{Result, Shared};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ExportQuery {
    /// The kind of sheet. Without it, the answer is a zip.
    #[param(inline)]
    format: Option<SheetFormat>,
    /// The folder of `content/` whose pages a sheet lists.
    folder: Option<String>,
}

/// The published files that you may edit as a zip, or the pages as a sheet.
#[utoipa::path(
    get,
    path = "/export",
    operation_id = "export",
    params(ExportQuery),
    responses((
        status = 200,
        description = "The file, as an attachment.",
        content(
            ("application/zip"),
            ("text/csv"),
            ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
        )
    ))
)]
pub async fn export(
    app: Shared,
    EditingMember(actor): EditingMember,
    QueryString(query): QueryString<ExportQuery>,
) -> Result<Response> {
    let format = query.format;
    let folder = SitePath::folder_in("content", query.folder.as_deref().unwrap_or("/"))?;
    let file = app.run_as(actor, move |context| write_export(context, &folder, format)).await?;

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
    let body = Body::from_stream(ReaderStream::new(tokio::fs::File::from_std(file)));
    Ok((headers, body).into_response())
}

/// Writes an export to a temporary file, and returns that ready to be read.
fn write_export(context: &Context, folder: &SitePath, format: Option<SheetFormat>) -> Result<File> {
    let disk_failure = |error| scratch_failure(context.cms(), error);
    let mut file = scratch_file(context.cms())?;

    let mut out = BufWriter::new(&mut file);
    match format {
        Some(format) => _ = transfer::export_sheet(context, folder, format, &mut out)?,
        None => transfer::export_zip(context, &mut out)?,
    }
    out.flush().map_err(disk_failure)?;
    drop(out);

    file.rewind().map_err(disk_failure)?;
    Ok(file)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ImportRequest {
    /// From POST uploads.
    upload: String,
    /// The folder of `content/` to import into.
    into: Option<String>,
    /// The layout for the imported pages.
    layout: Option<String>,
    /// A CSS selector for the part of each HTML page to keep.
    select: Option<String>,
    /// A CSS selector for the parts of each HTML page to leave out.
    strip: Option<String>,
    /// Reports what would happen, and stores nothing.
    #[serde(default)]
    dry_run: bool,
    /// Keeps the change out of the queue.
    draft: Option<bool>,
    /// Merges at once. What cannot be published goes to review, and `note` says why.
    publish: Option<bool>,
    /// An admin's confirmation that hidden files become visible. Without it, such a save waits.
    #[serde(default)]
    expose: bool,
}

/// An import that stored nothing. If a save was tried, the answer also has that save's members.
#[derive(Serialize, ToSchema)]
struct UnstoredImport {
    #[serde(flatten)]
    #[schema(schema_with = optional_unchanged_save)]
    save: Option<UnchangedSave>,
    report: Report,
}

/// A flattened `Option` makes each member optional. utoipa would describe it as nullable instead.
fn optional_unchanged_save() -> RefOr<Schema> {
    let mut schema = UnchangedSave::schema();
    if let RefOr::T(Schema::Object(object)) = &mut schema {
        object.required.clear();
    }
    schema
}

#[derive(Serialize, ToSchema)]
struct StoredImport {
    #[serde(flatten)]
    save: StoredSave,
    report: Report,
}

/// Import an uploaded zip, workbook or CSV file as one change.
#[utoipa::path(
    post,
    path = "/import",
    operation_id = "import",
    request_body = ImportRequest,
    responses(
        (status = 200, description = "A dry run, or nothing changes.", body = UnstoredImport),
        (status = 201, description = "Stored, as for a save.", body = StoredImport),
        (status = 400, description = "The body lacks something."),
    )
)]
pub async fn import(
    app: Shared,
    EditingMember(actor): EditingMember,
    SmallJson(request): SmallJson<ImportRequest>,
) -> Result<Response> {
    let folder = match request.into.as_deref() {
        None | Some("content") => "/",
        Some(folder) => folder,
    };
    let options = Import {
        into: SitePath::folder_in("content", folder)?,
        layout: request.layout,
        selectors: Selectors { select: request.select, strip: request.strip },
        is_dry_run: request.dry_run,
        intent: intent(request.draft, request.publish)?,
        max_bytes: app.options.max_upload_bytes,
    };

    app.run_as(actor, move |context| {
        let source = transfer::uploaded(context, &request.upload)?;
        Ok(import_response(transfer::import(
            &context.confirming(request.expose),
            source,
            &options,
            &(),
        )?))
    })
    .await
}

fn import_response(Imported { report, saved }: Imported) -> Response {
    match saved.map(SaveResponse::from) {
        None => Json(UnstoredImport { save: None, report }).into_response(),
        Some(SaveResponse::Unchanged(save)) => {
            Json(UnstoredImport { save: Some(save), report }).into_response()
        }
        Some(SaveResponse::Stored(save)) => {
            let location = save.location();
            let body = Json(StoredImport { save: *save, report });
            (StatusCode::CREATED, location, body).into_response()
        }
    }
}
