//! The form that edits a page, or any text file.

mod attributes;
mod page;
mod slots;
mod uploads;

use axum::body::Body;
use axum::http::{Uri, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::page::{PageEditor, Purpose};
pub use self::uploads::uploads;
use super::form_data::Input;
use super::respond::summary_if_readable;
use super::{EditingMember, FormData, MAX_FORM_BYTES, Screen};
use crate::editing::actions::{self, Intent, Save, Saved};
use crate::editing::queries::{self, SourceVersion};
use crate::editing::review::{self, ChangeState, ChangeView};
use crate::editing::{Context, Edit, EditError};
use crate::render::BUILT_IN;
use crate::site::{
    Area, Blobs, Format, Item, Level, MAX_SOURCE_BYTES, Right, SitePath, patch, url,
};
use crate::store::{ChangeId, CommitId, Origin};
use crate::urls;
use crate::web::http::request;
use crate::web::{Failure, Result, Shared};

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Mode {
    /// A page, with fields for its attributes, its slots and its text.
    #[default]
    Page,
    /// The whole file as text.
    Source,
    /// A page that does not exist yet. The form's path is the folder that it will go in.
    New,
}

/// The button that sent the form.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Button {
    #[default]
    Draft,
    Review,
    Publish,
    /// Saves to someone else's change, without moving it into or out of the review queue.
    Amend,
    /// Saves to any change as `Amend` does, and goes on editing. With no change, it makes a draft.
    Keep,
    Delete,
}

impl Button {
    /// What is to become of the change. `None` leaves it in the state that it is in.
    fn intent(self, has_change: bool) -> Option<Intent> {
        match self {
            Self::Draft => Some(Intent::Draft),
            Self::Publish => Some(Intent::Publish),
            Self::Review | Self::Delete => Some(Intent::Review),
            Self::Keep if !has_change => Some(Intent::Draft),
            Self::Amend | Self::Keep => None,
        }
    }
}

/// The fields that say what is being edited, in a link to the editor and in its form.
#[derive(Default, Deserialize)]
#[serde(default)]
struct TargetQuery {
    path: Option<String>,
    mode: Option<Mode>,
    base: Option<CommitId>,
    change: Option<ChangeId>,
}

/// What a link to the editor may have besides a [`TargetQuery`].
#[derive(Default, Deserialize)]
#[serde(default)]
struct OpenQuery {
    /// The name of a file inside `path`, to open instead.
    name: Input,
    /// Whether the link names a change. A blank one asks for the published version.
    #[serde(rename = "change")]
    names_change: bool,
}

/// The fixed fields that the form has in every mode.
#[derive(Default, Deserialize)]
#[serde(default)]
struct EditorForm {
    text: Input,
    /// The title for the change.
    summary: String,
    uploads: String,
    slug: Input,
    /// The slug that the link to a new page suggested.
    asked_slug: Input,
}

/// This is decoded on its own, so that an unknown button still brings back all that was typed.
#[derive(Default, Deserialize)]
#[serde(default)]
struct ButtonForm {
    action: Option<Button>,
}

/// One request to the editor: which file is being edited, in which version, and what was typed.
#[derive(Clone)]
struct Editing<'a> {
    context: &'a Context,
    mode: Mode,
    path: SitePath,
    /// The commit that the form was opened on.
    base: Option<CommitId>,
    /// The change that saving adds to, instead of making a new one.
    change: Option<ChangeId>,
    /// All that was typed into the form.
    fields: &'a FormData,
}

/// What saving a form would do.
struct FormEdits {
    /// What to call the page or file in the change's title.
    name: String,
    /// Where its file will be afterwards.
    path: SitePath,
    edits: Vec<(SitePath, Edit)>,
}

pub async fn new_page(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, query| {
        // A link may suggest a slug and a format, but must not put words into someone's form.
        let suggested = query.filtered(|name| ["slug", "format"].contains(&name));
        Editing { mode: Mode::New, fields: &suggested, ..Editing::read(context, query)? }.screen()
    })
    .await
}

pub async fn open(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, query| {
        // A link must not put words into someone's form.
        let blank = FormData::default();
        let mut editing = Editing { fields: &blank, base: None, ..Editing::read(context, query)? };

        let OpenQuery { name, names_change } = query.decode()?;
        if let Some(name) = name.text() {
            editing.path = editing.path.join(name.trim())?;
        }
        if !names_change {
            editing.resume_actors_change()?;
        }

        // A file that cannot be opened as a page can still be edited as text.
        editing.screen().or_else(|_| Editing { mode: Mode::Source, ..editing }.screen())
    })
    .await
}

/// Saves the form. Whatever goes wrong, the form comes back with all that was typed.
pub async fn save(app: Shared, EditingMember(actor): EditingMember, body: Body) -> Response {
    app.show_for_form(actor, body, |context, fields| {
        let editing = Editing::read(context, fields)?;
        let form: EditorForm = fields.decode()?;
        editing.save(&form).or_else(|failure| match editing.screen() {
            Ok(screen) => Ok(screen.with_failure(&failure)),
            // Even if the form cannot be shown again, its text can be, to be copied.
            Err(_) => Ok(Screen::failed(&failure).with("unsaved", form.text.text())),
        })
    })
    .await
}

