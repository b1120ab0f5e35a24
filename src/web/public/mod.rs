//! What visitors see: pages, pictures, search, previews and the public forms.

pub mod cached;
pub mod pages;
pub mod pictures;
pub mod preview;
pub mod rate;
pub mod search;
pub mod submit;
pub mod visit;
