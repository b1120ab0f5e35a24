//! A page's form: what it shows, and the edits that come of what was typed into it.

use serde_json::{Value, json};

use super::uploads::{uploads, with_uploads_moved};
use super::{Editing, Mode, attributes, language_of, slots};
use crate::editing::queries::{self, OpenPage};
use crate::editing::transaction::placement;
use crate::editing::{Edit, EditError, PageEdit};
use crate::live::Snapshot;
use crate::site::attributes::schema::Group;
use crate::site::{Attributes, Fields, Format, Item, SitePath, patch, url, values};
use crate::web::Result;
use crate::web::admin::fields::{self, Form};
use crate::web::admin::statics::has_editors;

/// Where a form keeps the uploads of a new page, whose own folder is not known until it is saved.
const UNPLACED: &str = "new-page";

type Edits = Vec<(SitePath, Edit)>;

pub(super) struct PageForm<'a> {
    editing: &'a Editing<'a>,
    page: OpenPage,
    snapshot: Snapshot,
    defaults: Attributes,
}

impl<'a> PageForm<'a> {
    pub fn open(editing: &'a Editing<'a>) -> Result<Self> {
        let Editing { context, path, typed, .. } = editing;
        // A blank form offers the visual editor first.
        let is_visual = typed
            .get("format")
            .map_or(has_editors() && !typed.has("text"), |format| format == "html");
        let (page, snapshot) = match editing.mode {
            Mode::New => queries::blank_page(
                context,
                &path.join(if is_visual { "new.html" } else { "new.md" })?,
            ),
            _ => queries::open_page(context, path, editing.version())?,
        };
        let defaults = snapshot.site.settings().defaults_for(Item::File(&page.path));
        Ok(Self { editing, page, snapshot, defaults })
    }

    fn is_new(&self) -> bool {
        self.editing.mode == Mode::New
    }

