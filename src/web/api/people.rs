//! Manages accounts and tokens. These routes are for any member, whether or not they edit.

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::extract::{Member, Paging, QueryString, Segments, SmallJson};
use crate::access::User;
use crate::accounts::{Token, UserChange};
use crate::editing::people::{self, NewAccount};
use crate::web::{Result, Shared};

#[derive(Serialize, ToSchema)]
pub struct UserList {
    total: usize,
    users: Vec<User>,
}

/// The accounts. For admins.
#[utoipa::path(
    get,
    path = "/users",
    operation_id = "listUsers",
    params(Paging),
    responses((status = 200, description = "Part of the list.", body = UserList))
)]
pub async fn users(
    app: Shared,
    Member(actor): Member,
    paging: Result<QueryString<Paging>>,
) -> Result<Json<UserList>> {
    app.run_as(actor, move |context| {
        // Someone who may not list accounts is told that, whatever is wrong with their query.
        let users = people::users(context)?;
        let QueryString(paging) = paging?;
        Ok(Json(UserList { total: users.len(), users: paging.select(users) }))
    })
    .await
}

#[derive(Serialize, ToSchema)]
pub struct AddedUser {
    #[serde(flatten)]
    user: User,
    /// A path on this site, which is also mailed. It is null if a password was given.
    #[schema(required = true)]
    invitation_url: Option<String>,
}

/// Add an account. With no password, they are invited.
#[utoipa::path(
    post,
    path = "/users",
    operation_id = "addUser",
    request_body = NewAccount,
    responses((status = 201, description = "The account.", body = AddedUser))
)]
pub async fn add_user(
    app: Shared,
    Member(actor): Member,
    SmallJson(account): SmallJson<NewAccount>,
) -> Result<(StatusCode, Json<AddedUser>)> {
    app.run_as(actor, move |context| {
        let invitation_url = people::add_user(context, &account)?;
        let user = people::user(context, &account.name)?;
        Ok((StatusCode::CREATED, Json(AddedUser { user, invitation_url })))
    })
    .await
}

/// Your account, or for admins anyone's.
#[utoipa::path(
    get,
    path = "/users/{name}",
    operation_id = "getUser",
    params(("name" = String, Path)),
    responses((status = 200, description = "The account.", body = User))
)]
pub async fn user(
    app: Shared,
    Segments(name): Segments<String>,
    Member(actor): Member,
) -> Result<Json<User>> {
    app.run_as(actor, move |context| Ok(Json(people::user(context, &name)?))).await
}

/// Change an account. Only admins change more than their own address and password.
#[utoipa::path(
    patch,
    path = "/users/{name}",
    operation_id = "changeUser",
    params(("name" = String, Path)),
    request_body = UserChange,
    responses((status = 200, description = "The account.", body = User))
)]
pub async fn change_user(
    app: Shared,
    Segments(name): Segments<String>,
    Member(actor): Member,
    SmallJson(change): SmallJson<UserChange>,
) -> Result<Json<User>> {
    app.run_as(actor, move |context| Ok(Json(people::change_user(context, &name, &change)?))).await
}

/// Remove an account. For admins.
#[utoipa::path(
    delete,
    path = "/users/{name}",
    operation_id = "removeUser",
    params(("name" = String, Path)),
    responses((status = 204, description = "Gone."))
)]
pub async fn remove_user(
    app: Shared,
    Segments(name): Segments<String>,
    Member(actor): Member,
) -> Result<StatusCode> {
    app.run_as(actor, move |context| Ok(people::remove_user(context, &name)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Serialize, ToSchema)]
pub struct Invitation {
    /// A path on this site, which is also mailed.
    invitation_url: String,
}

/// Make a new invitation. For admins.
#[utoipa::path(
    post,
    path = "/users/{name}/invitation",
    operation_id = "invite",
    params(("name" = String, Path)),
    responses((status = 201, description = "The link.", body = Invitation))
)]
pub async fn invite(
    app: Shared,
    Segments(name): Segments<String>,
    Member(actor): Member,
) -> Result<(StatusCode, Json<Invitation>)> {
    app.run_as(actor, move |context| {
        let invitation_url = people::invite(context, &name)?;
        Ok((StatusCode::CREATED, Json(Invitation { invitation_url })))
    })
    .await
}

#[derive(Serialize, ToSchema)]
pub struct TokenList {
    total: usize,
    tokens: Vec<Token>,
}

/// Your tokens, or for admins everyone's.
#[utoipa::path(
    get,
    path = "/tokens",
    operation_id = "listTokens",
    params(Paging),
    responses((status = 200, description = "Part of the list.", body = TokenList))
)]
pub async fn tokens(
    app: Shared,
    Member(actor): Member,
    QueryString(paging): QueryString<Paging>,
) -> Result<Json<TokenList>> {
    app.run_as(actor, move |context| {
        let tokens = people::tokens(context)?;
        Ok(Json(TokenList { total: tokens.len(), tokens: paging.select(tokens) }))
    })
    .await
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TokenRequest {
    /// Yourself, if left out.
    user: Option<String>,
    label: String,
    /// How long it lasts.
    #[schema(minimum = 1)]
    days: Option<u16>,
}

#[derive(Serialize, ToSchema)]
pub struct CreatedToken {
    id: i64,
    /// Shown only now.
    token: String,
}

/// Make a token.
#[utoipa::path(
    post,
    path = "/tokens",
    operation_id = "createToken",
    request_body = Option<TokenRequest>,
    responses((status = 201, description = "The token.", body = CreatedToken))
)]
pub async fn create_token(
    app: Shared,
    Member(actor): Member,
    SmallJson(request): SmallJson<TokenRequest>,
) -> Result<(StatusCode, Json<CreatedToken>)> {
    let name = request.user.as_deref().or(actor.name()).unwrap_or_default().to_owned();
    app.run_as(actor, move |context| {
        let (id, token) = people::create_token(context, &name, &request.label, request.days)?;
        Ok((StatusCode::CREATED, Json(CreatedToken { id, token })))
    })
    .await
}

/// End a token at once.
#[utoipa::path(
    delete,
    path = "/tokens/{token}",
    operation_id = "revokeToken",
    params(("token" = i64, Path, description = "Its id.")),
    responses((status = 204, description = "Gone."))
)]
pub async fn revoke_token(
    app: Shared,
    Segments(id): Segments<i64>,
    Member(actor): Member,
) -> Result<StatusCode> {
    app.run_as(actor, move |context| Ok(people::revoke_token(context, id)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}
