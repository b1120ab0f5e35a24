//! Drives on a real repository, with no server. No timer runs, so deferred changes wait for `sync`.

use std::fs;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::journal::Journal;
use super::*;
use crate::access::{Actor, User};
use crate::editing::Cms;
use crate::store::Store;
use crate::testing::path;

const ZONED: &str = "---\nzones: [staff]\n---\nPay";

struct Fixture {
    _folder: TempDir,
    cms: Arc<Cms>,
    actor: Actor,
    holding: Holding,
}

fn content(name: &str) -> SitePath {
    path(&format!("content/{name}"))
}

impl Fixture {
    /// A site with these files below `content/`, and the drive of a user in `group`.
    fn new(group: &str, files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, text) in files {
            let file = content(name).on_disk(folder.path());
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, text).unwrap();
        }
        let cms = Cms::for_command(Store::open(folder.path(), None).unwrap()).unwrap();
        cms.store().write(|writer| writer.catch_up()).unwrap();

        let groups = vec![group.into(), "staff".into()];
        let actor = Actor::User(User { name: "ann".into(), groups, ..User::default() }.into());
        let holding = Holding::new(Journal::of(cms.store().folder(), "ann").unwrap());
        Self { _folder: folder, cms, actor, holding }
    }

    fn drive(&mut self) -> Drive<'_> {
        Drive::open(self.cms.context(self.actor.clone()), &mut self.holding).unwrap()
    }

    fn restart(&mut self) {
        self.holding = Holding::new(Journal::of(self.cms.store().folder(), "ann").unwrap());
    }

    fn put(&mut self, name: &str, text: &str) -> Result<Outcome> {
        let entry = FileEntry::plain(self.cms.store().repo().write_blob(text.as_bytes())?);
        let incoming = self.drive().begin_upload(&content(name), Start::At(0), None)?.unwrap();
        self.drive().finish_upload(&incoming, entry)
    }

    /// Takes each step, such as `put NAME TEXT`, `rm NAME` or `mv FROM TO`.
    fn run(&mut self, steps: &str) {
        for step in steps.split("; ") {
            let outcome = match step.splitn(3, ' ').collect::<Vec<_>>()[..] {
                ["put", name, text] => self.put(name, text).map(drop),
                ["rm", name] => self.drive().delete(&content(name)).map(drop),
                ["rmdir", name] => self.drive().remove_folder(&content(name)),
                ["mv", from, to] => self.drive().rename(&content(from), &content(to)).map(drop),
                ["sync"] => self.drive().sync().map(drop),
                _ => panic!("{step} is not a step"),
            };
            outcome.unwrap_or_else(|error| panic!("{step}: {error}"));
        }
    }

    /// The published files, each as `NAME=TEXT`.
    fn published(&self) -> String {
        let repo = self.cms.store().repo();
        let tree = repo.tree_of(self.cms.store().tip().unwrap()).unwrap();
        let files = repo.files_at(tree, &Area::Content.path()).unwrap();
        let described = files.iter().map(|(path, entry)| {
            let text = String::from_utf8(repo.bytes(entry.id).unwrap()).unwrap();
            format!("{}={text}", path.in_content().unwrap())
        });
        described.collect::<Vec<_>>().join(" ")
    }

    /// Takes the steps, and checks that they make exactly one commit.
    fn run_as_one_commit(&mut self, steps: &str) {
        let before = self.cms.store().tip().unwrap();
        self.run(steps);
        self.run("sync");
        let tip = self.cms.store().tip().unwrap();
        assert_eq!(self.cms.store().repo().info(tip).unwrap().parents, [before], "{steps}");
    }

    fn names(&mut self, pattern: &str) -> String {
        let found = self.drive().matching(&Area::Content.path(), pattern).unwrap();
        Vec::from_iter(found.iter().filter_map(|(path, _)| path.in_content())).join(" ")
    }
}

#[test]
fn every_way_of_replacing_a_file_is_one_commit() {
    let mut site = Fixture::new("reviewers", &[("a.md", "Old")]);
    let ways = [
        "rm a.md; put a.md NEW",
        "put a.md.994a7ac5.partial NEW; mv a.md.994a7ac5.partial a.md",
        "put a.md.filepart NEW; rm a.md; mv a.md.filepart a.md",
        "rm a.md; put .in.a.md NEW; sync; mv .in.a.md a.md",
        "put a.md.new NEW; mv a.md a.md.old; mv a.md.new a.md; rm a.md.old",
        "mv a.md a.bak; put a.md NEW; rm a.bak",
        "mv a.md a.md~; put a.md NEW; rm a.md~",
    ];
    for (number, steps) in ways.into_iter().enumerate() {
        site.run_as_one_commit(&steps.replace("NEW", &number.to_string()));
        assert_eq!(site.published(), format!("a.md={number}"));
        assert_eq!(site.names("*"), "a.md");
    }
}

