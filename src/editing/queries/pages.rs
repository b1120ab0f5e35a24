//! Lists of pages, for the people who edit them. Unlike a menu, these include hidden pages.

use std::cmp::Ordering;
use std::collections::HashSet;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Listing, fold, has_words};
use crate::access::Authorizer;
use crate::editing::review::{changed_paths, or_skip};
use crate::editing::{Context, EditError, Result, blank_as_none};
use crate::site::{Item, Level, Node, Page, SitePath, TreePathBuf, UrlPath, sorted_slice};
use crate::store::Origin;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum PageState {
    Published,
    Hidden,
    Scheduled,
    Expired,
    /// Its attributes cannot be read.
    Broken,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Sorting {
    #[default]
    Title,
    Path,
    Newest,
    Oldest,
}

/// Which pages to list.
#[derive(Clone, Default, Serialize, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct PageQuery {
    /// The URL of a page whose children are wanted, in their own order. Without it, the list is of
    /// all pages, and the other fields apply.
    #[serde(deserialize_with = "blank_as_none")]
    pub at: Option<String>,
    /// Words that the text must have, or parts of words that the title or the path must have.
    pub q: String,
    /// Lists only the pages in this state.
    #[serde(deserialize_with = "blank_as_none")]
    pub state: Option<PageState>,
    /// The order.
    #[param(inline)]
    pub sort: Sorting,
}

/// One page in a list, with what the actor may do to it.
#[derive(Serialize, ToSchema)]
pub struct PageRow {
    /// Its file, or the folder that it lists. There is none if the actor may not edit it.
    #[schema(required = true)]
    pub path: Option<SitePath>,
    pub has_file: bool,
    pub title: String,
    pub url: UrlPath,
    /// The value of `at` that lists its children.
    pub at: String,
    /// The folder for the pages below it.
    #[schema(required = true)]
    pub folder: Option<SitePath>,
    pub state: PageState,
    #[schema(required = true)]
    pub date: Option<Timestamp>,
    pub has_children: bool,
    pub is_home: bool,
    /// Whether it is the top of the site while another page is the home page.
    pub is_displaced: bool,
    pub members_only: bool,
    pub has_open_change: bool,
    pub is_folder: bool,
    pub may_add: bool,
    pub may_copy: bool,
    pub may_move: bool,
    pub may_delete: bool,
}

/// The pages that match `query`: `limit` of them, starting at `offset`.
pub fn pages(
    context: &Context,
    query: &PageQuery,
    offset: usize,
    limit: usize,
) -> Result<Listing<PageRow>> {
    let authorizer = context.authorizer();
    authorizer.may_use_editing_tools()?;
    let in_open_changes = files_in_open_changes(context)?;

    if let Some(at) = &query.at {
        let parent = listed_node_at(context, at)?;
        let children: Vec<_> =
            parent.own_children().filter(|child| is_listed(authorizer, child)).collect();
        let shown = children.iter().skip(offset).take(limit);
        let items = shown.map(|child| row(authorizer, child, &in_open_changes)).collect();
        return Ok(Listing { total: children.len(), items });
    }

    let pages = matching_pages(context, query);
    let total = pages.len();
    let mut items = Vec::new();
    for page in sorted_slice(pages, offset, limit, |a, b| compare(query.sort, a, b)) {
        // A file that has lost its URL to another is listed under its own path.
        if let Some(node) = context.site().node_of(&page.path) {
            let path = Some(page.path.clone());
            items.push(PageRow { path, ..row(authorizer, &node, &in_open_changes) });
        }
    }
    Ok(Listing { total, items })
}

/// The pages from the top of the site down to the one at `at`.
pub fn trail_to(context: &Context, at: &str) -> Result<Vec<PageRow>> {
    let in_open_changes = files_in_open_changes(context)?;
    let node = listed_node_at(context, at)?;
    let ancestors = node.ancestors();
    let trail = ancestors.iter().chain([&node]);
    Ok(trail.map(|node| row(context.authorizer(), node, &in_open_changes)).collect())
}

fn matching_pages<'c>(context: &'c Context, query: &PageQuery) -> Vec<&'c Page> {
    let site = context.site();
    let authorizer = context.authorizer();
    let may_read_all = authorizer.has_level(Level::Admin, Item::Site);
    let words = fold(&query.q);
    let found_by_text = if words.trim().is_empty() {
        HashSet::new()
    } else {
        context.renderer().search().find_sources(&query.q).0
    };

    let matches_words = |page: &Page| {
        let title = page.attributes.title.as_deref().unwrap_or_default();
        let path = page.path.in_content().unwrap_or_default();
        words.is_empty() || found_by_text.contains(&page.path) || has_words(&words, [title, path])
    };
    let is_in_state = |page: &Page, state| {
        site.node_of(&page.path).is_some_and(|node| state_of(&node, authorizer.now) == state)
    };
    let matches = |page: &&Page| {
        matches_words(page)
            && query.state.is_none_or(|state| is_in_state(page, state))
            && (may_read_all || authorizer.may_read_source(&page.path).is_ok())
    };
    site.pages().into_par_iter().filter(matches).collect()
}

