//! The bar that an editor has on the site's own pages.

use serde_json::json;

use super::screen::TEMPLATES;
use super::statics::has_editors;
use crate::editing::{Context, review};
use crate::site::SitePath;

/// `source` is the page's file or folder. With `--admin-url`, `in_place` is `None`: the site's
/// origin cannot write.
pub fn bar(context: &Context, source: &SitePath, in_place: Option<bool>) -> Option<String> {
    let (published, authorizer) = (context.published(), context.authorizer());
    let node = published.snapshot.site.node_for(source)?;
    let folder = if node.is_list() { node.children_folder() } else { source.parent() };
    let path =
        node.page().map(|page| &page.path).filter(|path| authorizer.may_touch(path, false).is_ok());
    let data = json!({
        "path": path,
        "folder": folder,
        "waiting": review::waiting_count(context),
        "can_be_in_place": in_place.is_some(),
        "is_in_place": path.is_some() && in_place == Some(true),
        "may_publish": authorizer.may_publish([source]).is_ok(),
        "name": context.actor().account(),
        "has_editors": has_editors(),
    });
    TEMPLATES.render("bar", &data).ok()
}
