//! The pages of the site, one level at a time.

use axum::http::Uri;
use axum::response::Response;
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};

use super::screen::pager;
use super::{Editor, Screen};
use crate::editing::EditError;
use crate::site::{Node, url};
use crate::web::{Shared, request};

const PAGES_SHOWN: usize = 100;
const PROBLEMS_SHOWN: usize = 20;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Asked {
    /// The URL of the page whose children to list.
    at: Option<String>,
    offset: usize,
}

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.show(actor, move |cms, _| {
        let Asked { at, offset } = request::query(&uri)?;
        let (published, at) = (cms.live.current(), at.unwrap_or_else(|| "/".into()));
        let parent = published
            .snapshot
            .site
            .page_at(&at)
            .ok_or_else(|| EditError::NotFound(format!("page at {at}")))?;
        let problems = cms.problems();
        let address = format!("/_/admin?at={}", url::encode(&parent.url()));
        let pages: Vec<_> =
            parent.children().skip(offset).take(PAGES_SHOWN).map(|page| row(&page)).collect();
        let data = json!({
            "section": "pages",
            "parent": row(&parent),
            "trail": parent.ancestors().iter().map(row).collect::<Vec<_>>(),
            "folder": parent.children_folder(),
            "pages": pages,
            "pager": pager(&address, offset, PAGES_SHOWN, parent.children().count()),
            "problems": problems.iter().take(PROBLEMS_SHOWN).collect::<Vec<_>>(),
            "more_problems": problems.len().saturating_sub(PROBLEMS_SHOWN),
        });
        Ok(Screen::new(
            "pages",
            &if parent.is_home() { "Pages".to_owned() } else { parent.title() },
            data,
        ))
    })
    .await
}

fn row(node: &Node<'_>) -> Value {
    json!({
        "title": node.title(),
        "label": node.label(),
        "url": node.url(),
        "path": node.page().map(|page| &page.path),
        "is_list": node.is_list(),
        "hidden": !node.restrictions().is_live(Timestamp::now()),
        "members_only": !node.restrictions().zones.is_empty(),
    })
}
