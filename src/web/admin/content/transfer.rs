//! Import and export.

use axum::body::Body;
use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use crate::editing::Context;
use crate::editing::actions::Intent;
use crate::site::SitePath;
use crate::transfer::{self, Import, Imported, Outcome, Selectors};
use crate::web::admin::form_data::Input;
use crate::web::admin::{EditingMember, FormData, Screen};
use crate::web::{Result, Shared};

const LINES_SHOWN: usize = 500;
const PROBLEMS_SHOWN: usize = 50;

#[derive(Default, Deserialize)]
#[serde(default)]
struct ImportForm {
    /// The upload token of the file to import.
    upload: String,
    /// The folder under `content/` to import into.
    folder: Input,
    layout: Option<String>,
    /// A CSS selector for the part of an HTML page to keep.
    select: Option<String>,
    /// A CSS selector for the parts to leave out.
    strip: Option<String>,
    /// Without it, the import is a dry run.
    for_real: bool,
}

pub async fn show(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, query| Ok(form_screen(context, &query.decode()?)))
        .await
}

pub async fn import(app: Shared, EditingMember(actor): EditingMember, body: Body) -> Response {
    let max_bytes = app.options.max_upload_bytes;
    app.show_for_form(actor, body, move |context, fields| {
        let form: ImportForm = fields.decode()?;
        Ok(match run_import(context, &form, max_bytes) {
            Ok(imported) => report_screen(imported, &form, fields),
            Err(failure) => form_screen(context, &form).with_failure(&failure),
        })
    })
    .await
}

fn run_import(context: &Context, form: &ImportForm, max_bytes: u64) -> Result<Imported> {
    let options = Import {
        into: SitePath::folder_in("content", form.folder.line())?,
        layout: form.layout.clone(),
        selectors: Selectors { select: form.select.clone(), strip: form.strip.clone() },
        is_dry_run: !form.for_real,
        intent: Some(Intent::Review),
        max_bytes,
    };
    let upload = transfer::uploaded(context, &form.upload)?;
    Ok(transfer::import(context, upload, &options, &())?)
}

fn form_screen(context: &Context, form: &ImportForm) -> Screen {
    let mut layouts =
        context.snapshot().renderer(context.repo(), context.authorizer()).vocabulary().layouts;
    layouts.retain(|name| *name != "page");

    let data = json!({
        "section": "transfer",
        "folder": form.folder.text().unwrap_or_else(|| "/".into()),
        "layouts": layouts,
        "layout": form.layout.as_deref().unwrap_or_default(),
        "select": form.select.as_deref().unwrap_or_default(),
        "strip": form.strip.as_deref().unwrap_or_default(),
    });
    Screen::new("transfer", "Import and export", data)
}

/// The report of a dry run repeats `fields` in its own form, which then imports for real.
fn report_screen(imported: Imported, form: &ImportForm, fields: &FormData) -> Screen {
    let Imported { mut report, saved } = imported;
    report.lines.sort_by_key(|line| line.outcome);
    let notable_lines: Vec<_> = report.lines.iter().filter(|line| line.is_notable()).collect();
    let rows: Vec<_> = notable_lines
        .iter()
        .take(LINES_SHOWN)
        .map(|line| json!({ "line": line, "words": line.outcome.label() }))
        .collect();

    let data = json!({
        "section": "transfer",
        "kept": fields,
        "is_dry_run": saved.is_none(),
        "change": saved.and_then(|saved| saved.change),
        "has_work": report.count(Outcome::Added) + report.count(Outcome::Updated) > 0,
        "source": report.source,
        "summary": report.summary(),
        "lines": rows,
        "more_lines": notable_lines.len().saturating_sub(LINES_SHOWN),
        "problems": report.problems[..report.problems.len().min(PROBLEMS_SHOWN)],
        "notes": report.notes,
        "suggested": report.suggested,
        "layout": form.layout.as_deref().unwrap_or("page"),
    });
    Screen::new("import", if form.for_real { "Imported" } else { "Before you import" }, data)
}
