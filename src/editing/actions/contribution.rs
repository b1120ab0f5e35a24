//! What visitors' pages and ratings have in common: hooks screen them, and each waits as a change.

use serde_json::{Value, json};

use crate::access::Visibility;
use crate::clock;
use crate::editing::{Context, EditError, Result, Transaction};
use crate::site::{FileChanges, FileEntry, Format, Node, SitePath, patch, text, url};
use crate::store::{Author, Change, Origin, Record, TreeId};

/// How many contributions can wait for review at once.
const MAX_WAITING: usize = 1000;

/// A page or a rating that a visitor has sent.
pub(super) struct Contribution<'a> {
    /// `page` or `rating`.
    pub kind: &'static str,
    /// The page that it is added to.
    pub parent: &'a Node<'a>,
    pub title: String,
    pub body: &'a str,
    /// The file's attributes, besides its author and its date.
    pub attributes: Value,
    pub name: &'a str,
    pub email: &'a str,
    /// A field that people never see, and that robots fill in.
    pub honeypot: &'a str,
}

/// Finds the page at `address`, if the actor can read all of it.
///
/// `address` is a URL's path, or a whole URL as copied from a browser. `purpose` completes the
/// error "there is no page at … to …".
pub(super) fn readable_page<'c>(
    context: &'c Context,
    address: &str,
    purpose: &str,
) -> Result<Node<'c>> {
    let path = match url::split_origin(address) {
        (origin, "") if !origin.is_empty() => "/",
        (_, path) => path,
    };
    let site = context.site();
    let node = site.page_at(path).or_else(|| Some(site.pattern_matches(path).next()?.0));

    let is_readable = |node: &Node<'_>| {
        context.authorizer().visibility_of(node) == Visibility::Open && !node.is_404_page()
    };
    node.filter(is_readable).ok_or_else(|| {
        EditError::NotFound(format!("page at {:?} to {purpose}", text::one_line(address, 100)))
    })
}

impl Contribution<'_> {
    /// Stores it as a change to review.
    ///
    /// `choose_path` names its file, given the published tree and the contributions that wait.
    pub fn queue(
        &self,
        context: &Context,
        choose_path: impl Fn(TreeId, &[Change]) -> Result<SitePath>,
    ) -> Result<()> {
        if !self.honeypot.is_empty() {
            // An error would only teach the robot to do better.
            return Ok(());
        }
        self.ask_hooks(context)?;

        let name = self.public_name(context);
        let author = Author::visitor(name.as_deref().unwrap_or_default());
        let file = self.to_markdown(name.map(|_| author.name()))?;

        Transaction::run(context, "submit", |transaction| {
            let mut waiting = context.store().open_changes()?;
            waiting.retain(|change| change.record.origin == Origin::Submission);
            if waiting.len() >= MAX_WAITING {
                return Err(EditError::QueueFull);
            }

            let repo = context.repo();
            let tip = context.store().tip()?;
            let tip_tree = repo.tree_of(tip)?;
            let path = choose_path(tip_tree, &waiting)?;
            let entry = FileEntry::plain(repo.write_blob(&file)?);
            let mut changes = FileChanges::from([(path.clone(), Some(entry))]);
            repo.convert_sent(tip_tree, &mut changes)?;
            if repo.collision(tip_tree, &changes)?.is_some() {
                let why = format!("{}s cannot be added to {}", self.kind, self.parent.url());
                return Err(EditError::Invalid(why));
            }

            let message = format!("Submit: {}", self.title);
            let head = repo.commit(repo.apply(tip_tree, &changes)?, &[tip], &author, &message)?;
            let title = self.title.clone();
            let mut record =
                Record::on_new_branch(Origin::Submission, None, title, author.name().to_owned())?;
            record.claims = Some(path.to_string());
            if !self.email.is_empty() {
                context.accounts().remember_submitter(&record.id, self.email)?;
            }
            transaction.writer().open_change(record, head)?;
            Ok(())
        })
    }

    /// The name that goes into git. An email address that was typed as a name is left out.
    fn public_name(&self, context: &Context) -> Option<String> {
        let words: Vec<_> =
            self.name.split_whitespace().filter(|word| !word.contains('@')).collect();
        if words.is_empty() {
            return context.actor().name().map(str::to_owned);
        }
        Some(words.join(" "))
    }

    fn to_markdown(&self, author: Option<&str>) -> Result<Vec<u8>> {
        let mut attributes = self.attributes.as_object().cloned().unwrap_or_default();
        attributes.insert("author".into(), author.into());
        attributes.insert("date".into(), clock::now().strftime("%FT%TZ").to_string().into());
        attributes.insert("sanitize".into(), true.into());

        let body = format!("\n{}\n", self.body.replace('\0', "").trim_end());
        patch::page(b"", Format::Markdown, &attributes, Some(&body))
            .map_err(|error| EditError::Invalid(error.to_string()))
    }

    /// Raises `on_submission`, and fails if a hook refuses.
    fn ask_hooks(&self, context: &Context) -> Result<()> {
        let verdict = context.snapshot().hooks.on_submission(&json!({
            "kind": self.kind,
            "title": self.title,
            "body": self.body,
            "name": self.name,
            "parent": self.parent.url(),
            "score": self.attributes["score"],
        }));
        context.published().pages.report(context.snapshot(), verdict.failures);
        verdict.refusal.map_or(Ok(()), |reason| Err(EditError::Invalid(reason)))
    }
}
