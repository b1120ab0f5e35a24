//! Renames files and folders, and turns each write into a commit.

use std::collections::HashSet;

use super::journal::Record;
use super::names::{final_path, is_backup_name};
use super::{Drive, Outcome, already_exists};
use crate::editing::actions::{Upload, Uploaded, upload};
use crate::editing::review::ChangeView;
use crate::editing::{EditError, Result};
use crate::site::{
    Blobs, FileChanges, FileEntry, Item, MAX_SOURCE_BYTES, SitePath, mentions_guard, text,
};

impl Drive<'_> {
    /// Renames a file, replacing any file at `to`, or a folder with all that is in it. The files
    /// keep their times.
    pub fn rename(&mut self, from: &SitePath, to: &SitePath) -> Result<Outcome> {
        let source = self.entry(from)?.file;
        if from == to {
            return Ok(Outcome::Published);
        }
        if to.starts_with(from)
            || self.find(to)?.is_some_and(|target| source.is_none() || target.file.is_none())
        {
            return Err(already_exists(to));
        }

        let renamed = |path: &SitePath| match path.below(from.as_str()) {
            Some(below) => to.join(below),
            None => Ok(to.clone()),
        };
        let mut paths: Vec<_> = self.repo().files_at(self.tree, from)?.into_keys().collect();
        paths.extend(self.holding.paths_in(from).cloned());

        let mut changes = FileChanges::new();
        let mut times = Vec::new();
        for path in paths {
            if let Some(entry) = self.file_at(&path)? {
                let new_path = renamed(&path)?;
                times.push((new_path.clone(), self.modified(&path, Some(entry))));
                changes.insert(new_path, Some(entry));
                changes.insert(path, None);
            }
        }

        self.holding.call_off_deletion(to);
        let outcome = match source {
            Some(entry) if self.makes_room(from, to)? => self.set_aside(from, to, entry)?,
            _ => self.write(changes)?,
        };
        self.date_written(times);

        let folders = &mut self.holding.folders;
        let inside: Vec<_> = folders.extract_if(.., |folder, _| folder.starts_with(from)).collect();
        self.holding.keep_folders(inside.iter().filter_map(|(folder, _)| renamed(folder).ok()));
        Ok(outcome)
    }

    /// Whether this rename of a file looks like the first step of replacing it.
    fn makes_room(&self, from: &SitePath, to: &SitePath) -> Result<bool> {
        let is_stored =
            !self.holding.files.contains_key(from) && self.repo().entry(self.tree, from)?.is_some();
        let is_expected = self.holding.has_replacement_for(from);
        let is_held = self.must_be_held(to, from.name() == to.name())?;
        Ok(is_stored && (is_expected || is_backup_name(from, to) || is_held))
    }

    pub fn make_folder(&mut self, path: &SitePath) -> Result<()> {
        if self.find(path)?.is_some() {
            return Err(already_exists(path));
        }
        self.context.authorizer().may_touch(path, false)?;
        self.holding.keep_folders([path.clone()]);
        Ok(())
    }

    pub fn remove_folder(&mut self, path: &SitePath) -> Result<()> {
        if !self.list(path)?.is_empty() {
            return Err(EditError::WrongState(format!("{path} is not an empty folder")));
        }
        self.holding.folders.remove(path);
        self.holding.journal.note(vec![Record::Time(path.clone(), None)]);
        // The folder above may be empty now, and has to stay.
        self.holding.keep_folders(path.parent());
        Ok(())
    }

    /// Whether a file at `path` has to stay out of git. None does that is in git already.
    pub(super) fn must_be_held(&self, path: &SitePath, has_real_name: bool) -> Result<bool> {
        let is_temporary = !has_real_name && final_path(path).is_some();
        Ok(self.repo().entry(self.tree, path)?.is_none()
            && (is_temporary || self.repo().is_ignored(path)?))
    }

    /// Commits the files that git can keep, and holds the others.
    pub(super) fn write(&mut self, requested: FileChanges) -> Result<Outcome> {
        // A name that only looks temporary stays in git when its file moves to another folder.
        let mut real_names = HashSet::new();
        for (path, entry) in &requested {
            if entry.is_none() && self.repo().entry(self.tree, path)?.is_some() {
                real_names.insert(path.name());
            }
        }

        let mut changes = FileChanges::new();
        let mut held = Vec::new();
        for (path, entry) in &requested {
            match entry {
                Some(entry) if self.must_be_held(path, real_names.contains(path.name()))? => {
                    held.push((path.clone(), *entry));
                }
                None if self.repo().entry(self.tree, path)?.is_none() => {}
                _ => _ = changes.insert(path.clone(), *entry),
            }
        }

        let outcome = if changes.is_empty() {
            Outcome::Held
        } else {
            self.commit_after_deletions(&changes, &self.origins_of(&requested))?
        };

        self.forget_deferred(requested.keys());
        for (path, entry) in &requested {
            self.holding.files.remove(path);
            // Git drops a folder with its last file, and a client expects it to stay.
            self.holding.keep_folders(path.parent().filter(|_| entry.is_none()));
        }
        for (path, entry) in held {
            self.holding.hold(path, entry);
        }
        Ok(outcome)
    }

    /// The files that were set aside, and that `requested` renames onwards. Their deletion belongs
    /// in the same commit, which is then a move.
    fn origins_of(&self, requested: &FileChanges) -> Vec<SitePath> {
        let is_rename = requested.values().any(Option::is_none);
        let origins = self.holding.deferred_deletions().filter(|(_, change)| {
            let entry = change.before.map(|version| version.0);
            is_rename && change.is_set_aside() && requested.values().any(|new| *new == entry)
        });
        origins.map(|(path, _)| path.clone()).collect()
    }

    /// Commits `changes` together with the deferred deletions of `origins`.
    ///
    /// A file that the user has deleted can still be in the way, by its name or its URL. So what is
    /// refused is tried once more, together with all of their deletions.
    fn commit_after_deletions(
        &mut self,
        changes: &FileChanges,
        origins: &[SitePath],
    ) -> Result<Outcome> {
        let deleted: Vec<_> =
            self.holding.deferred_deletions().map(|(path, _)| path.clone()).collect();

        let (outcome, made) = match self.commit(changes, origins) {
            Err(
                refusal @ (EditError::Invalid(_) | EditError::Broken(_) | EditError::Denied(_)),
            ) if deleted.len() > origins.len() => {
                (self.commit(changes, &deleted).or(Err(refusal))?, &deleted[..])
            }
            outcome => (outcome?, origins),
        };
        self.forget_deferred(made);
        Ok(outcome)
    }

    /// Uploads `requested` and the deferred changes to `deferred_paths` as one commit, and
    /// remembers any guard among them that is refused.
    pub(super) fn commit(
        &mut self,
        requested: &FileChanges,
        deferred_paths: &[SitePath],
    ) -> Result<Outcome> {
        let mut changes = requested.clone();
        let mut expected = FileChanges::new();
        for path in deferred_paths.iter().filter(|path| !requested.contains_key(*path)) {
            if let Some(change) = self.holding.journal.deferred().get(path) {
                changes.insert(path.clone(), change.after.map(|version| version.0));
                expected.insert(path.clone(), change.before.map(|version| version.0));
            }
        }

        let refused_guards = &self.holding.refused_guards;
        let request = Upload { changes: &changes, expected: &expected, refused_guards };
        let uploaded = upload(&self.context, &request);

        for (path, entry) in &changes {
            if uploaded.is_ok() {
                self.holding.refused_guards.remove(path);
            } else if entry.is_some_and(|entry| self.is_new_guard(path, entry)) {
                self.holding.refused_guards.insert(path.clone());
            }
        }
        let outcome = match uploaded? {
            Uploaded::Published => Outcome::Published,
            Uploaded::ForReview(change) => Outcome::Waiting(why_it_waits(&change)),
        };

        let deleted = changes.into_iter().filter(|(_, entry)| entry.is_none());
        self.holding.journal.note(deleted.map(|(path, _)| Record::Time(path, None)).collect());
        Ok(outcome)
    }

    /// Whether this file seems meant to hide something that the published version does not hide.
    fn is_new_guard(&self, path: &SitePath, entry: FileEntry) -> bool {
        let published = self.context.site().page_of(Item::File(path));
        let can_guard = path.described_page().as_ref().unwrap_or(path).format().is_some();
        if !can_guard || published.is_some_and(|page| page.attributes.guard()) {
            return false;
        }
        // A file that cannot be read may be a guard.
        let bytes = self.repo().read(entry.id, MAX_SOURCE_BYTES).ok();
        bytes.is_none_or(|bytes| mentions_guard(&text::decode_lines(&bytes)))
    }
}

fn why_it_waits(change: &ChangeView) -> String {
    let ChangeView { id, review_url, .. } = change;
    if !change.conflicts.is_empty() {
        return format!("Kept in change {id}, which clashes with the site: see {review_url}");
    }
    match &change.exposes[..] {
        [] => format!("Waiting for review, in change {id}"),
        [first, others @ ..] => {
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(" and {} more", others.len())
            };
            format!(
                "Waiting in change {id}, since it would make {first}{more} visible. An admin can confirm that at {review_url}"
            )
        }
    }
}
