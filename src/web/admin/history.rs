//! A page's history, with a way back to each version.

use axum::body::Body;
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use super::screen::pager;
use super::{Editor, MAX_SHORT_FORM_BYTES, Screen};
use crate::editing::{Differ, Intent, Saved};
use crate::site::{SitePath, url};
use crate::store::CommitId;
use crate::web::{Failure, Result, Shared, request};

const VERSIONS_SHOWN: usize = 20;

#[derive(Deserialize)]
struct Asked {
    path: String,
    #[serde(default)]
    offset: usize,
}

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.show(actor, move |cms, actor| {
        let Asked { path, offset } = request::query(&uri)?;
        let versions = cms.history(actor, &SitePath::new(&path)?, offset, VERSIONS_SHOWN + 1)?;
        let (mut differ, mut shown) = (Differ::new(cms.store.repo()), Vec::new());
        for (index, version) in versions.iter().take(VERSIONS_SHOWN).enumerate() {
            let file = differ.file(version.earlier, version.entry, version.path.clone())?;
            shown.push(json!({
                "version": version,
                "file": file,
                "hunks": file.hunks,
                "is_current": offset == 0 && index == 0,
            }));
        }
        let pager = pager(
            &format!("/_/admin/history?path={}", url::encode(&path)),
            offset,
            VERSIONS_SHOWN,
            offset.saturating_add(versions.len()),
        );
        Ok(Screen::new(
            "history",
            "History",
            json!({
                "section": "pages",
                "path": path,
                "versions": shown,
                "pager": pager,
            }),
        ))
    })
    .await
}

#[derive(Deserialize)]
struct Chosen {
    path: String,
    commit: CommitId,
}

pub async fn restore(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    let chosen = request::form::<Chosen>(body, MAX_SHORT_FORM_BYTES).await;
    app.show(actor, move |cms, actor| {
        let Chosen { path, commit } = chosen?;
        to_its_change(cms.restore_version(
            actor,
            &SitePath::new(&path)?,
            commit,
            Some(Intent::Review),
        )?)
    })
    .await
}

/// Going back makes a change like any other, to be looked at before it is published.
pub fn to_its_change(saved: Saved) -> Result<Screen> {
    let change = saved
        .change
        .ok_or_else(|| Failure::new(StatusCode::CONFLICT, "the site is already like that"))?;
    Ok(Screen::Elsewhere(change.review_url))
}
