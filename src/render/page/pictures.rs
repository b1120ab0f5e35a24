//! Gives an `<img>` its size, its smaller versions, and lazy loading.

use super::session::PageRender;
use crate::access::Found;
use crate::images::{self, Resizing, Size};
use crate::render::html::markup::{self, Edits};
use crate::render::template::MAX_OUTPUT_BYTES;
use crate::render::{Request, escape};
use crate::site::{BlobId, SitePath, url};

/// The widths that a `srcset` offers, in pixels.
const WIDTHS: [u32; 5] = [400, 800, 1200, 1600, MAX_WIDTH];
const MAX_WIDTH: u32 = 2400;
/// The attributes that Markdown gives an image.
const PLAIN_ATTRIBUTES: [&str; 3] = ["src", "alt", "title"];

impl PageRender<'_> {
    /// Improves each plain `<img>` in `html`. One with any other attribute, such as its size or
    /// how it loads, stays as it was written.
    pub(in crate::render) fn with_pictures(&self, html: String) -> String {
        if !html.contains("<img ") {
            return html;
        }

        let mut edits = Edits::new();
        let mut length = html.len();
        for mut image in markup::select(&html, "img") {
            let is_plain =
                image.attributes.iter().all(|(name, _)| PLAIN_ATTRIBUTES.contains(&name.as_str()));
            let src_index = image.attributes.iter().position(|(name, _)| name == "src");
            if is_plain && let Some(index) = src_index {
                let (_, src) = image.attributes.remove(index);
                let tag = self.picture(&src, image.attributes);
                length = length - image.start_tag.len() + tag.len();
                if length > MAX_OUTPUT_BYTES {
                    return self.too_large_notice();
                }
                edits.push((image.start_tag, tag));
            }
        }
        markup::splice(&html, edits)
    }

    /// Prints an `<img>` for `link`. The given `attributes` override those that it would get.
    pub(in crate::render) fn picture(
        &self,
        link: &str,
        mut attributes: Vec<(String, String)>,
    ) -> String {
        let link = url::escape_for_header(link);
        let mut defaults = vec![("alt", String::new())];
        if let Some((original, resizing)) = self.measure(&link) {
            defaults.extend(size_attributes(&link, original, resizing));
        }
        defaults.push(("loading", "lazy".into()));

        for (name, value) in defaults {
            if attributes.iter().all(|(given, _)| given != name) {
                attributes.push((name.to_owned(), value));
            }
        }
        format!(r#"<img src="{}"{}>"#, escape(&link), markup::print_attributes(&attributes))
    }

    /// The asset at the URL path `address`, if the reader may have it.
    ///
    /// It also records that this render depends on that file, so that the cached page is dropped
    /// when the file changes or, if it is missing, when it appears.
    pub(super) fn asset_at(&self, address: &str) -> Option<BlobId> {
        let renderer = self.session.renderer;
        let site = renderer.site;
        if let Found::Asset(path, blob) = renderer.authorizer.find(site, address) {
            self.session.state().dependencies.insert((path.clone(), Some(blob)));
            return Some(blob);
        }

        let tree_path =
            site.without_slugs(url::decode(address)?.trim_start_matches('/')).into_owned();
        // A translation also finds the files that are beside its original.
        for candidate in [&*tree_path, site.settings().languages.original(&tree_path)] {
            let path = SitePath::new(&format!("content/{candidate}")).ok()?;
            let blob = site.files().get(&path).map(|entry| entry.id);
            self.session.state().dependencies.insert((path, blob));
        }
        None
    }

    /// The size of the picture's file, and the resizing that the query of `link` asks for.
    /// Returns `None` unless it is one of the site's own pictures, and the reader may have it.
    fn measure(&self, link: &str) -> Option<(Size, Resizing)> {
        let renderer = self.session.renderer;
        let page_url = self.page()["url"].as_str().unwrap_or("/");
        let request = Request::new(&url::resolve(page_url, link));
        if url::is_external(link)
            || !images::can_be_resized(&request.path)
            || self.session.budget.check_time().is_err()
        {
            return None;
        }

        // A picture that cannot be measured, or whose query is wrong, must not fail the page. It
        // is printed without a size, and the request for the picture itself meets the error.
        let blob = self.asset_at(&request.path)?;
        let original = renderer.metadata.size_of(blob, renderer.blobs).ok()?;
        let resizing = Resizing::from_query(&request.query).ok()?.unwrap_or_default();
        Some((original, resizing))
    }
}

/// `width` and `height`, and for a picture that cannot be animated, `srcset` and `sizes`.
fn size_attributes(link: &str, original: Size, resizing: Resizing) -> Vec<(&'static str, String)> {
    let shown = resizing.output_size(original);
    let mut attributes =
        vec![("width", shown.width.to_string()), ("height", shown.height.to_string())];

    // In a `srcset`, commas separate the candidates.
    let path = url::split_tail(link).0.replace(',', "%2C");
    if images::is_still(&path) {
        let candidates: Vec<_> = srcset_widths(original, shown, resizing)
            .into_iter()
            .map(|width| format!("{path}?{} {width}w", resizing.at_width(width, shown).query()))
            .collect();
        attributes.push(("srcset", candidates.join(", ")));
        attributes.push(("sizes", format!("(max-width: {0}px) 100vw, {0}px", shown.width)));
    }
    attributes
}

/// The widths to offer, in ascending order.
fn srcset_widths(original: Size, shown: Size, resizing: Resizing) -> Vec<u32> {
    // Only a link that asks for a size can exceed the usual limit.
    let requested = if resizing.has_size() { shown.width.min(original.width) } else { 0 };
    // A screen with small pixels can use twice the width.
    let doubled = resizing.scaled(2.0).output_size(original).width;
    let widest = doubled.min(MAX_WIDTH.max(requested));

    let mut widths = Vec::from(WIDTHS);
    widths.push(shown.width);
    widths.retain(|width| *width < widest);
    widths.push(widest);
    widths.sort_unstable();
    widths.dedup();
    widths
}
