//! Accounts and tokens. These routes are for any member, whether or not they edit.

use axum::Json;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, Uri};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{MAX_OPTIONS_BYTES, Paging, Segments};
use crate::access::User;
use crate::editing::people::{self, NewAccount};
use crate::web::http::request;
use crate::web::{Result, Shared};

type Created = (StatusCode, Json<Value>);

fn part_of<T: serde::Serialize>(name: &str, all: &[T], uri: &Uri) -> Result<Json<Value>> {
    let paging: Paging = request::query(uri)?;
    let part: Vec<_> = all.iter().skip(paging.offset).take(paging.limit()).collect();
    Ok(Json(json!({ "total": all.len(), name: part })))
}

pub async fn users(app: Shared, headers: HeaderMap, uri: Uri) -> Result<Json<Value>> {
    let actor = app.member(&headers).await?;
    app.run_as(actor, move |context| part_of("users", &people::users(context)?, &uri)).await
}

pub async fn add_user(app: Shared, headers: HeaderMap, body: Body) -> Result<Created> {
    let (actor, new): (_, NewAccount) =
        (app.member(&headers).await?, request::json(body, MAX_OPTIONS_BYTES).await?);
    app.run_as(actor, move |context| {
        let invitation = people::add_user(context, &new)?;
        let mut answer = json!(people::user(context, &new.name)?);
        answer["invitation_url"] = invitation.into();
        Ok((StatusCode::CREATED, Json(answer)))
    })
    .await
}

pub async fn user(
    app: Shared,
    headers: HeaderMap,
    Segments(name): Segments<String>,
) -> Result<Json<User>> {
    let actor = app.member(&headers).await?;
    app.run_as(actor, move |context| Ok(Json(people::user(context, &name)?))).await
}

pub async fn change_user(
    app: Shared,
    headers: HeaderMap,
    Segments(name): Segments<String>,
    body: Body,
) -> Result<Json<User>> {
    let (actor, change) =
        (app.member(&headers).await?, request::json(body, MAX_OPTIONS_BYTES).await?);
    app.run_as(actor, move |context| Ok(Json(people::change_user(context, &name, &change)?))).await
}

pub async fn remove_user(
    app: Shared,
    headers: HeaderMap,
    Segments(name): Segments<String>,
) -> Result<StatusCode> {
    let actor = app.member(&headers).await?;
    app.run_as(actor, move |context| Ok(people::remove_user(context, &name)?))
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

pub async fn invite(
    app: Shared,
    headers: HeaderMap,
    Segments(name): Segments<String>,
) -> Result<Created> {
    let actor = app.member(&headers).await?;
    let path = app.run_as(actor, move |context| Ok(people::invite(context, &name)?)).await?;
    Ok((StatusCode::CREATED, Json(json!({ "invitation_url": path }))))
}

pub async fn tokens(app: Shared, headers: HeaderMap, uri: Uri) -> Result<Json<Value>> {
    let actor = app.member(&headers).await?;
    app.run_as(actor, move |context| part_of("tokens", &people::tokens(context)?, &uri)).await
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct NewToken {
    user: Option<String>,
    label: String,
    days: Option<u16>,
}

pub async fn create_token(app: Shared, headers: HeaderMap, body: Body) -> Result<Created> {
    let (actor, NewToken { user, label, days }) =
        (app.member(&headers).await?, request::json(body, MAX_OPTIONS_BYTES).await?);
    let name = user.or(actor.account().map(str::to_owned)).unwrap_or_default();
    let (id, token) = app
        .run_as(actor, move |context| Ok(people::create_token(context, &name, &label, days)?))
        .await?;
    Ok((StatusCode::CREATED, Json(json!({ "id": id, "token": token }))))
}

pub async fn revoke_token(
    app: Shared,
    headers: HeaderMap,
    Segments(id): Segments<i64>,
) -> Result<StatusCode> {
    let actor = app.member(&headers).await?;
    app.run_as(actor, move |context| Ok(people::revoke_token(context, id)?))
        .await
        .map(|()| StatusCode::NO_CONTENT)
}
