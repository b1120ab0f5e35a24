//! `--follow` and `--read-only`.

use std::io::Read;
use std::net::TcpListener;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use rustix::process::{Pid, Signal, kill_process};

use crate::support::*;

/// So that only news can bring a fetch.
const NO_POLLING: [&str; 2] = ["--fetch-every", "3600"];

#[test]
fn a_replica_hears_from_its_primary_and_outlives_it() {
    let site = Site::of_pages(
        &[("a.md", ""), ("zone.md", "zones = ['staff']")],
        &[("site.toml", "base_url = 'https://www.example.org'\n[access]\ndefault = 'comment'")],
    );
    let address = format!("127.0.0.1:{}", spare_port());
    let primary = site.serve_flags(&["--listen", &address]);
    let copy = site.sibling("copy");
    let token = site.add_user("copy", "editors");
    let url = primary.git_url("copy", &token);
    let flags = ["--follow", &url, NO_POLLING[0], NO_POLLING[1]];
    let replica = copy.serve_flags(&flags);
    primary.user("rev", "reviewers").publish("content/b.md", "Published");
    replica.wait_for_text("/b", "Published");
    site.write("content/a.md", "Dropped");
    replica.wait_for_text("/a", "Dropped");
    replica.page("/_/health").has(&format!("commit {}\nlag_seconds 0", site.head()));

    // Not even an account of its own opens a zone.
    replica.user("local", "admins").get("/zone").is(303);
    for (method, path) in [
        ("GET", "/_/login?next=/zone"),
        ("POST", "/_/submit"),
        ("GET", "/_/admin"),
        ("POST", "/_/api/v1/changes"),
    ] {
        assert_eq!(
            replica.send(method, path, b"").is(307).header("location"),
            format!("{}{path}", primary.origin)
        );
    }
    let sent_on = |origin| {
        primary
            .with("origin", origin)
            .with("sec-fetch-site", "cross-site")
            .post_form("/_/submit", &[("parent", "/"), ("title", "T"), ("body", "B")])
    };
    sent_on("https://www.example.org").is(303);
    sent_on("https://elsewhere.example").is(403);

    primary.stop();
    replica.stop();
    let replica = copy.serve_flags(&flags);
    replica.page("/a").has("Dropped");
    wait_until("it reports its lag", || {
        replica.with("accept", "application/json").get("/_/health").json()["lag_seconds"] != 0
    });
    site.serve_flags(&["--listen", &address])
        .with_token(&site.add_user("other", "reviewers"))
        .publish("content/c.md", "Back");
    let primary = site.serve_flags(&["--listen", &address]);
    replica.wait_for_text("/c", "Back");
    primary.log().lacks(&token);
    copy.read(".git/config").lacks(&token);
}

#[test]
fn a_signed_webhook_has_a_forge_fetched_even_after_a_rewrite() {
    let copy = Site::missing();
    let forge = copy.beside("forge").filled(&[("content/a.md", "First")]);
    forge.git(&["init", "--initial-branch=trunk"]);
    forge.commit("content/b.md", "The start");
    forge.commit("content/a.md", "The first");
    let replica = copy.serve_flags(&[
        "--follow",
        forge.name(),
        "--webhook-secret",
        "s3cret",
        NO_POLLING[0],
        NO_POLLING[1],
    ]);
    replica.page("/a").has("The first");
    replica.get("/_/login").is(403);
    copy.pleach(&["import", forge.name(), "--publish"]).refused().has("is a replica");
    forge.write("content/a.md", "Second");
    forge.git(&["commit", "--all", "--amend", "--no-edit"]);
    let signed = |secret: &[u8]| {
        let signature = Hmac::<sha2::Sha256>::new_from_slice(secret)
            .unwrap()
            .chain_update(b"{}")
            .finalize()
            .into_bytes();
        replica.with("x-hub-signature-256", &format!("sha256={}", hex::encode(signature))).send(
            "POST",
            "/_/webhook",
            b"{}",
        )
    };
    signed(b"wrong").is(403);
    replica.send("POST", "/_/webhook", b"{}").is(403);
    signed(b"s3cret").is(204);
    replica.wait_for_text("/a", "Second");
    replica.with("x-gitlab-token", "s3cret").send("POST", "/_/webhook", b"{}").is(204);

    let kept = copy.git(&["for-each-ref", "--format=%(refname)", "refs/pleach/rewritten"]);
    replica.log().has(&kept);
    assert_eq!(copy.git(&["show", &format!("{kept}:content/a.md")]), "The first");

    // A source that has started again from nothing is not followed.
    forge.git(&["reset", &forge.git(&["commit-tree", "-m", "Anew", "HEAD^{tree}"])]);
    forge.commit("content/a.md", "Third");
    signed(b"s3cret").is(204);
    wait_until("it says why", || replica.log().contains("an empty folder of its own"));

    // It can take over from its primary.
    replica.stop();
    copy.serve().page("/a").has("Second");
    assert_eq!(copy.git(&["status", "--porcelain"]), "");
}

