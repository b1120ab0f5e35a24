//! HTTP itself: connections, request bodies, content negotiation, caching headers and errors.

pub mod caching;
pub mod encoding;
pub mod error;
pub mod language;
pub mod request;
pub mod send;
pub mod server;
pub mod workers;
