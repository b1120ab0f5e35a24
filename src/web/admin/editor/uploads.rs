//! The files that were uploaded while a form was open, which the form lists as JSON.

use serde::{Deserialize, Serialize};

use crate::editing::{Context, Edit, upload_tokens};
use crate::site::{SitePath, url};
use crate::web::admin::FormData;
use crate::web::{Failure, Result};

#[derive(Default, Deserialize)]
#[serde(default)]
struct UploadsForm {
    /// A JSON array of [`Upload`]s.
    uploads: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct Upload {
    /// Where the file is to go.
    path: String,
    #[serde(rename = "upload")]
    token: String,
}

fn listed_in(fields: &FormData) -> Result<Vec<Upload>> {
    let Some(list) = fields.decode::<UploadsForm>()?.uploads else { return Ok(Vec::new()) };
    serde_json::from_str(&list)
        .map_err(|_| Failure::bad_request("the list of uploads cannot be read"))
}

/// The edits that add a form's uploads to the site.
pub fn uploads(context: &Context, fields: &FormData) -> Result<Vec<(SitePath, Edit)>> {
    let mut edits = Vec::new();
    for upload in listed_in(fields)? {
        let path = SitePath::new(&upload.path)?;
        edits.push((path, Edit::Upload(upload_tokens::verify(context, &upload.token)?)));
    }
    Ok(edits)
}

/// A copy of a form in which the uploads in `content/{from}` go to the folder `to` instead. Links
/// to them are rewritten in every field.
pub fn with_uploads_moved(fields: &FormData, from: &str, to: &SitePath) -> Result<FormData> {
    let mut uploads = listed_in(fields)?;
    let mut moved = fields.filtered(|name| name != "uploads");

    // A bare parenthesis could end a Markdown link.
    let encoded_folder =
        url::encode(to.in_content().unwrap_or_default()).replace('(', "%28").replace(')', "%29");
    for upload in &mut uploads {
        let Some(name) = upload.path.strip_prefix(&format!("content/{from}/")) else { continue };
        let link_in = |folder: &str| format!("/{folder}/{}", url::encode(name)).replace("//", "/");
        let old_link = link_in(from);
        let new_link = link_in(&encoded_folder);
        for (_, value) in &mut moved.0 {
            *value = value.replace(&old_link, &new_link);
        }
        upload.path = format!("{to}/{name}");
    }

    moved.0.push(("uploads".into(), serde_json::json!(uploads).to_string()));
    Ok(moved)
}
