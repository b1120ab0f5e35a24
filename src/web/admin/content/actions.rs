//! What is done to some pages or files at once. Each is one change. An action that needs to know
//! more, or cannot simply be undone, asks first.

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
use crate::web::admin::{Editor, FormData, Screen};
use crate::web::{Failure, Result, Shared};

const NAMES_SHOWN: usize = 20;

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Delete,
    /// Every page in the list that was on the screen, on all of its parts.
    Empty,
    Move,
    Rename,
    Duplicate,
    Layout,
    Enable,
    Disable,
    Reorder,
    /// Makes one.
    Folder,
    Upload,
}

struct BulkAction<'a> {
    context: &'a Context,
    site: Site,
    action: Action,
    paths: Vec<SitePath>,
    typed: &'a FormData,
}

pub async fn ask(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| BulkAction::read(context, asked)?.question()).await
}

pub async fn act(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    app.take(actor, body, |context, typed| {
        let order = BulkAction::read(context, typed)?;
        match order.action {
            Action::Enable | Action::Disable | Action::Reorder | Action::Upload => {
                order.carry_out()
            }
            _ if typed.has("answered") => {
                order.carry_out().or_else(|failure| Ok(order.question()?.with_failure(&failure)))
            }
            _ => order.question(),
        }
    })
    .await
}

fn invalid(why: &str) -> Failure {
    EditError::Invalid(why.into()).into()
}

impl<'a> BulkAction<'a> {
    fn read(context: &'a Context, typed: &'a FormData) -> Result<Self> {
        let action = typed
            .parsed("action")?
            .ok_or_else(|| Failure::new(StatusCode::NOT_FOUND, "there is no such action"))?;
        let mut paths = typed.paths("path")?;
        if action == Action::Empty {
            let rows = queries::pages(context, &pages::query_in(typed)?, 0, usize::MAX)?.items;
            paths = rows.into_iter().filter_map(|row| row.path).collect();
        }
        let site = context.site().clone();
        if matches!(action, Action::Delete | Action::Empty | Action::Move) {
            paths = site.without_descendants(paths);
        }
        if action == Action::Move {
            paths = site.without_translations(paths);
        }
        if paths.is_empty() {
            return Err(invalid("nothing is selected"));
        }
        Ok(Self { context, site, action, paths, typed })
    }

    fn name_of(&self, path: &SitePath) -> String {
        let node = self
            .site
            .node_for(path)
            .filter(|_| self.context.authorizer().may_read_source(path).is_ok());
        node.map_or_else(|| path.name().to_owned(), |node| node.title())
    }

