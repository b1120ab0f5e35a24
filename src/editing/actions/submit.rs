//! A visitor's page. They give words; its path and its attributes are not theirs to choose.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::offer::{Offer, open_page};
use super::save::MAX_TITLE_CHARS;
use crate::access::{Actor, Authorizer};
use crate::accounts::Accounts;
use crate::editing::{Cms, EditError, Result};
use crate::site::{Level, Node, Route, Site, SitePath, text, url};
use crate::store::{Change, TreeId};

pub const MAX_SUBMISSION_BYTES: usize = 256 << 10;

/// A page with one of these names would stand in for something else.
const RESERVED: [&str; 3] = ["index", "404", "admin"];

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Submission {
    /// The URL of the list to add to.
    pub parent: String,
    pub title: String,
    /// Markdown.
    pub body: String,
    pub name: String,
    pub email: String,
    /// A trap for robots.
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

impl Cms {
    /// The list at `parent`, if `authorizer` may add to it.
    pub fn submission_parent<'s>(
        &self,
        site: &'s Site,
        authorizer: &Authorizer,
        parent: &str,
    ) -> Result<Node<'s>> {
        let node = open_page(site, authorizer, parent, "add to")?;
        authorizer.need_level(Level::Comment, node.item(), || {
            format!("submit a page under {}", node.url())
        })?;
        if !authorizer.may_submit_under(&node) {
            return Err(EditError::Invalid(format!("{} is not a list of pages", node.url())));
        }
        Ok(node)
    }

    pub fn submit_page(&self, actor: &Actor, submission: &Submission) -> Result<()> {
        let published = self.live.current();
        let site = &published.snapshot.site;
        let parent = self.submission_parent(
            site,
            &published.snapshot.authorizer(actor.clone()),
            &submission.parent,
        )?;
        submission.check()?;
        let title = text::one_line(&submission.title, MAX_TITLE_CHARS);
        let offer = Offer {
            kind: "page",
            attributes: json!({ "title": title }),
            title,
            body: &submission.body,
            name: &submission.name,
            email: submission.email.trim(),
            trap: &submission.website,
            parent: &parent,
        };
        self.queue_offer(actor, &offer, |tip_tree, waiting| {
            self.free_path(site, &parent, &offer.title, tip_tree, waiting)
        })
    }

    /// A file below `parent` that takes no URL in use, and that no waiting submission has.
    fn free_path(
        &self,
        site: &Site,
        parent: &Node<'_>,
        title: &str,
        tip_tree: TreeId,
        waiting: &[Change],
    ) -> Result<SitePath> {
        let repo = self.store.repo();
        let folder = parent
            .children_folder()
            .ok_or_else(|| EditError::Invalid("the list is too deep to add to".into()))?;
        let slug =
            Some(url::slug(title)).filter(|slug| !slug.is_empty()).unwrap_or_else(|| "page".into());
        let suffix = parent.suffix_of_children().map(|lang| format!(".{lang}")).unwrap_or_default();
        let claimed: HashSet<_> =
            waiting.iter().filter_map(|change| change.record.claims.as_deref()).collect();
        let mut number = usize::from(RESERVED.contains(&slug.as_str()));
        loop {
            number += 1;
            let stem = if number == 1 { slug.clone() } else { format!("{slug}-{number}") };
            let path = folder.join(&format!("{stem}{suffix}.md"))?;
            let is_routed = site
                .place_of(&path)
                .is_some_and(|place| !matches!(site.route(&site.url_of(&place)), Route::Missing));
            let is_filed =
                claimed.contains(path.as_str()) || repo.entry(tip_tree, &path)?.is_some();
            // With a language in its name, it would pass for the translation of a page that is there.
            let is_routed =
                is_routed || site.node_of(&folder.join(&format!("{stem}.md"))?).is_some();
            if !(is_routed || is_filed || repo.is_folder(tip_tree, &folder.join(&stem)?)?) {
                return Ok(path);
            }
        }
    }
}
