//! What the server says, and how an error is worded for FTP.

use std::fmt::Display;

use crate::editing::EditError;
use crate::site::{InvalidPath, text};
use crate::store::StoreError;

/// Both sides are sent. An `Err` only ends the command early.
pub type Result<T = Reply> = std::result::Result<T, Reply>;

pub struct Reply {
    code: u16,
    text: String,
    /// Lines that follow the text, as in a list of features.
    details: Vec<String>,
}

impl Reply {
    pub fn new(code: u16, text: impl Display) -> Self {
        // A name keeps its spaces, and nothing can start a line of its own.
        Self { code, text: text.to_string().replace(char::is_control, " "), details: Vec::new() }
    }

    pub fn with(self, details: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { details: details.into_iter().map(Into::into).collect(), ..self }
    }

    pub fn internal(cause: &dyn Display) -> Self {
        tracing::error!("{cause}");
        Self::new(451, "Something went wrong on the server, and its log says what")
    }

    pub fn encode(&self) -> String {
        let Self { code, text, details } = self;
        match &details[..] {
            [] => format!("{code} {text}\r\n"),
            lines => format!("{code}-{text}\r\n {}\r\n{code} End\r\n", lines.join("\r\n ")),
        }
    }
}

impl From<EditError> for Reply {
    fn from(error: EditError) -> Self {
        let code = match &error {
            EditError::Store(StoreError::Paused(_) | StoreError::Moved(_)) => 450,
            EditError::Store(cause) if cause.is_disk_full() => {
                return Self::new(452, "The server's disk is full, so nothing was changed");
            }
            EditError::Store(_) | EditError::Accounts(_) => return Self::internal(&error),
            EditError::TooLarge(_) => 552,
            _ => 550,
        };
        Self::new(code, text::one_line(&error.to_string(), 500))
    }
}

impl From<InvalidPath> for Reply {
    fn from(error: InvalidPath) -> Self {
        Self::new(553, error)
    }
}
