//! A small site that has one of each kind of stored file, and the ways to damage a copy of it.

use std::fs;

use crate::support::*;

pub const ROOT: &str = "The front page";
pub const NOW: &str = "What the page says now";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Harm {
    Empty,
    Cut,
    Remove,
}

pub struct Specimen {
    pub site: Site,
    /// An admin's.
    pub token: String,
    /// A draft with a comment.
    pub draft: Value,
}

impl Specimen {
    /// Its first commits are in a pack and its first refs in `packed-refs`. The rest is loose.
    pub fn new() -> Self {
        let site = Site::with(&[
            ("content/index.md", ROOT),
            ("content/pages/a.md", "What the page said first"),
            ("content/staff.md", "---\nzones: [staff]\n---\nOnly for staff"),
        ]);
        let token = site.add_user("ada", "admins");
        let server = site.serve();
        let admin = server.with_token(&token);
        admin.publish("content/pages/b.md", "Another page");
        site.wait_until_clean();
        site.git(&["gc", "--quiet"]);

        let draft = admin.save("content/pages/new.md", "Not yet", json!({ "draft": true }));
        let comments = format!("changes/{}/comments", text(&draft["id"]));
        admin.api("POST", &comments, json!({ "text": "A remark" }));
        admin.publish("content/pages/a.md", "What the page said next");
        admin.publish("content/pages/a.md", NOW);
        server.wait_for_index();
        server.stop();
        Self { site, token, draft }
    }

    pub fn copy(&self, name: &str) -> Site {
        let copy = self.site.sibling(name);
        CommandOutput::of(self.site.command("cp").args(["-a", self.site.name(), copy.name()]), "")
            .ok();
        copy
    }

    pub fn object(&self, name: &str) -> String {
        loose_file(&self.site, name)
    }

    pub fn pack_file(&self, extension: &str) -> String {
        let files = fs::read_dir(self.site.path(".git/objects/pack")).unwrap();
        let mut names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
        format!("objects/pack/{}", names.find(|name| name.ends_with(extension)).unwrap())
    }

    pub fn draft_branch(&self) -> String {
        format!("refs/heads/{}", text(&self.draft["branch"]))
    }

    pub fn draft_record(&self) -> String {
        format!("refs/pleach/open/{}", text(&self.draft["id"]))
    }
}

impl Harm {
    /// Damages the file that has this name in `.git`, and keeps its inode if it keeps the file.
    pub fn to(self, site: &Site, name: &str) {
        let path = site.path(&format!(".git/{name}"));
        let length = fs::metadata(&path).unwrap_or_else(|_| panic!("{name} should exist")).len();
        if self == Self::Remove {
            return fs::remove_file(path).unwrap();
        }

        CommandOutput::of(site.command("chmod").arg("u+w").arg(&path), "").ok();
        let file = fs::File::options().write(true).open(path).unwrap();
        file.set_len(if self == Self::Cut { length / 2 } else { 0 }).unwrap();
    }
}

/// Asserts that git finds nothing wrong, and that the work tree and the index match the branch.
#[track_caller]
pub fn assert_whole(site: &Site) {
    site.git(&["fsck", "--strict", "--no-dangling"]);
    site.wait_until_clean();
}

/// The file of the loose object that git knows by this name.
pub fn loose_file(site: &Site, name: &str) -> String {
    let id = site.git(&["rev-parse", name]);
    format!("objects/{}/{}", &id[..2], &id[2..])
}
