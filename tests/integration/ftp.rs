//! The FTP server, with lftp, curl and Python's ftplib.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::*;

pub struct Host {
    pub site: Site,
    pub server: Server,
    pub address: String,
}

impl Host {
    pub fn new(flags: &[&str]) -> Self {
        Self::of(Site::with(&[("content/a.html", "<p>Old")]), flags)
    }

    pub fn of(site: Site, flags: &[&str]) -> Self {
        site.add_user("rev", "reviewers");
        site.add_user("ed", "editors");
        let (server, address) = site.serve_ftp(flags);
        Self { site, server, address }
    }

    pub fn client(&self, name: &str) -> Ftp {
        Ftp::log_in(&self.address, name, PASSWORD).unwrap()
    }

    pub fn lftp(&self, name: &str, script: &str) -> CommandOutput {
        let script = format!(
            "set cmd:fail-exit yes; set net:max-retries 1; set ssl:verify-certificate no; open \
             -u '{name},{PASSWORD}' {}; {script}",
            self.address
        );
        CommandOutput::of(self.site.beside("").command("lftp").args(["-c", &script]), "")
    }

    pub fn curl(&self, name: &str, path: &str, args: &[&str], input: &str) -> CommandOutput {
        let mut curl = self.site.beside("").command("curl");
        CommandOutput::of(
            curl.args([
                "-sS",
                "-u",
                &format!("{name}:{PASSWORD}"),
                &format!("ftp://{}/{path}", self.address),
            ])
            .args(args),
            input,
        )
    }

    /// Runs Python with `ftp` logged in as the reviewer.
    pub fn ftplib(&self, class: &str, script: &str) -> String {
        let (host, port) = self.address.split_once(':').unwrap();
        let start = format!(
            "import ftplib, io\nftp = ftplib.{class}(timeout=60)\nftp.connect('{host}', {port})\nftp.login('rev', '{PASSWORD}')\n"
        );
        CommandOutput::of(self.site.command("python3").arg("-"), &(start + script)).ok()
    }
}

#[test]
fn lftp_mirrors_a_folder_up_and_keeps_it_in_step() {
    let host = Host::new(&[]);
    let local = host.site.beside("local");
    for path in
        ["index.html", "café menu.html", "docs/one.html", "docs/deep/two.html", "docs/.DS_Store"]
    {
        local.write(path, format!("<p>This is {path}"));
    }
    host.lftp("rev", "mirror -R --parallel=3 local .").ok();
    host.server.page("/docs/deep/two").has("This is docs/deep/two.html");
    host.server.page("/caf%C3%A9%20menu");
    assert_eq!(host.site.git(&["log", "-1", "--format=%an <%ae>"]), "rev <rev@example.org>");
    assert_eq!(host.site.committed("content/docs/.DS_Store"), None);

    local.remove("docs");
    local.write("index.html", "<p>Changed");
    host.lftp(
        "rev",
        "set xfer:use-temp-file yes; mirror -R --delete local .; mirror . back; quote SITE SYNC",
    )
    .ok();
    assert_eq!(
        host.site.git(&["-c", "core.quotePath=off", "ls-tree", "-r", "--name-only", "main"]),
        "content/café menu.html\ncontent/index.html"
    );
    assert_eq!(host.site.beside("back").read("index.html"), "<p>Changed");
    assert!(!host.site.beside("back").path("docs").exists());
    host.site.git(&["log", "--name-only"]).lacks(".in.");
    host.site.wait_until_clean();
}

#[test]
fn curl_uploads_and_downloads() {
    let host = Host::new(&[]);
    host.curl("rev", "new/deep/b.txt", &["--ftp-create-dirs", "-T", "-"], "0123456789").ok();
    assert_eq!(host.server.page("/new/deep/b.txt"), "0123456789");
    assert_eq!(
        host.curl("ed", "new/deep/b.txt", &["--ftp-port", "127.0.0.1"], "").ok(),
        "0123456789"
    );
    assert_eq!(host.curl("ed", "new/deep/b.txt", &["--range", "6-"], "").ok(), "6789");
    assert_eq!(host.curl("ed", "", &["--list-only"], "").ok().replace('\r', ""), "a.html\nnew");
}

