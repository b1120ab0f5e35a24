//! Talks to another repository. It uses the git program, so SSH keys and credential helpers work.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::site::{text, url};
use crate::store::error::At;
use crate::store::git::{self, Running};
use crate::store::{
    BranchName, CommitId, FETCHED_REF, RefName, Repo, Result, Store, StoreError, Writer, locks,
};
use crate::urls;

const REPLICA_SETTING: &str = "pleach.replica";
/// For commands that send no objects.
const LISTING_TIMEOUT: Duration = Duration::from_secs(45);
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(3600);
const HANG_UP_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_OUTPUT_BYTES: u64 = 64 << 20;

/// A mirror, or the source of a replica. It is displayed without its password.
///
/// A remote and its clones run one git command at a time.
#[derive(Clone)]
pub struct Remote {
    url: String,
    /// `user:password`. It is kept off git's command line, which other users can see.
    login: Option<String>,
    connection: Arc<Connection>,
}

#[derive(Default)]
struct Connection {
    is_hung_up: AtomicBool,
    /// Held while git runs.
    in_use: Mutex<()>,
}

/// The branches of a remote.
#[derive(Default)]
pub struct Heads {
    branches: BTreeMap<RefName, CommitId>,
    /// The branch that a clone would check out.
    pub default_branch: Option<BranchName>,
}

impl Heads {
    pub fn of(&self, branch: &BranchName) -> Option<CommitId> {
        self.branches.get(&branch.reference()).copied()
    }

    /// Every branch with its head, in the order of their names.
    pub fn all(&self) -> impl Iterator<Item = (BranchName, CommitId)> {
        self.branches.iter().filter_map(|(name, head)| Some((name.branch()?, *head)))
    }

    /// Reads the output of `git ls-remote --symref`.
    fn parse(listing: &str) -> Self {
        let mut heads = Self::default();
        for (target, name) in listing.lines().filter_map(|line| line.split_once('\t')) {
            if name == "HEAD"
                && let Some(default) = target.strip_prefix("ref: ")
            {
                heads.default_branch = RefName::new(default).and_then(|default| default.branch());
            } else if let Some(name) = RefName::new(name)
                && let Some(head) = CommitId::parse(target)
            {
                heads.branches.insert(name, head);
            }
        }

        // In a new bare repository, HEAD may name a branch that nobody has pushed. Then `main`
        // is taken if it exists, and otherwise the first branch.
        if heads.default_branch.is_none() {
            heads.default_branch = heads
                .all()
                .map(|(branch, _)| branch)
                .min_by_key(|branch| branch.as_str() != "main");
        }
        heads
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url)
    }
}

impl Remote {
    /// Takes a URL or a path, as git does. An HTTP URL may include a user name and a password.
    pub fn new(address: &str) -> Self {
        let connection = Arc::default();
        if let Some((scheme, rest)) = address.split_once("://")
            && scheme.to_ascii_lowercase().starts_with("http")
            && let Some((login, location)) = rest.rsplit_once('@')
        {
            let login = url::decode(login).unwrap_or(login.into());
            let login = if login.contains(':') { login.into() } else { format!("{login}:") };
            return Self { url: format!("{scheme}://{location}"), login: Some(login), connection };
        }

        // Git is run from another folder, so a relative path has to be made absolute.
        if !address.contains(':')
            && let Ok(path) = std::path::absolute(address)
        {
            return Self { url: path.display().to_string(), login: None, connection };
        }
        Self { url: address.into(), login: None, connection }
    }

    /// Ends the running git command, which would outlive this process, and refuses any more.
    pub fn hang_up(&self) {
        self.connection.is_hung_up.store(true, Ordering::SeqCst);
        // Getting the lock means that the command has ended.
        drop(self.connection.in_use.try_lock_for(HANG_UP_TIMEOUT));
    }

    pub fn is_hung_up(&self) -> bool {
        self.connection.is_hung_up.load(Ordering::SeqCst)
    }

    /// The address of the site, if this is a Pleach server's repository.
    pub fn site_address(&self) -> Option<&str> {
        let site = self.url.trim_end_matches('/').strip_suffix(urls::GIT.route())?;
        (site.starts_with("http") && site.matches('/').count() == 2).then_some(site)
    }

