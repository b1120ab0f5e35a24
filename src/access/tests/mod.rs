//! Tests of access decisions, on sites that exist only in memory.

mod changes;
mod finding;
mod listing;
mod permissions;
mod visibility;

use std::sync::Arc;

use super::{Actor, Authorizer, Denied, User, Visibility};
use crate::hooks::{Hooks, Script};
use crate::site::{FileChanges, Item, Level, Right, Site, SitePath};
use crate::testing::{MemoryBlobs, path, site_with};

/// A site and its hooks. Files are named by their paths below `content/`, and each is given as
/// the TOML of its attributes.
struct Fixture {
    site: Site,
    hooks: Arc<Hooks>,
    /// Every file that was added, since building another version of the site may read any.
    files: Vec<(String, String)>,
}

/// A proposed edit to a [`Fixture`].
struct Proposal {
    changes: FileChanges,
    after: Site,
}

impl Fixture {
    fn new(settings: &str, files: &[(&str, &str)]) -> Self {
        let files = sources(files);
        Self { site: site_with(settings, &borrowed(&files)), hooks: Arc::default(), files }
    }

    fn with_hook(self, source: &str) -> Self {
        let file = path("hooks/a.rhai");
        let mut hooks = Hooks::default();
        hooks.set(&file, Some(Script::compile(&file, source.as_bytes()).unwrap()));
        Self { hooks: hooks.into(), ..self }
    }

    fn authorizer(&self, actor: Actor) -> Authorizer {
        Authorizer::new(actor, self.site.clone(), self.hooks.clone())
    }

    fn visitor(&self) -> Authorizer {
        self.authorizer(Actor::Visitor)
    }

    fn user(&self, name: &str, groups: &[&str]) -> Authorizer {
        self.authorizer(Actor::User(user(name, groups).into()))
    }

    fn propose(&self, written: &[(&str, &str)], deleted: &[&str]) -> Proposal {
        let mut blobs = MemoryBlobs::default();
        blobs.add(&borrowed(&self.files));

        let mut changes = blobs.add(&borrowed(&sources(written)));
        changes.extend(deleted.iter().map(|file| (content(file), None)));
        let after = self.site.with_changes(&changes, self.site.settings().clone(), &blobs);
        Proposal { changes, after }
    }
}

fn sources(files: &[(&str, &str)]) -> Vec<(String, String)> {
    let source = |(file, attributes): &(&str, &str)| {
        (format!("content/{file}"), format!("+++\n{attributes}\n+++\nText"))
    };
    files.iter().map(source).collect()
}

fn borrowed(files: &[(String, String)]) -> Vec<(&str, &str)> {
    files.iter().map(|(file, text)| (file.as_str(), text.as_str())).collect()
}

fn user(name: &str, groups: &[&str]) -> User {
    let groups = groups.iter().map(|group| group.to_string()).collect();
    User { name: name.into(), groups, ..User::default() }
}

fn content(file: &str) -> SitePath {
    path(&format!("content/{file}"))
}

/// One `[[access.rules]]` table. `gives` is its `level`, its `rights` or both, as TOML.
fn rule(who: &str, paths: &str, gives: &str) -> String {
    format!("[[access.rules]]\nwho = '{who}'\npaths = ['{paths}']\n{gives}\n")
}

/// The highest level that the actor has on a file.
fn level(authorizer: &Authorizer, file: &str) -> Level {
    let file = content(file);
    let has = |level: &Level| authorizer.has_level(*level, Item::File(&file));
    Level::ALL.into_iter().rfind(has).unwrap_or(Level::None)
}

fn rights(authorizer: &Authorizer, file: &str) -> Vec<Right> {
    let file = content(file);
    Right::ALL.into_iter().filter(|right| authorizer.has_right(*right, Item::File(&file))).collect()
}

/// The visibility of the published page in a file.
fn visibility(authorizer: &Authorizer, file: &str) -> Visibility {
    authorizer.visibility_of(&authorizer.published().node_of(&content(file)).unwrap())
}

fn at(mut authorizer: Authorizer, time: &str) -> Authorizer {
    authorizer.now = time.parse().unwrap();
    authorizer
}

#[track_caller]
fn refusal(verdict: Result<(), Denied>) -> String {
    verdict.unwrap_err().to_string()
}
