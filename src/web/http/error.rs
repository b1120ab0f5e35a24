//! Words an error for HTTP, once.

use std::fmt::Display;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::access::Denied;
use crate::accounts::AccountError;
use crate::editing::EditError;
use crate::site::{InvalidPath, ReadError};
use crate::store::StoreError;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

const NEEDS_PASSWORD: &str = "needs_password";

/// As a response, it is `application/problem+json`.
#[derive(Debug)]
pub struct Failure {
    pub status: StatusCode,
    pub detail: String,
    /// More members of the JSON, for programs.
    extra: Option<(&'static str, Value)>,
}

impl Failure {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into(), extra: None }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    /// The cause goes to the log only, since it may name the server's files.
    pub fn internal(cause: &dyn Display) -> Self {
        tracing::error!("{cause}");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "something went wrong on the server, and its log says what",
        )
    }

    pub fn needs_password(&self) -> bool {
        matches!(self.extra, Some((NEEDS_PASSWORD, _)))
    }

    /// The detail as a person reads it.
    pub fn sentence(&self) -> String {
        sentence(&self.detail)
    }

    pub fn plain(self) -> Response {
        (self.status, format!("{}\n", self.sentence())).into_response()
    }

    /// In the form that whoever asked for `path` can read.
    pub fn for_path(self, path: &str) -> Response {
        if path.starts_with("/_/api/") { self.into_response() } else { self.plain() }
    }
}

pub fn sentence(detail: &str) -> String {
    // A path or a person's name keeps its case.
    let first = detail.split(' ').next().unwrap_or_default();
    let keeps_case = first.contains(['/', '.']) || detail[first.len()..].starts_with(" may not");
    let mut letters = detail.chars();
    let start =
        letters.next().map(|first| if keeps_case { first } else { first.to_ascii_uppercase() });
    let stop = (!detail.ends_with(['.', '?', '!']) && !detail.contains('\n')).then_some('.');
    start.into_iter().chain(letters).chain(stop).collect()
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = self.status;
        let mut body = json!({
            "type": "about:blank",
            "title": status.canonical_reason(),
            "status": status.as_u16(),
            "detail": self.detail,
        });
        if let Some((name, value)) = self.extra {
            body[name] = value;
        }
        let challenge =
            (status == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (status, [(header::CONTENT_TYPE, "application/problem+json")], challenge, body.to_string())
            .into_response()
    }
}

impl From<Denied> for Failure {
    fn from(denied: Denied) -> Self {
        EditError::from(denied).into()
    }
}

impl From<EditError> for Failure {
    fn from(error: EditError) -> Self {
        let detail = error.to_string();
        let (status, extra) = match error {
            EditError::Denied(denied) if denied.needs_password() => {
                (StatusCode::FORBIDDEN, Some((NEEDS_PASSWORD, true.into())))
            }
            EditError::Denied(_) => (StatusCode::FORBIDDEN, None),
            EditError::Invalid(_) | EditError::Refused(_) => {
                (StatusCode::UNPROCESSABLE_ENTITY, None)
            }
            EditError::NotFound(_) => (StatusCode::NOT_FOUND, None),
            EditError::TooLarge(_) => (StatusCode::PAYLOAD_TOO_LARGE, None),
            EditError::BaseRequired(_) => (StatusCode::PRECONDITION_REQUIRED, None),
            EditError::Conflict(files) => (StatusCode::CONFLICT, Some(("files", json!(files)))),
            EditError::Stale(head) => (StatusCode::CONFLICT, Some(("head", json!(head)))),
            EditError::WrongState(_) => (StatusCode::CONFLICT, None),
            EditError::Broken(problems) => {
                (StatusCode::UNPROCESSABLE_ENTITY, Some(("problems", json!(problems))))
            }
            EditError::QueueFull => (StatusCode::TOO_MANY_REQUESTS, None),
            EditError::Store(error) => return error.into(),
            EditError::Accounts(error) => return error.into(),
        };
        Self { status, detail, extra }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Paused(_) | StoreError::NoBranch(_) => {
                Self::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
            }
            StoreError::Moved(_) => Self::new(StatusCode::CONFLICT, error.to_string()),
            _ if error.is_disk_full() => disk_full(&error),
            _ => Self::internal(&error),
        }
    }
}

impl From<AccountError> for Failure {
    fn from(error: AccountError) -> Self {
        match &error {
            AccountError::Database(cause)
                if cause.sqlite_error_code() == Some(rusqlite::ErrorCode::DiskFull) =>
            {
                disk_full(&error)
            }
            AccountError::NoUser(_) | AccountError::DeadLink => {
                Self::new(StatusCode::NOT_FOUND, error.to_string())
            }
            AccountError::Database(_) | AccountError::Newer => Self::internal(&error),
            _ => Self::new(StatusCode::UNPROCESSABLE_ENTITY, error.to_string()),
        }
    }
}

impl From<InvalidPath> for Failure {
    fn from(error: InvalidPath) -> Self {
        EditError::from(error).into()
    }
}

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        EditError::from(error).into()
    }
}

fn disk_full(cause: &dyn Display) -> Failure {
    tracing::error!("{cause}");
    Failure::new(
        StatusCode::INSUFFICIENT_STORAGE,
        "the server's disk is full, so nothing was changed: try again when there is space",
    )
}
