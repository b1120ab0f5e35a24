//! Decides which file of a static copy stands for each URL of the live site.

use super::{Build, NOT_FOUND};
use crate::access::Found;
use crate::images::{self, Resizing};
use crate::render::{Feed, Request};
use crate::site::{Blobs, FileEntry, FileMode, Format, Node, ReadError, Route, SitePath, url};
use crate::store::Result;
use crate::urls;

const MAX_LINK_BYTES: u64 = 4096;

/// One file of the static copy.
#[derive(Clone)]
pub struct OutputFile {
    /// Its URL in the copy.
    pub url: String,
    /// The URL at which the live site serves the same content, perhaps with a query.
    pub live_url: String,
}

impl OutputFile {
    fn new(url: impl Into<String>, live_url: impl Into<String>) -> Self {
        Self { url: url.into(), live_url: live_url.into() }
    }

    /// Its path in the output folder. `None` if its URL does not make a safe path.
    pub fn path(&self) -> Option<SitePath> {
        let decoded = url::decode(self.url.strip_prefix('/')?)?;
        let index = if self.url.ends_with('/') { "index.html" } else { "" };
        SitePath::new(&format!("{}{index}", url::nfc(&decoded))).ok()
    }
}

fn has_html_extension(address: &str) -> bool {
    Format::split(address).is_some_and(|(_, format)| format.is_html())
}

/// The URL of a path that is relative to `content/`.
fn url_from_top(path: &str) -> String {
    format!("/{}", url::encode(path))
}

/// A static server ignores queries, so a later part of a list, or an AMP version, gets its
/// own file beside the page's.
fn page_variant(page: OutputFile, request: &Request) -> OutputFile {
    let number = request.parameter("page").and_then(|number| number.parse::<u32>().ok());
    let (name, query) = match number {
        Some(number) if number > 1 => (number.to_string(), format!("page={number}")),
        _ if request.asks_for_amp() => ("amp".into(), "amp=1".into()),
        _ => return page,
    };
    let stem = match Format::split(&page.url) {
        Some((stem, format)) if format.is_html() => stem.to_owned(),
        _ => format!("{}page", page.url),
    };
    OutputFile::new(format!("{stem}.{name}.html"), format!("{}?{query}", page.live_url))
}

/// An asset keeps its URL, and a resized picture gets a file beside the original.
fn asset_file(request: &Request) -> OutputFile {
    let path = &request.path;
    if let Ok(Some(resizing)) = Resizing::from_query(&request.query)
        && images::can_be_resized(path)
        && let Some((stem, extension)) = path.rsplit_once('.')
    {
        let query = resizing.query();
        let canonical = Request::new(&format!("?{query}"));
        let new_extension = canonical.parameter("format").unwrap_or(extension);
        let resized = format!("{stem}.{extension}-{}.{new_extension}", url::slug(&query));
        return OutputFile::new(resized, format!("{path}?{query}"));
    }
    OutputFile::new(path, path)
}