#[test]
fn a_replacement_that_fails_leaves_the_old_file_even_after_a_restart() {
    let mut site = Fixture::new("reviewers", &[("a.md", "Old")]);
    site.run("rm a.md");
    site.put("a.md", "+++\ndraft = \n+++").unwrap_err();
    site.drive().set_modified(&content("a.md"), Timestamp::UNIX_EPOCH).unwrap_err();

    site.run("sync; put a.md.tmp +++\ndraft = \n+++; rm a.md");
    site.drive().rename(&content("a.md.tmp"), &content("a.md")).unwrap_err();

    site.run("sync; rm a.md");
    site.drive().begin_upload(&content("a.md"), Start::At(0), None).unwrap();
    site.restart();
    site.run("sync");
    assert_eq!(site.published(), "a.md=Old");
    assert!(site.drive().has_unfinished_upload(&content("a.md")));
}

#[test]
fn replacing_a_file_takes_no_more_than_the_right_to_edit_it() {
    let mut site = Fixture::new("reviewers", &[("pay.md", ZONED)]);
    site.run_as_one_commit(&format!("rm pay.md; put pay.md {ZONED} rises"));

    let mut site = Fixture::new("editors", &[("a.md", "Old")]);
    site.drive().delete(&content("a.md")).unwrap_err();
    site.run("put a.md.tmp New; rm a.md; mv a.md.tmp a.md");
    let change = site.cms.store().open_changes().unwrap().remove(0).record.id;
    site.run("put b.md B; rm b.md; put b.md Better; sync");
    assert_eq!(site.cms.store().open_changes().unwrap()[0].record.id, change);
    assert_eq!(site.published(), "a.md=Old");
}

#[test]
fn what_is_not_replaced_is_deleted_or_renamed_even_after_a_restart() {
    let files = [("a.md", "A"), ("d/b.md", "B"), ("d/c.md", "C")];
    let mut site = Fixture::new("reviewers", &files);
    site.run("rm d/b.md; rm d/c.md; rmdir d");
    assert_eq!(site.names("*"), "a.md");
    site.restart();
    site.run_as_one_commit("sync");

    site.run("mv a.md a-old.md");
    assert_eq!((site.names("*"), site.published()), ("a-old.md".into(), "a.md=A".into()));
    site.restart();
    site.run_as_one_commit("sync");
    assert_eq!(site.published(), "a-old.md=A");
}

#[test]
fn a_deletion_gives_way_to_a_later_version_and_holds_up_no_later_upload() {
    let mut site = Fixture::new("reviewers", &[("a.md", "A"), ("b", "B")]);
    site.run("rm b; put b/c.md C; rm a.md");

    let deleted = std::mem::replace(
        &mut site.holding,
        Holding::new(Journal::of(site.cms.store().folder(), "bob").unwrap()),
    );
    site.run("put a.md Later");
    site.holding = deleted;
    site.run("sync");
    assert_eq!(site.published(), "a.md=Later b/c.md=C");
}

#[test]
fn a_backup_waits_for_as_long_as_the_new_version_is_arriving() {
    let mut site = Fixture::new("reviewers", &[("a.md", "Old")]);
    site.run("mv a.md a.md.old");
    let incoming = site.drive().begin_upload(&content("a.md"), Start::At(0), None).unwrap();
    site.holding.journal.postpone(Instant::now(), |_, _| true);
    assert!(site.holding.due_changes().is_empty());

    drop(incoming);
    site.holding.journal.postpone(Instant::now(), |_, _| true);
    assert_eq!(Vec::from_iter(site.holding.due_changes()), [content("a.md.old")]);
}

#[test]
fn a_deletion_that_waits_for_review_holds_no_other_back() {
    let files = [("a.md", "A"), ("staff/index.md", ZONED), ("staff/b.md", "B")];
    let mut site = Fixture::new("admins", &files);
    site.run("rm staff/index.md; rm a.md");
    assert!(matches!(site.drive().sync().unwrap(), Some(Outcome::Waiting(_))));
    assert_eq!(site.published(), format!("staff/b.md=B staff/index.md={ZONED}"));
}

