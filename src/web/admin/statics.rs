//! Serves the admin's scripts and styles, and the editors that `build.rs` bundles.

use std::collections::HashMap;
use std::sync::LazyLock;

use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};
use serde_json::{Map, Value};

use crate::live::{Asset, Body};
use crate::urls;
use crate::web::http::send;

static BROWSER: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/web/admin/browser");
static BUNDLED: Dir<'_> = include_dir!("$OUT_DIR/bundled");
const ICON: &[u8] = include_bytes!("../../../layouts/theme/icon.svg");

/// The part of `urls.js` that follows its table. `browser/urls.d.ts` has its types.
const URL_FUNCTION: &str = r#"export function pleachUrl(name, ...parameters) {
  return URLS[name].replaceAll("{}", () => parameters.shift() ?? "");
}
"#;

/// Every file that is served, by its path below [`urls::ADMIN_STATIC`].
static FILES: LazyLock<HashMap<String, Body>> = LazyLock::new(|| {
    let mut files = HashMap::new();
    for file in BROWSER.files() {
        let name = file.path().display().to_string();
        // Type declarations are only for the type checker.
        if !name.ends_with(".d.ts") {
            files.insert(name, Body::new(file.contents()));
        }
    }
    for file in BUNDLED.files() {
        files.insert(format!("bundled/{}", file.path().display()), Body::new(file.contents()));
    }
    files.insert("icon.svg".to_owned(), Body::new(ICON));
    files.insert("urls.js".to_owned(), Body::new(urls_script().into_bytes()));
    files
});

/// Generates the module from which the other scripts get Pleach's own URLs. In its table, `{}`
/// stands for each parameter of a route.
fn urls_script() -> String {
    let mut table = Map::new();
    for endpoint in urls::ALL {
        let placeholders = vec!["{}"; endpoint.parameter_count()];
        table.insert(endpoint.name(), endpoint.url_with(&placeholders).into());
    }
    format!("const URLS = {};\n\n{URL_FUNCTION}", Value::Object(table))
}

/// Whether this binary has the code and visual editors. A build without npm does not.
pub fn has_editors() -> bool {
    BUNDLED.contains("visual.js")
}

/// Answers a request for one of the files.
pub async fn send(Path(name): Path<String>, headers: HeaderMap) -> Response {
    let Some(body) = FILES.get(&name) else { return StatusCode::NOT_FOUND.into_response() };
    let response_headers = [
        (header::CACHE_CONTROL, "no-cache"),
        // The live preview puts unreviewed markup into `blank.html`, so no script may run there.
        (header::CONTENT_SECURITY_POLICY, "sandbox allow-same-origin"),
    ];
    (response_headers, send::asset(&headers, &name, Asset::Small(body.clone()))).into_response()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_declared_names_are_all_endpoints() {
        let declarations = include_str!("browser/urls.d.ts");
        let names: Vec<_> = declarations.split('"').skip(1).step_by(2).collect();
        assert!(names.contains(&"admin_edit"));
        for name in names {
            assert_eq!(urls::Endpoint::named(name).map(urls::Endpoint::name).unwrap(), name);
        }
    }

    #[test]
    fn the_script_has_a_placeholder_for_each_parameter() {
        let script = urls_script();
        assert!(script.contains(r#""admin_edit":"/_/admin/edit""#));
        assert!(script.contains(r#""api_upload":"/_/api/v1/uploads/{}/{}""#));
    }

    #[test]
    fn the_script_is_served_but_its_declarations_are_not() {
        assert!(FILES.contains_key("urls.js"));
        assert!(!FILES.contains_key("urls.d.ts"));
    }
}
