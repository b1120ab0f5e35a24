//! Writes the history again without the purged files. No ref is moved here.
//!
//! Objects are copied byte for byte apart from the ids in them. So authors, dates and messages
//! stay, a commit that leads to no purged file keeps its id, and a second run gives the same ids.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::io::Write;
use std::sync::LazyLock;

use git2::{Buf, Mempack, ObjectType, Odb, Oid, Repository};
use regex::bytes::{Captures, Regex};

use super::{Purge, Purged};
use crate::site::{FileChanges, SitePath};
use crate::store::error::At;
use crate::store::repo::{CommitInfo, blob_id};
use crate::store::{Author, CommitId, Record, Repo, Result, SiteFolder, TreeId};

/// New objects wait in memory until about this many bytes make a pack. Each loose object would
/// cost two syncs.
const PACK_BYTES: usize = 32 << 20;
/// The usual size of one entry in a tree.
const TREE_ENTRY_BYTES: usize = 50;
/// Above that of libgit2's own stores, so that new objects go into memory.
const MEMORY_PRIORITY: i32 = 1000;

/// The headers of commits and tags that name other objects.
const LINK_HEADERS: [&[u8]; 3] = [b"tree ", b"parent ", b"object "];
/// The headers with signatures, which no longer hold once an id has changed.
const SIGNATURE_HEADERS: [&[u8]; 2] = [b"gpgsig", b"mergetag "];
/// The lines with which the signature at the end of a tag can begin.
const TAG_SIGNATURES: [&[u8]; 3] = [
    b"-----BEGIN PGP SIGNATURE-----\n",
    b"-----BEGIN SSH SIGNATURE-----\n",
    b"-----BEGIN SIGNED MESSAGE-----\n",
];

static ID: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?-u)\b[0-9a-f]{40}\b").expect("the pattern is valid"));

/// The new id of each commit, tag or other root that has one.
#[derive(Default)]
pub struct NewIds(HashMap<Oid, Oid>);

impl NewIds {
    fn of(&self, old: Oid) -> Oid {
        self.0.get(&old).copied().unwrap_or(old)
    }

    /// `text`, with the new ids in place of the old ones.
    pub(super) fn replace_in<'t>(&self, text: &'t [u8]) -> Cow<'t, [u8]> {
        ID.replace_all(text, |found: &Captures<'_>| {
            let old = str::from_utf8(&found[0]).ok().and_then(CommitId::parse);
            old.map_or_else(|| found[0].to_vec(), |old| self.of(old.0).to_string().into_bytes())
        })
    }
}

/// The new history, which is stored and which nothing leads to yet.
pub struct Rewritten {
    pub new_ids: NewIds,
    /// Commands for `git update-ref --stdin -z` that move the refs to it.
    pub ref_updates: Vec<u8>,
    pub outcome: Purged,
}

pub fn rewrite(repo: &Repo, folder: &SiteFolder, purge: &Purge) -> Result<Rewritten> {
    // A handle keeps its store in memory for good, so it cannot be one from the pool.
    let git = Repository::open(folder.git_dir())?;
    let odb = git.odb()?;
    let mut rewriter = Rewriter {
        purge,
        folder,
        git: &git,
        odb: &odb,
        memory: odb.add_new_mempack_backend(MEMORY_PRIORITY)?,
        unpacked: Vec::new(),
        unpacked_bytes: 0,
        names: names_by_folder(purge),
        trees: HashMap::new(),
        new_ids: NewIds::default(),
    };

    // A change's record can name any commit, so the records come last.
    let (records, others): (Vec<_>, Vec<_>) = purge.commits.iter().partition(|it| is_record(it));
    for commit in &others {
        rewriter.commit(commit, false)?;
    }
    let rewritten = rewriter.new_ids.0.len();
    for record in records {
        rewriter.commit(record, true)?;
    }
    let mut targets = HashMap::new();
    for &id in &purge.roots.ids {
        targets.insert(id, rewriter.root(id)?);
    }
    rewriter.write_pack()?;
    let new_ids = rewriter.new_ids;

    let mut ref_updates = Vec::new();
    for (name, old) in &purge.roots.refs {
        let mut new = targets.get(old).copied().flatten();
        if name.starts_with(b"refs/notes/") {
            new = new.map(|notes| move_notes(repo, CommitId(notes), &new_ids)).transpose()?;
        }
        if new != Some(*old) {
            // Git deletes a ref that is set to the id of all zeros.
            let ids = format!("\0{}\0{old}\0", new.unwrap_or(Oid::ZERO_SHA1));
            ref_updates.extend([&b"update "[..], name, ids.as_bytes()].concat());
        }
    }

    let quoting = others.iter().filter(|commit| purge.quotes.are_in(&commit.message));
    let quoting = quoting.map(|commit| CommitId(new_ids.of(commit.id.0))).collect();
    Ok(Rewritten { new_ids, ref_updates, outcome: Purged { rewritten, quoting } })
}

