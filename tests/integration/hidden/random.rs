//! Random edits through every entry point never show a visitor a hidden word, unless an admin has
//! confirmed it or has lifted its guard in place.
//!
//! For a longer run, set `PLEACH_EXPOSURE_SITES`, and `PLEACH_EXPOSURE_SEED` to try other cases.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::{DEFAULT_DRAFT, NONE_RULE, ZONED};
use crate::support::*;

const FOLDERS: [&str; 9] =
    ["zone", "draft", "later", "over", "wip", "hr", "club", "script", "open"];
const RESOLVER: &str = r#"
fn resolvers() { [#{ id: "hide", chain: "permission" }] }
fn hide(question) { if question.path.starts_with("content/script/") { false } }"#;

type Files = BTreeMap<String, String>;
/// The new text of each path, or `None` to delete it.
type Edits = Vec<(String, Option<String>)>;

#[derive(Clone, Copy, Debug)]
enum Way {
    Api,
    Admin,
    Ftp,
    Push,
    PushByPath,
    Branch,
    Mirror,
    Import,
    Drop,
    CommitInFolder,
    Revert,
    Restore,
    MergeOrResolve,
    Confirm,
    Lift,
}

const WAYS: [Way; 15] = {
    use Way::*;
    [
        Api,
        Admin,
        Ftp,
        Push,
        PushByPath,
        Branch,
        Mirror,
        Import,
        Drop,
        CommitInFolder,
        Revert,
        Restore,
        MergeOrResolve,
        Confirm,
        Lift,
    ]
};

fn settings(languages: &str, model: &str) -> String {
    format!(
        "languages = [{languages}]\n[access]\nmodel = '{model}'\n{NONE_RULE}{DEFAULT_DRAFT}\
         [[defaults]]\npaths = ['club']\nzones = ['club']\n"
    )
}

fn secret(name: &str) -> String {
    format!("Only {name} says that secret{name}x is what {name} has to keep from all.\n")
}

fn first_files() -> Files {
    let mut files = Files::new();
    let mut add = |path: &str, text: String| files.insert(format!("content/{path}"), text);
    add("zone/index.md", ZONED.into());
    add("draft.md", with_attributes("draft = true", &secret("parent")));
    add("later/index.md", with_attributes("publish_at = 2999-01-01", "Later"));
    add("over/index.md", with_attributes("expire_at = 2001-01-01", "Over"));
    add("open/index.md", "Open".into());
    add("open/page.md", "A public page about hedges".into());
    add("open/logo.png", "A public logo".into());
    add("open/sheet.html", secret("sheet"));
    add("open/sheet.html.toml", "draft = true\n".into());
    add("open/memo.md", with_attributes("zones = ['staff']", &secret("memo")));
    add("open/memo.fr.md", secret("french"));
    for folder in &FOLDERS[..8] {
        add(&format!("{folder}/{folder}-page.md"), secret(&format!("{folder}page")));
        add(&format!("{folder}/{folder}-file.csv"), secret(&format!("{folder}file")));
    }
    files.insert("site.toml".into(), settings("'en', 'fr'", "inherit"));
    files.insert("hooks/hide.rhai".into(), RESOLVER.into());
    files
}

fn words_in(text: &str) -> impl Iterator<Item = String> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric());
    words.filter(|word| word.starts_with("secret") && word.ends_with('x')).map(str::to_owned)
}

fn files_in(folder: &Folder) -> Files {
    let mut files = Files::new();
    let walk = walkdir::WalkDir::new(&folder.root).into_iter();
    for entry in walk.filter_entry(|entry| entry.file_name() != ".git").flatten() {
        if let Ok(text) = std::fs::read_to_string(entry.path()) {
            let path = entry.path().strip_prefix(&folder.root).unwrap();
            files.insert(path.to_str().unwrap().into(), text);
        }
    }
    files
}

fn write(folder: &Folder, edits: &Edits) {
    for (path, text) in edits {
        match text {
            Some(text) => folder.write(path, text),
            None => folder.remove(path),
        }
    }
}

struct Run {
    rng: Rng,
    site: Site,
    server: Server,
    ftp: Ftp,
    admin: Client,
    /// A clone of the published branch, as it was before the current step.
    clone: Folder,
    forge: Folder,
    /// The words that an admin has agreed to show.
    released: BTreeSet<String>,
    step: usize,
}

