//! `pleach user` and `pleach token`.

use std::io::{self, BufRead, IsTerminal, Write};

use clap::{Args, Subcommand};

use super::{CliError, Result, table};
use crate::accounts::{Accounts, NewUser, UserChange};
use crate::store::Store;

#[derive(Subcommand)]
pub enum UserCommand {
    /// Add an account
    Add {
        name: String,
        /// Goes into the commits that this user makes
        #[arg(long, value_name = "ADDRESS")]
        email: Option<String>,
        /// admins, reviewers, editors, or the name of a zone. Repeat it for more than one
        #[arg(long = "group", value_name = "GROUP")]
        groups: Vec<String>,
        #[command(flatten)]
        password: Password,
    },
    /// List the accounts
    List,
    /// Set a password, and end that user's logins
    Passwd {
        name: String,
        #[command(flatten)]
        password: Password,
    },
    /// Change a user's address, or replace their groups
    Set {
        name: String,
        #[arg(long, value_name = "ADDRESS")]
        email: Option<String>,
        #[arg(long = "group", value_name = "GROUP")]
        groups: Option<Vec<String>>,
    },
    /// Print a link with which a user chooses their password. A running server mails it too
    Invite { name: String },
    /// Lift the lock that wrong passwords put on an account
    Unlock { name: String },
    /// Shut a user out, and keep their account
    Disable { name: String },
    /// Let a disabled user in again
    Enable { name: String },
    /// Delete an account and its tokens. Its commits stay
    Remove { name: String },
}

#[derive(Args)]
pub struct Password {
    /// Read the password from standard input, instead of asking for it
    #[arg(long)]
    password_stdin: bool,
}

impl Password {
    /// `None` if there is nobody to ask.
    fn read(&self) -> Result<Option<String>> {
        if self.password_stdin {
            let line = io::stdin().lock().lines().next().transpose()?.unwrap_or_default();
            return Ok(Some(line.trim_start_matches('\u{feff}').to_owned()));
        }
        if !io::stdin().is_terminal() {
            return Ok(None);
        }
        let password = rpassword::prompt_password("Password: ")?;
        if password != rpassword::prompt_password("The same again: ")? {
            return Err(CliError::Input("the two passwords differ".into()));
        }
        Ok(Some(password))
    }
}

impl UserCommand {
    pub fn run(self, store: &Store, out: &mut dyn Write) -> Result<()> {
        let accounts = Accounts::open(store)?;
        let change = |name: &str, change: UserChange, done: &str| {
            accounts.change_user(name, &change).map(|()| format!("{done} {name}"))
        };
        let none = UserChange::default();
        let done = match self {
            Self::Add { name, email, groups, password } => {
                let password = password.read()?;
                accounts.add_user(&NewUser {
                    name: &name,
                    email: &email.unwrap_or_default(),
                    groups: &groups,
                    password: password.as_deref(),
                })?;
                for group in groups.iter().filter(|group| !Accounts::is_built_in_group(group)) {
                    eprintln!(
                        "note: {group} is not admins, reviewers or editors, so it only opens the \
                         zone of that name"
                    );
                }
                let lacks = if password.is_none() {
                    ", with no password: give them one with `pleach user passwd`, or a token"
                } else {
                    ""
                };
                format!("added {name}{lacks}")
            }
            Self::List => {
                let state = |disabled, locked| {
                    match (disabled, locked) {
                        (true, _) => "disabled",
                        (_, true) => "locked",
                        _ => "",
                    }
                    .to_owned()
                };
                let rows = accounts.users()?.into_iter().map(|user| {
                    [
                        user.name,
                        user.email,
                        user.groups.join(","),
                        state(user.disabled, user.locked),
                    ]
                });
                return Ok(table::write(out, rows.collect())?);
            }
            Self::Passwd { name, password } => {
                let nobody = || {
                    CliError::Input("there is no terminal to ask on: use --password-stdin".into())
                };
                let password = Some(password.read()?.ok_or_else(nobody)?);
                change(&name, UserChange { password, ..none }, "set the password of")?
            }
            Self::Set { name, email, groups } => {
                change(&name, UserChange { email, groups, ..none }, "changed")?
            }
            Self::Invite { name } => {
                format!(
                    "{}{}",
                    super::links::admin_origin(store).unwrap_or_default(),
                    accounts.invite(&name)?
                )
            }
            Self::Unlock { name } => {
                change(&name, UserChange { locked: Some(false), ..none }, "unlocked")?
            }
            Self::Disable { name } => {
                change(&name, UserChange { disabled: Some(true), ..none }, "disabled")?
            }
            Self::Enable { name } => {
                change(&name, UserChange { disabled: Some(false), ..none }, "enabled")?
            }
            Self::Remove { name } => {
                accounts.remove_user(&name).map(|()| format!("removed {name}"))?
            }
        };
        Ok(writeln!(out, "{done}")?)
    }
}

#[derive(Subcommand)]
pub enum TokenCommand {
    /// Print a new token for a user. It cannot be shown again
    Create {
        /// The user whom the token acts as
        name: String,
        /// A note of what the token is for
        #[arg(long, default_value = "", hide_default_value = true)]
        label: String,
        /// Make it expire after this many days
        #[arg(long)]
        days: Option<u16>,
    },
    /// List the tokens, by id
    List,
    /// End a token at once
    Revoke { id: i64 },
}

impl TokenCommand {
    pub fn run(self, store: &Store, out: &mut dyn Write) -> Result<()> {
        let accounts = Accounts::open(store)?;
        match self {
            Self::Create { name, label, days } => {
                writeln!(out, "{}", accounts.create_token(&name, &label, days)?.1)?
            }
            Self::List => {
                let tokens = accounts.tokens()?.into_iter();
                let rows = tokens.map(|token| {
                    [
                        token.id.to_string(),
                        token.user,
                        token.created.strftime("%F").to_string(),
                        token
                            .expires
                            .map(|end| end.strftime("until %F").to_string())
                            .unwrap_or_default(),
                        token.label,
                    ]
                });
                table::write(out, rows.collect())?;
            }
            Self::Revoke { id } => {
                accounts.revoke_token(id)?;
                writeln!(out, "revoked token {id}")?;
            }
        }
        Ok(())
    }
}
