//! Managing accounts and tokens. Anyone may manage their own, and an admin may manage everyone's.

use serde::Deserialize;
use utoipa::ToSchema;

use super::leftovers::{self, Leftovers};
use super::{Context, EditError, Result};
use crate::access::User;
use crate::accounts::{AccountError, NewUser, Token, UserChange};

/// A request for a new account.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct NewAccount {
    #[schema(required = true)]
    pub name: String,
    pub email: String,
    pub groups: Vec<String>,
    /// Without one, the person is invited to choose their own.
    pub password: Option<String>,
}

/// Who may do something to an account.
#[derive(Clone, Copy)]
enum Allowed<'a> {
    AdminsOnly,
    AdminsAndOwner(&'a str),
}

impl Allowed<'_> {
    /// The id of the account that has the name now. A slow request can outlast its own account, and
    /// must not then manage the next one of that name.
    fn owner(self, context: &Context) -> Result<Option<String>> {
        let Self::AdminsAndOwner(name) = self else { return Ok(None) };
        match context.accounts().user(name) {
            Ok(user) => Ok(Some(user.id)),
            Err(AccountError::NoUser(_)) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    fn check_read(self, context: &Context) -> Result<()> {
        Ok(context.authorizer().may_manage_account(self.owner(context)?.as_deref(), false)?)
    }

    /// A login cookie alone is not enough for this: it also takes the password.
    fn check_change(self, context: &Context) -> Result<()> {
        Ok(context.authorizer().may_manage_account(self.owner(context)?.as_deref(), true)?)
    }
}

pub fn users(context: &Context) -> Result<Vec<User>> {
    Allowed::AdminsOnly.check_read(context)?;
    Ok(context.accounts().users()?)
}

pub fn user(context: &Context, name: &str) -> Result<User> {
    Allowed::AdminsAndOwner(name).check_read(context)?;
    Ok(context.accounts().user(name)?)
}

/// Creates an account. If it has no password, this returns the URL path of its invitation.
pub fn add_user(context: &Context, account: &NewAccount) -> Result<Option<String>> {
    Allowed::AdminsOnly.check_change(context)?;
    let NewAccount { name, email, groups, password } = account;
    let user = NewUser { name, id: None, email, groups, password: password.as_deref() };
    context.accounts().add_user(&user)?;

    if password.is_some() {
        return Ok(None);
    }
    Ok(Some(context.accounts().invite(name)?))
}

/// Returns the URL path of a new invitation for an existing account.
pub fn invite(context: &Context, name: &str) -> Result<String> {
    Allowed::AdminsOnly.check_change(context)?;
    Ok(context.accounts().invite(name)?)
}

/// People may change their own address and password. Everything else takes an admin.
pub fn change_user(context: &Context, name: &str, change: &UserChange) -> Result<User> {
    let is_profile_only =
        change.groups.is_none() && change.disabled.is_none() && change.locked.is_none();
    let allowed = if is_profile_only { Allowed::AdminsAndOwner(name) } else { Allowed::AdminsOnly };
    allowed.check_change(context)?;

    context.accounts().change_user(name, change)?;
    Ok(context.accounts().user(name)?)
}

pub fn remove_user(context: &Context, name: &str) -> Result<()> {
    Allowed::AdminsOnly.check_change(context)?;
    context.accounts().remove_user(name)?;
    Ok(())
}

/// The changes, pages and rules that still name a removed account.
pub fn left_behind(context: &Context) -> Result<Vec<Leftovers>> {
    Allowed::AdminsOnly.check_read(context)?;
    leftovers::find(context.store(), context.site(), &context.accounts().removed_users()?)
}

/// The tokens that the actor may know of.
pub fn tokens(context: &Context) -> Result<Vec<Token>> {
    let mut tokens = Vec::new();
    for token in context.accounts().tokens()? {
        match Allowed::AdminsAndOwner(&token.user).check_read(context) {
            Ok(()) => tokens.push(token),
            Err(EditError::Denied(_)) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(tokens)
}

/// Returns the new token's id and its secret, which cannot be shown again.
pub fn create_token(
    context: &Context,
    name: &str,
    label: &str,
    days: Option<u16>,
) -> Result<(i64, String)> {
    Allowed::AdminsAndOwner(name).check_change(context)?;
    Ok(context.accounts().create_token(name, label, days)?)
}

pub fn revoke_token(context: &Context, id: i64) -> Result<()> {
    let token = tokens(context)?.into_iter().find(|token| token.id == id);
    let token = token.ok_or_else(|| EditError::NotFound(format!("token {id}")))?;
    Allowed::AdminsAndOwner(&token.user).check_change(context)?;
    Ok(context.accounts().revoke_token(id)?)
}
