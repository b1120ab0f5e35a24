//! `/site.git`: git's smart HTTP protocol, and Git LFS.

mod lfs;
mod pkt_line;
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

use super::guards::identity::{credentials, header_text};
use super::http::request;
use super::{App, Failure, Result, Shared};
use crate::access::Actor;
use crate::site::{Item, Right};
use crate::urls;

const CHALLENGE: &str = r#"Basic realm="Pleach", charset="UTF-8""#;

/// The two halves of the protocol, named from the server's side: it uploads for a clone or a
/// fetch, and receives a push.
#[derive(Clone, Copy, PartialEq, Deserialize)]
enum Service {
    #[serde(rename = "git-upload-pack")]
    Upload,
    #[serde(rename = "git-receive-pack")]
    Receive,
}

#[derive(Deserialize)]
struct RefsQuery {
    service: Service,
}

pub fn routes() -> Router<Arc<App>> {
    let refs = get(async |State(app): Shared, request: Parts| {
        advertise(&app, &request).await.unwrap_or_else(failure_for_git)
    });
    let serve = |service| {
        post(async move |State(app): Shared, request: Parts, body: Body| {
            exchange(&app, service, &request, body).await.unwrap_or_else(failure_for_git)
        })
    };
    Router::new()
        .route(urls::GIT_REFS.route(), refs)
        .route(urls::GIT_UPLOAD_PACK.route(), serve(Service::Upload))
        .route(urls::GIT_RECEIVE_PACK.route(), serve(Service::Receive))
        .merge(lfs::routes())
}

/// Git shows a plain-text error to its user, and asks for a password only after a challenge.
fn failure_for_git(failure: Failure) -> Response {
    if failure.status == StatusCode::UNAUTHORIZED {
        return ([(header::WWW_AUTHENTICATE, CHALLENGE)], failure.plain()).into_response();
    }
    failure.plain()
}

/// Answers the first request of a fetch or a push, which asks what the server has and can do.
async fn advertise(app: &App, request: &Parts) -> Result<Response> {
    let actor = log_in(app, &request.headers).await?;
    let RefsQuery { service } = request::query(&request.uri)
        .map_err(|_| Failure::bad_request("only git's smart protocol is spoken here"))?;

    let body = match service {
        Service::Upload => upload::advertise(app, actor, &request.headers).await?,
        Service::Receive => receive::advertise(app, actor).await?,
    };
    let media_type = format!("application/x-{}-advertisement", service.name());
    Ok(([(header::CONTENT_TYPE, media_type)], body).into_response())
}

/// Answers the requests that follow the advertisement, in which the objects are transferred.
async fn exchange(app: &App, service: Service, request: &Parts, body: Body) -> Result<Response> {
    let headers = &request.headers;
    let actor = log_in(app, headers).await?;
    let input = blocking_reader(app, headers, body).await?;

    let body = match service {
        Service::Upload => upload::answer(app, headers, input).await?,
        Service::Receive => receive::answer(app, actor, app.origin(headers), input).await?,
    };
    let media_type = format!("application/x-{}-result", service.name());
    Ok(([(header::CONTENT_TYPE, media_type)], body).into_response())
}

/// The request's body, decompressed, for a thread that may block to read.
async fn blocking_reader(
    app: &App,
    headers: &HeaderMap,
    body: Body,
) -> Result<Box<dyn Read + Send>> {
    let raw = SyncIoBridge::new(StreamReader::new(request::chunks(body)));
    match header_text(headers, header::CONTENT_ENCODING) {
        None | Some("identity") => Ok(Box::new(raw)),
        Some("gzip" | "x-gzip") => {
            // Making the decoder reads the gzip header, and that blocks.
            let decoder = app.run(|_| Ok(MultiGzDecoder::new(raw))).await?;
            Ok(Box::new(decoder))
        }
        Some(_) => {
            let detail = "a body can be plain, or compressed with gzip";
            Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail))
        }
    }
}

/// Finds the user from the `Authorization` header, and checks that they may clone. A login cookie
/// does not count here.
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
        let Some(user) = user else {
            let detail = "give your Pleach user name, and your password or a token";
            return Err(Failure::new(StatusCode::UNAUTHORIZED, detail));
        };

        let actor = Actor::User(user);
        let context = cms.context(actor.clone());
        context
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

    /// The packets that start an advertisement, in the versions of the protocol before 2.
    fn greeting(self) -> Vec<u8> {
        let mut out = Vec::new();
        pkt_line::write(&mut out, format!("# service={}\n", self.name()).as_bytes());
        out.extend_from_slice(pkt_line::FLUSH);
        out
    }
}
