//! Git LFS, with the real git-lfs.

use std::fs;
use std::io::Cursor;

use image::{GenericImageView, ImageFormat, RgbImage};
use sha2::{Digest, Sha256};

use crate::support::*;

const ATTRIBUTES: &str = "*.png filter=lfs diff=lfs merge=lfs -text\n\
                          *.bin filter=lfs diff=lfs merge=lfs -text\n\
                          long.md filter=lfs diff=lfs merge=lfs -text\n";
const OBJECTS: &str = "/site.git/info/lfs/objects";
const WEBHOOK_SECRET: &str = "a-secret-that-the-forge-knows";

/// A site that is committed with git-lfs, which is set up for every repository in its home.
fn site_with_lfs(files: &[(&str, &str)]) -> Site {
    let site = Site::with(files);
    site.git(&["lfs", "install", "--skip-repo"]);
    site.git(&["init"]);
    site.commit(".gitattributes", ATTRIBUTES);
    site
}

fn oid(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(Sha256::digest(bytes))
}

fn pointer(bytes: &str) -> String {
    let version = "https://git-lfs.github.com/spec/v1";
    format!("version {version}\noid sha256:{}\nsize {}\n", oid(bytes), bytes.len())
}

/// Where an object is in a repository.
fn object(bytes: &str) -> String {
    let oid = oid(bytes);
    format!("lfs/objects/{}/{}/{oid}", &oid[..2], &oid[2..4])
}

fn in_git(bytes: &str) -> String {
    format!(".git/{}", object(bytes))
}

fn check(site: &Site) -> CommandOutput {
    CommandOutput::of(site.binary().args(["check", site.name()]), "")
}

#[test]
fn files_in_lfs_are_served_cloned_pushed_and_stored_as_git_lfs_does() {
    let site = site_with_lfs(&[("content/long.md", "In LFS"), ("content/a.bin", "First")]);
    let (server, ftp_address) = site.serve_ftp(&[]);
    server.page("/long").has("In LFS");
    assert_eq!(site.commit_count(), 1);

    // A push. The film is too large to be served from memory.
    let ann = site.beside("ann");
    let login = server.git_url("ann", &site.add_user("ann", "admins"));
    fs::write(site.home().join(".git-credentials"), login.replace("/site.git", "\n")).unwrap();
    let url = format!("{}/site.git", server.origin);
    let cloned = ann.try_git(&["clone", "-c", "credential.helper=store", &url, "ann"]);
    cloned.stderr.lacks("warning");
    cloned.ok();
    assert_eq!(ann.read("content/a.bin"), "First");
    let mut picture = Cursor::new(Vec::new());
    RgbImage::new(400, 200).write_to(&mut picture, ImageFormat::Png).unwrap();
    ann.write("content/p.png", picture.get_ref());
    let film = "0123456789".repeat(900_000);
    ann.commit("content/film.bin", &film);
    ann.push("main").has("Published").lacks("Locking").lacks("warning");

    assert_eq!(&server.get("/p.png").is(200).bytes, picture.get_ref());
    let resized = server.get("/p.png?width=100").is(200).bytes;
    assert_eq!(image::load_from_memory(&resized).unwrap().dimensions(), (100, 50));
    let part = server.with("range", "bytes=8000003-8000005").get("/film.bin").is(206);
    assert_eq!(part.text(), "345");
    assert_eq!(part.header("content-range"), "bytes 8000003-8000005/9000000");
    assert!(site.read("content/film.bin") == film);
    ann.git(&["rm", "content/film.bin"]);
    ann.git(&["commit", "-m", "Remove the film"]);
    ann.push("main");

    // A drop, an FTP upload and a save.
    site.write("content/dropped.bin", "Dropped");
    server.wait_for_text("/dropped.bin", "Dropped");
    let token = site.add_user("bob", "admins");
    let mut ftp = Ftp::log_in(&ftp_address, "bob", &token).unwrap();
    ftp.store("sent.bin", "Sent").unwrap();
    ftp.expect("SIZE sent.bin", "213 4").unwrap();
    let bob = server.with_token(&token);
    let change = bob.save("content/long.md", "Edited", json!({}));
    text(&bob.reread(&change)["diff"]).has("-In LFS").has("+Edited");
    bob.decide(&change, "merge").is(200);

    // A file leaves LFS when it moves to a path that is not tracked.
    let files = json!([{ "path": "content/a.bin", "move_to": "content/a.txt" }]);
    let body = json!({ "files": files, "base": bob.commit(), "publish": true });
    bob.api("POST", "changes", body).is(201);
    site.wait_until_clean();
    assert_eq!(site.committed("content/a.txt").unwrap(), "First");

    ann.git(&["pull"]);
    site.pleach(&["build", site.beside("out").name()]).ok();
    for (name, bytes) in [("dropped.bin", "Dropped"), ("sent.bin", "Sent"), ("long.md", "Edited")] {
        let path = format!("content/{name}");
        assert_eq!(site.committed(&path).unwrap(), pointer(bytes));
        assert_eq!([site.read(&path), ann.read(&path)], [bytes, bytes]);
    }
    assert_eq!(site.beside("out").read("sent.bin"), "Sent");

    // A push by path.
    let near = site.beside("near");
    near.git(&["clone", site.name(), "near"]);
    near.commit("content/near.bin", "By path");
    near.push("main");
    assert_eq!(server.page("/near.bin"), "By path");

    // Without its hook, git sends the pointer alone. An old version counts too.
    ann.git(&["pull"]);
    for clone in [&near, &ann] {
        clone.commit("content/late.bin", "Never sent");
        clone.commit("content/late.bin", "Sent");
        let refusal = clone.try_git(&["push", "--no-verify"]).refused();
        refusal.has("content/late.bin is in Git LFS").has("git lfs push --all origin");
    }
    ann.git(&["lfs", "push", "--all", "origin"]);
    ann.git(&["push", "--no-verify"]);
    assert_eq!(server.page("/late.bin"), "Sent");
}

