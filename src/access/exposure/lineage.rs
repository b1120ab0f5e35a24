//! Works out which of the files that a change writes were moved or copied, and from where.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::Comparison;
use super::intent::is_blank;
use super::likeness::{Fingerprint, Lookalikes};
use super::readers::Standing;
use crate::site::{BlobId, FileEntry, Item, Site, SitePath};

/// How much of its text a moved file must keep, to be recognised by that alone. Git asks the same.
const MOVE_PERCENT: usize = 50;
/// A copy must keep more, since its original is still there and may only be a page of its kind.
const COPY_PERCENT: usize = 75;
/// Of many files with the same bytes, only this many are asked whether they are public already.
const MAX_SOURCES: usize = 16;
/// Of many files with the same name, only this many are compared with a new one.
const MAX_NAMESAKES: usize = 256;

/// Where a file's contents were before the change.
pub(super) struct Descent<'a> {
    /// The file that it comes from, and then others that had the same bytes. Whoever could read any
    /// of them learns nothing new.
    pub sources: Vec<&'a SitePath>,
    /// Whether the first source is deleted.
    pub is_move: bool,
    /// Whether it only has the name or the title of that source, and none of its text.
    pub is_by_label: bool,
}

impl<'a> Descent<'a> {
    fn copy_of(source: &'a SitePath) -> Self {
        Self { sources: vec![source], is_move: false, is_by_label: false }
    }
}

/// The descent of each file that has one, by its path after the change.
pub(super) struct Lineage<'a>(BTreeMap<&'a SitePath, Descent<'a>>);

impl<'a> Lineage<'a> {
    /// The `revived` files were deleted by earlier changes. A file that only has the name or the
    /// title of one of those is a new one.
    pub fn trace(comparison: &Comparison<'a>, revived: &BTreeSet<SitePath>) -> Self {
        let before = comparison.before.site;
        let differ = |old: &FileEntry, new: &FileEntry| {
            old.id != new.id && !comparison.blobs.equivalents(new.id).contains(&old.id)
        };
        let mut deleted = Vec::new();
        let mut written = Vec::new();
        for (path, new) in comparison.changes.iter().filter(|(path, _)| path.in_content().is_some())
        {
            match (before.files().get(path), new) {
                (Some(old), None) if old.is_regular() => deleted.push((path, *old)),
                (old, Some(new)) if new.is_regular() && old.is_none_or(|old| differ(old, new)) => {
                    written.push((path, *new));
                }
                _ => {}
            }
        }

        let mut lineage = Self(BTreeMap::new());
        lineage.match_bytes(comparison, &deleted, &written);
        lineage.match_uncovered_copies(comparison, &deleted);

        // What is left may have been edited on its way.
        let moves = lineage.0.values().filter(|descent| descent.is_move);
        let moved: HashSet<_> = moves.map(|descent| descent.sources[0]).collect();
        deleted.retain(|(path, _)| !moved.contains(path));
        lineage.add_moved_texts(comparison, &deleted, &written);
        written.retain(|(path, _)| !lineage.0.contains_key(path));
        let is_hidden =
            |(path, _): &(&SitePath, _)| Standing::of(comparison.before, path).may_hide();
        if !written.is_empty() && deleted.iter().any(is_hidden) {
            lineage.match_edited(comparison, &deleted, &written, revived);
        }
        written.retain(|(path, _)| comparison.is_new(path) && !lineage.0.contains_key(path));
        lineage.match_edited_copies(comparison, &written);
        lineage
    }

