//! Transactions on a real repository, with no server.

use std::fs;
use std::sync::Arc;

use tempfile::TempDir;

use super::*;
use crate::access::User;
use crate::editing::actions::{Intent, Save, save};
use crate::editing::{Cms, Edit, queries};
use crate::site::FileEntry;
use crate::store::{Author, Change, ChangeId, Origin, Record, StoreError};
use crate::testing::{path, site_with};

fn cms_with(files: &[(&str, &str)]) -> (TempDir, Arc<Cms>) {
    let folder = TempDir::new().unwrap();
    fs::create_dir(folder.path().join("content")).unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let cms = Cms::for_command(Store::open(folder.path(), None).unwrap()).unwrap();
    cms.store().write(|writer| writer.catch_up()).unwrap();
    (folder, cms)
}

fn member_of(group: &str) -> Actor {
    Actor::User(User { name: "ann".into(), groups: vec![group.into()], ..User::default() }.into())
}

fn writing(context: &Context, name: &str, text: &str) -> FileChanges {
    let blob = context.repo().write_blob(text.as_bytes()).unwrap();
    FileChanges::from([(path(name), Some(FileEntry::plain(blob)))])
}

fn commit_on_tip(context: &Context, changes: &FileChanges) -> CommitId {
    let repo = context.repo();
    let tip = context.store().tip().unwrap();
    let tree = repo.apply(repo.tree_of(tip).unwrap(), changes).unwrap();
    repo.commit(tree, &[tip], &Author::pleach(), "Test").unwrap()
}

/// Has `checked` assessed, and then tries to publish a commit of `committed`.
fn publish(context: &Context, checked: &FileChanges, committed: &FileChanges) -> Result<()> {
    Transaction::run(context, "test", |transaction| {
        let tip = transaction.commit_disk_changes([])?;
        let checked = transaction.assess(context.repo().tree_of(tip)?, checked)?.publishable()?;
        transaction.publish(checked, tip, commit_on_tip(context, committed), "test")
    })
}

#[test]
fn only_the_files_that_were_checked_can_be_published() {
    let (_folder, cms) = cms_with(&[("content/a.md", "A")]);
    let context = cms.context(member_of("reviewers"));
    let start = cms.store().tip().unwrap();
    let page = writing(&context, "content/b.md", "B");
    let settings = writing(&context, "site.toml", "name = 'Other'");

    assert!(matches!(publish(&context, &page, &settings), Err(EditError::WrongState(_))));
    assert!(matches!(publish(&context, &settings, &settings), Err(EditError::Denied(_))));
    assert_eq!(cms.store().tip().unwrap(), start);

    publish(&context, &page, &page).unwrap();
    assert!(context.refreshed().site().page_in(&path("content/b.md")).is_some());
}

#[test]
fn what_is_refused_or_broken_is_never_publishable() {
    let (_folder, cms) = cms_with(&[("content/a.md", "A")]);
    let editor = cms.context(member_of("editors"));
    let sound = writing(&editor, "content/b.md", "B");
    assert!(matches!(publish(&editor, &sound, &sound), Err(EditError::Denied(_))));

    let operator = cms.context(Actor::Operator);
    let broken = writing(&operator, "content/b.md", "+++\ndraft = maybe\n+++\n");
    assert!(matches!(publish(&operator, &broken, &broken), Err(EditError::Broken(_))));
}

#[test]
fn the_writer_has_no_other_way_to_move_the_published_branch() {
    let (_folder, cms) = cms_with(&[("content/a.md", "A")]);
    let context = cms.context(Actor::Operator);
    let tip = cms.store().tip().unwrap();
    let head = commit_on_tip(&context, &writing(&context, "content/b.md", "B"));

    let branch = cms.store().branch().reference();
    let moved = cms.store().write(|writer| writer.move_other_ref(&branch, Some(tip), Some(head)));
    assert!(matches!(moved, Err(StoreError::Unapproved)));

    let name = cms.store().branch().clone();
    let record = Record::new(ChangeId::random(), name, Origin::Push, "Title".into(), "ann".into());
    let change = Change { record, head };
    let updated = cms.store().write(|writer| writer.update_change(&change, tip));
    assert!(matches!(updated, Err(StoreError::Unapproved)));

    let followed =
        Transaction::run(&context, "test", |transaction| transaction.follow_source(head));
    assert!(matches!(followed, Err(EditError::WrongState(_))));
    assert_eq!(cms.store().tip().unwrap(), tip);
}

#[test]
fn a_request_keeps_its_snapshot_but_its_writes_meet_the_newest_rules() {
    let (_folder, cms) = cms_with(&[("content/a.md", "A")]);
    let request = cms.context(member_of("reviewers"));
    let operator = cms.context(Actor::Operator);
    let zoned = writing(&operator, "content/a.md", "+++\nzones = ['staff']\n+++\nA");
    publish(&operator, &zoned, &zoned).unwrap();
    let hook =
        writing(&operator, "hooks/no.rhai", "fn before_publish(file, change) { refuse(`No`) }");
    publish(&operator, &hook, &hook).unwrap();

    let page = request.site().page_in(&path("content/a.md")).unwrap();
    assert!(page.attributes.zones.is_empty());

    let edits = vec![(path("content/b.md"), Edit::Text("B".into()))];
    let intent = Some(Intent::Publish);
    let saved =
        save(&request, &Save { title: "B".into(), base: None, change: None, intent, edits });
    assert_eq!(saved.unwrap().note.unwrap(), "this cannot be published: No");
}

#[test]
fn a_page_that_git_cannot_read_is_an_error_and_not_a_page_without_links() {
    let (folder, cms) = cms_with(&[("content/a.md", "A"), ("content/b.md", "[A](/a)")]);
    let context = cms.context(Actor::Operator);
    let target = [path("content/a.md")];
    assert_eq!(queries::referrers(&context, &target).unwrap().pages.len(), 1);

    let id = context.site().files()[&path("content/b.md")].id.to_string();
    fs::remove_file(folder.path().join(format!(".git/objects/{}/{}", &id[..2], &id[2..]))).unwrap();
    assert!(matches!(queries::referrers(&context, &target), Err(EditError::Store(_))));
}

#[test]
fn a_page_keeps_its_ending_and_its_translations_when_it_is_given_a_name() {
    let files = [("content/a/index.md", ""), ("content/b.md", ""), ("content/b.fr.md", "")];
    let site = site_with("languages = ['en', 'fr']", &files);
    let renamed = |file: &str, name: &str| {
        let destination = placement::destination(&site, &path(file), None, Some(name.into()));
        destination.map_or_else(|error| error.to_string(), |path| path.to_string())
    };

    assert_eq!(renamed("content/a/index.md", "c"), "content/c/index.md");
    assert_eq!(renamed("content/b.md", "c"), "content/c.md");
    assert!(renamed("content/b.md", "c.fr").contains("would make it a translation"));
    assert!(renamed("content/b.fr.md", "c").contains("choose the original"));
    for name in ["", ".c", "c/d"] {
        assert!(renamed("content/b.md", name).contains("no slash and no dot"), "{name}");
    }
}
