//! Turns the system's file events into hints. Nothing else knows notify's types.

use std::path::Path;
use std::sync::mpsc::Sender;

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{
    Config, ErrorKind, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher,
};

use super::Hint;
use crate::site::SitePath;
use crate::store::writer::everything;
use crate::store::{Result, SiteFolder};

/// Only Linux says when a writer has finished. Elsewhere the quiet period has to do.
const REPORTS_CLOSES: bool = cfg!(target_os = "linux");

pub struct Events {
    folder: SiteFolder,
    watcher: RecommendedWatcher,
}

impl Events {
    pub fn start(folder: SiteFolder, hints: Sender<Hint>) -> Result<Self> {
        let root = folder.root().to_owned();
        let handler = move |event: notify::Result<Event>| {
            for hint in translate(&root, event) {
                // The follower has stopped, and this watcher is about to.
                let _ = hints.send(hint);
            }
        };
        // Opens are left out, or reading a file would be a reason to read it.
        let config =
            Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let mut watcher = RecommendedWatcher::new(handler, config.with_follow_symlinks(false))?;
        watcher.watch(folder.root(), RecursiveMode::NonRecursive)?;
        watcher.watch(&folder.git_dir(), RecursiveMode::NonRecursive)?;
        watcher.watch(&folder.in_git("refs"), RecursiveMode::Recursive)?;
        let mut events = Self { folder, watcher };
        everything().iter().try_for_each(|area| events.renew(area))?;
        Ok(events)
    }

    /// Watches the folder that is at `area` now.
    pub fn renew(&mut self, area: &SitePath) -> Result<()> {
        let path = area.on_disk(self.folder.root());
        if !path.is_dir() {
            return Ok(());
        }
        // It fails if the folder was not being watched.
        let _ = self.watcher.unwatch(&path);
        match self.watcher.watch(&path, RecursiveMode::Recursive) {
            Err(error) if matches!(error.kind, ErrorKind::PathNotFound) => Ok(()),
            outcome => Ok(outcome?),
        }
    }
}

fn translate(root: &Path, event: notify::Result<Event>) -> Vec<Hint> {
    match event {
        Ok(event) if event.need_rescan() => vec![Hint::Everything],
        Ok(event) => event
            .paths
            .iter()
            .filter_map(|path| hint_for(event.kind, path.strip_prefix(root).ok()?))
            .collect(),
        Err(error) if matches!(error.kind, ErrorKind::MaxFilesWatch) => {
            vec![Hint::Blind(error.to_string())]
        }
        Err(_) => vec![Hint::Everything],
    }
}

fn hint_for(kind: EventKind, path: &Path) -> Option<Hint> {
    let closed = kind == EventKind::Access(AccessKind::Close(AccessMode::Write));
    // A rename is also reported as its two halves.
    if (kind.is_access() && !closed)
        || kind == EventKind::Modify(ModifyKind::Name(RenameMode::Both))
    {
        return None;
    }
    if let Ok(inside) = path.strip_prefix(".git") {
        let name = inside.to_string_lossy();
        let matters = name.starts_with("refs/heads")
            || name.starts_with("rebase-")
            || name.ends_with("HEAD")
            || name == "packed-refs";
        return (matters && !name.ends_with(".lock")).then_some(Hint::Refs);
    }
    if path.ends_with(".gitignore") {
        return Some(Hint::Everything);
    }
    let checked = |path: &Path| {
        SitePath::from_bytes(path.as_os_str().as_encoded_bytes())
            .ok()
            .filter(|path| path.area().is_some())
    };
    let Some(site_path) = checked(path) else {
        // A look at the folder reports the name that cannot be used.
        return path.ancestors().find_map(checked).map(Hint::Changed);
    };
    Some(match kind {
        _ if closed => Hint::Finished(site_path),
        EventKind::Modify(ModifyKind::Name(RenameMode::To)) => Hint::Finished(site_path),
        EventKind::Modify(ModifyKind::Data(_)) if REPORTS_CLOSES => Hint::Writing(site_path),
        EventKind::Remove(_) => Hint::Removed(site_path),
        _ => Hint::Changed(site_path),
    })
}
