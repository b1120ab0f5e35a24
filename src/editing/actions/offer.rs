//! What pages and ratings from visitors have in common: hooks screen them, and each waits as a change.

use serde_json::{Value, json};

use crate::access::{Actor, Authorizer, Visibility};
use crate::clock;
use crate::editing::{Cms, EditError, Result};
use crate::site::{FileChanges, FileEntry, Format, Node, Site, SitePath, patch, text};
use crate::store::{Author, Change, Origin, Record, TreeId};

const MAX_WAITING: usize = 1000;

pub(super) struct Offer<'a> {
    pub title: String,
    pub body: &'a str,
    pub name: &'a str,
    pub email: &'a str,
    /// A field that people never see, and robots fill in.
    pub trap: &'a str,
    /// The file's own, besides its author and its date.
    pub attributes: Value,
    /// `page` or `rating`.
    pub kind: &'static str,
    /// The page that it is offered to.
    pub parent: &'a Node<'a>,
}

/// The page at `address`, which is a path or, as copied from a browser, a whole URL.
pub(super) fn open_page<'s>(
    site: &'s Site,
    authorizer: &Authorizer,
    address: &str,
    to: &str,
) -> Result<Node<'s>> {
    let path = match crate::site::url::split_origin(address) {
        (origin, "") if !origin.is_empty() => "/",
        (_, path) => path,
    };
    let node = site
        .page_at(path)
        .or_else(|| Some(site.matches(path).next()?.0))
        .filter(|node| authorizer.visibility_of(node) == Visibility::Open && !node.is_404_page());
    node.ok_or_else(|| {
        EditError::NotFound(format!("page at {:?} to {to}", text::one_line(address, 100)))
    })
}

impl Offer<'_> {
    fn to_markdown(&self, author: Option<&str>) -> Result<Vec<u8>> {
        let mut attributes = self.attributes.as_object().cloned().unwrap_or_default();
        attributes.insert("author".into(), author.into());
        attributes.insert("date".into(), clock::now().strftime("%FT%TZ").to_string().into());
        attributes.insert("sanitize".into(), true.into());
        let body = format!("\n{}\n", self.body.replace('\0', "").trim_end());
        let page = patch::page(b"", Format::Markdown, &attributes, Some(&body));
        page.map_err(|error| EditError::Invalid(error.to_string()))
    }
}

impl Cms {
    /// `choose` names the file, given the published tree and the offers that wait already.
    pub(super) fn queue_offer(
        &self,
        actor: &Actor,
        offer: &Offer<'_>,
        choose: impl Fn(TreeId, &[Change]) -> Result<SitePath>,
    ) -> Result<()> {
        if !offer.trap.is_empty() {
            // Telling a robot would only teach it.
            return Ok(());
        }
        self.screen(offer)?;
        // An address typed as a name stays out of git too.
        let words = offer.name.split_whitespace().filter(|word| !word.contains('@'));
        let name = words.collect::<Vec<_>>().join(" ");
        let name = Some(&*name).filter(|name| !name.is_empty()).or(actor.account());
        let (repo, author) = (self.store.repo(), Author::visitor(name.unwrap_or_default()));
        let file = offer.to_markdown(name.map(|_| author.name()))?;
        self.store.write(|writer| {
            let mut waiting = self.store.open_changes()?;
            waiting.retain(|change| change.record.origin == Origin::Submission);
            if waiting.len() >= MAX_WAITING {
                return Err(EditError::QueueFull);
            }
            let tip = self.store.tip()?;
            let tip_tree = repo.tree_of(tip)?;
            let path = choose(tip_tree, &waiting)?;
            let changes = FileChanges::from([(
                path.clone(),
                Some(FileEntry::plain(repo.write_blob(&file)?)),
            )]);
            if repo.collision(tip_tree, &changes)?.is_some() {
                return Err(EditError::Invalid(format!(
                    "{}s cannot be added to {}",
                    offer.kind,
                    offer.parent.url()
                )));
            }
            let head = repo.commit(
                repo.apply(tip_tree, &changes)?,
                &[tip],
                &author,
                &format!("Submit: {}", offer.title),
            )?;
            let mut record = Record::on_new_branch(
                Origin::Submission,
                None,
                offer.title.clone(),
                author.name().to_owned(),
            )?;
            record.claims = Some(path.to_string());
            if !offer.email.is_empty() {
                self.accounts.remember_submitter(&record.id, offer.email)?;
            }
            writer.open_change(record, head)?;
            Ok(())
        })
    }

    fn screen(&self, offer: &Offer<'_>) -> Result<()> {
        let Offer { kind, title, body, name, parent, attributes, .. } = offer;
        let published = self.live.current();
        let verdict = published.snapshot.hooks.on_submission(&json!({
            "kind": kind,
            "title": title,
            "body": body,
            "name": name,
            "parent": parent.url(),
            "score": attributes["score"],
        }));
        published.pages.report(&published.snapshot, verdict.failures);
        verdict.refusal.map_or(Ok(()), |reason| Err(EditError::Invalid(reason)))
    }
}
