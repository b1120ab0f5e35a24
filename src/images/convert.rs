//! Decodes a picture, and encodes it again with none of its metadata but its colour profile.

use std::io::Cursor;

use fast_image_resize::{ResizeOptions, Resizer};
use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::{PngDecoder, PngEncoder};
use image::codecs::webp::WebPDecoder;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageEncoder, ImageFormat, ImageReader, Limits};

use super::error::ImageError;
use super::location::erase_location;
use super::resizing::{Format, Resizing, Size};

const MAX_PIXELS: u64 = 100_000_000;
const DEFAULT_QUALITY: u8 = 80;

fn damaged(error: impl std::fmt::Display) -> ImageError {
    ImageError::Damaged(crate::site::text::one_line(&error.to_string(), 200))
}

/// Reads the headers, and refuses a picture that would take too much memory to decode.
fn open(bytes: &[u8]) -> Result<(impl ImageDecoder, Option<ImageFormat>), ImageError> {
    let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(damaged)?;
    let format = reader.format();

    let mut limits = Limits::no_limits();
    // A pixel takes up to eight bytes: four channels of 16 bits.
    limits.max_alloc = Some(8 * MAX_PIXELS);
    reader.limits(limits);

    let decoder = reader.into_decoder().map_err(damaged)?;
    match decoder.dimensions() {
        (width, height) if u64::from(width) * u64::from(height) > MAX_PIXELS => {
            Err(ImageError::TooManyPixels(width, height))
        }
        (0, _) | (_, 0) => Err(damaged("it has no pixels")),
        _ => Ok((decoder, format)),
    }
}

/// Swaps the width and the height if `orientation` is a quarter turn.
fn oriented_size((width, height): (u32, u32), orientation: Orientation) -> Size {
    use Orientation::{Rotate90, Rotate90FlipH, Rotate270, Rotate270FlipH};
    match orientation {
        Rotate90 | Rotate270 | Rotate90FlipH | Rotate270FlipH => {
            Size { width: height, height: width }
        }
        _ => Size { width, height },
    }
}

/// Reads a picture's size from its headers, without decoding it.
pub(super) fn measure(bytes: &[u8]) -> Result<Size, ImageError> {
    let (mut decoder, _) = open(bytes)?;
    Ok(oriented_size(
        decoder.dimensions(),
        decoder.orientation().unwrap_or(Orientation::NoTransforms),
    ))
}

/// A file whose headers cannot be read counts as still, so that decoding it reports the damage.
fn is_animated(bytes: &[u8], format: Option<ImageFormat>) -> bool {
    match format {
        Some(ImageFormat::WebP) => {
            WebPDecoder::new(Cursor::new(bytes)).is_ok_and(|decoder| decoder.has_animation())
        }
        Some(ImageFormat::Png) => PngDecoder::new(Cursor::new(bytes))
            .is_ok_and(|decoder| decoder.is_apng().unwrap_or(false)),
        Some(ImageFormat::Gif) => {
            let frames = image::codecs::gif::GifDecoder::new(Cursor::new(bytes))
                .map(image::AnimationDecoder::into_frames);
            frames.is_ok_and(|frames| frames.take(2).count() > 1)
        }
        _ => false,
    }
}

/// Makes the version of the picture in `bytes` that `resizing` describes. An animation is returned
/// with only its location erased, unless a format is asked for.
pub fn convert(bytes: &[u8], resizing: Resizing) -> Result<Vec<u8>, ImageError> {
    let (mut decoder, source_format) = open(bytes)?;
    if resizing.format.is_none() && is_animated(bytes, source_format) {
        let mut animation = bytes.to_vec();
        erase_location(&mut animation);
        return Ok(animation);
    }
    if source_format == Some(ImageFormat::Jpeg) && is_truncated_jpeg(bytes) {
        return Err(damaged("it is cut short"));
    }

    // Damaged metadata is ignored, because the pixels are still of use without it.
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    let profile = decoder.icc_profile().ok().flatten().filter(|profile| is_rgb_profile(profile));
    let size = resizing.output_size(oriented_size(decoder.dimensions(), orientation));

    let picture = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    // Rotating is cheaper after shrinking, so the picture is resized as it is stored.
    let stored_size = oriented_size((size.width, size.height), orientation);
    let mut result = resize(picture, stored_size, resizing.crops)?;
    result.apply_orientation(orientation);

    let format = resizing.format.unwrap_or(match source_format {
        Some(ImageFormat::Jpeg) => Format::Jpeg,
        Some(ImageFormat::WebP) => Format::Webp,
        _ => Format::Png,
    });
    encode(result, format, resizing.quality.unwrap_or(DEFAULT_QUALITY), profile)
}

