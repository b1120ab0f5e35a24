//! Lists of files and folders, for the file manager and its pickers.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Listing, fold, has_words};
use crate::editing::upload_tokens::{self, is_picture};
use crate::editing::{Context, Result};
use crate::site::{Item, Site, SitePath, UrlPath, sorted_slice};

/// One file or folder in a list.
#[derive(Serialize, ToSchema)]
pub struct FileRow {
    pub path: SitePath,
    pub name: String,
    pub is_folder: bool,
    /// Whether it is a page, or a page's attribute file or rating.
    pub is_page: bool,
    #[schema(required = true)]
    pub size: Option<u64>,
    #[schema(required = true)]
    pub url: Option<UrlPath>,
    /// If it is a picture, a URL at which the actor can see it, even while it is hidden.
    #[schema(required = true)]
    pub picture: Option<String>,
}

struct Found {
    path: SitePath,
    is_file: bool,
}

impl Found {
    /// Folders come first, then assets, then pages.
    fn sort_key(&self) -> (bool, bool, &SitePath) {
        (self.is_file, self.path.format().is_some(), &self.path)
    }
}

/// Lists what is directly in `folder`. With `words`, it lists the matching assets at any depth.
pub fn files(
    context: &Context,
    folder: &SitePath,
    words: Option<&str>,
    offset: usize,
    limit: usize,
) -> Result<Listing<FileRow>> {
    context.authorizer().may_use_editing_tools()?;
    let found = match words {
        Some(words) => matching_assets(context, folder, &fold(words)),
        None => children(context, folder)?,
    };

    let total = found.len();
    let shown = sorted_slice(found, offset, limit, |a, b| a.sort_key().cmp(&b.sort_key()));
    let items = shown.into_iter().map(|found| row(context, found)).collect::<Result<_>>()?;
    Ok(Listing { total, items })
}

fn matching_assets(context: &Context, folder: &SitePath, words: &str) -> Vec<Found> {
    let matches = |path: &&SitePath| {
        let kind = if is_picture(path.name()) { "is:picture" } else { "" };
        !is_page(context.site(), path)
            && has_words(words, [path.in_content().unwrap_or_default(), kind])
            && context.authorizer().may_read_source(path).is_ok()
    };
    let below = context.site().files_with_prefix(&format!("{folder}/"));
    below.filter(matches).map(|path| Found { path: path.clone(), is_file: true }).collect()
}

fn children(context: &Context, folder: &SitePath) -> Result<Vec<Found>> {
    let repo = context.repo();
    let site = context.site();
    let tree = context.snapshot().revision.tree;
    let may_read = |path: &SitePath| context.authorizer().may_read_source(path).is_ok();

    let mut found = Vec::new();
    for path in repo.children(tree, folder)? {
        // The site knows only the files in `content/`, so git is asked about the others.
        let is_file = site.files().contains_key(&path)
            || (folder.in_content().is_none() && repo.entry(tree, &path)?.is_some());
        let leads_to_readable =
            || !is_file && site.files_with_prefix(&format!("{path}/")).any(may_read);
        if may_read(&path) || leads_to_readable() {
            found.push(Found { path, is_file });
        }
    }
    Ok(found)
}

fn row(context: &Context, Found { path, is_file }: Found) -> Result<FileRow> {
    let repo = context.repo();
    let entry = repo.entry(context.snapshot().revision.tree, &path)?;
    let entry = entry.filter(|entry| entry.is_regular());
    let picture = entry.filter(|_| is_picture(path.name()));

    Ok(FileRow {
        name: path.name().into(),
        is_folder: !is_file,
        is_page: is_page(context.site(), &path),
        size: entry.map(|entry| repo.size(entry.id)).transpose()?,
        url: if is_file { context.site().url_for(&path) } else { None },
        picture: picture.map(|entry| upload_tokens::url_of(context, &path, entry)),
        path,
    })
}

fn is_page(site: &Site, path: &SitePath) -> bool {
    site.page_of(Item::File(path)).is_some() || path.rated_page().is_some()
}
