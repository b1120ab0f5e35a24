//! What operators and their tools use: health, metrics, the webhook and the logs.

pub mod access_log;
pub mod health;
pub mod metrics;
pub mod span;
pub mod webhook;
