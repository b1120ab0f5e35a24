//! The form that edits a page.

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::slots::{self, Typed};
use super::{Editor, Screen};
use crate::access::Actor;
use crate::editing::{At, Cms, Edit, EditError, Intent, PageEdit, Save};
use crate::site::{
    Blobs, Fields, Format, Item, Level, MAX_SOURCE_BYTES, Right, SitePath, body_of, patch, text,
    url,
};
use crate::store::{ChangeId, CommitId};
use crate::web::{Failure, Result, Shared, request};

/// A form can spell a byte with three.
const MAX_FORM_BYTES: usize = 4 * MAX_SOURCE_BYTES as usize;

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Mode {
    /// A title and a text.
    #[default]
    Page,
    /// The whole file.
    Source,
    /// A title and a text, and `path` is the folder.
    New,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Button {
    #[default]
    Draft,
    Review,
    Publish,
    Delete,
}

/// All that the form holds, so that it can be shown again as it was typed.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Form {
    mode: Mode,
    path: String,
    base: Option<CommitId>,
    change: Option<ChangeId>,
    title: String,
    title_was: String,
    /// The blank lines between the front matter and the text, which are not shown.
    gap: u8,
    text: String,
    summary: String,
    action: Button,
    #[serde(skip)]
    typed: Typed,
}

pub async fn new_page(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.show(actor, move |cms, actor| {
        let asked: Form = request::query(&uri)?;
        let path = if asked.path.is_empty() { "content".to_owned() } else { asked.path };
        Ok(Form { mode: Mode::New, path, gap: 1, ..Form::default() }.screen(cms, actor))
    })
    .await
}

pub async fn open(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.show(actor, move |cms, actor| {
        let mut form: Form = request::query(&uri)?;
        let path = SitePath::new(&form.path)?;
        let (entry, base) =
            cms.source(actor, &path, form.change.clone().map_or(At::Published, At::Change))?;
        let bytes = cms.store.repo().read(entry.id, MAX_SOURCE_BYTES)?;
        let format = path.format();
        let title =
            format.filter(|format| patch::has_front_matter(&bytes, *format)).and_then(|format| {
                let title = patch::value_of(&patch::front_matter(&bytes, format)?, "title");
                title.map_or(Some(String::new()), |title| crate::site::values::text(&title).ok())
            });
        match format.zip(title).filter(|_| form.mode == Mode::Page) {
            Some((format, title)) => {
                let body = text::LineEnd::Lf.apply(&body_of(&bytes, format).0);
                form.gap =
                    body.bytes().take(u8::MAX.into()).take_while(|byte| *byte == b'\n').count()
                        as u8;
                (form.title, form.title_was, form.text) =
                    (title.clone(), title, body[form.gap.into()..].to_owned());
            }
            None => {
                let not_text = || {
                    EditError::Invalid(format!("{path} is not text, so it cannot be edited here"))
                };
                (form.mode, form.text) =
                    (Mode::Source, patch::editable_text(&bytes, format).ok_or_else(not_text)?);
            }
        }
        Ok(Form { base: Some(base), ..form }.screen(cms, actor))
    })
    .await
}

/// Whatever goes wrong, the form comes back with all that was typed.
pub async fn save(app: Shared, headers: HeaderMap, body: Body) -> Response {
    let actor = app.actor(&headers).await.unwrap_or(Actor::Visitor);
    // A stranger gets to send no more than a long page.
    let form =
        request::form::<Typed>(body, if actor.is_visitor() { 1 << 20 } else { MAX_FORM_BYTES })
            .await;
    app.show(actor, move |cms, actor| {
        let typed = form?;
        let fields = serde_urlencoded::to_string(&typed).unwrap_or_default();
        let form: Form = serde_urlencoded::from_str(&fields)
            .map_err(|error| Failure::bad_request(error.to_string()))?;
        let form = Form { typed, ..form };
        Ok(form
            .store(cms, actor)
            .unwrap_or_else(|failure| form.screen(cms, actor).with_failure(&failure)))
    })
    .await
}

