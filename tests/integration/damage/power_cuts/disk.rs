//! A model of a disk, which knows what has been synced, and so what a power cut could leave.
//!
//! A file's bytes are safe once the file is synced. A name, or its removal, is safe once its
//! folder is synced. Of the rest, only this is assumed: within one folder names change in order,
//! and a rename there is one step. Nothing orders one folder's changes with another's.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use fastrand::Rng;

use super::trace::{Action, Event};
use crate::support;

/// What a cut does to all that was not synced.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    Everything,
    /// Names and truncations are kept, and bytes are lost, which leaves empty files.
    Bytes,
    /// Each file and folder keeps a part, chosen by this seed.
    Mixed(u64),
    /// This is the folder as running programs see it.
    Nothing,
}

/// The position of a node in [`Disk::nodes`], which stands for an inode number.
type NodeId = usize;
type Names = BTreeMap<OsString, NodeId>;

enum Node {
    File(File),
    Folder(Folder),
    Symlink(PathBuf),
}

#[derive(Default)]
struct File {
    synced: Vec<u8>,
    unsynced: Vec<Edit>,
    length: usize,
    mode: u32,
    /// The descriptor that last opened it for writing.
    fd: usize,
    /// Where that descriptor writes next. `None` if it appends.
    offset: Option<usize>,
}

enum Edit {
    Write { offset: usize, bytes: Vec<u8> },
    Resize(usize),
}

#[derive(Default)]
struct Folder {
    current: Names,
    /// The names at the last sync, and after each step since, but for the last.
    earlier: Vec<Names>,
}

pub struct Disk {
    root: PathBuf,
    nodes: Vec<Node>,
}

impl Disk {
    /// What `events` make of the empty folder `root`.
    pub fn after<'e>(root: &Path, events: impl IntoIterator<Item = &'e Event>) -> Self {
        let mut disk = Self { root: root.to_owned(), nodes: vec![Node::Folder(Folder::default())] };
        for event in events.into_iter().filter(|event| event.path.starts_with(root)) {
            // A call that names a missing file was made as another thread removed that file.
            let _ = disk.apply(&event.path, &event.action);
        }
        disk
    }

    fn apply(&mut self, path: &Path, action: &Action) -> Option<()> {
        match action {
            Action::Open { mode: Some(mode), .. } if self.find(path).is_none() => {
                self.create(path, Node::File(File { mode: *mode, ..File::default() }))?;
                self.apply(path, action)?;
            }
            Action::MakeFolder => self.create(path, Node::Folder(Folder::default()))?,
            Action::MakeSymlink(target) => self.create(path, Node::Symlink(target.clone()))?,
            Action::Link { from } => self.set_names(&[(path, Some(self.find(from)?))])?,
            Action::Remove => self.set_names(&[(path, None)])?,
            Action::Rename { from, exchanges } => {
                let left_behind = self.find(path).filter(|_| *exchanges);
                self.set_names(&[(from, left_behind), (path, Some(self.find(from)?))])?;
            }
            Action::SyncEverything => self.nodes.iter_mut().for_each(Node::sync),
            _ => {
                let id = self.find(path)?;
                match (&mut self.nodes[id], action) {
                    (node, Action::Sync) => node.sync(),
                    (Node::File(file), _) => file.apply(action),
                    _ => {}
                }
            }
        }
        Some(())
    }

    fn find(&self, path: &Path) -> Option<NodeId> {
        path.strip_prefix(&self.root).ok()?.iter().try_fold(0, |id, name| match &self.nodes[id] {
            Node::Folder(folder) => folder.current.get(name).copied(),
            _ => None,
        })
    }

    fn create(&mut self, path: &Path, node: Node) -> Option<()> {
        self.nodes.push(node);
        self.set_names(&[(path, Some(self.nodes.len() - 1))])
    }

    /// Makes or removes names, as one step in each folder.
    fn set_names(&mut self, names: &[(&Path, Option<NodeId>)]) -> Option<()> {
        let mut previous_parent = None;
        for (path, node) in names {
            let parent = self.find(path.parent()?)?;
            let Node::Folder(folder) = &mut self.nodes[parent] else { return None };
            if previous_parent.replace(parent) != Some(parent) {
                folder.earlier.push(folder.current.clone());
            }

            let name = path.file_name()?;
            match node {
                Some(node) => folder.current.insert(name.to_owned(), *node),
                None => folder.current.remove(name),
            };
        }
        Some(())
    }

    /// Writes what is left after a cut into `out`, which must not exist yet.
    pub fn write_after_cut(&self, loss: Loss, out: &support::Folder) {
        let seed = if let Loss::Mixed(seed) = loss { seed } else { 0 };
        self.write_node(0, loss, &mut Rng::with_seed(seed), out, &out.root);
    }

    fn write_node(
        &self,
        id: NodeId,
        loss: Loss,
        rng: &mut Rng,
        out: &support::Folder,
        path: &Path,
    ) {
        match &self.nodes[id] {
            Node::Symlink(target) => symlink(target, path).unwrap(),
            Node::File(file) => {
                out.write(path.to_str().unwrap(), file.after_cut(loss, rng));
                fs::set_permissions(path, fs::Permissions::from_mode(file.mode & 0o755)).unwrap();
            }
            Node::Folder(folder) => {
                fs::create_dir(path).unwrap();
                let steps_kept = match loss {
                    Loss::Everything => 0,
                    Loss::Mixed(_) => some_of(folder.earlier.len(), rng),
                    Loss::Bytes | Loss::Nothing => folder.earlier.len(),
                };
                for (name, id) in folder.earlier.get(steps_kept).unwrap_or(&folder.current) {
                    self.write_node(*id, loss, rng, out, &path.join(name));
                }
            }
        }
    }
}

