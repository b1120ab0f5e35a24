//! The HTTP entry point. It turns requests into actions and queries, and their results into
//! responses. The rules about who may do what belong to the layers below.
//!
//! To follow a request, start in `http::server`. It tries `public::cached`, and gives whatever that
//! cannot answer to `routes::answer`.

mod admin;
mod api;
mod app;
mod git;
mod guards;
mod http;
mod ops;
mod public;
mod routes;

pub use app::{App, Options};
pub use guards::throttle::Throttle;
pub use http::server::serve;
pub use public::pictures::ResizePool;

use self::app::Shared;
use self::http::error::{Failure, Result};