    /// Lists the remote's branches. A Pleach server that is serving the commit `known` delays its
    /// answer until it has something newer, or a while has passed.
    pub fn heads(&self, known: Option<CommitId>) -> Result<Heads> {
        let wait_header;
        let mut args = Vec::new();
        if let Some(commit) = known
            && self.url.starts_with("http")
        {
            wait_header = format!("http.{}.extraHeader=Pleach-Wait: {commit}", self.url);
            args.extend(["-c", &wait_header]);
        }
        args.extend(["ls-remote", "--symref", "--", &self.url, "HEAD", "refs/heads/*"]);

        // Listing needs no local repository.
        let listing = self.run("ls-remote", Path::new("/dev/null"), &args, LISTING_TIMEOUT)?;
        Ok(Heads::parse(&listing))
    }

    /// Fetches the ref `name` into the repository in `git_dir`, as [`FETCHED_REF`].
    fn fetch_into(&self, git_dir: &Path, name: &RefName) -> Result<()> {
        let refspec = format!("+{name}:{FETCHED_REF}");
        let args = [
            "fetch",
            "--quiet",
            "--no-tags",
            "--no-auto-gc",
            "--no-write-fetch-head",
            "--no-recurse-submodules",
            "--",
            &self.url,
            &refspec,
        ];
        self.run("fetch", git_dir, &args, TRANSFER_TIMEOUT).map(drop)
    }

    /// Runs a git command that talks to this remote, and returns its output.
    fn run(
        &self,
        name: &'static str,
        git_dir: &Path,
        args: &[&str],
        timeout: Duration,
    ) -> Result<String> {
        // The output goes to files, because a pipe that nobody reads would fill up and block git.
        let temp_dir = std::env::temp_dir();
        let stdout = tempfile::tempfile().at(&temp_dir)?;
        let stderr = tempfile::tempfile().at(&temp_dir)?;
        let mut command = self.command(git_dir, args);
        command.stdout(stdout.try_clone().at(&temp_dir)?).stderr(stderr.try_clone().at(&temp_dir)?);

        let _in_use = self.connection.in_use.lock();
        if self.is_hung_up() {
            return Err(git::failure(name, "the server is stopping"));
        }
        let mut git = Running::start(name, &mut command)?;

        if self.wait(&mut git, timeout)?.success() {
            read_output(stdout).at(&temp_dir)
        } else {
            Err(git.failure(self.reword_error(&read_output(stderr).at(&temp_dir)?)))
        }
    }

    fn command(&self, git_dir: &Path, args: &[&str]) -> Command {
        let settings = ["-c", "http.lowSpeedLimit=1", "-c", "http.lowSpeedTime=40"];
        let mut command = git::command(git_dir, settings);
        if let Some(login) = &self.login {
            let header = format!("Authorization: Basic {}", BASE64_STANDARD.encode(login));
            command.arg(format!("--config-env=http.{}.extraHeader=PLEACH_LOGIN", self.url));
            command.env("PLEACH_LOGIN", header);
        }
        // In a process group of its own, git can be ended along with the helpers that it starts.
        command.args(args).env("GIT_TERMINAL_PROMPT", "0").process_group(0);
        command
    }

    /// Waits for git to exit, and ends it after `timeout` or a hang-up.
    fn wait(&self, git: &mut Running, timeout: Duration) -> Result<ExitStatus> {
        let start = Instant::now();
        let process_group = Pid::from_child(&git.child);
        let mut was_asked_to_end = false;
        loop {
            // Sending a signal fails only if git has ended already.
            if self.is_hung_up() && !was_asked_to_end {
                was_asked_to_end = true;
                // Unlike KILL, this lets git remove its lock files.
                let _ = kill_process_group(process_group, Signal::TERM);
            }
            if let Some(status) = git.child.try_wait().map_err(|error| git.failure(error))? {
                return Ok(status);
            }
            if start.elapsed() >= timeout {
                let _ = kill_process_group(process_group, Signal::KILL);
                let seconds = timeout.as_secs();
                return Err(git.failure(format!("{self} did not answer within {seconds} seconds")));
            }

            let pause = start.elapsed() / 10;
            std::thread::sleep(pause.clamp(Duration::from_millis(2), Duration::from_millis(25)));
        }
    }

