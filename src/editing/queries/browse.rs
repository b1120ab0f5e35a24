//! Lists of pages and of files, for the people who edit them.

use std::cmp::Ordering;
use std::collections::HashSet;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::access::{Actor, Authorizer};
use crate::editing::actions::upload_tokens::is_picture;
use crate::editing::{ChangeView, Cms, EditError, Result, StateFilter};
use crate::site::{Item, Level, Node, Page, Site, SitePath, part_of, url};
use crate::store::Origin;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PageState {
    Published,
    Hidden,
    Scheduled,
    Expired,
    /// Its attributes cannot be read.
    Broken,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sorting {
    #[default]
    Title,
    Path,
    Newest,
    Oldest,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PageQuery {
    /// The URL of the page whose children are wanted, in their own order. Otherwise, all pages.
    #[serde(deserialize_with = "crate::editing::blank_as_none")]
    pub at: Option<String>,
    /// Words that the text must have, or parts of words that the title or the path must.
    pub q: String,
    #[serde(deserialize_with = "crate::editing::blank_as_none")]
    pub state: Option<PageState>,
    pub sort: Sorting,
}

#[derive(Serialize)]
pub struct PageRow {
    /// Its file, or the folder that it lists. `None` if this person may not edit it.
    pub path: Option<SitePath>,
    pub has_file: bool,
    pub title: String,
    pub url: String,
    /// What `at` calls it.
    pub at: String,
    /// Where pages below it go.
    pub folder: Option<SitePath>,
    pub state: PageState,
    pub date: Option<Timestamp>,
    pub has_children: bool,
    pub is_home: bool,
    /// Whether it is the top of the site, and another page is shown there.
    pub is_displaced: bool,
    pub members_only: bool,
    pub has_open_change: bool,
    pub is_folder: bool,
    pub may_add: bool,
    pub may_copy: bool,
    pub may_move: bool,
    pub may_delete: bool,
}

#[derive(Serialize)]
pub struct FileRow {
    pub path: SitePath,
    pub name: String,
    pub is_folder: bool,
    pub is_page: bool,
    pub size: Option<u64>,
    pub url: Option<String>,
    /// Where this person can see it, if it is a picture.
    pub picture: Option<String>,
}

fn has_words(words: &str, texts: [&str; 2]) -> bool {
    let text = url::nfc(&texts.join(" ")).to_lowercase();
    words.split_whitespace().take(32).all(|word| text.contains(word))
}

fn state_of(node: &Node<'_>, now: Timestamp) -> PageState {
    match node.restrictions() {
        _ if node.page().is_some_and(Page::is_unreadable) => PageState::Broken,
        it if it.is_live(now) => PageState::Published,
        it if it.disabled => PageState::Hidden,
        it if it.publish_at.is_some_and(|start| now < start) => PageState::Scheduled,
        _ => PageState::Expired,
    }
}

fn is_readable(authorizer: &Authorizer, node: &Node<'_>) -> bool {
    node.source().is_some_and(|path| authorizer.may_read_source(&path).is_ok())
}

/// Whether it is listed: because it can be seen, or edited, or leads to something that can.
fn is_known(authorizer: &Authorizer, node: &Node<'_>) -> bool {
    (node.page().is_some() && is_readable(authorizer, node))
        || authorizer.can_see(node)
        || node.own_children().any(|child| is_known(authorizer, &child))
}

fn in_order(sorting: Sorting) -> impl Fn(&&Page, &&Page) -> Ordering {
    fn title(page: &Page) -> impl Iterator<Item = char> {
        page.attributes
            .title
            .as_deref()
            .unwrap_or(page.path.name())
            .chars()
            .flat_map(char::to_lowercase)
    }
    move |a, b| {
        let dates = (a.attributes.date, b.attributes.date);
        let order = match sorting {
            Sorting::Title => title(a).cmp(title(b)),
            Sorting::Path => Ordering::Equal,
            Sorting::Newest => dates.1.cmp(&dates.0),
            Sorting::Oldest => (dates.0.is_none(), dates.0).cmp(&(dates.1.is_none(), dates.1)),
        };
        order.then_with(|| a.path.cmp(&b.path))
    }
}

impl Cms {
    /// How many pages match, and the `limit` of them from `offset`.
    pub fn pages(
        &self,
        actor: &Actor,
        query: &PageQuery,
        offset: usize,
        limit: usize,
    ) -> Result<(usize, Vec<PageRow>)> {
        let (published, authorizer) = (self.live.current(), self.authorizer(actor));
        authorizer.may_edit()?;
        let (site, touched) = (&published.snapshot.site, self.touched_by_open_changes()?);
        if let Some(at) = &query.at {
            let children: Vec<_> = parent_at(site, &authorizer, at)?
                .own_children()
                .filter(|it| is_known(&authorizer, it))
                .collect();
            return Ok((
                children.len(),
                children
                    .iter()
                    .skip(offset)
                    .take(limit)
                    .map(|it| row(&authorizer, it, &touched))
                    .collect(),
            ));
        }
        let (words, reads_all) =
            (url::nfc(&query.q).to_lowercase(), authorizer.has_level(Level::Admin, Item::Site));
        let search = published.snapshot.renderer(self.store.repo(), &authorizer).search();
        let by_text =
            if words.trim().is_empty() { HashSet::new() } else { search.find_sources(&query.q).0 };
        let matches = |page: &&Page| {
            let texts = [
                page.attributes.title.as_deref().unwrap_or_default(),
                page.path.in_content().unwrap_or_default(),
            ];
            (words.is_empty() || by_text.contains(&page.path) || has_words(&words, texts))
                && query.state.is_none_or(|state| {
                    site.node_of(&page.path)
                        .is_some_and(|it| state_of(&it, authorizer.now) == state)
                })
                && (reads_all || authorizer.may_read_source(&page.path).is_ok())
        };
        let pages: Vec<_> = site.pages().into_par_iter().filter(matches).collect();
        let total = pages.len();
        // A file that has lost its URL to another is listed as itself.
        let own_row = |page: &Page| {
            Some(PageRow {
                path: Some(page.path.clone()),
                ..row(&authorizer, &site.node_of(&page.path)?, &touched)
            })
        };
        Ok((
            total,
            part_of(pages, offset, limit, in_order(query.sort))
                .into_iter()
                .filter_map(own_row)
                .collect(),
        ))
    }

    /// The open changes, drafts among them, that add or edit a page with these words.
    pub fn changes_with(&self, actor: &Actor, words: &str) -> Result<Vec<ChangeView>> {
        const MAX_CHANGES: usize = 100;
        let (published, authorizer, repo) =
            (self.live.current(), self.authorizer(actor), self.store.repo());
        let mut changes = [StateFilter::Draft, StateFilter::Open]
            .map(|state| self.changes(actor, &state.into(), 0, MAX_CHANGES))
            .into_iter();
        let mut all =
            changes.try_fold(Vec::new(), |all, part| part.map(|(_, part)| [all, part].concat()))?;
        let search = published.snapshot.renderer(repo, &authorizer).search();
        all.retain(|change| {
            let own = repo
                .fork_tree(published.snapshot.revision.commit, change.head)
                .and_then(|base| repo.diff(base, repo.tree_of(change.head)?));
            let own: crate::site::FileChanges =
                own.into_iter().flatten().take(MAX_CHANGES).collect();
            let site = Site::default().with_changes(&own, search.site.settings().clone(), &**repo);
            site.pages().iter().any(|page| search.has_words(page, words))
        });
        Ok(all)
    }

    /// From the top of the site down to the page at `at`.
    pub fn trail_to(&self, actor: &Actor, at: &str) -> Result<Vec<PageRow>> {
        let (published, authorizer, touched) =
            (self.live.current(), self.authorizer(actor), self.touched_by_open_changes()?);
        let node = parent_at(&published.snapshot.site, &authorizer, at)?;
        Ok(node
            .ancestors()
            .iter()
            .chain([&node])
            .map(|node| row(&authorizer, node, &touched))
            .collect())
    }

    fn touched_by_open_changes(&self) -> Result<HashSet<SitePath>> {
        let changes = self
            .store
            .open_changes()?
            .into_iter()
            .filter(|it| it.record.origin != Origin::Submission);
        Ok(changes.flat_map(|change| self.paths_of(&change).unwrap_or_default()).collect())
    }

    /// What is directly in the folder `at`, folders first, or with `words`, the assets below it
    /// that match.
    pub fn files(
        &self,
        actor: &Actor,
        at: &SitePath,
        words: Option<&str>,
        offset: usize,
        limit: usize,
    ) -> Result<(usize, Vec<FileRow>)> {
        let (published, authorizer, repo) =
            (self.live.current(), self.authorizer(actor), self.store.repo());
        authorizer.may_edit()?;
        let (site, tree) = (&published.snapshot.site, published.snapshot.revision.tree);
        let is_readable = |path: &SitePath| authorizer.may_read_source(path).is_ok();
        let is_page = |path: &SitePath| {
            site.page_of(Item::File(path)).is_some() || path.rated_page().is_some()
        };
        let mut all = Vec::new();
        if let Some(words) = words.map(|words| url::nfc(words).to_lowercase()) {
            let matches = |path: &&SitePath| {
                let kind = if is_picture(path.name()) { "is:picture" } else { "" };
                !is_page(path)
                    && has_words(&words, [path.in_content().unwrap_or_default(), kind])
                    && is_readable(path)
            };
            all.extend(
                site.files_from(&format!("{at}/")).filter(matches).map(|path| (true, path.clone())),
            );
        } else {
            for path in repo.children(tree, at)? {
                let is_file = site.files().contains_key(&path)
                    || (at.in_content().is_none() && repo.entry(tree, &path)?.is_some());
                let leads_on = || !is_file && site.files_from(&format!("{path}/")).any(is_readable);
                all.extend((is_readable(&path) || leads_on()).then_some((is_file, path.clone())));
            }
        }
        let total = all.len();
        let row = |(is_file, path): (bool, SitePath)| {
            let entry = repo.entry(tree, &path)?.filter(|entry| entry.is_regular());
            Ok(FileRow {
                name: path.name().into(),
                is_folder: !is_file,
                is_page: is_page(&path),
                size: entry.map(|entry| repo.size(entry.id)).transpose()?,
                url: site.url_for(&path).filter(|_| is_file),
                picture: entry
                    .filter(|_| is_picture(path.name()))
                    .map(|entry| self.address_of(actor, &path, entry)),
                path,
            })
        };
        let order = |a: &(bool, SitePath), b: &(bool, SitePath)| {
            (a.0, a.1.format().is_some(), &a.1).cmp(&(b.0, b.1.format().is_some(), &b.1))
        };
        Ok((total, part_of(all, offset, limit, order).into_iter().map(row).collect::<Result<_>>()?))
    }
}

fn parent_at<'s>(site: &'s Site, authorizer: &Authorizer, at: &str) -> Result<Node<'s>> {
    let node = at
        .strip_prefix('/')
        .and_then(|place| site.node_near(place))
        .or_else(|| site.parent_named(at));
    node.filter(|node| node.place().is_empty() || is_known(authorizer, node))
        .ok_or_else(|| EditError::NotFound(format!("page at {at}")))
}

