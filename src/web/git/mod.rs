//! `/site.git`: git's smart HTTP protocol.

pub mod pkt_line;
mod receive;
mod upload;

use std::io::Read;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::read::MultiGzDecoder;
use serde::Deserialize;
use tokio_util::io::{StreamReader, SyncIoBridge};

use super::guards::identity::{credentials, text_of};
use super::http::request;
use super::{App, Failure, Result, Shared};
use crate::access::Actor;
use crate::site::{Item, Right};

#[derive(Clone, Copy, PartialEq, Deserialize)]
enum Service {
    #[serde(rename = "git-upload-pack")]
    Upload,
    #[serde(rename = "git-receive-pack")]
    Receive,
}

pub fn routes() -> Router<Arc<App>> {
    let serve = |service| {
        post(async move |State(app): Shared, request: Parts, body: Body| {
            for_git(exchange(&app, service, &request, body).await)
        })
    };
    Router::new()
        .route(
            "/site.git/info/refs",
            get(async |State(app): Shared, request: Parts| {
                for_git(advertise(&app, &request).await)
            }),
        )
        .route("/site.git/git-upload-pack", serve(Service::Upload))
        .route("/site.git/git-receive-pack", serve(Service::Receive))
}

/// Git prints a plain-text error for its user.
fn for_git(outcome: Result<Response>) -> Response {
    outcome.unwrap_or_else(|failure| {
        let challenge = [(header::WWW_AUTHENTICATE, r#"Basic realm="Pleach", charset="UTF-8""#)];
        ((failure.status == StatusCode::UNAUTHORIZED).then_some(challenge), failure.plain())
            .into_response()
    })
}

async fn advertise(app: &App, request: &Parts) -> Result<Response> {
    #[derive(Deserialize)]
    struct Asked {
        service: Service,
    }
    let actor = log_in(app, &request.headers).await?;
    let Asked { service } = request::query(&request.uri)
        .map_err(|_| Failure::bad_request("only git's smart protocol is spoken here"))?;
    let body = match service {
        Service::Upload => upload::advertise(app, actor, &request.headers).await?,
        Service::Receive => receive::advertise(app, actor).await?,
    };
    Ok(([(header::CONTENT_TYPE, format!("application/x-{}-advertisement", service.name()))], body)
        .into_response())
}

async fn exchange(app: &App, service: Service, request: &Parts, body: Body) -> Result<Response> {
    let headers = &request.headers;
    let actor = log_in(app, headers).await?;
    let sent = SyncIoBridge::new(StreamReader::new(request::chunks(body)));
    let input: Box<dyn Read + Send> = match text_of(headers, header::CONTENT_ENCODING) {
        // The decoder reads its header as it is made, and that blocks.
        Some("gzip" | "x-gzip") => Box::new(app.run(|_| Ok(MultiGzDecoder::new(sent))).await?),
        None | Some("identity") => Box::new(sent),
        Some(_) => {
            return Err(Failure::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "a body can be plain, or compressed with gzip",
            ));
        }
    };
    let body = match service {
        Service::Upload => upload::answer(app, headers, input).await?,
        Service::Receive => receive::answer(app, actor, app.origin(headers), input).await?,
    };
    Ok(([(header::CONTENT_TYPE, format!("application/x-{}-result", service.name()))], body)
        .into_response())
}

/// The login cookie does not count here.
async fn log_in(app: &App, headers: &HeaderMap) -> Result<Actor> {
    let basic = credentials(headers, "Basic")
        .and_then(|pair| String::from_utf8(BASE64_STANDARD.decode(pair).ok()?).ok());
    let bearer = credentials(headers, "Bearer").map(str::to_owned);
    app.run(move |cms| {
        let user = match (basic.as_deref().and_then(|pair| pair.split_once(':')), bearer) {
            (Some((name, secret)), _) => cms.accounts().by_token_or_password(name, secret)?,
            (None, Some(token)) => cms.accounts().by_token(&token)?,
            (None, None) => None,
        };
        let refusal = || {
            Failure::new(
                StatusCode::UNAUTHORIZED,
                "give your Pleach user name, and your password or a token",
            )
        };
        let actor = Actor::User(user.ok_or_else(refusal)?);
        cms.context(actor.clone())
            .authorizer()
            .need_right(Right::Clone, Item::Site, || "use the repository".into())?;
        Ok(actor)
    })
    .await
}

impl Service {
    fn name(self) -> &'static str {
        match self {
            Self::Upload => "git-upload-pack",
            Self::Receive => "git-receive-pack",
        }
    }

    /// What opens a list of refs, before version 2 of the protocol.
    fn greeting(self) -> Vec<u8> {
        let mut out = Vec::new();
        pkt_line::write(&mut out, format!("# service={}\n", self.name()).as_bytes());
        out.extend_from_slice(pkt_line::FLUSH);
        out
    }
}
