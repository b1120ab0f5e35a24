//! The answer to every request that saves.

use std::collections::BTreeMap;

use axum::Json;
use axum::http::{HeaderName, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::openapi::{self, Content, Ref, RefOr};
use utoipa::{IntoResponses, ToSchema};

use crate::editing::actions::Saved;
use crate::editing::review::{ChangeState, ChangeView};
use crate::store::{BranchName, ChangeId};
use crate::urls;

/// What became of a save, which decides the answer's status.
pub enum SaveResponse {
    Unchanged(UnchangedSave),
    Stored(Box<StoredSave>),
}

/// A save that changed nothing. It has the main members of a change, so that a client can read
/// both answers in one way.
#[derive(Serialize, ToSchema)]
pub struct UnchangedSave {
    /// Always null.
    #[schema(required = true)]
    id: Option<ChangeId>,
    /// Always null.
    #[schema(required = true)]
    branch: Option<BranchName>,
    /// Always `merged`.
    state: ChangeState,
    /// Always null.
    #[schema(required = true)]
    preview_url: Option<String>,
    note: &'static str,
}

/// The change that a save made, or added to.
#[derive(Serialize, ToSchema)]
pub struct StoredSave {
    #[serde(flatten)]
    change: ChangeView,
    /// Why less was done than was asked.
    #[schema(required = true)]
    note: Option<String>,
}

impl StoredSave {
    /// The header that says where the change can be read.
    pub fn location(&self) -> [(HeaderName, String); 1] {
        let location = urls::API_CHANGE.url_with(&[&self.change.id.to_string()]);
        [(header::LOCATION, location)]
    }
}

impl From<Saved> for SaveResponse {
    fn from(saved: Saved) -> Self {
        match saved.change {
            Some(change) => Self::Stored(Box::new(StoredSave { change, note: saved.note })),
            None => Self::Unchanged(UnchangedSave {
                id: None,
                branch: None,
                state: ChangeState::Merged,
                preview_url: None,
                note: "the site has all this already",
            }),
        }
    }
}

impl IntoResponse for SaveResponse {
    fn into_response(self) -> Response {
        match self {
            Self::Unchanged(unchanged) => Json(unchanged).into_response(),
            Self::Stored(stored) => {
                (StatusCode::CREATED, stored.location(), Json(stored)).into_response()
            }
        }
    }
}

impl IntoResponses for SaveResponse {
    fn responses() -> BTreeMap<String, RefOr<openapi::Response>> {
        let unchanged = "The site has all this already, and nothing was stored.";
        let refused = "The request is not a possible edit, or would break the site.";
        openapi::ResponsesBuilder::new()
            .response("200", json_response::<UnchangedSave>(unchanged))
            .response("201", json_response::<StoredSave>("Stored, durably."))
            .response("422", openapi::Response::new(refused))
            .build()
            .into()
    }
}

fn json_response<T: ToSchema>(description: &str) -> openapi::Response {
    openapi::ResponseBuilder::new()
        .description(description)
        .content("application/json", Content::new(Some(Ref::from_schema_name(T::name()))))
        .build()
}
