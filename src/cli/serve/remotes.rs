//! The flags that connect `serve` to another repository, and the first clone from it.

use std::path::Path;
use std::time::Duration;

use clap::Args;
use clap::builder::BoolishValueParser;

use super::deployment;
use crate::cli::{CliError, Result, starter};
use crate::store::{Remote, Store};
use crate::sync::{Role, SyncOptions};

#[derive(Args)]
#[command(next_help_heading = "Other machines")]
pub struct RemoteArgs {
    /// Keep the site in step with this git remote, both ways
    #[arg(long, env = "PLEACH_MIRROR", value_name = "URL", hide_env_values = true)]
    #[arg(conflicts_with_all = ["follow", "read_only"])]
    mirror: Option<String>,

    /// Push the branches of open changes there too
    #[arg(long, env = "PLEACH_MIRROR_CHANGES")]
    #[arg(value_parser = BoolishValueParser::new(), requires = "mirror")]
    mirror_changes: bool,

    /// Be a read replica of a primary, as https://NAME:TOKEN@HOST/site.git, or of any git remote
    #[arg(long, env = "PLEACH_FOLLOW", value_name = "URL", hide_env_values = true)]
    #[arg(conflicts_with_all = ["ftp", "read_only", "admin_url"])]
    follow: Option<String>,

    /// Where a replica sends logins, submissions and the admin [default: the primary that it
    /// follows]
    #[arg(long, env = "PLEACH_PRIMARY")]
    #[arg(value_name = "URL", value_parser = deployment::parse_origin, requires = "follow")]
    primary: Option<String>,

    /// How often to ask a forge for news
    #[arg(long, env = "PLEACH_FETCH_EVERY", default_value_t = 5, value_name = "SECONDS")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    fetch_every: u32,

    /// Fetch at once when /_/webhook is sent something signed with this
    #[arg(long, env = "PLEACH_WEBHOOK_SECRET", value_name = "SECRET", hide_env_values = true)]
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub webhook_secret: Option<String>,
}

impl RemoteArgs {
    /// How to sync with the remote, if `--mirror` or `--follow` gave one.
    pub fn sync_options(&self) -> Option<SyncOptions> {
        let (url, role) = match &self.mirror {
            Some(url) => (url, Role::Mirror { with_changes: self.mirror_changes }),
            None => (self.follow.as_ref()?, Role::Replica),
        };
        let interval = Duration::from_secs(self.fetch_every.into());
        Some(SyncOptions { remote: Remote::new(url), role, interval })
    }

    pub fn is_replica(&self) -> bool {
        self.follow.is_some()
    }

    /// Where a replica redirects what it cannot do itself: `--primary`, or else the site that it
    /// follows, if the remote is one.
    pub fn primary_origin(&self) -> Option<String> {
        if self.primary.is_some() {
            return self.primary.clone();
        }
        let remote = Remote::new(self.follow.as_ref()?);
        Some(remote.site_address()?.to_owned())
    }
}

/// Clones the remote into `dir`, unless that has files or commits already.
///
/// A remote without the branch is an error for a replica. For a mirror, nothing is cloned.
pub fn clone_into(dir: &Path, remote: &Remote, role: Role, branch: Option<&str>) -> Result<()> {
    if !starter::is_missing_or_empty(dir)? {
        return Ok(());
    }
    // A first clone that was interrupted leaves a repository with no commits, and is tried again.
    if starter::is_site(dir) && Store::open(dir, None)?.has_commits()? {
        return Ok(());
    }

    let git_dir = std::path::absolute(dir.join(".git"));
    let heads = remote.heads(&git_dir.map_err(|error| CliError::File(dir.into(), error))?, None)?;
    let takes_published_branch = role == Role::Replica && branch.is_none();
    let branch = match branch {
        Some(name) => Some(name.to_owned().try_into()?),
        None => heads.default_branch.clone(),
    };
    let Some(branch) = branch.filter(|branch| heads.of(branch).is_some()) else {
        if role != Role::Replica {
            return Ok(());
        }
        return Err(CliError::Input(format!(
            "{remote} has no such branch, or none at all, so there is nothing to follow"
        )));
    };

    std::fs::create_dir_all(dir).map_err(|error| CliError::File(dir.to_owned(), error))?;
    let store = Store::open(dir, Some(branch.as_str()))?;
    store.set_replica(role == Role::Replica)?;
    store.set_source_branch(Some(&branch).filter(|_| takes_published_branch))?;
    let head = store.fetch(remote, &branch)?;
    Ok(store.write(|writer| writer.start_at(head))?)
}
