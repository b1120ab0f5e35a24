//! Finds the problems that only rendering shows, such as links that lead nowhere, and the photos
//! that have a location.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use rayon::prelude::*;

use super::Snapshot;
use crate::access::{Actor, Authorizer, Found};
use crate::images::{self, Cleaned, Location, WITHOUT_LOCATION};
use crate::render::{Feed, Request, ThemeFile, base_of, links_in};
use crate::site::source::links::{self, Link};
use crate::site::{
    BlobId, Blobs, MAX_SOURCE_BYTES, Node, Page, Problem, ReadError, SitePath, text, url,
};
use crate::store::Repo;
use crate::urls;

const MAX_QUOTED_CHARS: usize = 200;
const LEADS_NOWHERE: &str = "leads to no published page or file";

/// What rendering one page has shown.
#[derive(Default)]
struct Findings<'s> {
    problems: Vec<Problem>,
    broken_links: Vec<BrokenLink<'s>>,
}

/// A link on `page` that leads nowhere.
struct BrokenLink<'s> {
    page: &'s Page,
    url: String,
    /// `None` if the link is not in the page's own file, and so comes from a layout or a hook.
    line: Option<usize>,
}

impl Snapshot {
    /// Renders every page, the hidden ones too, and reads every photo and video. Returns the
    /// problems that this shows. It takes too long for a server's start or for a publish.
    pub fn inspect(&self, repo: &Repo) -> BTreeSet<Problem> {
        let files = self.site.files().keys();
        let nodes: Vec<_> = files.filter_map(|path| self.site.served(path)).collect();
        let mut problems = self.inspect_pages(repo, &self.authorizer(Actor::Operator), &nodes);

        let photos = self.photos().into_par_iter();
        problems.par_extend(photos.filter_map(|(path, blob)| inspect_photo(repo, &path, blob)));
        problems
    }

    /// The photos and videos in the content and in the theme.
    fn photos(&self) -> BTreeMap<SitePath, BlobId> {
        let files = self.site.files().iter().filter(|(_, entry)| entry.is_regular());
        let content = files.map(|(path, entry)| (path.clone(), entry.id));
        let theme = self.layouts.theme_names().filter_map(|name| {
            let ThemeFile::Stored(blob) = self.layouts.theme_file(name)? else { return None };
            Some((SitePath::new(&format!("layouts/theme/{name}")).ok()?, blob))
        });
        content.chain(theme).filter(|(path, _)| images::can_have_location(path.name())).collect()
    }

    /// Renders `nodes` as `authorizer` sees them, and returns the problems that this shows.
    pub fn inspect_pages(
        &self,
        repo: &Repo,
        authorizer: &Authorizer,
        nodes: &[Node<'_>],
    ) -> BTreeSet<Problem> {
        let findings: Vec<_> =
            nodes.par_iter().map(|node| self.inspect_page(repo, authorizer, node)).collect();

        let redirect_targets: HashSet<_> = nodes.iter().filter_map(Node::redirect).collect();
        let mut reported_in_layouts = HashSet::new();
        let mut problems = BTreeSet::new();
        for page_findings in findings {
            problems.extend(page_findings.problems);
            for BrokenLink { page, url, line } in page_findings.broken_links {
                let message = match line {
                    Some(_) => format!("the link to {url} {LEADS_NOWHERE}"),
                    // A menu links straight to a redirect's target. The redirect has been reported.
                    None if redirect_targets.contains(&*url) => continue,
                    // A layout's link is on many pages, and is reported on the first.
                    None if reported_in_layouts.insert(url.clone()) => {
                        format!("the link to {url}, from a layout or a hook, {LEADS_NOWHERE}")
                    }
                    None => continue,
                };
                problems.insert(Problem::warning(&page.path, line.unwrap_or(1), message));
            }
        }
        problems
    }

    fn inspect_page<'s>(
        &self,
        repo: &Repo,
        authorizer: &Authorizer,
        node: &Node<'s>,
    ) -> Findings<'s> {
        // The site has already reported a page whose attributes cannot be read.
        let Some(page) = node.page().filter(|page| !page.is_unreadable()) else {
            return Findings::default();
        };

        let mut findings = Findings::default();
        if let Some(target) = node.redirect() {
            // A pattern's target is not known until a request fills it in.
            let has_pattern = page.attributes.placement.pattern.is_some();
            if !has_pattern && !self.leads_somewhere(authorizer, &authorizer.link_to(node)) {
                let message = format!("the redirect to {target} {LEADS_NOWHERE}");
                findings.problems.push(page.warning("redirect", message));
            }
            return findings;
        }

