//! Makes and reads commits, and answers how they are related.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use encoding_rs::{Encoding, UTF_8};
use git2::Signature;
use jiff::Timestamp;
use serde::Serialize;

use super::{CommitId, Repo, TreeId, optional, search_result};
use crate::site::text;
use crate::store::Result;

const MAX_NAME_CHARS: usize = 100;
const MAX_SUBJECT_CHARS: usize = 200;

/// The author of a commit. Its committer is always Pleach.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Author {
    name: String,
    email: String,
}

impl Author {
    /// Removes the characters that git does not allow in a name or an email address.
    pub fn new(name: &str, email: &str) -> Self {
        let clean = |text: &str, fallback: &str| {
            let text = text::one_line(&text.replace(['<', '>'], " "), MAX_NAME_CHARS);
            if text.contains(char::is_alphanumeric) { text } else { fallback.to_owned() }
        };
        Self { name: clean(name, "Anonymous"), email: clean(email, "nobody@pleach.invalid") }
    }

    /// The author of commits that no person asked for.
    pub fn pleach() -> Self {
        Self::new("Pleach", "pleach@pleach.invalid")
    }

    /// A visitor gets a placeholder for an email address, so that the real one stays out of git.
    pub fn visitor(name: &str) -> Self {
        Self::new(name, "visitor@pleach.invalid")
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> Result<Signature<'static>> {
        Ok(Signature::now(&self.name, &self.email)?)
    }
}

/// What a commit says about itself.
#[derive(Clone, Debug, Serialize)]
pub struct CommitInfo {
    #[serde(rename = "commit")]
    pub id: CommitId,
    #[serde(skip)]
    pub tree: TreeId,
    pub parents: Vec<CommitId>,
    pub author: String,
    pub time: Timestamp,
    pub message: String,
}

impl CommitInfo {
    /// The first line of the message, made safe and short enough to show.
    pub fn subject(&self) -> String {
        text::one_line(self.message.lines().next().unwrap_or_default(), MAX_SUBJECT_CHARS)
    }
}

impl Repo {
    /// Writes a commit. No ref is moved, so nobody sees it yet.
    pub fn commit(
        &self,
        tree: TreeId,
        parents: &[CommitId],
        author: &Author,
        message: &str,
    ) -> Result<CommitId> {
        let message = format!("{}\n", message.replace('\0', "").trim_end());
        self.with_handle(|git| {
            if tree == TreeId::empty() {
                // Some git commands fail unless the empty tree is really stored.
                git.treebuilder(None)?.write()?;
            }

            let parents = parents
                .iter()
                .map(|parent| git.find_commit(parent.0))
                .collect::<Result<Vec<_>, _>>()?;
            let parents: Vec<_> = parents.iter().collect();
            let author = author.signature()?;
            let committer = Author::pleach().signature()?;
            let tree = git.find_tree(tree.0)?;

            // libgit2's own `commit` reports success when it cannot store the object, as on a full
            // disk. So the object is built first, and then written by a call that can fail.
            let object =
                git.commit_create_buffer(&author, &committer, &message, &tree, &parents)?;
            Ok(CommitId(git.odb()?.write(git2::ObjectType::Commit, &object)?))
        })
    }

    /// Writes a merge commit, which takes its subject from `theirs`.
    pub fn commit_merge(
        &self,
        tree: TreeId,
        [ours, theirs]: [CommitId; 2],
        author: &Author,
    ) -> Result<CommitId> {
        let message = format!("Merge: {}", self.info(theirs)?.subject());
        self.commit(tree, &[ours, theirs], author, &message)
    }

    /// Whether `id` names a commit here, and not some other object or none.
    pub fn is_commit(&self, id: CommitId) -> Result<bool> {
        self.with_handle(|git| {
            let header = optional(git.odb()?.read_header(id.0))?;
            Ok(matches!(header, Some((_, git2::ObjectType::Commit))))
        })
    }

    pub fn info(&self, id: CommitId) -> Result<CommitInfo> {
        self.with_handle(|git| {
            let commit = git.find_commit(id.0)?;
            let author = commit.author();
            // Git's `i18n.commitEncoding` makes commits that name an encoding of their own.
            let label = commit.message_encoding().ok().flatten().unwrap_or_default();
            let encoding = Encoding::for_label(label.as_bytes()).unwrap_or(UTF_8);
            let decode = |bytes| encoding.decode_without_bom_handling(bytes).0;
            Ok(CommitInfo {
                id,
                tree: TreeId(commit.tree_id()),
                parents: commit.parent_ids().map(CommitId).collect(),
                author: text::one_line(&decode(author.name_bytes()), MAX_NAME_CHARS),
                time: Timestamp::from_second(author.when().seconds()).unwrap_or_default(),
                message: decode(commit.message_bytes()).into_owned(),
            })
        })
    }

    pub fn tree_of(&self, id: CommitId) -> Result<TreeId> {
        self.with_handle(|git| Ok(TreeId(git.find_commit(id.0)?.tree_id())))
    }

    /// The latest commit in the history of both. `None` if they have no history in common.
    pub fn merge_base(&self, one: CommitId, other: CommitId) -> Result<Option<CommitId>> {
        match self.with_handle(|git| search_result(git.merge_base(one.0, other.0))) {
            Err(error) if error.is_damage() => {
                let shared = self.readable_history(one)?;
                let mut common = self.readable_history(other)?;
                common.retain(|id, _| shared.contains_key(id));
                let earlier: HashSet<_> =
                    common.values().flat_map(|commit| commit.parents.clone()).collect();
                let latest = common.values().filter(|commit| !earlier.contains(&commit.id));
                // With none in sight, the one that they share may be behind the damage.
                latest.max_by_key(|commit| commit.time).map(|commit| Some(commit.id)).ok_or(error)
            }
            base => Ok(base?.map(CommitId)),
        }
    }

    /// Whether `earlier` is `head` or one of its ancestors. It is an error if either is missing.
    pub fn contains(&self, head: CommitId, earlier: CommitId) -> Result<bool> {
        if head == earlier {
            return Ok(true);
        }
        match self.with_handle(|git| Ok(git.graph_descendant_of(head.0, earlier.0)?)) {
            Err(error) if error.is_damage() => {
                Ok(self.readable_history(head)?.contains_key(&self.info(earlier)?.id))
            }
            contains => contains,
        }
    }

    /// `head` and its ancestors, up to those that cannot be read. libgit2 gives up a search at such
    /// a commit even if the answer lies before it, so this slower way stands in for that search.
    pub(super) fn readable_history(&self, head: CommitId) -> Result<HashMap<CommitId, CommitInfo>> {
        let mut history = HashMap::new();
        let mut unvisited = vec![self.info(head)?];
        while let Some(commit) = unvisited.pop() {
            if let Entry::Vacant(place) = history.entry(commit.id) {
                unvisited.extend(commit.parents.iter().filter_map(|id| self.info(*id).ok()));
                place.insert(commit);
            }
        }
        Ok(history)
    }

    /// Like [`Self::contains`], for an `id` from outside, which this repository may not have.
    pub fn has_in_history(&self, head: CommitId, id: CommitId) -> Result<bool> {
        Ok(self.is_commit(id)? && self.contains(head, id)?)
    }

    /// The tree at which the history of `head` left that of `tip`. It is empty if they share none.
    pub fn fork_tree(&self, tip: CommitId, head: CommitId) -> Result<TreeId> {
        self.merge_base(tip, head)?.map_or(Ok(TreeId::empty()), |base| self.tree_of(base))
    }
}
