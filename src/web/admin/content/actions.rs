//! Actions on the pages or files that are selected in a list. Each action makes one change.
//!
//! An action that needs more details, or that cannot simply be undone, asks a question first.

use axum::body::Body;
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::pages;
use crate::editing::actions::{self, Intent, Save};
use crate::editing::queries::links::Referrers;
use crate::editing::transaction::placement;
use crate::editing::{Context, Edit, EditError, PageEdit, queries};
use crate::site::{Fields, Site, SitePath, url};
use crate::web::admin::editor::{self, uploads};
use crate::web::admin::form_data::{BaseForm, Input, site_paths};
use crate::web::admin::screen::{is_admin_url, no_such_action};
use crate::web::admin::{EditingMember, FormData, Screen};
use crate::web::{Failure, Result, Shared};

const NAMES_SHOWN: usize = 20;

/// The fields that the question's screen has itself. It repeats all others as hidden fields.
const ANSWER_FIELDS: [&str; 7] = ["name", "title", "folder", "layout", "typed", "answered", "base"];

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Delete,
    /// Deletes every page that the list's query matches, whether or not it was on the screen.
    Empty,
    Move,
    Rename,
    Duplicate,
    Layout,
    Enable,
    Disable,
    Reorder,
    /// Makes a new folder.
    Folder,
    Upload,
}

impl Action {
    fn asks_first(self) -> bool {
        !matches!(self, Self::Enable | Self::Disable | Self::Reorder | Self::Upload)
    }

    fn deletes(self) -> bool {
        matches!(self, Self::Delete | Self::Empty)
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct ActionForm {
    action: Option<Action>,
    /// The selected pages or files.
    path: Vec<String>,
    /// The URL of the list to return to.
    back: String,
    /// For reordering, the page to follow. Without one, the page goes first.
    after: Option<String>,

    /// Whether the form comes from the question's screen, which has the fields below.
    answered: bool,
    name: Input,
    title: Input,
    folder: Input,
    layout: Option<String>,
    /// The words that confirm [`Action::Empty`].
    #[serde(rename = "typed")]
    confirmation: String,
}

/// One request to act on a selection.
struct BulkAction<'a> {
    context: &'a Context,
    site: &'a Site,
    action: Action,
    /// What the action applies to. It is never empty.
    paths: Vec<SitePath>,
    form: ActionForm,
    fields: &'a FormData,
}

/// Shows an action's question.
pub async fn ask(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, query| BulkAction::read(context, query)?.question())
        .await
}

/// Carries out an action, unless its question has yet to be answered.
pub async fn act(app: Shared, EditingMember(actor): EditingMember, body: Body) -> Response {
    app.show_for_form(actor, body, |context, fields| {
        let bulk = BulkAction::read(context, fields)?;
        if !bulk.action.asks_first() {
            bulk.carry_out()
        } else if bulk.form.answered {
            bulk.carry_out().or_else(|failure| Ok(bulk.question()?.with_failure(&failure)))
        } else {
            bulk.question()
        }
    })
    .await
}

fn invalid(reason: &str) -> Failure {
    EditError::Invalid(reason.into()).into()
}

impl<'a> BulkAction<'a> {
    fn read(context: &'a Context, fields: &'a FormData) -> Result<Self> {
        let form: ActionForm = fields.decode()?;
        let action = form.action.ok_or_else(no_such_action)?;

        let mut paths = site_paths(&form.path)?;
        if action == Action::Empty {
            let rows = queries::pages(context, &pages::page_query(fields)?, 0, usize::MAX)?.items;
            paths = rows.into_iter().filter_map(|row| row.path).collect();
        }

        // What goes along with a selected page must not be acted on a second time.
        let site = context.site();
        if action.deletes() || action == Action::Move {
            paths = site.without_descendants(paths);
        }
        if action == Action::Move {
            paths = site.without_translations(paths);
        }

        if paths.is_empty() {
            return Err(invalid("nothing is selected"));
        }
        Ok(Self { context, site, action, paths, form, fields })
    }

    /// A page's title if the actor may read the page, and otherwise the name of the file.
    fn name_of(&self, path: &SitePath) -> String {
        match self.site.node_for(path) {
            Some(node) if self.context.authorizer().may_read_source(path).is_ok() => node.title(),
            _ => path.name().to_owned(),
        }
    }

