//! `/_/metrics`, in Prometheus's text format.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::editing::{queries, review};
use crate::site::{Item, Level};
use crate::web::{Result, Shared};

const BUCKETS: [f64; 7] = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, f64::INFINITY];

#[derive(Default)]
pub struct Metrics {
    /// By the first digit of the status.
    answers: [AtomicU64; 6],
    from_memory: AtomicU64,
    /// Of the other answers.
    buckets: [AtomicU64; BUCKETS.len()],
    microseconds: AtomicU64,
}

impl Metrics {
    /// An answer from memory is not timed, which would take as long as the answer.
    pub fn count(&self, status: StatusCode, time: Option<Duration>) {
        self.answers[usize::from(status.as_u16() / 100).min(5)].fetch_add(1, Relaxed);
        let Some(time) = time else {
            self.from_memory.fetch_add(1, Relaxed);
            return;
        };
        self.buckets[BUCKETS.partition_point(|most| *most < time.as_secs_f64())]
            .fetch_add(1, Relaxed);
        self.microseconds.fetch_add(time.as_micros() as u64, Relaxed);
    }

    fn write(&self, out: &mut Text) {
        out.family("http_requests_total", "counter", "Answers, by the class of their status.");
        for (class, count) in self.answers.iter().enumerate().skip(2) {
            out.sample(&format!("http_requests_total{{code=\"{class}xx\"}}"), count.load(Relaxed));
        }
        out.one(
            "page_cache_hits_total",
            "counter",
            "Pages answered straight from memory.",
            self.from_memory.load(Relaxed),
        );
        out.family(
            "http_request_duration_seconds",
            "histogram",
            "Time to the start of every other answer.",
        );
        let mut total = 0;
        for (most, count) in BUCKETS.iter().zip(&self.buckets) {
            total += count.load(Relaxed);
            out.sample(
                &format!(
                    "http_request_duration_seconds_bucket{{le=\"{}\"}}",
                    most.to_string().replace("inf", "+Inf")
                ),
                total,
            );
        }
        out.sample(
            "http_request_duration_seconds_sum",
            self.microseconds.load(Relaxed) as f64 / 1e6,
        );
        out.sample("http_request_duration_seconds_count", total);
    }
}

#[derive(Default)]
struct Text(String);

impl Text {
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        self.0 += &format!("# HELP pleach_{name} {help}\n# TYPE pleach_{name} {kind}\n");
    }

    fn sample(&mut self, name: &str, value: impl std::fmt::Display) {
        self.0 += &format!("pleach_{name} {value}\n");
    }

    fn one(&mut self, name: &str, kind: &str, help: &str, value: impl std::fmt::Display) {
        self.family(name, kind, help);
        self.sample(name, value);
    }
}

pub async fn show(app: Shared, headers: HeaderMap) -> Result<Response> {
    let (actor, mut out) = (app.member(&headers).await?, Text::default());
    app.cms
        .context(actor.clone())
        .authorizer()
        .need_level(Level::Admin, Item::Site, || "read the metrics".into())?;
    app.metrics.write(&mut out);
    let sync_status = app.sync_status();
    app.run_as(actor, move |context| {
        let snapshot = &context.snapshot();
        out.family("info", "gauge", "The program's version, and the commit that is served.");
        out.sample(
            &format!(
                "info{{version=\"{}\",commit=\"{}\"}}",
                env!("CARGO_PKG_VERSION"),
                snapshot.revision.commit
            ),
            1,
        );
        out.one("pages", "gauge", "Pages in the site.", snapshot.site.page_count());
        out.one(
            "problems",
            "gauge",
            "Errors and warnings in its files.",
            queries::problems(context).len(),
        );
        out.one(
            "changes_waiting",
            "gauge",
            "Changes that wait for review.",
            review::waiting_count(context),
        );
        out.one(
            "publishing_paused",
            "gauge",
            "1 while nothing can be published.",
            u8::from(context.store().halt().is_some()),
        );
        if let Some(status) = sync_status {
            out.one(
                "remote_up",
                "gauge",
                "1 if the last try of the mirror or the source worked.",
                u8::from(status.error.is_none()),
            );
            out.one(
                "remote_lag_seconds",
                "gauge",
                "How long it has been out of step.",
                status.lag_seconds,
            );
        }
        Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], out.0)
            .into_response())
    })
    .await
}
