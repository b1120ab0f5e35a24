//! How git is told to log in to a remote over HTTP.

use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::site::url;

/// A credential helper that stands in front of the user's own. It passes on all but `erase`.
/// Pleach's settings are in `GIT_CONFIG_PARAMETERS`, so without that, git finds the user's helpers.
const HELPER: &str = "credential.helper=!f() { unset GIT_CONFIG_PARAMETERS; case $1 in \
                      get) git credential fill;; store) git credential approve;; esac; }; f";

/// What a URL had before its `@`. It is kept off git's command line, which other users can see.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Login {
    name: String,
    password: Option<String>,
}

/// Where the secret is, when a URL has a name and no password.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Secret {
    /// The name is a token. As git does, this is tried first.
    #[default]
    InUrl,
    /// A credential helper, an askpass program or `.netrc` has the password for that name.
    Stored,
}

impl Secret {
    pub fn other(self) -> Self {
        if self == Self::InUrl { Self::Stored } else { Self::InUrl }
    }
}

impl Login {
    /// Splits an HTTP URL that has a login into the URL without it, and the login.
    pub fn split_off(address: &str) -> Option<(String, Self)> {
        let (scheme, rest) = address.split_once("://")?;
        if !scheme.to_ascii_lowercase().starts_with("http") {
            return None;
        }

        // People paste passwords with a `/` or an `@` unescaped, so the login ends at the last `@`,
        // unless that one starts a folder's name.
        let mut end = rest.rfind('@')?;
        let earlier = rest[..end].rfind('@');
        let location = earlier.map_or(rest, |earlier| &rest[earlier + 1..]);
        if rest[..end].ends_with('/') && starts_with_host(location) {
            end = earlier?;
        }
        let login = &rest[..end];

        let decode = |text: &str| url::decode(text).map_or_else(|| text.to_owned(), String::from);
        let (name, password) = match login.split_once(':') {
            Some((name, password)) => (name, Some(password)),
            None => (login, None),
        };
        let login = Self { name: decode(name), password: password.map(decode) };
        Some((format!("{scheme}://{}", &rest[end + 1..]), login))
    }

    pub fn is_name_only(&self) -> bool {
        self.password.is_none()
    }

    /// Sets up a git command that has not been given its subcommand yet, to log in to `url`.
    pub fn pass_to(&self, command: &mut Command, url: &str, secret: Secret) {
        // A rule that rewrites this host's URLs would not have matched one with a login in it.
        // The longest rule wins, so these keep it from matching what is left.
        command.env("PLEACH_URL", url);
        for rule in ["insteadOf", "pushInsteadOf"] {
            command.arg(format!("--config-env=url.{url}.{rule}=PLEACH_URL"));
        }

        if self.is_name_only() && secret == Secret::Stored {
            command.arg(format!("--config-env=credential.{url}.username=PLEACH_LOGIN"));
            command.env("PLEACH_LOGIN", &self.name);
            return;
        }

        let pair = format!("{}:{}", self.name, self.password.as_deref().unwrap_or_default());
        command.arg(format!("--config-env=http.{url}.extraHeader=PLEACH_LOGIN"));
        command
            .env("PLEACH_LOGIN", format!("Authorization: Basic {}", BASE64_STANDARD.encode(pair)));
        // The header takes the place of any other password, so nobody is asked for one.
        command.arg(format!("--config-env=credential.{url}.helper=PLEACH_NOTHING"));
        command.env("PLEACH_NOTHING", "").env("GIT_ASKPASS", "");
    }
}

/// Whether all before the first slash is a host, with or without a port.
fn starts_with_host(text: &str) -> bool {
    let authority = text.split('/').next().unwrap_or_default();
    let after_address = authority.rsplit(']').next().unwrap_or_default();
    let port = after_address.split_once(':').map(|(_, port)| port);
    port.is_none_or(|port| port.parse::<u16>().is_ok())
}

/// Git erases a stored password as soon as a server refuses it, so that a person is asked again.
/// There is nobody to ask here, and the refusal may pass, as when a forge is being restored.
pub(super) fn protect_stored_credentials(command: &mut Command) {
    command.args(["-c", "credential.helper=", "-c", HELPER]);
}

/// Whether git's errors say that it could not log in.
pub(super) fn is_refusal(stderr: &str) -> bool {
    stderr.contains("terminal prompts disabled") || stderr.contains("Authentication failed")
}

/// Some forges answer a wrong login with 403 or 404, and not with a request for a better one.
pub(super) fn may_be_refusal(stderr: &str) -> bool {
    is_refusal(stderr) || stderr.contains("returned error: 403") || stderr.contains("' not found")
}

/// The rest of a sentence that starts with the remote's URL. It never has the name, which may be a
/// token.
pub(super) fn explain_refusal(login: Option<&Login>, stderr: &str) -> &'static str {
    match login {
        Some(login) if login.is_name_only() => {
            "refused the token in the URL, or the password that git has for that name, if it has \
             one: give both, as in https://NAME:TOKEN@HOST/…"
        }
        Some(_) => "refused the token or password: it may be wrong, expired or revoked",
        None if stderr.contains("Authentication failed") => {
            "refused the token or password that git has for it: it may be wrong, expired or revoked"
        }
        None => "wants a user name and a token that may clone, as in https://NAME:TOKEN@HOST/…",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_is_split_off_a_url() {
        for (address, url, name, password) in [
            ("https://ann:pw@host/a.git", "https://host/a.git", "ann", Some("pw")),
            ("http://ann@[::1]:80/a.git", "http://[::1]:80/a.git", "ann", None),
            ("https://a%40b:p%20w@host", "https://host", "a@b", Some("p w")),
            ("https://ann:pw/@host/a", "https://host/a", "ann", Some("pw/")),
            ("https://ann:@host/a", "https://host/a", "ann", Some("")),
            ("https://a@b.org:p/w@host/a", "https://host/a", "a@b.org", Some("p/w")),
            ("https://ann:p@w@host/@team/a", "https://host/@team/a", "ann", Some("p@w")),
        ] {
            let login = Login { name: name.into(), password: password.map(String::from) };
            assert_eq!(Login::split_off(address), Some((url.into(), login)));
        }
    }

    #[test]
    fn other_addresses_are_left_to_git() {
        for address in ["https://host/@team/a", "ssh://git@host/a", "git@host:a", "/srv/a@b"] {
            assert_eq!(Login::split_off(address), None);
        }
    }
}
