//! What operators and their tools use: health, metrics, the webhook and the access log.

pub mod access_log;
pub mod health;
pub mod metrics;
pub mod webhook;