#[test]
fn only_a_temporary_file_that_the_same_connection_sent_can_be_continued() {
    let mut site = Fixture::new("reviewers", &[("a.md", "Old")]);
    for (name, start, is_same_connection, expected) in [
        ("a.md", Start::At(3), true, false),
        ("a.md", Start::End, true, false),
        ("a.md.part", Start::At(3), true, true),
        ("a.md.part", Start::End, true, true),
        ("a.md.part", Start::At(2), true, false),
        ("a.md.part", Start::At(3), false, false),
    ] {
        site.put(name, "New").unwrap();
        let sent = Some(site.drive().file(&content(name)).unwrap()).filter(|_| is_same_connection);
        let incoming = site.drive().begin_upload(&content(name), start, sent).unwrap();
        assert_eq!(incoming.is_some(), expected, "{name}");
    }

    // Appending can start a file, but not after its first part was lost.
    let mut append = || site.drive().begin_upload(&content("b.md"), Start::End, None).unwrap();
    assert!(append().is_some());
    assert!(append().is_none());
}

#[test]
fn a_time_follows_its_version() {
    let mut site = Fixture::new("editors", &[("a.md", "A")]);
    let time = Timestamp::UNIX_EPOCH;
    site.run("put b.md.part B");
    site.drive().set_modified(&content("b.md.part"), time).unwrap();
    site.run("mv b.md.part b.md; put c.md C");
    site.restart();
    assert_eq!(site.drive().entry(&content("b.md")).unwrap().modified, time);

    site.run("put b.md Changed");
    assert_ne!(site.drive().entry(&content("b.md")).unwrap().modified, time);
}

#[test]
fn an_upload_is_stored_as_git_would_store_it_and_keeps_its_time() {
    let attributes = "*.md text\n*.bin filter=lfs\n";
    let mut site = Fixture::new("reviewers", &[(".gitattributes", attributes)]);
    for (name, size) in [("a.md", 2), ("b.bin", 3)] {
        let temporary = content(&format!("{name}.part"));
        site.put(temporary.name(), "A\r\n").unwrap();
        site.drive().set_modified(&temporary, Timestamp::UNIX_EPOCH).unwrap();
        site.drive().rename(&temporary, &content(name)).unwrap();

        let entry = site.drive().entry(&content(name)).unwrap();
        assert_eq!((entry.size, entry.modified), (size, Timestamp::UNIX_EPOCH), "{name}");
    }
    let stored = site.drive().file(&content("b.bin")).unwrap();
    assert!(site.cms.store().repo().pointer_in(stored.id).unwrap().is_some());
}

#[test]
fn a_published_file_whose_name_looks_temporary_stays_published_when_it_moves() {
    let mut site = Fixture::new("reviewers", &[("d/head.html.partial", "A")]);
    site.run_as_one_commit("put d/b.md.new B; mv d e");
    assert_eq!(site.published(), "e/head.html.partial=A");
    assert_eq!(site.names("e/*"), "e/b.md.new e/head.html.partial");

    site.run_as_one_commit("mv e/head.html.partial head.html.partial");
    assert_eq!(site.published(), "head.html.partial=A");
}

#[test]
fn a_text_editors_backup_does_not_bring_back_its_deleted_file() {
    let mut site = Fixture::new("reviewers", &[("a.md", "A"), ("b.md", "B")]);
    site.run("rm a.md; put a.md~ Older; sync");
    assert_eq!(site.published(), "b.md=B");
}

#[test]
fn temporary_files_and_empty_folders_are_held_for_a_day() {
    let mut site = Fixture::new("reviewers", &[("a.md", "A")]);
    site.run("put b.md.part B");
    site.drive().make_folder(&content("c")).unwrap();
    for (hours, expected) in [(23, "a.md b.md.part c"), (24, "a.md")] {
        site.holding.expire(Instant::now() + Duration::from_hours(hours));
        assert_eq!(site.names("*"), expected);
    }
}

#[test]
fn wildcards_match_as_in_a_shell() {
    let names = [".b.md", "a.md", "a.png", "d/e.md", "d/f/g.md"];
    let mut site = Fixture::new("editors", &names.map(|name| (name, "")));
    for (pattern, expected) in [
        ("*.md", "a.md"),
        (".*", ".b.md"),
        ("?.{md,png}", "a.md a.png"),
        ("*/[a-e].md", "d/e.md"),
        ("*/../*", ""),
    ] {
        assert_eq!(site.names(pattern), expected);
    }
}
