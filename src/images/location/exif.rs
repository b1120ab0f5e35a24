//! Erases the GPS directory of EXIF, which has the structure of a TIFF file.

use std::collections::HashSet;
use std::ops::Range;

use super::{Search, at_each, big_endian, iptc, little_endian};

/// TIFF and BigTIFF, in both byte orders.
const SIGNATURES: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0\x08\0\0\0", b"MM\0+\0\x08\0\0"];
const HEADER_BYTES: usize = 8;

const EXIF_DIRECTORY: usize = 0x8769;
const GPS_DIRECTORY: usize = 0x8825;
const IPTC_BLOCK: usize = 0x83bb;
const MAKER_NOTE: usize = 0x927c;
/// In the GPS directory: latitude and longitude, those of the destination, and the area's name.
const POSITION_TAGS: [usize; 5] = [0x02, 0x04, 0x14, 0x16, 0x1c];

/// The types of value that can be a directory's offset.
const OFFSET_TYPES: [usize; 5] = [4, 9, 13, 16, 18];
/// The types of value that have a numerator and a denominator, of four bytes each.
const FRACTION_TYPES: [usize; 2] = [5, 10];

pub(super) fn is_tiff(bytes: &[u8]) -> bool {
    SIGNATURES.iter().any(|signature| bytes.starts_with(signature))
}

pub(super) fn erase(bytes: &mut [u8], search: &mut Search) {
    for signature in SIGNATURES {
        at_each(bytes, signature, |bytes, start| {
            let end = end_of_block(bytes, start).unwrap_or(usize::MAX).min(bytes.len());
            let mut tiff = Tiff {
                bytes: bytes.get_mut(start..end)?,
                is_big_endian: signature.starts_with(b"MM"),
                word: if signature.contains(&b'+') { 8 } else { 4 },
            };
            tiff.erase(search);
            None
        });
    }
}

/// Where the JPEG segment or the WebP chunk that has EXIF at `start` ends. Within that limit, a
/// damaged offset cannot lead to the pixels.
fn end_of_block(bytes: &[u8], start: usize) -> Option<usize> {
    let before = &bytes[..start];
    let before = before.strip_suffix(b"Exif\0\0").unwrap_or(before);
    let offset = before.len();
    match before {
        [.., 0xff, 0xe1, _, _] => Some(offset - 2 + big_endian(bytes, offset - 2, 2)?),
        [.., b'E', b'X', b'I', b'F', _, _, _, _] => {
            offset.checked_add(little_endian(bytes, offset - 4, 4)?)
        }
        _ => None,
    }
}

struct Tiff<'b> {
    /// Offsets count from the start of these.
    bytes: &'b mut [u8],
    is_big_endian: bool,
    /// The size of an offset: four bytes, or eight in BigTIFF.
    word: usize,
}

/// A list of entries, which their number precedes and the next directory's offset follows.
struct Directory {
    start: usize,
    /// Those that are in the file, which may be cut short.
    entries: Vec<Entry>,
    end_of_entries: usize,
}

struct Entry {
    range: Range<usize>,
    tag: usize,
    value_type: usize,
    /// Where the value is. It is empty if the type is unknown, or if the file does not have it.
    value: Range<usize>,
}

