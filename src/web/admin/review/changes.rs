//! One change with all that a reviewer needs, and the decisions that can be made about it.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Path;
use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};

use super::diffs::{self, FILES_SHOWN};
use crate::editing::actions::{self, Intent};
use crate::editing::review::{self, ChangeDetail, ChangeView, FileDiff};
use crate::editing::transaction::Confirmation;
use crate::editing::{Context, EditError};
use crate::live::Snapshot;
use crate::site::{FileChanges, SitePath};
use crate::store::{ChangeId, CommitId};
use crate::web::admin::form_data::Input;
use crate::web::admin::pager::Pager;
use crate::web::admin::screen::no_such_action;
use crate::web::admin::{EditingMember, FormData, Screen};
use crate::web::http::error::sentence;
use crate::web::public::preview::BEFORE_SUFFIX;
use crate::web::{Result, Shared};

const EXPOSURES_SHOWN: usize = 200;

#[derive(Default, Deserialize)]
#[serde(default)]
struct ReviewQuery {
    /// The file whose page is shown before and after the change.
    compare: String,
    /// How the save that led here went, for the screen to announce.
    saved: String,
    /// A comment that was not sent because its form failed.
    text: Input,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct DecisionForm {
    /// The version of the change that the reviewer saw.
    head: Option<CommitId>,
    /// A comment.
    text: String,
    reason: String,
    /// Stands for the list of exposed files that the admin has ticked.
    expose: String,
    /// The screen to return to. Only the "Undo" button beside a notice sends it.
    back: Input,
}

/// Reads a change's id from a URL or a form. Anything malformed is simply not found.
pub fn parse_id(id: &str) -> Result<ChangeId> {
    Ok(ChangeId::parse(id).ok_or_else(|| EditError::NotFound("such change".into()))?)
}

pub async fn show(
    app: Shared,
    EditingMember(actor): EditingMember,
    Path(id): Path<String>,
    uri: Uri,
) -> Response {
    app.show_for_query(actor, uri, move |context, query| screen(context, &parse_id(&id)?, query))
        .await
}

/// Carries out a decision. If it fails, the change's screen comes back with the reason.
pub async fn decide(
    app: Shared,
    EditingMember(actor): EditingMember,
    Path((id, decision)): Path<(String, String)>,
    body: Body,
) -> Response {
    app.show_for_form(actor, body, move |context, fields| {
        let id = parse_id(&id)?;
        let form: DecisionForm = fields.decode()?;

        let to_change = |change: ChangeView| Screen::Redirect(change.review_url);
        let to_comments =
            |change: ChangeView| Screen::Redirect(format!("{}?said#comments", change.review_url));
        let outcome = match decision.as_str() {
            "submit" => review::send_for_review(context, &id, form.head).map(to_change),
            "merge" => {
                let context = context.confirming(Confirmation::Listed(form.expose.clone()));
                review::merge(&context, &id, form.head).map(to_change)
            }
            "reject" => comment_and_reject(context, &id, &form).map(to_change),
            "restore" => review::restore(context, &id, form.head).map(to_change),
            "comment" => review::comment(context, &id, &form.text).map(to_comments),
            "revert" => {
                // "Undo" beside a notice takes effect at once. Any other revert is looked at first.
                let intent = form.back.is_present().then_some(Intent::Publish);
                match actions::revert_change(context, &id, intent) {
                    Ok(saved) => return Screen::after_save(saved, form.back.text().as_deref()),
                    Err(error) => Err(error),
                }
            }
            _ => return Err(no_such_action()),
        };
        outcome.or_else(|error| Ok(screen(context, &id, fields)?.with_failure(&error.into())))
    })
    .await
}

fn comment_and_reject(
    context: &Context,
    id: &ChangeId,
    form: &DecisionForm,
) -> Result<ChangeView, EditError> {
    if !form.text.is_empty() {
        review::comment(context, id, &form.text)?;
    }
    review::reject(context, id, form.head, &form.reason)
}

fn screen(context: &Context, id: &ChangeId, fields: &FormData) -> Result<Screen> {
    let query: ReviewQuery = fields.decode()?;
    let pager = Pager::from_query(fields, FILES_SHOWN)?;
    let ChangeDetail { view, files, exposures, email, may_publish, confirmation } =
        review::detail(context, id)?;

    let comparison = Comparison::new(context, &view)?;
    let compared = comparison.file_to_show(&files, &query.compare);
    let shown_files: Vec<Value> =
        pager.slice(&files).iter().map(|file| comparison.describe(file)).collect();

    let data = json!({
        "section": "changes",
        "change": view,
        "email": email,
        "may_publish": may_publish,
        "exposures": exposures.iter().take(EXPOSURES_SHOWN).collect::<Vec<_>>(),
        "exposure_count": exposures.len() + view.exposed.unnamed,
        "unlisted_exposures": exposures.len().saturating_sub(EXPOSURES_SHOWN) + view.exposed.unnamed,
        "confirmation": confirmation,
        "runs_code": files.iter().any(|file| file.runs_code),
        "is_mine": view.is_owned_by(context.actor()),
        "saved": query.saved,
        "comment": query.text.text(),
        "halt": context.store().halt_reason().as_deref().map(sentence),
        "problems": review::findings(context, id)?,
        "compared": compared.map(|file| &file.path),
        "before_url": comparison.url_before(compared),
        "after_url": comparison.url_after(compared),
        "files": shown_files,
        "pager": pager.links(&format!("{}?", view.review_url), files.len()),
    });
    Ok(Screen::new("change", &view.title, data))
}

/// The published site beside the site as a change would leave it.
struct Comparison<'a> {
    context: &'a Context,
    before: Arc<Snapshot>,
    /// The same as `before` if the change has no preview.
    after: Arc<Snapshot>,
    /// What merging the change would do to the published files.
    merged: FileChanges,
    /// What the preview's URLs start with. It is empty if the change has no preview.
    preview_prefix: &'a str,
}