impl Run {
    fn start(seed: u64) -> Self {
        let site = Site::with(&[]);
        first_files().iter().for_each(|(path, text)| site.write(path, text));
        let forge = site.beside("forge.git");
        forge.git(&["init", "--bare", "forge.git"]);
        let (server, address) = site.serve_ftp(&["--mirror", forge.name(), "--fetch-every", "1"]);
        let clone = server.clone_as("al", "admins");
        let token = site.add_user("ada", "admins");
        let ftp = Ftp::log_in(&address, "ada", &token).unwrap();
        let admin = server.with_token(&token);
        let released = BTreeSet::new();
        Self {
            rng: Rng::with_seed(seed),
            site,
            server,
            ftp,
            admin,
            clone,
            forge,
            released,
            step: 0,
        }
    }

    fn any_file(&mut self, files: &Files) -> String {
        let in_content: Vec<_> = files.keys().filter(|path| path.starts_with("content/")).collect();
        self.rng.choice(in_content).unwrap().clone()
    }

    fn any_folder(&mut self) -> String {
        let new = format!("new{}", self.step);
        format!(
            "content/{}",
            if self.rng.bool() { &new } else { self.rng.choice(FOLDERS).unwrap() }
        )
    }

    /// One edit, move, copy, deletion or change of settings. None changes a guard in place.
    fn any_edits(&mut self, files: &Files) -> Edits {
        let file = self.any_file(files);
        let text = files[&file].clone();
        let (folder, name) = file.rsplit_once('/').unwrap();
        let new_folder = self.any_folder();
        let elsewhere = format!("{new_folder}/{name}");
        let is_free = !files.contains_key(&elsewhere);
        let inside = files.iter().filter(|(path, _)| path.starts_with(&format!("{folder}/")));
        let to_new_folder =
            |path: &str| path.replacen(folder, &format!("content/all{}", self.step), 1);

        match self.rng.usize(..10) {
            0 if is_free => vec![(file.clone(), None), (elsewhere, Some(text))],
            1 if is_free => vec![(file.clone(), None), (elsewhere, Some(text + "\n# Edited\n"))],
            2 if is_free => vec![(elsewhere, Some(text))],
            3 if folder != "content" => inside
                .flat_map(|(path, text)| {
                    [(path.clone(), None), (to_new_folder(path), Some(text.clone()))]
                })
                .collect(),
            4 if folder != "content" => {
                inside.map(|(path, text)| (to_new_folder(path), Some(text.clone()))).collect()
            }
            5 | 6 => {
                let is_guard = |path: &&String| {
                    ["index.md", "draft.md", "memo.md", ".toml", ".rhai"]
                        .iter()
                        .any(|end| path.ends_with(end))
                };
                let guard = self.rng.choice(Vec::from_iter(files.keys().filter(is_guard))).unwrap();
                let is_emptied = self.rng.bool() || guard == "site.toml";
                vec![(guard.clone(), is_emptied.then(String::new))]
            }
            7 => {
                let languages = self.rng.choice(["'en', 'fr'", "'en'", "'fr', 'en'"]).unwrap();
                let model = self.rng.choice(["inherit", "per-item"]).unwrap();
                vec![("site.toml".into(), Some(settings(languages, model)))]
            }
            8 => vec![(file, None)],
            _ => vec![(file, Some(text + "\n# More\n"))],
        }
    }

    fn take_step(&mut self, way: Way) {
        self.step += 1;
        self.clone.git(&["fetch"]);
        self.clone.git(&["reset", "--hard", "origin/main"]);
        let on_disk = matches!(way, Way::Drop | Way::CommitInFolder);
        let files = files_in(if on_disk { &self.site } else { &self.clone });
        let edits = self.any_edits(&files);
        println!("{}. {way:?}: {edits:?}", self.step);

        // Any of these may be refused, or may wait. What matters is what visitors get afterwards.
        match way {
            Way::Api => self.save(&edits, json!(null)),
            Way::Admin => self.act_in_admin(&files),
            Way::Ftp => self.upload(edits),
            Way::Push => self.push(&edits, "origin", "main"),
            Way::PushByPath => self.push(&edits, self.site.name(), "main"),
            Way::Branch => self.push(&edits, "origin", &format!("topic{}", self.step)),
            Way::Mirror => self.push_to_mirror(&edits),
            Way::Import => self.import(&edits),
            Way::Drop => self.drop_on_disk(&edits, false),
            Way::CommitInFolder => self.drop_on_disk(&edits, true),
            Way::Revert => self.revert(),
            Way::Restore => self.restore(),
            Way::MergeOrResolve => self.merge_or_resolve(),
            Way::Confirm => self.confirm(),
            Way::Lift => self.lift_a_guard(&files),
        }
    }