#[test]
fn ftplib_makes_renames_and_deletes() {
    let host = Host::new(&[]);
    let printed = host.ftplib(
        "FTP",
        "
ftp.mkd('empty'); ftp.mkd('old'); ftp.cwd('old')
ftp.storbinary('STOR b.txt', io.BytesIO(b'012345'))
ftp.storbinary('STOR c.txt', io.BytesIO(b''))
ftp.cwd('..'); ftp.rename('old', 'new'); ftp.rename('a.html', 'new/a.html'); ftp.delete('new/c.txt')
print(ftp.nlst(), ftp.size('new/b.txt'), [(name, facts['type']) for name, facts in ftp.mlsd('new')])
for refused in [lambda: ftp.rmd('new'), lambda: ftp.cwd('old'), lambda: ftp.delete('none'), lambda: ftp.rename('new', 'new/in')]:
    try: refused(); print('allowed')
    except ftplib.error_perm: pass
ftp.rmd('empty'); print(ftp.nlst())
",
    );
    assert_eq!(printed, "['empty', 'new'] 6 [('a.html', 'file'), ('b.txt', 'file')]\n['new']");
    assert_eq!(host.server.page("/new/b.txt"), "012345");
    host.server.get("/a").is(404);
    host.site.git(&["log", "--format=%s"]).has("Move content/a.html to content/new/a.html");
}

#[test]
fn an_upload_that_is_given_up_leaves_the_old_file() {
    let host = Host::new(&[]);
    let half = |ftp: &mut Ftp| {
        let mut data = ftp.begin("STOR a.html").unwrap();
        data.write_all(b"<p>Half").unwrap();
        data
    };
    let mut ftp = host.client("rev");
    let data = half(&mut ftp);
    ftp.expect("ABOR", "426").and_then(|_| ftp.expect("", "226")).unwrap();
    drop(data);

    let data = half(&mut ftp);
    ftp.send("ABOR").unwrap();
    drop(data);
    ftp.expect("", "426").and_then(|_| ftp.expect("", "226")).unwrap();

    let data = half(&mut ftp);
    rustix::net::sockopt::set_socket_linger(&data, Some(std::time::Duration::ZERO)).unwrap();
    drop(data);
    ftp.expect("", "426").unwrap();

    let data = half(&mut ftp);
    ftp.send("QUIT").unwrap();
    drop(data);
    ftp.expect("", "426").and_then(|_| ftp.expect("", "221")).unwrap();

    let mut ftp = host.client("rev");
    let mut data = half(&mut ftp);
    drop(ftp);
    data.shutdown(std::net::Shutdown::Write).unwrap();
    let _ = data.read(&mut [0]);

    host.ftplib("FTP", "data = ftp.transfercmd('STOR a.html'); data.sendall(b'<p>Half'); ftp.abort(); data.close(); ftp.voidresp(); ftp.nlst()");
    host.server.page("/a").has("Old");
    assert_eq!(host.site.commit_count(), 1);

    // A client that only keeps its connection alive has not given up.
    let mut ftp = host.client("rev");
    let mut data = half(&mut ftp);
    ftp.send("NOOP").unwrap();
    host.server.page("/a").has("Old");
    data.write_all(b" and the rest").unwrap();
    drop(data);
    ftp.expect("", "226").and_then(|_| ftp.expect("", "200")).unwrap();
    host.server.page("/a").has("Half and the rest");
}

#[test]
fn a_failed_resume_does_not_shift_the_next_upload() {
    let host = Host::new(&[]);
    let mut ftp = host.client("rev");
    ftp.expect("REST 3", "350").unwrap();
    ftp.store("none.html", "x").unwrap_err().to_string().has("cannot be resumed");
    ftp.store("a.html", "<b>New").unwrap();
    assert_eq!(host.site.read("content/a.html"), "<b>New");
}

