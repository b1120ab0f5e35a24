//! Every kind of writer at once, readers checking every answer, and SIGKILL at random moments.
//!
//! The seed fixes what each writer tries and when the kills fall. How they interleave is up to
//! the machine.

use std::collections::{BTreeMap, HashSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use rustix::process::Signal;

use crate::support::*;

/// Pages that all the writers fight over.
const PAGES: usize = 6;
const DOORS: usize = 5;
const KILLS_PER_SITE: u64 = 25;

/// A page of one line, so that no two versions merge, and long enough to be written in parts.
fn version(mark: &str) -> String {
    format!("<p>start {mark} {}end {mark}</p>\n", format!("{mark} ").repeat(600))
}

struct Run {
    site: Site,
    token: String,
    editor_token: String,
    next_mark: AtomicUsize,
    /// Each write that Pleach acknowledged, by its mark, with its door.
    acknowledged: Mutex<Vec<(String, &'static str)>>,
    killed: AtomicBool,
}

/// One step of a worker. `None` ends its round.
type Work<'a> = &'a mut (dyn FnMut(&mut Rng) -> Option<()> + Send);

/// One life of the server.
struct Round<'a> {
    run: &'a Run,
    server: &'a Server,
    ftp: &'a str,
}

impl Round<'_> {
    fn next_write(&self, rng: &mut Rng) -> (String, String) {
        let mark = format!("m{}", self.run.next_mark.fetch_add(1, SeqCst));
        (
            if rng.u8(..3) == 0 {
                format!("new/{mark}.html")
            } else {
                format!("page-{}.html", rng.usize(..PAGES))
            },
            mark,
        )
    }

    fn acknowledge(&self, mark: String, door: &'static str) {
        self.run.acknowledged.lock().unwrap().push((mark, door));
    }

    /// `None` once the server has been killed. Until then, it must answer.
    fn alive<T, E: std::fmt::Debug>(&self, outcome: Result<T, E>) -> Option<T> {
        outcome.inspect_err(|error| assert!(self.run.killed.load(SeqCst), "{error:?}")).ok()
    }

    fn call(&self, token: &str, method: &str, route: &str, body: Value) -> Option<Value> {
        let reply = self.alive(self.server.with_token(token).try_send(
            method,
            &format!("/_/api/v1/{route}"),
            body.to_string().as_bytes(),
        ))?;
        assert!(matches!(reply.status, 200 | 201 | 409), "{route}: {}", reply.text());
        Some(reply.json())
    }

    fn save(&self, rng: &mut Rng) -> Option<()> {
        let (base, (path, mark)) = (
            self.call(&self.run.token, "GET", "status", json!({}))?["commit"].take(),
            self.next_write(rng),
        );
        let token = if rng.bool() { &self.run.token } else { &self.run.editor_token };
        let files = json!([{ "path": format!("content/{path}"), "text": version(&mark) }]);
        assert!(
            self.call(
                token,
                "POST",
                "changes",
                json!({ "base": base, "publish": true, "files": files })
            )?["id"]
                .is_string()
        );
        self.acknowledge(mark, "API");
        Some(())
    }

    fn merge(&self, rng: &mut Rng) -> Option<()> {
        let list = self.call(&self.run.token, "GET", "changes?limit=8", json!({}))?;
        let open: Vec<_> =
            list["changes"].as_array()?.iter().filter(|change| change["state"] == "open").collect();
        if let Some(change) = rng.choice(open) {
            let answer = self.call(
                &self.run.token,
                "POST",
                &format!("changes/{}/merge", text(&change["id"])),
                json!({ "head": change["head"] }),
            )?;
            if answer["state"] == "merged" {
                self.acknowledge(text(&change["head"]).to_owned(), "merge");
            }
        }
        Some(())
    }

    fn push(&self, rng: &mut Rng) -> Option<()> {
        let (clone, (path, mark)) = (self.run.site.beside("clone"), self.next_write(rng));
        let remote = if rng.u8(..4) == 0 {
            self.run.site.name().to_owned()
        } else {
            self.server.git_url("rev", &self.run.token)
        };
        let fetch = clone.try_git(&["fetch", &remote, "main"]);
        self.alive(if fetch.succeeded { Ok(()) } else { Err(fetch.stderr) })?;
        clone.git(&["reset", "--hard", "FETCH_HEAD"]);
        clone.commit(&format!("content/{path}"), &version(&mark));
        // A push that has been overtaken is refused, and so is not acknowledged.
        let branch = if rng.bool() { "main" } else { &mark };
        if clone.try_git(&["push", &remote, &format!("main:{branch}")]).succeeded {
            self.acknowledge(mark, "push");
        }
        Some(())
    }

    fn upload(&self, rng: &mut Rng) -> Option<()> {
        let ((path, mark), token) = (
            self.next_write(rng),
            if rng.bool() { &self.run.token } else { &self.run.editor_token },
        );
        self.alive(
            Ftp::log_in(self.ftp, "any", token)
                .and_then(|mut ftp| ftp.store(&path, &version(&mark))),
        )?;
        self.acknowledge(mark, "FTP");
        Some(())
    }

    /// A drop is Pleach's to keep from the moment it is on disk, until its author overwrites it.
    fn drop_file(&self, rng: &mut Rng, unconfirmed: &mut HashSet<String>) -> Option<()> {
        let (path, mark) = self.next_write(rng);
        if unconfirmed.insert(path.clone()) {
            let site = &self.run.site;
            if rng.bool() {
                site.write(&format!("content/{path}"), version(&mark));
            } else {
                site.write("content/new/.drop.tmp", version(&mark));
                site.rename("content/new/.drop.tmp", &format!("content/{path}"));
            }
            self.acknowledge(mark, "drop");
        }
        Some(())
    }

    fn read(&self, rng: &mut Rng) -> Option<()> {
        let page = self
            .alive(self.server.try_send("GET", &format!("/page-{}", rng.usize(..PAGES)), b""))?
            .is(200)
            .text();
        page.has(&version(page.between("<p>start ", " ")));
        Some(())
    }

    fn until_killed(&self, rng: &mut Rng) {
        let lifetime = Duration::from_millis(rng.u64(20..1500));
        let mut unconfirmed = HashSet::new();
        let workers: [(u64, Work); 7] = [
            (60, &mut |rng| self.save(rng)),
            (120, &mut |rng| self.merge(rng)),
            (20, &mut |rng| self.push(rng)),
            (40, &mut |rng| self.upload(rng)),
            (200, &mut |rng| self.drop_file(rng, &mut unconfirmed)),
            (4, &mut |rng| self.read(rng)),
            (4, &mut |rng| self.read(rng)),
        ];
        self.run.killed.store(false, SeqCst);
        thread::scope(|scope| {
            for (longest_rest, work) in workers {
                let mut rng = rng.fork();
                scope.spawn(move || {
                    while !self.run.killed.load(SeqCst) && work(&mut rng).is_some() {
                        thread::sleep(Duration::from_millis(rng.u64(..longest_rest)));
                    }
                });
            }
            // Or a slow machine could end every round before the slowest door is through.
            let start = Instant::now();
            while self.run.doors_used() < DOORS && start.elapsed() < TIMEOUT {
                thread::sleep(Duration::from_millis(10));
            }
            thread::sleep(lifetime);
            self.run.killed.store(true, SeqCst);
            self.server.signal(Signal::KILL);
        });
    }
}

