//! A running `pleach serve`.

use std::fs::File;
use std::io::{BufRead, BufReader, Lines};
use std::ops::Deref;
use std::process::{Child, ChildStdout, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::{Client, Folder, Site, spawn, wait_for, wait_until};

/// A server process. It dereferences to a [`Client`] that is not logged in. Dropping it kills the
/// process, and fails the test if the server's log shows a panic.
pub struct Server {
    site: Site,
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
    visitor: Client,
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.visitor
    }
}

impl Site {
    pub fn serve(&self) -> Server {
        self.serve_with(|_| {})
    }

    pub fn serve_flags(&self, flags: &[&str]) -> Server {
        self.serve_with(|command| _ = command.args(flags))
    }

    pub fn serve_with(&self, adjust: impl FnOnce(&mut Command)) -> Server {
        self.serve_through(self.binary(), adjust)
    }

    /// Serves FTP too, and also returns the address for that.
    pub fn serve_ftp(&self, flags: &[&str]) -> (Server, String) {
        let mut server =
            self.serve_with(|command| _ = command.args(["--ftp", "127.0.0.1:0"]).args(flags));
        let address = server.next_line().strip_prefix("ftp on ").unwrap().to_owned();
        (server, address)
    }

    /// Starts the server with `command`, which is the binary or a wrapper that `exec`s it with the
    /// arguments that are added here.
    pub fn serve_through(&self, mut command: Command, adjust: impl FnOnce(&mut Command)) -> Server {
        let log =
            File::options().create(true).append(true).open(self.home().join("server.log")).unwrap();
        command
            .args(["serve", self.name()])
            .env("PLEACH_LISTEN", "127.0.0.1:0")
            .stdout(Stdio::piped())
            .stderr(log);
        adjust(&mut command);

        let mut child = spawn(&mut command).unwrap();
        let output = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut server = Server { site: self.clone(), child, output, visitor: Client::new("") };
        server.visitor = Client::new(server.next_line().strip_prefix("listening on ").unwrap());
        server
    }
}

impl Server {
    /// The next line of standard output.
    pub fn next_line(&mut self) -> String {
        self.output.next().expect("the server printed no more").unwrap()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.site.home().join("server.log")).unwrap()
    }

    /// Adds a user in `group`, and returns a client that sends their token.
    pub fn user(&self, name: &str, group: &str) -> Client {
        self.with_token(&self.site.add_user(name, group))
    }

    pub fn git_url(&self, name: &str, secret: &str) -> String {
        format!(
            "{}/site.git",
            self.origin.replace("://", &format!("://{name}:{}@", secret.replace(' ', "%20")))
        )
    }

    /// Adds a user in `group`, and clones the site as them.
    pub fn clone_as(&self, name: &str, group: &str) -> Folder {
        let clone = self.site.beside(name);
        clone.git(&["clone", &self.git_url(name, &self.site.add_user(name, group)), name]);
        clone
    }

    /// Waits until the search index is complete. Before that, a search may miss pages.
    #[track_caller]
    pub fn wait_for_index(&self) {
        wait_until("the index is complete", || self.ask("search?q=x")["complete"] == true);
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Asks the server to stop, as a service manager does.
    pub fn stop(mut self) {
        self.signal(Signal::TERM);
        assert!(wait_for("the server has stopped", || self.child.try_wait().unwrap()).success());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("The server's log:\n{}", self.log());
        } else {
            assert!(!self.log().contains("panicked"), "{}", self.log());
        }
    }
}