#[test]
fn an_object_is_as_hidden_as_its_file_and_goes_when_that_is_purged() {
    let site = site_with_lfs(&[
        ("content/staff/index.md", "+++\nzones = [\"staff\"]\n+++\n"),
        ("content/help/index.md", "Help"),
        ("content/staff/pay.bin", "Salaries"),
        ("content/staff/plan.txt", "A plan that is not in LFS"),
        (
            "site.toml",
            "[[access.rules]]\nwho = \"group:help\"\nlevel = \"edit\"\npaths = [\"help\"]\n",
        ),
    ]);
    let (server, ftp_address) = site.serve_ftp(&[]);
    let ann = server.clone_as("ann", "admins");
    let token = site.add_user("ed", "help");
    let ed = server.with_token(&token);

    let objects = json!([{ "oid": oid("Salaries"), "size": 8 }]);
    let batch = json!({ "operation": "download", "objects": objects }).to_string();
    let url = format!("{OBJECTS}/{}", oid("Salaries"));
    for (client, status) in [(&*server, 401), (&ed, 403)] {
        client.send("POST", &format!("{OBJECTS}/batch"), batch.as_bytes()).is(status);
        client.get(&url).is(status);
        client.with("connection", "close").send("PUT", &url, b"Salaries").is(status);
    }
    let admin = server.user("root", "admins");
    admin.send("PUT", &url, b"Forgery!").is(422);
    assert_eq!(admin.get(&url).is(200).text(), "Salaries");

    let key = pointer("Salaries");
    ed.try_save("content/help/mine.txt", &key, json!({})).is(422).text().has("LFS pointer");
    ed.send("POST", "/_/api/v1/uploads", key.as_bytes()).is(422);
    let mut ftp = Ftp::log_in(&ftp_address, "ed", &token).unwrap();
    ftp.store("help/mine.bin", &key).unwrap_err().to_string().has("LFS pointer");

    // A copy is an exposure, although it has another blob than the hidden file.
    for (path, bytes) in [("pay.txt", "Salaries"), ("other.bin", "A plan that is not in LFS")] {
        let path = format!("content/{path}");
        let change = admin.save(&path, bytes, json!({ "publish": true }));
        assert_eq!(change["exposes"], json!([path]));
    }

    let report = site.pleach(&["purge", "content/staff/pay.bin", "--yes"]).ok();
    report.has("content/pay.txt");
    assert!(!site.path(&in_git("Salaries")).exists());
    ann.git(&["lfs", "push", "--all", "origin"]);
    ann.try_git(&["push", "origin", "main:back"]).refused().has("purged");
    admin.get(&url).is(404);
}

