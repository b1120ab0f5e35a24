//! `pleach user` and `pleach token`.

use std::io::{self, BufRead, IsTerminal, Write};

use clap::{Args, Subcommand};

use super::{CliError, Result, table};
use crate::access::{Accounts, NewUser};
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
                let state = |disabled| if disabled { "disabled" } else { "" }.to_owned();
                let rows = accounts.users()?.into_iter().map(|user| {
                    [user.name, user.email, user.groups.join(","), state(user.disabled)]
                });
                return Ok(table::write(out, rows.collect())?);
            }
            Self::Passwd { name, password } => {
                let nobody = || {
                    CliError::Input("there is no terminal to ask on: use --password-stdin".into())
                };
                accounts.set_password(&name, &password.read()?.ok_or_else(nobody)?)?;
                format!("set the password of {name}")
            }
            Self::Disable { name } => {
                accounts.set_disabled(&name, true).map(|()| format!("disabled {name}"))?
            }
            Self::Enable { name } => {
                accounts.set_disabled(&name, false).map(|()| format!("enabled {name}"))?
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
            Self::Create { name, label } => {
                writeln!(out, "{}", accounts.create_token(&name, &label)?)?
            }
            Self::List => {
                let tokens = accounts.tokens()?.into_iter();
                let rows = tokens.map(|token| {
                    [
                        token.id.to_string(),
                        token.user,
                        token.created.strftime("%F").to_string(),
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
