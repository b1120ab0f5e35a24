//! The contents of a site's `layouts/` folder, laid over the built-in files.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use handlebars::Handlebars;
use include_dir::{Dir, File, include_dir};

use super::catalogue::{Catalogue, Catalogues};
use super::compiled::CompiledTemplate;
use super::ordinary::Ordinary;
use super::slots::Slot;
use crate::hooks::Hooks;
use crate::render::helpers;
use crate::site::{
    Attributes, BlobId, Format, Settings, SitePath, is_upload_in_progress, text, url,
};

/// The built-in `layouts/` folder. A new site starts with a copy of it.
pub static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/layouts");

/// The layout of a page that names none.
pub const DEFAULT_LAYOUT: &str = "page";

/// The role of a file in `layouts/`, with the name by which it is known in that role.
#[derive(Clone, Copy)]
pub enum LayoutFile<'p> {
    /// `NAME.hbs`, which wraps a page.
    Layout(&'p str),
    /// `partials/NAME.hbs`, which other templates include.
    Partial(&'p str),
    /// `components/NAME.hbs`, which a page's body can call.
    Component(&'p str),
    /// `i18n/LANG.toml`.
    Catalogue(&'p str),
    /// `theme/NAME`, which is served as it is.
    Theme(&'p str),
}

impl<'p> LayoutFile<'p> {
    /// The role of the file at `path`, if it has one. Hidden files and unfinished uploads do not.
    pub fn at(path: &'p SitePath) -> Option<Self> {
        let relative = path.below("layouts")?;
        if relative.split('/').any(|name| name.starts_with('.') || is_upload_in_progress(name)) {
            return None;
        }

        if let Some(name) = relative.strip_prefix("theme/") {
            return Some(Self::Theme(name));
        }
        if let Some(file_name) = relative.strip_prefix("i18n/")
            && let Some((lang, extension)) = file_name.rsplit_once('.')
            && extension.eq_ignore_ascii_case("toml")
        {
            return Some(Self::Catalogue(lang));
        }

        let (name, Format::Template) = Format::split(relative)? else { return None };
        Some(match name.split_once('/') {
            Some(("partials", name)) => Self::Partial(name),
            Some(("components", name)) => Self::Component(name),
            _ => Self::Layout(name),
        })
    }
}

/// Where the contents of a theme file are.
pub enum ThemeFile {
    /// In the site's repository.
    Stored(BlobId),
    /// In the binary.
    BuiltIn(&'static [u8]),
}

/// All that decides how a site looks: its compiled templates, translations and theme files.
///
/// A site's set starts as a clone of [`Layouts::built_in`]. Each snapshot then applies the files
/// that have changed, through the `set_` methods, so a template is compiled once and not for each
/// request. A site's file replaces the built-in one of the same name, and removing the file brings
/// the built-in one back. The default layout and the partials of system pages therefore always
/// exist.
#[derive(Clone)]
pub struct Layouts {
    /// Has the built-in helpers, and a copy of each partial for Handlebars to find.
    pub(in crate::render) registry: Handlebars<'static>,
    layouts: BTreeMap<String, CompiledTemplate>,
    partials: BTreeMap<String, CompiledTemplate>,
    components: BTreeMap<String, CompiledTemplate>,
    catalogues: Catalogues,
    /// The site's theme files, by name in Unicode NFC. The built-in ones are not in here.
    theme: BTreeMap<String, BlobId>,
    pub(super) ordinary: Ordinary,
}

impl Layouts {
    /// The layouts of a site that has none of its own. They are compiled on first use.
    pub fn built_in() -> &'static Self {
        static LAYOUTS: LazyLock<Layouts> = LazyLock::new(Layouts::compile_built_in);
        &LAYOUTS
    }

    fn compile_built_in() -> Self {
        let mut registry = Handlebars::new();
        registry.register_escape_fn(crate::render::escape);
        helpers::register(&mut registry);
        let mut layouts = Self {
            registry,
            layouts: BTreeMap::new(),
            partials: BTreeMap::new(),
            components: BTreeMap::new(),
            catalogues: Catalogues::default(),
            theme: BTreeMap::new(),
            ordinary: Ordinary::default(),
        };

        for file in BUILT_IN.files().chain(BUILT_IN.dirs().flat_map(Dir::files)) {
            let path = format!("layouts/{}", file.path().display());
            let path = SitePath::new(&path).expect("the built-in files have valid names");
            let role = match LayoutFile::at(&path) {
                None | Some(LayoutFile::Catalogue(_) | LayoutFile::Theme(_)) => continue,
                Some(role) => role,
            };
            let source = helpers::bypass_hooks(&text::decode_lines(file.contents()));
            let template = CompiledTemplate::new(&path, &source, 0);
            layouts.set_template(role, Some(template.expect("the built-in layouts compile")));
        }
        layouts.find_ordinary(&Hooks::default());
        layouts
    }

    /// Adds or replaces a layout, partial or component. `None` removes the site's template, which
    /// brings back the built-in one of that name if there is one.
    pub fn set_template(&mut self, file: LayoutFile<'_>, template: Option<CompiledTemplate>) {
        let (templates, name) = match file {
            LayoutFile::Layout(name) => (&mut self.layouts, name),
            LayoutFile::Partial(name) => (&mut self.partials, name),
            LayoutFile::Component(name) => (&mut self.components, name),
            LayoutFile::Catalogue(_) | LayoutFile::Theme(_) => return,
        };
        let template = template.or_else(|| Self::built_in().template(file).cloned());

        if matches!(file, LayoutFile::Partial(_)) {
            match &template {
                Some(partial) => self.registry.register_template(name, partial.template().clone()),
                None => self.registry.unregister_template(name),
            }
        }
        match template {
            Some(template) => templates.insert(name.to_owned(), template),
            None => templates.remove(name),
        };
    }

    /// Adds or replaces the catalogue of `lang`. `None` removes it.
    pub fn set_catalogue(&mut self, lang: &str, catalogue: Option<Catalogue>) {
        self.catalogues.set(lang, catalogue);
    }

    /// Adds or replaces the site's file `theme/NAME`. `None` removes it.
    pub fn set_theme_file(&mut self, name: &str, blob: Option<BlobId>) {
        let name = url::nfc(name).into_owned();
        match blob {
            Some(blob) => self.theme.insert(name, blob),
            None => self.theme.remove(&name),
        };
    }

    fn template(&self, file: LayoutFile<'_>) -> Option<&CompiledTemplate> {
        match file {
            LayoutFile::Layout(name) => self.layouts.get(name),
            LayoutFile::Partial(name) => self.partial(name),
            LayoutFile::Component(name) => self.component(name),
            LayoutFile::Catalogue(_) | LayoutFile::Theme(_) => None,
        }
    }

    /// The layout `name`, which a page may give with or without `.hbs`.
    pub(in crate::render) fn layout(&self, name: &str) -> Option<&CompiledTemplate> {
        self.layouts.get(name.strip_suffix(".hbs").unwrap_or(name))
    }

    pub(in crate::render) fn partial(&self, name: &str) -> Option<&CompiledTemplate> {
        self.partials.get(name)
    }

    pub(in crate::render) fn component(&self, name: &str) -> Option<&CompiledTemplate> {
        self.components.get(name)
    }

    /// Each component with its name.
    pub(in crate::render) fn components(
        &self,
    ) -> impl Iterator<Item = (&String, &CompiledTemplate)> {
        self.components.iter()
    }

    pub(in crate::render) fn layout_names(&self) -> impl Iterator<Item = &str> {
        self.layouts.keys().map(String::as_str)
    }

    /// The templates that can wrap a page, which leaves out partials and components.
    pub(in crate::render) fn page_layouts(&self) -> impl Iterator<Item = &CompiledTemplate> {
        self.layouts.values()
    }

    /// The slots of a page with these attributes: those of its detail layout, then of its layout,
    /// then of the partials that they use. Of several with one name, the first counts.
    pub fn slots_for(&self, page: &Attributes) -> Vec<Slot> {
        let templates = self.with_partials(self.layouts_for(page).collect());
        let mut slot_names = BTreeSet::new();
        let slots = templates.iter().flat_map(|template| &template.declarations.slots);
        slots.filter(|slot| slot_names.insert(&slot.name)).cloned().collect()
    }

    /// The detail layout of a page with these attributes, if it has one, and then its layout.
    pub(super) fn layouts_for(&self, page: &Attributes) -> impl Iterator<Item = &CompiledTemplate> {
        let detail_layout = page.look.detail_layout.as_deref().and_then(|name| self.layout(name));
        let layout = page.layout.as_deref().and_then(|name| self.layout(name));
        detail_layout.into_iter().chain(layout.or(self.layout(DEFAULT_LAYOUT)))
    }

    /// `templates`, followed by the partials that they use, directly or not.
    pub(super) fn with_partials<'l>(
        &'l self,
        mut templates: Vec<&'l CompiledTemplate>,
    ) -> Vec<&'l CompiledTemplate> {
        // The list grows while it is walked. Partials can use each other, so each is added once.
        let mut partial_names = BTreeSet::new();
        let mut next = 0;
        while let Some(template) = templates.get(next).copied() {
            for name in &template.declarations.partials {
                if partial_names.insert(name)
                    && let Some(partial) = self.partial(name)
                {
                    templates.push(partial);
                }
            }
            next += 1;
        }
        templates
    }

    /// Every declaration of a slot in any template, with the path of that template.
    pub(in crate::render) fn declared_slots(&self) -> impl Iterator<Item = (&SitePath, &Slot)> {
        let templates =
            self.layouts.values().chain(self.partials.values()).chain(self.components.values());
        templates.flat_map(|template| {
            template.declarations.slots.iter().map(|slot| (&template.path, slot))
        })
    }

    /// Translates `key` into `lang`, or returns `key` itself if no catalogue has it. `count`
    /// chooses among plural forms.
    pub(in crate::render) fn translate<'t>(
        &'t self,
        key: &'t str,
        lang: &str,
        settings: &Settings,
        count: Option<f64>,
    ) -> &'t str {
        self.catalogues.translate(key, lang, settings.languages.first(), count).unwrap_or(key)
    }

    /// What the language `lang` calls itself, such as "Deutsch".
    pub fn name_of_language(&self, lang: &str) -> String {
        self.catalogues.name_of_language(lang)
    }

    /// The names of the built-in theme files and then of the site's. A name can be in both.
    pub fn theme_names(&self) -> impl Iterator<Item = &str> {
        let built_in = built_in_theme().filter_map(|file| file.path().file_name()?.to_str());
        built_in.chain(self.theme.keys().map(String::as_str))
    }

    /// The file that is served at `/_/theme/NAME`.
    pub fn theme_file(&self, name: &str) -> Option<ThemeFile> {
        if let Some(blob) = self.theme.get(&*url::nfc(name)) {
            return Some(ThemeFile::Stored(*blob));
        }
        let path = format!("theme/{name}");
        let file = built_in_theme().find(|file| file.path().as_os_str() == &*path)?;
        Some(ThemeFile::BuiltIn(file.contents()))
    }
}

fn built_in_theme() -> impl Iterator<Item = &'static File<'static>> {
    BUILT_IN.get_dir("theme").into_iter().flat_map(Dir::files)
}
