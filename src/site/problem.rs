//! What is wrong with a file, worded so that its author can fix it.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use super::SitePath;

/// Whether a problem stops a file from being used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// The file cannot be used. A save or push that adds an error is not published.
    Error,
    /// The file is used, though perhaps not as its author meant.
    Warning,
}

/// A diagnostic about one line of a file. It is shown as `path:line: message`, and sorts that way.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
pub struct Problem {
    pub path: SitePath,
    /// Counted from 1. A problem with the whole file is put on the first line.
    pub line: usize,
    pub message: String,
    pub severity: Severity,
}

impl Problem {
    pub fn error(path: &SitePath, line: usize, message: impl fmt::Display) -> Self {
        Self { path: path.clone(), line, message: message.to_string(), severity: Severity::Error }
    }

    pub fn warning(path: &SitePath, line: usize, message: impl fmt::Display) -> Self {
        Self::error(path, line, message).as_warning()
    }

    pub fn as_warning(&self) -> Self {
        Self { severity: Severity::Warning, ..self.clone() }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = if self.is_error() { "" } else { "warning: " };
        write!(f, "{}:{}: {label}{}", self.path, self.line, self.message)
    }
}
