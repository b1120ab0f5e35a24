//! Measures, resizes, crops and converts pictures, and erases where they were taken.

mod convert;
mod error;
mod location;
mod metadata;
mod resizing;

pub use self::convert::convert;
pub use self::error::ImageError;
pub use self::location::{
    Cleaned, Location, WITHOUT_LOCATION, asks_for_no_location, can_have_location, mentions_photo,
};
pub use self::metadata::{MAX_SOURCE_BYTES, MetadataCache};
pub use self::resizing::{PARAMETERS, Resizing, Size};

fn extension(name: &str) -> String {
    name.rsplit_once('.').map(|(_, extension)| extension.to_lowercase()).unwrap_or_default()
}

/// Whether a file of this name is in a format that [`convert()`] reads.
pub fn can_be_resized(name: &str) -> bool {
    is_still(name) || extension(name) == "gif"
}

/// Whether a file of this name can be resized and is probably not animated. That leaves out GIF.
pub fn is_still(name: &str) -> bool {
    ["jpg", "jpeg", "png", "webp"].contains(&&*extension(name))
}