fn is_record(commit: &CommitInfo) -> bool {
    commit.tree == TreeId::empty() && serde_json::from_str::<Record>(&commit.message).is_ok()
}

/// For each folder on the way to a purged file, the paths in it that lead there. The top folder
/// is `None`.
fn names_by_folder(purge: &Purge) -> HashMap<Option<SitePath>, BTreeSet<SitePath>> {
    let mut names: HashMap<_, BTreeSet<_>> = HashMap::new();
    for path in purge.other_names().map(|(path, _)| path).chain([&purge.path]) {
        for step in path.ancestors().chain([path.clone()]) {
            names.entry(step.parent()).or_default().insert(step);
        }
    }
    names
}

struct Rewriter<'a> {
    purge: &'a Purge,
    folder: &'a SiteFolder,
    git: &'a Repository,
    odb: &'a Odb<'a>,
    memory: Mempack<'a>,
    /// The objects that are only in `memory`.
    unpacked: Vec<Oid>,
    unpacked_bytes: usize,
    names: HashMap<Option<SitePath>, BTreeSet<SitePath>>,
    /// What has become of each version of each folder, so that none is examined twice.
    trees: HashMap<(Option<SitePath>, Oid), Oid>,
    new_ids: NewIds,
}

impl Rewriter<'_> {
    fn commit(&mut self, commit: &CommitInfo, is_record: bool) -> Result<()> {
        let mut links = vec![self.tree(None, commit.tree.0)?];
        links.extend(commit.parents.iter().map(|parent| self.new_ids.of(parent.0)));
        let old_links = [commit.tree.0].into_iter().chain(commit.parents.iter().map(|it| it.0));

        let mut new_message = None;
        if is_record {
            let redacted = self.purge.quotes.redact(&commit.message);
            let json = redacted.as_ref().unwrap_or(&commit.message);
            let json = self.new_ids.replace_in(json.as_bytes()).into_owned();
            new_message = Some(json).filter(|json| json != commit.message.as_bytes());
        }
        if new_message.is_none() && old_links.eq(links.iter().copied()) {
            return Ok(());
        }

        let (headers, message) = relink(self.odb.read(commit.id.0)?.data(), &links);
        let object = [headers, new_message.unwrap_or(message)].concat();
        self.replace(commit.id.0, ObjectType::Commit, &object).map(drop)
    }

    /// One version of `folder` without the purged files. The limit on a path's depth is what
    /// bounds this recursion.
    fn tree(&mut self, folder: Option<SitePath>, id: Oid) -> Result<Oid> {
        let key = (folder, id);
        if let Some(known) = self.trees.get(&key) {
            return Ok(*known);
        }

        let git = self.git;
        let tree = git.find_tree(id)?;
        let mut edits = Vec::new();
        for path in self.names.get(&key.0).cloned().unwrap_or_default() {
            let Some(entry) = tree.get_name(path.name()) else { continue };
            if self.purge.covers(path.as_str().as_bytes(), blob_id(entry.id())) {
                edits.push((path, None));
            } else if entry.kind() == Some(ObjectType::Tree) {
                let new = self.tree(Some(path.clone()), entry.id())?;
                if new != entry.id() {
                    edits.push((path, (new != TreeId::empty().0).then(|| (new, entry.filemode()))));
                }
            }
        }

        let mut new = id;
        if !edits.is_empty() {
            let mut builder = git.treebuilder(Some(&tree))?;
            for (path, edit) in edits {
                match edit {
                    Some((id, mode)) => builder.insert(path.name(), id, mode).map(drop)?,
                    None => builder.remove(path.name())?,
                }
            }
            new = builder.write()?;
            self.note_written(new, builder.len() * TREE_ENTRY_BYTES)?;
        }
        self.trees.insert(key, new);
        Ok(new)
    }

    /// What a ref to `id` should point at. `None` if it is a purged file, or a tag of one.
    fn root(&mut self, id: Oid) -> Result<Option<Oid>> {
        let mut tags = Vec::new();
        let mut old = id;
        let mut new = loop {
            match self.odb.read_header(old)?.1 {
                ObjectType::Tag => {
                    tags.push(old);
                    old = self.git.find_tag(old)?.target_id();
                }
                ObjectType::Tree => break self.tree(None, old)?,
                ObjectType::Blob if self.purge.blobs.contains(&blob_id(old)) => return Ok(None),
                _ => break self.new_ids.of(old),
            }
        };
        if new == old {
            return Ok(Some(id));
        }

        self.new_ids.0.insert(old, new);
        for tag in tags.into_iter().rev() {
            let (mut object, message) = relink(self.odb.read(tag)?.data(), &[new]);
            let lines = message.split_inclusive(|byte| *byte == b'\n');
            object.extend(lines.take_while(|line| !TAG_SIGNATURES.contains(line)).flatten());
            new = self.replace(tag, ObjectType::Tag, &object)?;
        }
        Ok(Some(new))
    }

    /// Writes the object that takes the place of `old`.
    fn replace(&mut self, old: Oid, kind: ObjectType, object: &[u8]) -> Result<Oid> {
        let new = self.odb.write(kind, object)?;
        self.new_ids.0.insert(old, new);
        self.note_written(new, object.len())?;
        Ok(new)
    }

    fn note_written(&mut self, id: Oid, bytes: usize) -> Result<()> {
        self.unpacked.push(id);
        self.unpacked_bytes += bytes;
        if self.unpacked_bytes > PACK_BYTES { self.write_pack() } else { Ok(()) }
    }

    /// Moves the new objects from memory to the disk.
    fn write_pack(&mut self) -> Result<()> {
        if self.unpacked.is_empty() {
            return Ok(());
        }

        let mut builder = self.git.packbuilder()?;
        for id in self.unpacked.drain(..) {
            builder.insert_object(id, None)?;
        }
        let mut pack = Buf::new();
        builder.write_buf(&mut pack)?;

        let mut writer = self.odb.packwriter()?;
        writer.write_all(&pack).at(&self.folder.in_git("objects/pack"))?;
        writer.commit()?;
        self.unpacked_bytes = 0;
        Ok(self.memory.reset()?)
    }
}

