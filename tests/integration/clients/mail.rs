//! What a mail server is sent.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use crate::support::*;

/// Runs aiosmtpd on three ports, and prints them. Each line of `smtp.log` is a login, or a message
/// as Python's own parser reads it.
const MAIL_SERVER: &str = r#"
import asyncio, email, email.policy, json, ssl
from aiosmtpd.smtp import SMTP, AuthResult

def note(**facts):
    with open('smtp.log', 'a') as log:
        log.write(json.dumps(facts) + '\n')

def log_in(server, session, envelope, mechanism, data):
    note(password=data.password.decode(), tls=bool(session.ssl))
    return AuthResult(success=True)

refusals = {
    'once@example.org': ['553 5.7.1 Not your address'],
    'late@example.org': ['550 Sender verify failed'],
    'gone@example.org': ['550 5.1.1 No such user'],
}

class Handler:
    async def handle_MAIL(self, server, session, envelope, address, options):
        if refusals.get(address):
            return refusals[address].pop()
        envelope.mail_from = address
        return '250 OK'

    async def handle_RCPT(self, server, session, envelope, address, options):
        if refusals.get(address):
            return refusals[address].pop()
        envelope.rcpt_tos.append(address)
        return '250 OK'

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        defects = mail.defects + [it for value in mail.values() for it in value.defects]
        note(to=envelope.rcpt_tos[0], hello=session.host_name, tls=bool(session.ssl),
             headers=dict(mail), body=mail.get_content(), defects=len(defects))
        return '250 OK'

async def main():
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain('cert.pem', 'key.pem')
    # This one offers STARTTLS, but has no certificate with which to finish it.
    broken = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    for context in [tls, None, broken]:
        session = lambda context=context: SMTP(
            Handler(), hostname='mail.example', tls_context=context, authenticator=log_in,
            auth_require_tls=False)
        server = await asyncio.get_running_loop().create_server(session, '127.0.0.1', 0)
        print(server.sockets[0].getsockname()[1], flush=True)
    await asyncio.Event().wait()

asyncio.run(main())
"#;

/// A real mail server, with a certificate that it signed itself.
struct MailServer {
    home: Folder,
    child: Child,
    with_tls: String,
    without_tls: String,
    with_broken_tls: String,
}

impl MailServer {
    fn start(site: &Site) -> Self {
        let home = site.beside("");
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        home.write("cert.pem", made.cert.pem());
        home.write("key.pem", made.signing_key.serialize_pem());
        home.write("smtp.log", "");

        // The first line of the program names a Python that has the library.
        let program = CommandOutput::of(&mut home.command("sh"), "command -v aiosmtpd").ok();
        let program = std::fs::read_to_string(program).unwrap();
        let mut python = home.command("env");
        python.args(program.between("#!", "\n").split_whitespace()).args(["-c", MAIL_SERVER]);
        let mut child = spawn(python.stdout(Stdio::piped()).stderr(Stdio::null())).unwrap();

        let mut ports = BufReader::new(child.stdout.take().unwrap()).lines();
        let [with_tls, without_tls, with_broken_tls] =
            [(); 3].map(|()| format!("127.0.0.1:{}", ports.next().unwrap().unwrap()));
        Self { home, child, with_tls, without_tls, with_broken_tls }
    }

