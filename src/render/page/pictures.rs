//! `<img>` with its size, its smaller versions, and lazy loading.

use super::session::PageRender;
use crate::access::Found;
use crate::images::{self, Resizing, Size};
use crate::render::html::markup;
use crate::render::{Request, escape};
use crate::site::{BlobId, SitePath, url};

const WIDTHS: [u32; 5] = [400, 800, 1200, 1600, 2400];

impl PageRender<'_> {
    /// A picture that already says how large it is, or how it loads, stays as it was written.
    pub(in crate::render) fn with_pictures(&self, html: String) -> String {
        if !html.contains("<img ") {
            return html;
        }
        let improved = |mut image: markup::Element| {
            let is_plain =
                image.attributes.iter().all(|(name, _)| ["src", "alt", "title"].contains(&&**name));
            let (_, src) = image
                .attributes
                .extract_if(.., |(name, _)| name == "src")
                .next()
                .filter(|_| is_plain)?;
            Some((image.start_tag, self.picture(&src, image.attributes)))
        };
        markup::splice(
            &html,
            markup::select(&html, "img").into_iter().filter_map(improved).collect(),
        )
    }

    pub(in crate::render) fn picture(
        &self,
        link: &str,
        mut attributes: Vec<(String, String)>,
    ) -> String {
        let link = url::tidy(link);
        let mut usual = vec![("alt", String::new())];
        if let Some((size, resizing)) = self.measure(&link) {
            let Size { width, height } = resizing.plan(size);
            usual.extend([("width", width.to_string()), ("height", height.to_string())]);
            // A screen with small pixels can use twice the width.
            let most = resizing.scaled(2.0).plan(size).width.min(
                WIDTHS[WIDTHS.len() - 1]
                    .max(width.min(size.width) * u32::from(resizing.has_size())),
            );
            let mut widths: Vec<_> =
                WIDTHS.into_iter().chain([width]).filter(|it| *it < most).chain([most]).collect();
            widths.sort_unstable();
            widths.dedup();
            let path = url::split_tail(&link).0.replace(',', "%2C");
            let version = |wide: u32| {
                format!(
                    "{path}?{} {wide}w",
                    resizing.at_width(wide, Size { width, height }).query()
                )
            };
            if images::is_still(&path) {
                usual.push((
                    "srcset",
                    widths.into_iter().map(version).collect::<Vec<_>>().join(", "),
                ));
                usual.push(("sizes", format!("(max-width: {width}px) 100vw, {width}px")));
            }
        }
        usual.push(("loading", "lazy".into()));
        usual.retain(|(name, _)| attributes.iter().all(|(own, _)| own != name));
        attributes.extend(usual.into_iter().map(|(name, value)| (name.to_owned(), value)));
        let attributes: String = attributes
            .iter()
            .map(|(name, value)| format!(r#" {name}="{}""#, escape(value)))
            .collect();
        format!(r#"<img src="{}"{attributes}>"#, escape(&link))
    }

    /// Notes that this page changes when that file does, or when it comes.
    pub(super) fn asset_at(&self, address: &str) -> Option<BlobId> {
        let site = self.work.renderer.site;
        if let Found::Asset(path, blob) = self.work.renderer.authorizer.find(site, address) {
            self.work.notes().included.insert((path.clone(), Some(blob)));
            return Some(blob);
        }
        let place = site.place_for(url::decode(address)?.trim_start_matches('/'));
        // A translation finds the files that are beside its original.
        for place in [&*place, site.settings().languages.original(&place)] {
            let path = SitePath::new(&format!("content/{place}")).ok()?;
            let blob = site.files().get(&path).map(|entry| entry.id);
            self.work.notes().included.insert((path, blob));
        }
        None
    }

    /// `None` unless it is one of the site's own pictures, and this reader may have it.
    fn measure(&self, link: &str) -> Option<(Size, Resizing)> {
        let renderer = self.work.renderer;
        let request = Request::new(&url::resolve(self.page()["url"].as_str().unwrap_or("/"), link));
        if url::is_elsewhere(link)
            || !images::can_be_resized(&request.path)
            || self.work.budget.check_time().is_err()
        {
            return None;
        }
        let blob = self.asset_at(&request.path)?;
        Some((
            renderer.sizes.of(blob, renderer.blobs).ok()?,
            Resizing::read(&request.query).ok()?.unwrap_or_default(),
        ))
    }
}
