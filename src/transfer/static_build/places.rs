//! Where each address of the live site is in a copy made of plain files.

use super::Build;
use crate::access::Found;
use crate::images::{self, Resizing};
use crate::render::{Feed, Request};
use crate::site::{Format, Node, Route, url};

/// One file of the copy.
#[derive(Clone)]
pub struct Spot {
    /// Its address there.
    pub url: String,
    /// What to ask the live site for.
    pub asked: String,
}

impl Spot {
    pub fn new(url: impl Into<String>, asked: impl Into<String>) -> Self {
        Self { url: url.into(), asked: asked.into() }
    }

    pub fn file(&self) -> Option<String> {
        let index = if self.url.ends_with('/') { "index.html" } else { "" };
        Some(format!("{}{index}", url::nfc(&url::decode(self.url.strip_prefix('/')?)?)))
    }
}

fn has_html_ending(address: &str) -> bool {
    Format::split(address).is_some_and(|(_, format)| format.is_html())
}

/// A later part of a list, or an AMP version, is a file in the page's folder.
fn part(page: Spot, request: &Request) -> Spot {
    let number =
        request.parameter("page").and_then(|page| page.parse().ok()).filter(|page: &u32| *page > 1);
    let (name, query) = match number {
        Some(number) => (number.to_string(), format!("page={number}")),
        None if request.asks_for_amp() => ("amp".into(), "amp=1".into()),
        None => return page,
    };
    let stem = match Format::split(&page.url).filter(|_| has_html_ending(&page.url)) {
        Some((stem, _)) => stem.to_owned(),
        None => format!("{}page", page.url),
    };
    Spot::new(format!("{stem}.{name}.html"), format!("{}?{query}", page.asked))
}

/// A resized picture is a file beside the original.
fn asset(request: &Request) -> Spot {
    let path = &request.path;
    let resizing =
        Resizing::read(&request.query).ok().flatten().filter(|_| images::can_be_resized(path));
    let Some((resizing, (stem, own))) = resizing.zip(path.rsplit_once('.')) else {
        return Spot::new(path, path);
    };
    let query = resizing.query();
    let ending = Request::new(&format!("?{query}")).parameter("format").unwrap_or(own).to_owned();
    Spot::new(format!("{stem}.{own}-{}.{ending}", url::slug(&query)), format!("{path}?{query}"))
}

impl Build<'_> {
    /// `None` for what the copy does not have.
    pub(super) fn spot(&self, link: &str) -> Option<Spot> {
        let request = Request::new(link);
        let path = &*request.path;
        if path.starts_with("/_/theme/") {
            return Some(asset(&request));
        } else if path == "/_/tags" || path.starts_with("/_/tags/") {
            return Some(part(
                Spot::new(format!("{}/", path.trim_end_matches('/')), path),
                &request,
            ));
        }
        let site = &self.snapshot.site;
        let found = match self.authorizer.find(site, path) {
            Found::Redirect(target) if !url::is_elsewhere(&target) => {
                self.authorizer.find(site, url::split_tail(&target).0)
            }
            found => found,
        };
        match found {
            Found::Page(node, None) => {
                Some(part(Spot::new(self.own_url(&node), node.url()), &request))
            }
            Found::Asset(..) => Some(asset(&request)),
            Found::Missing => Feed::at(&request).map(|feed| match feed {
                Feed::Sitemap(Some(part)) => Spot::new(format!("/sitemap.{part}.xml"), link),
                _ => Spot::new(path, path),
            }),
            _ => None,
        }
    }

    /// An HTML file keeps its name, since its scripts and styles may count on how deep it is.
    fn own_url(&self, node: &Node<'_>) -> String {
        let address = node.url();
        let file =
            node.page().and_then(|page| Some(format!("/{}", url::encode(page.path.in_content()?))));
        let file = file.filter(|file| {
            has_html_ending(file) && Format::split(file).is_some_and(|(stem, _)| stem == address)
        });
        file.or_else(|| self.as_served(&address)).unwrap_or(address + ".html")
    }

    /// Where any web server finds what is asked for at `address`. `None` if another page has that folder.
    pub(super) fn as_served(&self, address: &str) -> Option<String> {
        if address.ends_with('/') || has_html_ending(address) {
            return Some(address.to_owned());
        }
        let folder = format!("{address}/");
        (!matches!(self.snapshot.site.route(&folder), Route::Page(_))).then_some(folder)
    }

    /// Every page, asset and old address. The rest is found by following links.
    pub(super) fn seeds(&self) -> Vec<Spot> {
        let site = &self.snapshot.site;
        let (mut addresses, mut copies) = (Vec::new(), Vec::new());
        let pages = site.pages().into_iter().filter_map(|page| site.served(&page.path));
        for node in self.authorizer.walk(site.root()).map(|(node, _)| node).chain(pages) {
            let aliases =
                node.attributes().aliases.iter().filter(|_| self.authorizer.can_see(&node));
            let aliases = aliases.filter_map(|alias| {
                Some(format!("/{}", url::encode(&url::decode(alias.trim_start_matches('/'))?)))
            });
            let all = [node.url()].into_iter().chain(aliases);
            copies.extend(
                all.filter_map(|address| Some(Spot::new(self.as_served(&address)?, address))),
            );
            addresses.push(node.url());
        }
        for (path, entry) in site.files() {
            let own = |inside: &str| format!("/{}", url::encode(inside));
            let Some(address) = path.in_content().map(own) else { continue };
            let folder = self.link_target(path, *entry).map(|target| format!("{target}/"));
            let through = folder.iter().flat_map(|folder| {
                site.files_from(folder)
                    .map(|file| format!("{address}{}", own(&file.as_str()[folder.len()..])))
            });
            for address in through.chain([address.clone()]) {
                let spot = self.spot(&address).filter(|_| has_html_ending(&address));
                copies.extend(spot.map(|spot| Spot::new(&address, spot.asked)));
                addresses.push(address);
            }
            addresses.extend(site.url_for(path));
        }
        addresses.extend(
            self.snapshot
                .layouts
                .theme_names()
                .map(|name| format!("/_/theme/{}", url::encode(name))),
        );
        addresses.extend(["/sitemap.xml", "/feed.xml", "/robots.txt"].map(Into::into));
        let own = addresses.iter().filter_map(|address| self.spot(address));
        own.chain([Spot::new("/404.html", super::NOT_FOUND)]).chain(copies).collect()
    }
}
