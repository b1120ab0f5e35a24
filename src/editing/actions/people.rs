//! Managing accounts and tokens: anyone their own, and an admin everyone's.

use serde::Deserialize;

use crate::access::{Actor, User};
use crate::accounts::{NewUser, Token, UserChange};
use crate::editing::{Cms, EditError, Result};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Newcomer {
    pub name: String,
    pub email: String,
    pub groups: Vec<String>,
    /// Without one, they are invited to choose their own.
    pub password: Option<String>,
}

impl Cms {
    /// `owner` is whose account it is, if that person may do this themselves.
    fn check_manages(&self, actor: &Actor, owner: Option<&str>, writing: bool) -> Result<()> {
        self.permit(actor, |may| may.may_manage_account(owner, writing))
    }

    pub fn users(&self, actor: &Actor) -> Result<Vec<User>> {
        self.check_manages(actor, None, false)?;
        Ok(self.accounts.users()?)
    }

    pub fn user(&self, actor: &Actor, name: &str) -> Result<User> {
        self.check_manages(actor, Some(name), false)?;
        Ok(self.accounts.user(name)?)
    }

    /// Returns the path of their invitation, if they get one.
    pub fn add_user(&self, actor: &Actor, new: &Newcomer) -> Result<Option<String>> {
        self.check_manages(actor, None, true)?;
        let Newcomer { name, email, groups, password } = new;
        self.accounts.add_user(&NewUser { name, email, groups, password: password.as_deref() })?;
        Ok(password.is_none().then(|| self.accounts.invite(name)).transpose()?)
    }

    pub fn invite(&self, actor: &Actor, name: &str) -> Result<String> {
        self.check_manages(actor, None, true)?;
        Ok(self.accounts.invite(name)?)
    }

    pub fn change_user(&self, actor: &Actor, name: &str, change: &UserChange) -> Result<User> {
        let is_profile =
            change.groups.is_none() && change.disabled.is_none() && change.locked.is_none();
        self.check_manages(actor, Some(name).filter(|_| is_profile), true)?;
        self.accounts.change_user(name, change)?;
        Ok(self.accounts.user(name)?)
    }

    pub fn remove_user(&self, actor: &Actor, name: &str) -> Result<()> {
        self.check_manages(actor, None, true)?;
        Ok(self.accounts.remove_user(name)?)
    }

    /// Those that `actor` may know of.
    pub fn tokens(&self, actor: &Actor) -> Result<Vec<Token>> {
        let mut tokens = self.accounts.tokens()?;
        tokens.retain(|token| self.check_manages(actor, Some(&token.user), false).is_ok());
        Ok(tokens)
    }

    pub fn create_token(
        &self,
        actor: &Actor,
        name: &str,
        label: &str,
        days: Option<u16>,
    ) -> Result<(i64, String)> {
        self.check_manages(actor, Some(name), true)?;
        Ok(self.accounts.create_token(name, label, days)?)
    }

    pub fn revoke_token(&self, actor: &Actor, id: i64) -> Result<()> {
        let token = self.tokens(actor)?.into_iter().find(|token| token.id == id);
        self.check_manages(
            actor,
            Some(&token.ok_or_else(|| EditError::NotFound(format!("token {id}")))?.user),
            true,
        )?;
        Ok(self.accounts.revoke_token(id)?)
    }
}