#[test]
fn a_site_with_a_history_of_its_own_is_not_made_to_follow_another() {
    let site = Site::with(&[("content/a.md", "Mine")]);
    site.serve().stop();
    let other = site.sibling("other");
    other.serve().stop();
    let server = site.serve_flags(&["--follow", other.name()]);
    wait_until("it says why", || server.log().contains("an empty folder of its own"));
    server.page("/a").has("Mine");
}

#[test]
fn a_replica_that_stops_leaves_no_git_waiting() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let primary = site.serve();
    let copy = site.sibling("copy");
    let url = primary.git_url("copy", &site.add_user("copy", "editors"));
    let replica = copy.serve_flags(&["--follow", &url]);
    let is_waiting = |process: &std::path::PathBuf| {
        let about = |file| std::fs::read_to_string(process.join(file)).unwrap_or_default();
        about("status").contains(&format!("PPid:\t{}\n", replica.pid()))
            && about("cmdline").contains("Pleach-Wait")
    };
    let git = wait_for("it waits for news", || {
        std::fs::read_dir("/proc").unwrap().flatten().map(|it| it.path()).find(is_waiting)
    });
    replica.stop();
    assert!(!git.exists());
}

#[test]
fn a_first_clone_that_is_cut_short_leaves_no_git_waiting() {
    let copy = Site::missing();
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/site.git", silent.local_addr().unwrap());
    let mut command = copy.binary();
    let mut replica = spawn(command.args(["serve", copy.name(), "--follow", &url])).unwrap();
    silent.set_nonblocking(true).unwrap();
    let (mut from_git, _) = wait_for("git calls", || silent.accept().ok());
    kill_process(Pid::from_child(&replica), Signal::INT).unwrap();
    assert!(wait_for("the replica has stopped", || replica.try_wait().unwrap()).success());
    // Left alone, git would wait for 40 seconds.
    from_git.set_nonblocking(false).unwrap();
    from_git.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    from_git.read_to_end(&mut Vec::new()).expect("git should have hung up");
}

#[test]
fn a_preview_reloads_and_writes_nothing() {
    let site = Site::with(&[("content/a.md", "Before")]);
    let server = site.serve_flags(&["--read-only"]);
    site.write("content/b.md", "New");
    server.wait_for_text("/b", "New");
    server.get("/_/admin").is(403).text().has("read-only");
    server.stop();
    assert_eq!(std::fs::read_dir(&site.root).unwrap().count(), 1);
}

#[test]
fn a_revoked_token_is_named_as_the_cause_and_locks_no_password() {
    let site = Site::with(&[("content/a.md", "A")]);
    let primary = site.serve();
    let token = site.add_user("ann", "admins");
    site.pleach(&["token", "revoke", "1"]).ok();
    let url = primary.git_url("ann", &token);
    let copy = site.sibling("copy");
    for _ in 0..11 {
        CommandOutput::of(site.binary().args(["serve", copy.name(), "--follow", &url]), "")
            .refused()
            .has("refused the token");
    }
    primary.log_in("ann", PASSWORD).page("/_/admin");
}
