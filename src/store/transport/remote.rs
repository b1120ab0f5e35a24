//! Talks to another repository. It uses the git program, so SSH keys and credential helpers work.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process_group};

use super::heads::{Heads, PUBLISHED_MARKS};
use super::login::{self, Login, Secret};
use crate::site::text;
use crate::store::error::At;
use crate::store::git::{self, Running};
use crate::store::{
    BranchName, CommitId, FETCHED_REF, RefName, Repo, Result, Store, StoreError, Writer, locks,
};
use crate::urls;

const REPLICA_SETTING: &str = "pleach.replica";
const SOURCE_BRANCH_SETTING: &str = "pleach.sourceBranch";
/// How every fetch starts. It changes nothing but the objects, and the refs that it is told to.
const FETCH: [&str; 6] = [
    "fetch",
    "--quiet",
    "--no-tags",
    "--no-auto-gc",
    "--no-write-fetch-head",
    "--no-recurse-submodules",
];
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
    login: Option<Login>,
    connection: Arc<Connection>,
}

#[derive(Default)]
struct Connection {
    is_hung_up: AtomicBool,
    /// Which secret the remote accepted last. It is locked while git runs.
    secret: Mutex<Secret>,
}

/// One git command.
struct Call<'a> {
    name: &'static str,
    git_dir: &'a Path,
    args: &'a [&'a str],
    timeout: Duration,
}

type Outcome = std::result::Result<String, String>;

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url)
    }
}

