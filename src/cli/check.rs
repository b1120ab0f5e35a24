//! `pleach check`, which lists a site's problems without changing anything in its folder.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::{CliError, Result, progress, repair, starter};
use crate::access::{audit, mentions_of};
use crate::accounts::{Accounts, Roster};
use crate::live::Snapshot;
use crate::site::Problem;
use crate::store::SiteFolder;
use crate::store::damage::Damage;

#[derive(Args)]
pub struct Check {
    /// The site's folder, or a clone of it. Nothing in it is changed
    #[arg(env = "PLEACH_SITE", default_value = ".")]
    dir: PathBuf,

    /// Print {"problems": [{path, line, message, severity}]}
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        if !starter::is_site(&self.dir) {
            let error = CliError::NoSite(self.dir.clone(), "`pleach check DIR`");
            return Err(starter::not_a_site(&self.dir, error));
        }

        let bar = progress::spinner("Checking each page");
        let folder = SiteFolder::new(&self.dir)?;
        let damage = repair::damage_in(&folder)?;
        let mut problems: BTreeSet<_> = damage.iter().map(Damage::problem).collect();
        match self.problems_in_files(&folder) {
            Ok(more) => problems.extend(more),
            // The damage is the cause, and has to be mended first.
            Err(_) if problems.iter().any(Problem::is_error) => {}
            Err(error) => return Err(error),
        }
        bar.finish_and_clear();

        if self.json {
            writeln!(out, "{:#}", json!({ "problems": problems }))?;
        } else {
            for problem in &problems {
                writeln!(out, "{problem}")?;
            }
        }

        match problems.iter().filter(|problem| problem.is_error()).count() {
            0 => Ok(()),
            1 => Err(CliError::Input("the site has 1 error".into())),
            count => Err(CliError::Input(format!("the site has {count} errors"))),
        }
    }

    fn problems_in_files(&self, folder: &SiteFolder) -> Result<BTreeSet<Problem>> {
        let (files, snapshot) = Snapshot::of_folder(&self.dir)?;
        let Roster { users, removed } = Accounts::roster(folder)?;

        let mut problems: BTreeSet<_> =
            snapshot.problems().chain(&files.problems).cloned().collect();
        problems.extend(files.repository_problems(&self.dir)?);
        problems.extend(audit(&snapshot.site, &snapshot.hooks, &users));
        problems.extend(mentions_of(&snapshot.site, &removed).concat());
        problems.extend(snapshot.inspect(&files.repo));
        // A page that could not be read has been reported with the same cause.
        let mut in_lfs = files.lfs_problems(folder)?;
        in_lfs.retain(|new| {
            !snapshot
                .problems()
                .any(|old| old.path == new.path && old.message.ends_with(&new.message))
        });
        problems.extend(in_lfs);
        problems.extend(snapshot.hooks.failures());
        Ok(problems)
    }
}
