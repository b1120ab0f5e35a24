//! Which pages link or redirect to which files.

use std::collections::HashSet;

use rayon::prelude::*;
use serde::Serialize;

use crate::access::Actor;
use crate::editing::{Cms, Result};
use crate::site::{
    Blobs, Fields, Format, MAX_SOURCE_BYTES, Page, Site, SitePath, body_of, parse_toml_file, patch,
    references, text,
};

pub(in crate::editing) struct Source {
    pub body: String,
    attributes: Fields,
}

#[derive(Serialize)]
pub struct Referrer {
    pub path: SitePath,
    pub title: String,
    pub url: String,
    pub redirects: bool,
}

impl Source {
    pub fn of(bytes: &[u8], format: Format) -> Self {
        Self {
            body: body_of(bytes, format).0,
            attributes: patch::front_matter(bytes, format).unwrap_or_default(),
        }
    }
}

/// Every link to the site itself in a page's files, as it is spelled.
pub(super) fn links_of(site: &Site, blobs: &dyn Blobs, page: &Page) -> Vec<String> {
    let read = |id| blobs.read(id, MAX_SOURCE_BYTES).unwrap_or_default();
    let Source { body, mut attributes } = Source::of(&read(page.blob), page.format);
    if let Some((file, entry)) = site.attribute_file(&page.path) {
        attributes.extend(
            parse_toml_file(file, &text::decode_lines(&read(entry.id))).unwrap_or_default(),
        );
    }
    let mut links = Vec::new();
    let mut note = |link: &str| {
        links.push(link.to_owned());
        None
    };
    references::in_text(&body, page.format, &mut note);
    references::in_attributes(&attributes, &mut note);
    links
}

/// This reads every page of the site.
pub(in crate::editing) fn linking_to<'s>(
    site: &'s Site,
    blobs: &dyn Blobs,
    is_target: &(dyn Fn(&SitePath) -> bool + Sync),
) -> Vec<&'s Page> {
    let links_there = |page: &&Page| {
        let (links, from) = (
            links_of(site, blobs, page),
            site.url_of(&site.place_of(&page.path).unwrap_or_default()),
        );
        let by_id = page
            .attributes
            .placement
            .redirect
            .as_ref()
            .and_then(|name| site.page_named(name)?.source());
        links
            .iter()
            .filter_map(|link| site.target_of(&from, link))
            .chain(by_id)
            .any(|target| is_target(&target))
    };
    site.pages().into_par_iter().filter(|page| page.link.is_none()).filter(links_there).collect()
}

/// The files and folders that would go with `paths`.
pub fn households(site: &Site, paths: &[SitePath]) -> HashSet<SitePath> {
    let mut all = HashSet::new();
    let translations_in_folders: Vec<_> = paths
        .iter()
        .flat_map(|path| site.translations_in_folders(path))
        .map(|(_, it)| it)
        .collect();
    for path in paths.iter().chain(&translations_in_folders) {
        let is_page = site.page_in(path).is_some();
        all.extend(if is_page { site.sidecar_files(path) } else { vec![path.clone()] });
        if let Some(folder) = if is_page { site.folder_of(path) } else { Some(path.clone()) } {
            for file in site.files_from(&format!("{folder}/")) {
                all.extend(
                    file.ancestors()
                        .take_while(|above| above.starts_with(&folder))
                        .chain([file.clone()]),
                );
            }
        }
    }
    all
}

impl Cms {
    /// How many files `paths` stand for, and the other pages that lead to any of them.
    pub fn referrers(&self, actor: &Actor, paths: &[SitePath]) -> Result<(usize, Vec<Referrer>)> {
        paths.iter().try_for_each(|path| self.check_readable(actor, path))?;
        let (published, authorizer) = (self.live.current(), self.authorizer(actor));
        let site = &published.snapshot.site;
        let targets = households(site, paths);
        let mut pages = linking_to(site, &**self.store.repo(), &|file| targets.contains(file));
        pages.retain(|page| {
            !targets.contains(&page.path) && authorizer.may_read_source(&page.path).is_ok()
        });
        pages.sort_by_key(|page| &page.path);
        let referrer = |page: &Page| {
            let node = site.node_of(&page.path)?;
            Some(Referrer {
                path: page.path.clone(),
                title: node.title(),
                url: node.url(),
                redirects: node.redirect().is_some(),
            })
        };
        let files = targets.iter().filter(|file| site.files().contains_key(*file)).count();
        Ok((files, pages.into_iter().filter_map(referrer).collect()))
    }
}
