//! `pleach repair`, which names the damage in a site's storage and mends what can be rebuilt.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;

use super::{CliError, Result, SiteArg, progress};
use crate::accounts::Accounts;
use crate::store::damage::{Copies, Damage, Depth, Mode, Outcome, Report, Request};
use crate::store::{SiteFolder, Store};

const ACCOUNTS_NEED_BACKUP: &str = "Nobody can log in. It needs a backup: restore one into another \
    folder, and run `pleach repair --from DIR`. Without one, `pleach repair --accept-loss` saves \
    what can be read";

#[derive(Args)]
pub struct Repair {
    /// Only say what is damaged
    #[arg(long)]
    dry_run: bool,

    /// Take what cannot be rebuilt from this restored backup or clone
    #[arg(long, value_name = "DIR", conflicts_with = "dry_run")]
    from: Option<PathBuf>,

    /// Give up the changes, the history and the accounts that cannot be rebuilt
    #[arg(long, conflicts_with = "dry_run")]
    accept_loss: bool,

    #[command(flatten)]
    site: SiteArg,
}

impl Repair {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let folder = SiteFolder::new(self.site.existing()?)?;
        let spare_objects = self.spare_objects()?;
        let bar = progress::spinner("Reading the whole history");

        let mut found = Report::read(&folder).damage;
        found.retain(|damage| damage.outcome == Outcome::Mended);
        let inspect = |mode| {
            let request = Request::new(&folder, Depth::Everything, mode);
            Request { spare_objects: spare_objects.as_deref(), ..request }.inspect()
        };
        found.extend(inspect(if self.dry_run { Mode::Report } else { Mode::Mend })?);

        if self.accept_loss && found.iter().any(|damage| damage.outcome == Outcome::Lost) {
            // A file that has been saved again must be committed before its old version can go.
            self.site.load()?;
            found.retain(|damage| damage.outcome == Outcome::Mended);
            found.extend(inspect(Mode::AcceptLoss)?);
        }
        if let Some(damage) = accounts_damage(&folder)? {
            found.push(self.mend_accounts(damage)?);
        }
        bar.finish_and_clear();

        for damage in &found {
            writeln!(out, "{damage}.")?;
        }
        if !self.dry_run {
            Report::acknowledge(&folder)?;
        }
        summarise(&found, &folder, out)
    }

    fn spare_objects(&self) -> Result<Option<PathBuf>> {
        let Some(dir) = &self.from else { return Ok(None) };
        let candidates = [dir.join(".git/objects"), dir.join("objects")];
        match candidates.into_iter().find(|objects| objects.is_dir()) {
            Some(objects) => Ok(Some(std::path::absolute(objects)?)),
            None => Err(CliError::Input(format!(
                "{0} is not a site or a clone of one. If it is a backup, run `pleach restore {0} \
                 DIR` first, and name that folder",
                dir.display()
            ))),
        }
    }

    fn mend_accounts(&self, damage: Damage) -> Result<Damage> {
        let open = || Store::open(&self.site.dir, None);
        let remedy = if let Some(dir) = &self.from
            && Accounts::replace_from(&open()?, &SiteFolder::new(dir)?)?
        {
            format!(
                "taking the accounts of {}. Remove or change again any user, password or token \
                 that you have removed or changed since",
                dir.display()
            )
        } else if self.accept_loss {
            match Accounts::start_again(&open()?)? {
                0 => "starting again with no accounts. Add an admin with `pleach user add`".into(),
                count => format!("saving the tables that could be read, with all {count} users"),
            }
        } else {
            return Ok(damage);
        };
        Ok(Damage { remedy, outcome: Outcome::Mended, ..damage })
    }
}

/// What `pleach check` says of a site's storage. It looks less far than `pleach repair` does.
pub(super) fn damage_in(folder: &SiteFolder) -> Result<Vec<Damage>> {
    let mut found = Report::read(folder).damage;
    found.retain(|damage| damage.outcome == Outcome::Mended);
    found.extend(Request::new(folder, Depth::Tips, Mode::Report).inspect()?);
    found.extend(accounts_damage(folder)?);
    Ok(found)
}

fn accounts_damage(folder: &SiteFolder) -> Result<Option<Damage>> {
    Ok(Accounts::damage_in(folder)?.map(|state| Damage {
        what: format!("the file of accounts, .git/pleach/private.sqlite, {state}"),
        remedy: ACCOUNTS_NEED_BACKUP.into(),
        outcome: Outcome::Lost,
    }))
}

fn summarise(found: &[Damage], folder: &SiteFolder, out: &mut dyn Write) -> Result<()> {
    let mended = found.iter().filter(|damage| damage.outcome == Outcome::Mended).count();
    if mended > 0 {
        let copies = folder.private(Copies::FOLDER);
        writeln!(out, "What was replaced is kept in {}.", copies.display())?;
    }

    match found.len() - mended {
        0 if mended == 0 => Ok(writeln!(out, "Nothing is damaged.")?),
        0 => Ok(writeln!(out, "The site is whole again.")?),
        1 => Err(CliError::Input("1 piece of damage remains".into())),
        count => Err(CliError::Input(format!("{count} pieces of damage remain"))),
    }
}
