//! Kinds of repository, their settings, and the ways to push to them.
