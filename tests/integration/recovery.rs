//! Locked passwords, resets, invitations, and the mail that carries them.

use std::process::Child;

use crate::support::*;

/// Reads a mail as a mail program does.
fn decoded(site: &Site, raw: &str) -> String {
    let script = "import email, email.policy, sys
mail = email.message_from_string(sys.stdin.read(), policy=email.policy.default)
print(*(f'{name}: {value}' for name, value in mail.items()), mail.get_content(), sep='\\n')";
    CommandOutput::of(site.command("python3").args(["-c", script]), raw).ok() + "\n"
}

/// The mail with this number, from a site that has no mail server.
fn mail(site: &Site, number: usize) -> String {
    let path = site.path(&format!(".git/pleach/mail/{number}.eml"));
    decoded(
        site,
        &wait_for("the mail is written", || {
            std::fs::read_to_string(&path).ok().filter(|raw| !raw.is_empty())
        }),
    )
}

fn link_in(mail: &str) -> String {
    format!("/_/{}", mail.between("/_/", "\n").trim())
}

/// Makes it as if `minutes` had passed.
fn wait_minutes(site: &Site, minutes: u32) {
    let database = rusqlite::Connection::open(site.path(".git/pleach/private.sqlite")).unwrap();
    for (table, column) in [
        ("links", "created"),
        ("links", "expires"),
        ("users", "locked_until"),
        ("tokens", "expires"),
    ] {
        database
            .execute(&format!("UPDATE {table} SET {column} = {column} - ? * 60"), [minutes])
            .unwrap();
    }
}

fn logs_in(server: &Server, password: &str) -> bool {
    server.post_form("/_/login", &[("name", "ed"), ("password", password)]).status == 303
}

#[test]
fn ten_failures_through_any_door_lock_the_password_and_nothing_else() {
    let site = Site::with(&[("site.toml", "base_url = 'https://example.org'")]);
    let (server, ftp) = site.serve_ftp(&[]);
    let by_token = server.user("ed", "editors");
    let by_login = server.log_in("ed", PASSWORD);
    let fail = |times: usize| {
        for n in 0..times {
            match n % 3 {
                0 => assert!(!logs_in(&server, "wrong")),
                1 => assert!(Ftp::log_in(&ftp, "ed", "wrong").is_err()),
                _ => {
                    _ = server
                        .with("authorization", "Basic ZWQ6d3Jvbmc=")
                        .get("/site.git/info/refs?service=git-upload-pack")
                        .is(401)
                }
            }
        }
    };
    for _ in 0..2 {
        fail(9);
        assert!(logs_in(&server, PASSWORD));
    }
    fail(10);
    assert!(!logs_in(&server, PASSWORD) && Ftp::log_in(&ftp, "ed", PASSWORD).is_err());
    by_token.ask("status");
    by_login.with("pleach-password", PASSWORD).api("POST", "tokens", json!({})).is(201);
    let link =
        link_in(mail(&site, 1).has("To: ed@example.org").has("https://example.org/_/unlock?"));
    server.get(&link).is(200);
    assert!(!logs_in(&server, PASSWORD));
    server.post_form(&link, &[]).is(303);
    server.post_form(&link, &[]).is(404);
    assert!(logs_in(&server, PASSWORD));

    fail(10);
    wait_minutes(&site, 61);
    fail(9);
    assert!(logs_in(&server, PASSWORD));
    fail(10);
    site.pleach(&["user", "list"]).ok().has("locked");
    site.pleach(&["user", "unlock", "ed"]).ok();
    assert!(logs_in(&server, PASSWORD));
}

#[test]
fn a_reset_works_once_within_an_hour_and_tells_nobody_who_has_an_account() {
    let site = Site::with(&[]);
    let (server, ftp) = site.serve_ftp(&[]);
    site.add_user("ed", "editors");
    let by_login = server.log_in("ed", PASSWORD);
    let mut by_ftp = Ftp::log_in(&ftp, "ed", PASSWORD).unwrap();
    let ask = |who: &str| {
        server
            .with("x-forwarded-host", "elsewhere.example")
            .post_form("/_/reset", &[("name", who)])
            .is(200)
            .text()
    };
    assert_eq!(ask("nobody@example.org"), ask("ED@example.org"));
    let first = link_in(mail(&site, 1).has(&server.origin).lacks("elsewhere"));
    ask("ed");
    server.get(&first).is(200);
    wait_minutes(&site, 61);
    server.get(&first).is(404);

    ask("ed");
    let second = link_in(&mail(&site, 2));
    server.post_form(&second, &[("password", "short")]).is(422);
    server.post_form(&second, &[("password", "a new password")]).is(303);
    server.post_form(&second, &[("password", "another password")]).is(404);
    assert!(logs_in(&server, "a new password") && !logs_in(&server, PASSWORD));
    by_login.get("/_/api/v1/status").is(401);
    by_ftp.store("a.md", "A").unwrap_err();
    assert!(!site.path(".git/pleach/mail/3.eml").exists());
}

