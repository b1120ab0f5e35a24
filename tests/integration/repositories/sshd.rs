//! An OpenSSH server on loopback, with settings, keys and a user of its own.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Child;

use crate::support::*;

/// The id that sshd believes that it has.
const OTHER_ID: &str = "4242";

/// A running sshd, which is stopped when this is dropped.
pub struct Sshd {
    child: Child,
    folder: Folder,
}

impl Sshd {
    /// Starts one, and sets up git in the home of `site` to reach it as the host `server`.
    pub fn start(site: &Site) -> Self {
        let folder = site.beside("ssh");
        let dir = folder.name();
        let port = spare_port();
        folder.write("group", format!("tester:x:{OTHER_ID}:\n"));
        let home = site.home().display();
        folder.write("passwd", format!("tester:x:{OTHER_ID}:{OTHER_ID}::{home}:/bin/sh\n"));
        for key in ["host", "user"] {
            let mut keygen = folder.command("ssh-keygen");
            CommandOutput::of(keygen.args(["-q", "-t", "ed25519", "-N", "", "-f", key]), "").ok();
        }

        folder.write("known_hosts", format!("[127.0.0.1]:{port} {}", folder.read("host.pub")));
        let client = format!(
            "Host server\nHostName 127.0.0.1\nPort {port}\nUser tester\nBatchMode yes\n\
             IdentityFile {dir}/user\nUserKnownHostsFile {dir}/known_hosts\n\
             KexAlgorithms curve25519-sha256\n"
        );
        folder.write("ssh_config", client);
        folder.git(&["config", "--global", "core.sshCommand", &format!("ssh -F {dir}/ssh_config")]);

        let usr = installation();
        let path = std::env::var("PATH").unwrap();
        let mut settings = format!(
            "ListenAddress 127.0.0.1:{port}\nHostKey {dir}/host\nPidFile none\n\
             AuthorizedKeysFile {dir}/user.pub\nAuthenticationMethods publickey\n\
             StrictModes no\nUsePAM no\nSetEnv \"PATH={path}\" GIT_CONFIG_NOSYSTEM=1\n"
        );
        // Later versions are several programs, which look for each other below /usr.
        for (setting, name) in [("SshdSessionPath", "sshd-session"), ("SshdAuthPath", "sshd-auth")]
        {
            let program = usr.join("lib/openssh").join(name);
            if program.exists() {
                settings += &format!("{setting} \"{}\"\n", program.display());
            }
        }
        folder.write("sshd_config", settings);

        // For root, sshd would need a system user and a folder in /run, so it is told that an
        // ordinary user runs it. That also keeps the real user's shell and home out of the test.
        let mut sshd = folder.command(usr.join("sbin/sshd").to_str().unwrap());
        sshd.env("LD_PRELOAD", "libuid_wrapper.so libnss_wrapper.so").env("UID_WRAPPER", "1");
        for id in ["RUID", "EUID", "SUID", "RGID", "EGID", "SGID"] {
            sshd.env(format!("UID_WRAPPER_INITIAL_{id}"), OTHER_ID);
        }
        sshd.env("NSS_WRAPPER_PASSWD", folder.path("passwd"));
        sshd.env("NSS_WRAPPER_GROUP", folder.path("group"));
        sshd.args(["-D", "-e", "-f"]).arg(folder.path("sshd_config"));
        sshd.stderr(File::create(folder.path("log")).unwrap());

        let sshd = Self { child: spawn(&mut sshd).unwrap(), folder };
        wait_until("sshd listens", || sshd.folder.read("log").contains("Server listening"));
        sshd
    }
}

/// The folder that has `sbin/sshd`: the system's, or the one that `tests/run` has unpacked.
fn installation() -> PathBuf {
    let unpacked = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/sshd/usr");
    let mut places = [unpacked, "/usr".into()].into_iter();
    places.find(|usr| usr.join("sbin/sshd").exists()).expect("tests/run provides sshd")
}

impl Drop for Sshd {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("The log of sshd:\n{}", self.folder.read("log"));
        }
    }
}