        self.inspect_rendered(repo, authorizer, node, page).unwrap_or_else(|error| {
            findings.problems.push(Problem::warning(&page.path, 1, error));
            findings
        })
    }

    fn inspect_rendered<'s>(
        &self,
        repo: &Repo,
        authorizer: &Authorizer,
        node: &Node<'s>,
        page: &'s Page,
    ) -> Result<Findings<'s>, ReadError> {
        let page_url = node.url();
        let renderer = self.renderer(repo, authorizer);
        let rendered = renderer.page(node, &Request::new(&page_url))?;
        let mut problems = rendered.problems;
        problems.extend(renderer.check_withholding(page)?);

        // A draft may link to other drafts, and a pattern's links have gaps until it is requested.
        let is_final = node.restrictions().is_live(authorizer.now)
            && page.attributes.placement.pattern.is_none();
        let mut urls = if is_final { links_in(&rendered.html) } else { Vec::new() };
        let base = base_of(&rendered.html, &page_url);
        // A link to a fragment stays on the page, even on "not found", which has no URL to check.
        urls.retain(|link| !(link.starts_with('#') && base == page_url.as_str()));
        urls.retain(|link| !self.leads_somewhere(authorizer, &url::resolve(&base, link.trim())));
        if urls.is_empty() {
            return Ok(Findings { problems, broken_links: Vec::new() });
        }

        let source = text::decode_lines(&repo.read(page.blob, MAX_SOURCE_BYTES)?);
        let source_links = links::in_source(&source, page.format);
        let broken_links = urls.iter().map(|link| BrokenLink {
            page,
            url: text::one_line(link, MAX_QUOTED_CHARS),
            line: line_of(link, &source, &source_links),
        });
        Ok(Findings { problems, broken_links: broken_links.collect() })
    }

    /// Whether a request for `link` would be answered. Links to other sites are not checked, nor
    /// are Pleach's own URLs, except those of the theme.
    fn leads_somewhere(&self, authorizer: &Authorizer, link: &str) -> bool {
        let (path, _) = url::split_tail(link);
        if let Some(name) = urls::THEME.strip(path) {
            return url::decode(name).is_some_and(|name| self.layouts.theme_file(&name).is_some());
        }
        let is_reserved = path.starts_with(urls::OWN_PREFIX)
            || path == urls::GIT.route()
            || matches!(urls::ADMIN_SHORTCUT.strip(path), Some("" | "/"));
        if url::is_external(link) || is_reserved || Feed::at(&Request::new(path)).is_some() {
            return true;
        }
        match authorizer.find(&self.site, path) {
            // A preview can see the drafts that its change touches.
            Found::Page(node, _) => authorizer.can_see(&node),
            Found::Missing => false,
            _ => true,
        }
    }
}

/// A warning if the photo or video at `path` has a location, or cannot be read.
fn inspect_photo(repo: &Repo, path: &SitePath, blob: BlobId) -> Option<Problem> {
    // A check writes nothing in the site's folder, so it cannot use the scratch folder there.
    let cleaned = Cleaned::of_blob(repo, blob, &std::env::temp_dir());
    let message = match cleaned.map(|cleaned| cleaned.location) {
        Ok(Location::Absent) => return None,
        Ok(Location::Erased) => format!(
            "this file has location data (a GPS position or a place's name), which its plain URL \
             gives away: upload it again in the admin, or replace it with the copy that its URL \
             gives with `?{WITHOUT_LOCATION}`"
        ),
        Ok(Location::Remains) => {
            "this file may have location data that Pleach cannot remove, such \
             as a GPS track: export it again without its metadata"
                .to_owned()
        }
        Err(error) => format!("this file cannot be checked for location data: {error}"),
    };
    Some(Problem::warning(path, 1, message))
}

/// The line of `source`, from 1, that a rendered `link` comes from.
fn line_of(link: &str, source: &str, source_links: &[Link<'_>]) -> Option<usize> {
    if let Some(written) = source_links.iter().find(|written| written.url == link) {
        return Some(text::line_at(source, written.range.start));
    }

    // The link may come from an attribute or a helper's argument, or rendering may have escaped it.
    let (path, _) = url::split_tail(link);
    let decoded = url::decode(path).unwrap_or(path.into());
    let index = source.lines().position(|line| line.contains(path) || line.contains(&*decoded))?;
    Some(index + 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::Format;

    #[test]
    fn a_broken_link_is_reported_on_its_own_line() {
        let source = "`/gone` is a path.\n\n[A link](/gone)\n\n[Another](</a b>)\n";
        let source_links = links::in_source(source, Format::Markdown);
        assert_eq!(line_of("/gone", source, &source_links), Some(3));
        assert_eq!(line_of("/a%20b", source, &source_links), Some(5));
        assert_eq!(line_of("/from-a-layout", source, &source_links), None);
    }
}