impl Remote {
    /// Takes a URL or a path, as git does. An HTTP URL may include a user name and a password.
    pub fn new(address: &str) -> Self {
        let connection = Arc::default();
        if let Some((url, login)) = Login::split_off(address) {
            return Self { url, login: Some(login), connection };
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
        drop(self.connection.secret.try_lock_for(HANG_UP_TIMEOUT));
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
    ///
    /// The settings of the repository in `git_dir` can say how to log in. It need not exist.
    pub fn heads(&self, git_dir: &Path, known: Option<CommitId>) -> Result<Heads> {
        let wait_header;
        let mut args = Vec::new();
        if let Some(commit) = known
            && self.url.starts_with("http")
        {
            wait_header = format!("http.{}.extraHeader=Pleach-Wait: {commit}", self.url);
            args.extend(["-c", &wait_header]);
        }
        let marks = format!("{PUBLISHED_MARKS}*");
        args.extend(["ls-remote", "--symref", "--", &self.url, "HEAD", "refs/heads/*", &marks]);

        let listing = self.run("ls-remote", git_dir, &args, LISTING_TIMEOUT)?;
        Ok(Heads::parse(&listing))
    }

    /// Fetches the ref `name` into the repository in `git_dir`, as [`FETCHED_REF`].
    fn fetch_into(&self, git_dir: &Path, name: &RefName) -> Result<()> {
        let refspec = format!("+{name}:{FETCHED_REF}");
        // Without the option, git skips a shallow remote's branch, and still reports success.
        let wanted = ["--update-shallow", "--", &self.url, &refspec];
        let args = [&FETCH[..], &wanted[..]].concat();
        self.run("fetch", git_dir, &args, TRANSFER_TIMEOUT).map(drop)
    }

    /// Fetches the objects in `ids`, one to a line, that a partial clone left at its `promisor`.
    pub(in crate::store) fn fetch_objects(git_dir: &Path, promisor: &str, ids: &str) -> Result<()> {
        // Git treats the objects as a partial clone's only if it is given the remote's name.
        let remote = Self { url: promisor.into(), login: None, connection: Arc::default() };
        // Without this, git would say that it has the commits, and so be sent nothing.
        let no_negotiation = ["-c", "fetch.negotiationAlgorithm=noop"];
        let wanted = ["--filter=blob:none", "--stdin", "--", promisor];
        let args = [&no_negotiation[..], &FETCH[..], &wanted[..]].concat();
        let call = Call { name: "fetch", git_dir, args: &args, timeout: TRANSFER_TIMEOUT };
        let outcome = remote.run_once(&call, ids, Secret::Stored)?;
        outcome.map(drop).map_err(|stderr| git::failure("fetch", remote.reword_error(&stderr)))
    }

    /// Runs git-lfs. If that fails, the inner error is all that it printed.
    pub(in crate::store) fn run_lfs(&self, git_dir: &Path, args: &[&str]) -> Result<Outcome> {
        let args = [&["lfs"], args].concat();
        let call = Call { name: "lfs", git_dir, args: &args, timeout: TRANSFER_TIMEOUT };
        let secret = self.connection.secret.lock();
        self.run_once(&call, "", *secret)
    }

    /// Runs a git command that talks to this remote, and returns its output.
    fn run(
        &self,
        name: &'static str,
        git_dir: &Path,
        args: &[&str],
        timeout: Duration,
    ) -> Result<String> {
        let call = Call { name, git_dir, args, timeout };
        let mut secret = self.connection.secret.lock();
        let mut outcome = self.run_once(&call, "", *secret)?;

        // A name on its own is either a token, or the name under which git has a password stored.
        if self.login.as_ref().is_some_and(Login::is_name_only)
            && outcome.as_ref().is_err_and(|stderr| login::may_be_refusal(stderr))
        {
            let other = secret.other();
            match self.run_once(&call, "", other)? {
                Ok(output) => {
                    *secret = other;
                    outcome = Ok(output);
                }
                Err(stderr) if login::is_refusal(&stderr) => {}
                Err(stderr) => outcome = Err(stderr),
            }
        }
        outcome.map_err(|stderr| git::failure(name, self.reword_error(&stderr)))
    }

    /// Returns git's output if it succeeds, and what it printed as errors if it fails.
    fn run_once(&self, call: &Call<'_>, input: &str, secret: Secret) -> Result<Outcome> {
        // Files stand in for pipes, because a pipe that nobody reads would fill up and block.
        let temp_dir = std::env::temp_dir();
        let stdout = tempfile::tempfile().at(&temp_dir)?;
        let stderr = tempfile::tempfile().at(&temp_dir)?;
        let mut command = self.command(call, secret);
        command.stdout(stdout.try_clone().at(&temp_dir)?).stderr(stderr.try_clone().at(&temp_dir)?);
        if !input.is_empty() {
            let mut stdin = tempfile::tempfile().at(&temp_dir)?;
            stdin.write_all(input.as_bytes()).and_then(|()| stdin.rewind()).at(&temp_dir)?;
            command.stdin(stdin);
        }

        if self.is_hung_up() {
            return Err(git::failure(call.name, "the server is stopping"));
        }
        let mut git = Running::start(call.name, &mut command)?;
        if self.wait(&mut git, call.timeout)?.success() {
            Ok(Ok(read_output(stdout).at(&temp_dir)?))
        } else {
            Ok(Err(read_output(stderr).at(&temp_dir)?))
        }
    }

    fn command(&self, call: &Call<'_>, secret: Secret) -> Command {
        let settings = ["-c", "http.lowSpeedLimit=1", "-c", "http.lowSpeedTime=40"];
        let mut command = git::command(call.git_dir, settings);
        login::protect_stored_credentials(&mut command);
        if let Some(login) = &self.login {
            login.pass_to(&mut command, &self.url, secret);
        }
        // In a process group of its own, git can be ended along with the helpers that it starts.
        command.args(call.args).env("GIT_TERMINAL_PROMPT", "0").process_group(0);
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
    pub(in crate::store) fn reword_error(&self, stderr: &str) -> String {
        if login::is_refusal(stderr) {
            return format!("{self} {}", login::explain_refusal(self.login.as_ref(), stderr));
        }
        if stderr.contains("shallow update not allowed") {
            return format!(
                "the site is a shallow clone, and {self} lacks the history before it: run \
                 `git fetch --unshallow` in the site's folder"
            );
        }

        let lines: Vec<_> = stderr.lines().filter(|line| !line.starts_with("hint:")).collect();
        let message = text::one_line(&lines.join(" "), 400);
        if ["Host key verification failed", "Permission denied (publickey"]
            .iter()
            .any(|words| stderr.contains(words))
        {
            return format!(
                "{message} Nobody can answer ssh's questions here: as the user who runs Pleach, \
                 make `git ls-remote {self}` work without any"
            );
        }
        message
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

        self.repo.sync_after_git()?;
        self.reread_shallow()?;
        let head = self.repo.target(&RefName(FETCHED_REF.into()))?;
        let head = head.ok_or_else(|| StoreError::NoBranch(branch.clone()))?;
        self.fetch_lfs_objects(remote, head)?;
        Ok(head)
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

    /// Moves the remote's `branch` forward to `head`. It never discards a commit there. If the
    /// branch was `seen` at a commit and has been deleted since, it is not made again.
    pub fn push(
        &self,
        remote: &Remote,
        branch: &BranchName,
        seen: Option<CommitId>,
        head: CommitId,
    ) -> Result<()> {
        self.push_lfs_objects(remote, seen, head)?;

        let lease;
        let mut args = vec!["push", "--quiet", "--no-verify"];
        if let Some(seen) = seen
            && self.repo.has_in_history(head, seen)?
        {
            lease = format!("--force-with-lease={}:{seen}", branch.reference());
            args.push(&lease);
        }

        let refspec = format!("{head}:{}", branch.reference());
        args.extend(["--", &remote.url, &refspec]);
        remote.run("push", &self.folder.git_dir(), &args, TRANSFER_TIMEOUT).map(drop)
    }

    /// Whether git, run by a person in the site's folder, has seen the published branch at
    /// `remote`.
    pub fn tracks_branch_at(&self, remote: &Remote) -> Result<bool> {
        for named in self.repo.named_remotes()? {
            let tracking = RefName::new(&format!("refs/remotes/{}/{}", named.name, self.branch));
            if Remote::new(&named.url).url == remote.url
                && let Some(tracking) = tracking
                && self.repo.target(&tracking)?.is_some()
            {
                return Ok(true);
            }
        }
        Ok(false)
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

    /// For a replica that takes whichever branch its source publishes, that branch's last known
    /// name. `None` if it keeps to the branch that has the same name as its own.
    pub fn source_branch(&self) -> Result<Option<BranchName>> {
        let name = self.repo.setting(SOURCE_BRANCH_SETTING)?.filter(|name| !name.is_empty());
        name.map(BranchName::try_from).transpose()
    }

    pub fn set_source_branch(&self, branch: Option<&BranchName>) -> Result<()> {
        if self.source_branch()?.as_ref() != branch {
            self.repo.set_setting(SOURCE_BRANCH_SETTING, branch.map_or("", BranchName::as_str))?;
        }
        Ok(())
    }
}
