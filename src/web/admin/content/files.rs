//! The file manager, which also lists layouts and hooks.

use axum::http::Uri;
use axum::response::Response;
use serde_json::{Value, json};

use crate::editing::queries::{self, Listing, SourceVersion};
use crate::editing::upload_tokens::{self, is_picture};
use crate::render::BUILT_IN;
use crate::site::{Area, Blobs, SitePath, patch};
use crate::web::Shared;
use crate::web::admin::screen::pager;
use crate::web::admin::{Editor, Screen};

const FILES_SHOWN: usize = 60;
const MAX_EDITED_BYTES: u64 = 2 << 20;

fn section_of(path: &SitePath) -> &'static str {
    match path.area() {
        Some(Area::Layouts) => "layouts",
        Some(Area::Hooks) => "hooks",
        _ => "files",
    }
}

fn name_of(folder: &SitePath) -> &str {
    match folder.as_str() {
        "content" => "Files",
        "layouts" => "Layouts",
        "hooks" => "Hooks",
        _ => folder.name(),
    }
}

fn trail_to(path: &SitePath) -> Vec<Value> {
    let above: Vec<_> = path.ancestors().collect();
    above.iter().rev().map(|folder| json!({ "path": folder, "name": name_of(folder) })).collect()
}

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| {
        let at = asked.paths("at")?.pop().unwrap_or_else(|| Area::Content.path());
        let at = Some(asked.line("folder")).filter(|new| !new.is_empty()).map_or(Ok(at.clone()), |new| at.join(&new))?;
        let (words, offset) = (Some(asked.line("q")).filter(|words| !words.is_empty()), asked.offset());
        if at.area() != Some(Area::Content) {
            context.authorizer().may_read_source(&at)?;
        }
        let base = context.commit_served()?;
        let Listing { total, items: files } = queries::files(context, &at, words.as_deref(), offset, FILES_SHOWN)?;
        let built_in = if at.as_str() == "layouts" { Some(&BUILT_IN) } else { at.below("layouts").and_then(|it| BUILT_IN.get_dir(it)) };
        let built_in = built_in.into_iter().flat_map(|folder| folder.entries()).filter_map(|entry| {
            let path = Area::Layouts.path().join(entry.path().to_str()?).ok()?;
            let is_used = total <= FILES_SHOWN && files.iter().all(|own| own.path != path);
            is_used.then(|| json!({ "name": path.name(), "path": path, "is_folder": entry.as_dir().is_some() }))
        });
        let address = asked.address("/_/admin/files");
        let data = json!({
            "section": section_of(&at),
            "at": at,
            "q": words,
            "base": base,
            "trail": trail_to(&at),
            "files": files,
            "built_in": built_in.collect::<Vec<_>>(),
            "back": format!("{address}&offset={offset}"),
            "pager": pager(&address, offset, FILES_SHOWN, total),
        });
        Ok(Screen::new("files", name_of(&at), data))
    })
    .await
}

pub async fn show(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| {
        let (path, repo) = (SitePath::new(&asked.line("path"))?, context.repo());
        let (entry, _) = queries::source(context, &path, SourceVersion::Published)?;
        let bytes = repo.read(entry.id, MAX_EDITED_BYTES).ok();
        let theme = path.below("layouts/theme").map(|name| format!("/_/theme/{}", crate::site::url::encode(name)));
        let data = json!({
            "section": section_of(&path),
            "path": path,
            "folder": path.parent(),
            "trail": trail_to(&path),
            "size": repo.size(entry.id)?,
            "url": context.site().url_for(&path).or(theme),
            "picture": is_picture(path.name()).then(|| upload_tokens::url_of(context, &path, entry)),
            "is_text": bytes.is_some_and(|bytes| patch::editable_text(&bytes, path.format()).is_some()),
            "referrers": queries::referrers(context, std::slice::from_ref(&path))?.pages,
        });
        Ok(Screen::new("file", path.name(), data))
    })
    .await
}
