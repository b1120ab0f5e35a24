//! Decodes a picture, and encodes it again with none of its metadata but its colour profile.

use std::io::Cursor;

use fast_image_resize::{ResizeOptions, Resizer};
use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::{PngDecoder, PngEncoder};
use image::codecs::webp::WebPDecoder;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageEncoder, ImageFormat, ImageReader, Limits};

use super::resizing::Format;
use super::{Resizing, Size, Unusable};

const MAX_PIXELS: u64 = 100_000_000;
const DEFAULT_QUALITY: u8 = 80;

fn damaged(error: impl std::fmt::Display) -> Unusable {
    Unusable::Damaged(crate::site::text::one_line(&error.to_string(), 200))
}

fn open(bytes: &[u8]) -> Result<(impl ImageDecoder, Option<ImageFormat>), Unusable> {
    let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(damaged)?;
    let (format, mut limits) = (reader.format(), Limits::no_limits());
    limits.max_alloc = Some(8 * MAX_PIXELS);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(damaged)?;
    match decoder.dimensions() {
        (width, height) if u64::from(width) * u64::from(height) > MAX_PIXELS => {
            Err(Unusable::TooManyPixels(width, height))
        }
        (0, _) | (_, 0) => Err(damaged("it has no pixels")),
        _ => Ok((decoder, format)),
    }
}

fn turned((width, height): (u32, u32), orientation: Orientation) -> Size {
    use Orientation::{Rotate90, Rotate90FlipH, Rotate270, Rotate270FlipH};
    match orientation {
        Rotate90 | Rotate270 | Rotate90FlipH | Rotate270FlipH => {
            Size { width: height, height: width }
        }
        _ => Size { width, height },
    }
}

/// From the headers alone.
pub(super) fn measure(bytes: &[u8]) -> Result<Size, Unusable> {
    let (mut decoder, _) = open(bytes)?;
    Ok(turned(decoder.dimensions(), decoder.orientation().unwrap_or(Orientation::NoTransforms)))
}

fn is_animated(bytes: &[u8], format: Option<ImageFormat>) -> bool {
    match format {
        Some(ImageFormat::WebP) => {
            WebPDecoder::new(Cursor::new(bytes)).is_ok_and(|it| it.has_animation())
        }
        Some(ImageFormat::Png) => {
            PngDecoder::new(Cursor::new(bytes)).is_ok_and(|it| it.is_apng().unwrap_or(false))
        }
        Some(ImageFormat::Gif) => {
            let frames = image::codecs::gif::GifDecoder::new(Cursor::new(bytes))
                .map(image::AnimationDecoder::into_frames);
            frames.is_ok_and(|frames| frames.take(2).count() > 1)
        }
        _ => false,
    }
}

/// An animation stays as it is, unless another format is asked for.
pub fn convert(bytes: &[u8], resizing: Resizing) -> Result<Vec<u8>, Unusable> {
    let (mut decoder, source) = open(bytes)?;
    if resizing.format.is_none() && is_animated(bytes, source) {
        return Ok(bytes.to_vec());
    }
    // The decoder would fill in the rest of a JPEG that is cut short with grey.
    let last = |marker: [u8; 2]| bytes.windows(2).rposition(|pair| pair == marker);
    if source == Some(ImageFormat::Jpeg)
        && last([0xff, 0xd9]) < bytes.windows(2).position(|pair| pair == [0xff, 0xda])
    {
        return Err(damaged("it is cut short"));
    }
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    let profile =
        decoder.icc_profile().ok().flatten().filter(|profile| profile.get(16..20) == Some(b"RGB "));
    let size = resizing.plan(turned(decoder.dimensions(), orientation));
    let picture = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    let picture = if picture.color().has_alpha() {
        DynamicImage::from(picture.into_rgba8())
    } else {
        picture.into_rgb8().into()
    };
    // It is turned when it is small.
    let Size { width, height } = turned((size.width, size.height), orientation);
    let mut result = DynamicImage::new(width, height, picture.color());
    let options = if resizing.covers {
        ResizeOptions::new().fit_into_destination(None)
    } else {
        ResizeOptions::new()
    };
    Resizer::new().resize(&picture, &mut result, &options).map_err(damaged)?;
    drop(picture);
    result.apply_orientation(orientation);
    let format = resizing.format.unwrap_or(match source {
        Some(ImageFormat::Jpeg) => Format::Jpeg,
        Some(ImageFormat::WebP) => Format::Webp,
        _ => Format::Png,
    });
    encode(result, format, resizing.quality.unwrap_or(DEFAULT_QUALITY), profile)
}

fn encode(
    picture: DynamicImage,
    format: Format,
    quality: u8,
    profile: Option<Vec<u8>>,
) -> Result<Vec<u8>, Unusable> {
    fn write(
        picture: &DynamicImage,
        mut encoder: impl ImageEncoder,
        profile: Option<Vec<u8>>,
    ) -> Result<(), Unusable> {
        profile.map(|profile| encoder.set_icc_profile(profile)).transpose().map_err(damaged)?;
        picture.write_with_encoder(encoder).map_err(damaged)
    }
    let mut bytes = Vec::new();
    match format {
        Format::Jpeg => {
            write(&on_white(picture), JpegEncoder::new_with_quality(&mut bytes, quality), profile)?
        }
        Format::Png => write(&picture, PngEncoder::new(&mut bytes), profile)?,
        Format::Webp => {
            let layout = if picture.color().has_alpha() {
                webp::PixelLayout::Rgba
            } else {
                webp::PixelLayout::Rgb
            };
            let encoder =
                webp::Encoder::new(picture.as_bytes(), layout, picture.width(), picture.height());
            bytes.extend_from_slice(
                &encoder
                    .encode_simple(false, quality.into())
                    .map_err(|error| damaged(format!("{error:?}")))?,
            );
        }
    }
    Ok(bytes)
}

/// JPEG has no transparency.
fn on_white(mut picture: DynamicImage) -> DynamicImage {
    for pixel in picture.as_mut_rgba8().into_iter().flat_map(|it| it.pixels_mut()) {
        let alpha = u16::from(pixel[3]);
        pixel.0[..3]
            .iter_mut()
            .for_each(|colour| *colour = (255 - (255 - u16::from(*colour)) * alpha / 255) as u8);
    }
    picture.into_rgb8().into()
}
