//! A visitor's page. They give words; its path and its attributes are not theirs to choose.

use std::collections::HashSet;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::save::MAX_TITLE_CHARS;
use super::{Cms, EditError, Result};
use crate::access::{Accounts, Actor, Reader, Sight};
use crate::site::{
    FileChanges, FileEntry, Format, Level, Node, Route, Site, SitePath, patch, text, url,
};
use crate::store::{Author, Change, Origin, Record, TreeId};

pub const MAX_SUBMISSION_BYTES: usize = 256 << 10;
const MAX_WAITING: usize = 1000;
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
    /// A field that people never see, and robots fill in.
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

    fn to_markdown(&self, title: &str, author: Option<&str>) -> Result<Vec<u8>> {
        let date = Timestamp::now().strftime("%FT%TZ").to_string();
        let attributes =
            json!({ "title": title, "author": author, "date": date, "sanitize": true });
        let body = format!("\n{}\n", self.body.replace('\0', "").trim_end());
        let page = patch::page(
            b"",
            Format::Markdown,
            attributes.as_object().unwrap_or(&Default::default()),
            Some(&body),
        );
        page.map_err(|error| EditError::Invalid(error.to_string()))
    }
}

impl Cms {
    /// The list at `parent`, if `reader` may add to it.
    pub fn submission_parent<'s>(
        &self,
        site: &'s Site,
        reader: &Reader,
        parent: &str,
    ) -> Result<Node<'s>> {
        // A whole address, as copied from a browser, means its path.
        let path = parent
            .split_once("://")
            .map_or(parent, |(_, rest)| rest.find('/').map_or("/", |at| &rest[at..]));
        let node = site
            .page_at(path)
            .filter(|node| reader.sight_of(node) == Sight::Open && !node.is_404_page());
        let node = node.ok_or_else(|| {
            EditError::NotFound(format!("page at {:?} to add to", text::one_line(parent, 100)))
        })?;
        reader.need_level(Level::Comment, node.item(), || {
            format!("submit a page under {}", node.url())
        })?;
        if !reader.may_submit_under(&node) {
            return Err(EditError::Invalid(format!("{} is not a list of pages", node.url())));
        }
        Ok(node)
    }

    pub fn submit_page(&self, actor: &Actor, submission: &Submission) -> Result<()> {
        let published = self.live.current();
        let site = &published.snapshot.site;
        let parent = self.submission_parent(
            site,
            &published.snapshot.reader(actor.clone()),
            &submission.parent,
        )?;
        submission.check()?;
        if !submission.website.is_empty() {
            // Telling a robot would only teach it.
            return Ok(());
        }
        let title = text::one_line(&submission.title, MAX_TITLE_CHARS);
        let fields = [
            ("title", &*title),
            ("body", &submission.body),
            ("name", &submission.name),
            ("parent", &parent.url()),
        ];
        let verdict = published.snapshot.hooks.on_submission(&fields);
        published.pages.report(&published.snapshot, verdict.failures);
        if let Some(reason) = verdict.refusal {
            return Err(EditError::Invalid(reason));
        }

        // An address typed as a name stays out of git too.
        let email = submission.email.trim();
        let name = submission
            .name
            .split_whitespace()
            .filter(|word| !word.contains('@'))
            .collect::<Vec<_>>()
            .join(" ");
        let name = Some(&*name).filter(|name| !name.is_empty()).or(actor.account());
        let (repo, author) = (self.store.repo(), Author::visitor(name.unwrap_or_default()));
        let page = submission.to_markdown(&title, name.map(|_| author.name()))?;
        self.store.write(|writer| {
            let mut waiting = self.store.open_changes()?;
            waiting.retain(|change| change.record.origin == Origin::Submission);
            if waiting.len() >= MAX_WAITING {
                return Err(EditError::QueueFull);
            }
            let tip = self.store.tip()?;
            let tip_tree = repo.tree_of(tip)?;
            let path = self.free_path(site, &parent, &title, tip_tree, &waiting)?;
            let changes = FileChanges::from([(
                path.clone(),
                Some(FileEntry::plain(repo.write_blob(&page)?)),
            )]);
            if repo.collision(tip_tree, &changes)?.is_some() {
                return Err(EditError::Invalid(format!(
                    "pages cannot be added to {}",
                    parent.url()
                )));
            }
            let head = repo.commit(
                repo.apply(tip_tree, &changes)?,
                &[tip],
                &author,
                &format!("Submit: {title}"),
            )?;
            let mut record = Record::on_new_branch(
                "submit",
                Origin::Submission,
                title.clone(),
                author.name().to_owned(),
            )?;
            record.claims = Some(path.to_string());
            if !email.is_empty() {
                self.accounts.remember_submitter(&record.id, email)?;
            }
            writer.open_change(record, head)?;
            Ok(())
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
        let claimed: HashSet<_> =
            waiting.iter().filter_map(|change| change.record.claims.as_deref()).collect();
        let mut number = usize::from(RESERVED.contains(&slug.as_str()));
        loop {
            number += 1;
            let stem = if number == 1 { slug.clone() } else { format!("{slug}-{number}") };
            let path = folder.join(&format!("{stem}.md"))?;
            let is_routed = site
                .place_of(&path)
                .is_some_and(|place| !matches!(site.route(&site.url_of(&place)), Route::Missing));
            let is_filed =
                claimed.contains(path.as_str()) || repo.entry(tip_tree, &path)?.is_some();
            if !(is_routed || is_filed || repo.is_folder(tip_tree, &folder.join(&stem)?)?) {
                return Ok(path);
            }
        }
    }
}
