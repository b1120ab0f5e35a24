//! Joins the blocks of metadata that are too large for one JPEG segment, to erase across the cuts.

use std::ops::Range;

use super::{Search, at_each, big_endian, iptc, xmp};

/// A kind of block that is stored in several segments.
struct SplitBlock {
    marker: u8,
    /// What each segment starts with.
    signature: &'static [u8],
    /// The size of the header that follows it, by which the segments sort into their order.
    header_size: usize,
    erase: fn(&mut [u8], &mut Search),
}

const SPLIT_BLOCKS: [SplitBlock; 2] = [
    // Extended XMP. The header has the block's id, its whole size, and this part's offset.
    SplitBlock {
        marker: 0xe1,
        signature: b"http://ns.adobe.com/xmp/extension/\0",
        header_size: 40,
        erase: xmp::erase_in_packet,
    },
    SplitBlock { marker: 0xed, signature: b"Photoshop 3.0\0", header_size: 0, erase: iptc::erase },
];

pub(super) fn erase_in_split_blocks(bytes: &mut [u8], search: &mut Search) {
    for block in &SPLIT_BLOCKS {
        let parts = parts_of(block, bytes);
        let mut joined = Vec::new();
        for part in &parts {
            joined.extend_from_slice(&bytes[part.clone()]);
        }
        if !search.erases(|search| (block.erase)(&mut joined, search)) {
            continue;
        }

        let mut offset = 0;
        for part in parts {
            let end = offset + part.len();
            bytes[part].copy_from_slice(&joined[offset..end]);
            offset = end;
        }
    }
}

/// The content of each of the block's segments, in order. They do not overlap.
fn parts_of(block: &SplitBlock, bytes: &mut [u8]) -> Vec<Range<usize>> {
    let mut parts = Vec::new();
    at_each(bytes, block.signature, |bytes, offset| {
        if !bytes[..offset.checked_sub(2)?].ends_with(&[0xff, block.marker]) {
            return None;
        }
        let start = offset + block.signature.len() + block.header_size;
        let end = bytes.len().min(offset - 2 + big_endian(bytes, offset - 2, 2)?);
        if start < end {
            parts.push(start..end);
        }
        Some(end)
    });

    let bytes = &*bytes;
    parts.sort_by_key(|part| &bytes[part.start - block.header_size..part.start]);
    parts
}
