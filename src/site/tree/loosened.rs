//! Finds the files that may lose a restriction when another file is added or taken away.

use std::collections::HashSet;

use super::folder::Folder;
use crate::site::{Site, SitePath, TreePath, TreePathBuf};

/// Searches one pair of versions, and returns each part of the tree at most once.
///
/// It does not ask what kind of file came or went. It compares what the folders around that file
/// hand down, so it costs little unless a folder really does hand down less.
pub struct Loosened<'s> {
    before: &'s Site,
    after: &'s Site,
    /// The root, and each folder in which the rest of the tree has its translations.
    tops: Vec<TreePathBuf>,
    /// The folders that have been compared, without their languages.
    compared: HashSet<TreePathBuf>,
    /// Those of them whose files have been returned.
    returned: HashSet<TreePathBuf>,
}

impl<'s> Loosened<'s> {
    /// The two versions must have the same languages.
    pub fn between(before: &'s Site, after: &'s Site) -> Self {
        // `en/a.fr.md` is a translation of a translation, so languages' folders can be nested.
        let mut tops = vec![TreePathBuf::default()];
        let mut searched = 0;
        while let Some(top) = tops.get(searched).cloned() {
            let inside = after.settings.languages.all().map(|lang| top.as_path().join_folder(lang));
            let exists = |folder: &TreePathBuf| {
                [before, after].iter().any(|site| site.descend(folder.as_path()).is_some())
            };
            tops.extend(inside.filter(exists));
            searched += 1;
        }
        Self { before, after, tops, compared: HashSet::new(), returned: HashSet::new() }
    }

    /// The files of the later version whose restrictions may depend on the file at `path`.
    pub fn by(&mut self, path: &SitePath) -> Vec<&'s SitePath> {
        let mut files = self.by_position(&path.owning_page());
        // A file such as `a.toml` hides `a.md`, if it is plainly meant as its attribute file.
        for page in self.before.pages_named_like(path) {
            files.extend(self.by_position(&page));
        }
        files
    }

    fn by_position(&mut self, subject: &SitePath) -> Vec<&'s SitePath> {
        let page_path = self.after.tree_path_of(subject);
        let file_path = TreePathBuf::normalized(subject.in_content().unwrap_or_default());
        let position = page_path.as_ref().unwrap_or(&file_path).as_path();
        let mut shared = position;
        while let Some((_, rest)) = shared.split_language(&self.after.settings.languages) {
            shared = rest;
        }

        let mut files = Vec::new();
        let mut folders = Vec::new();
        if page_path.is_some() {
            self.add_versions_of_page(shared, &mut files);
            files.extend(self.after.files.get_key_value(subject).map(|(path, _)| path));
            folders.push(shared.to_folder());
        }
        let above = std::iter::successors(shared.parent(), |folder| folder.parent());
        folders.extend(above.map(TreePath::to_buf));

        // From the top down, since a folder that is returned includes all those below it.
        for folder in folders.into_iter().rev() {
            if self.returned.contains(&folder) {
                break;
            }
            if self.compared.insert(folder.clone()) && self.hands_down_less(folder.as_path()) {
                for version in self.in_every_language(folder.as_path()) {
                    if let Some((cursor, _)) = self.after.descend(version.as_path()) {
                        add_files_below(cursor.folder, &mut files);
                    }
                }
                self.returned.insert(folder);
                break;
            }
        }
        files
    }

    /// Adds the pages that compete for this position, and their translations.
    fn add_versions_of_page(&self, shared: TreePath<'_>, files: &mut Vec<&'s SitePath>) {
        for form in [shared.without_slash().to_buf(), shared.to_folder()] {
            for version in self.in_every_language(form.as_path()) {
                if let Some((cursor, stem)) = self.after.descend(version.as_path()) {
                    files.extend(cursor.folder.candidates(stem).iter().map(|page| &page.path));
                }
            }
        }
    }

    fn hands_down_less(&self, folder: TreePath<'_>) -> bool {
        self.in_every_language(folder).iter().any(|version| {
            let now = self.after.restrictions_above(version.as_path());
            now.lack_any_of(&self.before.restrictions_above(version.as_path()))
        })
    }

    fn in_every_language(&self, shared: TreePath<'_>) -> Vec<TreePathBuf> {
        self.tops.iter().map(|top| top.as_path().join(shared)).collect()
    }
}

fn add_files_below<'s>(folder: &'s Folder, files: &mut Vec<&'s SitePath>) {
    files.extend(folder.pages.values().flatten().map(|page| &page.path));
    files.extend(folder.assets.values().flatten().map(|asset| &asset.path));
    for subfolder in folder.folders.values() {
        add_files_below(subfolder, files);
    }
}
