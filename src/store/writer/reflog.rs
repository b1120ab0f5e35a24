//! Reads how the published branch came to move, which tells whether the work tree moved with it.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use crate::store::{BranchName, CommitId, SiteFolder};

/// Hundreds of moves. The log grows with the history, and only its end matters.
const TAIL_BYTES: u64 = 128 << 10;

/// Why the branch moves when a commit holds exactly what is on disk.
pub const DROP: &str = "commit dropped files";

/// What git's commands log when they are run in the work tree.
const IN_WORK_TREE: [&str; 8] =
    ["commit", "merge", "pull", "rebase", "reset", "cherry-pick", "revert", "am"];

pub struct Move {
    from: CommitId,
    pub to: CommitId,
    pub took_work_tree: bool,
}

pub fn message(why: &str) -> String {
    format!("pleach: {why}")
}

/// The moves of `branch` from when it was last at `commit` to `tip`, oldest first.
pub fn moves_since(
    folder: &SiteFolder,
    branch: &BranchName,
    commit: CommitId,
    tip: CommitId,
) -> Vec<Move> {
    let mut tail = Vec::new();
    // With no log, every move counts as one that left the work tree behind, which is the safe guess.
    let read =
        File::open(folder.in_git(&format!("logs/{}", branch.reference()))).and_then(|mut log| {
            log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
            log.read_to_end(&mut tail)
        });
    if let Err(error) = read
        && !is_missing(&error)
    {
        tracing::warn!("the reflog of {branch} cannot be read: {error}");
    }
    let (mut moves, mut at) = (Vec::new(), tip);
    for step in String::from_utf8_lossy(&tail).lines().rev().filter_map(parse) {
        // A move is logged before it is made, so a crash can leave one that never happened.
        if step.to == at && at != commit {
            at = step.from;
            moves.push(step);
        }
    }
    moves.reverse();
    if at == commit { moves } else { Vec::new() }
}

/// Whether `error` only means that a branch has no reflog. Git can leave behind the log of a
/// deleted branch `a`, or the folder of a deleted branch `a/b/c`, where that of `a/b` would be.
pub fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory)
}

fn parse(line: &str) -> Option<Move> {
    let (who, why) = line.split_once('\t').unwrap_or((line, ""));
    let mut ids = who.split(' ').map(CommitId::parse);
    let command = why.split([' ', ':']).next()?;
    let took_work_tree = IN_WORK_TREE.contains(&command) || why == message(DROP);
    Some(Move { from: ids.next()??, to: ids.next()??, took_work_tree })
}
