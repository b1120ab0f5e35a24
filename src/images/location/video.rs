//! Erases locations from the boxes of an MP4 or QuickTime video, which may be inside a photo.

use std::collections::HashSet;
use std::ops::Range;

use memchr::memmem;

use super::{Search, at_each, big_endian};

/// How deep boxes are followed. The deepest that matters is on the sixth level.
const MAX_DEPTH: usize = 8;
/// What marks a track of positions in its description: the formats of Google's and DJI's cameras,
/// and Apple's key. Such a track is spread among the frames, and is not erased.
const POSITION_TRACKS: [&[u8]; 3] = [b"camm", b"djmd", b"location.ISO6709"];
/// The headers of GoPro's lists of positions: a key, a type, the size of a position, and the high
/// byte of their number.
const GOPRO_POSITIONS: [&[u8; 7]; 4] =
    [b"GPS5l\x14\0", b"GPS9?\x20\0", b"GPRI?\x1e\0", b"GLPI?\x1c\0"];

/// Whether `bytes` start as a video does. HEIC and AVIF photos are made of boxes too.
pub(super) fn starts_with_box(bytes: &[u8]) -> bool {
    let kinds = [b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip"];
    bytes.first() == Some(&0) && box_at(bytes, 0).is_some_and(|first| kinds.contains(&&first.kind))
}

pub(super) fn erase(bytes: &mut [u8], search: &mut Search) {
    // An old QuickTime file has no box that tells its type.
    if starts_with_box(bytes) {
        erase_in_boxes(bytes, 0, search);
    }
    at_each(bytes, b"ftyp", |bytes, offset| {
        erase_in_boxes(&mut bytes[offset.checked_sub(4)?..], 0, search);
        None
    });

    for header in GOPRO_POSITIONS {
        at_each(bytes, header, |bytes, offset| {
            let start = offset + 8;
            let end = start + usize::from(header[5]) * big_endian(bytes, offset + 6, 2)?;
            let positions = bytes.get_mut(start..end)?;
            if positions.iter().any(|byte| *byte != 0) {
                positions.fill(0);
                search.erasures += 1;
            }
            Some(end)
        });
    }
}

struct Mp4Box {
    start: usize,
    kind: [u8; 4],
    /// As much of the content as the file has.
    content: Range<usize>,
}

fn box_at(bytes: &[u8], start: usize) -> Option<Mp4Box> {
    let kind = bytes.get(start + 4..start + 8)?.try_into().ok()?;
    let (header_size, size) = match big_endian(bytes, start, 4)? {
        0 => (8, usize::MAX),
        1 => (16, big_endian(bytes, start + 8, 8)?),
        size => (8, size),
    };
    let end = start.saturating_add(size).min(bytes.len());
    (size >= header_size).then_some(Mp4Box { start, kind, content: start + header_size..end })
}

/// Calls `visit` for each of the boxes that follow one another in `bytes`.
fn each_box(
    bytes: &mut [u8],
    search: &mut Search,
    mut visit: impl FnMut(&mut [u8], &Mp4Box, &mut Search),
) {
    let mut offset = 0;
    while let Some(found) = box_at(bytes, offset)
        && search.spend(8).is_some()
    {
        visit(bytes, &found, search);
        offset = found.content.end;
    }
}

fn erase_in_boxes(bytes: &mut [u8], depth: usize, search: &mut Search) {
    each_box(bytes, search, |bytes, found, search| {
        let content = &mut bytes[found.content.clone()];
        match (&found.kind, depth) {
            (b"moov", 0) | (b"trak" | b"mdia" | b"minf" | b"stbl" | b"udta", 1..MAX_DEPTH) => {
                erase_in_boxes(content, depth + 1, search);
            }
            (b"meta", _) => erase_in_items(content, search),
            (b"\xa9xyz" | b"loci", 1..) => free(bytes, found, search),
            // A dashboard camera lists here where it has put its positions.
            (b"gps ", 1..) => search.is_incomplete = true,
            (b"stsd", 1..) if search.spend(content.len()).is_some() => {
                let has = |mark: &&[u8]| memmem::find(content, mark).is_some();
                search.is_incomplete |= POSITION_TRACKS.iter().any(has);
            }
            _ => {}
        }
    });
}

/// A `meta` box has a list of items. Each has a type of its own, or the number of a named key.
fn erase_in_items(meta: &mut [u8], search: &mut Search) {
    // The box starts with a version in MP4, but not in QuickTime.
    let version_size = if meta.starts_with(&[0; 4]) { 4 } else { 0 };
    let meta = &mut meta[version_size..];

    let mut unwanted = HashSet::from([*b"\xa9xyz"]);
    each_box(meta, search, |meta, found, search| {
        // The keys follow a version and their number.
        let keys = meta[found.content.clone()].get_mut(8..).filter(|_| found.kind == *b"keys");
        let mut number = 0_u32;
        each_box(keys.unwrap_or_default(), search, |keys, key, search| {
            number = number.saturating_add(1);
            let name = &keys[key.content.clone()];
            if search.spend(name.len()).is_some() && memmem::find(name, b"location").is_some() {
                unwanted.insert(number.to_be_bytes());
            }
        });
    });

    each_box(meta, search, |meta, found, search| {
        if found.kind == *b"ilst" {
            each_box(&mut meta[found.content.clone()], search, |items, item, search| {
                if unwanted.contains(&item.kind) {
                    free(items, item, search);
                }
            });
        }
    });
}

/// Turns a box into empty space, which players skip.
fn free(bytes: &mut [u8], found: &Mp4Box, search: &mut Search) {
    if search.spend(found.content.len()).is_some() {
        bytes[found.start + 4..found.start + 8].copy_from_slice(b"free");
        bytes[found.content.clone()].fill(0);
        search.erasures += 1;
    }
}
