//! The server's replies, and how an error is worded for FTP.

use std::fmt::Display;

use crate::editing::EditError;
use crate::site::{InvalidPath, text};
use crate::store::StoreError;

const MAX_ERROR_CHARS: usize = 500;

/// The outcome of a command. The client is sent the reply either way: `Err` is only there so that
/// `?` can end a command early.
pub type Result<T = Reply> = std::result::Result<T, Reply>;

/// A status code and its text, for the control connection.
pub struct Reply {
    code: u16,
    text: String,
    /// Lines that follow the text, as in a list of features.
    details: Vec<String>,
}

impl Reply {
    pub fn new(code: u16, text: impl Display) -> Self {
        Self { code, text: without_controls(&text.to_string()), details: Vec::new() }
    }

    /// Makes this a reply of several lines.
    pub fn with_details(self, details: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let details = details.into_iter().map(|line| without_controls(line.as_ref())).collect();
        Self { details, ..self }
    }

    /// Logs a fault of the server's, and returns a reply that gives none of its details away.
    pub fn internal(cause: &dyn Display) -> Self {
        tracing::error!("{cause}");
        Self::new(451, "Something went wrong on the server, and its log says what")
    }

    /// The reply as it is sent. Details are indented, so that none can pass for a status line.
    pub fn encode(&self) -> String {
        let Self { code, text, details } = self;
        match &details[..] {
            [] => format!("{code} {text}\r\n"),
            lines => format!("{code}-{text}\r\n {}\r\n{code} End\r\n", lines.join("\r\n ")),
        }
    }
}

/// Stops text that quotes a user from starting a line of its own. Runs of spaces are left as they
/// are, because they can be part of a file's name.
fn without_controls(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl From<EditError> for Reply {
    fn from(error: EditError) -> Self {
        let code = match &error {
            EditError::Store(StoreError::Paused(_) | StoreError::Moved(_)) => 450,
            EditError::Store(StoreError::Unconvertible { .. } | StoreError::NotPushedToLfs(..)) => {
                550
            }
            EditError::Store(cause) if cause.is_disk_full() => {
                return Self::new(452, "The server's disk is full, so nothing was changed");
            }
            EditError::Store(_) | EditError::Accounts(_) => return Self::internal(&error),
            EditError::TooLarge(_) => 552,
            _ => 550,
        };
        Self::new(code, text::one_line(&error.to_string(), MAX_ERROR_CHARS))
    }
}

impl From<InvalidPath> for Reply {
    fn from(error: InvalidPath) -> Self {
        Self::new(553, error)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    /// Any text, with many line breaks and things that look like a status line.
    const TEXT: &str = "(?s)(.|\r|\n|\r\n|250 |250-){0,12}";

    #[test]
    fn replies_have_the_form_that_clients_expect() {
        assert_eq!(Reply::new(257, "a  b\nc").encode(), "257 a  b c\r\n");
        let features = Reply::new(211, "Features").with_details(["SIZE", "UTF8"]);
        assert_eq!(features.encode(), "211-Features\r\n SIZE\r\n UTF8\r\n211 End\r\n");
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn no_text_can_start_a_line(text in TEXT, details in prop::collection::vec(TEXT, 0..4)) {
            let encoded = Reply::new(250, text).with_details(&details).encode();
            let lines: Vec<_> = encoded.strip_suffix("\r\n").unwrap().split("\r\n").collect();
            prop_assert!(!lines.iter().any(|line| line.contains(char::is_control)));

            prop_assert_eq!(lines.len(), if details.is_empty() { 1 } else { details.len() + 2 });
            let first_ending = lines.iter().position(|line| line.starts_with("250 "));
            prop_assert_eq!(first_ending, Some(lines.len() - 1));
        }
    }
}
