//! lftp, rclone, curl and git-ftp.

use std::fs::File;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, UNIX_EPOCH};

use crate::ftp::Host;
use crate::support::*;

const BROKEN: &str = "+++\ndraft = \n+++\n";

impl Host {
    /// Runs rclone with a remote called `site`. It logs in with a token, which is quick to check.
    fn rclone(&self, token: &str, args: &[&str]) -> CommandOutput {
        let rclone = || self.site.beside("").command("rclone");
        let secret = CommandOutput::of(rclone().args(["obscure", "-"]), token).ok();
        let (host, port) = self.address.split_once(':').unwrap();
        let settings =
            format!("[site]\ntype = ftp\nhost = {host}\nport = {port}\nuser = x\npass = {secret}");
        self.site.beside("").write(".config/rclone/rclone.conf", settings);
        CommandOutput::of(rclone().args(args), "")
    }

    fn token(&self, name: &str) -> String {
        self.site.pleach(&["token", "create", name]).ok()
    }

    /// The subjects of the commits since the first, oldest first.
    fn history(&self) -> Vec<String> {
        let log = self.site.git(&["log", "--reverse", "--format=%s", "main"]);
        log.lines().skip(1).map(str::to_owned).collect()
    }

    /// Kills the server, and starts another at the same address.
    fn after_a_crash(self) -> Self {
        let Self { site, server, address } = self;
        drop(server);
        Self { server: site.serve_flags(&["--ftp", &address]), site, address }
    }

    fn wait_for_upload_of(&self, name: &str) {
        let mut ftp = self.client("rev");
        wait_until("the upload has begun", || ftp.expect(&format!("SIZE {name}"), "554").is_ok());
    }
}

/// Writes a file with a time that is `second`s into 2021, so that no test waits for the clock.
fn write_at(folder: &Folder, name: &str, text: &str, second: u64) {
    folder.write(name, text);
    let time = UNIX_EPOCH + Duration::from_secs(1_609_459_200 + second);
    File::open(folder.path(name)).unwrap().set_modified(time).unwrap();
}

fn with_input(command: &mut Command) -> std::process::Child {
    spawn(command.stdin(Stdio::piped()).stdout(Stdio::null())).unwrap()
}

#[test]
fn a_resume_never_joins_two_versions() {
    let old = "o".repeat(100_000);
    let new = "n".repeat(4_000_000);
    let site = Site::with(&[("content/a.bin", &old), ("content/b.bin", &old)]);
    site.add_user("rev", "reviewers");
    let address = format!("127.0.0.1:{}", spare_port());
    let host = Host { server: site.serve_flags(&["--ftp", &address]), site, address };
    let home = host.site.beside("");
    home.write("a.bin", &new);

    // curl is killed in the middle of one file, and the server in the middle of lftp's.
    let url = format!("ftp://{}/b.bin", host.address);
    let login = format!("rev:{PASSWORD}");
    let mut curl = with_input(home.command("curl").args(["-s", "-u", &login, "-T", "-", &url]));
    curl.stdin.as_mut().unwrap().write_all(&new.as_bytes()[..300_000]).unwrap();
    host.wait_for_upload_of("b.bin");
    curl.kill().and_then(|()| curl.wait()).unwrap();

    let mut lftp = with_input(&mut home.command("lftp"));
    let mut commands = lftp.stdin.take().unwrap();
    let slowly = "set net:reconnect-interval-base 1; set net:limit-rate 20000";
    writeln!(commands, "{slowly}; open -u 'rev,{PASSWORD}' {}; put a.bin &", host.address).unwrap();
    host.wait_for_upload_of("a.bin");
    let host = host.after_a_crash();
    writeln!(commands, "set net:limit-rate 0; wait all; exit").unwrap();
    assert!(lftp.wait().unwrap().success());
    assert!(host.site.read("content/a.bin") == new);

    // The old file can still be fetched, and curl does not take it for all of a shorter one.
    assert!(host.curl("rev", "b.bin", &[], "").ok() == old);
    home.write("b.bin", "Short");
    host.curl("rev", "b.bin", &["-C", "-", "-T", "b.bin"], "").ok();
    assert_eq!(host.site.read("content/b.bin"), "Short");

    // A client that takes another version for its own first part is made to start again.
    home.write("b.bin", "From lftp");
    host.lftp("rev", "set net:max-retries 2; put -c b.bin").ok();
    assert_eq!(host.site.read("content/b.bin"), "From lftp");
    home.write("b.bin", "This is from curl");
    host.curl("rev", "b.bin", &["-C", "-", "-T", "b.bin"], "").refused();
    host.curl("rev", "b.bin", &["-C", "-", "-T", "b.bin"], "").ok();
    assert_eq!(host.site.read("content/b.bin"), "This is from curl");

    let mut ftp = host.client("rev");
    ftp.expect("ALLO 9", "202").unwrap();
    ftp.store("b.bin", "Half").unwrap_err().to_string().has("426");
    assert_eq!(host.history().len(), 4);
}

