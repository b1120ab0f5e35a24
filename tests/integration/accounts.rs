//! Users, tokens, logins and the set-up link.

use crate::support::*;

#[test]
fn the_set_up_link_works_once() {
    let site = Site::with(&[]);
    let mut server = site.serve();
    let line = server.next_line();
    let link = line.split_once(&server.origin).unwrap().1;
    let set_up = |link: &str, name: &str, password: &str| {
        server.post_form(link, &[("name", name), ("password", password)])
    };
    set_up("/_/setup", "mallory", PASSWORD).is(404);
    set_up("/_/setup?token=guess", "mallory", PASSWORD).is(404);
    set_up(link, "first", "short").is(422).text().has("8 characters");
    set_up(link, "first", PASSWORD).is(303);
    set_up(link, "second", PASSWORD).is(404);
    server.get(link).is(404);
    assert_eq!(site.pleach(&["user", "list"]).ok(), "first    admins");
}

#[test]
fn nothing_is_written_or_read_without_an_account() {
    let site = Site::with(&[("content/a.md", "A")]);
    let server = site.serve();
    let save = json!({
        "title": "T",
        "publish": true,
        "files": [{ "path": "content/b.md", "text": "B" }],
    });
    for client in
        [&*server, &server.with_token("pleach_guess"), &server.with("cookie", "pleach_login=guess")]
    {
        client.api("POST", "changes", save.clone()).is(401);
        client
            .api("PATCH", "pages/content/a.md", json!({ "attributes": { "title": "T" } }))
            .is(401);
        for route in ["status", "changes", "files/content/a.md"] {
            client.get(&format!("/_/api/v1/{route}")).is(401);
        }
        client.send("POST", "/site.git/git-receive-pack", b"0000").is(401);
        client
            .post_form(
                "/_/admin/edit",
                &[("mode", "new"), ("path", "content"), ("title", "B"), ("action", "publish")],
            )
            .is(401);
        client.get("/_/admin/changes").is(303);
    }
    server.post_form("/_/login", &[("name", "admin"), ("password", "admin")]).is(401);
    server.user("member", "staff").api("POST", "changes", save).is(403);
    assert_eq!(site.git(&["rev-list", "--all", "--count"]), "1");
}

#[test]
fn a_login_is_a_cookie_that_other_sites_cannot_use() {
    let site = Site::with(&[]);
    let server = site.serve();
    site.add_user("ed", "editors");
    for (next, destination) in [
        ("/a?b", "/a?b"),
        ("//elsewhere.example", "/_/admin"),
        ("/\\elsewhere.example", "/_/admin"),
        ("https://x.example", "/_/admin"),
    ] {
        let reply = server
            .post_form("/_/login", &[("name", "ED "), ("password", PASSWORD), ("next", next)])
            .is(303);
        assert_eq!(reply.header("location"), destination);
        reply.header("set-cookie").has("HttpOnly").has("SameSite=Lax");
    }
    let editor = server.log_in("ed", PASSWORD);
    editor.with("origin", &server.origin).save("content/a.md", "A", json!({}));
    for (header, value) in [
        ("origin", "https://elsewhere.example"),
        ("origin", "null"),
        ("sec-fetch-site", "same-site"),
    ] {
        editor.with(header, value).try_save("content/b.md", "B", json!({})).is(403);
    }
    editor.post_form("/_/logout", &[]).is(303);
    editor.get("/_/api/v1/status").is(401);
}

#[test]
fn access_ends_at_once() {
    let site = Site::with(&[]);
    let server = site.serve();
    let by_token = server.user("ed", "editors");
    let by_login = server.log_in("ed", PASSWORD);
    let statuses = || [&by_token, &by_login].map(|client| client.get("/_/api/v1/status").status);
    assert_eq!(statuses(), [200, 200]);
    site.pleach(&["user", "passwd", "ed", "--password-stdin"]).ok();
    assert_eq!(statuses(), [200, 401]);
    site.pleach(&["user", "disable", "ed"]).ok();
    assert_eq!(statuses(), [401, 401]);
    server.post_form("/_/login", &[("name", "ed"), ("password", PASSWORD)]).is(401);
    site.pleach(&["user", "enable", "ed"]).ok();
    assert_eq!(statuses(), [200, 401]);
    site.pleach(&[
        "token",
        "revoke",
        site.pleach(&["token", "list"]).ok().split(' ').next().unwrap(),
    ])
    .ok();
    assert_eq!(statuses(), [401, 401]);
}

#[test]
fn secrets_are_stored_as_hashes_and_outside_git() {
    let site = Site::with(&[]);
    let token = site.add_user("ed", "editors");
    assert!(token.starts_with("pleach_") && !token.contains(char::is_whitespace));
    let database = std::fs::read(site.path(".git/pleach/private.sqlite")).unwrap();
    String::from_utf8_lossy(&database).has("$argon2id$").lacks(PASSWORD).lacks(&token);
}