    /// Waits for this many logins and messages, and clears the log.
    #[track_caller]
    fn take(&self, count: usize) -> Vec<Value> {
        let log = wait_for("the mail server has had everything", || {
            Some(self.home.read("smtp.log")).filter(|log| log.matches('\n').count() >= count)
        });
        self.home.write("smtp.log", "");
        log.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl Drop for MailServer {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Opens the site's database, in which a test can queue any row.
fn outbox(site: &Site) -> rusqlite::Connection {
    rusqlite::Connection::open(site.path(".git/pleach/private.sqlite")).unwrap()
}

fn queue(site: &Site, to: &str, facts: &str) {
    let insert = "INSERT INTO outbox (recipient, kind, facts) VALUES (?, 'declined', ?)";
    outbox(site).execute(insert, [to, facts]).unwrap();
}

fn wait_until_sent(site: &Site) {
    let count = || outbox(site).query_row("SELECT count(*) FROM outbox", [], |row| row.get(0));
    wait_until("the outbox is empty", || count().ok() == Some(0_i64));
}

#[test]
fn mail_is_well_formed_and_only_a_bad_recipient_or_a_damaged_row_is_given_up() {
    let settings = "name = 'Café \"Noël\"'\nbase_url = 'https://www.example.org'";
    let site = Site::with(&[("site.toml", settings)]);
    let mail_server = MailServer::start(&site);
    site.serve().stop();

    let title = format!("=?utf-8?q?x?= {}", "日本語".repeat(30));
    let reason = format!("Long\r.\r\n{}", "é".repeat(1000));
    let facts = json!({ "title": title, "reason": reason }).to_string();
    for to in ["ann@bücher.example", "gone@example.org", "late@example.org"] {
        queue(&site, to, &facts);
    }
    for damaged in ["[1]", "{", "{}"] {
        queue(&site, "bob@example.org", damaged);
    }
    let unreadable = "INSERT INTO outbox (recipient, kind, facts, attempts)
                      VALUES (CAST(x'ff' AS TEXT), 'reset', CAST(x'ff' AS TEXT), -1)";
    outbox(&site).execute(unreadable, []).unwrap();

    // The sender is refused at first, which holds up all three emails.
    let url = format!("smtp://{}", mail_server.with_tls);
    let server = site.serve_flags(&["--smtp", &url, "--mail-from", "once@example.org"]);
    wait_until("the damaged rows are gone", || server.log().matches("is dropped").count() == 4);
    assert_eq!(server.log().matches("Not your address").count(), 3);

    site.advance_clock(HOUR);
    let mail = mail_server.take(1).remove(0);
    assert_eq!(mail["to"], "ann@xn--bcher-kva.example");
    assert_eq!((text(&mail["hello"]), &mail["defects"]), ("www.example.org", &json!(0)));
    assert_eq!(mail["tls"], true);
    for (name, value) in [
        ("From", r#""Café \"Noël\"" <once@example.org>"#),
        ("Subject", &*format!("Your page was not accepted: {title}")),
        ("MIME-Version", "1.0"),
        ("Auto-Submitted", "auto-generated"),
    ] {
        assert_eq!(mail["headers"][name], value);
    }
    text(&mail["headers"]["Message-ID"]).has("@example.org>");
    text(&mail["headers"]["Date"]).has("+0000");
    assert!(text(&mail["body"]).ends_with(&format!("Long\r\n.\r\n{}\r\n", "é".repeat(1000))));

    let attempts = "SELECT attempts FROM outbox WHERE recipient = 'late@example.org'";
    let attempts = || outbox(&site).query_row(attempts, [], |row| row.get(0));
    wait_until("the last one is put off again", || attempts().ok() == Some(2_i64));
    site.advance_clock(HOUR);
    wait_until_sent(&site);
    let rest = mail_server.take(1);
    assert_eq!(rest.iter().map(|mail| text(&mail["to"])).collect::<Vec<_>>(), ["late@example.org"]);
}

#[test]
fn a_password_is_encrypted_whenever_it_can_be_and_withheld_if_it_has_to_be() {
    let site = Site::with(&[]);
    let mail_server = MailServer::start(&site);
    let MailServer { with_tls, without_tls, with_broken_tls, .. } = &mail_server;
    let certificate = site.beside("cert.pem");
    site.serve().stop();

    // Each outcome is whether the login was encrypted, or else what the log says.
    let cases = [
        (with_tls, "", false, Ok(true)),
        (without_tls, "", false, Ok(false)),
        (with_broken_tls, "", false, Ok(false)),
        (with_tls, "?tls=required", false, Err("SSL_CERT_FILE")),
        (without_tls, "?tls=unverified", false, Err("does not offer STARTTLS")),
        (with_tls, "?tls=required", true, Ok(true)),
    ];
    for (address, query, is_trusted, outcome) in cases {
        outbox(&site).execute("DELETE FROM outbox", []).unwrap();
        queue(&site, "ann@example.org", r#"{ "title": "T" }"#);
        let server = site.serve_with(|command| {
            command.env("PLEACH_SMTP", format!("smtp://u:p%2Fw@{address}{query}"));
            command.env("SSL_CERT_FILE", if is_trusted { certificate.name() } else { "/dev/null" });
        });

        match outcome {
            Ok(tls) => {
                assert_eq!(mail_server.take(2)[0], json!({ "password": "p/w", "tls": tls }));
            }
            Err(cause) => {
                wait_until("it is put off", || server.log().contains(cause));
                assert_eq!(mail_server.home.read("smtp.log"), "");
            }
        }
    }
}
