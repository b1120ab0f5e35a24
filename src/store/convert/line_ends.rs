//! Converts line ends: git stores text with LF, and the disk may have CRLF.

use std::io::{self, Write};

use gix_attributes::State;

use super::attributes::{Attributes, value};
use crate::store::Result;
use crate::store::config::GitConfig;

/// What `core.autocrlf` and `core.eol` say about files whose attributes leave it open.
#[derive(Clone, Copy)]
pub(super) struct Defaults {
    converts_all_text: bool,
    is_crlf_on_disk: bool,
}

impl Defaults {
    pub fn of(config: &GitConfig) -> Result<Self> {
        let is = |name: &str, wanted: &str| -> Result<bool> {
            Ok(config.text(name)?.is_some_and(|value| value.eq_ignore_ascii_case(wanted)))
        };
        Ok(if is("core.autocrlf", "input")? {
            Self { converts_all_text: true, is_crlf_on_disk: false }
        } else if config.is_on("core.autocrlf")? {
            Self { converts_all_text: true, is_crlf_on_disk: true }
        } else {
            Self { converts_all_text: false, is_crlf_on_disk: is("core.eol", "crlf")? }
        })
    }
}

/// How the line ends of one file are converted.
#[derive(Clone, Copy)]
pub(super) struct LineEnds {
    /// Set if only a file that looks like text is converted.
    pub is_guessed: bool,
    pub is_crlf_on_disk: bool,
}

impl LineEnds {
    /// `None` if the file's line ends are left as they are.
    pub fn of(attributes: &Attributes, defaults: Defaults) -> Option<Self> {
        let mut is_guessed = None;
        let mut is_crlf_on_disk = defaults.is_crlf_on_disk;
        // `crlf` is the older name of `text`.
        for name in ["text", "crlf"] {
            match (attributes.get(name), value(attributes, name)) {
                (Some(State::Unset), _) => return None,
                (Some(State::Set), _) => is_guessed = Some(false),
                (_, Some("auto")) => is_guessed = Some(true),
                (_, Some("input")) => {
                    is_guessed = Some(false);
                    is_crlf_on_disk = false;
                }
                _ => continue,
            }
            break;
        }

        if let Some(eol @ ("lf" | "crlf")) = value(attributes, "eol") {
            let is_guessed = is_guessed.unwrap_or(false);
            return Some(Self { is_guessed, is_crlf_on_disk: eol == "crlf" });
        }
        let is_guessed = is_guessed.or(defaults.converts_all_text.then_some(true))?;
        Some(Self { is_guessed, is_crlf_on_disk })
    }

    /// Counts what `copy` writes. Where the file's kind is guessed, it stops as soon as the file
    /// is known to be binary, so that a large picture or film is not read to its end.
    pub fn count(self, copy: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<Counts> {
        let mut counts = self.count_bytes(&[]);
        match copy(&mut counts) {
            Err(error) if !counts.has_stopped() => Err(error),
            _ => Ok(counts),
        }
    }

    pub fn count_bytes(self, bytes: &[u8]) -> Counts {
        let mut counts = Counts { stops_at_nul: self.is_guessed, ..Counts::default() };
        counts.add(bytes);
        counts
    }

    pub fn would_remove_cr(self, counts: &Counts) -> bool {
        counts.crlf > 0 && !(self.is_guessed && counts.is_binary())
    }

    /// A guess leaves a file alone that was stored with any CR.
    pub fn would_add_cr(self, counts: &Counts) -> bool {
        self.is_crlf_on_disk && !(self.is_guessed && (counts.cr > 0 || counts.is_binary()))
    }
}

/// The kinds of byte from which git tells text from other files.
#[derive(Default)]
pub(super) struct Counts {
    cr: u64,
    crlf: u64,
    printable: u64,
    unprintable: u64,
    has_nul: bool,
    last: u8,
    stops_at_nul: bool,
}

impl Counts {
    fn add(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            match byte {
                b'\r' => self.cr += 1,
                b'\n' => self.crlf += u64::from(self.last == b'\r'),
                0 => self.has_nul = true,
                0x08 | b'\t' | 0x0c | 0x1b => self.printable += 1,
                0x01..=0x1f | 0x7f => self.unprintable += 1,
                _ => self.printable += 1,
            }
            self.last = byte;
            if self.has_stopped() {
                return;
            }
        }
    }

    fn has_stopped(&self) -> bool {
        self.stops_at_nul && self.has_nul
    }

    fn is_binary(&self) -> bool {
        // DOS ended text with a Ctrl-Z.
        let unprintable = self.unprintable - u64::from(self.last == 0x1a);
        self.has_nul || self.cr > self.crlf || self.printable / 128 < unprintable
    }
}

impl Write for Counts {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add(bytes);
        if self.has_stopped() {
            Err(io::Error::other("the file is binary"))
        } else {
            Ok(bytes.len())
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `bytes` with each LF or CRLF replaced by `line_end`.
pub(super) fn replace(bytes: &[u8], line_end: &'static [u8]) -> Vec<u8> {
    let mut replaced = Vec::with_capacity(bytes.len());
    let mut writer = LineEndWriter::new(&mut replaced, line_end);
    // Writing to memory cannot fail.
    let _ = writer.write_all(bytes).and_then(|()| writer.finish());
    replaced
}

/// Passes bytes on, with each LF or CRLF replaced by one line end. A lone CR stays.
pub(super) struct LineEndWriter<W> {
    out: W,
    line_end: &'static [u8],
    /// The last byte was a CR, which has not been passed on since an LF may follow.
    holds_cr: bool,
}

impl<W: Write> LineEndWriter<W> {
    pub fn new(out: W, line_end: &'static [u8]) -> Self {
        Self { out, line_end, holds_cr: false }
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.holds_cr {
            self.out.write_all(b"\r")?;
        }
        self.out.flush()
    }
}

impl<W: Write> Write for LineEndWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            if self.holds_cr && piece != b"\n" {
                self.out.write_all(b"\r")?;
            }
            self.holds_cr = piece.ends_with(b"\r");

            let line = piece.strip_suffix(b"\n").unwrap_or(piece);
            self.out.write_all(line.strip_suffix(b"\r").unwrap_or(line))?;
            if line.len() < piece.len() {
                self.out.write_all(self.line_end)?;
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
