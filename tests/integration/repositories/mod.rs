//! Repositories as people really have them, checked against the git program.

mod lfs;
mod opening;
mod remotes;
mod work_tree;
