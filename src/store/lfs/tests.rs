//! Pointers and objects in a real repository.

use std::fs;
use std::time::Duration;

use tempfile::TempDir;

use super::objects::path_in;
use super::*;
use crate::site::{BlobId, Blobs, FileChanges, FileEntry, ReadError};
use crate::store::{Repo, Store, StoreError, TreeId};
use crate::testing::path;

fn store() -> (Store, TempDir) {
    let site = tempfile::tempdir().unwrap();
    (Store::open(site.path(), None).unwrap(), site)
}

/// Stores `bytes` as an object, and returns its pointer's blob.
fn in_lfs(repo: &Repo, bytes: &[u8]) -> (BlobId, Pointer) {
    let pointer = repo.lfs().store(&mut &*bytes).unwrap();
    (repo.write_unchecked(&pointer.to_blob()).unwrap(), pointer)
}

#[test]
fn a_pointer_reads_as_its_object_and_never_as_itself() {
    let (store, _site) = store();
    let repo = store.repo();
    let (blob, pointer) = in_lfs(repo, b"Picture");
    assert_eq!(repo.size(blob).unwrap(), 7);
    assert_eq!(repo.read(blob, 7).unwrap(), b"Picture");
    assert!(matches!(repo.read(blob, 6), Err(ReadError::TooLarge { size: 7, .. })));

    let file = path_in(&repo.lfs().folder, pointer.oid);
    fs::write(&file, "Pitcher").unwrap();
    assert!(matches!(repo.bytes(blob), Err(StoreError::Lfs(LfsError::Corrupt(_)))));
    fs::remove_file(&file).unwrap();
    assert!(matches!(repo.bytes(blob), Err(StoreError::Lfs(LfsError::Missing(_)))));

    let mut for_work_tree = Vec::new();
    repo.lfs_smudge(blob, &mut for_work_tree).unwrap();
    assert_eq!(for_work_tree, pointer.to_blob());
    assert_eq!(repo.lfs_clean(&for_work_tree).unwrap(), for_work_tree);
}

#[test]
fn an_object_is_kept_only_under_the_hash_of_its_bytes() {
    let (store, _site) = store();
    let objects = store.repo().lfs();
    let oid = LfsOid([1; 32]);
    let stored = objects.store_as(oid, &mut &b"Other"[..]);
    assert!(matches!(stored, Err(StoreError::Lfs(LfsError::Mismatch(_)))));
    assert_eq!(objects.locate(oid).unwrap(), None);
    assert_eq!(fs::read_dir(objects.scratch().unwrap()).unwrap().count(), 0);
}

#[test]
fn nobody_can_store_a_pointer_or_have_a_merge_make_one() {
    let (store, _site) = store();
    let repo = store.repo();
    let text = repo.lfs().store(&mut &b"Secret"[..]).unwrap().to_string();
    let is_refusal = |error| matches!(error, StoreError::Lfs(LfsError::PointerSent));
    assert!(is_refusal(repo.write_blob(text.as_bytes()).unwrap_err()));
    assert!(is_refusal(repo.batch().add(text.as_bytes()).unwrap_err()));
    assert!(is_refusal(repo.write_stream(&mut text.as_bytes(), text.len() as u64).unwrap_err()));

    let file = |text: String| {
        let entry = FileEntry::plain(repo.write_blob(text.as_bytes()).unwrap());
        FileChanges::from([(path("content/a.txt"), Some(entry))])
    };
    let base = repo.apply(TreeId::empty(), &file(format!("First\n{text}Last\n"))).unwrap();
    let ours = repo.apply(base, &file(format!("{text}Last\n"))).unwrap();
    let merge = repo.merge(base, ours, &file(format!("First\n{text}"))).unwrap();
    assert!(!merge.is_clean());
    assert_eq!(merge.changes, file(format!("First\n{text}")));
}

#[test]
fn the_same_bytes_are_known_in_and_out_of_lfs() {
    let (store, _site) = store();
    let repo = store.repo();
    let plain = repo.write_blob(b"Report").unwrap();
    assert_eq!(repo.equivalents(plain), [plain]);

    let (blob, pointer) = in_lfs(repo, b"Report");
    let respelled = repo.write_unchecked(pointer.to_string().trim_end().as_bytes()).unwrap();
    assert_eq!(repo.equivalents(plain), [plain, blob]);
    assert_eq!(repo.equivalents(blob), [blob, plain]);
    assert_eq!(repo.equivalents(respelled), [respelled, blob, plain]);
    assert_eq!(repo.with_form(plain, true).unwrap(), blob);
    assert_eq!(repo.with_form(blob, false).unwrap(), plain);
}

#[test]
fn only_old_objects_that_no_pointer_names_are_pruned() {
    let (store, _site) = store();
    let repo = store.repo();
    let objects = repo.lfs();
    let (_, named) = in_lfs(repo, b"Named");
    let oddly_named = objects.store(&mut &b"Oddly named"[..]).unwrap();
    repo.write_unchecked(oddly_named.to_string().replace('\n', "\r\n").as_bytes()).unwrap();
    let unused = objects.store(&mut &b"Unused"[..]).unwrap();
    let kept = || [named, oddly_named, unused].map(|pointer| objects.has(pointer).unwrap());

    store.prune_lfs(Duration::from_hours(1)).unwrap();
    assert_eq!(kept(), [true, true, true]);
    store.prune_lfs(Duration::ZERO).unwrap();
    assert_eq!(kept(), [true, true, false]);
}