impl<'a> Comparison<'a> {
    fn new(context: &'a Context, change: &'a ChangeView) -> Result<Self> {
        let before = context.snapshot().clone();
        let after = if change.preview_url.is_some() {
            context.preview(change.head)?
        } else {
            before.clone()
        };
        let merged = context.repo().diff(before.revision.tree, after.revision.tree)?;
        let preview_prefix =
            change.preview_url.as_deref().unwrap_or_default().trim_end_matches('/');
        Ok(Self { context, before, after, merged, preview_prefix })
    }

    /// The file at `requested`, or else the first that is a page after the change, or else the
    /// first that was a page before it.
    fn file_to_show<'f>(&self, files: &'f [FileDiff], requested: &str) -> Option<&'f FileDiff> {
        let first_page_in = |snapshot: &Snapshot| {
            files.iter().find(|file| self.page_url(snapshot, "", file).is_some())
        };
        files
            .iter()
            .find(|file| file.path.as_str() == requested)
            .or_else(|| first_page_in(&self.after))
            .or_else(|| first_page_in(&self.before))
    }

    fn describe(&self, file: &FileDiff) -> Value {
        let mut data = diffs::describe(self.context, file);
        data["url"] = self.url_after(Some(file)).into();
        data["moved_to"] = json!(self.moved_to(file));
        data
    }

    /// The URL of `file`'s page as it is published, or of the home page if there is no file.
    fn url_before(&self, file: Option<&FileDiff>) -> Option<String> {
        let prefix = format!("{}{BEFORE_SUFFIX}", self.preview_prefix);
        let Some(file) = file else { return Some(format!("{prefix}/")) };

        // A page that the site does not show yet is not there to compare with.
        if let Some(node) = self.before.site.node_of(&file.path.owning_page())
            && !self.context.authorizer().can_see(&node)
        {
            return None;
        }
        self.page_url(&self.before, &prefix, file)
    }

    /// The URL of `file`'s page in the preview, or of the home page if there is no file.
    fn url_after(&self, file: Option<&FileDiff>) -> Option<String> {
        match file {
            Some(file) => self.page_url(&self.after, self.preview_prefix, file),
            None => Some(format!("{}/", self.preview_prefix)),
        }
    }

    fn page_url(&self, snapshot: &Snapshot, prefix: &str, file: &FileDiff) -> Option<String> {
        let path = self.moved_to(file).unwrap_or_else(|| file.path.clone()).owning_page();
        let node = snapshot.site.node_of(&path).filter(|node| node.page().is_some())?;
        Some(format!("{prefix}{}", node.url()))
    }

    /// Where `file` will end up, if its page has moved since the change was made and the actor may
    /// read the new path.
    fn moved_to(&self, file: &FileDiff) -> Option<SitePath> {
        let new = file.new?;
        if self.merged.contains_key(&file.path) {
            return None;
        }

        let path = if file.old.is_some() {
            self.after.site.moved_from(&file.path)?.source()?
        } else {
            let (path, _) = self.merged.iter().find(|(_, entry)| **entry == Some(new))?;
            path.clone()
        };
        self.context.authorizer().may_read_source(&path).is_ok().then_some(path)
    }
}