fn compare(sorting: Sorting, a: &Page, b: &Page) -> Ordering {
    fn title(page: &Page) -> impl Iterator<Item = char> {
        let title = page.attributes.title.as_deref().unwrap_or(page.path.name());
        title.chars().flat_map(char::to_lowercase)
    }
    // Pages with no date come last in both orders.
    let oldest_first = |page: &Page| (page.attributes.date.is_none(), page.attributes.date);

    let order = match sorting {
        Sorting::Title => title(a).cmp(title(b)),
        Sorting::Path => Ordering::Equal,
        Sorting::Newest => b.attributes.date.cmp(&a.attributes.date),
        Sorting::Oldest => oldest_first(a).cmp(&oldest_first(b)),
    };
    order.then_with(|| a.path.cmp(&b.path))
}

fn state_of(node: &Node<'_>, now: Timestamp) -> PageState {
    let restrictions = node.restrictions();
    if node.page().is_some_and(Page::is_unreadable) {
        PageState::Broken
    } else if restrictions.is_live(now) {
        PageState::Published
    } else if restrictions.disabled {
        PageState::Hidden
    } else if restrictions.publish_at.is_some_and(|start| now < start) {
        PageState::Scheduled
    } else {
        PageState::Expired
    }
}

fn may_read_source(authorizer: &Authorizer, node: &Node<'_>) -> bool {
    node.source().is_some_and(|path| authorizer.may_read_source(&path).is_ok())
}

/// A page is listed if the actor can edit it or see it, or if it leads to one that is listed.
fn is_listed(authorizer: &Authorizer, node: &Node<'_>) -> bool {
    (node.page().is_some() && may_read_source(authorizer, node))
        || authorizer.can_see(node)
        || node.own_children().any(|child| is_listed(authorizer, &child))
}

fn listed_node_at<'c>(context: &'c Context, at: &str) -> Result<Node<'c>> {
    let site = context.site();
    let tree_path = at.strip_prefix('/').map(TreePathBuf::normalized);
    let node = tree_path.and_then(|tree_path| site.node_near(tree_path.as_path()));
    node.or_else(|| site.parent_named(at))
        .filter(|node| node.tree_path().is_root() || is_listed(context.authorizer(), node))
        .ok_or_else(|| EditError::NotFound(format!("page at {at}")))
}

fn files_in_open_changes(context: &Context) -> Result<HashSet<SitePath>> {
    let mut files = HashSet::new();
    for change in context.store().open_changes()? {
        if change.record.origin != Origin::Submission {
            files.extend(or_skip(&change, changed_paths(context, &change)));
        }
    }
    Ok(files)
}

fn row(authorizer: &Authorizer, node: &Node<'_>, in_open_changes: &HashSet<SitePath>) -> PageRow {
    let site = node.site();

    // A language's folder, and the lists in it, may stand only for files that are elsewhere.
    let exists = |path: &SitePath| {
        node.page().is_some()
            || (!node.is_top() && site.files_with_prefix(&format!("{path}/")).next().is_some())
    };
    let path = node.source().filter(|path| may_read_source(authorizer, node) && exists(path));
    let may_know_title = path.is_some() || authorizer.can_see(node);

    let may_delete =
        path.as_ref().is_some_and(|path| authorizer.has_level(Level::Delete, Item::File(path)));
    let is_fixed = node.is_top() || node.page().is_some_and(|page| site.has_original(&page.path));
    let is_displaced = node.is_top()
        && site.page_at(&node.url()).is_some_and(|home| home.tree_path() != node.tree_path());
    let new_page = node.children_folder().and_then(|folder| folder.join("new.md").ok());

    PageRow {
        has_file: path.is_some() && node.page().is_some(),
        title: if may_know_title { node.title() } else { node.url().into() },
        url: node.url(),
        at: format!("/{}", node.tree_path()),
        folder: node.children_folder(),
        state: state_of(node, authorizer.now),
        date: node.attributes().date.filter(|_| path.is_some()),
        has_children: node.own_children().next().is_some(),
        is_home: node.url() == "/" && !is_displaced,
        is_displaced,
        members_only: may_know_title && !node.restrictions().zones.is_empty(),
        has_open_change: path.as_ref().is_some_and(|path| in_open_changes.contains(path)),
        is_folder: node.page().is_none(),
        may_add: new_page.is_some_and(|page| authorizer.may_touch(&page, false).is_ok()),
        may_copy: path.is_some() && !is_fixed,
        may_move: may_delete && !is_fixed,
        may_delete,
        path,
    }
}
