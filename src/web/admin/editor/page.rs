//! A page's form: what it shows, and the edits that result from what was typed into it.

use serde::Deserialize;
use serde_json::{Value, json};

use super::uploads::{uploads, with_uploads_moved};
use super::{Editing, FormEdits, Mode, attributes, language_of, slots};
use crate::editing::queries::{self, OpenPage};
use crate::editing::transaction::placement;
use crate::editing::{Edit, EditError, PageEdit};
use crate::live::Snapshot;
use crate::site::attributes::schema::Group;
use crate::site::{Attributes, Fields, Format, Item, Node, SitePath, patch, url, values};
use crate::web::Result;
use crate::web::admin::fields::{self, Form};
use crate::web::admin::form_data::Input;
use crate::web::admin::statics::has_editors;

/// The folder that a new page's uploads are addressed to until saving decides the page's own.
const NEW_PAGE_UPLOADS: &str = "new-page";

/// The fixed fields of a page's form. One that was not sent leaves its part of the page as it is.
#[derive(Default, Deserialize)]
#[serde(default)]
struct PageForm {
    title: Input,
    text: Input,
    slug: Input,
    folder: Input,
    /// For a new page, `html` or `md`.
    format: Input,
}

/// What a form's edits are wanted for. A preview neither moves the page nor needs it to be named.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Save,
    Preview,
}

/// Where a page is, in the terms of its form.
pub(super) struct Location {
    folder: SitePath,
    pub slug: String,
    /// What follows the name in the file's path, such as `.md` or `/index.md`.
    ending: String,
}

/// A page that is open in the editor, together with what was typed into its form.
pub(super) struct PageEditor<'a> {
    editing: &'a Editing<'a>,
    form: PageForm,
    page: OpenPage,
    /// The site in the version that the page was opened from.
    snapshot: Snapshot,
    /// The attributes that `site.toml` gives the page unless it sets its own.
    defaults: Attributes,
}

impl<'a> PageEditor<'a> {
    pub fn open(editing: &'a Editing<'a>) -> Result<Self> {
        let form: PageForm = editing.fields.decode()?;

        let (page, snapshot) = if editing.mode == Mode::New {
            let is_visual = match form.format.verbatim() {
                Some(format) => format == "html",
                // A blank form offers the visual editor first.
                None => has_editors() && !form.text.is_present(),
            };
            let path = editing.path.join(if is_visual { "new.html" } else { "new.md" })?;
            queries::blank_page(editing.context, &path)
        } else {
            queries::open_page(editing.context, &editing.path, editing.version())?
        };

        let defaults = snapshot.site.settings().defaults_for(Item::File(&page.path));
        Ok(Self { editing, form, page, snapshot, defaults })
    }

    fn is_new(&self) -> bool {
        self.editing.mode == Mode::New
    }

