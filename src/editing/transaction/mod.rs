//! The checks that every write passes.

pub mod checks;
