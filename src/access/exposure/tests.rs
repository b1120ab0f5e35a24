//! Tests of the exposure rule, on sites that exist only in memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;

use super::{Comparison, Exposure, Version};
use crate::hooks::{Hooks, Script};
use crate::site::{FileChanges, Settings, Site};
use crate::testing::{MemoryBlobs, path, property_config};

const ZONED: &str = "---\nzones: [staff]\n---\nFor our staff";
const DRAFT: &str = "---\ndraft: true\n---\nThe launch is in May";
const PAY: &str = "The chair is paid ninety thousand a year, and the clerk is paid thirty.";
const NONE_RULE: &str = "[[access.rules]]\nwho = 'everyone'\npaths = ['hr']\nlevel = 'none'\n";
const DEFAULT_DRAFT: &str = "[[defaults]]\npaths = ['wip']\ndraft = true\n";

/// A site's files by their whole paths, with the means to compare it with an edited one.
#[derive(Clone, Debug)]
struct Files(BTreeMap<String, String>);

fn whole(name: &str) -> String {
    let is_outside = name == "site.toml" || name.starts_with("hooks/");
    if is_outside { name.into() } else { format!("content/{name}") }
}

fn files(list: &[(&str, &str)]) -> Files {
    Files(list.iter().map(|(name, text)| (whole(name), text.to_string())).collect())
}

impl Files {
    fn write(mut self, name: &str, text: &str) -> Self {
        self.0.insert(whole(name), text.into());
        self
    }

    fn delete(mut self, name: &str) -> Self {
        self.0.remove(&whole(name)).unwrap();
        self
    }

    fn rename(self, from: &str, to: &str) -> Self {
        let text = self.0[&whole(from)].clone();
        self.delete(from).write(to, &text)
    }

    fn load(&self, blobs: &mut MemoryBlobs) -> (Site, Arc<Hooks>, FileChanges) {
        let list: Vec<_> = self.0.iter().map(|(name, text)| (&**name, &**text)).collect();
        let entries = blobs.add(&list);
        let settings = self.0.get("site.toml").map_or("", String::as_str);
        let settings = Settings::parse(settings.as_bytes()).unwrap();

        let mut hooks = Hooks::default();
        if let Some(source) = self.0.get("hooks/a.rhai") {
            let file = path("hooks/a.rhai");
            hooks.set(&file, Some(Script::compile(&file, source.as_bytes()).unwrap()));
        }
        (Site::default().with_changes(&entries, settings.into(), blobs), hooks.into(), entries)
    }