    /// Turns what git printed into one line that says what to do.
    fn reword_error(&self, stderr: &str) -> String {
        if !stderr.contains("terminal prompts disabled") {
            let lines: Vec<_> = stderr.lines().filter(|line| !line.starts_with("hint:")).collect();
            text::one_line(&lines.join(" "), 400)
        } else if self.login.is_some() {
            format!("{self} refused the token or password: it may be wrong, expired or revoked")
        } else {
            format!(
                "{self} wants a user name and a token that may clone, as in \
                 https://NAME:TOKEN@HOST/…"
            )
        }
    }
}

fn read_output(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

impl Writer<'_> {
    /// Keeps `tip` reachable before a replica follows a rewritten history. Returns the ref that
    /// keeps it.
    pub fn keep_rewritten(&mut self, tip: CommitId) -> Result<RefName> {
        let name = RefName(format!("refs/pleach/rewritten/{}", tip.short()));
        match self.move_other_ref(&name, None, Some(tip)) {
            // If the ref exists, an earlier attempt made it.
            Ok(()) | Err(StoreError::Moved(_)) => Ok(name),
            Err(error) => Err(error),
        }
    }
}

impl Store {
    /// Fetches the remote's `branch`, and returns its head. No local branch moves. It fails with
    /// [`StoreError::Purged`] if that branch has a file that was purged here.
    pub fn fetch(&self, remote: &Remote, branch: &BranchName) -> Result<CommitId> {
        let lock = self.folder.in_git(&format!("{FETCHED_REF}.lock"));
        locks::remove_if_abandoned(&self.folder, &lock)?;

        if self.repo.last_purge()?.is_some() {
            self.fetch_unless_purged(remote, branch)?;
        } else {
            remote.fetch_into(&self.folder.git_dir(), &branch.reference())?;
        }

        let head = self.repo.target(&RefName(FETCHED_REF.into()))?;
        head.ok_or_else(|| StoreError::NoBranch(branch.clone()))
    }

    /// Fetches into a temporary repository first, so that a purged file never reaches this one.
    fn fetch_unless_purged(&self, remote: &Remote, branch: &BranchName) -> Result<()> {
        let scratch = self.folder.scratch();
        let temporary = tempfile::TempDir::with_prefix_in("fetch-", &scratch).at(&scratch)?;
        let git_dir = temporary.path();
        let repo = Repo::init_apart(&self.folder.clone().with_git_dir(git_dir), self.repo.rules)?;
        // Git then asks only for the objects that this repository lacks.
        let objects = self.folder.in_git("objects").into_os_string().into_encoded_bytes();
        fs::write(git_dir.join("objects/info/alternates"), objects).at(git_dir)?;

        let fetched = RefName(FETCHED_REF.into());
        remote.fetch_into(git_dir, &branch.reference())?;
        let head = repo.target(&fetched)?;
        self.repo.with_quarantine(&git_dir.join("objects")).refuse_purged(head.as_slice())?;

        let url = git_dir.display().to_string();
        let checked = Remote { url, login: None, connection: remote.connection.clone() };
        checked.fetch_into(&self.folder.git_dir(), &fetched)
    }

    /// Moves the remote's `branch` forward to `head`. It never pushes by force.
    pub fn push(&self, remote: &Remote, branch: &BranchName, head: CommitId) -> Result<()> {
        let refspec = format!("{head}:{}", branch.reference());
        let args = ["push", "--quiet", "--no-verify", "--", &remote.url, &refspec];
        remote.run("push", &self.folder.git_dir(), &args, TRANSFER_TIMEOUT).map(drop)
    }

    /// Deletes the remote's `branch`, if it is still at `head`.
    pub fn delete_remote_branch(
        &self,
        remote: &Remote,
        branch: &BranchName,
        head: CommitId,
    ) -> Result<()> {
        let lease = format!("--force-with-lease={}:{head}", branch.reference());
        let refspec = format!(":{}", branch.reference());
        let args = ["push", "--quiet", "--no-verify", &lease, "--", &remote.url, &refspec];
        remote.run("push", &self.folder.git_dir(), &args, LISTING_TIMEOUT).map(drop)
    }

    /// Whether all of this repository's history came from its source. If so, it loses nothing by
    /// following a rewrite of that history.
    pub fn is_replica(&self) -> Result<bool> {
        Ok(self.repo.setting(REPLICA_SETTING)?.as_deref() == Some("true"))
    }

    pub fn set_replica(&self, is_replica: bool) -> Result<()> {
        if self.is_replica()? != is_replica {
            self.repo.set_setting(REPLICA_SETTING, &is_replica.to_string())?;
        }
        Ok(())
    }
}
