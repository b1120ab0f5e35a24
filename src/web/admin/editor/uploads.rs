//! The files that were uploaded for a form, which lists them as JSON.

use serde::{Deserialize, Serialize};

use crate::editing::{Context, Edit, upload_tokens};
use crate::site::{SitePath, url};
use crate::web::admin::FormData;
use crate::web::{Failure, Result};

#[derive(Deserialize, Serialize)]
struct Upload {
    path: String,
    upload: String,
}

fn listed(typed: &FormData) -> Result<Vec<Upload>> {
    let list = Some(typed.line("uploads")).filter(|list| !list.is_empty());
    let list = list.map(|list| serde_json::from_str(&list)).transpose();
    Ok(list
        .map_err(|_| Failure::bad_request("the list of uploads cannot be read"))?
        .unwrap_or_default())
}

pub fn uploads(context: &Context, typed: &FormData) -> Result<Vec<(SitePath, Edit)>> {
    let edit = |Upload { path, upload }| match SitePath::new(&path)? {
        path if path.is_site_file() => {
            Ok((path, Edit::Stored(Some(upload_tokens::verify(context, &upload)?))))
        }
        path => Err(Failure::bad_request(format!("{path} is not part of the site"))),
    };
    listed(typed)?.into_iter().map(edit).collect()
}

/// The form, with the uploads in the folder `from` under `content/`, and the links to them, moved.
pub fn with_uploads_moved(typed: &FormData, from: &str, to: &SitePath) -> Result<FormData> {
    let (mut list, mut typed) = (listed(typed)?, typed.clone());
    typed.0.retain(|(name, _)| name != "uploads");
    let folder =
        url::encode(to.in_content().unwrap_or_default()).replace('(', "%28").replace(')', "%29");
    for upload in &mut list {
        let Some(name) = upload.path.strip_prefix(&format!("content/{from}/")) else { continue };
        let [old, new] = [from, &folder]
            .map(|folder| format!("/{folder}/{}", url::encode(name)).replace("//", "/"));
        typed.0.iter_mut().for_each(|(_, value)| *value = value.replace(&old, &new));
        upload.path = format!("{to}/{name}");
    }
    typed.0.push(("uploads".into(), serde_json::json!(list).to_string()));
    Ok(typed)
}