    fn form(&self) -> Form<'_> {
        let zone = &self.snapshot.site.settings().timezone;
        Form {
            stored: &self.page.attributes,
            typed: self.editing.typed,
            defaults: &self.defaults,
            zone,
        }
    }

    fn stored_line(&self, key: &str) -> Option<String> {
        Some(
            values::text(&patch::value_of(&self.page.attributes, key)?)
                .ok()?
                .replace(['\r', '\n'], ""),
        )
    }

    /// The blank lines below the front matter, which are not shown, and the rest.
    fn body(&self) -> (&str, &str) {
        self.page
            .body
            .split_at(self.page.body.len() - self.page.body.trim_start_matches('\n').len())
    }

    /// Its folder, its slug, and the end of its file's name. `None` for the top of the site.
    pub fn place(&self) -> Option<(SitePath, String, String)> {
        if self.is_new() {
            return Some((
                self.editing.path.clone(),
                String::new(),
                self.page.path.name().trim_start_matches("new").into(),
            ));
        }
        let (folder, name, ending) = self.snapshot.site.parts_of(&self.page.path)?;
        let shown = self
            .snapshot
            .site
            .settings()
            .languages
            .split_stem(&name)
            .map_or(&*name, |(original, _)| original);
        Some((folder, self.stored_line("slug").unwrap_or_else(|| shown.to_owned()), ending))
    }

    /// Whether its file can be given another name or folder.
    fn may_move(&self) -> bool {
        placement::may_move(self.editing.context.authorizer(), &self.snapshot.site, &self.page.path)
    }

    pub fn data(&self) -> (String, Value) {
        let (Editing { context, typed, .. }, page, site) =
            (self.editing, &self.page, &self.snapshot.site);
        let (authorizer, node) =
            (context.authorizer(), site.node_of(&page.path).filter(|_| !self.is_new()));
        let about = |key: &str| {
            attributes::about(&self.snapshot, context.repo(), authorizer, &page.path, key)
        };
        let groups = |groups: &[(&str, Group)]| -> Vec<Value> {
            let fields = |group| self.form().show(&attributes::in_group(group), &about);
            groups
                .iter()
                .map(|&(name, group)| json!({ "name": name, "fields": fields(group) }))
                .collect()
        };
        let place = self.place().map(|(folder, slug, _)| {
            let folder = typed.get("folder").unwrap_or_else(|| format!("/{}", folder.in_content().unwrap_or_default()));
            json!({ "folder": folder, "slug": typed.get("slug").unwrap_or(slug), "may_move": self.may_move() })
        });
        let vocabulary = json!(self.snapshot.renderer(context.repo(), authorizer).vocabulary());
        let settings = site.settings();
        let context = json!({ "url": page.url, "assets_folder": if self.is_new() { Some(format!("content/{UNPLACED}")) } else { page.assets_folder.as_ref().map(SitePath::to_string) }, "pictures": page.pictures, "vocabulary": vocabulary });
        let data = json!({
            "base": (!self.is_new()).then_some(page.base),
            "title": typed.get("title").or_else(|| self.stored_line("title")),
            "usual_title": node.as_ref().map(crate::site::Node::title),
            "text": typed.get("text").unwrap_or_else(|| self.body().1.to_owned()),
            "language": if page.path.format().is_some_and(Format::is_html) { "richtext" } else { language_of(&page.path) },
            "format": page.path.name().rsplit('.').next(),
            "place": place,
            "url": page.url,
            "slots": slots::fields(page, &self.snapshot, typed),
            "settings": groups(&attributes::SETTINGS),
            "head": groups(&attributes::HEAD),
            "pairs": fields::pairs(&attributes::custom(&page.attributes), typed),
            "translations": node.as_ref().map(|node| self.translations(node)),
            "site": { "name": settings.name, "slogan": settings.slogan, "base_url": settings.base_url },
            "editors": vocabulary["editors"],
            "context": context.to_string(),
        });
        (node.map_or_else(|| "New page".into(), |node| node.title()), data)
    }

    /// A link to each other language's version of the page, or to make it.
    fn translations(&self, node: &crate::site::Node<'_>) -> Vec<Value> {
        let (languages, path) = (&self.snapshot.site.settings().languages, &self.page.path);
        let authorizer = self.editing.context.authorizer();
        let stem = Format::split(path.name())
            .map_or("", |(stem, _)| languages.split_stem(stem).map_or(stem, |(own, _)| own));
        let link = |lang: &str| {
            let version = node
                .versions()
                .into_iter()
                .find(|it| it.site_lang() == lang)
                .and_then(|it| it.page());
            let version =
                version.map(|it| &it.path).filter(|it| authorizer.may_read_source(it).is_ok());
            json!({ "name": self.snapshot.layouts.name_of_language(lang), "path": version, "folder": path.parent(), "slug": format!("{stem}.{lang}") })
        };
        languages.all().filter(|lang| *lang != node.site_lang()).map(link).collect()
    }

    /// With the page's name, and where it ends up. Only a `real` save moves it, or needs a title.
    pub fn edits(&self, real: bool) -> Result<(String, SitePath, Edits)> {
        if !self.is_new() {
            return self.edits_as_typed(real);
        }
        let target = self.target(&mut Fields::new(), real)?;
        let folder = self.snapshot.site.assets_folder(&target).unwrap_or(target);
        let typed = with_uploads_moved(self.editing.typed, UNPLACED, &folder)?;
        PageForm::open(&Editing { typed: &typed, ..self.editing.clone() })?.edits_as_typed(real)
    }

    fn edits_as_typed(&self, real: bool) -> Result<(String, SitePath, Edits)> {
        let (Editing { context, typed, .. }, page) = (self.editing, &self.page);
        let mut attributes = fields::changed_pairs(&attributes::custom(&page.attributes), typed)?;
        let free = attributes::custom(&attributes);
        if let Some((name, _)) =
            attributes.iter().find(|(name, it)| !it.is_null() && !free.contains_key(*name))
        {
            let why = format!(
                "`{name}` is one of the page's own settings: give the custom field another name"
            );
            return Err(EditError::Invalid(why).into());
        }
        attributes.extend(self.form().changed(&attributes::all())?);
        let title = typed.line("title");
        if typed.has("title") && title != self.stored_line("title").unwrap_or_default() {
            attributes
                .insert("title".into(), Some(&*title).filter(|title| !title.is_empty()).into());
        }
        let target = if real || self.is_new() {
            self.target(&mut attributes, real)?
        } else {
            page.path.clone()
        };
        let (gap, old) = self.body();
        let mut body =
            typed.get("text").filter(|text| text != old).map(|text| format!("{gap}{text}"));
        if self.is_new() {
            body = Some(format!("\n{}\n", body.unwrap_or_default().trim_end()));
        }
        let path = if self.is_new() { target.clone() } else { page.path.clone() };
        let (slots, move_to) = (
            slots::changed(page, &self.snapshot, typed)?,
            Some(target.clone()).filter(|to| *to != path),
        );
        // A picture that was put in and taken out again is left out.
        let is_used = |file: &SitePath| {
            typed
                .0
                .iter()
                .any(|(name, value)| name != "uploads" && value.contains(&url::encode(file.name())))
        };
        let mut edits = uploads(context, typed)?;
        edits.retain(|(file, _)| is_used(file));
        let name = Some(title)
            .filter(|title| !title.is_empty())
            .or_else(|| Some(self.snapshot.site.node_of(&path)?.title()));
        let mut edit = PageEdit { attributes, slots, body, move_to, is_new: false };
        if self.is_new() {
            edit = edit.into_new_page(context.actor());
        }
        edits.push((path, Edit::Page(edit)));
        Ok((name.unwrap_or_else(|| target.to_string()), target, edits))
    }

    fn can_name_a_file(&self, slug: &str) -> bool {
        let existing = if self.is_new() { None } else { Some(&self.page.path) };
        placement::can_name_file(&self.snapshot.site, existing, slug)
    }

    /// Where the page's file is to be. A slug that cannot be its name is added to `attributes`.
    fn target(&self, attributes: &mut Fields, real: bool) -> Result<SitePath> {
        let (typed, path) = (self.editing.typed, &self.page.path);
        let Some((own_folder, own_slug, ending)) = self.place() else { return Ok(path.clone()) };
        let folder =
            typed.get("folder").filter(|_| self.may_move()).map_or(Ok(own_folder), |folder| {
                placement::folder_named(&self.snapshot.site, &folder, path)
            })?;
        let slug = Some(typed.get("slug").map_or(own_slug.clone(), |slug| slug.trim().to_owned()))
            .filter(|slug| !slug.is_empty());
        let slug = slug.unwrap_or_else(|| url::slug(&typed.line("title")));
        let mut name = self
            .snapshot
            .site
            .parts_of(path)
            .filter(|_| !self.is_new())
            .map(|(_, name, _)| name)
            .unwrap_or_default();
        if !real {
            name = format!("preview-{}", self.page.base.short());
        } else if !placement::is_valid_name(&slug) {
            let why = "the page needs a title with a letter or a digit in it, and a slug with no \
                       slash and no dot at its start";
            return Err(EditError::Invalid(why.into()).into());
        } else if slug != own_slug && self.may_move() && self.can_name_a_file(&slug) {
            attributes.insert("slug".into(), Value::Null);
            name = slug;
        } else if slug != own_slug {
            let old = attributes
                .remove("aliases")
                .or_else(|| patch::value_of(&self.page.attributes, "aliases"));
            let aliases = old
                .and_then(|old| values::list(&old).ok())
                .into_iter()
                .flatten()
                .chain(self.page.url.clone());
            attributes.extend([
                ("aliases".into(), aliases.collect()),
                ("slug".into(), slug.as_str().into()),
            ]);
            name = if self.is_new() { url::slug(&slug) } else { name };
        }
        Ok(folder.join(&(name + ending.as_str()))?)
    }

    pub fn preview(&self) -> Result<String> {
        let (_, path, mut edits) = self.edits(false)?;
        if let Some((_, Edit::Page(page))) = edits.last_mut().filter(|_| self.is_new()) {
            page.attributes.entry("title").or_insert("New page".into());
        }
        Ok(queries::try_out(self.editing.context, &self.snapshot, &path, &edits)?)
    }
}
