//! Finds where a photo or a video says that it was taken, and erases that.
//!
//! Bytes are overwritten and never moved. So nothing is encoded again, and every offset in the file
//! stays right, such as those of an HDR gain map or of a video's frames.
//!
//! Each kind of metadata is found by its signature, wherever it is. Phones put whole files inside
//! and after a photo, such as thumbnails and the video of a motion photo, each maker in its own
//! way. A parser of the outer format would miss those, and whatever follows any damage.

mod cleaned;
mod exif;
mod iptc;
mod jpeg;
mod png;
#[cfg(test)]
mod tests;
mod video;
mod xmp;

use memchr::memmem::Finder;

pub use self::cleaned::Cleaned;

/// The query with which a URL asks for a file without its location.
pub const WITHOUT_LOCATION: &str = "location=none";

const EXTENSIONS: [&str; 22] = [
    "jpg", "jpeg", "jpe", "jfif", "png", "apng", "webp", "gif", "heic", "heif", "hif", "avif",
    "tif", "tiff", "dng", "nef", "cr2", "arw", "mp4", "m4v", "mov", "3gp",
];
const LONGEST_EXTENSION: usize = 4;

/// The work that any file may take, in bytes, besides some for each byte that it has.
const BASE_BUDGET: usize = 32 << 20;
const BUDGET_PER_BYTE: usize = 8;

/// What [`erase_location`] found in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// There is none, and the file is unchanged.
    Absent,
    Erased,
    /// Some may be left: a video has a track of positions, or the metadata is too large to search.
    Remains,
}

/// Whether a file of this name is a photo or a video in which [`erase_location`] looks.
pub fn can_have_location(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, extension)| is_known_extension(extension.as_bytes()))
}

/// Whether `text` might have the name of such a file in it. This is much cheaper than parsing it.
pub fn mentions_photo(text: &str) -> bool {
    memchr::memchr_iter(b'.', text.as_bytes()).any(|dot| {
        let rest = &text.as_bytes()[dot + 1..];
        let word = rest.iter().take(LONGEST_EXTENSION + 1);
        is_known_extension(&rest[..word.take_while(|byte| byte.is_ascii_alphanumeric()).count()])
    })
}

fn is_known_extension(extension: &[u8]) -> bool {
    EXTENSIONS.iter().any(|known| known.as_bytes().eq_ignore_ascii_case(extension))
}

/// Whether a decoded query has [`WITHOUT_LOCATION`] in it.
pub fn asks_for_no_location(query: &[(String, String)]) -> bool {
    query.iter().any(|(name, value)| WITHOUT_LOCATION.split_once('=') == Some((name, value)))
}

/// Erases the GPS positions and the names of places from a photo or a video. Any other kind of file
/// is left alone, even if it has a photo inside it.
pub fn erase_location(bytes: &mut [u8]) -> Location {
    let mut search = Search {
        budget: BASE_BUDGET.saturating_add(bytes.len().saturating_mul(BUDGET_PER_BYTE)),
        erasures: 0,
        is_incomplete: false,
        is_tiff: exif::is_tiff(bytes),
    };

    if bytes.starts_with(png::SIGNATURE) {
        png::erase(bytes, &mut search);
    } else if search.is_tiff || is_web_picture(bytes) || video::starts_with_box(bytes) {
        erase_anywhere(bytes, &mut search);
    }

    match search {
        Search { is_incomplete: true, .. } => Location::Remains,
        Search { erasures: 0, .. } => Location::Absent,
        _ => Location::Erased,
    }
}

/// Whether `bytes` start as a JPEG, a GIF or a WebP does.
fn is_web_picture(bytes: &[u8]) -> bool {
    let starts = [&b"\xff\xd8\xff"[..], b"GIF87a", b"GIF89a"];
    starts.iter().any(|start| bytes.starts_with(start))
        || (bytes.starts_with(b"RIFF") && bytes.get(8..12) == Some(b"WEBP"))
}

/// Erases the location from every block of metadata in `bytes`.
fn erase_anywhere(bytes: &mut [u8], search: &mut Search) {
    // This comes first, so that the others find nothing in a block that is cut into segments.
    jpeg::erase_in_split_blocks(bytes, search);
    exif::erase(bytes, search);
    xmp::erase(bytes, search);
    iptc::erase(bytes, search);
    video::erase(bytes, search);
}

/// The state of the search through one file.
struct Search {
    /// How many more bytes may be read or written. Blocks can overlap and point at each other, so
    /// without a limit a small file could take any amount of time.
    budget: usize,
    erasures: usize,
    /// Whether a location may have been left in the file.
    is_incomplete: bool,
    /// Whether the whole file is a TIFF, as a camera's raw files are.
    is_tiff: bool,
}

impl Search {
    /// Takes `bytes` from the budget. Returns `None`, and so ends the search, if it has too few.
    fn spend(&mut self, bytes: usize) -> Option<()> {
        let left = self.budget.checked_sub(bytes);
        self.budget = left.unwrap_or(0);
        self.is_incomplete |= left.is_none();
        left.map(drop)
    }

    /// Runs `step`, and returns whether it erased anything.
    fn erases(&mut self, step: impl FnOnce(&mut Self)) -> bool {
        let before = self.erasures;
        step(self);
        self.erasures > before
    }
}

/// Calls `visit` with the offset of each `signature` in `bytes`. It may return an offset up to
/// which there is no need to look for another.
fn at_each(
    bytes: &mut [u8],
    signature: &[u8],
    mut visit: impl FnMut(&mut [u8], usize) -> Option<usize>,
) {
    let finder = Finder::new(signature);
    let mut from = 0;
    while let Some(distance) = bytes.get(from..).and_then(|rest| finder.find(rest)) {
        let offset = from + distance;
        from = visit(bytes, offset).unwrap_or(0).max(offset + 1);
    }
}

/// The big-endian number in the `size` bytes at `offset`.
fn big_endian(bytes: &[u8], offset: usize, size: usize) -> Option<usize> {
    number_from(bytes.get(offset..)?.get(..size)?.iter())
}

fn little_endian(bytes: &[u8], offset: usize, size: usize) -> Option<usize> {
    number_from(bytes.get(offset..)?.get(..size)?.iter().rev())
}

fn number_from<'b>(mut digits: impl Iterator<Item = &'b u8>) -> Option<usize> {
    digits.try_fold(0_usize, |number, digit| Some(number.checked_mul(256)? + usize::from(*digit)))
}