#[test]
fn a_temporary_name_is_never_seen_and_leaves_no_gap() {
    let host = Host::new(&[]);
    let mut ftp = host.client("rev");
    ftp.store("a.html.filepart", "<p>Ne").unwrap();
    ftp.expect("REST 5", "350").and_then(|_| ftp.store("a.html.filepart", "w")).unwrap();
    host.server.get("/a.html.filepart").is(404);
    host.client("ed").expect("SIZE a.html.filepart", "550").unwrap();
    ftp.expect("DELE a.html", "250")
        .and_then(|_| ftp.expect("RNFR a.html.filepart", "350"))
        .and_then(|_| ftp.expect("RNTO a.html", "250"))
        .unwrap();
    host.server.page("/a").has("New");
    assert_eq!(host.site.git(&["log", "--format=%s"]), "Update content/a.html\nStart the site");

    // If no rename follows, the deletion is made after all.
    ftp.store("a.html.part", "x")
        .and_then(|_| ftp.expect("DELE a.html", "250"))
        .and_then(|_| ftp.expect("SIZE a.html", "550"))
        .unwrap();
    host.server.stop();
    assert_eq!(host.site.committed("content/a.html"), None);
}

#[test]
fn an_editors_uploads_gather_in_one_change_that_only_they_see() {
    let host = Host::new(&[]);
    let local = host.site.beside("local");
    (0..6).for_each(|n| local.write(&format!("docs/{n}.html"), "<p>New"));
    local.write("a.html", "<p>Proposed");
    host.lftp(
        "ed",
        "mirror -R --parallel=3 local .; mv docs/0.html docs/first.html; rm docs/1.html; quote SITE SYNC",
    )
    .ok();
    host.client("ed").expect("DELE a.html", "550").unwrap().has("ed may not delete content/a.html");

    assert_eq!(
        [host.curl("ed", "a.html", &[], "").ok(), host.curl("rev", "a.html", &[], "").ok()],
        ["<p>Proposed", "<p>Old"]
    );
    host.curl("ed", "docs/", &[], "").ok().has("first.html").lacks("1.html");
    host.curl("rev", "docs/", &[], "").refused();
    host.server.get("/docs/2").is(404);

    let reviewer = host.server.log_in("rev", PASSWORD);
    let [change] = &reviewer.waiting()[..] else { panic!("there should be one change") };
    assert!(text(&change["branch"]).starts_with("edit/ed/"));
    assert_eq!(reviewer.reread(change)["files"].as_array().unwrap().len(), 6);
    reviewer.decide(change, "merge").is(200);
    host.server.page("/docs/first");
}

#[test]
fn uploading_again_does_not_settle_a_conflict_unseen() {
    let host = Host::new(&[]);
    let mut ftp = host.client("ed");
    let reviewer = host.server.log_in("rev", PASSWORD);
    ftp.store("b.html", "<p>B").and_then(|_| ftp.expect("DELE b.html", "250")).unwrap();
    ftp.expect("SITE SYNC", "200").unwrap();
    assert!(reviewer.waiting().is_empty());

    ftp.store("a.html", "<p>Proposed").unwrap().has("Waiting for review");
    reviewer.publish("content/a.html", "<p>Published");
    ftp.store("a.html", "<p>Proposed again").unwrap().has("clashes");
    assert_eq!(reviewer.waiting()[0]["state"], "conflict");
}

#[test]
fn accounts_and_permissions_hold() {
    let host = Host::of(Site::with(&[("site.toml", "name = 'Secret'")]), &[]);
    let outsider = host.site.add_user("out", "staff");
    for (name, secret) in [("anonymous", "a@example.org"), ("rev", "wrong"), ("out", &outsider)] {
        assert!(Ftp::log_in(&host.address, name, secret).is_err(), "{name}");
    }
    let mut ftp =
        Ftp::log_in(&host.address, "rev", &host.site.pleach(&["token", "create", "rev"]).ok())
            .unwrap();
    ftp.expect("SIZE ../site.toml", "550").unwrap();
    for elsewhere in ["PORT 192,0,2,7,20,0", "EPRT |1|127.0.0.1|25|"] {
        ftp.expect(elsewhere, "504").unwrap();
    }
    ftp.store("../../up.html", "<p>Up").unwrap();
    host.site.read("content/up.html");
    for (name, text, why) in [
        (".git/config", "", ".git folder"),
        (".gitignore", "*", "`admin` level"),
        ("b.md", "+++\ndraft = \n+++", "content/b.md:2:"),
    ] {
        ftp.store(name, text).unwrap_err().to_string().has(why);
    }
    host.site.pleach(&["user", "disable", "rev"]).ok();
    ftp.store("late.html", "").unwrap_err();

    let mut stranger = TcpStream::connect(&host.address).unwrap();
    wait_until("an endless line is cut off", || stranger.write_all(&[b'A'; 1 << 16]).is_err());
}

