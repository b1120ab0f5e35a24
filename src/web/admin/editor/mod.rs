//! The form that edits a page, or any text file.

mod attributes;
mod page;
mod slots;
mod uploads;

use axum::body::Body;
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::page::PageForm;
pub use self::uploads::uploads;
use super::{Editor, FormData, MAX_FORM_BYTES, Screen};
use crate::editing::actions::{self, Intent, Save};
use crate::editing::queries::{self, SourceVersion};
use crate::editing::review::{self, ChangeState};
use crate::editing::{Context, Edit, EditError};
use crate::render::BUILT_IN;
use crate::site::{Area, Blobs, Item, Level, MAX_SOURCE_BYTES, Right, SitePath, patch, url};
use crate::store::{ChangeId, CommitId, Origin};
use crate::web::http::request;
use crate::web::{Failure, Result, Shared};

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Mode {
    #[default]
    Page,
    /// The whole file.
    Source,
    /// A page, and `path` is its folder.
    New,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Button {
    #[default]
    Draft,
    Review,
    Publish,
    /// Leaves someone else's change in the queue, or out of it.
    Amend,
    /// The same for any change, and goes on editing. With no change, it makes a draft.
    Keep,
    Delete,
}

/// What is being edited, and all that has been typed.
#[derive(Clone)]
struct Editing<'a> {
    context: &'a Context,
    mode: Mode,
    path: SitePath,
    base: Option<CommitId>,
    change: Option<ChangeId>,
    typed: &'a FormData,
}

pub async fn new_page(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| {
        let typed = FormData(
            asked
                .0
                .iter()
                .filter(|(name, _)| ["slug", "format"].contains(&&**name))
                .cloned()
                .collect(),
        );
        Editing { mode: Mode::New, typed: &typed, ..Editing::read(context, asked)? }.screen()
    })
    .await
}

pub async fn open(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| {
        // A link cannot put words into someone's form.
        let mut editing =
            Editing { typed: &FormData::default(), base: None, ..Editing::read(context, asked)? };
        if let Some(name) = asked.get("name") {
            editing.path = editing.path.join(name.trim())?;
        }
        if !asked.has("change") {
            let mut changes = review::changes_to(context, &editing.path)?.into_iter();
            let own = changes.find(|it| {
                it.origin == Origin::Edit && it.owner.as_deref() == context.actor().account()
            });
            if let Some(own) = own
                && let Some(path) = review::path_in(context, &own, &editing.path)?
            {
                (editing.change, editing.path) = (Some(own.id), path);
            }
        }
        editing.screen().or_else(|_| Editing { mode: Mode::Source, ..editing }.screen())
    })
    .await
}

/// Whatever goes wrong, the form comes back with all that was typed.
pub async fn save(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    app.take(actor, body, |context, typed| {
        let editing = Editing::read(context, typed)?;
        editing.store().or_else(|failure| {
            let unsaved = Screen::failed(&failure).with("unsaved", typed.get("text"));
            Ok(editing.screen().map_or(unsaved, |screen| screen.with_failure(&failure)))
        })
    })
    .await
}

/// The page as the form would leave it. It is sent as plain text, for the script to show safely.
pub async fn preview(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    let typed = request::form::<FormData>(body, MAX_FORM_BYTES).await;
    let html = app
        .run_as(actor, move |context| PageForm::open(&Editing::read(context, &typed?)?)?.preview());
    let (kind, text) =
        html.await.map_or_else(|failure| ("failure", failure.sentence()), |html| ("page", html));
    ([(header::HeaderName::from_static("pleach-preview"), kind)], text).into_response()
}

/// The slug that a page's form shows. `None` for the top of the site.
pub fn slug_of(context: &Context, path: &SitePath) -> Result<Option<String>> {
    let typed = FormData(vec![("path".into(), path.to_string())]);
    Ok(PageForm::open(&Editing::read(context, &typed)?)?.place().map(|(_, slug, _)| slug))
}

/// The edit that comes of typing only these fields into a page's form.
pub fn edit_from(context: &Context, typed: &FormData) -> Result<(SitePath, Edit)> {
    let (.., mut edits) = PageForm::open(&Editing::read(context, typed)?)?.edits(true)?;
    edits.pop().ok_or_else(|| Failure::bad_request("the form names no page"))
}

fn language_of(path: &SitePath) -> &'static str {
    match &*path.name().rsplit('.').next().unwrap_or_default().to_lowercase() {
        "md" | "markdown" => "markdown",
        "html" | "htm" | "svg" | "xml" => "html",
        "hbs" => "template",
        "rhai" => "script",
        "toml" => "toml",
        "css" => "css",
        "js" | "json" => "javascript",
        _ => "text",
    }
}

impl<'a> Editing<'a> {
    fn read(context: &'a Context, typed: &'a FormData) -> Result<Self> {
        let path = Some(typed.line("path"))
            .filter(|path| !path.is_empty())
            .map_or(Ok(Area::Content.path()), |it| SitePath::new(&it))?;
        // Work on a change that has been published meanwhile goes on as a new one.
        let is_published = |id: &ChangeId| {
            review::summary(context, id).is_ok_and(|it| it.state == ChangeState::Merged)
        };
        let change = typed.parsed("change")?.filter(|id| !is_published(id));
        Ok(Self {
            context,
            mode: typed.parsed("mode")?.unwrap_or_default(),
            path,
            base: typed.parsed("base")?,
            change,
            typed,
        })
    }

    fn version(&self) -> SourceVersion {
        match (self.change.clone(), self.base) {
            (Some(id), Some(base)) => SourceVersion::InChange(id, base),
            (Some(id), None) => SourceVersion::Change(id),
            (None, base) => base.map_or(SourceVersion::Published, SourceVersion::Commit),
        }
    }

