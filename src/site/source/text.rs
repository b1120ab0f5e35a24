//! Turns files as people save them into text, and edited text back into the same form.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};

use super::charset;

const BYTE_ORDER_MARK: char = '\u{feff}';

/// A file's text, and how it was stored, so that an edit of it can be stored the same way.
pub struct Decoded<'a> {
    pub text: Cow<'a, str>,
    encoding: &'static Encoding,
    has_byte_order_mark: bool,
    /// Whether some bytes are not valid in the encoding.
    is_damaged: bool,
}

/// Decodes by byte-order mark, else as UTF-8 if it is that, else by detection.
pub fn decode(bytes: &[u8]) -> Decoded<'_> {
    decode_as(bytes, || None)
}

/// Like [`decode`], but a `<meta>` declaration comes before detection.
pub fn decode_html(bytes: &[u8]) -> Decoded<'_> {
    decode_as(bytes, || charset::declared(bytes))
}

/// Decodes with every line end as `\n`, for parsers that never write back.
pub fn decode_lines(bytes: &[u8]) -> String {
    LineEnd::Lf.apply(&decode(bytes).text)
}

fn decode_as(bytes: &[u8], declared: impl FnOnce() -> Option<&'static Encoding>) -> Decoded<'_> {
    let (encoding, mark_length) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes, declared), 0));
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
    Decoded { text, encoding, has_byte_order_mark: mark_length > 0, is_damaged }
}

fn unmarked_encoding(
    bytes: &[u8],
    declared: impl FnOnce() -> Option<&'static Encoding>,
) -> &'static Encoding {
    if let Some(utf16) = unmarked_utf16(bytes) {
        return utf16;
    }
    // UTF-8 outranks a declaration. Legacy text is almost never valid UTF-8 by chance, while an
    // editor often converts a file and leaves its <meta> as it was.
    if is_mostly_utf8(bytes) {
        return if is_iso_2022_jp(bytes) { ISO_2022_JP } else { UTF_8 };
    }
    declared().unwrap_or_else(|| detect(bytes))
}

/// ISO-2022-JP is all ASCII, and so also valid UTF-8. Only its escape sequences give it away.
fn is_iso_2022_jp(bytes: &[u8]) -> bool {
    bytes.is_ascii() && bytes.contains(&0x1b) && bytes.windows(3).any(|three| three == b"\x1b$B")
}

/// A few invalid bytes are allowed, so that one pasted character does not garble every accent.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    if str::from_utf8(bytes).is_ok() {
        return true;
    }
    let mut non_ascii_chars = 0;
    let mut invalid_bytes = 0;
    for chunk in bytes.utf8_chunks() {
        non_ascii_chars += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid_bytes += chunk.invalid().len();
    }
    non_ascii_chars >= 2 * invalid_bytes
}

/// Recognises UTF-16 without a byte-order mark. Read as anything else, its front matter would go
/// unseen, and a draft would be published.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn detect(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(None, Utf8Detection::Deny)
}

/// `html` as a file that a browser reads as UTF-8, even if no header says so.
pub fn self_declared(html: String) -> Vec<u8> {
    let is_safe = html.is_ascii() || charset::is_declared_utf8(html.as_bytes());
    if is_safe { html } else { format!("{BYTE_ORDER_MARK}{html}") }.into()
}

impl Decoded<'_> {
    /// Stores `text` as this file was stored. If its encoding lacks a character of `text`,
    /// the result is UTF-8 with a byte-order mark, which outranks any `<meta>`.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let marked = || format!("{BYTE_ORDER_MARK}{text}");
        let whole = if self.has_byte_order_mark { marked() } else { text.to_owned() };
        if self.encoding == UTF_16LE {
            return whole.encode_utf16().flat_map(u16::to_le_bytes).collect();
        }
        if self.encoding == UTF_16BE {
            return whole.encode_utf16().flat_map(u16::to_be_bytes).collect();
        }
        let (bytes, _, lacks_characters) = self.encoding.encode(&whole);
        if lacks_characters { marked().into_bytes() } else { bytes.into_owned() }
    }

    /// The first line with bytes that are not of the file's encoding.
    pub fn damaged_line(&self) -> Option<usize> {
        if !self.is_damaged {
            return None;
        }
        Some(line_at(&self.text, self.text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0)))
    }

    /// Whether this is text at all, and not a picture or an archive.
    pub fn is_text(&self) -> bool {
        !self.text.contains('\0')
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEnd {
    Lf,
    CrLf,
    Cr,
}

impl LineEnd {
    /// How the first line of `text` ends. A text without a line end counts as `Lf`.
    pub fn of(text: &str) -> Self {
        match text.find(['\r', '\n']).map(|at| &text.as_bytes()[at..]) {
            Some([b'\r', b'\n', ..]) => Self::CrLf,
            Some([b'\r', ..]) => Self::Cr,
            _ => Self::Lf,
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Lf => "\n",
            Self::CrLf => "\r\n",
            Self::Cr => "\r",
        }
    }

    /// `text` with every line ending this way.
    pub fn apply(self, text: &str) -> String {
        let text = if text.contains('\r') {
            text.replace("\r\n", "\n").replace('\r', "\n")
        } else {
            text.into()
        };
        if self == Self::Lf { text } else { text.replace('\n', self.as_str()) }
    }
}

/// The lines of `text`, each with its end, whichever kind that is.
pub fn lines(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let end = text.find(['\r', '\n']);
        let length = end.map_or(text.len(), |at| at + LineEnd::of(&text[at..]).as_str().len());
        let (line, rest) = text.split_at(length);
        text = rest;
        (!line.is_empty()).then_some(line)
    })
}

/// The line, from 1, that holds the byte at `offset`.
pub fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count()
}

/// `text` on one line of at most `limit` characters, fit for a subject, a name or a log.
pub fn one_line(text: &str, limit: usize) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    let line = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(limit) {
        Some(_) => line.chars().take(limit - 1).chain(['…']).collect(),
        None => line,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_stored_form_decodes_alike_and_encodes_back() {
        let text = "Le café est très chaud à Noël.\n";
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let forms: [Vec<u8>; 5] = [
            text.into(),
            format!("\u{feff}{text}").into(),
            utf16(&format!("\u{feff}{text}")),
            utf16(text),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
        ];
        for bytes in forms {
            let decoded = decode(&bytes);
            assert_eq!(decoded.text, text);
            assert_eq!(decoded.encode(text), bytes);
        }
    }

    #[test]
    fn an_invalid_byte_spoils_only_itself() {
        let bytes = ["Café crème\n".as_bytes(), b"it\x92s"].concat();
        let decoded = decode(&bytes);
        assert_eq!((&*decoded.text, decoded.damaged_line()), ("Café crème\nit\u{fffd}s", Some(2)));
    }

    #[test]
    fn html_follows_its_meta() {
        let page = b"<META http-equiv=Content-Type content='text/html; charset=koi8-r'>\xc4\xc1";
        assert!(decode_html(page).text.ends_with("да"));
    }

    #[test]
    fn text_that_outgrows_its_encoding_becomes_marked_utf8() {
        assert_eq!(decode(b"caf\xe9 au lait").encode("日本"), "\u{feff}日本".as_bytes());
    }

    #[test]
    fn lines_keep_their_ends() {
        assert_eq!(lines("a\r\nb\rc\n\nd").collect::<Vec<_>>(), ["a\r\n", "b\r", "c\n", "\n", "d"]);
    }
}
