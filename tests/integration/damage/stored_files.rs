//! Each kind of stored file is emptied, cut short and removed in turn.

use super::specimen::*;
use crate::support::*;

/// What a damaged file may cost until `pleach repair` is given a backup.
#[derive(Clone, Copy, PartialEq)]
enum Cost {
    /// The server mends it, or does without it.
    Nothing,
    /// An earlier version, or the newest commit's id.
    History,
    /// The draft, or its last comment.
    Draft,
    Logins,
}

fn stored_files(specimen: &Specimen) -> Vec<(String, Cost)> {
    let rebuilt = [
        "HEAD",
        "config",
        "index",
        "packed-refs",
        "hooks/pre-receive",
        "logs/refs/heads/main",
        "refs/heads/main",
        "refs/pleach/checked-out",
        "pleach/search/meta.json",
        &specimen.draft_branch(),
        &specimen.draft_record(),
        &specimen.object("main:content/pages/a.md"),
        &specimen.object("main:content/pages"),
        &specimen.pack_file(".idx"),
    ]
    .map(|name| (name.to_owned(), Cost::Nothing));

    let draft = specimen.draft_branch();
    let others = [
        (specimen.object("main"), Cost::History),
        (specimen.object("main~"), Cost::History),
        (specimen.object("main~:content/pages"), Cost::History),
        (specimen.object("main~:content/pages/a.md"), Cost::History),
        (specimen.pack_file(".pack"), Cost::History),
        (specimen.object(&draft), Cost::Draft),
        (specimen.object(&format!("{draft}:content/pages/new.md")), Cost::Draft),
        (specimen.object(&specimen.draft_record()), Cost::Draft),
        ("pleach/private.sqlite".to_owned(), Cost::Logins),
    ];
    rebuilt.into_iter().chain(others).collect()
}

fn harm_each_file(harm: Harm) {
    let specimen = Specimen::new();
    let old_tip = specimen.site.head();
    for (number, (name, cost)) in stored_files(&specimen).into_iter().enumerate() {
        println!("{harm:?} {name}");
        let site = specimen.copy(&format!("copy-{number}"));
        harm.to(&site, &name);

        let server = site.serve();
        server.wait_for_text("/", ROOT);
        server.wait_for_text("/pages/a", NOW);
        server.get("/staff").text().lacks("Only for staff");

        let admin = server.with_token(&specimen.token);
        if cost == Cost::Logins {
            admin.page("/").has(ROOT);
            admin.get("/staff").text().lacks("Only for staff");
            admin.get("/_/api/v1/status").is(503).text().has("pleach repair");
        } else {
            admin.publish("content/pages/a.md", "Saved after the damage");
            server.page("/pages/a").has("Saved after the damage");
            admin.ask("changes?state=all");
        }
        if cost == Cost::Nothing {
            assert_eq!(site.git(&["rev-parse", "main~"]), old_tip);
            let draft = admin.reread(&specimen.draft);
            assert_eq!((&draft["state"], &draft["owner"]), (&json!("draft"), &json!("ada")));
            assert_eq!(draft["comments"][0]["text"], "A remark");
        }

        let spare = if cost == Cost::Nothing { &[][..] } else { &["--from", specimen.site.name()] };
        site.pleach(&[&["repair"], spare].concat()).ok();
        assert_whole(&site);
        assert_eq!(admin.reread(&specimen.draft)["state"], "draft");
    }
}

#[test]
fn each_kind_of_file_can_be_emptied() {
    harm_each_file(Harm::Empty);
}

#[test]
fn each_kind_of_file_can_be_cut_short() {
    harm_each_file(Harm::Cut);
}

#[test]
fn each_kind_of_file_can_be_removed() {
    harm_each_file(Harm::Remove);
}

#[test]
fn every_cache_journal_and_mark_can_be_damaged_at_once() {
    let site = Site::with(&[("content/a.md", NOW)]);
    let stripes = image::RgbImage::from_fn(64, 64, |x, y| image::Rgb([(x * y) as u8, 0, 0]));
    stripes.save(site.path("content/a.png")).unwrap();
    let token = site.add_user("ada", "admins");

    let mut first_picture = None;
    for harm in [Some(Harm::Empty), Some(Harm::Cut), Some(Harm::Remove), None] {
        let (server, address) = site.serve_ftp(&[]);
        let picture = server.get("/a.png?width=32").is(200).bytes;
        assert_eq!(*first_picture.get_or_insert(picture.clone()), picture);
        let mut ftp = Ftp::log_in(&address, "ada", &token).unwrap();
        ftp.store("b.md", &format!("Sent before {harm:?}")).unwrap().has("226");
        server.wait_for_text("/_/api/v1/search?q=says", "\"/a\"");
        drop(ftp);
        server.stop();

        let mut find = site.command("find");
        find.args(["pleach", "-type", "f"]).current_dir(site.path(".git"));
        let files = CommandOutput::of(&mut find, "").ok();
        files.has("pleach/images/").has("pleach/search/").has("pleach/drives/");
        for name in files.lines().filter(|name| !name.contains("private.sqlite")) {
            harm.into_iter().for_each(|harm| harm.to(&site, name));
        }
    }
}
