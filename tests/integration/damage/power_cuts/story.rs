//! One write of each kind, made on a real server while all that it does is recorded.

use std::fs;
use std::process::Command;
use std::time::SystemTime;

use super::facts::{Facts, observe};
use super::trace::{Action, Event, Recorder};
use crate::support::*;

const PLEACH: &str = env!("CARGO_BIN_EXE_pleach");

pub struct Recording {
    /// The folder that stands for the disk. It was empty before the first event.
    pub disk: Folder,
    pub events: Vec<Event>,
    pub steps: Vec<Step>,
    /// An admin's token.
    pub token: String,
}

pub struct Step {
    pub name: &'static str,
    /// How many events there had been when it was acknowledged.
    pub end: usize,
    pub facts: Facts,
}

enum Acknowledgement {
    /// The server's last answer before this time. It goes on working while the answer travels, and
    /// none of that work may count.
    AnswerBefore(SystemTime),
    At(SystemTime),
}

struct Story {
    site: Site,
    recorder: Recorder,
    server: Option<Server>,
    ftp: String,
    token: String,
    /// Whether the current step has run a program. If not, it is a client's request.
    has_run_program: bool,
    steps: Vec<(&'static str, Acknowledgement, Facts)>,
}

pub fn record() -> Recording {
    let site = Site::missing().sibling("disk/site");
    let disk = site.beside("disk");
    fs::create_dir(&disk.root).unwrap();
    let recorder = Recorder::new(site.beside("traces"));
    let mut story = Story {
        site,
        recorder,
        server: None,
        ftp: String::new(),
        token: String::new(),
        has_run_program: false,
        steps: Vec::new(),
    };

    story.start();
    story.edit();
    story.transfer_files();
    story.use_git();
    story.manage_accounts();
    story.maintain();
    story.back_up();
    story.server.take().unwrap().stop();

    let events = story.recorder.events();
    let steps = story.steps.into_iter().map(|(name, acknowledgement, facts)| {
        let end = match acknowledgement {
            Acknowledgement::At(time) => events.partition_point(|event| event.time <= time),
            Acknowledgement::AnswerBefore(time) => events
                .iter()
                .rposition(|event| event.time <= time && matches!(event.action, Action::Answer))
                .unwrap(),
        };
        Step { name, end, facts }
    });
    Recording { disk, steps: steps.collect(), events, token: story.token }
}

impl Story {
    /// Makes one write. `write` returns as soon as that has been acknowledged.
    fn step<T>(&mut self, name: &'static str, write: impl FnOnce(&mut Self) -> T) -> T {
        self.has_run_program = false;
        let outcome = write(self);
        let now = SystemTime::now();
        let acknowledgement = if self.has_run_program {
            Acknowledgement::At(now)
        } else {
            Acknowledgement::AnswerBefore(now)
        };

        let facts = observe(&self.site, &self.admin());
        self.steps.push((name, acknowledgement, facts));
        outcome
    }

    fn server(&self) -> &Server {
        self.server.as_ref().unwrap()
    }

    fn admin(&self) -> Client {
        self.server().with_token(&self.token)
    }

    fn command(&mut self, program: &str) -> Command {
        self.has_run_program = true;
        self.recorder.command(&self.site.beside(""), program)
    }

    fn run(&mut self, program: &str, args: &[&str]) -> String {
        CommandOutput::of(self.command(program).args(args), "").ok()
    }

    fn pleach(&mut self, args: &[&str]) -> String {
        self.run(PLEACH, &[args, &["--site", "disk/site"]].concat())
    }

    /// Copies a file or a folder as people do, with no sync.
    fn copy(&mut self, from: &str, to: &str) {
        self.run("cp", &["-R", "--reflink=never", from, to]);
    }

    fn serve(&mut self) {
        let command = self.command(PLEACH);
        let mut server = self.site.serve_through(command, |command| {
            command.args(["--ftp", "127.0.0.1:0"]);
        });
        self.ftp = server.next_line().strip_prefix("ftp on ").unwrap().to_owned();
        self.server = Some(server);
    }

    fn start(&mut self) {
        self.site.beside("first").filled(&[
            ("site.toml", "[access]\ndefault = 'comment'"),
            ("content/a.md", "First"),
            ("content/b.md", "First"),
            ("content/old/c.md", "First"),
            ("content/notes/d.md", "First"),
        ]);
        self.step("the first start", |story| {
            story.copy("first", "disk/site");
            story.serve();
            story.pleach(&["user", "add", "ann", "--group", "admins"]);
            story.token = story.pleach(&["token", "create", "ann"]);
        });
    }

    fn edit(&mut self) {
        let admin = self.admin();
        self.step("a save", |story| {
            let files = json!([
                { "path": "content/a.md", "text": "Saved" },
                { "path": "content/new/deep/e.md", "text": "Saved" },
                { "path": "content/old/c.md", "delete": true },
            ]);
            let save = json!({ "base": story.site.head(), "publish": true, "files": files });
            assert_eq!(admin.api("POST", "changes", save).is(201).json()["state"], "merged");
        });

        let draft = self
            .step("a draft", |_| admin.save("content/b.md", "Drafted", json!({ "draft": true })));
        self.step("a comment", |_| {
            let route = format!("changes/{}/comments", text(&draft["id"]));
            assert!(admin.api("POST", &route, json!({ "text": "Good" })).status < 300);
        });
        self.step("a request for review", |_| admin.decide(&draft, "submit").is(200));
        self.step("a merge", |_| admin.decide(&draft, "merge").is(200));

        self.step("a visitor's submission", |story| {
            let form = [
                ("parent", "/notes/"),
                ("title", "Hello"),
                ("body", "Submitted"),
                ("email", "vi@example.org"),
            ];
            story.server().post_form("/_/submit", &form).is(303);
        });
        let submission = admin.waiting().remove(0);
        self.step("a rejection", |_| admin.decide(&submission, "reject").is(200));
    }

