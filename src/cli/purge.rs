//! `pleach purge`: removes a file from the whole history, and says what is left to do.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::{Component, Path, PathBuf};

use clap::Args;

use super::{CliError, Result, SiteArg, progress};
use crate::editing::{Cms, EditError, actions};
use crate::site::SitePath;
use crate::store::{Change, Purge, Purged, Store};
use crate::sync;

/// How many of the files below the named folder, or of the commits that quote them, are listed.
const MAX_LISTED: usize = 20;

#[derive(Args)]
pub struct PurgeCommand {
    /// The file or folder, from the top of the site's folder, as in content/page.md
    path: PathBuf,

    /// Do not ask first
    #[arg(long)]
    yes: bool,

    /// Leave the versions that it had under other names, before or after a rename
    #[arg(long)]
    no_renames: bool,

    #[command(flatten)]
    site: SiteArg,
}

impl PurgeCommand {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let cms = Cms::for_command(self.site.primary()?.open()?)?;
        let path = site_path(&self.path, cms.store().folder().root())?;

        let bar = progress::spinner("Reading the history");
        let (plan, changes) = actions::plan_purge(&cms, &path, !self.no_renames)?;
        drop(bar);
        if !self.yes {
            describe(out, "This would remove", &plan, &changes)?;
            list_what_stays(out, cms.store(), &plan)?;
            confirm(out)?;
        }

        let bar = progress::spinner("Rewriting the history");
        let purged = actions::purge(&cms, &plan)?;
        drop(bar);
        // This is printed last, so that a reader who closes the pipe cannot stop the purge.
        if self.yes {
            describe(out, "Removed", &plan, &changes)?;
            list_what_stays(out, cms.store(), &plan)?;
        }
        Ok(list_remaining_steps(out, cms.store(), &plan, &purged)?)
    }
}

/// Reads a path as a shell completes it: it may be absolute, start with `./` or end in a slash.
fn site_path(typed: &Path, root: &Path) -> Result<SitePath> {
    let parts = typed.strip_prefix(root).unwrap_or(typed).components();
    let path: PathBuf = parts.filter(|part| *part != Component::CurDir).collect();
    Ok(SitePath::from_bytes(path.as_os_str().as_encoded_bytes()).map_err(EditError::from)?)
}

fn describe(out: &mut dyn Write, verb: &str, plan: &Purge, changes: &[Change]) -> io::Result<()> {
    writeln!(out, "{verb} {} from the site's folder and from all of its history.", plan.path)?;

    let mut named = Vec::new();
    let mut renamed = Vec::new();
    for (name, versions) in &plan.versions {
        let list = if name.starts_with(&plan.path) { &mut named } else { &mut renamed };
        list.push(format!("{name} ({})", counted(versions.len(), "version")));
    }
    list(out, "Files:", shortened(named))?;
    list(out, "The same files under other names, which --no-renames would leave:", renamed)?;

    let changes = changes.iter().map(|it| format!("{}  {}", it.record.id, it.record.title));
    list(out, "Open changes that lose their edits of those files, and keep the rest:", changes)
}

/// Lists what may still hold the secret, each with the command that removes it.
fn list_what_stays(out: &mut dyn Write, store: &Store, plan: &Purge) -> io::Result<()> {
    let site = shell_word(&store.folder().root().to_string_lossy());
    let command = |path: &SitePath| {
        // Without this, the name would be read as a flag.
        let start = if path.as_str().starts_with('-') { "./" } else { "" };
        format!("pleach purge {start}{} --site {site}", shell_word(path.as_str()))
    };

    let heading = "Each of these looks like a later or earlier name of the file. That is a guess, and it is\n\
                   published or in an open change, so it stays. If it is the same file, run:";
    list(out, heading, plan.lookalikes.iter().map(command))?;

    let heading = "Other versions stay under these names, since they seem to be another file's. To remove all\n\
                   that has had the name, including any file that has it today, run:";
    let left = plan.versions_left.iter();
    let left =
        left.map(|(name, count)| format!("{}  # {}", command(name), counted(*count, "version")));
    list(out, heading, left)?;

    let heading =
        "These stay, but have had the same bytes or are named like copies. To remove them, run:";
    list(out, heading, plan.copies.iter().map(command))
}

fn confirm(out: &mut dyn Write) -> Result<()> {
    if !io::stdin().is_terminal() {
        return Err(CliError::Input("nothing was purged: to go ahead, add --yes".into()));
    }

    write!(out, "\nThis cannot be undone, and every clone must be replaced. Type yes to go on: ")?;
    out.flush()?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    if answer.trim().eq_ignore_ascii_case("yes") {
        Ok(())
    } else {
        Err(CliError::Input("nothing was purged".into()))
    }
}

fn list_remaining_steps(
    out: &mut dyn Write,
    store: &Store,
    plan: &Purge,
    purged: &Purged,
) -> io::Result<()> {
    writeln!(out, "\nRewrote {}.", counted(purged.rewritten, "commit"))?;
    let quoting = shortened(purged.quoting.iter().map(|commit| commit.short()).collect());
    list(out, "The messages of these commits quote it, and are unchanged:", quoting)?;
    let work_trees = plan.linked_work_trees.iter().map(|folder| folder.display());
    list(out, "Delete it from these linked work trees, where it may be on disk:", work_trees)?;

    let site = shell_word(&store.folder().root().to_string_lossy());
    let branch = store.branch();
    let mirror = sync::last_mirror(store).map_or_else(|| "URL".into(), |url| shell_word(&url));
    writeln!(
        out,
        "
Other copies are out of Pleach's reach. What is left for you to do:

1. Change any password or key that it held. Someone may have read it.
2. A mirror, or any other remote: replace its history. Until then, Pleach takes nothing from it.
     git -C {site} push --force {mirror} {branch}
   Delete its other branches and tags that have the file. Then have it prune the old commits:
   ask the forge's support, or in a repository of your own, run
     git reflog expire --expire=now --all && git gc --prune=now
3. Each replica: stop it, delete its folder, and start it again.
4. Each clone: delete it, and clone again. A push of the old history is refused. To keep
   unpushed commits, run `git format-patch origin/{branch}` before fetching anything, and
   `git am` in the new clone.
5. Backups and static builds: make new ones, and delete the old ones.
6. A CDN or a caching proxy: empty its cache."
    )
}

/// Prints a heading with its items below it, unless there are none.
fn list(
    out: &mut dyn Write,
    heading: &str,
    items: impl IntoIterator<Item = impl Display>,
) -> io::Result<()> {
    let lines: String = items.into_iter().map(|item| format!("  {item}\n")).collect();
    if lines.is_empty() { Ok(()) } else { write!(out, "\n{heading}\n{lines}") }
}

fn shortened(mut items: Vec<String>) -> Vec<String> {
    if items.len() > MAX_LISTED {
        let rest = items.split_off(MAX_LISTED);
        items.push(format!("and {} more", rest.len()));
    }
    items
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `text` as one word of a command that can be pasted into a shell.
fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "/.:@_-".contains(c)) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_may_be_typed_as_a_shell_completes_it_and_cannot_leave_the_site() {
        let read = |typed: &str| site_path(Path::new(typed), Path::new("/srv/site")).ok();
        for typed in ["content/a", "./content/a/", "/srv/site/content/a"] {
            assert_eq!(read(typed).unwrap().as_str(), "content/a");
        }
        for typed in [".", "/srv/site", "/srv/other", "../site/content/a", ".git/config"] {
            assert_eq!(read(typed), None, "{typed}");
        }
    }
}