/// Renders the page as the form would leave it. The HTML is sent as plain text, so that a browser
/// never runs it: the editor's script puts it in a sandboxed frame.
pub async fn preview(app: Shared, EditingMember(actor): EditingMember, body: Body) -> Response {
    let fields = request::form::<FormData>(body, MAX_FORM_BYTES).await;
    let html = app.run_as(actor, move |context| {
        PageEditor::open(&Editing::read(context, &fields?)?)?.preview()
    });

    let (kind, text) = match html.await {
        Ok(html) => ("page", html),
        Err(failure) => ("failure", failure.sentence()),
    };
    ([(header::HeaderName::from_static("pleach-preview"), kind)], text).into_response()
}

/// The slug that a page's form shows, or `None` for the home page.
pub fn slug_of(context: &Context, path: &SitePath) -> Result<Option<String>> {
    let fields = FormData(vec![("path".into(), path.to_string())]);
    Ok(PageEditor::open(&Editing::read(context, &fields)?)?
        .location()
        .map(|location| location.slug))
}

/// The edit that results from typing only `fields` into a page's form.
pub fn edit_from(context: &Context, fields: &FormData) -> Result<(SitePath, Edit)> {
    let FormEdits { mut edits, .. } =
        PageEditor::open(&Editing::read(context, fields)?)?.edits(Purpose::Save)?;
    edits.pop().ok_or_else(|| Failure::bad_request("the form names no page"))
}

/// The language that the code editor highlights a file as.
fn language_of(path: &SitePath) -> &'static str {
    match &*path.name().rsplit('.').next().unwrap_or_default().to_lowercase() {
        _ if path.format() == Some(Format::Markdown) => "markdown",
        "html" | "htm" | "svg" | "xml" => "html",
        "hbs" => "template",
        "rhai" => "script",
        "toml" => "toml",
        "css" => "css",
        "js" | "json" => "javascript",
        _ => "text",
    }
}

/// The part of the admin's menu that the editor belongs to while it edits `path`.
fn section_of(path: &SitePath) -> &'static str {
    match path.area() {
        Some(Area::Layouts) => "layouts",
        Some(Area::Hooks) => "hooks",
        Some(Area::Settings) => "settings",
        _ => "pages",
    }
}

impl<'a> Editing<'a> {
    fn read(context: &'a Context, fields: &'a FormData) -> Result<Self> {
        let target: TargetQuery = fields.decode()?;
        let path = match &target.path {
            Some(path) => SitePath::new(path)?,
            None => Area::Content.path(),
        };

        // If the change was published while the form was open, the work goes on as a new change.
        let is_merged = |id: &ChangeId| {
            summary_if_readable(context, id)
                .is_some_and(|change| change.state == ChangeState::Merged)
        };
        let change = target.change.filter(|id| !is_merged(id));

        let mode = target.mode.unwrap_or_default();
        Ok(Self { context, mode, path, base: target.base, change, fields })
    }

    fn is_actors(&self, change: &ChangeView) -> bool {
        change.is_owned_by(self.context.actor())
    }

    /// Switches to the actor's own unpublished edit of the file, if there is one.
    fn resume_actors_change(&mut self) -> Result<()> {
        let mut changes = review::changes_to(self.context, &self.path)?.into_iter();
        let found = changes.find(|change| change.origin == Origin::Edit && self.is_actors(change));
        if let Some(change) = found
            && let Some(path) = review::path_in(self.context, &change, &self.path)?
        {
            self.change = Some(change.id);
            self.path = path;
        }
        Ok(())
    }

    /// The version of the file that the form is based on.
    fn version(&self) -> SourceVersion {
        match (self.change.clone(), self.base) {
            (Some(id), Some(base)) => SourceVersion::InChange(id, base),
            (Some(id), None) => SourceVersion::Change(id),
            (None, Some(base)) => SourceVersion::Commit(base),
            (None, None) => SourceVersion::Published,
        }
    }

    fn screen(&self) -> Result<Screen> {
        let form: EditorForm = self.fields.decode()?;
        let (heading, mut data) = if self.mode == Mode::Source {
            (self.path.name().to_owned(), self.source_data(&form)?)
        } else {
            let page = PageEditor::open(self)?;
            (page.heading(), page.data())
        };

        if let Value::Object(data) = &mut data
            && let Value::Object(common) = self.common_data(&form)?
        {
            data.extend(common);
        }
        Ok(Screen::new("editor", &heading, data))
    }

