//! The one place where errors get their HTTP status and their wording.

use std::fmt::Display;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::access::Denied;
use crate::accounts::AccountError;
use crate::editing::EditError;
use crate::site::{InvalidPath, ReadError};
use crate::store::StoreError;
use crate::urls;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

const NEEDS_PASSWORD: &str = "needs_password";

/// Why a request failed, in a form that is safe to show to whoever sent it.
///
/// Handlers mostly get one from `?`, which converts the errors of the layers below and picks the
/// status. If the fault is the server's, the conversion logs the cause and leaves it out of the
/// detail.
///
/// As a response it is `application/problem+json`. [`Failure::plain`] gives plain text instead.
#[derive(Debug)]
pub struct Failure {
    pub status: StatusCode,
    /// What went wrong, as a clause with no capital and no full stop.
    pub detail: String,
    /// The name and value of one more member of the JSON, for programs to act on.
    extra: Option<(&'static str, Value)>,
}

impl Failure {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into(), extra: None }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    /// A 500. The cause goes only to the log, since it may name the server's files.
    pub fn internal(cause: &dyn Display) -> Self {
        tracing::error!("{cause}");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "something went wrong on the server, and its log says what",
        )
    }

    /// Whether the request would be allowed if the user confirmed their password.
    pub fn needs_password(&self) -> bool {
        matches!(self.extra, Some((NEEDS_PASSWORD, _)))
    }

    /// The detail as a whole sentence.
    pub fn sentence(&self) -> String {
        sentence(&self.detail)
    }

    /// The failure as a plain-text response.
    pub fn plain(self) -> Response {
        (self.status, format!("{}\n", self.sentence())).into_response()
    }

    /// The failure as JSON if `path` is in the API, and as plain text otherwise.
    pub fn for_path(self, path: &str) -> Response {
        if urls::API_ROOT.covers(path) { self.into_response() } else { self.plain() }
    }
}

/// Makes a sentence of an error's message, with a capital and a full stop.
pub fn sentence(detail: &str) -> String {
    // A message may start with a path or with a user's name, and those keep their case.
    let (first_word, rest) = detail.split_at(detail.find(' ').unwrap_or(detail.len()));
    let keeps_case = first_word.contains(['/', '.']) || rest.starts_with(" may not");

    let mut sentence = detail.to_owned();
    if !keeps_case && let Some(initial) = sentence.get_mut(..1) {
        initial.make_ascii_uppercase();
    }
    if !detail.ends_with(['.', '?', '!']) && !detail.contains('\n') {
        sentence.push('.');
    }
    sentence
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

        let content_type = [(header::CONTENT_TYPE, "application/problem+json")];
        (status, content_type, body.to_string()).into_response()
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
            EditError::Exposes(exposed) => {
                let paths: Vec<_> = exposed.files.iter().map(|file| &file.path).collect();
                (StatusCode::CONFLICT, Some(("exposes", json!(paths))))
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
            StoreError::Moved(_) | StoreError::Purged(_) => {
                Self::new(StatusCode::CONFLICT, error.to_string())
            }
            // Its message has the remote's address, which is not for everyone.
            StoreError::LeftOut(_) => {
                tracing::error!("{error}");
                let detail = "this needs an old version that the site's partial clone cannot fetch, \
                              and the server's log says why";
                Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
            }
            _ if error.is_disk_full() => disk_full(&error),
            _ if error.is_damage() => damaged(&error, "something that this needs is"),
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
            AccountError::Damaged(_) => damaged(&error, "nobody can log in, as the accounts are"),
            AccountError::Database(_) | AccountError::Newer | AccountError::Store(_) => {
                Self::internal(&error)
            }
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

/// `subject` is followed by the word "damaged".
fn damaged(cause: &dyn Display, subject: &str) -> Failure {
    tracing::error!("{cause}");
    let detail = format!("{subject} damaged: whoever runs the server should run `pleach repair`");
    Failure::new(StatusCode::SERVICE_UNAVAILABLE, detail)
}

fn disk_full(cause: &dyn Display) -> Failure {
    tracing::error!("{cause}");
    Failure::new(
        StatusCode::INSUFFICIENT_STORAGE,
        "the server's disk is full, so nothing was changed: try again when there is space",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_becomes_a_sentence_and_names_keep_their_case() {
        assert_eq!(sentence("there is no such page"), "There is no such page.");
        assert_eq!(sentence("content/a.md is too large"), "content/a.md is too large.");
        assert_eq!(sentence("ann may not publish"), "ann may not publish.");
        assert_eq!(sentence("is it a folder?"), "Is it a folder?");
        assert_eq!(sentence("two errors:\n  one"), "Two errors:\n  one");
        assert_eq!(sentence("été is taken"), "été is taken.");
    }
}
