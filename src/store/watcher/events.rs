//! Turns the system's file events into hints. No other file sees notify's events.

use std::path::Path;
use std::sync::mpsc::Sender;

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{
    Config, ErrorKind, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher,
};

use super::Hint;
use crate::site::SitePath;
use crate::store::writer::site_areas;
use crate::store::{PURGED_REF, Result, SiteFolder};

/// Only Linux reports that a file was closed. Elsewhere, the quiet period is the only sign.
const REPORTS_CLOSES: bool = cfg!(target_os = "linux");

/// The files in `.git` that say which files are ignored or held back.
const RULES_IN_GIT: [&str; 3] = ["config", "info/exclude", "info/attributes"];

/// Sends hints until it is dropped.
pub struct Events {
    folder: SiteFolder,
    watcher: RecommendedWatcher,
}

impl Events {
    pub fn start(folder: SiteFolder, hints: Sender<Hint>) -> Result<Self> {
        let root = folder.root().to_owned();
        let handler = move |event: notify::Result<Event>| {
            for hint in hints_for(&root, event) {
                // This fails only if the watcher's thread has stopped, and will drop this too.
                let _ = hints.send(hint);
            }
        };

        // Opening a file is not reported, or every scan would cause another.
        let config =
            Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let mut watcher = RecommendedWatcher::new(handler, config.with_follow_symlinks(false))?;

        watcher.watch(folder.root(), RecursiveMode::NonRecursive)?;
        watcher.watch(&folder.git_dir(), RecursiveMode::NonRecursive)?;
        watcher.watch(&folder.in_git("refs"), RecursiveMode::Recursive)?;
        if folder.in_git("info").is_dir() {
            watcher.watch(&folder.in_git("info"), RecursiveMode::NonRecursive)?;
        }
        let mut events = Self { folder, watcher };
        site_areas().iter().try_for_each(|area| events.renew(area))?;
        Ok(events)
    }

    /// Watches the folder at `area`, in place of any that was there before.
    pub fn renew(&mut self, area: &SitePath) -> Result<()> {
        let path = area.on_disk(self.folder.root());
        if !path.is_dir() {
            return Ok(());
        }

        // This fails if the folder was not being watched, which is fine.
        let _ = self.watcher.unwatch(&path);
        match self.watcher.watch(&path, RecursiveMode::Recursive) {
            Err(error) if matches!(error.kind, ErrorKind::PathNotFound) => Ok(()),
            outcome => Ok(outcome?),
        }
    }
}

fn hints_for(root: &Path, event: notify::Result<Event>) -> Vec<Hint> {
    match event {
        Ok(event) if event.need_rescan() => vec![Hint::Everything],
        Ok(event) => event
            .paths
            .iter()
            .filter_map(|path| hint_for(event.kind, path.strip_prefix(root).ok()?))
            .collect(),
        Err(error) if matches!(error.kind, ErrorKind::MaxFilesWatch) => {
            vec![Hint::CannotWatch(error.to_string())]
        }
        Err(error) => {
            tracing::debug!("file events may have been lost: {error}");
            vec![Hint::Everything]
        }
    }
}

/// The hint for an event at `path`, which is relative to the site folder.
fn hint_for(kind: EventKind, path: &Path) -> Option<Hint> {
    let is_close = kind == EventKind::Access(AccessKind::Close(AccessMode::Write));
    // A rename is also reported as its two halves, which are enough.
    let is_whole_rename = kind == EventKind::Modify(ModifyKind::Name(RenameMode::Both));
    if (kind.is_access() && !is_close) || is_whole_rename {
        return None;
    }

    if let Ok(in_git) = path.strip_prefix(".git") {
        if RULES_IN_GIT.iter().any(|name| in_git == Path::new(name)) {
            return Some(Hint::Everything);
        }
        return affects_branches(&in_git.to_string_lossy()).then_some(Hint::Refs);
    }
    if path.ends_with(".gitignore") || path.ends_with(".gitattributes") {
        return Some(Hint::Everything);
    }
    let Some(site_path) = followed_path(path) else {
        // If the name is one that a site cannot hold, a scan of its folder reports that.
        return path.ancestors().find_map(followed_path).map(Hint::Changed);
    };

    Some(match kind {
        _ if is_close => Hint::Finished(site_path),
        EventKind::Modify(ModifyKind::Name(RenameMode::To)) => Hint::Finished(site_path),
        EventKind::Modify(ModifyKind::Data(_)) if REPORTS_CLOSES => Hint::Writing(site_path),
        EventKind::Remove(_) => Hint::Removed(site_path),
        _ => Hint::Changed(site_path),
    })
}

/// Whether this file in `.git` says where a branch is, what the work tree is on, or that the
/// history has been purged.
fn affects_branches(name: &str) -> bool {
    let is_ref = name.starts_with("refs/heads") || name.ends_with("HEAD") || name == "packed-refs";
    (is_ref || name == PURGED_REF || name.starts_with("rebase-")) && !name.ends_with(".lock")
}

/// `path`, if it is valid and in a part of the site folder that Pleach follows.
fn followed_path(path: &Path) -> Option<SitePath> {
    let path = SitePath::from_bytes(path.as_os_str().as_encoded_bytes()).ok()?;
    path.area().is_some().then_some(path)
}
