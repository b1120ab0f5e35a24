//! Converts a page's content to the markup that AMP allows.

use super::markup::{self, Element};
use super::sanitize;
use crate::render::escape;

/// AMP must know a picture's size before it loads. One that gives no size gets this height.
const DEFAULT_HEIGHT: u32 = 320;

/// Returns `html` without anything that runs, and with `<amp-img>` in place of `<img>`.
pub fn content(html: &str) -> String {
    let html = sanitize::without_code(html);
    let images = markup::select(&html, "img");
    let edits = images.iter().map(|image| (image.start_tag.clone(), amp_image(image)));
    markup::splice(&html, edits.collect())
}

fn amp_image(image: &Element) -> String {
    let attribute = |name| image.attribute(name).unwrap_or_default();
    let size = match (attribute("width").parse::<u32>(), attribute("height").parse::<u32>()) {
        (Ok(width), Ok(height)) => {
            format!(r#"layout="intrinsic" width="{width}" height="{height}""#)
        }
        _ => format!(r#"layout="fixed-height" height="{DEFAULT_HEIGHT}""#),
    };
    let src = escape(attribute("src"));
    let alt = escape(attribute("alt"));
    format!(r#"<amp-img src="{src}" alt="{alt}" {size}></amp-img>"#)
}
