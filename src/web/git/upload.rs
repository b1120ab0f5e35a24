//! Clones and fetches.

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
use crate::web::guards::identity::text_of;
use crate::web::{App, Failure, Result};

/// A request is only a list of ids.
const MAX_REQUEST_BYTES: u64 = 32 << 20;
/// How long a client may read nothing before git is stopped.
const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
/// Within any proxy's patience.
const LONGEST_WAIT: Duration = Duration::from_secs(20);

fn protocol(headers: &HeaderMap) -> &'static str {
    let asks_for_2 = text_of(headers, "git-protocol")
        .is_some_and(|asked| asked.split(':').any(|part| part == "version=2"));
    if asks_for_2 { "version=2" } else { "" }
}

pub async fn advertise(app: &App, actor: Actor, headers: &HeaderMap) -> Result<Body> {
    let protocol = protocol(headers);
    if let Some(known) = text_of(headers, "pleach-wait").and_then(CommitId::parse) {
        wait_for_news(app, known).await;
    }
    app.run_as(actor, move |context| {
        let mut out = if protocol.is_empty() { Service::Upload.greeting() } else { Vec::new() };
        // What is being served should be in the clone.
        context.commit_served()?;
        context.store().upload_pack(protocol, None, &mut out)?;
        Ok(out.into())
    })
    .await
}

/// A replica asks this way, so that it hears of a change at once without polling.
async fn wait_for_news(app: &App, known: CommitId) {
    let Ok(Some(tree)) = app.run(move |cms| Ok(cms.store().repo().tree_of(known).ok())).await
    else {
        return;
    };
    let mut revisions = app.cms.live().revisions();
    let news = async {
        revisions.wait_for(|now| *now != Revision { commit: known, tree }).await.map(drop)
    };
    app.options.stopping.run_until_cancelled(tokio::time::timeout(LONGEST_WAIT, news)).await;
}

pub async fn answer(app: &App, headers: &HeaderMap, input: Box<dyn Read + Send>) -> Result<Body> {
    let request = app.run(move |_| {
        let mut request = Vec::new();
        match input.take(MAX_REQUEST_BYTES).read_to_end(&mut request) {
            Ok(length) if length as u64 == MAX_REQUEST_BYTES => Err(Failure::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                "a fetch can ask for 32 MB of ids at most",
            )),
            Ok(_) => Ok(request),
            Err(error) => Err(Failure::bad_request(format!("the request cannot be read: {error}"))),
        }
    });
    let (request, protocol, store) = (request.await?, protocol(headers), app.cms.store().clone());
    let (sender, mut chunks) = mpsc::channel(16);
    tokio::task::spawn_blocking(move || {
        // Git tells the client itself what it can.
        if let Err(error) = store.upload_pack(protocol, Some(&request), &mut ToClient(sender)) {
            tracing::info!("a fetch did not finish: {error}");
        }
    });
    Ok(Body::from_stream(stream::poll_fn(move |context| chunks.poll_recv(context))))
}

struct ToClient(mpsc::Sender<io::Result<Vec<u8>>>);

impl Write for ToClient {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent =
            Handle::current().block_on(self.0.send_timeout(Ok(bytes.to_vec()), IDLE_TIMEOUT));
        sent.map(|()| bytes.len()).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
