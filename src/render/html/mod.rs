//! Reads and rewrites HTML that has already been rendered, or that a person wrote.

pub mod active_content;
pub mod amp;
pub mod document;
pub mod extract;
pub mod markup;
pub mod sanitize;
