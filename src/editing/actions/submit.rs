//! A page that a visitor submits. They give its words, and do not choose its path or attributes.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::MAX_TITLE_CHARS;
use super::contribution::{Contribution, readable_page};
use crate::accounts::Accounts;
use crate::editing::{Context, EditError, Result};
use crate::site::{Level, Node, Route, SitePath, text, url};
use crate::store::{Change, TreeId};

pub const MAX_SUBMISSION_BYTES: usize = 256 << 10;

/// A page with one of these names would have a special meaning.
const RESERVED_NAMES: [&str; 3] = ["index", "404", "admin"];

/// The submission form, as a visitor sends it.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Submission {
    /// The URL of the list to add the page to.
    pub parent: String,
    pub title: String,
    /// Markdown.
    pub body: String,
    pub name: String,
    pub email: String,
    /// The honeypot: only robots fill it in.
    pub website: String,
}

impl Submission {
    pub fn too_long() -> EditError {
        EditError::TooLarge("the text is too long: it can have 256 KB at most".into())
    }

    fn check(&self) -> Result<()> {
        let invalid = |why: &str| Err(EditError::Invalid(why.to_owned()));
        if self.body.len() > MAX_SUBMISSION_BYTES {
            Err(Self::too_long())
        } else if text::one_line(&self.title, MAX_TITLE_CHARS).is_empty() {
            invalid("the page needs a title")
        } else if self.title.chars().count() > MAX_TITLE_CHARS {
            invalid("the title is too long: it can have 200 characters at most")
        } else if self.body.trim().is_empty() {
            invalid("the page needs some text")
        } else if self.email.trim().is_empty() {
            Ok(())
        } else {
            Ok(Accounts::check_email(self.email.trim())?)
        }
    }
}

/// The list at the URL `parent`, if the actor may add a page to it.
pub fn submission_parent<'c>(context: &'c Context, parent: &str) -> Result<Node<'c>> {
    let authorizer = context.authorizer();
    let node = readable_page(context, parent, "add to")?;
    let action = || format!("submit a page under {}", node.url());
    authorizer.need_level(Level::Comment, node.item(), action)?;
    if !authorizer.may_submit_under(&node) {
        return Err(EditError::Invalid(format!("{} is not a list of pages", node.url())));
    }
    Ok(node)
}

/// Queues a visitor's page for review.
pub fn submit_page(context: &Context, submission: &Submission) -> Result<()> {
    let parent = submission_parent(context, &submission.parent)?;
    submission.check()?;

    let title = text::one_line(&submission.title, MAX_TITLE_CHARS);
    let contribution = Contribution {
        kind: "page",
        parent: &parent,
        title: title.clone(),
        body: &submission.body,
        attributes: json!({ "title": title }),
        name: &submission.name,
        email: submission.email.trim(),
        honeypot: &submission.website,
    };
    contribution
        .queue(context, |tip_tree, waiting| free_path(context, &parent, &title, tip_tree, waiting))
}

/// Names a file below `parent` whose URL is not in use, and which no `waiting` submission has.
fn free_path(
    context: &Context,
    parent: &Node<'_>,
    title: &str,
    tip_tree: TreeId,
    waiting: &[Change],
) -> Result<SitePath> {
    let repo = context.repo();
    let site = context.site();
    let folder = parent
        .children_folder()
        .ok_or_else(|| EditError::Invalid("the list is too deep to add to".into()))?;
    let language =
        parent.language_suffix_of_children().map(|lang| format!(".{lang}")).unwrap_or_default();
    let claimed: HashSet<_> =
        waiting.iter().filter_map(|change| change.record.claims.as_deref()).collect();

    let mut slug = url::slug(title);
    if slug.is_empty() {
        slug = "page".into();
    }

    let mut number = if RESERVED_NAMES.contains(&slug.as_str()) { 2 } else { 1 };
    loop {
        let stem = if number == 1 { slug.clone() } else { format!("{slug}-{number}") };
        let path = folder.join(&format!("{stem}{language}.md"))?;

        let url_is_taken = site.tree_path_of(&path).is_some_and(|tree_path| {
            !matches!(site.route(&site.url_of(tree_path.as_path())), Route::Missing)
        });
        // With a language in its name, the file would pass for a translation of that page.
        let has_original = site.node_of(&folder.join(&format!("{stem}.md"))?).is_some();
        let name_is_taken = claimed.contains(path.as_str())
            || repo.entry(tip_tree, &path)?.is_some()
            || repo.is_folder(tip_tree, &folder.join(&stem)?)?;

        if !(url_is_taken || has_original || name_is_taken) {
            return Ok(path);
        }
        number += 1;
    }
}