impl Node {
    fn sync(&mut self) {
        match self {
            Self::File(file) => {
                file.unsynced.drain(..).for_each(|edit| edit.apply(&mut file.synced));
            }
            Self::Folder(folder) => folder.earlier.clear(),
            Self::Symlink(_) => {}
        }
    }
}

impl File {
    fn apply(&mut self, action: &Action) {
        match *action {
            Action::Open { fd, truncates, appends, .. } => {
                self.fd = fd;
                self.offset = (!appends).then_some(0);
                if truncates {
                    self.apply(&Action::Resize(0));
                }
            }
            Action::Read { fd, length } if fd == self.fd => self.advance(length),
            Action::Seek { fd, offset } if fd == self.fd => {
                self.offset = self.offset.and(Some(offset))
            }
            Action::Write { offset, ref bytes } => {
                let start = offset.or(self.offset).unwrap_or(self.length);
                self.unsynced.push(Edit::Write { offset: start, bytes: bytes.clone() });
                self.length = self.length.max(start + bytes.len());
                if offset.is_none() {
                    self.advance(bytes.len());
                }
            }
            Action::Resize(length) => {
                self.unsynced.push(Edit::Resize(length));
                self.length = length;
            }
            Action::SetMode(mode) => self.mode = mode,
            _ => {}
        }
    }

    fn advance(&mut self, length: usize) {
        self.offset = self.offset.map(|offset| offset + length);
    }

    fn after_cut(&self, loss: Loss, rng: &mut Rng) -> Vec<u8> {
        let mut content = self.synced.clone();
        let is_resize = |edit: &&Edit| matches!(edit, Edit::Resize(_));
        let edits = self.unsynced.iter();
        match loss {
            Loss::Everything => {}
            Loss::Nothing => edits.for_each(|edit| edit.apply(&mut content)),
            Loss::Bytes => edits.filter(is_resize).for_each(|edit| edit.apply(&mut content)),
            Loss::Mixed(_) => {
                let (kept, rest) = self.unsynced.split_at(some_of(self.unsynced.len(), rng));
                kept.iter().for_each(|edit| edit.apply(&mut content));
                // Writes reach the disk in any order, and a file's length can without its bytes.
                for edit in rest {
                    let Edit::Write { offset, bytes } = edit else { break };
                    match rng.u8(..4) {
                        0 => edit.apply(&mut content),
                        1 => content.resize(content.len().max(offset + bytes.len()), 0),
                        _ => {}
                    }
                }
            }
        }
        content
    }
}

impl Edit {
    fn apply(&self, content: &mut Vec<u8>) {
        match self {
            Self::Resize(length) => content.resize(*length, 0),
            Self::Write { offset, bytes } => {
                let end = offset + bytes.len();
                content.resize(content.len().max(end), 0);
                content[*offset..end].copy_from_slice(bytes);
            }
        }
    }
}

/// A number up to `all`. None and all are the harshest cases, so each has a third of the chances.
fn some_of(all: usize, rng: &mut Rng) -> usize {
    [0, all, rng.usize(..=all)][rng.usize(..3)]
}
