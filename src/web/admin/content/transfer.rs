//! Import and export.

use axum::body::Body;
use axum::http::Uri;
use axum::response::Response;
use serde_json::json;

use crate::editing::Context;
use crate::editing::actions::Intent;
use crate::site::SitePath;
use crate::transfer::{self, Import, Imported, Outcome, Selectors};
use crate::web::admin::{Editor, FormData, Screen};
use crate::web::{Result, Shared};

const LINES_SHOWN: usize = 500;
const PROBLEMS_SHOWN: usize = 50;

fn screen(context: &Context, typed: &FormData) -> Screen {
    let (published, authorizer) = (context.published(), context.authorizer());
    let mut layouts = published.snapshot.renderer(context.repo(), authorizer).vocabulary().layouts;
    layouts.retain(|name| *name != "page");
    let data = json!({
        "section": "transfer",
        "folder": typed.get("folder").unwrap_or("/".into()),
        "layouts": layouts,
        "layout": typed.line("layout"),
        "select": typed.line("select"),
        "strip": typed.line("strip"),
    });
    Screen::new("transfer", "Import and export", data)
}

pub async fn show(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| Ok(screen(context, asked))).await
}

pub async fn import(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    let limit = app.options.max_upload_bytes;
    app.take(actor, body, move |context, typed| {
        Ok(report(context, typed, limit)
            .unwrap_or_else(|failure| screen(context, typed).with_failure(&failure)))
    })
    .await
}

fn report(context: &Context, typed: &FormData, max_bytes: u64) -> Result<Screen> {
    let given = |name| Some(typed.line(name)).filter(|text| !text.is_empty());
    let asked = Import {
        into: SitePath::folder_in("content", &typed.line("folder"))?,
        layout: given("layout"),
        selectors: Selectors { select: given("select"), strip: given("strip") },
        is_dry_run: !typed.has("for_real"),
        intent: Some(Intent::Review),
        max_bytes,
    };
    let Imported { mut report, saved } = transfer::import(
        context,
        transfer::uploaded(context, &typed.line("upload"))?,
        &asked,
        &(),
    )?;
    report.lines.sort_by_key(|line| line.outcome);
    let lines: Vec<_> = report.lines.iter().filter(|line| line.is_notable()).collect();
    let shown = lines
        .iter()
        .take(LINES_SHOWN)
        .map(|line| json!({ "line": line, "words": line.outcome.words() }));
    let data = json!({
        "section": "transfer",
        "kept": typed.0,
        "is_dry_run": saved.is_none(),
        "change": saved.and_then(|saved| saved.change),
        "has_work": report.count(Outcome::Added) + report.count(Outcome::Updated) > 0,
        "source": report.source,
        "summary": report.summary(),
        "lines": shown.collect::<Vec<_>>(),
        "more_lines": lines.len().saturating_sub(LINES_SHOWN),
        "problems": report.problems[..report.problems.len().min(PROBLEMS_SHOWN)],
        "notes": report.notes,
        "suggested": report.suggested,
        "layout": asked.layout.as_deref().unwrap_or("page"),
    });
    Ok(Screen::new("import", if asked.is_dry_run { "Before you import" } else { "Imported" }, data))
}
