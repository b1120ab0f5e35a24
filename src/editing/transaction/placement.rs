//! The rules for where a file goes when a person gives it a name or a folder, and not a whole path.

use crate::access::Authorizer;
use crate::editing::queries::OpenPage;
use crate::editing::{EditError, Result};
use crate::site::{Fields, Item, Level, Node, Site, SitePath, is_index, patch, values};

/// A longer slug is kept as an attribute, since a file's name could not hold it.
const MAX_NAME_BYTES: usize = 200;

/// Whether `name` can name one visible file or folder.
pub fn is_valid_name(name: &str) -> bool {
    !(name.is_empty() || name.contains('/') || name.starts_with('.'))
}

/// The folder that a person means by `typed`, in the same part of the site as `near`.
pub fn folder_named(site: &Site, typed: &str, near: &SitePath) -> Result<SitePath> {
    let top = near.as_str().split('/').next().unwrap_or_default();
    Ok(site.resolve_folder(&SitePath::folder_in(top, typed)?))
}

/// The path that `path` has once it is put in `folder` and called `name`. Either can be left as
/// it is. A page keeps the end of its path, such as `.md` or `/index.md`.
pub fn destination(
    site: &Site,
    path: &SitePath,
    folder: Option<SitePath>,
    name: Option<String>,
) -> Result<SitePath> {
    let invalid = |why: &str| Err(EditError::Invalid(why.into()));
    let Some((old_folder, old_name, ending)) = site.parts_of(path) else {
        return invalid("the top of the site stays where it is");
    };
    let name = name.unwrap_or(old_name);

    if !is_valid_name(&name) {
        return invalid(
            "the name should be one word or more, with no slash and no dot at its start",
        );
    }
    if site.has_original(path) {
        return invalid("a translation goes wherever its original goes: choose the original");
    }
    if site.page_in(path).is_some() && ends_in_language(site, &name) {
        return invalid("a name that ends in a language would make it a translation");
    }
    Ok(folder.unwrap_or(old_folder).join(&(name + ending.as_str()))?)
}

/// Whether the actor may give this page's file another name or folder.
///
/// Moving a published page deletes it from where it was. A translation stays with its original.
pub fn may_move(authorizer: &Authorizer, site: &Site, page: &SitePath) -> bool {
    let is_published = authorizer.published().files().contains_key(page);
    let may_delete = !is_published || authorizer.has_level(Level::Delete, Item::File(page));
    may_delete && !site.has_original(page)
}

/// Whether `slug` can be the name of a page's file. If not, it has to be the `slug` attribute.
///
/// `page` is `None` for a new page. Only a new page may take a name that makes it an index or a
/// translation, such as `about.fr`.
pub fn can_name_file(site: &Site, page: Option<&SitePath>, slug: &str) -> bool {
    if slug.len() > MAX_NAME_BYTES {
        return false;
    }
    let Some(page) = page else { return true };

    // The versions of a page in the languages' folders find each other by their files' names.
    let has_versions = |node: Node<'_>| {
        node.is_in_language_folder()
            && node.versions().iter().any(|version| version.tree_path() != node.tree_path())
    };
    !(site.served(page).is_some_and(has_versions) || ends_in_language(site, slug) || is_index(slug))
}

/// Adds the `slug` attribute to the attributes that an edit of `page` sets. The page's present URL
/// becomes an alias, so that links to it still work.
pub fn set_slug_attribute(edited: &mut Fields, page: &OpenPage, slug: &str) {
    let aliases = edited.remove("aliases").or_else(|| patch::value_of(&page.attributes, "aliases"));
    let mut aliases = aliases.and_then(|aliases| values::list(&aliases).ok()).unwrap_or_default();
    aliases.extend(page.url.clone().map(String::from));

    edited.insert("aliases".into(), aliases.into());
    edited.insert("slug".into(), slug.into());
}

fn ends_in_language(site: &Site, name: &str) -> bool {
    site.settings().languages.split_stem(name).is_some()
}
