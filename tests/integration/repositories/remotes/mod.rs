//! Backups, mirrors and replicas of shallow, partial and renamed repositories.

mod backups;
mod branches;
mod clones;
mod logins;

use crate::support::*;

/// A bare repository beside `site`, with three commits on `branch`. They change `a.md`, and the
/// last one deletes `old/gone.md`.
fn forge_beside(site: &Site, branch: &str) -> Folder {
    let team = site.beside("team").filled(&[("content/old/gone.md", "Deleted later")]);
    team.git(&["init", "--initial-branch", branch]);
    team.commit("content/a.md", "First");
    team.commit("content/a.md", "Second");
    team.remove("content/old");
    team.commit("content/a.md", "Third");

    let forge = site.beside("forge.git");
    forge.git(&["clone", "--bare", team.name(), "forge.git"]);
    forge.git(&["config", "uploadpack.allowFilter", "true"]);
    team.git(&["remote", "add", "origin", forge.name()]);
    forge
}

/// Makes `site` by cloning `forge` with `option`. Git ignores most options for a plain path.
fn clone(forge: &Folder, option: &str, site: &Folder) {
    let scheme = if option == "--shared" { "" } else { "file://" };
    site.git(&["clone", option, &format!("{scheme}{}", forge.name()), site.name()]);
}

fn restore(file: &str, site: &Site) -> CommandOutput {
    CommandOutput::of(site.binary().args(["restore", file, site.name()]), "")
}

/// Waits until the mirror's status is an error that has `words`, and returns that.
#[track_caller]
fn mirror_error(admin: &Client, words: &str) -> String {
    wait_for(&format!("the mirror's error says {words:?}"), || {
        let status = admin.ask("status");
        status["mirror"]["error"].as_str().filter(|it| it.contains(words)).map(str::to_owned)
    })
}

#[track_caller]
fn wait_until_pushed(site: &Site, forge: &Folder, branch: &str) {
    wait_until("the mirror is in step", || {
        forge.try_git(&["rev-parse", branch]).stdout.trim() == site.git(&["rev-parse", branch])
    });
}