/// Splits a commit or a tag into its headers and its message. The headers that name objects are
/// given the ids in `links`, in order, and those with signatures are left out.
fn relink(object: &[u8], links: &[Oid]) -> (Vec<u8>, Vec<u8>) {
    let mut links = links.iter();
    let mut lines = object.split_inclusive(|byte| *byte == b'\n');
    let mut headers = Vec::new();
    let mut is_signature = false;
    for line in lines.by_ref() {
        // A line that starts with a space continues the header above it.
        if !line.starts_with(b" ") {
            is_signature = SIGNATURE_HEADERS.iter().any(|name| line.starts_with(name));
        }
        if let Some(name) = LINK_HEADERS.iter().find(|name| line.starts_with(name))
            && let Some(id) = links.next()
        {
            headers.extend_from_slice(name);
            headers.extend_from_slice(format!("{id}\n").as_bytes());
        } else if !is_signature {
            headers.extend_from_slice(line);
        }
        if line == b"\n" {
            break;
        }
    }
    (headers, lines.flatten().copied().collect())
}

/// Has git's notes follow their commits, and returns the new head of `notes`. Each note is a file
/// that is named by its commit's id, which may be split into folders.
fn move_notes(repo: &Repo, notes: CommitId, new_ids: &NewIds) -> Result<Oid> {
    if !repo.is_commit(notes)? {
        return Ok(notes.0);
    }

    let tree = repo.tree_of(notes)?;
    let mut moves = FileChanges::new();
    for (path, entry) in repo.diff(TreeId::empty(), tree)? {
        if let Some(old) = CommitId::parse(&path.as_str().replace('/', ""))
            && let Some(new) = new_ids.0.get(&old.0)
            && let Ok(new_path) = SitePath::new(&new.to_string())
        {
            moves.insert(path, None);
            moves.insert(new_path, entry);
        }
    }
    if moves.is_empty() {
        return Ok(notes.0);
    }

    let message = "Move notes to the rewritten commits";
    Ok(repo.commit(repo.apply(tree, &moves)?, &[notes], &Author::pleach(), message)?.0)
}