/// Whether no end marker follows the start of the image data. The decoder accepts such a file, and
/// fills in the rest with grey.
fn is_truncated_jpeg(bytes: &[u8]) -> bool {
    const START_OF_SCAN: [u8; 2] = [0xff, 0xda];
    const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];
    let start = bytes.windows(2).position(|pair| pair == START_OF_SCAN);
    let end = bytes.windows(2).rposition(|pair| pair == END_OF_IMAGE);
    end < start
}

/// The result is always RGB, so a profile for another colour space would be wrong for it.
fn is_rgb_profile(profile: &[u8]) -> bool {
    profile.get(16..20) == Some(b"RGB ")
}

/// Scales `picture` to `size`, as 8-bit RGB or RGBA. With `crops`, it keeps its proportions and
/// loses its edges.
fn resize(picture: DynamicImage, size: Size, crops: bool) -> Result<DynamicImage, ImageError> {
    let picture = if picture.color().has_alpha() {
        DynamicImage::from(picture.into_rgba8())
    } else {
        picture.into_rgb8().into()
    };

    let mut options = ResizeOptions::new();
    if crops {
        options = options.fit_into_destination(None);
    }
    let mut result = DynamicImage::new(size.width, size.height, picture.color());
    Resizer::new().resize(&picture, &mut result, &options).map_err(damaged)?;
    Ok(result)
}

fn encode(
    picture: DynamicImage,
    format: Format,
    quality: u8,
    profile: Option<Vec<u8>>,
) -> Result<Vec<u8>, ImageError> {
    let mut bytes = Vec::new();
    match format {
        Format::Jpeg => {
            let encoder = JpegEncoder::new_with_quality(&mut bytes, quality);
            write_with(encoder, &on_white(picture), profile)?;
        }
        Format::Png => write_with(PngEncoder::new(&mut bytes), &picture, profile)?,
        Format::Webp => bytes = encode_webp(&picture, quality)?,
    }
    Ok(bytes)
}

fn write_with(
    mut encoder: impl ImageEncoder,
    picture: &DynamicImage,
    profile: Option<Vec<u8>>,
) -> Result<(), ImageError> {
    if let Some(profile) = profile {
        encoder.set_icc_profile(profile).map_err(damaged)?;
    }
    picture.write_with_encoder(encoder).map_err(damaged)
}

/// This uses libwebp, because the `image` crate writes only lossless WebP.
fn encode_webp(picture: &DynamicImage, quality: u8) -> Result<Vec<u8>, ImageError> {
    let has_alpha = picture.color().has_alpha();
    let layout = if has_alpha { webp::PixelLayout::Rgba } else { webp::PixelLayout::Rgb };
    let encoder = webp::Encoder::new(picture.as_bytes(), layout, picture.width(), picture.height());
    match encoder.encode_simple(false, quality.into()) {
        Ok(encoded) => Ok(encoded.to_vec()),
        Err(error) => Err(damaged(format!("{error:?}"))),
    }
}

/// Blends `picture` onto a white background, because JPEG has no transparency.
fn on_white(mut picture: DynamicImage) -> DynamicImage {
    if let Some(rgba) = picture.as_mut_rgba8() {
        for pixel in rgba.pixels_mut() {
            let alpha = u16::from(pixel[3]);
            for channel in &mut pixel.0[..3] {
                *channel = (255 - (255 - u16::from(*channel)) * alpha / 255) as u8;
            }
        }
    }
    picture.into_rgb8().into()
}