impl Build<'_> {
    /// The file that a link should lead to in the copy. `None` if the copy has no such file.
    pub(super) fn output_for(&self, link: &str) -> Option<OutputFile> {
        let request = Request::new(link);
        let path = &*request.path;
        if urls::THEME.covers(path) {
            return Some(asset_file(&request));
        }
        if path == urls::TAGS.route() || urls::TAG.covers(path) {
            let list = OutputFile::new(format!("{}/", path.trim_end_matches('/')), path);
            return Some(page_variant(list, &request));
        }

        let site = &self.snapshot.site;
        let found = match self.authorizer.find(site, path) {
            Found::Redirect(target) if !url::is_external(&target) => {
                self.authorizer.find(site, url::split_tail(&target).0)
            }
            found => found,
        };
        match found {
            Found::Page(node, None) => {
                Some(page_variant(OutputFile::new(self.page_url(&node), node.url()), &request))
            }
            Found::Asset(..) => Some(asset_file(&request)),
            Found::Missing => Some(match Feed::at(&request)? {
                Feed::Sitemap(Some(part)) => OutputFile::new(format!("/sitemap.{part}.xml"), link),
                _ => OutputFile::new(path, path),
            }),
            _ => None,
        }
    }

    /// A page's URL in the copy.
    fn page_url(&self, node: &Node<'_>) -> String {
        let address = String::from(node.url());

        // An HTML file keeps its name, since its scripts and styles may depend on how deep it is.
        if let Some(file) = node.page().and_then(|page| page.path.in_content().map(url_from_top))
            && Format::split(&file)
                .is_some_and(|(stem, format)| format.is_html() && stem == address)
        {
            return file;
        }
        self.static_url(&address).unwrap_or(address + ".html")
    }

    /// Where any web server looks when it is asked for `address`. `None` if that is a folder which
    /// another page has.
    fn static_url(&self, address: &str) -> Option<String> {
        if address.ends_with('/') || has_html_extension(address) {
            return Some(address.to_owned());
        }
        let folder = format!("{address}/");
        match self.snapshot.site.route(&folder) {
            Route::Page(_) => None,
            _ => Some(folder),
        }
    }

    /// The files to start from: every page, asset and old URL. The rest are found through links.
    ///
    /// Where two want the same path the first wins, so fallbacks, such as redirects, come last.
    pub(super) fn initial_files(&self) -> Result<Vec<OutputFile>> {
        let mut addresses = Vec::new();
        let mut fallbacks = Vec::new();
        self.list_pages(&mut addresses, &mut fallbacks);
        self.list_content_files(&mut addresses, &mut fallbacks)?;
        for name in self.snapshot.layouts.theme_names() {
            addresses.push(format!("{}{}", urls::THEME.prefix(), url::encode(name)));
        }
        addresses.extend(["/sitemap.xml", "/feed.xml", "/robots.txt"].map(String::from));

        let mut files: Vec<_> =
            addresses.iter().filter_map(|address| self.output_for(address)).collect();
        files.push(OutputFile::new("/404.html", NOT_FOUND.as_str()));
        files.extend(fallbacks);
        Ok(files)
    }

    /// Lists the URL of each page, with fallbacks for that URL and for the page's aliases.
    fn list_pages(&self, addresses: &mut Vec<String>, fallbacks: &mut Vec<OutputFile>) {
        let site = &self.snapshot.site;
        let pages = site.pages().into_iter().filter_map(|page| site.served(&page.path));
        for node in self.authorizer.walk(site.root()).map(|(node, _)| node).chain(pages) {
            let mut live_urls = vec![String::from(node.url())];
            for alias in &node.attributes().aliases {
                if self.authorizer.can_see(&node)
                    && let Some(alias) = url::decode(alias.trim_start_matches('/'))
                {
                    live_urls.push(url_from_top(&alias));
                }
            }

            for live_url in live_urls {
                if let Some(static_url) = self.static_url(&live_url) {
                    fallbacks.push(OutputFile::new(static_url, live_url));
                }
            }
            addresses.push(node.url().into());
        }
    }

    /// Lists the URL of each file in `content/`, also through symbolic links to folders. An HTML
    /// file gets a fallback under its own name.
    fn list_content_files(
        &self,
        addresses: &mut Vec<String>,
        fallbacks: &mut Vec<OutputFile>,
    ) -> Result<()> {
        let site = &self.snapshot.site;
        for (path, entry) in site.files() {
            let Some(address) = path.in_content().map(url_from_top) else { continue };
            let mut file_urls = Vec::new();
            if let Some(target) = self.link_target(path, *entry)? {
                let folder = format!("{target}/");
                for file in site.files_with_prefix(&folder) {
                    let below = url_from_top(&file.as_str()[folder.len()..]);
                    file_urls.push(format!("{address}{below}"));
                }
            }
            file_urls.push(address);

            for file_url in file_urls {
                if has_html_extension(&file_url)
                    && let Some(file) = self.output_for(&file_url)
                {
                    fallbacks.push(OutputFile::new(&file_url, file.live_url));
                }
                addresses.push(file_url);
            }
            addresses.extend(site.url_for(path).map(String::from));
        }
        Ok(())
    }

    /// Where a symbolic link leads. `None` for any other file, and for a link to no valid path.
    fn link_target(&self, path: &SitePath, entry: FileEntry) -> Result<Option<SitePath>> {
        if entry.mode != FileMode::Link {
            return Ok(None);
        }
        match self.repo.read(entry.id, MAX_LINK_BYTES) {
            Ok(bytes) => {
                Ok(str::from_utf8(&bytes).ok().and_then(|target| path.follow_link(target)))
            }
            Err(ReadError::TooLarge { .. }) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }
}
