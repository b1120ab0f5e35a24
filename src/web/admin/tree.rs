//! The pages of the site, one level at a time.

use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};

use super::screen::pager;
use super::{Editor, Screen};
use crate::access::Reader;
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
    app.show(actor, move |cms, actor| {
        let Asked { at, offset } = request::query(&uri)?;
        let (published, at) = (cms.live.current(), at.unwrap_or_else(|| "/".into()));
        let reader = cms.reader(actor);
        let (is_known, row) =
            (|node: &Node<'_>| is_known(&reader, node), |node: &Node<'_>| row(&reader, node));
        let parent = published
            .snapshot
            .site
            .parent_named(&at)
            .filter(|node| node.place().is_empty() || is_known(node))
            .ok_or_else(|| EditError::NotFound(format!("page at {at}")))?;
        let problems = cms.problems(actor);
        let address = format!("/_/admin?at={}", url::encode(&parent.url()));
        let pages: Vec<_> = parent
            .children()
            .filter(is_known)
            .skip(offset)
            .take(PAGES_SHOWN)
            .map(|page| row(&page))
            .collect();
        let total = parent.children().filter(is_known).count();
        let data = json!({
            "section": "pages",
            "parent": row(&parent),
            "trail": parent.ancestors().iter().map(row).collect::<Vec<_>>(),
            "folder": parent.children_folder(),
            "pages": pages,
            "pager": pager(&address, offset, PAGES_SHOWN, total),
            "problems": problems.iter().take(PROBLEMS_SHOWN).collect::<Vec<_>>(),
            "more_problems": problems.len().saturating_sub(PROBLEMS_SHOWN),
        });
        Ok(Screen::new(
            "pages",
            &if parent.place().is_empty() {
                "Pages".to_owned()
            } else {
                row(&parent)["title"].as_str().unwrap_or_default().to_owned()
            },
            data,
        ))
    })
    .await
}

fn is_readable(reader: &Reader, node: &Node<'_>) -> bool {
    node.page().is_some_and(|page| reader.may_read_source(&page.path).is_ok())
}

/// Whether it is listed: because it can be seen, or edited, or leads to something that can.
fn is_known(reader: &Reader, node: &Node<'_>) -> bool {
    is_readable(reader, node)
        || reader.sees(node)
        || node.children().any(|child| is_known(reader, &child))
}

fn row(reader: &Reader, node: &Node<'_>) -> Value {
    let is_named = is_readable(reader, node) || reader.sees(node);
    let or_address = |name: String| if is_named { name } else { node.url() };
    json!({
        "title": or_address(node.title()),
        "label": or_address(node.label()),
        "url": node.url(),
        "path": node.page().map(|page| &page.path).filter(|_| is_readable(reader, node)),
        "is_list": node.is_list(),
        "hidden": !reader.sees(node),
        "members_only": is_named && !node.restrictions().zones.is_empty(),
    })
}
