//! The file manager, which also lists layouts and hooks.

use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::editing::queries::{self, Listing, SourceVersion};
use crate::editing::upload_tokens::{self, is_picture};
use crate::render::BUILT_IN;
use crate::site::{Area, Blobs, ReadError, SitePath, patch, url};
use crate::urls;
use crate::web::admin::form_data::site_paths;
use crate::web::admin::pager::Pager;
use crate::web::admin::{EditingMember, Screen};
use crate::web::{Result, Shared};

const FILES_SHOWN: usize = 60;
/// A file that is larger than this is not offered for editing as text.
const MAX_EDITED_BYTES: u64 = 2 << 20;

#[derive(Default, Deserialize)]
#[serde(default)]
struct FolderQuery {
    /// The folder to list, which is `content` unless one is given.
    at: Vec<String>,
    /// The name of a new folder inside `at`, to list instead.
    folder: Option<String>,
    /// Words to search for.
    q: Option<String>,
}

impl FolderQuery {
    fn listed_folder(&self) -> Result<SitePath> {
        let at = site_paths(&self.at)?.pop().unwrap_or_else(|| Area::Content.path());
        match &self.folder {
            Some(name) => Ok(at.join(name)?),
            None => Ok(at),
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct FileQuery {
    path: String,
}

pub async fn list(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, fields| {
        let query: FolderQuery = fields.decode()?;
        let pager = Pager::from_query(fields, FILES_SHOWN)?;
        let folder = query.listed_folder()?;
        if folder.area() != Some(Area::Content) {
            context.authorizer().may_read_source(&folder)?;
        }

        let base = context.commit_served()?;
        // The list must not be older than `base`, or deleting from it could remove an unseen file.
        let context = &context.refreshed();
        let Listing { total, items: files } =
            queries::files(context, &folder, query.q.as_deref(), pager.offset, pager.limit)?;

        // Only a complete list can tell which built-in layouts the site has not replaced.
        let built_in = if total <= FILES_SHOWN {
            built_in_rows(&folder, |path| files.iter().any(|file| file.path == *path))
        } else {
            Vec::new()
        };

        let list_url = fields.list_url(&urls::ADMIN_FILES.url());
        let data = json!({
            "section": section_of(&folder),
            "at": folder,
            "q": query.q,
            "base": base,
            "trail": breadcrumbs(&folder),
            "files": files,
            "built_in": built_in,
            "back": pager.url(&list_url),
            "pager": pager.links(&list_url, total),
        });
        Ok(Screen::new("files", label_of(&folder), data))
    })
    .await
}

/// Shows one file, and the pages that link to it.
pub async fn show(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, fields| {
        let path = SitePath::new(&fields.decode::<FileQuery>()?.path)?;
        let (entry, _) = queries::source(context, &path, SourceVersion::Published)?;

        let is_text = match context.repo().read(entry.id, MAX_EDITED_BYTES) {
            Ok(bytes) => patch::editable_text(&bytes, path.format()).is_some(),
            Err(ReadError::TooLarge { .. }) => false,
            Err(error) => return Err(error.into()),
        };
        let theme_url =
            path.below("layouts/theme").map(|name| urls::THEME.url_with(&[&url::encode(name)]));
        let picture_url =
            is_picture(path.name()).then(|| upload_tokens::url_of(context, &path, entry));

        let data = json!({
            "section": section_of(&path),
            "path": path,
            "folder": path.parent(),
            "trail": breadcrumbs(&path),
            "size": context.repo().size(entry.id)?,
            "url": context.site().url_for(&path).map(String::from).or(theme_url),
            "picture": picture_url,
            "is_text": is_text,
            "referrers": queries::referrers(context, std::slice::from_ref(&path))?.pages,
        });
        Ok(Screen::new("file", path.name(), data))
    })
    .await
}

/// The built-in layouts and theme files in `folder`, apart from those that the site has replaced.
fn built_in_rows(folder: &SitePath, is_replaced: impl Fn(&SitePath) -> bool) -> Vec<Value> {
    let built_in = if folder.as_str() == "layouts" {
        Some(&BUILT_IN)
    } else {
        folder.below("layouts").and_then(|name| BUILT_IN.get_dir(name))
    };
    let Some(built_in) = built_in else { return Vec::new() };

    let rows = built_in.entries().iter().filter_map(|entry| {
        let path = Area::Layouts.path().join(entry.path().to_str()?).ok()?;
        if is_replaced(&path) {
            return None;
        }
        Some(json!({ "name": path.name(), "path": path, "is_folder": entry.as_dir().is_some() }))
    });
    rows.collect()
}

/// The part of the admin's menu that `path` belongs to.
fn section_of(path: &SitePath) -> &'static str {
    match path.area() {
        Some(Area::Layouts) => "layouts",
        Some(Area::Hooks) => "hooks",
        _ => "files",
    }
}

fn label_of(folder: &SitePath) -> &str {
    match folder.as_str() {
        "content" => "Files",
        "layouts" => "Layouts",
        "hooks" => "Hooks",
        _ => folder.name(),
    }
}

/// The folders above `path`, outermost first.
fn breadcrumbs(path: &SitePath) -> Vec<Value> {
    let folders: Vec<_> = path.ancestors().collect();
    folders.iter().rev().map(|folder| json!({ "path": folder, "name": label_of(folder) })).collect()
}