    fn transfer_files(&mut self) {
        let mut ftp = Ftp::log_in(&self.ftp, "ann", &self.token).unwrap();
        self.step("an FTP upload", |_| ftp.store("a.md", "Uploaded").unwrap());
        self.step("an FTP deletion", |story| {
            ftp.expect("DELE b.md", "250").unwrap();
            wait_until("b.md is deleted", || story.site.committed("content/b.md").is_none());
        });

        self.site.beside("dropped").filled(&[("a.md", "Dropped"), ("more/f.md", "Dropped")]);
        self.step("a drop", |story| {
            story.copy("dropped/.", "disk/site/content");
            story.run("rm", &["disk/site/content/notes/d.md"]);
            wait_until("the drops are committed", || {
                let texts = ["a.md", "more/f.md", "notes/d.md"]
                    .map(|path| story.site.committed(&format!("content/{path}")));
                texts == [Some("Dropped".into()), Some("Dropped".into()), None]
            });
        });
    }

    fn use_git(&mut self) {
        let clone = self.site.beside("clone");
        clone.git(&["clone", &self.server().git_url("ann", &self.token), "clone"]);
        clone.write(".gitattributes", "*.bin filter=lfs diff=lfs merge=lfs -text\n");
        clone.commit("content/a.md", "Pushed");
        self.step("a push over HTTP", |_| clone.push("main"));

        clone.commit("content/a.md", "Pushed again");
        self.step(super::DIRECT_PUSH, |story| {
            story.run("git", &["-C", "clone", "push", "../disk/site", "main"])
        });

        let pushed = clone.head();
        clone.commit("content/g.md", "Proposed");
        self.step("a push of a branch", |_| clone.push("main:topic/g"));
        let change = self.admin().waiting().remove(0);
        self.step("`changes merge`", |story| {
            story.pleach(&["changes", "merge", text(&change["id"])])
        });

        self.step(super::DIRECT_COMMIT, |story| {
            story.site.wait_until_clean();
            // This writes the file and commits it, so the server cannot take it for a drop first.
            story.run("git", &["-C", "disk/site", "revert", "--no-edit", pushed.as_str()]);
            let checked_out = || story.site.git(&["rev-parse", "refs/pleach/checked-out"]);
            wait_until("the server has followed", || checked_out() == story.site.head());
        });

        let mut ftp = Ftp::log_in(&self.ftp, "ann", &self.token).unwrap();
        self.step("an upload into Git LFS", |_| ftp.store("film.bin", "A film").unwrap());
        self.site.committed("content/film.bin").unwrap().has("oid sha256:");
    }

    fn manage_accounts(&mut self) {
        let admin = self.admin();
        self.step("`user add`", |story| story.pleach(&["user", "add", "bo", "--group", "editors"]));
        let token =
            self.step("a new token", |_| admin.api("POST", "tokens", json!({})).is(201).json());
        self.step("revoking a token", |_| {
            let route = format!("tokens/{}", token["id"].to_string().trim_matches('"'));
            assert!(admin.api("DELETE", &route, json!({})).status < 300);
        });
        self.step("disabling an account", |_| {
            admin.api("PATCH", "users/bo", json!({ "disabled": true })).is(200)
        });
    }

    fn maintain(&mut self) {
        // So many files go into a pack, and are synced together.
        self.step("a save of many files", |story| {
            let file =
                |n| json!({ "path": format!("content/many/{n}.txt"), "text": format!("{n}") });
            let save = json!({ "publish": true, "files": Vec::from_iter((0..34).map(file)) });
            story.admin().api("POST", "changes", save).is(201);
        });
        let change =
            self.step("a proposal", |story| story.admin().save("content/h.md", "Open", json!({})));

        let packs = fs::read_dir(self.site.path(".git/objects/pack")).unwrap();
        let old_packs: Vec<_> = packs.map(|file| file.unwrap().path()).collect();
        self.step("a restart and a repack", |story| {
            story.server.take().unwrap().stop();
            story.site.git(&["config", "--global", "gc.autoPackLimit", "1"]);
            story.serve();
            wait_until("the repack is done", || {
                !old_packs.iter().any(|file| file.exists())
                    && !story.site.path(".git/gc.pid").exists()
            });
        });
        self.step("rejecting a packed branch", |story| {
            story.admin().decide(&change, "reject").is(200)
        });
        self.step("`purge`", |story| story.pleach(&["purge", "content/more/f.md", "--yes"]));
    }

    fn back_up(&mut self) {
        self.run("mkdir", &["disk/backups"]);
        self.run("sync", &["disk"]);
        self.step("`backup`", |story| story.pleach(&["backup", "disk/backups/site.zip"]));
        self.step("`restore`", |story| {
            story.run(PLEACH, &["restore", "disk/backups/site.zip", "disk/restored"])
        });
    }
}