    fn screen(&self) -> Result<Screen> {
        let context = self.context;
        let authorizer = context.authorizer();
        let (heading, mut data) = if self.mode == Mode::Source {
            self.source_form()?
        } else {
            PageForm::open(self)?.data()
        };
        let file =
            if self.mode == Mode::New { self.path.join("new.md")? } else { self.path.clone() };
        let (mine, others): (Vec<_>, Vec<_>) = review::changes_to(context, &file)?
            .into_iter()
            .partition(|it| Some(&it.id) == self.change.as_ref());
        let published = context.published();
        let is_published = self.mode != Mode::New
            && context.repo().entry(published.snapshot.revision.tree, &file)?.is_some();
        let section = match self.path.area() {
            Some(Area::Layouts) => "layouts",
            Some(Area::Hooks) => "hooks",
            Some(Area::Settings) => "settings",
            _ => "pages",
        };
        let common = json!({
            "section": section,
            "mode": self.mode,
            "path": self.path,
            "change_id": self.change,
            "change": mine.first(),
            "others": others,
        "is_another_persons": mine.first().is_some_and(|it| it.owner.as_deref() != self.context.actor().account()),
        "also_in_change": mine.first().map(|it| review::other_files(context, it, &file)).transpose()?,
            "is_published": is_published,
            "live_url": published.snapshot.site.url_for(&file).filter(|_| is_published),
            "asked_slug": self.typed.get("asked_slug").or(self.typed.get("slug")),
            "summary": self.typed.line("summary"),
            "uploads": self.typed.line("uploads"),
            "may_publish": authorizer.has_right(Right::Publish, Item::File(&file)),
            "may_delete": is_published && authorizer.has_level(Level::Delete, Item::File(&file)),
        });
        data.as_object_mut()
            .into_iter()
            .for_each(|data| data.extend(common.as_object().cloned().unwrap_or_default()));
        Ok(Screen::new("editor", &heading, data))
    }

    fn source_form(&self) -> Result<(String, Value)> {
        let context = self.context;
        let path = &self.path;
        let (bytes, base) = match queries::source(context, path, self.version()) {
            Ok((entry, base)) => (context.repo().read(entry.id, MAX_SOURCE_BYTES)?, base),
            // A new layout starts as the built-in one of its name.
            Err(EditError::NotFound(_)) if path.is_site_file() && path.in_content().is_none() => {
                context.authorizer().may_read_source(path)?;
                let built_in = path.below("layouts").and_then(|name| BUILT_IN.get_file(name));
                (
                    built_in.map(|file| file.contents().to_vec()).unwrap_or_default(),
                    context.commit_served()?,
                )
            }
            Err(error) => return Err(error.into()),
        };
        let not_text =
            || EditError::Invalid(format!("{path} is not text, so it cannot be edited here"));
        let text = self
            .typed
            .get("text")
            .or_else(|| patch::editable_text(&bytes, path.format()))
            .ok_or_else(not_text)?;
        let is_page = path.format().is_some() && path.in_content().is_some();
        Ok((
            path.name().to_owned(),
            json!({ "base": self.base.unwrap_or(base), "text": text, "language": language_of(path), "is_page": is_page }),
        ))
    }

    fn store(&self) -> Result<Screen> {
        let button: Button = self.typed.parsed("action")?.unwrap_or_default();
        let (name, path, edits) = match (button, self.mode) {
            (Button::Delete, _) => (
                self.path.to_string(),
                self.path.clone(),
                vec![(self.path.clone(), Edit::DeleteFile)],
            ),
            (_, Mode::Source) => {
                let text = self
                    .typed
                    .get("text")
                    .ok_or_else(|| Failure::new(StatusCode::BAD_REQUEST, "the form has no text"))?;
                (
                    self.path.to_string(),
                    self.path.clone(),
                    vec![(self.path.clone(), Edit::Text(text))],
                )
            }
            _ => PageForm::open(self)?.edits(true)?,
        };
        let verb = match self.mode {
            _ if button == Button::Delete => "Delete",
            Mode::New => "Add",
            _ => "Edit",
        };
        let intent = match button {
            Button::Draft => Some(Intent::Draft),
            Button::Publish => Some(Intent::Publish),
            Button::Review | Button::Delete => Some(Intent::Review),
            Button::Keep if self.change.is_none() => Some(Intent::Draft),
            Button::Amend | Button::Keep => None,
        };
        let title = Some(self.typed.line("summary"))
            .filter(|it| !it.is_empty())
            .unwrap_or_else(|| format!("{verb} “{name}”"));
        let saved = actions::save(
            self.context,
            &Save { title, base: self.base, change: self.change.clone(), intent, edits },
        )?;
        if let Some(split) = saved
            .change
            .as_ref()
            .filter(|saved| self.change.as_ref().is_some_and(|asked| *asked != saved.id))
        {
            return Ok(Screen::Elsewhere(format!("{}?saved=split", split.review_url)));
        }
        let mode = if self.mode == Mode::Source { "&mode=source" } else { "" };
        let change = saved
            .change
            .as_ref()
            .filter(|_| matches!(button, Button::Draft | Button::Keep))
            .map(|it| it.id.to_string())
            .unwrap_or_default();
        let back =
            format!("/_/admin/edit?path={}{mode}&change={change}", url::encode(path.as_str()));
        Screen::after(
            saved,
            Some(&*back)
                .filter(|_| matches!(button, Button::Draft | Button::Keep | Button::Publish)),
        )
    }
}