impl Run {
    fn new() -> Self {
        let site = Site::with(&[("content/new/index.html", "<p>New pages")]);
        (0..PAGES).for_each(|n| {
            site.write(&format!("content/page-{n}.html"), version(&format!("first{n}")))
        });
        site.serve().stop();
        site.beside("clone").git(&["clone", site.name(), "clone"]);
        let token = site.add_user("rev", "reviewers");
        let editor_token = site.add_user("ed", "editors");
        Self {
            site,
            token,
            editor_token,
            next_mark: 0.into(),
            acknowledged: Mutex::default(),
            killed: false.into(),
        }
    }

    fn doors_used(&self) -> usize {
        self.acknowledged.lock().unwrap().iter().map(|(_, door)| door).collect::<HashSet<_>>().len()
    }

    fn check(&self, server: &Server) {
        let site = &self.site;
        site.wait_until_clean();
        // A repack in the background moves objects from under fsck. Real damage stays.
        wait_until("git fsck is clean", || site.try_git(&["fsck", "--strict"]).succeeded);

        let changes = server.with_token(&self.token).ask("changes?limit=1000");
        let heads =
            changes["changes"].as_array().unwrap().iter().map(|change| text(&change["head"]));
        let kept = site.git(
            &[vec!["rev-list", "--objects", "--no-object-names", "main"], heads.collect()].concat(),
        );
        let published = site.git(&["rev-list", "main"]);
        let (kept, published): (HashSet<_>, HashSet<_>) =
            (kept.lines().collect(), published.lines().collect());
        for (mark, door) in self.acknowledged.lock().unwrap().iter() {
            let blob = || {
                git2::Oid::hash_object(git2::ObjectType::Blob, version(mark).as_bytes())
                    .unwrap()
                    .to_string()
            };
            assert!(
                if *door == "merge" {
                    published.contains(&**mark)
                } else {
                    kept.contains(&*blob())
                },
                "{mark}, by {door}, is lost"
            );
        }

        let fresh = site.fresh_copy().serve();
        let pages = site
            .git(&["ls-files", "content"])
            .replace("index.html", "")
            .replace(".html", "")
            .replace("content", "");
        for path in pages.lines().chain(["/"]) {
            assert_eq!(server.page(path), fresh.page(path), "{path}");
        }
    }
}

#[test]
fn no_acknowledged_write_is_lost_and_no_reader_sees_a_broken_page() {
    let kills = number_from("PLEACH_TEST_KILLS", 12);
    let seed = number_from("PLEACH_TEST_SEED", 1);
    let started = AtomicU64::new(0);
    let totals = Mutex::new(BTreeMap::<_, usize>::new());
    // Each check reads the whole site and its history, so a long run uses many sites, two at a time.
    let run_sites = || {
        while let first = started.fetch_add(KILLS_PER_SITE, SeqCst)
            && first < kills
        {
            let run = Run::new();
            let mut rng = Rng::with_seed(seed * kills + first);
            let (mut server, mut ftp) = run.site.serve_ftp(&[]);
            for _ in first..kills.min(first + KILLS_PER_SITE) {
                Round { run: &run, server: &server, ftp: &ftp }.until_killed(&mut rng);
                drop(server);
                (server, ftp) = run.site.serve_ftp(&[]);
                run.check(&server);
            }
            for (_, door) in run.acknowledged.lock().unwrap().iter() {
                *totals.lock().unwrap().entry(*door).or_default() += 1;
            }
        }
    };
    thread::scope(|scope| {
        scope.spawn(run_sites);
        run_sites();
    });
    let totals = totals.into_inner().unwrap();
    println!("{kills} kills with seed {seed}; acknowledged and kept: {totals:?}");
    assert_eq!(totals.len(), DOORS, "some door was never used: {totals:?}");
}
