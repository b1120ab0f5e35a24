//! Git LFS. Git holds a short pointer for each such file, and the bytes are an *object* in
//! `.git/lfs/objects`.
//!
//! A pointer is known by its text, whatever its path. [`Repo`](super::Repo) follows it whenever it
//! reads a blob, so the rest of Pleach sees only the file. That makes a pointer a key to its
//! object. It may therefore come only from git or from the site's folder, whose users can read
//! every file already. Bytes from anywhere else are refused if they are a pointer.
//!
//! | Part | Job |
//! | --- | --- |
//! | `pointer` | Reads and writes a pointer's text |
//! | `objects` | Stores and verifies the objects |
//! | `files` | Moves one file into LFS or out of it |
//! | `history` | Finds the pointers in trees, commits and pushes |
//! | `damage` | Names the objects that are missing or corrupt |
//! | `prune` | Deletes the objects that no pointer names |
//! | `transfer` | Exchanges objects with a mirror or a source, through the git-lfs program |

mod damage;
mod files;
mod history;
mod objects;
mod pointer;
mod prune;
#[cfg(test)]
mod tests;
mod transfer;

pub(super) use self::damage::LfsDamage;
pub use self::objects::LfsObjects;
pub(super) use self::objects::path_in as object_path;
pub use self::pointer::{LfsOid, Pointer};

/// Why a file in Git LFS cannot be read or stored. Each message is fit to show to an editor.
#[derive(Debug, thiserror::Error)]
pub enum LfsError {
    #[error(
        "the Git LFS object {0} is missing: run `git lfs push --all origin` in a clone that has it, \
         or `git lfs pull` in the site's folder if that was cloned without it. A mirror's commits \
         that wait for it are tried again at the next push or webhook, or within ten minutes"
    )]
    Missing(LfsOid),
    #[error(
        "the Git LFS object {0} is damaged: run `pleach repair`, or `git lfs push --all origin` \
         in a clone that has it"
    )]
    Corrupt(LfsOid),
    #[error(
        "the Git LFS object {0} was made by a git-lfs extension, which Pleach does not run: \
         commit the file again without the extension"
    )]
    Extension(LfsOid),
    #[error(
        "this is a Git LFS pointer, and not the file that it stands for: run `git lfs pull` \
         where it came from, and send it again"
    )]
    PointerSent,
    #[error("the bytes that arrived are not those of the Git LFS object {0}")]
    Mismatch(LfsOid),
    #[error("the file did not arrive whole: {0}")]
    Source(std::io::Error),
}
