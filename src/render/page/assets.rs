//! Collects the styles and scripts that a page's parts ask for, and prints each of them once.

use std::collections::HashMap;

use super::{head_tags, placeholder};
use crate::render::escape;
use crate::render::html::markup;
use crate::render::template::MAX_OUTPUT_BYTES;

const DEFAULT_WEIGHT: i64 = 100;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum AssetKind {
    Css,
    Js,
}

impl AssetKind {
    /// What a bare `{{css}}` or `{{js}}` prints, to say where the tags of this kind belong.
    pub fn placeholder(self) -> String {
        placeholder::named(match self {
            Self::Css => "css",
            Self::Js => "js",
        })
    }

    /// Where the tags go if the layout does not say: at the end of the head or of the body.
    fn default_position(self, html: &str) -> usize {
        match self {
            Self::Css => head_tags::end_of_head(html).unwrap_or(0),
            Self::Js => markup::find_last_tag(html, "</body>").unwrap_or(html.len()),
        }
    }
}

/// The styles and scripts of one document.
#[derive(Clone, Default)]
pub struct Assets {
    /// Keyed by the URL, or by the code of an inline asset.
    by_source: HashMap<(AssetKind, String), Asset>,
    /// The size of all the tags.
    bytes: usize,
}

#[derive(Clone)]
struct Asset {
    /// Lighter assets are printed first.
    weight: i64,
    /// Assets of equal weight are printed in the order in which they were first asked for.
    sequence: usize,
    tag: String,
}

impl Assets {
    pub fn count(&self) -> usize {
        self.by_source.len()
    }

    /// Adds the file at `url`. `attributes` is escaped markup, with a space before each attribute.
    pub fn link(&mut self, kind: AssetKind, url: &str, attributes: &str, weight: Option<i64>) {
        let link = escape(url);
        let tag = match kind {
            AssetKind::Css => format!(r#"<link rel="stylesheet" href="{link}"{attributes}>"#),
            AssetKind::Js => format!(r#"<script src="{link}"{attributes}></script>"#),
        };
        self.add(kind, url, tag, weight);
    }

    /// Adds a `<style>` or `<script>` that holds `code`. `attributes` is as for [`Self::link`].
    pub fn inline(&mut self, kind: AssetKind, code: &str, attributes: &str, weight: Option<i64>) {
        let name = if kind == AssetKind::Css { "style" } else { "script" };
        self.add(kind, code, format!("<{name}{attributes}>{code}</{name}>"), weight);
    }

    /// An asset that is asked for twice keeps its first tag, and takes the lower weight.
    fn add(&mut self, kind: AssetKind, source: &str, tag: String, weight: Option<i64>) {
        // The page is going to be refused for its size, so there is no use in keeping more.
        if self.bytes > MAX_OUTPUT_BYTES {
            return;
        }
        let weight = weight.unwrap_or(DEFAULT_WEIGHT);
        let new = Asset { weight, sequence: self.by_source.len(), tag };
        let asset = self.by_source.entry((kind, source.to_owned())).or_insert_with(|| {
            self.bytes += new.tag.len();
            new
        });
        asset.weight = asset.weight.min(weight);
    }

    /// Prints the tags of each kind at its first placeholder, and removes any others. Without a
    /// placeholder, styles end the head and scripts end the body.
    pub fn print_into(&self, mut html: String) -> String {
        for kind in [AssetKind::Css, AssetKind::Js] {
            let tags = self.tags(kind);
            let placeholder = kind.placeholder();
            if placeholder::is_in(&html, &placeholder) {
                html = html.replacen(&placeholder, &tags, 1).replace(&placeholder, "");
            } else if !tags.is_empty() {
                html.insert_str(kind.default_position(&html), &(tags + "\n"));
            }
        }
        html
    }

    /// The tags of one kind in their order, one to a line.
    fn tags(&self, kind: AssetKind) -> String {
        let of_kind = self.by_source.iter().filter(|((asset_kind, _), _)| *asset_kind == kind);
        let mut assets: Vec<_> = of_kind.map(|(_, asset)| asset).collect();
        assets.sort_by_key(|asset| (asset.weight, asset.sequence));
        assets.iter().map(|asset| asset.tag.as_str()).collect::<Vec<_>>().join("\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_asset_is_printed_once_at_its_lowest_weight() {
        let mut assets = Assets::default();
        assets.inline(AssetKind::Js, "a", "", None);
        assets.inline(AssetKind::Js, "b", "", None);
        assets.inline(AssetKind::Js, "c", "", None);
        assets.inline(AssetKind::Js, "c", " defer", Some(1));
        assert_eq!(
            assets.print_into("<body></body>".into()),
            "<body><script>c</script>\n<script>a</script>\n<script>b</script>\n</body>"
        );
    }

    #[test]
    fn only_the_first_placeholder_is_filled() {
        let mut assets = Assets::default();
        assets.inline(AssetKind::Css, "p{}", "", None);
        let html = format!("1{0}2{0}3", AssetKind::Css.placeholder());
        assert_eq!(assets.print_into(html), "1<style>p{}</style>23");
    }
}
