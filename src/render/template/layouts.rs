//! The site's layouts, partials and theme, each falling back to the built-in one.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use handlebars::Handlebars;
use include_dir::{Dir, include_dir};

use crate::render::page::DEFAULT_LAYOUT;
use crate::render::{Catalogue, Compiled, Editors, Slot};
use crate::site::{
    Attributes, BlobId, Format, Settings, SitePath, is_upload_in_progress, text, url,
};

/// The starter site's `layouts/`.
pub static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/layouts");

/// What a file in `layouts/` is for.
#[derive(Clone, Copy)]
pub enum LayoutFile<'p> {
    Layout(&'p str),
    Partial(&'p str),
    Component(&'p str),
    Catalogue(&'p str),
    Theme(&'p str),
}

impl<'p> LayoutFile<'p> {
    pub fn at(path: &'p SitePath) -> Option<Self> {
        let inside = path.below("layouts")?;
        if inside.split('/').any(|name| name.starts_with('.') || is_upload_in_progress(name)) {
            return None;
        }
        if let Some(name) = inside.strip_prefix("theme/") {
            return Some(Self::Theme(name));
        }
        if let Some((lang, extension)) =
            inside.strip_prefix("i18n/").and_then(|name| name.rsplit_once('.'))
            && extension.eq_ignore_ascii_case("toml")
        {
            return Some(Self::Catalogue(lang));
        }
        let (name, _) = Format::split(inside).filter(|(_, format)| *format == Format::Template)?;
        Some(match name.split_once('/') {
            Some(("partials", name)) => Self::Partial(name),
            Some(("components", name)) => Self::Component(name),
            _ => Self::Layout(name),
        })
    }
}

pub enum ThemeFile {
    Stored(BlobId),
    BuiltIn(&'static [u8]),
}

#[derive(Clone)]
pub struct Layouts {
    /// Holds the partials, where Handlebars looks for them.
    pub(in crate::render) registry: Handlebars<'static>,
    layouts: BTreeMap<String, Compiled>,
    partials: BTreeMap<String, Compiled>,
    components: BTreeMap<String, Compiled>,
    /// By language, in lower case.
    catalogues: BTreeMap<String, Catalogue>,
    theme: BTreeMap<String, BlobId>,
}

impl Layouts {
    pub fn built_in() -> &'static Self {
        static BUILT: LazyLock<Layouts> = LazyLock::new(|| {
            let mut registry = Handlebars::new();
            registry.register_escape_fn(crate::render::escape);
            crate::render::helpers::register(&mut registry);
            let (layouts, partials, components, catalogues, theme) = Default::default();
            let mut built = Layouts { registry, layouts, partials, components, catalogues, theme };
            for file in BUILT_IN.files().chain(BUILT_IN.dirs().flat_map(Dir::files)) {
                let path = SitePath::new(&format!("layouts/{}", file.path().display()))
                    .expect("the name is plain");
                if let Some(
                    kind @ (LayoutFile::Layout(_)
                    | LayoutFile::Partial(_)
                    | LayoutFile::Component(_)),
                ) = LayoutFile::at(&path)
                {
                    let template = Compiled::new(&path, &text::decode_lines(file.contents()), 0);
                    built.set_template(kind, Some(template.expect("the built-in layouts compile")));
                }
            }
            built
        });
        &BUILT
    }

    /// With no `template`, the built-in one of that name returns.
    pub fn set_template(&mut self, file: LayoutFile<'_>, template: Option<Compiled>) {
        let Some((templates, name)) = self.templates_like(file) else { return };
        let template = template.or_else(|| Self::built_in().template(file).cloned());
        match template.clone() {
            Some(template) => templates.insert(name.to_owned(), template),
            None => templates.remove(name),
        };
        match (file, template) {
            (LayoutFile::Partial(_), Some(partial)) => {
                self.registry.register_template(name, partial.template().clone());
            }
            (LayoutFile::Partial(_), None) => self.registry.unregister_template(name),
            _ => {}
        }
    }

    fn templates_like<'p>(
        &mut self,
        file: LayoutFile<'p>,
    ) -> Option<(&mut BTreeMap<String, Compiled>, &'p str)> {
        match file {
            LayoutFile::Layout(name) => Some((&mut self.layouts, name)),
            LayoutFile::Partial(name) => Some((&mut self.partials, name)),
            LayoutFile::Component(name) => Some((&mut self.components, name)),
            LayoutFile::Catalogue(_) | LayoutFile::Theme(_) => None,
        }
    }

    fn template(&self, file: LayoutFile<'_>) -> Option<&Compiled> {
        match file {
            LayoutFile::Layout(name) => self.layouts.get(name),
            LayoutFile::Partial(name) => self.partial(name),
            LayoutFile::Component(name) => self.component(name),
            LayoutFile::Catalogue(_) | LayoutFile::Theme(_) => None,
        }
    }

    pub fn set_catalogue(&mut self, lang: &str, catalogue: Option<Catalogue>) {
        match catalogue {
            Some(catalogue) => self.catalogues.insert(lang.to_lowercase(), catalogue),
            None => self.catalogues.remove(&lang.to_lowercase()),
        };
    }

    /// From the catalogue of `lang`, else that of the site's first language, else `key` itself.
    pub(in crate::render) fn translate<'t>(
        &'t self,
        key: &'t str,
        lang: &str,
        settings: &Settings,
        count: Option<f64>,
    ) -> &'t str {
        let langs = [lang, primary(lang), settings.languages.first()];
        // A key that is a sentence is in some language already, and better than a third one.
        let is_name = key.contains(['.', '_']) && !key.contains(' ');
        let mut catalogues = langs[..2 + usize::from(is_name)]
            .iter()
            .filter_map(|lang| self.catalogues.get(&lang.to_lowercase()));
        catalogues.find_map(|catalogue| catalogue.get(key, count)).unwrap_or(key)
    }

    /// What a language calls itself: its catalogue's `language_name`, else what ISO 639 says.
    pub fn name_of_language(&self, lang: &str) -> String {
        let tag = lang.to_lowercase();
        if let Some(name) =
            self.catalogues.get(&tag).and_then(|words| words.get("language_name", None))
        {
            return name.to_owned();
        }
        let known = isolang::Language::from_639_1(primary(&tag))
            .or(isolang::Language::from_639_3(primary(&tag)));
        let Some(name) = known.and_then(|known| known.to_autonym()) else { return lang.to_owned() };
        let mut letters = name.split(" (").next().unwrap_or(name).chars();
        let name: String =
            letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect();
        lang.split_once('-').map_or(name.clone(), |(_, region)| format!("{name} ({region})"))
    }

    /// The slots of a page with these attributes, in the order that its layouts have them.
    pub fn slots_for(&self, page: &Attributes) -> Vec<Slot> {
        let outer = page
            .layout
            .as_deref()
            .and_then(|name| self.layout(name))
            .or(self.layout(DEFAULT_LAYOUT));
        let detail = page.look.detail_layout.as_deref().and_then(|name| self.layout(name));
        let mut templates: Vec<_> = detail.into_iter().chain(outer).collect();
        let (mut seen, mut next) = (BTreeSet::new(), 0);
        while let Some(template) = templates.get(next).copied() {
            let partials = template.declarations.partials.iter().filter(|name| seen.insert(*name));
            templates.extend(partials.filter_map(|name| self.partial(name)));
            next += 1;
        }
        let (slots, mut named) =
            (templates.iter().flat_map(|it| &it.declarations.slots), BTreeSet::new());
        slots.filter(|slot| named.insert(&slot.name)).cloned().collect()
    }

    pub(super) fn declared_slots(&self) -> impl Iterator<Item = (&SitePath, &Slot)> {
        let all =
            self.layouts.values().chain(self.partials.values()).chain(self.components.values());
        all.flat_map(|template| {
            template.declarations.slots.iter().map(|slot| (&template.path, slot))
        })
    }

    /// Whether any layout would run a bare value in a slot of this name.
    pub(in crate::render) fn runs_code_in(&self, name: &str, editors: Editors<'_>) -> bool {
        self.declared_slots().any(|(_, slot)| slot.name == name && editors.runs_code(&slot.editor))
    }

    pub fn set_theme_file(&mut self, name: &str, blob: Option<BlobId>) {
        let name = url::nfc(name).into_owned();
        match blob {
            Some(blob) => self.theme.insert(name, blob),
            None => self.theme.remove(&name),
        };
    }

    /// The file that is served at `/_/theme/NAME`.
    pub fn theme_names(&self) -> impl Iterator<Item = &str> {
        let built_in = BUILT_IN.get_dir("theme").into_iter().flat_map(include_dir::Dir::files);
        built_in
            .filter_map(|file| file.path().file_name()?.to_str())
            .chain(self.theme.keys().map(String::as_str))
    }

    pub fn theme_file(&self, name: &str) -> Option<ThemeFile> {
        let built_in = || {
            BUILT_IN
                .get_dir("theme")?
                .files()
                .find(|file| file.path().as_os_str() == &*format!("theme/{name}"))
        };
        let stored = self.theme.get(&*url::nfc(name)).map(|blob| ThemeFile::Stored(*blob));
        stored.or_else(|| built_in().map(|file| ThemeFile::BuiltIn(file.contents())))
    }

    pub(in crate::render) fn layout(&self, name: &str) -> Option<&Compiled> {
        self.layouts.get(name.strip_suffix(".hbs").unwrap_or(name))
    }

    pub(in crate::render) fn partial(&self, name: &str) -> Option<&Compiled> {
        self.partials.get(name)
    }

    pub(in crate::render) fn component(&self, name: &str) -> Option<&Compiled> {
        self.components.get(name)
    }

    pub(super) fn components(&self) -> impl Iterator<Item = (&String, &Compiled)> {
        self.components.iter()
    }

    pub(in crate::render) fn names(&self) -> impl Iterator<Item = &str> {
        self.layouts.keys().map(String::as_str)
    }

    pub(in crate::render) fn all(&self) -> impl Iterator<Item = &Compiled> {
        self.layouts.values()
    }
}

fn primary(lang: &str) -> &str {
    lang.split('-').next().unwrap_or_default()
}
