//! A backup that reports success can be restored.

use std::fs;

use super::*;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

#[test]
fn a_damaged_site_never_replaces_its_last_good_backup() {
    let site = Site::missing();
    forge_beside(&site, "main");
    site.git(&["clone", "--no-hardlinks", site.beside("team").name(), site.name()]);
    // Real histories have commits that `git fsck` frowns on, and that is not damage.
    let tree = site.git(&["rev-parse", "main^{tree}"]);
    let odd = format!("tree {tree}\nauthor A<a@b> 1 +0000\ncommitter A<a@b> 1 +0000\n\nOdd\n");
    let hash = ["hash-object", "-t", "commit", "-w", "--literally", "--stdin"];
    site.git(&["tag", "odd", &CommandOutput::of(site.command("git").args(hash), &odd).ok()]);

    let file = site.beside("backups/all.zip");
    fs::create_dir(site.beside("backups").root).unwrap();
    site.pleach(&["backup", file.name()]).ok();
    let good = fs::read(&file.root).unwrap();

    let object = |name: &str| {
        let id = site.git(&["rev-parse", name]);
        (format!(".git/objects/{}/{}", &id[..2], &id[2..]), id)
    };
    let (first, id) = object("main~2:content/a.md");
    let whole = fs::read(site.path(&first)).unwrap();
    // Git packs these bytes without a word, so only reading the backup shows what is wrong.
    let another = fs::read(site.path(&object("main~1:content/a.md").0)).unwrap();
    for (path, bytes, name) in [
        (first.as_str(), &another[..], id.as_str()),
        (first.as_str(), &whole[..whole.len() / 2], id.as_str()),
        (".git/refs/tags/odd", &[][..], "refs/tags/odd"),
    ] {
        site.remove(path);
        site.write(path, bytes);
        site.pleach(&["backup", file.name()]).refused().has(name).has("pleach repair");
        assert_eq!(fs::read(&file.root).unwrap(), good);
        assert_eq!(fs::read_dir(site.beside("backups").root).unwrap().count(), 1);
    }

    let again = site.sibling("again");
    restore(file.name(), &again).ok();
    assert_eq!(again.git(&["show", "main~2:content/a.md"]), "First");
    again.git(&["cat-file", "commit", "odd"]).has("Odd");
}

#[test]
fn a_partial_clone_whose_remote_is_gone_is_backed_up_and_can_be_filled_in_later() {
    let site = Site::missing();
    let forge = forge_beside(&site, "main");
    let moved = site.beside("moved.git");
    clone(&forge, "--filter=blob:none", &site);
    fs::rename(&forge.root, &moved.root).unwrap();

    let file = site.beside("all.zip");
    let again = site.sibling("again");
    let backup = site.pleach(&["backup", file.name()]);
    backup.stderr.has("git remote set-url origin");
    backup.ok().has("lacks the old versions");
    restore(file.name(), &again).ok();
    assert_eq!(again.read("content/a.md"), "Third");
    again.git(&["gc"]);

    again.git(&["remote", "set-url", "origin", moved.name()]);
    again.pleach(&["backup", file.name()]).ok().lacks("lacks");
    assert_eq!(again.git(&["rev-list", "--objects", "--all", "--missing=print", "--quiet"]), "");
}

/// Restores a fixture that was made of a clone with `--depth=2`.
fn restores_shallow_site(fixture: &str) {
    let site = Site::missing();
    restore(&format!("{FIXTURES}/{fixture}"), &site).ok();
    site.git(&["fsck", "--strict"]);
    assert_eq!((site.commit_count(), site.git(&["tag"])), (2, "v1".into()));
    assert_eq!(site.read("content/a.md"), "Third");
    site.pleach(&["user", "list"]).ok().has("ann");
}

#[test]
fn a_backup_in_format_1_that_does_not_say_it_is_shallow_opens_whole() {
    restores_shallow_site("backup-shallow-1.zip");
}

#[test]
fn a_backup_in_format_2_opens_whole() {
    restores_shallow_site("backup-shallow-2.zip");
}
