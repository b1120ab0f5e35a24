//! A page's content in the markup that AMP allows.

use super::{markup, sanitize};
use crate::render::escape;

/// For a picture that does not give its size, which AMP must know before it loads.
const HEIGHT: &str = "320";

pub fn content(html: &str) -> String {
    let html = sanitize::without_code(html);
    let picture = |image: markup::Element| {
        let text = |name| escape(image.attribute(name).unwrap_or_default());
        let size = match ["width", "height"].map(|name| text(name).parse::<u32>()) {
            [Ok(width), Ok(height)] => {
                format!(r#"layout="intrinsic" width="{width}" height="{height}""#)
            }
            _ => format!(r#"layout="fixed-height" height="{HEIGHT}""#),
        };
        let (src, alt) = (text("src"), text("alt"));
        (image.start_tag, format!(r#"<amp-img src="{src}" alt="{alt}" {size}></amp-img>"#))
    };
    markup::splice(&html, markup::select(&html, "img").into_iter().map(picture).collect())
}
