//! Mends the files without which git does not open a repository at all.

use std::fs;

use super::{Inspection, read_if_present, state_of};
use crate::store::error::At;
use crate::store::repo::BRANCH_SETTING;
use crate::store::transport::PUBLISHED_MARKS;
use crate::store::{BranchName, CommitId, RefName, Result, durable};

/// What `git init` would write, less the settings that depend on the file system.
const PLAIN_CONFIG: &str =
    "[core]\n\trepositoryformatversion = 0\n\tbare = false\n\tlogallrefupdates = true\n";

impl Inspection<'_> {
    pub(super) fn check_layout(&mut self) -> Result<()> {
        for name in ["objects", "refs"] {
            let path = self.folder.in_git(name);
            if !path.exists() {
                let what = format!("the folder .git/{name} is missing");
                self.mend(what, "making an empty one", |_| fs::create_dir(&path).at(&path))?;
            }
        }
        self.check_config()?;
        self.check_branch_setting()?;
        self.check_head()?;
        // What follows would take the files of another kind of repository for damaged ones.
        self.folder.open_usable()?;
        self.check_packed_refs()
    }

    /// A person may have edited the settings, so only a last line that has no end is taken out.
    fn check_config(&mut self) -> Result<()> {
        let path = self.folder.in_git("config");
        let bytes = read_if_present(&path)?;
        let what = format!(".git/config {}", state_of(bytes.as_deref()));
        let bytes = bytes.unwrap_or_default();
        let advice = "Any remotes, filters and other settings that are gone have to be set again";

        if bytes.is_empty() {
            let how = format!("writing git's defaults. {advice}");
            return self
                .mend(what, &how, |this| this.copies.replace("config", PLAIN_CONFIG.as_bytes()));
        }
        if bytes.ends_with(b"\n") || !self.is_config_cut_short() {
            return Ok(());
        }
        let how = format!("taking out its unfinished last line. {advice}");
        self.mend(what, &how, |this| this.copies.replace("config", whole_lines(&bytes)))
    }

    /// Without the setting, whichever branch is checked out would become the published one.
    fn check_branch_setting(&mut self) -> Result<()> {
        let path = self.folder.in_git("config");
        // A mistake in the settings gets its own message, when the repository is opened.
        let Ok(mut config) = git2::Config::open(&path) else { return Ok(()) };
        if config.get_entry(BRANCH_SETTING).is_ok() {
            return Ok(());
        }

        let names = self.ref_names_in("")?;
        let mut marks = names.iter().filter_map(|name| name.as_str().strip_prefix(PUBLISHED_MARKS));
        let Some(branch) = marks.next() else { return Ok(()) };
        let what = ".git/config does not say which branch is published".to_owned();
        self.mend(what, &format!("naming {branch} again"), |this| {
            this.copies.copy("config")?;
            config.set_str("receive.denyCurrentBranch", "ignore")?;
            config.set_str(BRANCH_SETTING, branch)?;
            durable::sync(&path)
        })
    }

    /// Whether the unfinished last line is one that cannot be used.
    fn is_config_cut_short(&self) -> bool {
        let Ok(config) = git2::Config::open(&self.folder.in_git("config")) else { return true };
        let names_no_branch = |name: &str| {
            let logs = self.folder.in_git("logs/refs/heads");
            logs.exists() && !logs.join(name).is_file()
        };
        let is_cut_word =
            |name: &str| config.get_entry(name).is_ok() && config.get_bool(name).is_err();
        config.get_string(BRANCH_SETTING).is_ok_and(|name| names_no_branch(&name))
            || ["core.bare", "core.filemode", "core.logallrefupdates"].into_iter().any(is_cut_word)
    }

    /// The refs that this loses are looked for in a later step.
    fn check_packed_refs(&mut self) -> Result<()> {
        let Some(bytes) = read_if_present(&self.folder.in_git("packed-refs"))? else {
            return Ok(());
        };
        let lines = whole_lines(&bytes).split_inclusive(|byte| *byte == b'\n');
        let sound: Vec<u8> = lines.filter(|line| is_packed_ref(line)).flatten().copied().collect();
        if sound == bytes {
            return Ok(());
        }

        let what = format!(".git/packed-refs {}", state_of(Some(&bytes)));
        let how = "keeping its whole lines. Any tags that are gone have to be pushed again";
        self.mend(what, how, |this| this.copies.replace("packed-refs", &sound))
    }

    fn check_head(&mut self) -> Result<()> {
        let bytes = read_if_present(&self.folder.in_git("HEAD"))?;
        let text = String::from_utf8_lossy(bytes.as_deref().unwrap_or_default());
        let is_whole = text.starts_with("ref: refs/") && text.ends_with('\n');
        let is_id = [40, 64].contains(&text.trim().len()) && !text.starts_with("ref");
        if is_whole || is_id {
            return Ok(());
        }

        let what = format!(".git/HEAD {}", state_of(bytes.as_deref()));
        if let Some(head) = self.last_checkout()? {
            let how = "pointing it at what was checked out last";
            return self.mend(what, how, |this| this.write_head(&head));
        }

        let config = git2::Config::open(&self.folder.in_git("config"))?;
        let Ok(published) = config.get_string(BRANCH_SETTING) else {
            let remedy = "Write `ref: refs/heads/` and the name of the published branch into it, \
                          and run `pleach repair`";
            self.lost(what, remedy);
            return Ok(());
        };
        self.mend(what, "pointing it at the branch whose files are in the site's folder", |this| {
            // Git compares nothing until there is a HEAD.
            let published = BranchName::try_from(published)?.reference();
            this.write_head(&format!("ref: {published}"))?;
            match this.other_branch_on_disk(&published)? {
                Some(other) => this.write_head(&format!("ref: {other}")),
                None => Ok(()),
            }
        })
    }

    fn write_head(&self, text: &str) -> Result<()> {
        self.copies.replace("HEAD", format!("{text}\n").as_bytes())
    }

    /// The branch that the index matches, if that is not the `published` one. Taking the work tree
    /// for that one's would publish someone's work in progress.
    fn other_branch_on_disk(&self, published: &RefName) -> Result<Option<RefName>> {
        let branches = self.repo.refs("refs/heads/")?;
        if branches.get(published).is_some_and(|tip| self.index_matches(*tip)) {
            return Ok(None);
        }
        Ok(branches.into_iter().find(|(_, head)| self.index_matches(*head)).map(|(name, _)| name))
    }

    /// What HEAD held, if its log has a checkout.
    fn last_checkout(&self) -> Result<Option<String>> {
        let log = read_if_present(&self.folder.in_git("logs/HEAD"))?.unwrap_or_default();
        for line in String::from_utf8_lossy(&log).lines().rev() {
            let Some((ids, reason)) = line.split_once('\t') else { continue };
            let is_checkout = reason.starts_with("checkout: moving from ")
                || reason.contains("): returning to refs/heads/")
                || reason.starts_with("Branch: renamed ");
            let Some((_, target)) = reason.rsplit_once(" to ").filter(|_| is_checkout) else {
                continue;
            };

            let name = target.strip_prefix("refs/heads/").unwrap_or(target);
            let is_branch = self.folder.in_git("logs/refs/heads").join(name).is_file();
            let commit = ids.split(' ').nth(1).map(str::to_owned);
            return Ok(if is_branch { Some(format!("ref: refs/heads/{name}")) } else { commit });
        }
        Ok(None)
    }
}

/// `bytes` up to the end of the last line that has one.
fn whole_lines(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memrchr(b'\n', bytes).map_or(0, |position| position + 1)]
}

/// Whether a line of `packed-refs` is its heading, a ref, or the commit that a tag stands for.
fn is_packed_ref(line: &[u8]) -> bool {
    let line = String::from_utf8_lossy(line);
    match (line.strip_prefix('^'), line.split_once(' ')) {
        (Some(id), _) => CommitId::parse(id.trim_end()).is_some(),
        (None, Some((id, rest))) => {
            id == "#" || (CommitId::parse(id).is_some() && rest.starts_with("refs/"))
        }
        (None, None) => false,
    }
}