#[test]
fn a_token_can_expire() {
    let site = Site::with(&[]);
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let brief = server.with_token(text(
        &editor.api("POST", "tokens", json!({ "days": 1 })).is(201).json()["token"],
    ));
    brief.ask("status");
    wait_minutes(&site, 24 * 60 + 1);
    brief.get("/_/api/v1/status").is(401);
    editor.ask("status");
}

/// A real mail server, which files what it receives.
struct MailServer(Child);

impl MailServer {
    fn start(site: &Site, address: &str) -> Self {
        let args =
            ["--nosetuid", "--listen", address, "--class", "aiosmtpd.handlers.Mailbox", "inbox"];
        Self(
            spawn(site.beside("").command("aiosmtpd").args(args))
                .expect("tests/run installs aiosmtpd"),
        )
    }

    fn take_mail(&self, site: &Site) -> String {
        let inbox = site.home().join("inbox/new");
        let path =
            wait_for("a mail comes", || std::fs::read_dir(&inbox).ok()?.next()).unwrap().path();
        let raw = std::fs::read_to_string(&path).unwrap();
        std::fs::remove_file(path).unwrap();
        decoded(site, &raw)
    }
}

impl Drop for MailServer {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn reviewers_and_submitters_are_told_by_smtp_even_if_it_is_down_at_first() {
    let site = Site::with(&[("site.toml", "[access]\ndefault = 'comment'")]);
    let address = format!("127.0.0.1:{}", spare_port());
    let serve =
        || site.serve_with(|command| _ = command.args(["--smtp", &format!("smtp://{address}")]));
    site.add_user("ed", "editors");
    let token = site.add_user("rev", "reviewers");
    let server = serve();
    let form = [
        ("parent", "/"),
        ("title", "Café\r\nBcc: x@example.org"),
        ("body", "Text"),
        ("email", "vi@example.org"),
    ];
    server.post_form("/_/submit", &form).is(303);
    wait_until("the first try has failed", || server.log().contains("will be tried again"));
    server.stop();

    let server = serve();
    let reviewer = server.with_token(&token);
    let change = reviewer.waiting().remove(0);
    let mail_server = MailServer::start(&site, &address);
    let next = || mail_server.take_mail(&site);
    next()
        .has("To: rev@example.org")
        .has("Subject: To review: Café Bcc: x@example.org\n")
        .has(text(&change["review_url"]))
        .lacks("\nBcc");
    site.pleach(&["changes", "reject", text(&change["id"]), "--reason", "Too <short>"]).ok();
    next().has("To: vi@example.org").has("not accepted").has("Too <short>");
}

#[test]
fn an_admin_invites_someone_who_then_keeps_their_own_account() {
    let site = Site::with(&[("site.toml", "name = 'Old'")]);
    let server = site.serve();
    site.add_user("boss", "admins");
    let browser = Browser::on(&server);
    let confirm = |password: &str| {
        browser.expect_status(403).fill("Your password", password).click("Confirm")
    };
    browser
        .open("/admin")
        .log_in("boss")
        .click("People")
        .fill("User name", "ed")
        .fill("E-mail", "ed@example.org")
        .click("Invite");
    confirm("not the password").text().has("password is wrong");
    let link = link_in(&confirm(PASSWORD).text());
    mail(&site, 1).has(&link);

    browser
        .open("/_/admin/edit?path=site.toml")
        .fill("Text", "# Ours\nname = 'New'")
        .click("Publish");
    confirm(PASSWORD).text().has("Published");
    assert_eq!(site.read("site.toml"), "# Ours\nname = 'New'");
    browser.click("boss").fill("Groups", "editors").click("Save");
    confirm(PASSWORD).expect_status(422).text().has("last administrator");

    browser
        .click("Log out")
        .open(&link)
        .fill("New password", PASSWORD)
        .click("Set the password")
        .log_in("ed");
    browser.click("ed").fill("Purpose", "Laptop").click("Create a token");
    let by_token =
        server.with_token(&format!("pleach_{}", confirm(PASSWORD).text().between("pleach_", "\n")));
    by_token.api("PATCH", "users/ed", json!({ "email": "new@example.org" })).is(200);
    by_token.api("PATCH", "users/ed", json!({ "groups": ["admins"] })).is(403);
    by_token.api("POST", "tokens", json!({ "user": "boss" })).is(403);
    by_token.api("DELETE", "tokens/1", json!({})).is(404);
    browser.open("/_/admin/people").expect_status(403).text().has("No access");
    browser.click("ed").click("Revoke");
    confirm(PASSWORD);
    by_token.get("/_/api/v1/status").is(401);
}
