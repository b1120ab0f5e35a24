//! The ways in which people give git a password. Another Pleach site stands in for the forge.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::*;

#[test]
fn a_mirror_logs_in_however_git_would_and_never_erases_a_password() {
    let forge = Site::with(&[("content/a.md", "A")]);
    let primary = forge.serve();
    let token = forge.add_user("ann", "admins");
    let plain = format!("{}/site.git", primary.origin);
    let named = plain.replace("://", "://ann@");
    let whole = primary.git_url("ann", &token);
    let site = forge.sibling("mirrored");
    let home = forge.beside("");
    site.git(&["clone", &whole, site.name()]);
    site.git(&["remote", "remove", "origin"]);

    let mut count = 0;
    let mut pushes = |url: &str| {
        count += 1;
        site.commit("content/a.md", &format!("Version {count}"));
        let server = site.serve_flags(&["--mirror", url]);
        primary.wait_for_text("/a", &format!("Version {count}"));
        server.log().lacks(&token).lacks("out of step");
        server.stop();
    };
    // These are the site's own settings, where a CI job's checkout puts them.
    let mut pushes_with = |name: &str, value: &str, url: &str| {
        site.git(&["config", name, value]);
        pushes(url);
        site.git(&["config", "--unset", name]);
    };

    let stored = format!("{}\n", whole.trim_end_matches("/site.git"));
    home.write(".git-credentials", &stored);
    pushes_with("credential.helper", "store", &named);
    home.read(".git-credentials").has(&token);
    home.write_script("askpass", &format!("#!/bin/sh\necho {token}\n"));
    pushes_with("core.askPass", home.path("askpass").to_str().unwrap(), &named);
    let header = format!("Authorization: Basic {}", BASE64_STANDARD.encode(format!("ann:{token}")));
    pushes_with("http.extraHeader", &header, &plain);
    pushes_with(&format!("url.{whole}.insteadOf"), "forge:site", "forge:site");
    home.write(".netrc", format!("machine 127.0.0.1 login ann password {token}\n"));
    pushes(&named);
    home.remove(".netrc");

    // A refusal leaves the stored password alone, whichever password it was that was refused.
    forge.pleach(&["token", "revoke", "1"]).ok();
    home.git(&["config", "--global", "credential.helper", "store"]);
    let copy = forge.sibling("copy");
    for url in [&plain, &named, &primary.git_url("ann", "wrong")] {
        CommandOutput::of(copy.binary().args(["serve", copy.name(), "--follow", url]), "")
            .refused()
            .has("refused the token");
        home.read(".git-credentials").has(&token);
    }
}