    /// The selection in a few words, such as "3 pages".
    fn subject(&self) -> String {
        match &self.paths[..] {
            [path] => format!("“{}”", self.name_of(path)),
            paths if self.site.node_for(&paths[0]).is_some() => format!("{} pages", paths.len()),
            paths => format!("{} files", paths.len()),
        }
    }

    fn title(&self) -> String {
        let subject = self.subject();
        match self.action {
            Action::Delete | Action::Empty => format!("Delete {subject}"),
            Action::Move => format!("Move {subject}"),
            Action::Rename => format!("Rename {subject}"),
            Action::Duplicate => format!("Duplicate {subject}"),
            Action::Layout => format!("Change the layout of {subject}"),
            Action::Enable => format!("Show {subject}"),
            Action::Disable => format!("Hide {subject}"),
            Action::Reorder => format!("Reorder {subject}"),
            Action::Folder => "New folder".into(),
            Action::Upload => format!("Upload to {}", self.paths[0]),
        }
    }

    fn back_url(&self) -> Option<&str> {
        is_admin_url(&self.form.back).then_some(&self.form.back)
    }

    /// The screen that asks for the action's details, or for confirmation.
    fn question(&self) -> Result<Screen> {
        let context = self.context;
        let authorizer = context.authorizer();
        let first = &self.paths[0];

        // What a deletion would take with it, and the pages whose links it would break.
        let Referrers { files, pages: referrers } = if self.action.deletes() {
            queries::referrers(context, &self.paths)?
        } else {
            Referrers::default()
        };

        // The answers to suggest until some are typed.
        let (folder, current_name, _) =
            self.site.parts_of(first).unwrap_or((first.clone(), String::new(), String::new()));
        let folder = format!("/{}", folder.as_str().split_once('/').map_or("", |(_, below)| below));
        let name = match self.action {
            Action::Duplicate => format!("{current_name}-copy"),
            Action::Rename if self.site.page_in(first).is_some() => {
                editor::slug_of(context, first)?.unwrap_or_default()
            }
            _ => current_name,
        };
        let title = if self.action == Action::Rename { self.name_of(first) } else { String::new() };

        let names: Vec<_> =
            self.paths.iter().take(NAMES_SHOWN).map(|path| self.name_of(path)).collect();
        let is_home =
            |path: &SitePath| self.site.node_of(path).is_some_and(|node| node.url() == "/");
        let layouts = context.snapshot().renderer(context.repo(), authorizer).vocabulary().layouts;
        let data = json!({
            "section": if self.form.back.contains("/files") { "files" } else { "pages" },
            "action": self.action,
            "kept": self.fields.filtered(|name| !ANSWER_FIELDS.contains(&name)),
            "base": context.commit_served()?,
            "back": self.back_url(),
            "names": names,
            "total": self.paths.len(),
            "more_names": self.paths.len().saturating_sub(NAMES_SHOWN),
            "files": files,
            "referrers": referrers[..referrers.len().min(NAMES_SHOWN)],
            "more_referrers": referrers.len().saturating_sub(NAMES_SHOWN),
            "is_page": self.site.node_for(first).is_some(),
            "title": self.form.title.text().unwrap_or(title),
            "name": self.form.name.text().unwrap_or(name),
            "folder": self.form.folder.text().unwrap_or(folder),
            "has_home": self.paths.iter().any(is_home),
            "layouts": layouts,
            "may_publish": authorizer.may_publish(&self.paths).is_ok(),
        });
        Ok(Screen::new("ask", &self.title(), data))
    }

    fn carry_out(&self) -> Result<Screen> {
        if self.action == Action::Empty
            && !self.form.confirmation.eq_ignore_ascii_case("delete all")
        {
            return Err(invalid("type “delete all” to confirm"));
        }

        let edits = self.edits()?;
        let title = match (self.action, &edits[..]) {
            (Action::Enable, []) => return Ok(self.nothing_to_show()),
            (Action::Folder, _) => format!("Add the folder “{}”", self.form.title.line()),
            (Action::Upload, [(path, _)]) => format!("Upload “{}”", path.name()),
            (Action::Upload, uploads) => format!("Upload {} files", uploads.len()),
            _ => self.title(),
        };

        // A new folder does not depend on the version of the site that the question showed.
        let BaseForm { base } = self.fields.decode()?;
        let base = if self.action == Action::Folder { None } else { base };
        let save = Save { title, base, change: None, intent: Some(Intent::Publish), edits };
        Screen::after_save(actions::save(self.context, &save)?, Some(&self.form.back))
    }

