//! An import leaves behind what the old site did not serve.

use crate::support::*;

/// Asserts that no file which a visitor can get has the word that private files are marked with.
#[track_caller]
fn assert_nothing_private_is_public(site: &Site) {
    let out = site.beside("out");
    site.pleach(&["build", out.name()]).ok();
    let found = CommandOutput::of(out.command("grep").args(["-rl", "PRIVATE", out.name()]), "");
    assert_eq!(found.stdout, "");
}

fn try_serve(site: &Site) -> CommandOutput {
    CommandOutput::of(site.binary().args(["serve", site.name(), "--listen", "127.0.0.1:0"]), "")
}

#[test]
fn what_hugo_did_not_render_is_hidden_and_reported() {
    let site = Site::with(&[]);
    site.beside("old").filled(&[
        ("hugo.toml", "[[cascade]]\nexpiryDate = 2001-01-01\ntarget = {path = '/offers/*'}"),
        ("content/parts/_index.md", "---\ncascade: {build: {render: never}}\n---\nPRIVATE"),
        ("content/parts/deep/a.md", "PRIVATE"),
        (
            "content/terms/_index.md",
            "---\nbuild: {render: always}\ncascade: {build: {render: never}}\n---\nTerms",
        ),
        ("content/terms/a.md", "PRIVATE"),
        ("content/group/_index.md", "---\nbuild: {render: never}\n---\nPRIVATE"),
        ("content/group/open.md", "Open"),
        ("content/offers/a.md", "PRIVATE"),
        ("content/photos/index.md", "---\nbuild: {publishResources: false}\n---\n![](a.svg)"),
        ("content/photos/a.svg", "<svg/>"),
        ("content/photos/original.svg", "PRIVATE"),
        ("content/quiet.md", "---\nbuild: {list: never}\n---\nQuiet"),
        // No attribute can be added to front matter in this form.
        ("content/stuck.md", "---\nenabled: &on true\nheadless: *on\n---\nPRIVATE"),
    ]);
    site.import("old", &[])
        .ok()
        .has("hidden: its `build` options, or a `cascade`, tell Hugo not to render it")
        .has("hidden: it has expired")
        .has("hiding it would hide the public pages below it")
        .has("`publishResources` is off for it")
        .has("it is headless, and nothing would hide it here");
    site.read("content/terms/a.md").has("enabled = false").has("PRIVATE");
    assert_nothing_private_is_public(&site);

    let server = site.serve();
    for (path, text) in [
        ("/terms/", "Terms"),
        ("/group/open/", "Open"),
        ("/photos/a.svg", "svg"),
        ("/quiet/", "Quiet"),
    ] {
        server.visit(path).has(text);
    }
    server.get("/parts/deep/a/").is(404);
    server.page("/sitemap.xml").lacks("quiet");
}

#[test]
fn the_code_settings_and_drafts_of_grav_and_kirby_stay_out_and_are_reported() {
    let site = Site::with(&[]);
    let grav = site.sibling("grav");
    let kirby = site.sibling("kirby");
    site.beside("grav").filled(&[
        (".htaccess", "RewriteRule \\.md$ error [F]"),
        ("index.php", "<?php PRIVATE"),
        ("logs/grav.log", "PRIVATE"),
        ("downloads/map.pdf", "Map"),
        ("user/config/system.yaml", "PRIVATE"),
        ("user/accounts/ann.yaml", "PRIVATE"),
        ("user/pages/01.blog/blog.md", "Blog"),
        ("user/pages/01.blog/wip/item.md", "---\npublished: false\n---\nPRIVATE"),
        ("user/pages/01.blog/wip/plan.pdf", "PRIVATE"),
        ("user/pages/02.staff/default.md", "---\naccess:\n  site.login: true\n---\nPRIVATE"),
        ("user/pages/02.staff/pay.pdf", "PRIVATE"),
    ]);
    site.beside("kirby").filled(&[
        ("site/config/config.php", "<?php PRIVATE"),
        ("media/pages/idea/a.svg", "PRIVATE"),
        ("content/1_notes/notes.txt", "Title: Notes\n----\nRemark: PRIVATE"),
        ("content/1_notes/tree.svg", "Tree"),
        ("content/1_notes/_changes/notes.txt", "PRIVATE"),
        ("content/1_notes/_drafts/idea/a.svg", "PRIVATE"),
    ]);
    try_serve(&grav).refused().has("pleach import").lacks("--publish");
    try_serve(&kirby).refused().has("is a Kirby site").has("pleach import");

    site.import("grav", &[])
        .ok()
        .has("a Grav site")
        .has("user/config/")
        .has("it is code for the server to run")
        .has("hidden: its `access` asked for a login");
    site.import("kirby", &[])
        .ok()
        .has("a Kirby site")
        .has("site/")
        .has("content/1_notes/_drafts/idea/a.svg")
        .has("it belongs to a draft");
    assert_nothing_private_is_public(&site);

    let server = site.serve();
    for (path, text) in
        [("/blog", "Blog"), ("/downloads/map.pdf", "Map"), ("/notes/tree.svg", "Tree")]
    {
        server.visit(path).has(text);
    }
}

#[test]
fn a_report_counts_a_large_folder_and_names_what_an_earlier_import_let_in() {
    let site = Site::with(&[("content/dump.sql", "Old")]);
    let old = site.beside("old").filled(&[("index.html", "Home"), ("dump.sql", "Old")]);
    (0..30).for_each(|number| old.write(&format!("lib/{number}.php"), "<?php"));
    site.import("old", &["--dry-run"])
        .ok()
        .has("30 files, such as lib/0.php: it is code for the server to run")
        .has("already has a file in the place of dump.sql");

    old.write(".htaccess", "Require valid-user");
    site.import("old", &[]).refused().has(".htaccess kept it from visitors");
}

#[test]
fn a_sheet_neither_writes_to_the_terminal_nor_is_skipped_when_damaged() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    std::fs::write(site.beside("rows.csv").name(), "Slug,Name\nb,\"B\x1b[2J\nC\"\n").unwrap();
    site.import("rows.csv", &["--dry-run"]).stdout.has("row 2").lacks("\x1b");

    site.pleach(&["export", site.beside("good.xlsx").name()]).ok();
    site.python("import zipfile
with zipfile.ZipFile('good.xlsx') as good, zipfile.ZipFile('bad.xlsx', 'w') as bad:
    for name in good.namelist(): bad.writestr(name, '' if name.endswith('sheet1.xml') else good.read(name))");
    site.import("bad.xlsx", &[]).refused().has("the workbook's sheet").has("cannot be read");
}