    fn compare<T>(&self, edited: &Self, ask: impl FnOnce(Comparison<'_>) -> T) -> T {
        let mut blobs = MemoryBlobs::default();
        let (before, old_hooks, replaced) = self.load(&mut blobs);
        let (after, new_hooks, mut changes) = edited.load(&mut blobs);
        changes.retain(|path, entry| replaced.get(path) != Some(entry));
        let deleted = replaced.keys().filter(|path| !edited.0.contains_key(path.as_str()));
        changes.extend(deleted.map(|path| (path.clone(), None)));

        ask(Comparison {
            before: Version { site: &before, hooks: &old_hooks },
            after: Version { site: &after, hooks: &new_hooks },
            changes: &changes,
            replaced: &replaced,
            blobs: &blobs,
            now: "2030-01-01T00:00:00Z".parse().unwrap(),
        })
    }

    fn exposures(&self, edit: impl FnOnce(Self) -> Self) -> Vec<Exposure> {
        self.compare(&edit(self.clone()), |comparison| comparison.exposures())
    }

    /// The names of the files that `edit` exposes, separated by spaces.
    fn exposed(&self, edit: impl FnOnce(Self) -> Self) -> String {
        let exposures = self.exposures(edit);
        let names = exposures.iter().map(|exposure| exposure.path.in_content().unwrap());
        names.collect::<Vec<_>>().join(" ")
    }

    /// Who gains the one file that `edit` exposes.
    fn readers(&self, edit: impl FnOnce(Self) -> Self) -> String {
        let [exposure] = self.exposures(edit).try_into().unwrap();
        exposure.readers
    }
}

fn staff() -> Files {
    files(&[
        ("staff/index.md", ZONED),
        ("staff/pay.md", PAY),
        ("staff/plan.pdf", "The plan"),
        ("about.md", "We make hedges"),
    ])
}

#[test]
fn a_file_that_is_moved_or_copied_out_of_hiding_is_exposed() {
    for (settings, folder) in [(NONE_RULE, "hr"), (DEFAULT_DRAFT, "wip"), ("", "staff")] {
        let page = format!("{folder}/a.md");
        let asset = format!("{folder}/a.pdf");
        let site = files(&[
            ("site.toml", settings),
            ("staff/index.md", ZONED),
            (&page, PAY),
            (&asset, "The plan"),
            ("about.md", "We make hedges"),
        ]);
        assert_eq!(site.exposed(|site| site.rename(&page, "x/b.md")), "x/b.md");
        assert_eq!(site.exposed(|site| site.rename(&asset, "b.pdf")), "b.pdf");
        assert_eq!(site.exposed(|site| site.write("b.txt", PAY)), "b.txt");
        assert_eq!(site.exposed(|site| site.rename(&page, "about.md")), "about.md");
        assert_eq!(site.exposed(|site| site.rename(&page, &format!("{folder}/b.md"))), "");
        assert_eq!(site.exposed(|site| site.rename(&page, ".b.md")), "");
        assert_eq!(site.exposed(|site| site.delete(&page)), "");
    }
}

#[test]
fn an_edited_file_is_followed_by_its_text_its_id_its_name_or_its_title() {
    let site = staff().write("staff/t.md", "---\ntitle: Terms\n---\nOne two three");
    let moved =
        |old: &str, new: &str, text: &str| site.exposed(|site| site.delete(old).write(new, text));

    assert_eq!(moved("staff/pay.md", "x.md", &PAY.replace("thirty", "forty")), "x.md");
    assert_eq!(moved("staff/pay.md", "x.html", &format!("<p>{PAY}</p>")), "x.html");
    assert_eq!(moved("staff/pay.md", "about.md", &format!("We make hedges. {PAY}")), "about.md");
    assert_eq!(moved("staff/pay.md", "x.md", "---\nid: staff/pay\n---\nAll new"), "x.md");
    assert_eq!(moved("staff/pay.md", "news/pay.md", "All new"), "news/pay.md");
    assert_eq!(moved("staff/t.md", "x.md", "---\ntitle: Terms\n---\nAll new"), "x.md");
    assert_eq!(
        site.exposed(|site| site.write("news/pay.md", &format!("{PAY} More"))),
        "news/pay.md"
    );
    assert_eq!(site.exposed(|site| site.write("news/pay.md", "How to pay us")), "");
    assert_eq!(moved("staff/pay.md", "x.md", "A page about something else"), "");
    assert_eq!(moved("staff/pay.md", "about.md", "We make hedges and gates"), "");
}

#[test]
fn what_is_left_behind_by_its_guard_is_exposed() {
    let both = "staff/pay.md staff/plan.pdf";
    assert_eq!(staff().exposed(|site| site.delete("staff/index.md")), both);
    assert_eq!(staff().exposed(|site| site.rename("staff/index.md", "staff/intro.md")), both);

    let all = format!("staff/index.md {both}");
    for text in ["", "\u{feff} \r\n", "\0\0\0\0", "--"] {
        assert_eq!(staff().exposed(|site| site.write("staff/index.md", text)), all, "{text:?}");
    }
    assert_eq!(
        staff().exposed(|site| site.write("staff/index.md", &ZONED.replace("zones", "zone"))),
        all
    );
    let replaced = staff().exposed(|site| site.rename("about.md", "staff/index.md"));
    assert_eq!(replaced, both);

    let new_file = staff().exposed(|site| site.delete("staff/index.md").write("staff/x.md", "New"));
    assert_eq!(new_file, format!("{both} staff/x.md"));

    let site = files(&[
        ("a.html", "<p>A"),
        ("a.html.toml", "# Not yet\ndraft = true\n"),
        ("a/b.png", "B"),
    ]);
    assert_eq!(site.exposed(|site| site.delete("a.html.toml")), "a.html a/b.png");
    assert_eq!(site.exposed(|site| site.write("a.html.toml", "\n")), "a.html a/b.png");
    assert_eq!(site.exposed(|site| site.write("a.html.toml", "# Not y")), "a.html a/b.png");
    assert_eq!(site.exposed(|site| site.write("a.html.toml", "# Not yet\n")), "");
    assert_eq!(site.exposed(|site| site.write("c.html", "<p>A")), "c.html");

    let site =
        files(&[("a/index.md", DRAFT), ("a/b.md", "B"), ("c.md", DRAFT), ("c.md.txt", "Old")]);
    assert_eq!(site.exposed(|site| site.write("a/index.html", "<p>New")), "a/b.md");
    assert_eq!(site.exposed(|site| site.delete("c.md")), "c.md.txt");
}

#[test]
fn changing_a_guard_in_place_is_deliberate() {
    assert_eq!(staff().exposed(|site| site.write("staff/index.md", "Open to all")), "");
    assert_eq!(staff().exposed(|site| site.write("staff/index.md.toml", "zones = []")), "");
    let and_move =
        |site: Files| site.write("staff/index.md", "Open").rename("staff/pay.md", "p.md");
    assert_eq!(staff().exposed(and_move), "");

    let site = files(&[
        ("site.toml", &format!("{NONE_RULE}{DEFAULT_DRAFT}")),
        ("hr/a.md", "A"),
        ("wip/b.md", "B"),
    ]);
    assert_eq!(site.exposed(|site| site.write("site.toml", NONE_RULE)), "");
    assert_eq!(site.exposed(|site| site.write("site.toml", "name = 'Open'")), "");
    assert_eq!(site.exposed(|site| site.write("wip/c.md", "---\ndraft: false\n---\nC")), "");
    assert_eq!(site.exposed(|site| site.write("site.toml", "")), "hr/a.md wip/b.md");
    assert_eq!(site.exposed(|site| site.delete("site.toml")), "hr/a.md wip/b.md");
}

#[test]
fn a_draft_can_be_renamed_and_published_in_one_step_but_a_zone_cannot_be_left() {
    let site = files(&[("a.md", DRAFT), ("z.md", ZONED)]);
    assert_eq!(site.exposed(|site| site.delete("a.md").write("b.md", "The launch is in May")), "");
    assert_eq!(site.exposed(|site| site.delete("z.md").write("b.md", "For our staff")), "b.md");
    assert_eq!(site.exposed(|site| site.rename("a.md", "a.csv")), "a.csv");
}

#[test]
fn a_draft_does_not_lose_its_zone_unnoticed() {
    let site = staff().write("staff/a.md", DRAFT);
    assert_eq!(
        site.readers(|site| site.rename("staff/a.md", "a.md")),
        "everyone once it is published"
    );
    assert_eq!(site.exposed(|site| site.write("a.md", DRAFT)), "");

    let site = files(&[
        ("club/index.md", DRAFT),
        ("club/board/index.md", ZONED),
        ("club/board/a.md", "A"),
    ]);
    assert_eq!(site.exposed(|site| site.delete("club/board/index.md")), "club/board/a.md");
}

#[test]
fn a_guard_that_cannot_be_read_is_not_lost_in_mending_it() {
    let site = files(&[
        ("a.md", "---\nzones: [staff\n---\nA"),
        ("b.md", "---\ntitle: [B\n---\nB"),
        ("c.md", "C"),
        ("c.toml", "draft = true"),
    ]);
    assert_eq!(site.exposed(|site| site.write("a.md", "---\ntitle: A\n---\nA")), "a.md");
    assert_eq!(site.exposed(|site| site.write("a.md", ZONED)), "");
    assert_eq!(site.exposed(|site| site.write("b.md", "---\ntitle: B\n---\nB")), "");
    assert_eq!(site.exposed(|site| site.delete("c.toml")), "c.md");
    assert_eq!(site.exposed(|site| site.rename("c.toml", "c.md.toml")), "");
}

#[test]
fn a_setting_that_changes_what_a_path_or_a_time_means_exposes() {
    let site =
        files(&[("site.toml", "languages = ['en', 'fr']"), ("a.md", DRAFT), ("a.fr.md", "Mai")]);
    assert_eq!(site.exposed(|site| site.write("site.toml", "languages = ['en', 'de']")), "a.fr.md");
    assert_eq!(site.exposed(|site| site.write("site.toml", "languages = ['en', 'fr', 'de']")), "");
    assert_eq!(site.exposed(|site| site.delete("a.md")), "a.fr.md");

    let site = files(&[("site.toml", NONE_RULE), ("hr/a.md", "A")]);
    let per_item = "[access]\nmodel = 'per-item'\n";
    assert_eq!(
        site.exposed(|site| site.write("site.toml", &format!("{per_item}{NONE_RULE}"))),
        "hr/a.md"
    );
    assert_eq!(site.exposed(|site| site.write("site.toml", per_item)), "");

    let site = files(&[
        ("a.md", "---\npublish_at: 2030-01-01T09:00:00\n---\nA"),
        ("site.toml", "name = 'A'"),
    ]);
    assert_eq!(
        site.exposed(|site| site.write("site.toml", "timezone = 'Pacific/Auckland'")),
        "a.md"
    );
    assert_eq!(site.exposed(|site| site.write("site.toml", "timezone = 'America/Lima'")), "");
}

#[test]
fn a_resolver_is_a_guard_too() {
    let script = r#"
        fn resolvers() { [#{ id: "hr", chain: "permission" }] }
        fn hr(question) { if question.path.starts_with("content/hr/") { false } }"#;
    let site = files(&[("hooks/a.rhai", script), ("hr/a.md", "A"), ("b.md", "B")]);
    assert_eq!(site.exposed(|site| site.rename("hr/a.md", "a.md")), "a.md");
    assert_eq!(site.exposed(|site| site.delete("hooks/a.rhai")), "hr/a.md");
    assert_eq!(site.exposed(|site| site.write("hooks/a.rhai", "")), "hr/a.md");
    assert_eq!(site.exposed(|site| site.write("hooks/a.rhai", "fn other() {}")), "");
    assert_eq!(site.exposed(|site| site.rename("b.md", "c.md")), "");
}

#[test]
fn the_new_readers_are_named() {
    let rules = "
        [[access.rules]]\nwho = 'everyone'\npaths = ['club', 'ann']\nlevel = 'none'
        [[access.rules]]\nwho = 'members'\npaths = ['club']\nlevel = 'read'
        [[access.rules]]\nwho = ['user:ann', 'group:hr']\npaths = ['ann']\nlevel = 'edit'
        [[access.rules]]\nwho = 'group:interns'\npaths = ['news']\nlevel = 'none'
        [[defaults]]\npaths = ['wip']\ndraft = true";
    let site = staff()
        .write("site.toml", rules)
        .write("board/index.md", "---\nzones: [board, chairs]\n---\n")
        .write("board/inner/index.md", "---\nzones: [audit]\n---\n")
        .write("may/index.md", "---\npublish_at: 2030-05-01T09:00:00Z\n---\n")
        .write("wip/a.md", "A draft")
        .write("news/a.md", "News");
    let readers = |from: &str, to: &str| site.readers(|site| site.rename(from, to));

    assert_eq!(readers("staff/pay.md", "a.md"), "everyone");
    assert_eq!(readers("staff/pay.md", "club/a.md"), "everyone who is logged in");
    assert_eq!(readers("staff/pay.md", "ann/a.md"), "the group hr and the user ann");
    assert_eq!(readers("staff/pay.md", "board/a.md"), "the group board and the group chairs");
    assert_eq!(readers("wip/a.md", "staff/a.md"), "the group staff (and its title to everyone)");
    assert_eq!(readers("wip/a.md", "may/a.md"), "everyone from 1 May 2030, 09:00");
    assert_eq!(readers("news/a.md", "a.md"), "the group interns");
    assert!(
        readers("staff/plan.pdf", "board/inner/a.pdf").contains("in the groups audit and board")
    );
}

#[test]
fn work_on_public_pages_exposes_nothing() {
    let site = staff()
        .write("staff/logo.png", "Logo")
        .write("logo.png", "Logo")
        .write("staff/empty.md", "")
        .write("offer/index.md", "---\nexpire_at: 2031-01-01\n---\nOffer")
        .write("offer/a.md", "Half price");

    assert_eq!(site.exposed(|site| site.write("blog/logo.png", "Logo")), "");
    assert_eq!(site.exposed(|site| site.write("new.md", "")), "");
    assert_eq!(site.exposed(|site| site.write("about.md", "")), "");
    assert_eq!(site.exposed(|site| site.rename("about.md", "staff/about.md")), "");
    assert_eq!(site.exposed(|site| site.delete("offer/index.md")), "");
    assert_eq!(site.exposed(|site| site.write("site.toml", "languages = ['en', 'fr']")), "");
    let moved_out = site.clone().write("pay.md", &format!("---\nid: staff/pay\n---\n{PAY}"));
    assert_eq!(moved_out.exposed(|site| site.delete("pay.md").write("news/pay.md", PAY)), "");
    let renamed_whole = |site: Files| {
        let names = ["index.md", "pay.md", "plan.pdf", "logo.png", "empty.md"];
        names
            .iter()
            .fold(site, |site, name| site.rename(&format!("staff/{name}"), &format!("team/{name}")))
    };
    assert_eq!(site.exposed(renamed_whole), "");
}

/// Paths at which files guard, translate and compete with each other in as many ways as possible.
fn any_name() -> impl Strategy<Value = String> {
    let language = select(&["", "", "en/", "fr/", "de/"][..]);
    let folder = select(&["", "a/", "a/", "a/b/"][..]);
    let names = [
        "index.md",
        "index.html",
        "index.fr.md",
        "a.md",
        "b.md",
        "b.html",
        "b.de.md",
        "b.en.md",
        "x.pdf",
        "b.html.toml",
    ];
    (language, folder, select(names.to_vec()))
        .prop_map(|(language, folder, name)| format!("{language}{folder}{name}"))
}

fn any_guard() -> impl Strategy<Value = &'static str> {
    select(
        &[
            "",
            "",
            "draft = true",
            "zones = ['x']",
            "zones = ['y']\nzones_inherit = false",
            "publish_at = 2040-01-01",
        ][..],
    )
}

fn source(name: &str, guard: &str) -> String {
    let word: String = name.chars().filter(char::is_ascii_alphabetic).collect();
    if name.ends_with(".toml") {
        format!("# {word}\n{guard}")
    } else {
        format!("+++\n{guard}\n+++\n{word}")
    }
}

proptest! {
    #![proptest_config(property_config())]

    /// Only part of the site is searched, and that must find what a search of all of it would.
    #[test]
    fn no_untouched_file_gains_readers_unnoticed(
        pages in btree_map(any_name(), any_guard(), 4..24),
        steps in vec((any_name(), any_guard(), any::<prop::sample::Index>(), any::<bool>()), 1..3),
    ) {
        let mut before = files(&[("site.toml", "languages = ['en', 'fr', 'de']")]);
        for (name, guard) in &pages {
            before = before.write(name, &source(name, guard));
        }
        let mut after = before.clone();
        for (name, guard, index, is_deletion) in &steps {
            if *is_deletion {
                after.0.remove(&whole(pages.keys().nth(index.index(pages.len())).unwrap()));
            } else if !pages.contains_key(name) && !name.ends_with(".toml") {
                after = after.write(name, &source(name, guard));
            }
        }

        let (found, expected) = before.compare(&after, |comparison| {
            let Comparison { before, after, changes, now, .. } = comparison;
            let is_untouched = |path: &_| !changes.contains_key(path);
            let found = comparison.exposures().into_iter().map(|exposure| exposure.path);
            let expected = after.site.files().keys().filter(|path| {
                after.site.serves_file(path) && after.shows_more_than(before, path, now)
            });
            (
                Vec::from_iter(found.filter(is_untouched)),
                Vec::from_iter(expected.filter(|path| is_untouched(path)).cloned()),
            )
        });
        prop_assert_eq!(found, expected);
    }
}
