//! Nothing hidden becomes visible as a side effect.

mod accounts;
mod drops;
mod exposure;
mod front_matter;
mod imports;
mod photos;
mod purge;
mod random;
mod sources;
mod withheld;

use crate::support::*;

const ZONED: &str = "---\nzones: [staff]\n---\nFor our staff";
const NONE_RULE: &str = "[[access.rules]]\nwho = 'everyone'\npaths = ['hr']\nlevel = 'none'\n";
const DEFAULT_DRAFT: &str = "[[defaults]]\npaths = ['wip']\ndraft = true\n";

/// Runs lftp as the user ada, on its default settings, in the folder that holds the site.
fn lftp(site: &Site, address: &str, script: &str) -> CommandOutput {
    let script = format!("open -u 'ada,{PASSWORD}' {address}; {script}");
    CommandOutput::of(site.beside("").command("lftp").args(["-c", &script]), "")
}