impl Form {
    fn screen(&self, cms: &Cms, actor: &Actor) -> Screen {
        let name = if self.mode == Mode::New {
            format!("{}/new.md", self.path)
        } else {
            self.path.clone()
        };
        let (reader, path) = (cms.reader(actor), SitePath::new(&name).ok());
        let item = path.as_ref().map_or(Item::Site, Item::File);
        let may = json!({ "publish": reader.has_right(Right::Publish, item), "delete": reader.has_level(Level::Delete, item) });
        let heading = match self.mode {
            Mode::New => "New page".to_owned(),
            Mode::Page if !self.title_was.is_empty() => format!("Edit “{}”", self.title_was),
            _ => format!("Edit {}", self.path.rsplit('/').next().unwrap_or_default()),
        };
        let is_markdown = self.mode == Mode::New
            || matches!(Format::split(&self.path), Some((_, Format::Markdown)));
        let slots = self
            .page(cms, actor)
            .map(|(page, snapshot)| slots::fields(&page, &snapshot, &self.typed));
        Screen::new(
            "editor",
            &heading,
            json!({ "section": "pages", "form": self, "may": may, "is_markdown": is_markdown, "slots": slots }),
        )
    }

    fn page(
        &self,
        cms: &Cms,
        actor: &Actor,
    ) -> Option<(crate::editing::OpenPage, crate::live::Snapshot)> {
        let path = SitePath::new(&self.path).ok()?;
        match self.mode {
            Mode::New => Some(cms.blank_page(&path.join("new.md").ok()?)),
            Mode::Page => cms
                .open_page(
                    actor,
                    &path,
                    self.change.clone().map(At::Change).or(self.base.map(At::Commit))?,
                )
                .ok(),
            Mode::Source => None,
        }
    }

    fn store(&self, cms: &Cms, actor: &Actor) -> Result<Screen> {
        if actor.is_visitor() {
            let detail = "you have been logged out, and nothing is lost: log in again in another \
                          tab, then come back and save";
            return Err(Failure::new(StatusCode::UNAUTHORIZED, detail));
        }
        let (path, edit) = self.edit(cms, actor)?;
        let name = if self.title.trim().is_empty() { path.as_str() } else { self.title.trim() };
        let (verb, intent) = match (self.action, self.mode) {
            (Button::Delete, _) => ("Delete", Intent::Review),
            (button, mode) => (
                if mode == Mode::New { "Add" } else { "Edit" },
                match button {
                    Button::Publish => Intent::Publish,
                    Button::Draft => Intent::Draft,
                    _ => Intent::Review,
                },
            ),
        };
        let title = if self.summary.trim().is_empty() {
            format!("{verb} “{name}”")
        } else {
            self.summary.clone()
        };
        let save = Save {
            title,
            base: self.base,
            change: self.change.clone(),
            intent: Some(intent),
            edits: vec![(path, edit)],
        };
        let saved = cms.save(actor, &save)?;
        let change = saved.change.ok_or_else(|| {
            Failure::new(StatusCode::OK, "nothing has changed, so there is nothing to save")
        })?;
        let notice = match &self.change {
            Some(asked) if *asked != change.id => "?notice=split",
            _ if intent == Intent::Publish && saved.note.is_some() => "?notice=held",
            _ => "",
        };
        Ok(Screen::Elsewhere(format!("{}{notice}", change.review_url)))
    }

    fn edit(&self, cms: &Cms, actor: &Actor) -> Result<(SitePath, Edit)> {
        let slots = self
            .page(cms, actor)
            .map(|(page, snapshot)| slots::changed(&page, &snapshot, &self.typed));
        let slots = slots.transpose()?.unwrap_or_default();
        let (path, title) = (SitePath::new(&self.path)?, self.title.trim());
        let mut attributes = Fields::new();
        if title != self.title_was {
            attributes.insert("title".into(), Some(title).filter(|title| !title.is_empty()).into());
        }
        let body = "\n".repeat(self.gap.into()) + self.text.as_str();
        Ok(match self.mode {
            _ if self.action == Button::Delete => (path, Edit::Delete),
            Mode::Source => (path, Edit::Typed(self.text.clone())),
            Mode::Page => (
                path,
                Edit::Page(PageEdit { attributes, slots, body: Some(body), ..PageEdit::default() }),
            ),
            Mode::New => {
                let slug = Some(url::slug(title)).filter(|slug| !slug.is_empty());
                let slug = slug.ok_or_else(|| {
                    EditError::Invalid(
                        "the page needs a title with a letter or a digit in it".into(),
                    )
                })?;
                attributes.insert("owner".into(), actor.account().into());
                let body = Some(format!("{}\n", body.trim_end()));
                (
                    path.join(&format!("{slug}.md"))?,
                    Edit::Page(PageEdit { attributes, slots, body, move_to: None, is_new: true }),
                )
            }
        })
    }
}