    /// Explains why "Show" does nothing to pages that are not hidden by an attribute of their own.
    fn nothing_to_show(&self) -> Screen {
        let lineage =
            self.site.node_for(&self.paths[0]).into_iter().flat_map(|node| node.lineage());
        let hidden_ancestor =
            lineage.filter(|node| node.attributes().disabled).find_map(|node| node.source());
        let reason = match hidden_ancestor {
            Some(path) => {
                let name = self.name_of(&path);
                format!("it is inside “{name}”, which is hidden: show that instead")
            }
            None => "it is not hidden, unless by the schedule in its settings".into(),
        };

        let detail = format!("{} stays as it is, since {reason}", self.subject());
        Screen::new("failure", "Nothing to show", json!({ "back": self.back_url() }))
            .with_failure(&Failure::new(StatusCode::OK, detail))
    }

    fn edits(&self) -> Result<Vec<(SitePath, Edit)>> {
        if self.action == Action::Upload {
            return uploads(self.context, self.fields);
        }

        let is_disabled =
            |path: &SitePath| self.site.page_in(path).is_some_and(|page| page.attributes.disabled);
        self.paths
            .iter()
            .filter(|path| self.action != Action::Enable || is_disabled(path))
            .map(|path| self.edit(path))
            .collect()
    }

    /// What the action does to one selected path.
    fn edit(&self, path: &SitePath) -> Result<(SitePath, Edit)> {
        let form = &self.form;
        let with_new_name =
            || placement::destination(self.site, path, None, Some(form.name.line().to_owned()));

        let edit = match self.action {
            // An upload never gets here, since its edits do not come from the selection.
            Action::Delete | Action::Empty | Action::Upload => Edit::DeleteBundle,
            Action::Move => {
                let folder = placement::folder_named(self.site, form.folder.line(), path)?;
                Edit::Move(placement::destination(self.site, path, Some(folder), None)?)
            }
            Action::Duplicate => Edit::Copy(with_new_name()?),
            Action::Rename if self.site.page_in(path).is_some() => return self.rename_page(path),
            Action::Rename => Edit::Move(with_new_name()?),
            Action::Layout => Edit::setting([("layout", Value::from(form.layout.clone()))]),
            Action::Enable => Edit::setting([("enabled", true.into())]),
            Action::Disable => Edit::setting([("enabled", false.into())]),
            Action::Reorder => Edit::Reorder(form.after.as_deref().map(SitePath::new).transpose()?),
            Action::Folder => return self.new_folder_in(path),
        };
        Ok((path.clone(), edit))
    }

    /// Renames a page exactly as typing its title and slug into the editor would.
    fn rename_page(&self, path: &SitePath) -> Result<(SitePath, Edit)> {
        let mut editor_fields = vec![("path".to_owned(), path.to_string())];
        if self.form.title.line() != self.name_of(path) {
            editor_fields.push(("title".into(), self.form.title.line().into()));
        }
        if self.form.name.is_present() {
            editor_fields.push(("slug".into(), self.form.name.line().into()));
        }
        editor::edit_from(self.context, &FormData(editor_fields))
    }

    /// Git has no empty folders, so a folder is made by adding its index page.
    fn new_folder_in(&self, parent: &SitePath) -> Result<(SitePath, Edit)> {
        let title = self.form.title.line();
        let name = url::slug(title);
        if name.is_empty() {
            return Err(invalid("the folder needs a name with a letter or a digit in it"));
        }

        let attributes = Fields::from_iter([("title".into(), title.into())]);
        let page =
            PageEdit { attributes, ..PageEdit::default() }.into_new_page(self.context.actor());
        Ok((parent.join(&format!("{name}/index.md"))?, Edit::Page(page)))
    }
}
