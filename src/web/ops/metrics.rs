//! `/_/metrics`, in Prometheus's text format.

use std::fmt::Display;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::editing::{Context, queries, review};
use crate::site::{Item, Level};
use crate::sync::SyncStatus;
use crate::web::{Result, Shared};

const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";
/// The upper bound of each bucket of the histogram of durations, in seconds.
const BUCKETS: [f64; 7] = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, f64::INFINITY];

/// Counts of the responses since the server started.
#[derive(Default)]
pub struct Metrics {
    /// Indexed by the first digit of the status.
    responses: [AtomicU64; 6],
    cache_hits: AtomicU64,
    /// How many of the responses that were not cache hits fell into each of [`BUCKETS`].
    durations: [AtomicU64; BUCKETS.len()],
    total_microseconds: AtomicU64,
}

impl Metrics {
    /// Counts one response. A cache hit has no `duration`, because timing it would take as long as
    /// answering it.
    pub fn count(&self, status: StatusCode, duration: Option<Duration>) {
        let class = usize::from(status.as_u16() / 100).min(5);
        self.responses[class].fetch_add(1, Relaxed);

        let Some(duration) = duration else {
            self.cache_hits.fetch_add(1, Relaxed);
            return;
        };
        let bucket = BUCKETS.partition_point(|bound| *bound < duration.as_secs_f64());
        self.durations[bucket].fetch_add(1, Relaxed);
        self.total_microseconds.fetch_add(duration.as_micros() as u64, Relaxed);
    }

    fn write(&self, out: &mut Exposition) {
        out.family("http_requests_total", "counter", "Answers, by the class of their status.");
        for (class, count) in self.responses.iter().enumerate().skip(2) {
            out.sample(&format!("http_requests_total{{code=\"{class}xx\"}}"), count.load(Relaxed));
        }

        out.family("page_cache_hits_total", "counter", "Pages answered straight from memory.");
        out.sample("page_cache_hits_total", self.cache_hits.load(Relaxed));

        let name = "http_request_duration_seconds";
        out.family(name, "histogram", "Time to the start of every other answer.");
        let mut total = 0;
        for (bound, count) in BUCKETS.iter().zip(&self.durations) {
            total += count.load(Relaxed);
            let bound = bound.to_string().replace("inf", "+Inf");
            out.sample(&format!("{name}_bucket{{le=\"{bound}\"}}"), total);
        }
        out.sample(&format!("{name}_sum"), self.total_microseconds.load(Relaxed) as f64 / 1e6);
        out.sample(&format!("{name}_count"), total);
    }
}

/// The text that Prometheus reads. Every name in it gets the prefix `pleach_`.
#[derive(Default)]
struct Exposition(String);

impl Exposition {
    /// Describes the metric whose samples come next.
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        self.0 += &format!("# HELP pleach_{name} {help}\n# TYPE pleach_{name} {kind}\n");
    }

    fn sample(&mut self, name: &str, value: impl Display) {
        self.0 += &format!("pleach_{name} {value}\n");
    }

    fn gauge(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, "gauge", help);
        self.sample(name, value);
    }
}

/// Shows the metrics to an administrator.
pub async fn show(app: Shared, headers: HeaderMap) -> Result<Response> {
    let actor = app.require_member(&headers).await?;
    let context = app.cms.context(actor);
    context.authorizer().need_level(Level::Admin, Item::Site, || "read the metrics".into())?;

    let mut out = Exposition::default();
    app.metrics.write(&mut out);

    let sync_status = app.sync_status();
    app.run(move |_| {
        write_site(&mut out, &context);
        if let Some(status) = sync_status {
            write_sync(&mut out, &status);
        }
        Ok(([(header::CONTENT_TYPE, MEDIA_TYPE)], out.0).into_response())
    })
    .await
}

fn write_site(out: &mut Exposition, context: &Context) {
    let version = env!("CARGO_PKG_VERSION");
    let commit = context.snapshot().revision.commit;
    out.family("info", "gauge", "The program's version, and the commit that is served.");
    out.sample(&format!("info{{version=\"{version}\",commit=\"{commit}\"}}"), 1);

    out.gauge("pages", "Pages in the site.", context.site().page_count());
    out.gauge("problems", "Errors and warnings in its files.", queries::problems(context).len());
    out.gauge("changes_waiting", "Changes that wait for review.", review::waiting_count(context));

    let is_paused = context.store().halt_reason().is_some();
    out.gauge("publishing_paused", "1 while nothing can be published.", u8::from(is_paused));
}

fn write_sync(out: &mut Exposition, status: &SyncStatus) {
    let is_up = status.error.is_none();
    out.gauge(
        "remote_up",
        "1 if the last try of the mirror or the source worked.",
        u8::from(is_up),
    );
    out.gauge("remote_lag_seconds", "How long it has been out of step.", status.lag_seconds);
}
