//! `pleach user` and `pleach token`.

use std::io::{self, BufRead, IsTerminal, Write};

use clap::{Args, Subcommand};

use super::{CliError, Result, links, table};
use crate::access::{RemovedAccount, User};
use crate::accounts::{Accounts, NewUser, UserChange};
use crate::editing::leftovers::{self, Leftovers};
use crate::live::Snapshot;
use crate::store::{Revision, Scratch, Stage, Store};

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
        /// Take this id, such as ann or ann+2, with all the pages, rules and changes that name it
        #[arg(long)]
        id: Option<String>,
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
    /// Delete an account and its tokens, and list the changes, pages and rules that it leaves
    Remove { name: String },
}

#[derive(Args)]
pub struct Password {
    /// Read the password from standard input, instead of asking for it
    #[arg(long)]
    password_stdin: bool,
}

impl Password {
    /// Reads or prompts for the password. Returns `None` if there is no terminal to prompt on.
    fn read(&self) -> Result<Option<String>> {
        if self.password_stdin {
            let line = io::stdin().lock().lines().next().transpose()?.unwrap_or_default();
            // Some Windows programs start their output with a byte order mark.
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
        let apply = |name: &str, change: UserChange, past_tense: &str| {
            accounts.change_user(name, &change).map(|()| format!("{past_tense} {name}"))
        };
        let unchanged = UserChange::default();

        let message = match self {
            Self::Add { name, email, groups, password, id } => {
                let password = password.read()?;
                let user = NewUser {
                    name: &name,
                    id: id.as_deref(),
                    email: &email.unwrap_or_default(),
                    groups: &groups,
                    password: password.as_deref(),
                };
                accounts.add_user(&user)?;
                note_zone_groups(&groups);
                if id.is_none() {
                    note_new_id(&accounts.user(&name)?);
                }

                let advice = if password.is_none() {
                    ", with no password: give them one with `pleach user passwd`, or a token"
                } else {
                    ""
                };
                format!("added {name}{advice}")
            }
            Self::List => return list_users(&accounts, out),
            Self::Passwd { name, password } => {
                let Some(password) = password.read()? else {
                    let advice = "there is no terminal to ask on: use --password-stdin";
                    return Err(CliError::Input(advice.into()));
                };
                let change = UserChange { password: Some(password), ..unchanged };
                apply(&name, change, "set the password of")?
            }
            Self::Set { name, email, groups } => {
                apply(&name, UserChange { email, groups, ..unchanged }, "changed")?
            }
            Self::Invite { name } => {
                let origin = links::admin_origin(store).unwrap_or_default();
                format!("{origin}{}", accounts.invite(&name)?)
            }
            Self::Unlock { name } => {
                apply(&name, UserChange { locked: Some(false), ..unchanged }, "unlocked")?
            }
            Self::Disable { name } => {
                apply(&name, UserChange { disabled: Some(true), ..unchanged }, "disabled")?
            }
            Self::Enable { name } => {
                apply(&name, UserChange { disabled: Some(false), ..unchanged }, "enabled")?
            }
            Self::Remove { name } => return remove_user(&accounts, store, &name, out),
        };
        Ok(writeln!(out, "{message}")?)
    }
}

/// Points out each group that is not built in, since it may be a misspelling of one that is.
fn note_zone_groups(groups: &[String]) {
    for group in groups.iter().filter(|group| !Accounts::is_built_in_group(group)) {
        eprintln!(
            "note: {group} is not admins, reviewers or editors, so it only opens the zone of that \
             name"
        );
    }
}

/// Points out an id that is not the name, since owners and rules have to use it.
fn note_new_id(User { name, id, .. }: &User) {
    if id != name {
        eprintln!(
            "note: an earlier account was called {name} too, and this one gets nothing of it. To \
             give this one a page or a rule, write owner = \"{id}\" or who = \"user:{id}\""
        );
    }
}

fn remove_user(accounts: &Accounts, store: &Store, name: &str, out: &mut dyn Write) -> Result<()> {
    let id = accounts.remove_user(name)?;
    writeln!(out, "removed {name}")?;

    // The account is gone, so the command has succeeded even if the site cannot be read.
    match find_leftovers(store, RemovedAccount { id, successor: None }) {
        Ok(Some(leftovers)) => write_leftovers(&leftovers, out)?,
        Ok(None) => {}
        Err(error) => eprintln!("note: what the account leaves cannot be listed: {error}"),
    }
    Ok(())
}

/// Looks in the published site, or in the files on disk if nothing has been published yet.
fn find_leftovers(store: &Store, account: RemovedAccount) -> Result<Option<Leftovers>> {
    let snapshot = if store.has_commits()? {
        let commit = store.tip()?;
        let tree = store.repo().tree_of(commit)?;
        Snapshot::empty().at_revision(store.repo(), Revision { commit, tree })?
    } else {
        let files = Scratch::of(store.folder().root())?;
        Snapshot::empty().at_revision(&files.repo, files.revision)?
    };
    Ok(leftovers::find(store, &snapshot.site, &[account])?.pop())
}

fn write_leftovers(leftovers: &Leftovers, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "It leaves these, which a new account of that name will not get:")?;
    for record in &leftovers.changes {
        let kind = if record.stage == Stage::Draft { "draft" } else { "open change" };
        writeln!(out, "  {kind} {}: {}", record.id, record.title)?;
    }
    for problem in &leftovers.problems {
        writeln!(out, "  {}:{}: {}", problem.path, problem.line, problem.message)?;
    }
    if leftovers.more_problems > 0 {
        writeln!(out, "  and {} more, which `pleach check` lists", leftovers.more_problems)?;
    }
    Ok(())
}

fn list_users(accounts: &Accounts, out: &mut dyn Write) -> Result<()> {
    let mut rows = Vec::new();
    for user in accounts.users()? {
        let state = if user.disabled {
            "disabled"
        } else if user.locked {
            "locked"
        } else {
            ""
        };
        let id = if user.id == user.name { String::new() } else { format!("id {}", user.id) };
        rows.push([user.name, user.email, user.groups.join(","), state.to_owned(), id]);
    }
    Ok(table::write(out, rows)?)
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
                let (_id, secret) = accounts.create_token(&name, &label, days)?;
                writeln!(out, "{secret}")?;
            }
            Self::List => list_tokens(&accounts, out)?,
            Self::Revoke { id } => {
                accounts.revoke_token(id)?;
                writeln!(out, "revoked token {id}")?;
            }
        }
        Ok(())
    }
}

fn list_tokens(accounts: &Accounts, out: &mut dyn Write) -> Result<()> {
    let mut rows = Vec::new();
    for token in accounts.tokens()? {
        let created = token.created.strftime("%F").to_string();
        let expires =
            token.expires.map(|end| end.strftime("until %F").to_string()).unwrap_or_default();
        rows.push([token.id.to_string(), token.user, created, expires, token.label]);
    }
    Ok(table::write(out, rows)?)
}