    /// The page in the site's tree, unless it is new.
    fn node(&self) -> Option<Node<'_>> {
        if self.is_new() { None } else { self.snapshot.site.node_of(&self.page.path) }
    }

    fn attribute_form(&self) -> Form<'_> {
        Form {
            stored: &self.page.attributes,
            typed: self.editing.fields,
            defaults: &self.defaults,
            zone: &self.snapshot.site.settings().timezone,
        }
    }

    /// A stored attribute as a one-line input would send it back, which is without line breaks.
    fn stored_line(&self, key: &str) -> Option<String> {
        let value = patch::value_of(&self.page.attributes, key)?;
        Some(values::text(&value).ok()?.replace(['\r', '\n'], ""))
    }

    /// The body without the blank lines below the front matter, which the form does not show.
    fn shown_body(&self) -> &str {
        self.page.body.trim_start_matches('\n')
    }

    /// `None` for the home page, which cannot be moved or renamed.
    pub fn location(&self) -> Option<Location> {
        if self.is_new() {
            return Some(Location {
                folder: self.editing.path.clone(),
                slug: String::new(),
                ending: self.page.path.name().trim_start_matches("new").into(),
            });
        }

        let (folder, name, ending) = self.snapshot.site.parts_of(&self.page.path)?;
        let slug = self.stored_line("slug").unwrap_or_else(|| self.without_language(&name).into());
        Some(Location { folder, slug, ending })
    }

    /// A file's stem without the language that a translation has at its end.
    fn without_language<'s>(&'s self, stem: &'s str) -> &'s str {
        let languages = &self.snapshot.site.settings().languages;
        languages.split_stem(stem).map_or(stem, |(original, _)| original)
    }

    /// Whether the page's file can be given another name or folder.
    fn may_move(&self) -> bool {
        placement::may_move(self.editing.context.authorizer(), &self.snapshot.site, &self.page.path)
    }

    pub fn heading(&self) -> String {
        self.node().map_or_else(|| "New page".into(), |node| node.title())
    }

    /// The template data for the form.
    pub fn data(&self) -> Value {
        let context = self.editing.context;
        let page = &self.page;
        let settings = self.snapshot.site.settings();
        let node = self.node();

        // What the editors' scripts need to know about the page.
        let vocabulary =
            json!(self.snapshot.renderer(context.repo(), context.authorizer()).vocabulary());
        let assets_folder = if self.is_new() {
            Some(format!("content/{NEW_PAGE_UPLOADS}"))
        } else {
            page.assets_folder.as_ref().map(SitePath::to_string)
        };
        let script_context = json!({
            "url": page.url,
            "assets_folder": assets_folder,
            "pictures": page.pictures,
            "vocabulary": vocabulary,
        });

        let is_html = page.path.format().is_some_and(Format::is_html);
        json!({
            "base": (!self.is_new()).then_some(page.base),
            "title": self.form.title.text().or_else(|| self.stored_line("title")),
            "usual_title": node.as_ref().map(Node::title),
            "text": self.form.text.text().unwrap_or_else(|| self.shown_body().to_owned()),
            "language": if is_html { "richtext" } else { language_of(&page.path) },
            "format": if is_html { "html" } else { "md" },
            "place": self.location().map(|location| self.location_data(location)),
            "url": page.url,
            "slots": slots::fields(page, &self.snapshot, self.editing.fields),
            "settings": self.attribute_groups(&attributes::SETTINGS),
            "head": self.attribute_groups(&attributes::HEAD),
            "pairs": fields::pairs(&attributes::custom(&page.attributes), self.editing.fields),
            "translations": node.as_ref().map(|node| self.translations(node)),
            "site": {
                "name": settings.name,
                "slogan": settings.slogan,
                "base_url": settings.base_url,
            },
            "editors": vocabulary["editors"],
            "context": script_context.to_string(),
        })
    }

    fn location_data(&self, location: Location) -> Value {
        let folder = format!("/{}", location.folder.in_content().unwrap_or_default());
        json!({
            "folder": self.form.folder.text().unwrap_or(folder),
            "slug": self.form.slug.text().unwrap_or(location.slug),
            "may_move": self.may_move(),
        })
    }

    /// The inputs for the attributes of each group, under the group's heading.
    fn attribute_groups(&self, groups: &[(&str, Group)]) -> Vec<Value> {
        let context = self.editing.context;
        let path = &self.page.path;
        let about = |key: &str| {
            attributes::about(&self.snapshot, context.repo(), context.authorizer(), path, key)
        };

        let described = groups.iter().map(|&(name, group)| {
            let inputs = self.attribute_form().show(&attributes::in_group(group), &about);
            json!({ "name": name, "fields": inputs })
        });
        described.collect()
    }

    /// For each other language, a link to the page's translation, or to the form that makes one.
    fn translations(&self, node: &Node<'_>) -> Vec<Value> {
        let authorizer = self.editing.context.authorizer();
        let path = &self.page.path;
        let stem = Format::split(path.name()).map_or("", |(stem, _)| self.without_language(stem));

        let link = |lang: &str| {
            let translation = node
                .versions()
                .into_iter()
                .find(|version| version.site_lang() == lang)
                .and_then(|version| version.page())
                .map(|page| &page.path)
                .filter(|path| authorizer.may_read_source(path).is_ok());
            json!({
                "name": self.snapshot.layouts.name_of_language(lang),
                "path": translation,
                "folder": path.parent(),
                "slug": format!("{stem}.{lang}"),
            })
        };
        let languages = &self.snapshot.site.settings().languages;
        languages.all().filter(|lang| *lang != node.site_lang()).map(link).collect()
    }

    /// Renders the page as the form would leave it.
    pub fn preview(&self) -> Result<String> {
        let FormEdits { path, mut edits, .. } = self.edits(Purpose::Preview)?;
        if self.is_new()
            && let Some((_, Edit::Page(page))) = edits.last_mut()
        {
            page.attributes.entry("title").or_insert("New page".into());
        }
        Ok(queries::try_out(self.editing.context, &self.snapshot, &path, &edits)?)
    }

    /// The edits that the form asks for. Its uploads come first, and the page itself is last.
    pub fn edits(&self, purpose: Purpose) -> Result<FormEdits> {
        if !self.is_new() {
            return self.edits_as_typed(purpose);
        }

        // A new page's folder is known at last, so its uploads and the links to them move there.
        let target = self.target(&mut Fields::new(), purpose)?;
        let folder = self.snapshot.site.assets_folder(&target).unwrap_or(target);
        let moved = with_uploads_moved(self.editing.fields, NEW_PAGE_UPLOADS, &folder)?;
        let editing = Editing { fields: &moved, ..self.editing.clone() };
        PageEditor::open(&editing)?.edits_as_typed(purpose)
    }

    fn edits_as_typed(&self, purpose: Purpose) -> Result<FormEdits> {
        let mut attributes = self.changed_attributes()?;
        let target = if purpose == Purpose::Save || self.is_new() {
            self.target(&mut attributes, purpose)?
        } else {
            self.page.path.clone()
        };
        let path = if self.is_new() { target.clone() } else { self.page.path.clone() };

        let mut edit = PageEdit {
            attributes,
            slots: slots::changed(&self.page, &self.snapshot, self.editing.fields)?,
            body: self.changed_body(),
            move_to: (target != path).then(|| target.clone()),
            is_new: false,
        };
        if self.is_new() {
            edit = edit.into_new_page(self.editing.context.actor());
        }

        let name = match self.form.title.line() {
            "" => self.snapshot.site.node_of(&path).map(|node| node.title()),
            title => Some(title.to_owned()),
        };
        let mut edits = self.used_uploads()?;
        edits.push((path, Edit::Page(edit)));
        Ok(FormEdits { name: name.unwrap_or_else(|| target.to_string()), path: target, edits })
    }

    /// The custom fields, built-in attributes and title that the form changes. Null removes one.
    fn changed_attributes(&self) -> Result<Fields> {
        let stored_custom = attributes::custom(&self.page.attributes);
        let mut changed = fields::changed_pairs(&stored_custom, self.editing.fields)?;

        let custom = attributes::custom(&changed);
        let reserved =
            changed.iter().find(|(name, value)| !value.is_null() && !custom.contains_key(*name));
        if let Some((name, _)) = reserved {
            let reason = format!(
                "`{name}` is one of the page's own settings: give the custom field another name"
            );
            return Err(EditError::Invalid(reason).into());
        }

        changed.extend(self.attribute_form().changed(&attributes::all())?);

        let title = self.form.title.line();
        if self.form.title.is_present() && title != self.stored_line("title").unwrap_or_default() {
            let value = if title.is_empty() { Value::Null } else { title.into() };
            changed.insert("title".into(), value);
        }
        Ok(changed)
    }

    /// The body to store, or `None` to leave it as it is.
    fn changed_body(&self) -> Option<String> {
        let shown = self.shown_body();
        let blank_lines = self.page.body.strip_suffix(shown).unwrap_or_default();
        let changed_text = self.form.text.text().filter(|text| text != shown);
        let body = changed_text.map(|text| format!("{blank_lines}{text}"));

        if self.is_new() {
            Some(format!("\n{}\n", body.unwrap_or_default().trim_end()))
        } else {
            body
        }
    }

    /// The uploads that some field mentions. A picture that was inserted and then removed again is
    /// left out.
    fn used_uploads(&self) -> Result<Vec<(SitePath, Edit)>> {
        let fields = self.editing.fields;
        let mut edits = uploads(self.editing.context, fields)?;
        edits.retain(|(file, _)| {
            let link = url::encode(file.name());
            fields.0.iter().any(|(name, value)| name != "uploads" && value.contains(&link))
        });
        Ok(edits)
    }

    /// The path that the page's file is to have. A new slug becomes the file's name where it can,
    /// and is otherwise added to `attributes`.
    fn target(&self, attributes: &mut Fields, purpose: Purpose) -> Result<SitePath> {
        let site = &self.snapshot.site;
        let path = &self.page.path;
        let Some(current) = self.location() else { return Ok(path.clone()) };

        let folder = match self.form.folder.text() {
            Some(folder) if self.may_move() => placement::folder_named(site, &folder, path)?,
            _ => current.folder,
        };
        let file_named = |name: &str| -> Result<SitePath> {
            Ok(folder.join(&format!("{name}{}", current.ending))?)
        };
        if purpose == Purpose::Preview {
            return file_named(&format!("preview-{}", self.page.base.short()));
        }

        let slug = self.requested_slug(&current.slug)?;
        let existing_file = if self.is_new() { None } else { Some(path) };
        let current_name =
            existing_file.and_then(|path| site.parts_of(path)).map(|(_, name, _)| name);
        let current_name = current_name.unwrap_or_default();

        if slug == current.slug {
            return file_named(&current_name);
        }
        if self.may_move() && placement::can_name_file(site, existing_file, &slug) {
            attributes.insert("slug".into(), Value::Null);
            return file_named(&slug);
        }
        placement::set_slug_attribute(attributes, &self.page, &slug);
        if self.is_new() { file_named(&url::slug(&slug)) } else { file_named(&current_name) }
    }

    /// The slug that was typed, or `current` if the field was not sent. If that is blank, a slug is
    /// made from the title.
    fn requested_slug(&self, current: &str) -> Result<String> {
        let mut slug = match self.form.slug.text() {
            Some(slug) => slug.trim().to_owned(),
            None => current.to_owned(),
        };
        if slug.is_empty() {
            slug = url::slug(self.form.title.line());
        }

        if !placement::is_valid_name(&slug) {
            let reason = "the page needs a title with a letter or a digit in it, and a slug with \
                          no slash and no dot at its start";
            return Err(EditError::Invalid(reason.into()).into());
        }
        Ok(slug)
    }
}
