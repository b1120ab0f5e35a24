//! Moves, copies and removals, on a snapshot in a temporary repository.

use std::collections::BTreeMap;
use std::fs;

use super::*;
use crate::access::Actor;
use crate::store::Scratch;
use crate::testing::path;

const BUNDLE: [(&str, &str); 8] = [
    ("site.toml", r#"languages = ["en", "fr", "de"]"#),
    ("content/a.md", "# Apples\n\n![](/a/p.png)\n"),
    ("content/a.fr.md", "# Pommes\n"),
    ("content/a.ratings/1.md", "---\nscore: 5\n---\n"),
    ("content/a/b.md", "# Below\n"),
    ("content/a/p.png", "picture"),
    ("content/de/a.md", "# Äpfel\n"),
    ("content/other.md", "[Below](/a/b?x=1#top), [itself](/other) and `[code](/a/b)`\n"),
];

/// A site after some edits.
struct Edited {
    site: Site,
    /// The text of every file in `content/`.
    files: BTreeMap<String, String>,
}

impl Edited {
    fn paths(&self) -> Vec<&str> {
        self.files.keys().map(String::as_str).collect()
    }

    /// The file that a request for `url` leads to, after any redirect.
    fn file_at(&self, url: &str) -> Option<SitePath> {
        self.site.target_of("/", url)
    }
}

fn edit(files: &[(&str, &str)], edits: &[(&str, Edit)]) -> Result<Edited> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let file = folder.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, text).unwrap();
    }
    let scratch = Scratch::of(folder.path())?;
    let repo = &scratch.repo;
    let start = Snapshot::empty().at_revision(repo, scratch.revision)?;
    let authorizer = start.authorizer(Actor::Operator);

    let mut pending = PendingEdits::new(repo, &start, &authorizer);
    for (name, edit) in edits {
        pending.apply(&path(name), edit)?;
    }
    let tree = repo.apply(start.revision.tree, &pending.finish()?)?;

    let site = start.with_tree(repo, tree)?.site;
    let text = |entry: &FileEntry| String::from_utf8(repo.bytes(entry.id).unwrap()).unwrap();
    let files = site.files().iter().map(|(path, entry)| (path.to_string(), text(entry))).collect();
    Ok(Edited { site, files })
}

fn move_to(to: &str) -> Edit {
    Edit::Move(path(to))
}

fn refusal(files: &[(&str, &str)], from: &str, action: Edit) -> String {
    edit(files, &[(from, action)]).err().expect("the edit is refused").to_string()
}

#[test]
fn a_page_moves_with_its_whole_bundle() {
    let edited = edit(&BUNDLE, &[("content/a.md", move_to("content/x/z.md"))]).unwrap();
    assert_eq!(
        edited.paths(),
        [
            "content/de/x/z.md",
            "content/other.md",
            "content/x/z.fr.md",
            "content/x/z.md",
            "content/x/z.ratings/1.md",
            "content/x/z/b.md",
            "content/x/z/p.png",
        ]
    );
}

#[test]
fn links_follow_a_move_and_nothing_else_in_the_text_changes() {
    let edited = edit(&BUNDLE, &[("content/a.md", move_to("content/z.md"))]).unwrap();
    assert_eq!(
        edited.files["content/other.md"],
        "[Below](/z/b?x=1#top), [itself](/other) and `[code](/a/b)`\n"
    );
    assert!(edited.files["content/z.md"].ends_with("# Apples\n\n![](/z/p.png)\n"));
}

#[test]
fn a_moved_page_keeps_its_id_and_its_old_urls_redirect() {
    let edited = edit(&BUNDLE, &[("content/a.md", move_to("content/z.md"))]).unwrap();
    assert_eq!(edited.site.node_of(&path("content/z.md")).unwrap().id(), "a");
    assert_eq!(edited.file_at("/a"), Some(path("content/z.md")));
    assert_eq!(edited.file_at("/a/b"), Some(path("content/z/b.md")));
    assert_eq!(edited.file_at("/de/a"), Some(path("content/de/z.md")));
}

