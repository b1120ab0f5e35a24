//! The admin's own scripts and styles, and the editors that `build.rs` bundles.

use std::collections::HashMap;
use std::sync::LazyLock;

use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};

use crate::live::{Asset, Body};
use crate::web::http::send;

static OWN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/web/admin/browser");
static BUNDLED: Dir<'_> = include_dir!("$OUT_DIR/bundled");

static FILES: LazyLock<HashMap<String, Body>> = LazyLock::new(|| {
    let files =
        OWN.files().map(|file| ("", file)).chain(BUNDLED.files().map(|file| ("bundled/", file)));
    let icon =
        ("icon.svg".to_owned(), Body::new(&include_bytes!("../../../layouts/theme/icon.svg")[..]));
    files
        .map(|(folder, file)| {
            (format!("{folder}{}", file.path().display()), Body::new(file.contents()))
        })
        .chain([icon])
        .collect()
});

pub fn has_editors() -> bool {
    BUNDLED.contains("visual.js")
}

pub async fn send(Path(name): Path<String>, headers: HeaderMap) -> Response {
    let Some(body) = FILES.get(&name) else { return StatusCode::NOT_FOUND.into_response() };
    // The live preview is put into `blank.html`, where nothing may run.
    let guards = [
        (header::CACHE_CONTROL, "no-cache"),
        (header::CONTENT_SECURITY_POLICY, "sandbox allow-same-origin"),
    ];
    (guards, send::asset(&headers, &name, Asset::Small(body.clone()))).into_response()
}
