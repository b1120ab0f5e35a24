//! Compares the store with the git program, on generated rules and files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::process::Command;

use fastrand::Rng;
use tempfile::TempDir;

use super::convert::Conversions;
use super::disk::Disk;
use super::writer::site_areas;
use super::{Repo, Store, StoreError, TreeId};
use crate::site::{FileChanges, FileEntry, SitePath};
use crate::testing::path;

const FOLDERS: [&str; 6] =
    ["content", "content/a", "content/a/b", "content/b", "content/B c", "content/b/a"];
const NAMES: [&str; 6] = ["x.md", "y.md", "X.PDF", "x.pdf", "a.txt", "!z"];
const PATTERNS: [&str; 24] = [
    "*",
    "*.md",
    "*.pdf",
    "x.*",
    "?.md",
    "[xy].md",
    "[!x].*",
    "a",
    "a/",
    "b/",
    "/a",
    "/x.md",
    "a/b",
    "a/*",
    "a/**",
    "**/b",
    "**/a/*.md",
    "*/",
    "*/x.md",
    "content/a",
    "/content/*/",
    "content/**/y.md",
    "B?c",
    "\\!z",
];

/// A site's folder with a repository, which the store and git both work on.
struct Fixture {
    store: Store,
    folder: TempDir,
}

impl Fixture {
    fn new() -> Self {
        // These tests write thousands of small files, and on a disk most of their time is waiting.
        let folder = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        Self { store: Store::open(folder.path(), None).unwrap(), folder }
    }

    fn repo(&self) -> &Repo {
        self.store.repo()
    }

    fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        let path = self.folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    fn read(&self, path: &SitePath) -> Vec<u8> {
        fs::read(path.on_disk(self.folder.path())).unwrap()
    }

    fn set(&self, name: &str, value: &str) {
        self.repo().set_setting(name, value).unwrap();
    }