    /// The template data that every mode has.
    fn common_data(&self, form: &EditorForm) -> Result<Value> {
        let context = self.context;
        let authorizer = context.authorizer();

        // A new page has no file yet, so any name in its folder stands in for it.
        let file =
            if self.mode == Mode::New { self.path.join("new.md")? } else { self.path.clone() };
        let is_published = self.mode != Mode::New
            && context.repo().entry(context.snapshot().revision.tree, &file)?.is_some();

        let (current, other_changes): (Vec<_>, Vec<_>) = review::changes_to(context, &file)?
            .into_iter()
            .partition(|change| Some(&change.id) == self.change.as_ref());
        let change = current.first();
        let other_files = match change {
            Some(change) => Some(review::other_files(context, change, &file)?),
            None => None,
        };

        Ok(json!({
            "section": section_of(&self.path),
            "mode": self.mode,
            "path": self.path,
            "change_id": self.change,
            "change": change,
            "others": other_changes,
            "is_another_persons": change.is_some_and(|change| !self.is_actors(change)),
            "also_in_change": other_files,
            "is_published": is_published,
            "live_url": if is_published { context.site().url_for(&file) } else { None },
            "asked_slug": form.asked_slug.text().or(form.slug.text()),
            "summary": form.summary,
            "uploads": form.uploads,
            "may_publish": authorizer.has_right(Right::Publish, Item::File(&file)),
            "may_delete": is_published && authorizer.has_level(Level::Delete, Item::File(&file)),
        }))
    }

    /// The template data for editing the whole file as text.
    fn source_data(&self, form: &EditorForm) -> Result<Value> {
        let path = &self.path;
        let (bytes, base) = self.read_source()?;
        let text = form.text.text().or_else(|| patch::editable_text(&bytes, path.format()));
        let Some(text) = text else {
            let reason = format!("{path} is not text, so it cannot be edited here");
            return Err(EditError::Invalid(reason).into());
        };

        Ok(json!({
            "base": self.base.unwrap_or(base),
            "text": text,
            "language": language_of(path),
            "is_page": path.format().is_some() && path.in_content().is_some(),
        }))
    }

    /// The file's contents, and the commit that they come from.
    fn read_source(&self) -> Result<(Vec<u8>, CommitId)> {
        let context = self.context;
        let path = &self.path;
        match queries::source(context, path, self.version()) {
            Ok((entry, base)) => Ok((context.repo().read(entry.id, MAX_SOURCE_BYTES)?, base)),
            // A new file outside `content/` starts as the built-in layout of its name, or empty.
            Err(EditError::NotFound(_)) if path.is_site_file() && path.in_content().is_none() => {
                context.authorizer().may_read_source(path)?;
                let built_in = path.below("layouts").and_then(|name| BUILT_IN.get_file(name));
                let bytes = built_in.map(|file| file.contents().to_vec()).unwrap_or_default();
                Ok((bytes, context.commit_served()?))
            }
            Err(error) => Err(error.into()),
        }
    }

    fn save(&self, form: &EditorForm) -> Result<Screen> {
        let button = self.fields.decode::<ButtonForm>()?.action.unwrap_or_default();

        let whole_file = |edit| FormEdits {
            name: self.path.to_string(),
            path: self.path.clone(),
            edits: vec![(self.path.clone(), edit)],
        };
        let FormEdits { name, path, edits } = if button == Button::Delete {
            whole_file(Edit::DeleteFile)
        } else if self.mode == Mode::Source {
            let text =
                form.text.text().ok_or_else(|| Failure::bad_request("the form has no text"))?;
            whole_file(Edit::Text(text))
        } else {
            PageEditor::open(self)?.edits(Purpose::Save)?
        };

        let title = if !form.summary.is_empty() {
            form.summary.clone()
        } else if button == Button::Delete {
            format!("Delete “{name}”")
        } else if self.mode == Mode::New {
            format!("Add “{name}”")
        } else {
            format!("Edit “{name}”")
        };

        let intent = button.intent(self.change.is_some());
        let save = Save { title, base: self.base, change: self.change.clone(), intent, edits };
        self.redirect_after(actions::save(self.context, &save)?, button, &path)
    }

    /// Decides where to go after saving the file at `path`.
    fn redirect_after(&self, saved: Saved, button: Button, path: &SitePath) -> Result<Screen> {
        // The save went to a change other than the one being edited, which its screen explains.
        if let Some(change) = &saved.change
            && self.change.as_ref().is_some_and(|edited| *edited != change.id)
        {
            return Ok(Screen::Redirect(format!("{}?saved=split", change.review_url)));
        }

        // A blank `change` opens the published version.
        let change_id = match (button, &saved.change) {
            (Button::Review | Button::Amend | Button::Delete, _) => {
                return Screen::after_save(saved, None);
            }
            (Button::Draft | Button::Keep, Some(change)) => change.id.to_string(),
            (Button::Publish, _) | (_, None) => String::new(),
        };
        let path = url::encode(path.as_str());
        let mode = if self.mode == Mode::Source { "&mode=source" } else { "" };
        let editor_url = format!("{}?path={path}{mode}&change={change_id}", urls::ADMIN_EDIT.url());
        Screen::after_save(saved, Some(&editor_url))
    }
}
