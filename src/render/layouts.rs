//! The site's layouts, partials and theme, each falling back to the built-in one.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use handlebars::Handlebars;
use include_dir::{Dir, include_dir};

use super::Compiled;
use crate::site::{BlobId, Format, SitePath, is_upload_in_progress, text, url};

/// The starter site's `layouts/`.
pub static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/layouts");

/// What a file in `layouts/` is for.
#[derive(Clone, Copy)]
pub enum LayoutFile<'p> {
    Layout(&'p str),
    Partial(&'p str),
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
        let (name, _) = Format::split(inside).filter(|(_, format)| *format == Format::Template)?;
        Some(name.strip_prefix("partials/").map_or(Self::Layout(name), Self::Partial))
    }
}

pub enum ThemeFile {
    Stored(BlobId),
    BuiltIn(&'static [u8]),
}

#[derive(Clone)]
pub struct Layouts {
    /// Holds the partials, where Handlebars looks for them.
    pub(super) registry: Handlebars<'static>,
    layouts: BTreeMap<String, Compiled>,
    partials: BTreeMap<String, Compiled>,
    theme: BTreeMap<String, BlobId>,
}

impl Layouts {
    pub fn built_in() -> &'static Self {
        static BUILT: LazyLock<Layouts> = LazyLock::new(|| {
            let mut registry = Handlebars::new();
            registry.register_escape_fn(super::escape);
            let (layouts, partials, theme) = Default::default();
            let mut built = Layouts { registry, layouts, partials, theme };
            for file in BUILT_IN.files().chain(BUILT_IN.dirs().flat_map(Dir::files)) {
                let path = SitePath::new(&format!("layouts/{}", file.path().display()))
                    .expect("the name is plain");
                if let Some(kind @ (LayoutFile::Layout(_) | LayoutFile::Partial(_))) =
                    LayoutFile::at(&path)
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
        match file {
            LayoutFile::Layout(name) => {
                match template.or_else(|| Self::built_in().layout(name).cloned()) {
                    Some(template) => _ = self.layouts.insert(name.to_owned(), template),
                    None => _ = self.layouts.remove(name),
                }
            }
            LayoutFile::Partial(name) => {
                match template.or_else(|| Self::built_in().partial(name).cloned()) {
                    Some(template) => {
                        self.registry.register_template(name, template.template().clone());
                        self.partials.insert(name.to_owned(), template);
                    }
                    None => {
                        self.registry.unregister_template(name);
                        self.partials.remove(name);
                    }
                }
            }
            LayoutFile::Theme(_) => {}
        }
    }

    pub fn set_theme_file(&mut self, name: &str, blob: Option<BlobId>) {
        let name = url::nfc(name).into_owned();
        match blob {
            Some(blob) => self.theme.insert(name, blob),
            None => self.theme.remove(&name),
        };
    }

    /// The file that is served at `/_/theme/NAME`.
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

    pub(super) fn layout(&self, name: &str) -> Option<&Compiled> {
        self.layouts.get(name.strip_suffix(".hbs").unwrap_or(name))
    }

    pub(super) fn partial(&self, name: &str) -> Option<&Compiled> {
        self.partials.get(name)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Compiled> {
        self.layouts.values()
    }
}
