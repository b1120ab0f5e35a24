//! Merges in a temporary repository, with the rules for Pleach's pages.

use std::collections::BTreeMap;
use std::fs;

use tempfile::TempDir;

use super::*;
use crate::store::{Author, Scratch};
use crate::testing::path;

/// Paths with their text.
type Files<'a> = &'a [(&'a str, &'a str)];

/// In place of a file's text, this deletes the file.
const DELETED: &str = "\0";

const TEXT: &str = "One\n\nTwo\n\nThree\n";
/// `TEXT` after Pleach has moved it away from `content/a.md`.
const MOVED_TEXT: &str = "---\nid: a\naliases: [/a]\n---\nOne\n\nTwo\n\nThree\n";
const LANGUAGES: (&str, &str) = ("site.toml", r#"languages = ["en", "fr"]"#);

/// Two commits with one parent.
struct Fork {
    scratch: Scratch,
    ours: CommitId,
    theirs: CommitId,
    _site: TempDir,
}

impl Fork {
    fn new(base: Files<'_>, ours: Files<'_>, theirs: Files<'_>) -> Self {
        let site = tempfile::tempdir().unwrap();
        let scratch = Scratch::of(site.path()).unwrap();
        let base = commit(&scratch.repo, scratch.revision.commit, base);
        let ours = commit(&scratch.repo, base, ours);
        let theirs = commit(&scratch.repo, base, theirs);
        Self { scratch, ours, theirs, _site: site }
    }

    fn merge(&self) -> Result<Merge> {
        self.scratch.repo.merge_commits(self.ours, self.theirs)
    }

    fn conflicts(&self) -> Vec<String> {
        self.merge().unwrap().conflicts.iter().map(SitePath::to_string).collect()
    }

    #[track_caller]
    fn assert_merges_to(&self, expected: Files<'_>) {
        let repo = &self.scratch.repo;
        let merge = self.merge().unwrap();
        assert_eq!(merge.conflicts, BTreeSet::new());
        let tree = repo.apply(repo.tree_of(self.ours).unwrap(), &merge.changes).unwrap();
        self.assert_content(tree, expected);
    }

    #[track_caller]
    fn assert_content(&self, tree: TreeId, expected: Files<'_>) {
        let repo = &self.scratch.repo;
        let text = |entry: FileEntry| String::from_utf8(repo.bytes(entry.id).unwrap()).unwrap();
        let files = repo.files_at(tree, &path("content")).unwrap().into_iter();
        let actual: BTreeMap<_, _> = files.map(|(path, entry)| (path, text(entry))).collect();
        let expected = expected.iter().map(|(name, text)| (path(name), text.to_string()));
        assert_eq!(actual, expected.collect());
    }

    /// Deletes an object from the repository, as damage to the disk would.
    fn lose(&self, id: impl ToString) {
        let id = id.to_string();
        let repo = &self.scratch.repo;
        fs::remove_file(repo.folder.in_git(&format!("objects/{}/{}", &id[..2], &id[2..]))).unwrap();
        repo.close_idle_handles();
    }
}

fn commit(repo: &Repo, parent: CommitId, files: Files<'_>) -> CommitId {
    let mut changes = FileChanges::new();
    for (name, text) in files {
        let entry = FileEntry::plain(repo.write_blob(text.as_bytes()).unwrap());
        changes.insert(path(name), (*text != DELETED).then_some(entry));
    }
    let tree = repo.apply(repo.tree_of(parent).unwrap(), &changes).unwrap();
    repo.commit(tree, &[parent], &Author::pleach(), "Edit").unwrap()
}

/// The same fork twice, with each set of changes on each side.
fn both_ways(base: Files<'_>, one: Files<'_>, other: Files<'_>) -> [Fork; 2] {
    [Fork::new(base, one, other), Fork::new(base, other, one)]
}

#[test]
fn changes_to_different_files_are_all_kept() {
    let base = [("content/a.md", "A"), ("content/b.md", "B"), ("content/c.md", "C")];
    let theirs = [("content/b.md", DELETED), ("content/d.md", "D")];
    Fork::new(&base, &[("content/a.md", "A2")], &theirs).assert_merges_to(&[
        ("content/a.md", "A2"),
        ("content/c.md", "C"),
        ("content/d.md", "D"),
    ]);
}

#[test]
fn changes_to_different_lines_are_both_kept() {
    let ours = [("content/a.md", "1\n\nTwo\n\nThree\n")];
    let theirs = [("content/a.md", "One\n\nTwo\n\n3\n")];
    Fork::new(&[("content/a.md", TEXT)], &ours, &theirs)
        .assert_merges_to(&[("content/a.md", "1\n\nTwo\n\n3\n")]);
}

#[test]
fn a_conflict_holds_their_version_and_either_side_can_win_it() {
    let ours = [("content/a.md", "Ours\n\nTwo\n\n3\n")];
    let theirs = [("content/a.md", "Theirs\n\nTwo\n\nThree\n")];
    let fork = Fork::new(&[("content/a.md", TEXT)], &ours, &theirs);
    let repo = &fork.scratch.repo;

    assert_eq!(fork.conflicts(), ["content/a.md"]);
    let entry = fork.merge().unwrap().changes[&path("content/a.md")].unwrap();
    assert_eq!(repo.bytes(entry.id).unwrap(), theirs[0].1.as_bytes());

    let favouring = |side| repo.merge_favouring(side, fork.ours, fork.theirs).unwrap();
    fork.assert_content(favouring(Side::Ours), &ours);
    fork.assert_content(favouring(Side::Theirs), &[("content/a.md", "Theirs\n\nTwo\n\n3\n")]);
}

#[test]
fn an_edit_of_a_deleted_page_is_a_conflict() {
    let base = [("content/a.md", TEXT)];
    for fork in both_ways(&base, &[("content/a.md", DELETED)], &[("content/a.md", "New")]) {
        assert_eq!(fork.conflicts(), ["content/a.md"]);
    }
}

#[test]
fn an_edit_follows_a_plain_rename() {
    let rename = [("content/a.md", DELETED), ("content/b.md", TEXT)];
    let edit = [("content/a.md", "One\n\nTwo\n\n3\n")];
    for fork in both_ways(&[("content/a.md", TEXT)], &rename, &edit) {
        fork.assert_merges_to(&[("content/b.md", "One\n\nTwo\n\n3\n")]);
    }
}

#[test]
fn an_edit_follows_a_moved_page_by_its_id_however_little_text_they_share() {
    let front_matter = format!("---\nid: a\n{}---\n", "# a line that the move added\n".repeat(20));
    let moved = format!("{front_matter}{TEXT}");
    let movers = [("content/a.md", DELETED), ("content/z.md", &moved)];
    let edit = [("content/a.md", "One\n\nTwo\n\n3\n")];
    for fork in both_ways(&[("content/a.md", TEXT)], &movers, &edit) {
        fork.assert_merges_to(&[("content/z.md", &format!("{front_matter}One\n\nTwo\n\n3\n"))]);
    }
}

#[test]
fn a_new_page_with_the_same_boilerplate_is_not_taken_for_a_rename() {
    let boilerplate: String = (0..20).map(|n| format!("The usual line number {n}.\n")).collect();
    let old = format!("# Old\n\n{boilerplate}");
    let new = format!("# New\n\n{boilerplate}");
    let edited = format!("{old}An edit.\n");
    let replace = [("content/old.md", DELETED), ("content/new.md", &new)];
    for fork in both_ways(&[("content/old.md", &old)], &replace, &[("content/old.md", &edited)]) {
        assert_eq!(fork.conflicts(), ["content/old.md"]);
    }
}

#[test]
fn renaming_a_file_two_ways_is_a_conflict() {
    let ours = [("content/a.png", DELETED), ("content/b.png", TEXT)];
    let theirs = [("content/a.png", DELETED), ("content/c.png", TEXT)];
    let fork = Fork::new(&[("content/a.png", TEXT)], &ours, &theirs);
    assert_eq!(fork.conflicts(), ["content/a.png", "content/b.png", "content/c.png"]);
}

#[test]
fn files_added_to_a_bundle_follow_its_page() {
    let movers = [("content/a.md", DELETED), ("content/x/z.md", MOVED_TEXT)];
    let adders = [
        ("content/a/b.md", "Subpage"),
        ("content/a.fr.md", "Translation"),
        ("content/a.ratings/1.md", "Rating"),
        ("content/fr/a/c.md", "French subpage"),
        ("content/about.md", "Unrelated"),
    ];
    for fork in both_ways(&[LANGUAGES, ("content/a.md", TEXT)], &movers, &adders) {
        fork.assert_merges_to(&[
            ("content/x/z.md", MOVED_TEXT),
            ("content/x/z/b.md", "Subpage"),
            ("content/x/z.fr.md", "Translation"),
            ("content/x/z.ratings/1.md", "Rating"),
            ("content/fr/x/z/c.md", "French subpage"),
            ("content/about.md", "Unrelated"),
        ]);
    }
}

#[test]
fn a_file_added_below_a_deleted_page_is_a_conflict() {
    let base = [("content/a/index.md", TEXT)];
    for fork in both_ways(&base, &[("content/a/index.md", DELETED)], &[("content/a/b.md", "B")]) {
        assert_eq!(fork.conflicts(), ["content/a/b.md"]);
    }
}

#[test]
fn a_move_below_a_deleted_page_is_a_conflict_at_both_of_its_paths() {
    let base = [("content/a.md", TEXT), ("content/p.png", "Picture")];
    let theirs = [("content/p.png", DELETED), ("content/a/p.png", "Picture")];
    let fork = Fork::new(&base, &[("content/a.md", DELETED)], &theirs);
    assert_eq!(fork.conflicts(), ["content/a/p.png", "content/p.png"]);
}

#[test]
fn a_file_is_no_orphan_while_its_bundle_stays() {
    let added = ("content/a/b.md", "B");

    let to_index = [("content/a.md", DELETED), ("content/a/index.md", TEXT)];
    Fork::new(&[("content/a.md", TEXT)], &to_index, &[added])
        .assert_merges_to(&[("content/a/index.md", TEXT), added]);

    let sibling = ("content/a/c.md", "C");
    Fork::new(&[("content/a.md", TEXT), sibling], &[("content/a.md", DELETED)], &[added])
        .assert_merges_to(&[added, sibling]);
}

#[test]
fn a_file_and_a_folder_of_one_name_are_a_conflict() {
    let [folder_comes_in, file_comes_in] =
        both_ways(&[], &[("content/x", "File")], &[("content/x/y.png", "Below")]);
    assert_eq!(folder_comes_in.conflicts(), ["content/x/y.png"]);
    assert_eq!(file_comes_in.conflicts(), ["content/x"]);
}

#[test]
fn a_moved_page_that_cannot_be_read_fails_the_merge() {
    let movers = [("content/a.md", DELETED), ("content/z.md", MOVED_TEXT)];
    let fork = Fork::new(&[("content/a.md", TEXT)], &movers, &[("content/a/b.md", "B")]);
    fork.lose(Repo::id_of(MOVED_TEXT.as_bytes()).unwrap());
    assert!(fork.merge().is_err());
}

#[test]
fn a_partial_clone_merges_without_the_old_files_that_it_left_out() {
    let base = [("site.toml", "name = 'Old'"), ("content/a.md", "A")];
    let fork = Fork::new(&base, &[("site.toml", "name = 'New'")], &[("content/b.md", "B")]);
    fork.lose(Repo::id_of(b"name = 'Old'").unwrap());
    assert!(fork.merge().is_err());

    fs::write(fork.scratch.repo.folder.in_git("objects/pack/pack-1.promisor"), "").unwrap();
    fork.assert_merges_to(&[("content/a.md", "A"), ("content/b.md", "B")]);
}

#[test]
fn a_folder_that_cannot_be_read_is_not_taken_for_an_empty_one() {
    let fork = Fork::new(&[("content/a.md", TEXT)], &[], &[]);
    let repo = &fork.scratch.repo;
    let tree = repo.tree_of(fork.ours).unwrap();
    let content =
        repo.with_handle(|git| Ok(git.find_tree(tree.0)?.get_path("content".as_ref())?.id()));
    assert_eq!(repo.entry(tree, &path("content/b.md")).unwrap(), None);

    fork.lose(content.unwrap());
    assert!(repo.entry(tree, &path("content/a.md")).is_err());
}

#[test]
fn a_commit_that_cannot_be_read_is_not_taken_for_the_end_of_the_history() {
    let fork = Fork::new(&[], &[("content/a.md", "A")], &[("content/b.md", "B")]);
    let repo = &fork.scratch.repo;
    let unrelated = repo.commit(TreeId::empty(), &[], &Author::pleach(), "Unrelated").unwrap();
    assert_eq!(repo.merge_base(fork.ours, unrelated).unwrap(), None);

    fork.lose(repo.info(fork.ours).unwrap().parents[0]);
    assert!(repo.merge_base(fork.ours, fork.theirs).is_err());
}
