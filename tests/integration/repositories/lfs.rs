//! Git LFS, with the real git-lfs.