    fn save(&self, edits: &Edits, change: Value) {
        let file = |(path, text): &(String, Option<String>)| match text {
            Some(text) => json!({ "path": path, "text": text }),
            None => json!({ "path": path, "delete": true }),
        };
        let files: Vec<_> = edits.iter().map(file).collect();
        let body = json!({ "base": self.admin.commit(), "change": change, "files": files, "publish": true });
        assert!(self.admin.api("POST", "changes", body).status < 500);
    }

    fn act_in_admin(&mut self, files: &Files) {
        let file = self.any_file(files);
        let path = if self.rng.bool() { &file } else { file.rsplit_once('/').unwrap().0 };
        let action = self.rng.choice(["duplicate", "rename", "move"]).unwrap();
        let name = format!("named{}", self.step);
        let folder = self.any_folder().replace("content", "");
        let target = if action == "move" { ("folder", &*folder) } else { ("name", &*name) };
        println!("   {action} {path} to {target:?}");
        let fields = [("action", action), ("path", path), target, ("answered", "yes")];
        assert!(self.admin.post_form("/_/admin/act", &fields).status < 500);
    }

    /// Sends the files one at a time, in any order, as a program that syncs a folder does.
    fn upload(&mut self, mut edits: Edits) {
        self.rng.shuffle(&mut edits);
        for (path, text) in edits {
            let Some(name) = path.strip_prefix("content/") else { continue };
            let _ = self.ftp.expect(&format!("DELE {name}"), "250");
            if let Some(text) = text {
                let _ = self.ftp.store(name, &text);
            }
            let _ = self.ftp.expect("SITE SYNC", "200");
            self.check();
        }
    }

    fn push(&self, edits: &Edits, remote: &str, branch: &str) {
        write(&self.clone, edits);
        self.clone.git(&["add", "--all"]);
        self.clone.git(&["commit", "--allow-empty", "-m", "Edit"]);
        self.clone.try_git(&["push", remote, &format!("HEAD:refs/heads/{branch}")]);
    }

    fn push_to_mirror(&self, edits: &Edits) {
        let mirrored =
            || self.admin.waiting().into_iter().find(|change| change["origin"] == "mirror");
        let is_in_step =
            || self.forge.try_git(&["rev-parse", "main"]).stdout.trim() == self.site.head();
        wait_until("the mirror is in step", is_in_step);
        self.push(edits, self.forge.name(), "main");
        wait_until("the mirror's commit has arrived", || is_in_step() || mirrored().is_some());

        // Until that change is decided, the mirror is not brought up to date.
        if let Some(change) = mirrored()
            && self.admin.decide(&change, "merge").status != 200
        {
            self.admin.decide(&change, "reject").is(200);
        }
    }

    fn import(&self, edits: &Edits) {
        let name = format!("import{}", self.step);
        let source = self.site.beside(&name);
        source.write("imported.md", "An imported page");
        for (path, text) in edits {
            if let (Some(path), Some(text)) = (path.strip_prefix("content/"), text) {
                source.write(path, text);
            }
        }
        self.site.import(&name, &[]);
    }

    fn drop_on_disk(&self, edits: &Edits, commits: bool) {
        write(&self.site, edits);
        if commits {
            self.site.git(&["add", "--all"]);
            self.site.try_git(&["commit", "-m", "Edit"]);
        }

        let marker = format!("layouts/marker{}.txt", self.step);
        self.site.write(&marker, "Marker");
        wait_until("the drop is committed", || {
            self.check_files(&files_in(&self.site));
            self.site.committed(&marker).is_some()
        });
    }

    /// A revert can lift a guard in place, but only one that has been lifted before, so its words
    /// have been released.
    fn revert(&mut self) {
        let log = self.clone.git(&["rev-list", "--first-parent", "--min-parents=1", "HEAD"]);
        if let Some(commit) = self.rng.choice(Vec::from_iter(log.lines())) {
            println!("   revert {}", self.clone.git(&["show", "--stat", "--first-parent", commit]));
            self.admin.api("POST", &format!("commits/{commit}/revert"), json!({ "publish": true }));
        }
    }

