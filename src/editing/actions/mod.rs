//! The things that people do to a site. Each one that writes to git does so in a transaction.

pub mod amend;
pub mod offer;
pub mod people;
pub mod push;
pub mod rate;
pub mod save;
pub mod submit;
pub mod upload;
pub mod upload_tokens;