    fn subject(&self) -> String {
        match &self.paths[..] {
            [one] => format!("“{}”", self.name_of(one)),
            all if self.site.node_for(&all[0]).is_some() => format!("{} pages", all.len()),
            all => format!("{} files", all.len()),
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

    fn question(&self) -> Result<Screen> {
        let context = self.context;
        let first = &self.paths[0];
        let deletes = matches!(self.action, Action::Delete | Action::Empty);
        let Referrers { files, pages: referrers } =
            if deletes { queries::referrers(context, &self.paths)? } else { Default::default() };
        let (folder, name, _) =
            self.site.parts_of(first).unwrap_or((first.clone(), String::new(), String::new()));
        let name = match self.action {
            Action::Duplicate => format!("{name}-copy"),
            Action::Rename if self.site.page_in(first).is_some() => {
                editor::slug_of(context, first)?.unwrap_or_default()
            }
            _ => name,
        };
        let is_home =
            |path: &SitePath| self.site.node_of(path).is_some_and(|node| node.url() == "/");
        let answers = ["name", "title", "folder", "layout", "typed", "answered", "base"];
        let (published, authorizer) = (context.published(), context.authorizer());
        let or = |field: &str, usual: String| self.typed.get(field).unwrap_or(usual);
        let data = json!({
            "section": if self.typed.line("back").contains("/files") { "files" } else { "pages" },
            "action": self.action,
            "kept": self.typed.0.iter().filter(|(name, _)| !answers.contains(&&**name)).collect::<Vec<_>>(),
            "base": context.commit_served()?,
            "back": self.back(),
            "names": self.paths.iter().take(NAMES_SHOWN).map(|path| self.name_of(path)).collect::<Vec<_>>(),
            "total": self.paths.len(),
            "more_names": self.paths.len().saturating_sub(NAMES_SHOWN),
            "files": files,
            "referrers": referrers[..referrers.len().min(NAMES_SHOWN)],
            "more_referrers": referrers.len().saturating_sub(NAMES_SHOWN),
            "is_page": self.site.node_for(first).is_some(),
            "title": or("title", if self.action == Action::Rename { self.name_of(first) } else { String::new() }),
            "name": or("name", name),
            "has_home": self.paths.iter().any(is_home),
            "folder": or("folder", format!("/{}", folder.as_str().split_once('/').map_or("", |(_, below)| below))),
            "layouts": published.snapshot.renderer(context.repo(), authorizer).vocabulary().layouts,
            "may_publish": authorizer.may_publish(&self.paths).is_ok(),
        });
        Ok(Screen::new("ask", &self.title(), data))
    }

    fn carry_out(&self) -> Result<Screen> {
        if self.action == Action::Empty
            && !self.typed.line("typed").eq_ignore_ascii_case("delete all")
        {
            return Err(invalid("type “delete all” to confirm"));
        }
        let edits = match self.action {
            Action::Upload => uploads(self.context, self.typed)?,
            _ => self
                .paths
                .iter()
                .filter(|path| {
                    self.action != Action::Enable
                        || self.site.page_in(path).is_some_and(|page| page.attributes.disabled)
                })
                .map(|path| self.edit(path))
                .collect::<Result<_>>()?,
        };
        let title = match (self.action, &edits[..]) {
            (Action::Enable, []) => return Ok(self.nothing_to_show()),
            (Action::Folder, _) => format!("Add the folder “{}”", self.typed.line("title")),
            (Action::Upload, [(path, _)]) => format!("Upload “{}”", path.name()),
            (Action::Upload, all) => format!("Upload {} files", all.len()),
            _ => self.title(),
        };
        let base = self.typed.parsed("base")?.filter(|_| self.action != Action::Folder);
        let save = Save { title, base, change: None, intent: Some(Intent::Publish), edits };
        Screen::after(actions::save(self.context, &save)?, Some(&self.typed.line("back")))
    }

    /// For pages that are not hidden by a setting of their own.
    fn nothing_to_show(&self) -> Screen {
        let above = self.site.node_for(&self.paths[0]).into_iter().flat_map(|node| node.lineage());
        let hider = above.filter(|node| node.attributes().disabled).find_map(|node| node.source());
        let advice = match hider {
            Some(path) => format!(
                "it is inside “{}”, which is hidden: show that instead",
                self.name_of(&path)
            ),
            None => "it is not hidden, unless by the schedule in its settings".into(),
        };
        let failure = Failure::new(
            StatusCode::OK,
            format!("{} stays as it is, since {advice}", self.subject()),
        );
        Screen::new("failure", "Nothing to show", json!({ "back": self.back() }))
            .with_failure(&failure)
    }

    fn back(&self) -> Option<String> {
        Some(self.typed.line("back")).filter(|back| back.starts_with("/_/admin"))
    }

    fn edit(&self, path: &SitePath) -> Result<(SitePath, Edit)> {
        let line = |name| self.typed.line(name);
        let target = |folder, name| placement::destination(&self.site, path, folder, name);
        let or_none = |text: String| {
            Some(text).filter(|text| !text.is_empty()).map_or(Value::Null, Value::from)
        };
        let edit = match self.action {
            Action::Delete | Action::Empty | Action::Upload => Edit::DeleteBundle,
            Action::Move => Edit::Move(target(
                Some(placement::folder_named(&self.site, &line("folder"), path)?),
                None,
            )?),
            Action::Duplicate => Edit::Copy(target(None, Some(line("name")))?),
            Action::Rename if self.site.page_in(path).is_some() => {
                let retitled =
                    (line("title") != self.name_of(path)).then(|| ("title", line("title")));
                let slug = self.typed.has("name").then(|| ("slug", line("name")));
                let fields = [("path", path.to_string())].into_iter().chain(retitled).chain(slug);
                let typed =
                    FormData(fields.map(|(name, value)| (name.to_owned(), value)).collect());
                return editor::edit_from(self.context, &typed);
            }
            Action::Rename => Edit::Move(target(None, Some(line("name")))?),
            Action::Layout => Edit::setting([("layout", or_none(line("layout")))]),

            Action::Enable | Action::Disable => {
                Edit::setting([("enabled", (self.action == Action::Enable).into())])
            }
            Action::Reorder => Edit::Reorder(
                Some(line("after"))
                    .filter(|it| !it.is_empty())
                    .as_deref()
                    .map(SitePath::new)
                    .transpose()?,
            ),
            Action::Folder => {
                let name = Some(url::slug(&line("title"))).filter(|name| !name.is_empty());
                let name = name.ok_or_else(|| {
                    invalid("the folder needs a name with a letter or a digit in it")
                })?;
                let attributes = Fields::from_iter([("title".into(), line("title").into())]);
                let page = PageEdit { attributes, ..PageEdit::default() }
                    .into_new_page(self.context.actor());
                return Ok((path.join(&format!("{name}/index.md"))?, Edit::Page(page)));
            }
        };
        Ok((path.clone(), edit))
    }
}
