//! Makes and reads commits.

use git2::Signature;
use jiff::Timestamp;
use serde::Serialize;

use super::{CommitId, Repo, TreeId, optional, search_result};
use crate::site::text;
use crate::store::Result;

const MAX_NAME_CHARS: usize = 100;

/// Who a commit is by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Author {
    name: String,
    email: String,
}

impl Author {
    /// Leaves out what git cannot hold in a name or an address.
    pub fn new(name: &str, email: &str) -> Self {
        let clean = |text: &str, otherwise: &str| {
            let text = text::one_line(&text.replace(['<', '>'], " "), MAX_NAME_CHARS);
            if text.contains(char::is_alphanumeric) { text } else { otherwise.to_owned() }
        };
        Self { name: clean(name, "Anonymous"), email: clean(email, "nobody@pleach.invalid") }
    }

    pub fn pleach() -> Self {
        Self::new("Pleach", "pleach@pleach.invalid")
    }

    /// A visitor's own address stays out of git.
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
    pub fn subject(&self) -> String {
        text::one_line(self.message.lines().next().unwrap_or_default(), 200)
    }
}

impl Repo {
    pub fn commit(
        &self,
        tree: TreeId,
        parents: &[CommitId],
        author: &Author,
        message: &str,
    ) -> Result<CommitId> {
        let message = format!("{}\n", message.replace('\0', "").trim_end());
        self.with(|git| {
            if tree == TreeId::empty() {
                // Not every git command does without it.
                git.treebuilder(None)?.write()?;
            }
            let parents = parents
                .iter()
                .map(|parent| git.find_commit(parent.0))
                .collect::<Result<Vec<_>, _>>()?;
            let (author, committer) = (author.signature()?, Author::pleach().signature()?);
            let tree = git.find_tree(tree.0)?;
            Ok(CommitId(git.commit(
                None,
                &author,
                &committer,
                &message,
                &tree,
                &Vec::from_iter(&parents),
            )?))
        })
    }

    /// A merge commit, which takes its title from `theirs`.
    pub fn join(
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
        self.with(|git| {
            Ok(optional(git.odb()?.read_header(id.0))?
                .is_some_and(|(_, kind)| kind == git2::ObjectType::Commit))
        })
    }

    pub fn info(&self, id: CommitId) -> Result<CommitInfo> {
        self.with(|git| {
            let commit = git.find_commit(id.0)?;
            let author = commit.author();
            Ok(CommitInfo {
                id,
                tree: TreeId(commit.tree_id()),
                parents: commit.parent_ids().map(CommitId).collect(),
                author: text::one_line(
                    &String::from_utf8_lossy(author.name_bytes()),
                    MAX_NAME_CHARS,
                ),
                time: Timestamp::from_second(author.when().seconds()).unwrap_or_default(),
                message: String::from_utf8_lossy(commit.message_bytes()).into_owned(),
            })
        })
    }

    pub fn tree_of(&self, id: CommitId) -> Result<TreeId> {
        self.with(|git| Ok(TreeId(git.find_commit(id.0)?.tree_id())))
    }

    /// `None` if the two have no history in common.
    pub fn merge_base(&self, one: CommitId, other: CommitId) -> Result<Option<CommitId>> {
        self.with(|git| Ok(search_result(git.merge_base(one.0, other.0))?.map(CommitId)))
    }

    /// Whether `head` is `earlier`, or comes after it.
    pub fn contains(&self, head: CommitId, earlier: CommitId) -> Result<bool> {
        Ok(head == earlier || self.with(|git| Ok(git.graph_descendant_of(head.0, earlier.0)?))?)
    }

    /// Like [`Self::contains`], for an `id` from elsewhere, which may name nothing here.
    pub fn has_in_history(&self, head: CommitId, id: CommitId) -> Result<bool> {
        Ok(self.is_commit(id)? && self.contains(head, id)?)
    }

    /// The tree that `head` started from when it left the history of `tip`.
    pub fn fork_tree(&self, tip: CommitId, head: CommitId) -> Result<TreeId> {
        self.merge_base(tip, head)?.map_or(Ok(TreeId::empty()), |base| self.tree_of(base))
    }
}
