//! Which versions a purge picks, and what it leaves of the history.

use tempfile::TempDir;

use super::*;
use crate::site::FileEntry;
use crate::store::{Author, PURGED_REF, RefName};
use crate::testing::path;

const SECRET: &str = "one\ntwo\nthree\nfour\nfive\nsix\n";

struct History {
    store: Store,
    _folder: TempDir,
}

impl History {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { store: Store::open(folder.path(), None).unwrap(), _folder: folder }
    }

    /// A commit with exactly these files.
    fn commit(&self, parents: &[CommitId], files: &[(&str, &str)]) -> CommitId {
        let repo = &self.store.repo;
        let entry = |text: &str| Some(FileEntry::plain(repo.write_blob(text.as_bytes()).unwrap()));
        let files = files.iter().map(|(name, text)| (path(name), entry(text))).collect();
        let tree = repo.apply(TreeId::empty(), &files).unwrap();
        repo.commit(tree, parents, &Author::pleach(), "Edit").unwrap()
    }

    fn set(&self, name: &str, commit: CommitId) {
        self.store.repo.move_ref(&RefName(name.into()), None, Some(commit), "").unwrap();
    }

    /// Each name, with how many of its versions would go.
    fn planned(&self, name: &str, follows_renames: bool) -> String {
        let plan = self.store.plan_purge(&path(name), follows_renames).unwrap();
        let names = plan.versions.iter().map(|(name, blobs)| format!("{name} {}", blobs.len()));
        names.collect::<Vec<_>>().join(", ")
    }
}

#[test]
fn a_file_is_followed_through_renames_and_another_that_takes_its_name_is_not() {
    let history = History::new();
    let edited = |line: &str| format!("{SECRET}{line}\n");
    let start = history.commit(&[], &[("a.txt", SECRET)]);
    let side = history.commit(&[start], &[("a.txt", &edited("side"))]);
    let renamed = history.commit(&[start], &[("b.txt", &edited("b"))]);
    let reused = history.commit(&[renamed], &[("b.txt", &edited("b")), ("a.txt", "Another")]);
    let moved = history.commit(&[reused], &[("c/d.txt", &edited("b")), ("a.txt", "Another")]);
    let caught_up =
        history.commit(&[side, moved], &[("c/d.txt", &edited("both")), ("a.txt", "Another")]);
    history.set("refs/heads/main", moved);
    history.set("refs/heads/side", caught_up);

    for name in ["b.txt", "c"] {
        assert_eq!(history.planned(name, true), "a.txt 2, b.txt 1, c/d.txt 2");
    }
    assert_eq!(history.planned("b.txt", false), "b.txt 1");
    let plan = history.store.plan_purge(&path("b.txt"), false).unwrap();
    assert_eq!(plan.copies, BTreeSet::from([path("c/d.txt")]));
}

#[test]
fn a_restored_file_is_the_same_file_and_empty_files_are_all_different() {
    let history = History::new();
    let first = history.commit(&[], &[("a.txt", "First"), ("empty", ""), ("x", "X")]);
    let second = history.commit(&[first], &[("a.txt", SECRET), ("empty", ""), ("x", "X")]);
    let deleted = history.commit(&[second], &[("blank", ""), ("x", "X")]);
    let restored = history.commit(&[deleted], &[("a.txt", SECRET), ("x", "X")]);
    history.set("refs/heads/main", history.commit(&[restored], &[("b.txt", SECRET), ("x", "X")]));

    assert_eq!(history.planned("b.txt", true), "a.txt 2, b.txt 1");
    assert_eq!(history.planned("empty", true), "empty 1");
    assert!(history.store.plan_purge(&path("empty"), true).unwrap().copies.is_empty());
}

#[test]
fn a_file_that_is_deleted_and_added_again_is_followed_if_it_is_much_the_same() {
    let history = History::new();
    let edited = format!("{SECRET}seven\n");
    let unrelated = history.commit(&[], &[("a.txt", "Another"), ("x", "X")]);
    let mut tip = unrelated;
    for text in [SECRET, &edited] {
        let deleted = history.commit(&[tip], &[("x", "X")]);
        tip = history.commit(&[deleted], &[("a.txt", text), ("x", "X")]);
    }
    history.set("refs/heads/main", history.commit(&[tip], &[("b.txt", &edited), ("x", "X")]));

    assert_eq!(history.planned("b.txt", true), "a.txt 2, b.txt 1");
    let plan = history.store.plan_purge(&path("b.txt"), true).unwrap();
    assert_eq!(plan.versions_left, BTreeMap::from([(path("a.txt"), 1)]));
}

#[test]
fn likeness_takes_neither_a_published_file_nor_its_past() {
    let history = History::new();
    let edited = |line: &str| format!("{SECRET}{line}\n");
    let first = history.commit(&[], &[("a.txt", &edited("a"))]);
    let second = history.commit(&[first], &[("b.txt", &edited("b"))]);
    history.set("refs/heads/main", history.commit(&[second], &[("c.txt", &edited("c"))]));

    assert_eq!(history.planned("a.txt", true), "a.txt 1");
    assert_eq!(history.planned("b.txt", true), "a.txt 1, b.txt 1");
    assert_eq!(history.planned("c.txt", true), "a.txt 1, b.txt 1, c.txt 1");
    let plan = history.store.plan_purge(&path("a.txt"), true).unwrap();
    assert_eq!(plan.lookalikes, BTreeSet::from([path("c.txt")]));
}

#[test]
fn a_stored_record_keeps_a_file_out_unless_a_branch_has_it_again() {
    let history = History::new();
    let repo = &history.store.repo;
    let record = r#"{
        "format": 1,
        "path": "18b7cb099a9ea3f50ba899b5ba81e0d377a5f3b16f8f6eeb8b3e58cd4692b993",
        "versions": ["359360439488412df48d3e80fe76bd4a09407e12c2493823e24e2c7fccdeff49"]
    }"#;
    let record = repo.commit(TreeId::empty(), &[], &Author::pleach(), record).unwrap();
    history.set(PURGED_REF, record);
    let start = history.commit(&[], &[("x", "X")]);
    history.set("refs/heads/main", start);
    assert!(history.store.plan_purge(&path("a.txt"), true).unwrap().is_repeat);

    let added = history.commit(&[start], &[("x", "X"), ("a.txt", SECRET)]);
    let deleted = history.commit(&[added], &[("x", "X")]);
    let cleaned = history.commit(&[start], &[("x", "X"), ("a.txt", "Harmless")]);
    assert!(matches!(repo.refuse_purged(&[cleaned, deleted]), Err(StoreError::Purged(_))));
    repo.refuse_purged(&[cleaned]).unwrap();

    history.set("refs/heads/again", added);
    let merge = history.commit(&[start, added], &[("x", "X"), ("a.txt", SECRET)]);
    repo.refuse_purged(&[merge]).unwrap();
}
