//! Runs a handler's work with the request's context, and answers with the screen that it makes.

use axum::body::Body;
use axum::http::Uri;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

use super::{FormData, MAX_FORM_BYTES, Screen};
use crate::access::Actor;
use crate::editing::review::{self, ChangeView};
use crate::editing::{Context, EditError};
use crate::store::ChangeId;
use crate::web::http::request;
use crate::web::{App, Result};

/// What any screen's query may have, besides its own fields.
#[derive(Default, Deserialize)]
#[serde(default)]
struct NoticeQuery {
    /// The change that was just saved, for the screen to announce.
    done: Option<ChangeId>,
}

impl App {
    /// Shows the screen that `work` makes from the request's query. If a save led there, the screen
    /// also announces the change that was saved.
    pub(super) async fn show_for_query(
        &self,
        actor: Actor,
        uri: Uri,
        work: impl FnOnce(&Context, &FormData) -> Result<Screen> + Send + 'static,
    ) -> Response {
        self.show(actor, move |context| {
            let query: FormData = request::query(&uri)?;
            let NoticeQuery { done } = query.decode()?;
            let done = done.and_then(|id| summary_if_readable(context, &id));
            Ok(work(context, &query)?.with("done", done))
        })
        .await
    }

    /// Shows the screen that `work` makes from the form in the request's body.
    pub(super) async fn show_for_form(
        &self,
        actor: Actor,
        body: Body,
        work: impl FnOnce(&Context, &FormData) -> Result<Screen> + Send + 'static,
    ) -> Response {
        let fields = request::form(body, MAX_FORM_BYTES).await;
        self.show(actor, move |context| work(context, &fields?)).await
    }

    /// Runs `work` for `actor`, and shows the screen that it makes, or its failure.
    pub(super) async fn show(
        &self,
        actor: Actor,
        work: impl FnOnce(&Context) -> Result<Screen> + Send + 'static,
    ) -> Response {
        let response = self.run_as(actor, move |context| {
            let screen = work(context).unwrap_or_else(|failure| Screen::failed(&failure));
            Ok(screen.with_frame(context).into_response())
        });
        response.await.unwrap_or_else(|failure| Screen::failed(&failure).into_response())
    }
}

/// The change `id`, for a screen that still works without it. A failed read is therefore logged
/// instead of returned.
pub fn summary_if_readable(context: &Context, id: &ChangeId) -> Option<ChangeView> {
    match review::summary(context, id) {
        Ok(change) => Some(change),
        Err(error @ (EditError::Store(_) | EditError::Accounts(_))) => {
            tracing::warn!("the change {id} cannot be read: {error}");
            None
        }
        Err(_) => None,
    }
}