#[test]
fn a_replacement_is_one_commit_and_a_lone_deletion_outlives_a_crash() {
    let zoned = with_attributes("zones = ['staff']", "Pay");
    let pages = [("content/a.md", "Old"), ("content/b.md", "B"), ("content/pay.md", &zoned)];
    let host = Host::of(Site::with(&pages), &[]);
    let local = host.site.beside("local");
    let token = host.token("rev");

    local.write("a.md", "Newer");
    local.write("pay.md", format!("{zoned} rises"));
    host.lftp("rev", "mirror -R local .").ok();
    assert_eq!(host.history(), ["Update content/a.md", "Update content/pay.md"]);

    local.write("draft.md", with_attributes("draft = true", "Secret"));
    host.rclone(&token, &["copy", "local", "site:"]).ok();
    assert_eq!(host.history()[2..], ["Add content/draft.md"]);

    // Without temporary names, rclone deletes a file whose upload has failed.
    local.write("a.md", BROKEN);
    host.lftp("rev", "mirror -R local .").refused().has("content/a.md:2");
    for way in ["--inplace=false", "--inplace"] {
        let once = ["--retries=1", "--low-level-retries=1"];
        host.rclone(&token, &[&["copy", "local", "site:", way][..], &once].concat()).refused();
    }

    host.lftp("rev", "rm b.md").ok();
    host.server.wait_for_status("/b", 404);
    host.server.page("/a").has("Newer");
    assert_eq!(host.history()[3..], ["Delete content/b.md"]);

    // The next server finishes the deletion even if it does not offer FTP.
    host.client("rev").expect("DELE a.md", "250").unwrap();
    drop(host.server);
    host.site.serve().get("/a").is(404);
    assert_eq!(host.site.committed("content/a.md"), None);
}

#[test]
fn sync_programs_send_exactly_what_changed() {
    let host = Host::new(&[]);
    let local = host.site.beside("local");
    let token = host.token("ed");
    let by_lftp = || host.lftp("ed", "mirror -R -v local .").ok();
    let by_rclone = || {
        let ran = host.rclone(&token, &["copy", "-v", "local", "site:"]);
        assert!(ran.succeeded, "{}", ran.stderr);
        ran.stderr
    };

    write_at(&local, "price.md", "19", 0);
    write_at(&local, "d/other.md", "Other", 0);
    by_lftp().has("price.md").has("other.md");
    write_at(&local, "price.md", "91", 10);
    by_lftp().has("price.md").lacks("other.md");
    write_at(&local, "price.md", "55", 20);
    by_rclone().has("price.md").lacks("other.md");

    let reviewer = host.server.log_in("rev", PASSWORD);
    reviewer.decide(&reviewer.waiting()[0], "merge").is(200);
    host.server.page("/price").has("55");
    by_lftp().lacks(".md");
    by_rclone().lacks(".md");

    let mut ftp = host.client("ed");
    for (command, second) in [
        ("MFMT 20210101000001 a.html", 1),
        ("MDTM 20210101000002 a.html", 2),
        ("SITE UTIME 20210101000003 a.html", 3),
        ("SITE UTIME a.html 20210101000000 20210101000004 20210101000000 UTC", 4),
    ] {
        ftp.expect(command, "2").unwrap();
        ftp.expect("MDTM a.html", &format!("213 2021010100000{second}")).unwrap();
    }
    host.client("rev").expect("MDTM a.html", "213").unwrap().lacks("20210101");
}

#[test]
fn ascii_mode_keeps_line_ends_and_listed_names_can_be_fetched() {
    let files = [("content/lf.md", "a\nb\n"), ("content/crlf.md", "a\r\nb\r\n")];
    let host = Host::of(Site::with(&files), &[]);
    let home = host.site.beside("");
    home.write("lf.md", "a\nB\n");
    home.write("crlf.md", "a\r\nB\r\n");
    host.lftp("rev", "put -a lf.md; put -a crlf.md").ok();
    assert_eq!(host.site.read("content/lf.md"), "a\nB\n");
    assert_eq!(host.site.read("content/crlf.md"), "a\r\nB\r\n");

    let printed = host.ftplib(
        "FTP",
        "
ftp.mkd('d'); ftp.storlines('STOR d/[c].md', io.BytesIO(b'C\\n'))
for name in ['*.md', 'd', '/d/', '*/*.md', 'd/[c].md']:
    print(*(found + '=' + str(ftp.size(found)) for found in ftp.nlst(name)))
print(ftp.transfercmd('RETR lf.md').makefile('rb').read())
",
    );
    let expected = ["crlf.md=6 lf.md=4", "d/[c].md=2", "/d/[c].md=2", "d/[c].md=2", "d/[c].md=2"];
    assert_eq!(printed, format!("{}\n{}", expected.join("\n"), r"b'a\r\nB\r\n'"));
    host.curl("rev", "", &["-X", "LIST l*"], "").ok().has("lf.md").lacks("crlf.md");
}

#[test]
fn git_ftp_deploys_a_repository() {
    let host = Host::new(&[]);
    let local = host.site.beside("local");
    let token = host.token("rev");
    let url = format!("ftp://{}/", host.address);
    let git_ftp = |action: &str| local.git(&["ftp", action, "-u", "rev", "-p", &token, &url]);

    local.git(&["init", "local"]);
    local.write("gone.md", "Gone");
    local.commit("d/b.md", "First");
    git_ftp("init");
    host.server.page("/gone");

    local.remove("gone.md");
    local.commit("d/b.md", "Second");
    git_ftp("push");
    host.server.page("/d/b").has("Second");
    host.server.get("/.git-ftp.log").is(404);
    git_ftp("push").has("up-to-date");
    host.server.wait_for_status("/gone", 404);
}
