//! Which branch a mirror, a replica or a clone takes, and what happens when that is renamed.

use super::*;

#[test]
fn a_branch_that_the_forge_renames_or_deletes_is_not_made_again() {
    let site = Site::missing();
    let copy = site.sibling("copy");
    let forge = forge_beside(&site, "master");
    let mirror = ["--mirror", forge.name(), "--fetch-every", "1"];
    let follow = ["--follow", forge.name(), "--fetch-every", "1"];
    let server = site.serve_flags(&mirror);
    let replica = copy.serve_flags(&follow);
    let token = site.add_user("ann", "admins");
    let admin = server.with_token(&token);
    wait_until("they are in step", || !admin.ask("status")["mirror"]["in_step_at"].is_null());

    forge.git(&["branch", "--move", "master", "main"]);
    admin.publish("content/b.md", "Meanwhile");
    mirror_error(&admin, "git branch -m master main").has("--branch main");
    wait_until("the replica says so", || replica.log().contains("there is no branch master"));
    replica.page("/a").has("Third");

    // The rename is recognised even with no record of the mirror, as after a restore.
    server.stop();
    site.remove(".git/pleach/in-step");
    let server = site.serve_flags(&mirror);
    mirror_error(&server.with_token(&token), "git branch -m master main");
    assert_eq!(forge.git(&["branch", "--format=%(refname:short)"]), "main");

    server.stop();
    replica.stop();
    site.git(&["branch", "-m", "master", "main"]);
    copy.git(&["branch", "-m", "master", "main"]);
    let server = site.serve_flags(&[&mirror[..], &["--branch", "main"]].concat());
    let replica = copy.serve_flags(&[&follow[..], &["--branch", "main"]].concat());
    replica.wait_for_text("/b", "Meanwhile");

    let admin = server.with_token(&token);
    forge.git(&["update-ref", "-d", "refs/heads/main"]);
    mirror_error(&admin, &format!("git push {} main", forge.name()));
    assert_eq!(forge.git(&["branch"]), "");
    site.git(&["push", forge.name(), "main"]);
    wait_until("they are in step", || admin.ask("status")["mirror"]["error"].is_null());
}

#[test]
fn replicas_and_clones_take_the_published_branch_whatever_is_checked_out() {
    let site = Site::with(&[("content/a.md", "Published")]);
    let server = site.serve();
    let url = server.git_url("ann", &site.add_user("ann", "admins"));
    site.wait_until_clean();
    site.git(&["switch", "--create", "work"]);
    site.commit("content/a.md", "Unfinished");

    for version in ["0", "2"] {
        let clone = site.beside(version);
        clone.git(&["-c", &format!("protocol.version={version}"), "clone", &url, version]);
        assert_eq!(clone.git(&["branch", "--show-current"]), "main");
    }
    site.sibling("by-http").serve_flags(&["--follow", &url]).page("/a").has("Published");
    let follow = ["--follow", site.name(), "--fetch-every", "1"];
    let by_path = site.sibling("by-path").serve_flags(&follow);
    by_path.page("/a").has("Published");

    server.stop();
    let _server = site.serve_flags(&["--branch", "work"]);
    by_path.wait_for_text("/a", "Unfinished");
}
