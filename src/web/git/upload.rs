//! Serves clones and fetches, by running `git upload-pack`.

use std::io::{self, Read, Write};
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use futures_util::stream;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

use super::Service;
use crate::access::Actor;
use crate::store::{CommitId, Revision};
use crate::web::guards::identity::header_text;
use crate::web::ops::span;
use crate::web::{App, Failure, Result};

/// A fetch's request is only a list of object ids, so this is generous.
const MAX_REQUEST_BYTES: u64 = 32 << 20;
/// How long a client may read nothing before git is stopped.
const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
/// How long a replica's long poll is held. It is shorter than the usual timeouts of proxies.
const LONG_POLL_TIMEOUT: Duration = Duration::from_secs(20);

/// The value of `GIT_PROTOCOL` for this client, which is empty for the original protocol.
fn protocol(headers: &HeaderMap) -> &'static str {
    let parameters = header_text(headers, "git-protocol").unwrap_or_default();
    if parameters.split(':').any(|parameter| parameter == "version=2") { "version=2" } else { "" }
}

/// Tells a client what it can fetch. If the `Pleach-Wait` header names the commit that is being
/// served, this first waits for the site to change.
pub async fn advertise(app: &App, actor: Actor, headers: &HeaderMap) -> Result<Body> {
    let protocol = protocol(headers);
    if let Some(known) = header_text(headers, "pleach-wait").and_then(CommitId::parse) {
        wait_for_change(app, known).await?;
    }
    app.run_as(actor, move |context| {
        // Files that are being served from the disk belong in the clone too.
        context.commit_served()?;

        let mut out = if protocol.is_empty() { Service::Upload.greeting() } else { Vec::new() };
        context.store().upload_pack(protocol, None, &mut out)?;
        Ok(out.into())
    })
    .await
}

/// Waits until the site differs from the commit `known`, or the long poll times out. This is how a
/// replica hears of a change at once.
async fn wait_for_change(app: &App, known: CommitId) -> Result<()> {
    let reading = app.run(move |cms| {
        let repo = cms.store().repo();
        if repo.is_commit(known)? { Ok(Some(repo.tree_of(known)?)) } else { Ok(None) }
    });
    // A replica at a commit that is not here is out of date already.
    let Some(tree) = reading.await? else { return Ok(()) };

    let known = Revision { commit: known, tree };
    let mut revisions = app.cms.live().revisions();
    let changed = async { revisions.wait_for(|current| *current != known).await.map(drop) };
    let changed_or_timed_out = tokio::time::timeout(LONG_POLL_TIMEOUT, changed);
    app.options.stopping.run_until_cancelled(changed_or_timed_out).await;
    Ok(())
}

/// Passes a fetch's request to git, and streams git's output to the client.
pub async fn answer(app: &App, headers: &HeaderMap, input: Box<dyn Read + Send>) -> Result<Body> {
    let request = app.run(move |_| read_request(input)).await?;
    let protocol = protocol(headers);
    let store = app.cms.store().clone();

    let (sender, mut chunks) = mpsc::channel(16);
    tokio::task::spawn_blocking(span::carry(move || {
        // The response has begun, so an error can only be logged. Git tells the client what it can.
        if let Err(error) = store.upload_pack(protocol, Some(&request), &mut ToClient(sender)) {
            tracing::info!("a fetch did not finish: {error}");
        }
    }));
    Ok(Body::from_stream(stream::poll_fn(move |context| chunks.poll_recv(context))))
}

fn read_request(input: impl Read) -> Result<Vec<u8>> {
    let mut request = Vec::new();
    let length = input
        .take(MAX_REQUEST_BYTES)
        .read_to_end(&mut request)
        .map_err(|error| Failure::bad_request(format!("the request cannot be read: {error}")))?;
    if length as u64 == MAX_REQUEST_BYTES {
        let detail = "a fetch can ask for 32 MB of ids at most";
        return Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
    }
    Ok(request)
}

/// Writes into a response's body from a blocking thread, and waits while the client is slow.
struct ToClient(mpsc::Sender<io::Result<Vec<u8>>>);

impl Write for ToClient {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sending = self.0.send_timeout(Ok(bytes.to_vec()), IDLE_TIMEOUT);
        match Handle::current().block_on(sending) {
            Ok(()) => Ok(bytes.len()),
            Err(_) => Err(io::ErrorKind::BrokenPipe.into()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