#[test]
fn a_page_that_moves_back_does_not_redirect_to_itself() {
    let files = [("content/z.md", "---\nid: a\naliases: [/a]\n---\nText\n")];
    let edited = edit(&files, &[("content/z.md", move_to("content/a.md"))]).unwrap();
    assert_eq!(edited.site.page_in(&path("content/a.md")).unwrap().attributes.aliases, ["/z"]);
}

#[test]
fn a_relative_link_is_rewritten_only_if_the_move_breaks_it() {
    let files = [
        ("content/a/index.md", "![](p.png) [Other](../other)\n"),
        ("content/a/p.png", "picture"),
        ("content/other.md", "Other\n"),
    ];
    let edited = edit(&files, &[("content/a/index.md", move_to("content/x/a/index.md"))]).unwrap();
    assert!(edited.files["content/x/a/index.md"].ends_with("![](p.png) [Other](/other)\n"));
}

#[test]
fn a_picture_that_the_same_draft_adds_moves_too() {
    let edits = [
        ("content/a/new.png", Edit::Bytes(b"picture".to_vec())),
        ("content/a.md", move_to("content/z.md")),
    ];
    let edited = edit(&[("content/a.md", "![](/a/new.png)\n")], &edits).unwrap();
    assert_eq!(edited.paths(), ["content/z.md", "content/z/new.png"]);
    assert!(edited.files["content/z.md"].ends_with("![](/z/new.png)\n"));
}

#[test]
fn a_removed_page_takes_its_bundle_and_nothing_else() {
    let edited = edit(&BUNDLE, &[("content/a.md", Edit::DeleteBundle)]).unwrap();
    assert_eq!(edited.paths(), ["content/other.md"]);
    assert_eq!(edited.files["content/other.md"], BUNDLE[7].1);
}

#[test]
fn a_copy_is_hidden_has_no_ratings_and_links_to_its_own_files() {
    let edited = edit(&BUNDLE, &[("content/a.md", Edit::Copy(path("content/z.md")))]).unwrap();
    let copies: Vec<_> = edited.paths().into_iter().filter(|path| path.contains("/z")).collect();
    assert_eq!(
        copies,
        ["content/de/z.md", "content/z.fr.md", "content/z.md", "content/z/b.md", "content/z/p.png"]
    );

    let copy = edited.site.node_of(&path("content/z.md")).unwrap();
    assert_eq!(copy.title(), "Apples (copy)");
    assert!(copy.attributes().disabled);
    assert!(edited.files["content/z.md"].ends_with("![](/z/p.png)\n"));
    for (name, text) in &BUNDLE[1..] {
        assert_eq!(edited.files[*name], *text);
    }
}

#[test]
fn a_copy_does_not_take_the_url_of_its_original() {
    let files = [("content/z.md", "+++\npath = \"/old/z\"\n+++\nText\n")];
    let edited = edit(&files, &[("content/z.md", Edit::Copy(path("content/a.md")))]).unwrap();
    assert_eq!(edited.file_at("/old/z"), Some(path("content/z.md")));
}

#[test]
fn impossible_moves_are_refused_with_the_reason() {
    assert_eq!(
        refusal(&BUNDLE, "content/a.md", move_to("content/other.html")),
        "there is already a page at that address, content/other.md"
    );
    assert_eq!(
        refusal(&BUNDLE, "content/a.md", move_to("content/a/z.md")),
        "content/a cannot be put inside itself"
    );
    assert_eq!(
        refusal(&BUNDLE, "content/none.md", move_to("content/z.md")),
        "there is no file or folder content/none.md"
    );
    assert!(refusal(&BUNDLE, "content/a.md", move_to("content/z.png")).contains("is not a page"));
}
