//! The toolbar that an editor sees on the site's own pages.

use serde_json::json;

use super::registry::TEMPLATES;
use super::statics::has_editors;
use crate::editing::{Context, review};
use crate::site::SitePath;

/// The toolbar's HTML for the page whose file or folder is `source`.
///
/// `in_place` says whether the page is being edited in place. It is `None` if that is impossible,
/// as it is with `--admin-url`, where requests from the site's origin cannot write.
pub fn bar(context: &Context, source: &SitePath, in_place: Option<bool>) -> Option<String> {
    let authorizer = context.authorizer();
    let node = context.site().node_for(source)?;
    let folder = if node.is_list() { node.children_folder() } else { source.parent() };
    let editable_path =
        node.page().map(|page| &page.path).filter(|path| authorizer.may_touch(path, false).is_ok());

    let data = json!({
        "path": editable_path,
        "folder": folder,
        "waiting": review::waiting_count(context),
        "can_be_in_place": in_place.is_some(),
        "is_in_place": editable_path.is_some() && in_place == Some(true),
        "may_publish": authorizer.may_publish([source]).is_ok(),
        "user_id": context.actor().account(),
        "has_editors": has_editors(),
    });

    // The page is still worth serving without its toolbar.
    TEMPLATES
        .render("bar", &data)
        .inspect_err(|error| tracing::error!("the toolbar cannot be rendered: {error}"))
        .ok()
}
