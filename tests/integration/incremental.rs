//! However a site came to be as it is, it is served as a fresh load of its files would be.

use std::fs;

use fastrand::Rng;

use crate::support::*;

const FOLDERS: [&str; 4] = ["content", "content/a", "content/a/b", "content/c"];
const NAMES: [&str; 13] = [
    "a.fr.md",
    "index.fr.md",
    "a.ratings/r.md",
    "index.md",
    "_index.html",
    "a.md",
    "a.html",
    "b.md",
    "b.md.toml",
    "c.txt",
    "c.txt.toml",
    "pic.png",
    "404.md",
];
const ATTRIBUTES: [&str; 18] = [
    "slug = 'c'",
    "home = true",
    "parents = ['/c/']",
    "redirect = '/a/b'",
    "pattern = '/c/:x'",
    "kind = 'category'",
    "lang = 'fr'",
    "slots.s = 'S'",
    "ratings = true\nscore = 4",
    "title = 'T'",
    "weight = 1",
    "draft = true",
    "zones = ['z']",
    "aliases = ['/old']",
    "nav = false",
    "date = 2020-01-02",
    "layout = 'other'",
    "draft = ",
];
const OTHER_FILES: [(&str, [&str; 2]); 4] = [
    (
        "site.toml",
        ["name = 'One'\ntimezone = 'Asia/Tokyo'", "url_style = 'html'\nlanguages = ['en', 'fr']"],
    ),
    (
        "layouts/page.hbs",
        [
            "{{navigation depth=9}}{{breadcrumb}}{{{content}}}{{page.date}}{{include \"/a/b\"}}{{slot \"s\" inherit=true}}{{page.rating.mean}}",
            "{{page.title}}{{> children}}",
        ],
    ),
    ("layouts/other.hbs", ["Other {{{content}}}", "{{> footer}}"]),
    ("layouts/partials/footer.hbs", ["One", "{{#list parent='/a/'}}{{title}}{{/list}}"]),
];

fn any<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// An operation that cannot be done just then, such as moving what is not there, does nothing.
fn operate(site: &Site, rng: &mut Rng) {
    let [file, other] = [(); 2].map(|()| format!("{}/{}", any(rng, &FOLDERS), any(rng, &NAMES)));
    let [folder, other_folder] = [(); 2].map(|()| site.path(any(rng, &FOLDERS[1..])));
    let (setting, texts) = any(rng, &OTHER_FILES);
    let _ = match rng.u8(..16) {
        0 => fs::remove_dir_all(folder),
        1 => fs::rename(folder, other_folder),
        2 | 3 => fs::remove_file(site.path(&file)),
        4 | 5 => fs::rename(site.path(&file), site.path(&other)),
        6 => std::os::unix::fs::symlink(
            format!("../{}", any(rng, &NAMES)),
            folder.join(any(rng, &NAMES)),
        ),
        7 if setting != "site.toml" => fs::remove_file(site.path(setting)),
        7 | 8 => return site.write(setting, any(rng, &texts)),
        _ if site.path(&file).is_symlink() && !site.path(&file).exists() => return,
        _ if file.ends_with(".toml") => return site.write(&file, any(rng, &ATTRIBUTES)),
        9 | 10 => return site.write(&file, format!("Body {}", rng.u16(..))),

        _ => {
            return site.write(
                &file,
                format!("+++\n{}\n+++\nBody {}", any(rng, &ATTRIBUTES), rng.u16(..)),
            );
        }
    };
}

/// This leaves other pages in the cache, so it is what could leave one stale.
fn edit_a_body(site: &Site, rng: &mut Rng) {
    let files = FOLDERS.iter().flat_map(|folder| NAMES.map(|name| format!("{folder}/{name}")));
    let pages: Vec<_> =
        files.filter(|file| file.ends_with(".md") && site.path(file).is_file()).collect();
    if let Some(page) = rng.choice(pages) {
        site.write(
            &page,
            format!(
                "{}\n\n[A](a.md) ![](pic.png) {}",
                site.read(&page),
                "More ".repeat(rng.usize(..400))
            ),
        );
    }
}

fn all_that_is_served(visitor: &Client) -> Vec<String> {
    let paths = FOLDERS.iter().flat_map(|folder| {
        ["", "a", "a.html", "b", "c", "c.txt", "pic.png", "old"]
            .map(|name| format!("{}/{name}", &folder[7..]))
    });
    let describe = |path: String| {
        let reply = visitor.get(&path);
        let zipped = visitor.with("accept-encoding", "gzip").get(&path);
        // A compressed page has the tag of the plain one that it was made from.
        let path = format!("{path} {}", zipped.header("etag").trim_start_matches("W/"));
        format!("{path} {} {} {}", reply.status, reply.header("location"), reply.text())
    };
    paths.chain(["/fr/", "/fr/a", "/fr/a/a"].map(String::from)).map(describe).collect()
}

fn check(seed: u64) {
    let site = Site::with(&[]);
    let mut rng = Rng::with_seed(seed);
    let server = site.serve();
    for round in 0..6 {
        for _ in 0..12 {
            if rng.u8(..4) == 0 {
                edit_a_body(&site, &mut rng)
            } else {
                operate(&site, &mut rng)
            }
            // This fills the caches, which must then not go stale.
            all_that_is_served(&server);
        }
        site.confirm_drops();
        let copy = site.fresh_copy();
        let expected = all_that_is_served(&copy.serve());
        wait_until(&format!("round {round} of seed {seed} is served as {expected:#?}"), || {
            all_that_is_served(&server) == expected
        });
    }
}

#[test]
fn any_sequence_of_file_operations_gives_the_same_site_as_a_fresh_load() {
    std::thread::scope(|scope| {
        (0..number_from("PLEACH_TEST_SEEDS", 4))
            .for_each(|seed| drop(scope.spawn(move || check(seed))))
    });
}
