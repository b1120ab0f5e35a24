//! HTTP itself: connections, methods, request bodies, content negotiation, conditions, ranges,
//! caching headers and errors.

pub mod caching;
mod conditions;
mod download;
pub mod encoding;
pub mod error;
mod fields;
pub mod language;
pub mod protocol;
mod range;
pub mod request;
pub mod send;
pub mod server;
pub mod target;
pub mod workers;
