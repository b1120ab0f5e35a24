//! Extractors that let a handler run only for someone who is logged in, or who may edit.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::Method;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};

use super::{Screen, to_login};
use crate::access::Actor;
use crate::urls;
use crate::web::App;
use crate::web::http::send;

/// Someone who is logged in. A visitor is sent to the login screen instead.
pub struct Member(pub Actor);

impl FromRequestParts<Arc<App>> for Member {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> Result<Self, Response> {
        let actor = app
            .actor(&request.headers)
            .await
            .map_err(|failure| Screen::failed(&failure).into_response())?;
        if !actor.is_visitor() {
            return Ok(Self(actor));
        }

        // A redirect cannot repeat a POST, so there is nothing to come back to after logging in.
        if request.method == Method::POST {
            return Err(send::see_other(&urls::LOGIN.url()));
        }
        Err(to_login(&request.uri))
    }
}

/// A member who may edit some part of the site. Each action still checks its own rights.
pub struct EditingMember(pub Actor);

impl FromRequestParts<Arc<App>> for EditingMember {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> Result<Self, Response> {
        let Member(actor) = Member::from_request_parts(request, app).await?;
        let context = app.cms.context(actor.clone());
        match context.authorizer().may_use_editing_tools() {
            Ok(()) => Ok(Self(actor)),
            Err(denied) => Err(Screen::failed(&denied.into()).with_frame(&context).into_response()),
        }
    }
}