    pub fn of(&self, path: &SitePath) -> Option<&Descent<'a>> {
        self.0.get(path)
    }

    pub fn descents(&self) -> impl Iterator<Item = (&'a SitePath, &Descent<'a>)> {
        self.0.iter().map(|(path, descent)| (*path, descent))
    }

    fn match_bytes(
        &mut self,
        comparison: &Comparison<'a>,
        deleted: &[(&'a SitePath, FileEntry)],
        written: &[(&'a SitePath, FileEntry)],
    ) {
        // Among equal files, one that has kept its name is the likeliest to be the same file.
        let mut by_name: HashMap<(BlobId, &str), &SitePath> = HashMap::new();
        let mut by_bytes: HashMap<BlobId, &SitePath> = HashMap::new();
        for (path, entry) in deleted {
            by_name.insert((entry.id, path.name()), path);
            by_bytes.insert(entry.id, path);
        }

        for (path, entry) in written {
            let ids = comparison.blobs.equivalents(entry.id);
            let with_same_name = ids.iter().find_map(|id| by_name.get(&(*id, path.name())));
            let moved_from = with_same_name.or(ids.iter().find_map(|id| by_bytes.get(id)));
            let before = comparison.before.site;
            let twins = ids.iter().flat_map(|id| before.files_with_blob(*id).take(MAX_SOURCES));
            let mut sources: Vec<_> = moved_from.copied().into_iter().collect();
            sources.extend(twins.filter(|twin| Some(twin) != moved_from));

            // A file that is not served, such as a backup, does not show that anyone has read it.
            let is_served = |source: &&SitePath| before.serves_file(source);
            if sources.iter().any(is_served) {
                sources.retain(is_served);
            }

            // All empty files are alike, so their bytes prove nothing.
            if !sources.is_empty() && !is_blank(comparison.blobs, entry.id) {
                let is_move = moved_from == sources.first();
                self.0.insert(path, Descent { sources, is_move, is_by_label: false });
            }
        }
    }

    /// A file such as `a.md.txt` is not served while `a.md` shows that it is a copy of a source.
    fn match_uncovered_copies(
        &mut self,
        comparison: &Comparison<'a>,
        deleted: &[(&'a SitePath, FileEntry)],
    ) {
        let before = comparison.before.site;
        for page in deleted.iter().filter_map(|(path, _)| before.page_of(Item::File(path))) {
            for copy in before.files_with_prefix(&format!("{}.", page.path)) {
                if !before.serves_file(copy) && comparison.after.site.serves_file(copy) {
                    self.0.insert(copy, Descent::copy_of(&page.path));
                }
            }
        }
    }

    /// A page that is moved with new attributes can come to have the bytes of a hidden one. Whoever
    /// could read it before the move has read the same text.
    fn add_moved_texts(
        &mut self,
        comparison: &Comparison<'a>,
        deleted: &[(&'a SitePath, FileEntry)],
        written: &[(&'a SitePath, FileEntry)],
    ) {
        let digest = |path: &SitePath, entry: &FileEntry| {
            path.format().and_then(|_| Fingerprint::of(comparison.blobs, path, entry.id).digest())
        };
        let by_text: LazyCell<HashMap<_, _>, _> = LazyCell::new(|| {
            deleted.iter().filter_map(|(path, entry)| Some((digest(path, entry)?, *path))).collect()
        });

        for (path, entry) in written {
            if let Some(descent) = self.0.get_mut(path).filter(|descent| !descent.is_move)
                && !by_text.is_empty()
                && let Some(source) = digest(path, entry).and_then(|text| by_text.get(&text))
            {
                descent.sources.insert(0, source);
                descent.is_move = true;
            }
        }
    }

    /// Recognises a file by its id, by its text, or failing those by its name or its title.
    fn match_edited(
        &mut self,
        comparison: &Comparison<'a>,
        deleted: &[(&'a SitePath, FileEntry)],
        written: &[(&'a SitePath, FileEntry)],
        revived: &BTreeSet<SitePath>,
    ) {
        let before = comparison.before.site;
        let after = comparison.after.site;
        let fingerprint =
            |path, entry: FileEntry| Fingerprint::of(comparison.blobs, path, entry.id);

        let mut by_id = HashMap::new();
        let mut by_label = HashMap::new();
        let mut lookalikes = Lookalikes::default();
        for (path, entry) in deleted {
            by_id.extend(before.served(path).map(|node| (node.id().into_owned(), *path)));
            if !revived.contains(*path) {
                by_label.extend(labels(before, path).into_iter().map(|label| (label, *path)));
            }
            lookalikes.add(path, fingerprint(path, *entry));
        }

        for (path, entry) in written {
            let old_entry = before.files().get(*path);
            let is_new = old_entry.is_none();

            // An id that a page only has from its path says nothing about its text.
            let page = after.page_in(path).filter(|_| is_new);
            let by_own_id = page.and_then(|page| by_id.get(page.attributes.id.as_ref()?).copied());
            let by_text = || {
                let own_old_text = old_entry.map(|old| fingerprint(path, *old));
                lookalikes.closest(
                    path,
                    &fingerprint(path, *entry),
                    own_old_text.as_ref(),
                    MOVE_PERCENT,
                )
            };
            let by_own_label = || {
                let labels = if is_new { labels(after, path) } else { Vec::new() };
                labels.iter().find_map(|label| by_label.get(label).copied())
            };

            let surely = by_own_id.or_else(by_text);
            if let Some(source) = surely.or_else(by_own_label) {
                let is_by_label = surely.is_none();
                self.0.insert(path, Descent { sources: vec![source], is_move: true, is_by_label });
            }
        }
    }

    /// Recognises an edited copy that has kept its name. That is also what a move looks like at
    /// first, if a client sends the new file before it deletes the old one.
    fn match_edited_copies(
        &mut self,
        comparison: &Comparison<'a>,
        added: &[(&'a SitePath, FileEntry)],
    ) {
        let before = comparison.before.site;
        let fingerprint =
            |path, entry: &FileEntry| Fingerprint::of(comparison.blobs, path, entry.id);

        // The hidden files of each name are read once, however many new files have that name.
        let mut by_name: HashMap<String, Lookalikes<'a>> = HashMap::new();
        for (path, entry) in added {
            let lookalikes = by_name.entry(path.known_as()).or_insert_with(|| {
                let namesakes = before.namesakes(path).take(MAX_NAMESAKES);
                let (hidden, public): (Vec<_>, Vec<_>) =
                    namesakes.partition(|file| Standing::of(comparison.before, file).may_hide());

                // A public one may be closer still, and then the new file is no copy of a secret.
                let rivals = if hidden.is_empty() { &[][..] } else { &public[..] };
                let mut lookalikes = Lookalikes::default();
                for file in hidden.iter().chain(rivals.iter().take(MAX_SOURCES)) {
                    lookalikes.add(file, fingerprint(file, &before.files()[*file]));
                }
                lookalikes
            });

            if !lookalikes.is_empty()
                && let Some(source) =
                    lookalikes.closest(path, &fingerprint(path, entry), None, COPY_PERCENT)
            {
                self.0.insert(path, Descent::copy_of(source));
            }
        }
    }
}

/// What a file is likely to keep when someone moves and rewrites it.
#[derive(PartialEq, Eq, Hash)]
enum Label {
    Name(String),
    Title(String),
}

fn labels(site: &Site, path: &SitePath) -> Vec<Label> {
    let title = site.page_in(path).and_then(|page| page.attributes.title.clone());
    [Label::Name(path.known_as())].into_iter().chain(title.map(Label::Title)).collect()
}
