//! Repositories as people really have them, checked against the git program.

mod lfs;
mod opening;
mod pushing;
mod remotes;
mod sshd;
mod work_tree;