fn row(authorizer: &Authorizer, node: &Node<'_>, touched: &HashSet<SitePath>) -> PageRow {
    // A language's folder, and the lists in it, may stand only for files that are elsewhere.
    let is_real = |path: &SitePath| {
        node.page().is_some()
            || (!node.is_top() && node.site().files_from(&format!("{path}/")).next().is_some())
    };
    let path = node.source().filter(|path| is_readable(authorizer, node) && is_real(path));
    let is_named = path.is_some() || authorizer.can_see(node);
    let may_delete =
        path.as_ref().is_some_and(|path| authorizer.has_level(Level::Delete, Item::File(path)));
    let stays =
        node.is_top() || node.page().is_some_and(|page| node.site().has_original(&page.path));
    let is_displaced = node.is_top()
        && node.site().page_at(&node.url()).is_some_and(|home| home.place() != node.place());
    let new_page = node.children_folder().and_then(|folder| folder.join("new.md").ok());
    PageRow {
        is_folder: node.page().is_none(),
        may_add: new_page.is_some_and(|page| authorizer.may_touch(&page, false).is_ok()),
        may_copy: path.is_some() && !stays,
        may_move: may_delete && !stays,
        may_delete,
        has_open_change: path.as_ref().is_some_and(|path| touched.contains(path)),
        has_file: path.is_some() && node.page().is_some(),
        title: if is_named { node.title() } else { node.url() },
        url: node.url(),
        at: format!("/{}", node.place()),
        folder: node.children_folder(),
        state: state_of(node, authorizer.now),
        date: node.attributes().date.filter(|_| path.is_some()),
        has_children: node.own_children().next().is_some(),
        is_home: node.url() == "/" && !is_displaced,
        is_displaced,
        members_only: is_named && !node.restrictions().zones.is_empty(),
        path,
    }
}
