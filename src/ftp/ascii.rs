//! Converts line ends for transfers in ASCII mode, which carries each as CRLF.
//!
//! A file with a zero byte is not text, or is in UTF-16, and is left as it is.

use std::collections::{HashMap, VecDeque};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

/// How much of a file's old version is read to learn its line ends.
const SAMPLE_BYTES: u64 = 1 << 20;
/// A longer line is converted in pieces.
const MAX_PIECE_BYTES: u64 = 1 << 16;

const LF: &[u8] = b"\n";
const CRLF: &[u8] = b"\r\n";
/// What a client makes of CRLF if it puts a CR before every LF.
const DOUBLED_CR: &[u8] = b"\r\r\n";

/// Returns the file to send: `converted` with CRLF after each line of `file`, or `file` itself.
pub fn for_sending<F: Read + Write + Seek>(file: F, converted: F) -> io::Result<F> {
    convert(file, converted, |_, end| if end == LF { CRLF } else { end })
}

/// Returns the file to store. Its lines end as they do in its `old` version, so that only those
/// which were edited differ. A new file gets LF, unless the client sent a CR of its own.
pub fn for_storing<F: Read + Write + Seek>(file: F, mut old: F, converted: F) -> io::Result<F> {
    let mut sample = Vec::new();
    old.rewind()?;
    old.take(SAMPLE_BYTES).read_to_end(&mut sample)?;

    let old_lines = || sample.split_inclusive(|byte| *byte == b'\n').filter_map(split_line);
    let count = old_lines().count();
    let with_lf = old_lines().filter(|(_, end)| *end == LF).count();
    let usual = if 2 * with_lf >= count { LF } else { CRLF };

    // If the old version has both kinds, each line that is still there keeps its own.
    let mut ends: HashMap<&[u8], VecDeque<&'static [u8]>> = HashMap::new();
    if (1..count).contains(&with_lf) {
        old_lines().for_each(|(text, end)| ends.entry(text).or_default().push_back(end));
    }

    convert(file, converted, |text, end| match ends.get_mut(text).and_then(VecDeque::pop_front) {
        Some(own) => own,
        None if count == 0 && end == DOUBLED_CR => CRLF,
        None => usual,
    })
}

/// Whether `file` could be text that was sent in ASCII mode.
pub fn is_crlf_text(mut file: impl Read + Seek) -> io::Result<bool> {
    file.rewind()?;
    let mut previous = 0;
    for byte in BufReader::new(file).bytes() {
        let byte = byte?;
        if byte == 0 || (byte == b'\n' && previous != b'\r') {
            return Ok(false);
        }
        previous = byte;
    }
    Ok(true)
}

/// Splits a line into its text and its end, if it has one.
fn split_line(line: &[u8]) -> Option<(&[u8], &'static [u8])> {
    [DOUBLED_CR, CRLF, LF].into_iter().find_map(|end| Some((line.strip_suffix(end)?, end)))
}

/// Copies `file` to `converted`, with the end that `choose` gives for each line's text and end.
fn convert<F: Read + Write + Seek>(
    mut file: F,
    converted: F,
    mut choose: impl FnMut(&[u8], &'static [u8]) -> &'static [u8],
) -> io::Result<F> {
    file.rewind()?;
    let mut reader = BufReader::new(file);
    let mut writer = BufWriter::new(converted);
    let mut line = Vec::new();

    while (&mut reader).take(MAX_PIECE_BYTES).read_until(b'\n', &mut line)? > 0 {
        if line.contains(&0) {
            return Ok(reader.into_inner());
        }
        if let Some((text, end)) = split_line(&line) {
            writer.write_all(text)?;
            writer.write_all(choose(text, end))?;
            line.clear();
        } else {
            // The last bytes may be the start of the line's end.
            let ready = line.len().saturating_sub(DOUBLED_CR.len());
            writer.write_all(&line[..ready])?;
            line.drain(..ready);
        }
    }
    writer.write_all(&line)?;
    writer.into_inner().map_err(io::IntoInnerError::into_error)
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    fn file(text: &str) -> Cursor<Vec<u8>> {
        Cursor::new(text.into())
    }

    fn sent(text: &str) -> String {
        String::from_utf8(for_sending(file(text), file("")).unwrap().into_inner()).unwrap()
    }

    fn stored(text: &str, old: &str) -> String {
        let stored = for_storing(file(text), file(old), file("")).unwrap();
        String::from_utf8(stored.into_inner()).unwrap()
    }

    #[test]
    fn only_the_edited_line_differs() {
        for (old, expected) in [
            ("", "a\nB\nc"),
            ("a\nb\nc", "a\nB\nc"),
            ("a\r\nb\r\nc", "a\r\nB\r\nc"),
            ("a\r\nb\nc\n", "a\r\nB\nc"),
        ] {
            assert_eq!(stored("a\r\nB\r\nc", old), expected, "{old:?}");
        }
        assert_eq!(stored("a\r\r\n", ""), "a\r\n");
        assert_eq!(stored("a\r\r\n", "b\r\n"), "a\r\n");
    }

    #[test]
    fn a_bare_lf_shows_that_a_file_was_sent_as_it_is() {
        assert!(is_crlf_text(file("a\r\nb")).unwrap());
        assert!(!is_crlf_text(file("a\r\nb\n")).unwrap());
    }

    #[test]
    fn what_is_not_text_is_left_alone() {
        assert_eq!(stored("PNG\r\n\x1a\n\0", ""), "PNG\r\n\x1a\n\0");
        assert_eq!(sent("PNG\r\n\x1a\n\0"), "PNG\r\n\x1a\n\0");
    }

    #[test]
    fn a_line_end_is_found_across_two_pieces() {
        let line = "x".repeat(MAX_PIECE_BYTES as usize - 1);
        assert_eq!(stored(&format!("{line}\r\ny\r"), ""), format!("{line}\ny\r"));
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn a_download_that_is_uploaded_again_changes_nothing(text in "(a|b|\ra|\n|\r\n){0,20}") {
            prop_assert_eq!(stored(&sent(&text), &text), text);
        }
    }
}
