//! Builds `openapi.json` from the handlers' declarations, and adds what all operations share.

use std::sync::LazyLock;

use axum::http::header;
use axum::response::{IntoResponse, Response};
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{ApiKey, ApiKeyValue, Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{self, Content, Ref, RefOr, Server};
use utoipa::{OpenApi, ToSchema};

use super::save::{StoredSave, UnchangedSave};
use super::schemas::ErrorBody;
use crate::urls;
use crate::web::{Failure, Result};

/// The name of the response that stands for every error that an operation does not list.
const REFUSED: &str = "Refused";
const REFUSED_STATUSES: &str = "400: unreadable. 401: no valid token. 403: not allowed. \
    404: no such thing. 413: too large. 503: publishing is paused. 507: the disk is full.";

// utoipa finds the schemas that a handler names as a body, but not those of shared responses.
#[derive(OpenApi)]
#[openapi(
    info(
        title = "Pleach",
        version = "1",
        description = "Read, save and review the files of a Pleach site."
    ),
    security(("token" = []), ("login" = [])),
    components(schemas(ErrorBody, StoredSave, UnchangedSave))
)]
struct Preamble;

/// This description.
#[utoipa::path(
    get,
    path = "/openapi.json",
    operation_id = "describe",
    security(()),
    responses((status = 200, description = "OpenAPI 3.1.", body = Object))
)]
pub async fn describe() -> Result<Response> {
    static JSON: LazyLock<serde_json::Result<String>> =
        LazyLock::new(|| serde_json::to_string_pretty(&build()));

    let json = JSON.as_deref().map_err(|error| Failure::internal(&error))?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json).into_response())
}

fn build() -> openapi::OpenApi {
    let mut api = Preamble::openapi();
    api.merge(super::operations().into_openapi());
    api.servers = Some(vec![Server::new(urls::API.url())]);

    let components = api.components.get_or_insert_default();
    let token = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let login = SecurityScheme::ApiKey(ApiKey::Cookie(ApiKeyValue::new("pleach_login")));
    components.add_security_scheme("token", token);
    components.add_security_scheme("login", login);
    components.responses.insert(REFUSED.to_owned(), error_response(REFUSED_STATUSES).into());

    for (route, mut item) in std::mem::take(&mut api.paths.paths) {
        let operations =
            [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete];
        operations.into_iter().flatten().for_each(complete);
        // The router writes `{*path}` for a parameter that may hold slashes. OpenAPI has no such mark.
        api.paths.paths.insert(route.replace("{*", "{"), item);
    }
    api
}

/// Gives an operation's errors their body, and adds the errors that any operation can give.
fn complete(operation: &mut Operation) {
    // A summary is a heading, though the doc comment that it comes from is a sentence.
    if let Some(summary) = &mut operation.summary {
        summary.truncate(summary.trim_end_matches('.').len());
    }

    let responses = &mut operation.responses.responses;
    for (status, response) in responses.iter_mut() {
        if let RefOr::T(response) = response
            && status.starts_with(['4', '5'])
        {
            response.content = error_response("").content;
        }
    }
    responses.insert("default".to_owned(), RefOr::Ref(Ref::from_response_name(REFUSED)));
}

fn error_response(description: &str) -> openapi::Response {
    let body = Content::new(Some(Ref::from_schema_name(ErrorBody::name())));
    openapi::ResponseBuilder::new()
        .description(description)
        .content("application/problem+json", body)
        .build()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde_json::Value;

    use super::*;

    fn description() -> Value {
        serde_json::to_value(build()).unwrap()
    }

    #[test]
    fn every_reference_leads_somewhere() {
        let description = description();
        let text = description.to_string();
        for rest in text.split(r##""$ref":"#"##).skip(1) {
            let pointer = rest.split('"').next().unwrap();
            assert!(description.pointer(pointer).is_some(), "{pointer}");
        }
    }

    #[test]
    fn released_schemas_keep_their_names() {
        let description = description();
        let names = "Change ChangeId Commit Decision Error Event Files Filled Problem Report";
        for name in names.split(' ') {
            assert!(description["components"]["schemas"][name].is_object(), "{name}");
        }
    }

    #[test]
    fn every_operation_has_an_id_a_summary_and_its_path_parameters() {
        let description = description();
        let mut ids = BTreeSet::new();
        for (path, methods) in description["paths"].as_object().unwrap() {
            let in_path: Vec<_> = path.split(['{', '}']).skip(1).step_by(2).collect();
            for operation in methods.as_object().unwrap().values() {
                let parameters = operation["parameters"].as_array().into_iter().flatten();
                let declared: Vec<_> = parameters
                    .filter(|parameter| parameter["in"] == "path")
                    .map(|parameter| parameter["name"].as_str().unwrap())
                    .collect();
                assert_eq!(declared, in_path, "{path}");
                assert!(operation["summary"].is_string(), "{path}");
                assert!(ids.insert(operation["operationId"].to_string()), "{path}");
            }
        }
    }
}
