//! Runs a git command that reads all of its input before it writes its output.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::{Command, Stdio};

use super::Result;
use super::error::At;
use super::git::Running;
use crate::site::text;

/// How much of the end of git's complaints is read. Its last words say why it gave up.
const MAX_MESSAGE_BYTES: u64 = 400;

/// A command that has had its input. Read its output from this, and then [finish](Self::finish).
pub struct Piped {
    git: Running,
    /// A damaged repository can make git complain of every object, which would fill a pipe.
    stderr: File,
}

impl Piped {
    pub fn start(name: &'static str, command: &mut Command, input: &mut dyn Read) -> Result<Self> {
        let temp_dir = std::env::temp_dir();
        let stderr = tempfile::tempfile().at(&temp_dir)?;
        command.stdin(Stdio::piped()).stderr(stderr.try_clone().at(&temp_dir)?);
        let mut git = Running::start(name, command)?;

        let sent = git.child.stdin.take().map_or(Ok(0), |mut pipe| io::copy(input, &mut pipe));
        match sent {
            // If git has stopped reading, it says why when it is finished.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(git.failure(error)),
            _ => Ok(Self { git, stderr }),
        }
    }

    /// Waits for the command to succeed, and returns the output that has not been read yet.
    pub fn finish(mut self) -> Result<String> {
        let mut output = Vec::new();
        self.read_to_end(&mut output).map_err(|error| self.git.failure(error))?;
        let status = self.git.child.wait().map_err(|error| self.git.failure(error))?;
        if status.success() {
            return Ok(String::from_utf8_lossy(&output).into_owned());
        }

        let message = self.last_words().map_err(|error| self.git.failure(error))?;
        Err(self.git.failure(if message.is_empty() { status.to_string() } else { message }))
    }

    fn last_words(&mut self) -> io::Result<String> {
        let start = self.stderr.metadata()?.len().saturating_sub(MAX_MESSAGE_BYTES);
        let mut bytes = Vec::new();
        self.stderr.seek(io::SeekFrom::Start(start))?;
        self.stderr.read_to_end(&mut bytes)?;
        Ok(text::one_line(&String::from_utf8_lossy(&bytes), bytes.len() + 1))
    }
}

impl Read for Piped {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.git.child.stdout.as_mut().map_or(Ok(0), |output| output.read(buffer))
    }
}