impl Tiff<'_> {
    fn erase(&mut self, search: &mut Search) -> Option<()> {
        let mut pending = vec![self.number(self.word, self.word)?];
        let mut seen = HashSet::new();
        let mut has_position = false;
        while let Some(start) = pending.pop() {
            if !seen.insert(start) {
                continue;
            }
            let Some(directory) = self.directory(start, search) else { continue };
            pending.extend(self.number(directory.end_of_entries, self.word));

            let mut kept = Vec::new();
            for entry in &directory.entries {
                match entry.tag {
                    EXIF_DIRECTORY => pending.extend(self.target_of(entry)),
                    IPTC_BLOCK => {
                        iptc::erase_in_datasets(&mut self.bytes[entry.value.clone()], search);
                    }
                    GPS_DIRECTORY if self.erase_gps(entry, search).is_some() => {
                        has_position = true;
                        continue;
                    }
                    MAKER_NOTE if has_position && self.is_dispensable(entry, search) => {
                        self.wipe(entry.value.clone(), search)?;
                        continue;
                    }
                    _ => {}
                }
                kept.push(entry);
            }
            if kept.len() < directory.entries.len() {
                self.keep_only(&directory, &kept);
            }
        }
        Some(())
    }

    /// Erases the directory that `pointer` leads to. Returns `None` if it has no position, as that
    /// of a camera without a GPS signal has not.
    fn erase_gps(&mut self, pointer: &Entry, search: &mut Search) -> Option<()> {
        let directory = self.directory(self.target_of(pointer)?, search)?;
        let sizes = directory.entries.iter().map(|entry| entry.value.len());
        search.spend(sizes.fold(0, usize::saturating_add))?;
        if !directory.entries.iter().any(|entry| self.is_position(entry)) {
            return None;
        }

        for entry in &directory.entries {
            self.wipe(entry.value.clone(), search)?;
        }
        self.wipe(directory.start..directory.end_of_entries, search)
    }

    fn is_position(&self, entry: &Entry) -> bool {
        let value = &self.bytes[entry.value.clone()];
        let is_set = |bytes: &[u8]| bytes.iter().any(|byte| *byte != 0);
        match entry.tag {
            tag if !POSITION_TAGS.contains(&tag) => false,
            _ if FRACTION_TYPES.contains(&entry.value_type) => {
                value.chunks(4).step_by(2).any(is_set)
            }
            // The area's name follows eight bytes that name its encoding.
            0x1c => value.get(8..).is_some_and(|name| is_set(name.trim_ascii())),
            _ => is_set(value),
        }
    }

    /// Cameras name the nearest town or landmark in their maker's private notes. A raw file cannot
    /// be developed without those notes, and Apple's say how bright an HDR photo is.
    fn is_dispensable(&self, note: &Entry, search: &Search) -> bool {
        !search.is_tiff && !self.bytes[note.value.clone()].starts_with(b"Apple")
    }

    fn wipe(&mut self, range: Range<usize>, search: &mut Search) -> Option<()> {
        search.spend(range.len())?;
        search.erasures += 1;
        self.bytes[range].fill(0);
        Some(())
    }

    /// Writes `directory` again in the same place, with only the `kept` entries.
    fn keep_only(&mut self, directory: &Directory, kept: &[&Entry]) {
        let mut rewritten = (kept.len() as u64).to_le_bytes()[..self.count_size()].to_vec();
        if self.is_big_endian {
            rewritten.reverse();
        }
        for entry in kept {
            rewritten.extend(&self.bytes[entry.range.clone()]);
        }

        let end = self.bytes.len().min(directory.end_of_entries + self.word);
        rewritten.extend(&self.bytes[directory.end_of_entries..end]);
        rewritten.resize(end - directory.start, 0);
        self.bytes[directory.start..end].copy_from_slice(&rewritten);
    }

    fn directory(&self, start: usize, search: &mut Search) -> Option<Directory> {
        if start < HEADER_BYTES {
            return None;
        }
        let claimed = self.number(start, self.count_size())?;
        let first = start + self.count_size();
        let count =
            claimed.min(u16::MAX.into()).min((self.bytes.len() - first) / self.entry_size());
        search.spend(self.count_size() + count * self.entry_size())?;

        let entries = (0..count).filter_map(|index| self.entry(first + index * self.entry_size()));
        let end_of_entries = first + count * self.entry_size();
        Some(Directory { start, entries: entries.collect(), end_of_entries })
    }

    fn entry(&self, start: usize) -> Option<Entry> {
        let value_type = self.number(start + 2, 2)?;
        Some(Entry {
            range: start..start + self.entry_size(),
            tag: self.number(start, 2)?,
            value_type,
            value: self.value_range(start, value_type).unwrap_or(0..0),
        })
    }

    /// A value that fits in a word is in its entry. For any other, the entry has an offset.
    fn value_range(&self, entry: usize, value_type: usize) -> Option<Range<usize>> {
        let unit = match value_type {
            1 | 2 | 6 | 7 | 129 => 1,
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            5 | 10 | 12 | 16..=18 => 8,
            _ => return None,
        };
        let size = self.number(entry + 4, self.word)?.checked_mul(unit)?;
        let field = entry + 4 + self.word;
        let start = if size <= self.word { field } else { self.number(field, self.word)? };
        let end = start.checked_add(size)?;
        (start >= HEADER_BYTES && end <= self.bytes.len()).then_some(start..end)
    }

    /// The offset of the directory that `pointer` leads to. The checks are strict, because
    /// compressed pixels have a TIFF signature in them now and then.
    fn target_of(&self, pointer: &Entry) -> Option<usize> {
        let size = pointer.value.len();
        if !OFFSET_TYPES.contains(&pointer.value_type) || size > self.word {
            return None;
        }
        self.number(pointer.value.start, size)
    }

    fn number(&self, offset: usize, size: usize) -> Option<usize> {
        let read = if self.is_big_endian { big_endian } else { little_endian };
        read(self.bytes, offset, size)
    }

    /// The size of the number of a directory's entries.
    fn count_size(&self) -> usize {
        if self.word == 8 { 8 } else { 2 }
    }

    fn entry_size(&self) -> usize {
        4 + 2 * self.word
    }
}
