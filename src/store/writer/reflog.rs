//! Reads git's log of how a branch has moved, which tells whether the work tree moved with it.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::PathBuf;

use crate::store::{BranchName, CommitId, RefName, SiteFolder};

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
    pub is_by_pleach: bool,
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
    match read_tail(folder, &branch.reference()) {
        Ok(log) => moves_in(&log, start, tip),
        Err(error) => {
            if !is_missing(&error) {
                tracing::warn!("the reflog of {branch} cannot be read: {error}");
            }
            Vec::new()
        }
    }
}

/// The commits to which a ref has been moved lately, newest first. A log that cannot be read
/// has none.
pub fn positions(folder: &SiteFolder, name: &RefName) -> Vec<CommitId> {
    let log = read_tail(folder, name).unwrap_or_default();
    String::from_utf8_lossy(&log).lines().rev().filter_map(parse).map(|step| step.to).collect()
}

/// Whether `branch` was created by a git command in the site folder, and not by Pleach or a push.
pub fn was_created_locally(folder: &SiteFolder, branch: &BranchName) -> io::Result<bool> {
    let log = match std::fs::read(path_of(folder, &branch.reference())) {
        Err(error) if is_missing(&error) => return Ok(false),
        log => log?,
    };
    let log = String::from_utf8_lossy(&log);
    let first_entry = log.lines().next().unwrap_or_default();
    Ok(["\tbranch: ", "\tclone: ", "\tcommit"].iter().any(|command| first_entry.contains(command)))
}

fn path_of(folder: &SiteFolder, name: &RefName) -> PathBuf {
    folder.in_git(&format!("logs/{name}"))
}

fn read_tail(folder: &SiteFolder, name: &RefName) -> io::Result<Vec<u8>> {
    let mut log = File::open(path_of(folder, name))?;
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
    Some(Move { from, to, updated_work_tree, is_by_pleach: reason.starts_with(&message("")) })
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    use super::*;
    use crate::testing::property_config;

    /// Messages as git and Pleach log them, each with whether the work tree moved too.
    const MESSAGES: [(&str, bool); 14] = [
        ("\tcommit: Fix\ta typo", true),
        ("\tcommit (amend): Fix a typo", true),
        ("\tmerge topic: Fast-forward", true),
        ("\tpull --rebase (finish): refs/heads/main onto 1234567", true),
        ("\trebase (finish): refs/heads/main onto 1234567", true),
        ("\treset: moving to HEAD~1", true),
        ("\tam: Fix a typo", true),
        ("\tpleach: commit dropped files", true),
        ("\tpleach: merge dropped files", false),
        ("\tpleach: commit", false),
        ("\tpush", false),
        ("\tbranch: Reset to commit", false),
        ("\tamended by a script", false),
        ("", false),
    ];

    fn commit(number: usize) -> CommitId {
        CommitId::parse(&format!("{:040x}", number + 1)).unwrap()
    }

    fn line(from: usize, to: usize, name: &str, message: &str) -> String {
        let identity = format!("{name} <ann@example.org> 1700000000 +0100");
        format!("{} {} {identity}{message}\n", commit(from), commit(to))
    }

    /// A log that moves a branch from commit 0 to 1, to 2 and so on, with the moves in it. Before
    /// some of them is an entry for a move that a crash prevented.
    fn history() -> impl Strategy<Value = (String, Vec<Move>)> {
        let step = ("\\PC{0,12}", select(&MESSAGES[..]), any::<bool>());
        vec(step, 1..8).prop_map(|steps| {
            let mut log = String::new();
            let mut moves = Vec::new();
            for (from, (name, (message, updated_work_tree), crashed)) in steps.iter().enumerate() {
                if *crashed {
                    log += &line(from, from + 100, name, "\tcommit: Never made");
                }
                log += &line(from, from + 1, name, message);
                moves.push(Move {
                    from: commit(from),
                    to: commit(from + 1),
                    updated_work_tree: *updated_work_tree,
                    is_by_pleach: message.starts_with("\tpleach: "),
                });
            }
            (log, moves)
        })
    }

    #[test]
    fn only_the_moves_since_the_last_visit_to_a_commit_count() {
        let log = [(0, 1), (1, 0), (0, 2)].map(|(from, to)| line(from, to, "Ann", "\tpush"));
        assert_eq!(
            moves_in(log.concat().as_bytes(), commit(0), commit(2)),
            [Move {
                from: commit(0),
                to: commit(2),
                updated_work_tree: false,
                is_by_pleach: false
            }]
        );
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn the_moves_that_happened_are_read_back((log, moves) in history(), start: Index) {
            let start = start.index(moves.len() + 1);
            let found = moves_in(log.as_bytes(), commit(start), commit(moves.len()));
            prop_assert_eq!(found, &moves[start..]);
        }

        #[test]
        fn a_log_that_begins_midway_gives_every_move_or_none(
            (log, moves) in history(),
            cut: Index,
        ) {
            let tail = &log.as_bytes()[cut.index(log.len())..];
            let found = moves_in(tail, commit(0), commit(moves.len()));
            prop_assert!(found.is_empty() || found == moves, "{found:?}");
        }

        #[test]
        fn a_damaged_log_gives_an_unbroken_chain_or_nothing(
            (log, moves) in history(),
            damage in vec((any::<Index>(), any::<u8>()), 0..6),
        ) {
            let mut log = log.into_bytes();
            for (position, byte) in damage {
                *position.get_mut(&mut log) = byte;
            }

            let tip = commit(moves.len());
            let found = moves_in(&log, commit(0), tip);
            let mut position = commit(0);
            for step in &found {
                prop_assert_eq!(step.from, position);
                position = step.to;
            }
            prop_assert!(found.is_empty() || position == tip);
        }

        /// A crash can cut off the last entry, whose move then never happened.
        #[test]
        fn a_torn_last_entry_changes_nothing((log, moves) in history(), cut: Index) {
            let next = line(moves.len(), 200, "Ann", "\tcommit: Never made");
            let log = log + &next[..cut.index(next.len())];
            prop_assert_eq!(moves_in(log.as_bytes(), commit(0), commit(moves.len())), moves);
        }
    }
}