#[test]
fn a_purge_leaves_no_name_in_a_journal_and_no_broken_listing() {
    let host = Host::new(&[]);
    let mut ftp = host.client("rev");
    ftp.store("keys.txt", "Secret").unwrap();
    ftp.store("keys.txt.part", "Secret too").unwrap();
    ftp.expect("MFMT 20210101000000 a.html", "213").unwrap();
    host.site.pleach(&["purge", "content/keys.txt", "--yes"]).ok();

    // The file's name is the account's id in hexadecimal.
    host.site.read(".git/pleach/drives/726576.jsonl").has("a.html").lacks("keys");
    host.curl("rev", "", &[], "").ok().has("a.html").lacks("keys");
}

#[test]
fn the_stated_limits_hold() {
    let printed = Host::new(&["--max-upload", "1"]).ftplib(
        "FTP",
        "
import resource, socket
def store(name, size):
    try: return ftp.storbinary('STOR ' + name, io.BytesIO(b'x' * size))[:3]
    except ftplib.Error as error: return str(error)[:3]
print(store('a.bin', 1 << 20), store('a.bin', (1 << 20) + 1), len(ftp.nlst('a.bin')))
print(store('d/' * 70 + 'a.txt', 1)[0], store(('d' * 200 + '/') * 11 + 'a.txt', 1)[0])

resource.setrlimit(resource.RLIMIT_NOFILE, (1100, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
others, codes = [], []
for _ in range(1000):
    others.append(socket.create_connection((ftp.host, ftp.port), 60))
    codes.append(others[-1].recv(3).decode())
print(codes.count('220'), codes[-1], ftp.voidcmd('NOOP')[:3])
",
    );
    assert_eq!(printed, "226 552 1\n5 5\n999 421 200");
}

#[test]
fn a_certificate_turns_on_ftps_and_https() {
    let site = Site::with(&[]);
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let home = site.beside("");
    home.write("cert.pem", made.cert.pem());
    home.write("key.pem", made.signing_key.serialize_pem());
    home.write("b.html", "<p>By lftp");
    home.write("empty.txt", "");
    let [certificate, key] =
        ["cert.pem", "key.pem"].map(|name| home.path(name).to_str().unwrap().to_owned());
    let host = Host::of(site, &["--tls-cert", &certificate, "--tls-key", &key]);

    host.curl("rev", "a.html", &["--ssl-reqd", "--cacert", &certificate, "-T", "-"], "<p>By curl")
        .ok();
    host.lftp(
        "rev",
        "set ftp:ssl-force yes; set ftp:ssl-protect-data yes; put b.html empty.txt; ls; cat b.html",
    )
    .ok();
    let script = "ftp.prot_p(); ftp.storbinary('STOR c.html', io.BytesIO(b'<p>By ftplib'))
data = ftp.transfercmd('STOR a.html'); data.sendall(b'<p>Half'); ftp.putcmd('ABOR'); print(ftp.getline()[:3])";
    assert_eq!(host.ftplib("FTP_TLS", script), "426");
    for (path, words) in [("a", "By curl"), ("b", "By lftp"), ("c", "By ftplib")] {
        CommandOutput::of(
            home.command("curl").args([
                "-sS",
                "--cacert",
                &certificate,
                &format!("{}/{path}", host.server.origin),
            ]),
            "",
        )
        .ok()
        .has(words);
    }
    assert!(host.server.origin.starts_with("https://"));
}

#[test]
fn off_loopback_ftp_needs_tls_or_a_flag() {
    let site = Site::with(&[]);
    CommandOutput::of(
        site.binary().args(["serve", "--listen", "127.0.0.1:0", "--ftp", "0.0.0.0:0"]),
        "",
    )
    .refused()
    .has("--tls-cert")
    .has("--ftp-insecure");
}

#[test]
fn passive_ports_and_address_can_be_set() {
    let host =
        Host::new(&["--ftp-passive-ports", "21000-21099", "--ftp-passive-address", "192.0.2.7"]);
    let reply = host.client("ed").expect("PASV", "227").unwrap();
    let port = reply
        .between("(192,0,2,7,", ")")
        .split(',')
        .fold(0, |port, byte| port * 256 + byte.parse::<u32>().unwrap());
    assert!((21000..21100).contains(&port), "{reply}");
}
