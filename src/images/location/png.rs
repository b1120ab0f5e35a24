//! Erases locations from the chunks of a PNG, which have checksums and may be compressed.

use std::io::{Read, Write};
use std::ops::Range;

use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use flate2::{Compression, Crc};

use super::xmp::{self, Subject};
use super::{Search, big_endian, erase_anywhere, iptc};

pub(super) const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
/// A chunk's length and its type come before its data, and its checksum after.
const FRAME_BYTES: usize = 12;
/// The type of a chunk that only fills space. Its case marks it as one for decoders to skip.
const FILLER: [u8; 4] = *b"voId";

const XMP_KEYWORD: &[u8] = b"XML:com.adobe.xmp";
/// Under such a keyword, ImageMagick and GIMP keep EXIF, XMP or IPTC as hexadecimal digits.
const PROFILE_KEYWORD: &[u8] = b"Raw profile type ";
const MAX_TEXT_BYTES: usize = 16 << 20;
/// What it costs to set up a decoder, however short the text is.
const DECODER_BYTES: usize = 32 << 10;

pub(super) fn erase(bytes: &mut [u8], search: &mut Search) {
    let mut details = Vec::new();
    let mut offset = SIGNATURE.len();
    while let Some((kind, range)) = chunk_at(bytes, offset) {
        offset = range.end;
        let chunk = &mut bytes[range.clone()];
        let data = 8..chunk.len() - 4;
        match &kind {
            b"IEND" => break,
            b"IDAT" | b"fdAT" => continue,
            _ => {}
        }

        if let Some(text) = Text::of(kind, &chunk[data.clone()]) {
            match text.subject() {
                Some(Subject::Place) if xmp::says_something(text.stored) => search.erasures += 1,
                Some(Subject::Place | Subject::Detail) => {}
                Some(Subject::Picture) | None => {
                    if let Some(cleaned) = text.without_location(search) {
                        replace(chunk, kind, &cleaned);
                    }
                    continue;
                }
            }
            details.push(range);
        } else if search.erases(|search| erase_anywhere(&mut chunk[data], search)) {
            seal(chunk, kind);
        }
    }

    erase_anywhere(&mut bytes[offset..], search);
    if search.erasures > 0 {
        for range in details {
            fill(&mut bytes[range]);
        }
    }
}

/// The type and the whole range of the chunk at `offset`, unless it is cut short.
fn chunk_at(bytes: &[u8], offset: usize) -> Option<([u8; 4], Range<usize>)> {
    let end = big_endian(bytes, offset, 4)?.checked_add(offset + FRAME_BYTES)?;
    let kind = bytes.get(offset..end)?[4..8].try_into().ok()?;
    Some((kind, offset..end))
}

/// The data of a chunk of text.
struct Text<'d> {
    keyword: &'d [u8],
    /// All that comes before the text, the keyword included.
    header: &'d [u8],
    stored: &'d [u8],
    is_compressed: bool,
}

impl<'d> Text<'d> {
    fn of(kind: [u8; 4], data: &'d [u8]) -> Option<Self> {
        let keyword = data.split(|byte| *byte == 0).next()?;
        let rest = data.get(keyword.len() + 1..)?;
        let (stored, is_compressed) = match &kind {
            b"tEXt" => (rest, false),
            b"zTXt" => (rest.get(1..)?, true),
            // A flag and a method are followed by a language and by the keyword's translation.
            b"iTXt" => (rest.get(2..)?.splitn(3, |byte| *byte == 0).nth(2)?, rest[0] != 0),
            _ => return None,
        };
        Some(Self { keyword, header: &data[..data.len() - stored.len()], stored, is_compressed })
    }

    /// ImageMagick also writes each EXIF tag as a text of its own, such as `exif:GPSLatitude`.
    fn subject(&self) -> Option<Subject> {
        Subject::of(self.keyword.rsplit(|byte| *byte == b':').next()?)
    }

    /// The chunk's new data. `None` if it has no location.
    fn without_location(&self, search: &mut Search) -> Option<Vec<u8>> {
        let erase = match self.keyword {
            XMP_KEYWORD => xmp::erase_in_packet,
            keyword if keyword.starts_with(PROFILE_KEYWORD) => erase_in_profile,
            _ => return None,
        };
        let mut text = self.text(search)?;
        if !search.erases(|search| erase(&mut text, search)) {
            return None;
        }

        if !self.is_compressed {
            return Some([self.header, &text].concat());
        }
        let mut encoder = ZlibEncoder::new(self.header.to_vec(), Compression::best());
        let compressed = encoder.write_all(&text).and_then(|()| encoder.finish());
        Some(compressed.expect("writing to memory does not fail"))
    }

    fn text(&self, search: &mut Search) -> Option<Vec<u8>> {
        if !self.is_compressed {
            return Some(self.stored.to_vec());
        }

        search.spend(DECODER_BYTES)?;
        let limit = MAX_TEXT_BYTES.min(search.budget);
        let mut text = Vec::new();
        // What comes before any damage can be read by others too, so it is searched all the same.
        let _ = ZlibDecoder::new(self.stored).take(limit as u64).read_to_end(&mut text);
        search.is_incomplete |= text.len() == limit;
        search.spend(text.len())?;
        (text.len() < limit).then_some(text)
    }
}

/// A profile has an empty line, its name and its size, and then lines of hexadecimal digits.
fn erase_in_profile(text: &mut [u8], search: &mut Search) {
    let Some(lines) = text.splitn_mut(4, |byte| *byte == b'\n').nth(3) else { return };
    let mut digits: Vec<_> = lines.iter().copied().filter(u8::is_ascii_hexdigit).collect();
    digits.truncate(digits.len() / 2 * 2);
    let Ok(mut profile) = hex::decode(digits) else { return };

    iptc::erase_in_datasets(&mut profile, search);
    erase_anywhere(&mut profile, search);

    let old_digits = lines.iter_mut().filter(|byte| byte.is_ascii_hexdigit());
    for (old, new) in old_digits.zip(hex::encode(profile).into_bytes()) {
        *old = new;
    }
}

/// Puts a chunk with `data` in the place of `chunk`, and a filler in the space that is left. If
/// there is no room for both, the filler takes it all.
fn replace(chunk: &mut [u8], kind: [u8; 4], data: &[u8]) {
    let size = FRAME_BYTES + data.len();
    if size != chunk.len() && size + FRAME_BYTES > chunk.len() {
        return fill(chunk);
    }

    let (new, rest) = chunk.split_at_mut(size);
    new[8..size - 4].copy_from_slice(data);
    seal(new, kind);
    if !rest.is_empty() {
        fill(rest);
    }
}

fn fill(chunk: &mut [u8]) {
    chunk.fill(0);
    seal(chunk, FILLER);
}

/// Writes the length, the type and the checksum around a chunk's data.
fn seal(chunk: &mut [u8], kind: [u8; 4]) {
    let length = chunk.len() - FRAME_BYTES;
    chunk[..4].copy_from_slice(&(length as u32).to_be_bytes());
    chunk[4..8].copy_from_slice(&kind);

    let mut checksum = Crc::new();
    checksum.update(&chunk[4..8 + length]);
    chunk[8 + length..].copy_from_slice(&checksum.sum().to_be_bytes());
}
