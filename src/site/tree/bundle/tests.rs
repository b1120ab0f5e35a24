//! What goes with a page, by a loaded site and by paths alone.

use super::*;
use crate::testing::{path, site_with};

const BUNDLE_OF_A: [&str; 8] = [
    "content/a.fr.md",
    "content/a.md",
    "content/a.md.toml",
    "content/a.ratings/1.md",
    "content/a/b.md",
    "content/a/pictures/p.png",
    "content/de/a/c.md",
    "content/de/a/index.md",
];
const OTHER_FILES: [&str; 4] =
    ["content/a.png", "content/a.txt", "content/about.md", "content/de/about.md"];

fn site() -> Site {
    let files: Vec<_> = BUNDLE_OF_A.iter().chain(&OTHER_FILES).map(|name| (*name, "")).collect();
    site_with(r#"languages = ["en", "fr", "de"]"#, &files)
}

fn paths(names: &[&str]) -> Vec<SitePath> {
    names.iter().map(|name| path(name)).collect()
}

fn destinations(site: &Site, from: &str, to: &str) -> Result<Destinations, MoveError> {
    let mut destinations = site.bundle(&path(from)).destinations(&path(to), |top| {
        Ok::<_, MoveError>(
            site.files().keys().filter(|file| file.starts_with(top)).cloned().collect(),
        )
    })?;
    destinations.retain(|old, _| site.files().contains_key(old));
    Ok(destinations)
}

#[test]
fn a_bundle_has_sidecar_files_subpages_assets_and_translations() {
    let mut expected: HashSet<_> = paths(&BUNDLE_OF_A).into_iter().collect();
    expected.extend(paths(&["content/a", "content/a/pictures", "content/de/a"]));
    assert_eq!(site().bundle(&path("content/a.md")).paths(), expected);
}

#[test]
fn a_translation_takes_nothing_of_its_original_along() {
    assert_eq!(site().bundle(&path("content/a.fr.md")).paths(), [path("content/a.fr.md")].into());
}

#[test]
fn a_folder_with_an_index_page_does_not_belong_to_the_page_beside_it() {
    let site = site_with("", &[("content/a.md", ""), ("content/a/index.md", "")]);
    assert_eq!(site.bundle(&path("content/a.md")).paths(), [path("content/a.md")].into());
}

#[test]
fn only_the_page_and_its_attribute_file_change_their_extension() {
    let moved = destinations(&site(), "content/a.md", "content/x/z.html").unwrap();
    assert_eq!(moved.keys().cloned().collect::<Vec<_>>(), paths(&BUNDLE_OF_A));
    assert_eq!(
        moved.values().map(SitePath::as_str).collect::<Vec<_>>(),
        [
            "content/x/z.fr.md",
            "content/x/z.html",
            "content/x/z.html.toml",
            "content/x/z.ratings/1.md",
            "content/x/z/b.md",
            "content/x/z/pictures/p.png",
            "content/de/x/z/c.md",
            "content/de/x/z/index.md",
        ]
    );
}

#[test]
fn a_page_cannot_move_below_itself() {
    let error = destinations(&site(), "content/a.md", "content/a/z.md").unwrap_err();
    assert_eq!(error.to_string(), "content/a cannot be put inside itself");
}

#[test]
fn paths_alone_give_the_same_answers_as_the_loaded_site() {
    let site = site();
    let rules = site.bundle_paths();
    let from = rules.bundle_folder(&path("content/a.md")).unwrap();
    let to = path("content/x/z");

    for (old, new) in destinations(&site, "content/a.md", "content/x/z.md").unwrap() {
        let is_the_page = old.as_str().starts_with("content/a.md");
        assert!(is_the_page || rules.enclosing_bundles(&old).contains(&from), "{old}");
        assert_eq!(rules.destination(&old, &from, &to), Some(new));
    }
    for other in paths(&OTHER_FILES) {
        assert!(!rules.enclosing_bundles(&other).contains(&from), "{other}");
    }
}

#[test]
fn a_selection_loses_what_goes_along_with_the_rest() {
    let site = site();
    let selection = paths(&[
        "content/a.md",
        "content/a/b.md",
        "content/a.fr.md",
        "content/de/a/index.md",
        "content/about.md",
    ]);

    let selection = site.without_descendants(selection);
    assert_eq!(
        selection,
        paths(&["content/a.md", "content/a.fr.md", "content/de/a/index.md", "content/about.md"])
    );
    assert_eq!(site.without_translations(selection), paths(&["content/a.md", "content/about.md"]));
}
