//! What a request passes before its handler runs: who sent it, from where, and how often.

pub mod identity;
pub mod origins;
pub mod read_only;
pub mod throttle;