#[test]
fn a_missing_or_corrupt_object_is_an_error_for_its_file_alone_until_it_is_mended() {
    let site = site_with_lfs(&[
        ("content/a.md", "Page"),
        ("content/lost.bin", &pointer("Lost")),
        ("content/long.md", &pointer("Late page")),
        ("content/bad.bin", "Whole"),
    ]);
    let server = site.serve();
    site.wait_until_clean();
    site.write(&in_git("Whole"), "Holey");

    server.get("/lost.bin").is(500);
    server.get("/bad.bin").is(500);
    server.page("/a").has("Page");
    server.log().has(&format!("the Git LFS object {} is missing", oid("Lost")));
    let checked = check(&site);
    checked.stdout.has("content/lost.bin is missing").lacks("content/lost.bin:1");
    checked.stdout.has("content/bad.bin:1").has("is damaged");
    checked.refused();
    let backup = site.pleach(&["backup", site.beside("backup.zip").name()]);
    backup.refused().has("content/lost.bin").has("pleach repair");

    let admin = server.user("ann", "admins");
    admin.send("PUT", &format!("{OBJECTS}/{}", oid("Lost")), b"Lost").is(200);
    assert_eq!(server.page("/lost.bin"), "Lost");
    server.get("/long").text().lacks("Late page");
    admin.send("PUT", &format!("{OBJECTS}/{}", oid("Late page")), b"Late page").is(200);
    server.wait_for_text("/long", "Late page");
    site.pleach(&["repair"]).ok().has("the Git LFS object of content/bad.bin is corrupt");
    assert_eq!(server.page("/bad.bin"), "Whole");
    check(&site).ok();
}