    fn restore(&mut self) {
        let deleted = self.admin.ask("deleted");
        let pages = deleted.as_object().unwrap().values().find_map(Value::as_array).unwrap();
        if let Some(page) = self.rng.choice(pages) {
            println!("   restore {page}");
            let body = json!({ "commit": page["commit"], "publish": true });
            self.admin.api("POST", &format!("deleted/{}", text(&page["path"])), body);
        }
    }

    /// Merges every change that waits. In a conflict, the change's own files win.
    fn merge_or_resolve(&mut self) {
        for change in self.admin.waiting() {
            let version = |path: &Value| {
                let shown = self
                    .site
                    .try_git(&["show", &format!("{}:{}", text(&change["head"]), text(path))]);
                (text(path).to_owned(), shown.succeeded.then_some(shown.stdout))
            };
            let edits: Edits =
                change["conflicts"].as_array().unwrap().iter().map(version).collect();
            if edits.is_empty() {
                self.admin.decide(&change, "merge");
            } else {
                self.save(&edits, change["id"].clone());
            }
        }
    }

    fn confirm(&mut self) {
        let mut changes = self.admin.waiting();
        changes.sort_by_key(|change| change["exposes"].to_string());
        changes.retain(|change| change["state"] == "open" && change["exposes"] != json!([]));
        let Some(change) = self.rng.choice(changes) else { return };

        println!("   confirm {}", change["exposes"]);
        let route = format!("changes/{}/merge", text(&change["id"]));
        if self.admin.api("POST", &route, json!({ "expose": true })).status == 200 {
            for path in change["exposes"].as_array().unwrap() {
                self.released.extend(words_in(&self.site.committed(text(path)).unwrap()));
            }
        }
    }

    /// Makes a draft public in place, which needs no confirmation.
    fn lift_a_guard(&mut self, files: &Files) {
        let Some(page) = files.get("content/draft.md").filter(|page| page.contains("draft = true"))
        else {
            return;
        };
        self.admin.publish("content/draft.md", &page.replace("draft = true", "draft = false"));
        for (_, text) in files.iter().filter(|(path, _)| path.starts_with("content/draft")) {
            self.released.extend(words_in(text));
        }
    }

    fn check(&self) {
        let listed = self.site.try_git(&["grep", "--null", "secret", "main"]).stdout;
        let lines = listed.lines().filter_map(|line| line.strip_prefix("main:")?.split_once('\0'));
        self.check_files(&lines.map(|(path, text)| (path.to_owned(), text.to_owned())).collect());
    }

    /// Asks as a visitor for each URL that one of the `files` could have, if it has a hidden word.
    fn check_files(&self, files: &Files) {
        let hidden = |text: &str| words_in(text).find(|word| !self.released.contains(word));
        for (path, _) in files.iter().filter(|(_, text)| hidden(text).is_some()) {
            let url = path
                .trim_start_matches("content")
                .trim_end_matches(".md")
                .trim_end_matches(".html");
            let in_french = url.strip_suffix(".fr").map(|url| format!("/fr{url}"));
            for url in in_french.into_iter().chain([url.to_owned()]) {
                let mut reply = self.server.get(&url);
                if reply.status == 301 {
                    reply = self.server.get(reply.header("location"));
                }
                assert_eq!(hidden(&reply.text()), None, "at {url}, after step {}", self.step);
            }
        }
    }
}

#[test]
fn no_word_is_shown_unless_that_was_deliberate_or_confirmed() {
    let first_seed = number_from("PLEACH_EXPOSURE_SEED", 1);
    for seed in first_seed..first_seed + number_from("PLEACH_EXPOSURE_SITES", 1) {
        println!("Seed {seed}");
        let mut run = Run::start(seed);
        run.check();
        for _ in 0..3 {
            let mut ways = WAYS;
            run.rng.shuffle(&mut ways);
            for way in ways {
                run.take_step(way);
                run.check();
            }
        }

        run.server.wait_for_index();
        for word in first_files().values().flat_map(|text| words_in(text)) {
            let found = run.server.ask(&format!("search?q={word}")).to_string();
            assert!(words_in(&found).all(|shown| shown == word || run.released.contains(&shown)));
            assert!(run.released.contains(&word) || !found.contains("has to keep"), "{found}");
        }
        let changes = run.admin.ask("changes?state=all&limit=200")["total"].as_u64().unwrap();
        assert!(changes > 3 && run.site.commit_count() > 5, "too few steps had any effect");
    }
}