#[test]
fn bad_accounts_are_refused_with_the_reason() {
    let site = Site::with(&[]);
    site.add_user("root", "admins");
    site.pleach(&["user", "add", "ROOT"]).refused().has("already a user");
    for name in ["a b", "a/b", "a..b", "a.lock", ".a", "é"] {
        site.pleach(&["user", "add", name]).refused().has("a user's name is");
    }
    for email in ["nowhere", "a@example.org.", "a@b@example.org", "a..b@example.org"] {
        site.pleach(&["user", "add", "a", "--email", email]).refused().has("e-mail address");
    }
    site.pleach(&["token", "create", "nobody"]).refused().has("no user called");
    for verb in ["remove", "disable"] {
        site.pleach(&["user", verb, "root"]).refused().has("last administrator");
    }
}

#[test]
fn a_token_expires_after_its_days_and_one_without_any_never_does() {
    let site = Site::with(&[]);
    let server = site.serve();
    let permanent = server.user("ed", "editors");

    // The command has to follow the same clock as the server, or this token would be born expired.
    site.advance_clock(DAY * 10);
    let expiring = server.with_token(&site.pleach(&["token", "create", "ed", "--days", "2"]).ok());
    site.advance_clock(DAY * 2 - MINUTE * 5);
    expiring.get("/_/api/v1/status").is(200);

    site.advance_clock(MINUTE * 5);
    expiring.get("/_/api/v1/status").is(401);
    site.advance_clock(DAY * 3650);
    permanent.get("/_/api/v1/status").is(200);
}

#[test]
fn a_login_expires_after_fourteen_days_however_much_it_is_used() {
    let site = Site::with(&[]);
    let server = site.serve();
    site.add_user("ed", "editors");
    let editor = server.log_in("ed", PASSWORD);

    site.advance_clock(DAY * 14 - MINUTE * 5);
    editor.get("/_/api/v1/status").is(200);

    site.advance_clock(MINUTE * 5);
    editor.get("/_/api/v1/status").is(401);
    server.log_in("ed", PASSWORD).get("/_/api/v1/status").is(200);
}

#[test]
fn an_invitation_expires_after_seven_days() {
    let site = Site::with(&[("site.toml", "base_url = 'https://example.org'")]);
    let server = site.serve();
    site.pleach(&["user", "add", "ann"]).ok();
    let invite = || {
        let output = site.pleach(&["user", "invite", "ann"]).ok();
        output.between("https://example.org", "\n").to_owned()
    };
    let link = invite();

    site.advance_clock(DAY * 7 - MINUTE * 5);
    server.get(&link).is(200);

    site.advance_clock(MINUTE * 5);
    server.get(&link).is(404);
    server.post_form(&link, &[("password", PASSWORD)]).is(404);

    server.post_form(&invite(), &[("password", PASSWORD)]).is(303);
    server.log_in("ann", PASSWORD);
}

#[test]
fn a_lockout_ends_after_an_hour() {
    let site = Site::with(&[]);
    let server = site.serve();
    site.add_user("ed", "editors");
    let log_in = |password| server.post_form("/_/login", &[("name", "ed"), ("password", password)]);
    for _ in 0..10 {
        log_in("wrong").is(401);
    }

    site.advance_clock(HOUR - MINUTE * 5);
    log_in(PASSWORD).is(401);
    site.pleach(&["user", "list"]).ok().has("locked");

    site.advance_clock(MINUTE * 5);
    site.pleach(&["user", "list"]).ok().lacks("locked");
    log_in(PASSWORD).is(303);
}

#[test]
fn a_closed_submission_and_its_address_are_forgotten_after_thirty_days() {
    let site = Site::with(&[("content/a.md", "A"), ("site.toml", "[access]\ndefault = 'comment'")]);
    let token = site.add_user("rev", "reviewers");
    let server = site.serve();
    let reviewer = server.with_token(&token);
    let submit_and_reject = |email: &str| {
        let form = [("parent", "/"), ("title", email), ("body", "Text"), ("email", email)];
        let reply = server.post_form("/_/submit", &form);
        assert!(reply.status < 400, "{}", reply.text());
        let change = reviewer.waiting().remove(0);
        reviewer.decide(&change, "reject").is(200);
        change
    };
    let old = submit_and_reject("old@example.org");
    site.advance_clock(DAY * 2);
    let recent = submit_and_reject("recent@example.org");
    server.stop();

    // The upkeep runs soon after the server starts.
    site.advance_clock(DAY * 29);
    let server = site.serve();
    let database = rusqlite::Connection::open(site.path(".git/pleach/private.sqlite")).unwrap();
    wait_until("only the recent address is stored", || {
        let query = "SELECT group_concat(email) FROM submitters";
        let addresses: String = database.query_row(query, [], |row| row.get(0)).unwrap();
        addresses == "recent@example.org"
    });

    let reviewer = server.with_token(&token);
    reviewer.decide(&old, "restore").is(404);
    reviewer.decide(&recent, "restore").is(200);
}