#[test]
fn mirrors_replicas_and_backups_carry_the_objects() {
    let site = site_with_lfs(&[("content/a.bin", "First")]);
    // If git-lfs read this, the objects would go to the decoy, and be looked for there.
    let decoy = site.beside("decoy.git");
    decoy.git(&["init", "--bare", "decoy.git"]);
    site.commit(".lfsconfig", &format!("[lfs]\nurl = file://{}\n", decoy.name()));
    let forge = site.beside("forge.git");
    forge.git(&["init", "--bare", "forge.git"]);
    let flags =
        ["--mirror", forge.name(), "--fetch-every", "1", "--webhook-secret", WEBHOOK_SECRET];
    let server = site.serve_flags(&flags);
    let url = server.git_url("copy", &site.add_user("copy", "admins"));
    let replica = site.sibling("replica").serve_flags(&["--follow", &url]);
    assert_eq!(replica.page("/a.bin"), "First");

    server.user("ann", "admins").publish("content/a.bin", "Second");
    replica.wait_for_text("/a.bin", "Second");
    wait_until("the mirror is in step", || {
        forge.committed("content/a.bin") == Some(pointer("Second"))
    });
    assert_eq!([forge.read(&object("First")), forge.read(&object("Second"))], ["First", "Second"]);
    assert!(!decoy.path(&object("First")).exists());

    let team = site.beside("team");
    let own_url = format!("lfs.url=file://{}", forge.name());
    team.git(&["clone", "-c", &own_url, forge.name(), "team"]);
    team.commit("content/b.bin", "From the team");
    team.push("main");
    replica.wait_for_text("/b.bin", "From the team");

    let backup = site.beside("backup.zip");
    site.pleach(&["backup", backup.name()]).ok();
    let restored = site.sibling("restored");
    CommandOutput::of(site.binary().args(["restore", backup.name(), restored.name()]), "").ok();
    assert_eq!(restored.read("content/a.bin"), "Second");
    assert_eq!(restored.read(&in_git("First")), "First");
    // A release that knows only the first format would restore the pointers alone.
    let mut zip = zip::ZipArchive::new(fs::File::open(&backup.root).unwrap()).unwrap();
    let manifest: Value =
        serde_json::from_reader(zip.by_name("pleach-backup.json").unwrap()).unwrap();
    assert_eq!(manifest["format"], 2);

    // Nothing that lacks its object is published, and the mirror's other objects still arrive.
    team.commit("content/c.bin", "Arrives");
    team.push("main:ahead");
    team.commit("content/d.bin", "Never sent");
    team.git(&["push", "--no-verify"]);
    wait_until("the commits wait", || server.log().contains("waits for review"));
    server.log().has("content/d.bin");
    assert_eq!(site.read(&in_git("Arrives")), "Arrives");

    // To a folder, `--all` fails in a clone that lacks the old versions.
    let send_object = |text: &str| {
        let path = object(text);
        team.git(&["lfs", "push", "--object-id", "origin", path.rsplit('/').next().unwrap()]);
    };

    // The object is asked for again when the mirror moves, and when it calls the webhook.
    send_object("Never sent");
    team.commit("content/e.md", "A later page");
    team.push("main");
    server.wait_for_text("/d.bin", "Never sent");
    team.commit("content/f.bin", "Sent late");
    team.git(&["push", "--no-verify"]);
    wait_until("the commit waits", || server.log().contains("content/f.bin"));
    send_object("Sent late");
    server.with("x-gitlab-token", WEBHOOK_SECRET).send("POST", "/_/webhook", b"").is(204);
    server.wait_for_text("/f.bin", "Sent late");
}

#[test]
fn a_mirror_and_a_backup_of_a_clone_say_that_they_lack_its_old_versions() {
    let origin = site_with_lfs(&[("content/a.bin", "First")]);
    origin.commit("content/a.bin", "Second");
    let site = origin.sibling("clone");
    origin.git(&["clone", origin.name(), site.name()]);
    let forge = origin.beside("forge.git");
    forge.git(&["init", "--bare", "forge.git"]);

    let server = site.serve_flags(&["--mirror", forge.name()]);
    let warning = "without 1 of its Git LFS objects";
    wait_until("the mirror is filled", || server.log().contains(warning));
    let url = format!("file://{}", forge.name());
    server.log().has("git lfs fetch --all").has(&format!("git lfs push --all {url}"));
    let backup = site.pleach(&["backup", site.beside("backup.zip").name()]).ok();
    backup.has("lacks 1 of the Git LFS objects for other versions").has("git lfs fetch --all");

    site.git(&["lfs", "fetch", "--all"]);
    site.git(&["lfs", "push", "--all", &url]);
    assert_eq!(forge.read(&object("First")), "First");
}

#[test]
fn a_backup_with_objects_that_an_earlier_release_wrote_is_restored() {
    let site = Site::missing();
    let backup = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/backup-lfs-2.zip");
    CommandOutput::of(site.binary().args(["restore", backup, site.name()]), "").ok();
    assert_eq!(site.read("content/a.bin"), "Second");
    assert_eq!(site.read(&in_git("First")), "First");
    assert_eq!(site.serve().page("/a.bin"), "Second");
}
