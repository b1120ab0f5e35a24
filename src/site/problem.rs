//! What is wrong with a file, said so that its author can mend it.

use std::fmt;

use serde::Serialize;

use super::SitePath;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// The file cannot be used. A save or push that adds an error is not published.
    Error,
    /// The file is used, though perhaps not as its author meant.
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Problem {
    pub path: SitePath,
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
