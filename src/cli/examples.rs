//! The examples that end each command's help.

use clap::Command;

/// A command's help shows the examples that begin with its full name.
const EXAMPLES: &str = "\
pleach serve my-site
pleach serve my-site --listen 0.0.0.0:443 --tls-cert chain.pem --tls-key key.pem
pleach serve my-site --mirror git@example.org:team/site.git
pleach serve copy --follow https://NAME:TOKEN@example.org/site.git
pleach init my-site
pleach check my-site
pleach import old-site --site my-site --dry-run
pleach import pages.xlsx --into /shop --publish
pleach export pages.xlsx --folder /shop
pleach build public --site my-site
pleach backup my-site.zip --site my-site
pleach restore my-site.zip my-site
pleach repair --site my-site --dry-run
pleach repair --site my-site --from restored-site
pleach purge content/passwords.md --site my-site
pleach user add ann --email ann@example.org --group editors
pleach user list
pleach user passwd ann
pleach user set ann --group reviewers
pleach user invite ann
pleach user unlock ann
pleach user disable ann
pleach user enable ann
pleach user remove ann
pleach token create ann --label laptop --days 90
pleach token list
pleach token revoke 3
pleach changes list --state conflict
pleach changes show 1a2b3c4d
pleach changes merge 1a2b3c4d
pleach changes reject 1a2b3c4d --reason Spam
pleach changes revert 1a2b3c4d
pleach changes restore 1a2b3c4d
pleach completions bash";
const MAX_EXAMPLES: usize = 4;

/// Adds examples to the help of `command` and its subcommands. `prefix` is the words that are typed
/// before the command's name, with a space at the end.
pub fn add_to_help(command: Command, prefix: &str) -> Command {
    let name = format!("{prefix}{} ", command.get_name());
    let examples = EXAMPLES.lines().filter(|example| format!("{example} ").starts_with(&name));
    let help: String =
        examples.take(MAX_EXAMPLES).map(|example| format!("\n  {example}")).collect();
    command
        .after_help(format!("Examples:{help}"))
        .mut_subcommands(|subcommand| add_to_help(subcommand, &name))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_command_has_an_example_and_every_example_can_be_run() {
        let root = add_to_help(crate::cli::Cli::command(), "");
        let mut commands = vec![&root];
        while let Some(command) = commands.pop() {
            assert!(command.get_after_help().unwrap().to_string().contains("pleach "), "{command}");
            commands
                .extend(command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()));
        }
        for example in EXAMPLES.lines() {
            root.clone().try_get_matches_from(example.split(' ')).unwrap();
        }
    }
}
