//! Turns the bytes of the control connection into commands.

use std::io;

/// The longest line that is accepted, counting its line ending.
const MAX_LINE_BYTES: usize = 4096;

/// One line from the client. Its argument can be a password, so it must never be logged.
#[cfg_attr(test, derive(Debug, PartialEq))]
pub struct Command {
    /// The first word, in upper case.
    pub verb: String,
    /// Everything after the first space, or `None` if that is not UTF-8.
    pub argument: Option<String>,
}

impl Command {
    /// Removes the first line from `buffer` and parses it.
    ///
    /// Returns `None` if the line has not all arrived yet, and an error if it is too long.
    pub fn take_from(buffer: &mut Vec<u8>) -> io::Result<Option<Self>> {
        let Some(end) = buffer.iter().take(MAX_LINE_BYTES).position(|byte| *byte == b'\n') else {
            if buffer.len() >= MAX_LINE_BYTES {
                return Err(io::Error::other("a command can have 4,096 bytes at most"));
            }
            return Ok(None);
        };

        let command = Self::parse(&buffer[..end]);
        buffer.drain(..=end);
        Ok(Some(command))
    }

    /// The verb, if it is safe to log. A first word that is not shaped like a verb could hold a
    /// password, as it does when a tab follows PASS.
    pub fn loggable_verb(&self) -> &str {
        let is_verb = matches!(self.verb.len(), 3 | 4)
            && self.verb.bytes().all(|byte| byte.is_ascii_uppercase());
        if is_verb { self.verb.as_str() } else { "unknown" }
    }

    /// Parses a line whose final LF has been removed.
    fn parse(line: &[u8]) -> Self {
        // Clients send Telnet's "interrupt" and "synch" codes before an ABOR, so whatever comes
        // before the first letter is skipped.
        let start = line.iter().position(u8::is_ascii_alphabetic).unwrap_or(line.len());
        let line = &line[start..];
        let line = line.strip_suffix(b"\r").unwrap_or(line);

        let mut parts = line.splitn(2, |byte| *byte == b' ');
        let verb = parts.next().unwrap_or_default();
        let argument = parts.next().unwrap_or_default();
        Self {
            verb: String::from_utf8_lossy(verb).to_ascii_uppercase(),
            argument: String::from_utf8(argument.to_vec()).ok(),
        }
    }
}
