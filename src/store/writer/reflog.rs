//! Reads git's log of how a branch has moved, which tells whether the work tree moved with it.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::PathBuf;

use crate::store::{BranchName, CommitId, SiteFolder};

/// Enough for hundreds of moves. The log grows with the history, and only its end matters.
const TAIL_BYTES: u64 = 128 << 10;

/// The reason that Pleach logs for a commit that holds exactly what is on disk.
pub const COMMIT_DROPS: &str = "commit dropped files";

/// The git commands that update the work tree when they move its branch, as they are logged.
const WORK_TREE_COMMANDS: [&str; 8] =
    ["commit", "merge", "pull", "rebase", "reset", "cherry-pick", "revert", "am"];

/// One entry in a branch's reflog.
#[derive(Clone, Debug, PartialEq)]
pub struct Move {
    from: CommitId,
    pub to: CommitId,
    /// False if the files on disk stayed as they were, as they do after a push.
    pub updated_work_tree: bool,
}

/// What Pleach writes to the reflog when it moves a branch for this reason.
pub fn message(reason: &str) -> String {
    format!("pleach: {reason}")
}

/// The moves of `branch` from when it was last at `start` to `tip`, oldest first.
///
/// There are none if the log does not reach back that far, or cannot be read. The caller then
/// assumes that the work tree was left behind, which cannot lose an edit.
pub fn moves_since(
    folder: &SiteFolder,
    branch: &BranchName,
    start: CommitId,
    tip: CommitId,
) -> Vec<Move> {
    match read_tail(folder, branch) {
        Ok(log) => moves_in(&log, start, tip),
        Err(error) => {
            if !is_missing(&error) {
                tracing::warn!("the reflog of {branch} cannot be read: {error}");
            }
            Vec::new()
        }
    }
}

/// Whether `branch` was created by a git command in the site folder, and not by Pleach or a push.
pub fn was_created_locally(folder: &SiteFolder, branch: &BranchName) -> io::Result<bool> {
    let log = match std::fs::read(path_of(folder, branch)) {
        Err(error) if is_missing(&error) => return Ok(false),
        log => log?,
    };
    let log = String::from_utf8_lossy(&log);
    let first_entry = log.lines().next().unwrap_or_default();
    Ok(["\tbranch: ", "\tclone: ", "\tcommit"].iter().any(|command| first_entry.contains(command)))
}

fn path_of(folder: &SiteFolder, branch: &BranchName) -> PathBuf {
    folder.in_git(&format!("logs/{}", branch.reference()))
}

fn read_tail(folder: &SiteFolder, branch: &BranchName) -> io::Result<Vec<u8>> {
    let mut log = File::open(path_of(folder, branch))?;
    log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
    let mut tail = Vec::new();
    log.read_to_end(&mut tail)?;
    Ok(tail)
}

/// Whether `error` only means that a branch has no reflog. Git can leave behind the log of a
/// deleted branch `a`, or the folder of a deleted branch `a/b/c`, where that of `a/b` would be.
fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory)
}

/// Follows the entries of `log` back from `tip` to `start`. The log may begin mid-line.
fn moves_in(log: &[u8], start: CommitId, tip: CommitId) -> Vec<Move> {
    let mut moves = Vec::new();
    let mut position = tip;
    for entry in String::from_utf8_lossy(log).lines().rev().filter_map(parse) {
        // A move is logged before it is made, so a crash can leave one that never happened.
        if entry.to == position && position != start {
            position = entry.from;
            moves.push(entry);
        }
    }

    moves.reverse();
    if position == start { moves } else { Vec::new() }
}

/// Parses `FROM TO NAME <EMAIL> TIME ZONE`, which a tab and a message may follow.
fn parse(line: &str) -> Option<Move> {
    let (header, reason) = line.split_once('\t').unwrap_or((line, ""));
    let mut words = header.split(' ');
    let from = CommitId::parse(words.next()?)?;
    let to = CommitId::parse(words.next()?)?;

    let command = reason.split([' ', ':']).next()?;
    let updated_work_tree =
        WORK_TREE_COMMANDS.contains(&command) || reason == message(COMMIT_DROPS);
    Some(Move { from, to, updated_work_tree })
}
