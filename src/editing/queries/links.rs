//! Which pages link or redirect to which files.

use std::collections::HashSet;

use rayon::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

use crate::editing::{Context, Result, read_within};
use crate::site::{
    Blobs, Fields, FileEntry, Format, MAX_SOURCE_BYTES, Page, Site, SitePath, UrlPath, body_of,
    parse_toml_file, patch, references, text,
};

/// The two parts of a page's file that can hold links.
pub(in crate::editing) struct Source {
    pub body: String,
    attributes: Fields,
}

/// What would be affected if some files were deleted.
#[derive(Default, Serialize, ToSchema)]
pub struct Referrers {
    /// How many files would go, counting the bundles of pages.
    pub files: usize,
    /// The other pages that lead to any of them.
    pub pages: Vec<Referrer>,
}

#[derive(Serialize, ToSchema)]
pub struct Referrer {
    pub path: SitePath,
    pub title: String,
    pub url: UrlPath,
    /// Whether this page is a redirect.
    pub redirects: bool,
}

impl Source {
    /// Front matter that does not parse has no links. The site reports it as a problem.
    pub fn of(bytes: &[u8], format: Format) -> Self {
        Self {
            body: body_of(bytes, format).0,
            attributes: patch::front_matter(bytes, format).unwrap_or_default(),
        }
    }
}

/// Finds the pages that lead to `paths`, or to anything in their bundles.
pub fn referrers(context: &Context, paths: &[SitePath]) -> Result<Referrers> {
    for path in paths {
        context.check_readable(path)?;
    }
    let site = context.site();
    let targets: HashSet<_> = paths.iter().flat_map(|path| site.bundle(path).paths()).collect();

    let mut pages = linking_to(site, context.repo(), &|file| targets.contains(file))?;
    pages.retain(|page| {
        !targets.contains(&page.path) && context.authorizer().may_read_source(&page.path).is_ok()
    });
    pages.sort_by_key(|page| &page.path);

    let describe = |page: &Page| {
        let node = site.node_of(&page.path)?;
        Some(Referrer {
            path: page.path.clone(),
            title: node.title(),
            url: node.url(),
            redirects: node.redirect().is_some(),
        })
    };
    Ok(Referrers {
        files: targets.iter().filter(|file| site.files().contains_key(*file)).count(),
        pages: pages.into_iter().filter_map(describe).collect(),
    })
}

/// Every link to the site itself in a page and its attribute file, as it is written there.
pub(super) fn links_of(site: &Site, blobs: &dyn Blobs, page: &Page) -> Result<Vec<String>> {
    // A file that is too large to be a page is never rendered, so it links to nothing.
    let read = |entry| read_within(blobs, entry, MAX_SOURCE_BYTES).map(Option::unwrap_or_default);
    let Source { body, mut attributes } =
        Source::of(&read(FileEntry::plain(page.blob))?, page.format);
    if let Some((file, entry)) = site.attribute_file(&page.path) {
        let text = text::decode_lines(&read(*entry)?);
        attributes.extend(parse_toml_file(file, &text).unwrap_or_default());
    }

    let mut links = Vec::new();
    let mut collect = |link: &str| {
        links.push(link.to_owned());
        None
    };
    references::in_text(&body, page.format, &mut collect);
    references::in_attributes(&attributes, &mut collect);
    Ok(links)
}

/// The pages that link or redirect to a file for which `is_target` holds. It reads every page.
pub(in crate::editing) fn linking_to<'s>(
    site: &'s Site,
    blobs: &dyn Blobs,
    is_target: &(dyn Fn(&SitePath) -> bool + Sync),
) -> Result<Vec<&'s Page>> {
    let if_linking = |page: &'s Page| -> Result<Option<&'s Page>> {
        let page_url = site.url_of(site.tree_path_of(&page.path).unwrap_or_default().as_path());
        let links = links_of(site, blobs, page)?;
        let linked = links.iter().filter_map(|link| site.target_of(&page_url, link));

        // A redirect can name its target by id, which is not a link.
        let redirect = page.attributes.placement.redirect.as_ref();
        let redirected = redirect.and_then(|name| site.page_named(name)?.source());
        Ok(linked.chain(redirected).any(|target| is_target(&target)).then_some(page))
    };

    // A symbolic link has no text of its own.
    let pages = site.pages().into_par_iter().filter(|page| page.link.is_none());
    pages.filter_map(|page| if_linking(page).transpose()).collect()
}
