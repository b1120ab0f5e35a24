//! Import and export.

use axum::body::Body;
use axum::http::Uri;
use axum::response::Response;
use serde_json::json;

use super::actions::folder_in;
use super::{Editor, Screen};
use crate::editing::Intent;
use crate::site::Area;
use crate::web::Shared;

fn screen(folder: &str) -> Screen {
    Screen::new("transfer", "Import and export", json!({ "section": "transfer", "folder": folder }))
}

pub async fn show(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |_, _, _| Ok(screen("/"))).await
}

pub async fn import(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    let limit = app.options.max_upload_bytes;
    app.take(actor, body, move |cms, actor, typed| {
        let import = || {
            let into = folder_in(&typed.line("folder"), &Area::Content.path())?;
            Screen::after(
                cms.import(actor, &typed.line("upload"), &into, limit, Some(Intent::Review))?,
                None,
            )
        };
        Ok(import().unwrap_or_else(|failure| screen(&typed.line("folder")).with_failure(&failure)))
    })
    .await
}