    /// Runs git, and returns what it prints between NULs.
    fn git(&self, args: &[&str]) -> BTreeSet<String> {
        let mut command = Command::new("git");
        let output = command.args(args).current_dir(self.folder.path()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().split_terminator('\0').map(Into::into).collect()
    }

    /// What the store finds on disk, compared with `tree`.
    fn scan(&self, tree: TreeId) -> FileChanges {
        let mut disk = Disk::new(self.store.folder().clone());
        let scan = disk.scan(self.repo(), tree, &site_areas(), &|_| false).unwrap();
        assert!(scan.problems.is_empty() && scan.busy.is_empty());
        scan.changes
    }

    /// The id of each file in git's index.
    fn staged(&self) -> BTreeMap<SitePath, String> {
        let parse = |line: &String| (path(&line[50..]), line[7..47].to_owned());
        self.git(&["ls-files", "--stage", "-z"]).iter().map(parse).collect()
    }
}

fn files() -> impl Iterator<Item = String> {
    FOLDERS.into_iter().flat_map(|folder| NAMES.map(|name| format!("{folder}/{name}")))
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// Up to `most` patterns, some of them negated.
fn pattern_lines(rng: &mut Rng, most: usize) -> String {
    let line = |rng: &mut Rng| {
        let sign = pick(rng, &["", "", "!", "!", "#"]);
        [sign, pick(rng, &PATTERNS), pick(rng, &["\n", "\n", "  \n", "\r\n"])].concat()
    };
    (0..rng.usize(..=most)).map(|_| line(rng)).collect()
}

#[test]
fn the_same_files_are_ignored_as_by_git() {
    let site = Fixture::new();
    files().for_each(|file| site.write(&file, ""));
    site.set("core.excludesFile", ".git/mine");

    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        site.set("core.ignoreCase", if seed % 4 == 0 { "true" } else { "false" });
        let nested = FOLDERS.map(|folder| format!("{folder}/.gitignore"));
        let outer = [".gitignore", ".git/info/exclude", ".git/mine"].map(String::from);
        for file in nested.iter().chain(&outer) {
            site.write(file, pattern_lines(rng, 3));
        }

        let kept = site.git(&["ls-files", "--others", "--exclude-standard", "-z"]);
        let mut rules = site.repo().ignore_rules().unwrap();
        for file in files() {
            assert_eq!(
                rules.has_file(&path(&file)).unwrap(),
                !kept.contains(&file),
                "{seed} {file}"
            );
        }
    }
}

#[test]
fn a_sparse_checkout_leaves_out_the_same_files_as_git() {
    let site = Fixture::new();
    files().for_each(|file| site.write(&file, ""));
    site.git(&["add", "."]);
    site.git(&["-c", "user.name=A", "-c", "user.email=a@example.org", "commit", "-m", "All"]);
    let compare = |case: &str| {
        let listed = site.git(&["ls-files", "-t", "-z"]);
        let sparse = site.repo().sparse_checkout().unwrap().unwrap();
        for file in files() {
            let is_skipped = listed.contains(&format!("S {file}"));
            assert_eq!(sparse.leaves_out(&path(&file)), is_skipped, "{case} {file}");
        }
    };

    for folder in FOLDERS {
        site.git(&["sparse-checkout", "set", "--cone", folder]);
        compare(folder);
    }
    site.git(&["sparse-checkout", "set", "--no-cone", "/*"]);
    for seed in 0..40 {
        let lines = pattern_lines(&mut Rng::with_seed(seed), 5);
        site.write(".git/info/sparse-checkout", &lines);
        site.git(&["read-tree", "-mu", "HEAD"]);
        compare(&lines);
    }
}

fn attribute_lines(rng: &mut Rng) -> String {
    let attributes = [
        "text",
        "-text",
        "!text",
        "text=auto",
        "text=auto",
        "eol=lf",
        "eol=crlf",
        "!eol",
        "crlf",
        "-crlf",
        "crlf=input",
        "ident",
        "-ident",
        "binary",
        "-binary",
        "mine",
        "-mine",
        "ours",
        "filter=unknown",
        "n@me",
    ];
    let line = |rng: &mut Rng| {
        let start = match rng.usize(..6) {
            0 => pick(rng, &["[attr]mine", "[attr]ours", "!x.md", "\"B c/*\""]),
            _ => pick(rng, &PATTERNS),
        };
        format!("{start} {}\t{}\n", pick(rng, &attributes), pick(rng, &attributes))
    };
    (0..rng.usize(..5)).map(|_| line(rng)).collect()
}

fn content(rng: &mut Rng) -> String {
    let common = ["word", "\n", "\r\n", "\r\n", "$Id$ ", "$Id: 12ab $ ", "$Id:\n", "é"];
    let rare = ["\r", "\0", "\x01", "\x1a"];
    let piece =
        |rng: &mut Rng| if rng.usize(..16) == 0 { pick(rng, &rare) } else { pick(rng, &common) };
    (0..rng.usize(..8)).map(|_| piece(rng)).collect()
}

#[test]
fn files_are_stored_and_written_as_by_git() {
    let site = Fixture::new();
    let repo = site.repo();
    site.set("core.safecrlf", "false");
    site.set("core.attributesFile", ".git/mine");
    // Each round starts from what the last one stored, since `text=auto` depends on that.
    let mut tree = TreeId::empty();

    for seed in 0..16 {
        let rng = &mut Rng::with_seed(seed);
        site.set("core.autocrlf", pick(rng, &["false", "false", "yes", "input"]));
        site.set("core.eol", pick(rng, &["lf", "crlf", "native"]));
        let nested = ["content", "content/a"].map(|folder| format!("{folder}/.gitattributes"));
        let outer = [".gitattributes", ".git/info/attributes", ".git/mine"].map(String::from);
        for file in nested.iter().chain(&outer) {
            site.write(file, attribute_lines(rng));
        }
        // No file is the same as in an earlier round.
        files().for_each(|file| site.write(&file, format!("{seed}{}", content(rng))));

        let names: Vec<_> = files().collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let mut changes = site.scan(tree);
        changes.retain(|path, _| names.contains(&path.as_str()));
        tree = repo.apply(tree, &changes).unwrap();
        site.git(&[&["update-index", "--add"], &names[..]].concat());
        let stored = repo.files_at(tree, &path("content")).unwrap();
        let ids = stored.iter().map(|(path, entry)| (path.clone(), entry.id.to_string()));
        assert_eq!(ids.collect::<BTreeMap<_, _>>(), site.staged(), "{seed}");

        names.iter().for_each(|name| fs::remove_file(site.folder.path().join(name)).unwrap());
        site.git(&["checkout-index", "--all"]);
        let mut conversions = Conversions::for_work_tree(repo, tree, &FileChanges::new()).unwrap();
        for (path, entry) in &stored {
            let mut smudged = Vec::new();
            conversions.of(path).unwrap().smudge(repo, entry.id, &mut smudged).unwrap();
            assert_eq!(
                String::from_utf8(smudged),
                String::from_utf8(site.read(path)),
                "{seed} {path}"
            );
        }
        assert!(site.scan(tree).keys().all(|path| path.name() == ".gitattributes"), "{seed}");
    }
}

#[test]
fn encodings_are_converted_as_by_git() {
    let site = Fixture::new();
    let repo = site.repo();
    let texts = [
        ("UTF-16", "é𝄞\n"),
        ("UTF-16LE", "é𝄞\n"),
        ("utf-16be", "é𝄞\n"),
        ("UTF-16LE-BOM", "é𝄞\n"),
        ("UTF-32", "é𝄞\n"),
        ("UTF-32BE", "é𝄞\n"),
        ("ISO-8859-1", "é\u{80}\n"),
        ("CP1252", "é€\n"),
        ("SHIFT-JIS", "日本\n"),
        ("KOI8-R", "да\n"),
    ];
    let line = |(name, _)| format!("{name} text eol=crlf working-tree-encoding={name}\n");
    site.write(".gitattributes", texts.map(line).concat());

    let mut sent = FileChanges::new();
    for (name, text) in texts {
        let id = repo.write_blob(text.as_bytes()).unwrap();
        site.git(&["update-index", "--add", "--cacheinfo", &format!("100644,{id},content/{name}")]);
        sent.insert(path(&format!("content/{name}")), Some(FileEntry::plain(id)));
    }
    site.git(&["checkout-index", "--all"]);
    assert_eq!(site.scan(TreeId::empty()), sent);

    let mut conversions = Conversions::for_work_tree(repo, TreeId::empty(), &sent).unwrap();
    for (path, entry) in &sent {
        let mut smudged = Vec::new();
        conversions.of(path).unwrap().smudge(repo, entry.unwrap().id, &mut smudged).unwrap();
        // Git's iconv decides the byte order where the name leaves it open.
        if cfg!(target_env = "gnu") {
            assert_eq!(smudged, site.read(path), "{path}");
        }

        // An upload may be in either encoding.
        for id in [entry.unwrap().id, repo.write_blob(&smudged).unwrap()] {
            let mut changes = FileChanges::from([(path.clone(), Some(FileEntry::plain(id)))]);
            repo.convert_sent(TreeId::empty(), &mut changes).unwrap();
            assert_eq!(changes[path], *entry, "{path}");
        }
    }

    for (name, bytes) in
        [("KOI8-R", "é".as_bytes()), ("UTF-16", b"a\0"), ("UTF-16LE", b"\xff\xfea\0")]
    {
        let entry = FileEntry::plain(repo.write_blob(bytes).unwrap());
        let mut changes = FileChanges::from([(path(&format!("content/{name}")), Some(entry))]);
        let refusal = repo.convert_sent(TreeId::empty(), &mut changes);
        assert!(matches!(refusal, Err(StoreError::Unconvertible { .. })), "{name}");
    }
}

#[test]
fn a_large_file_is_converted_across_the_ends_of_buffers() {
    let site = Fixture::new();
    let repo = site.repo();
    site.write(".gitattributes", "* text=auto eol=crlf\n");
    // A line of odd length puts a CR at the end of some buffer of any even size.
    let text = format!("{}\r\n", "x".repeat(61)).repeat(70_000);
    site.write("content/big.csv", &text);

    let big = path("content/big.csv");
    let mut conversions =
        Conversions::for_work_tree(repo, TreeId::empty(), &FileChanges::new()).unwrap();
    let conversion = conversions.of(&big).unwrap();
    let mut file = File::open(big.on_disk(site.folder.path())).unwrap();
    let id = conversion.clean_file(repo, &mut file, text.len() as u64, None).unwrap().unwrap();
    assert_eq!(id, Repo::id_of(text.replace('\r', "").as_bytes()).unwrap());

    let mut smudged = Vec::new();
    conversion.smudge(repo, id, &mut smudged).unwrap();
    assert!(smudged == text.as_bytes());
}

/// Hard links stand in for a file system that takes both names for one file.
#[test]
fn another_spelling_of_a_name_is_the_same_file_if_it_leads_to_the_same_file() {
    for (setting, tracked, other) in [
        ("core.ignoreCase", "content/Page.md", "content/page.md"),
        ("core.precomposeUnicode", "content/caf\u{e9}.md", "content/cafe\u{301}.md"),
    ] {
        let site = Fixture::new();
        site.set(setting, "true");
        site.write(tracked, "Text");
        let tree = site.repo().apply(TreeId::empty(), &site.scan(TreeId::empty())).unwrap();

        let other_on_disk = site.folder.path().join(other);
        let is_one_file = other_on_disk.exists();
        if !is_one_file {
            fs::hard_link(site.folder.path().join(tracked), &other_on_disk).unwrap();
        }
        assert_eq!(site.scan(tree), FileChanges::new());

        if !is_one_file {
            fs::remove_file(&other_on_disk).unwrap();
            site.write(other, "Another");
            assert_eq!(site.scan(tree).into_keys().collect::<Vec<_>>(), [path(other)]);
        }
    }
}
