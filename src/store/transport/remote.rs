//! Another repository, reached through the git program, so that SSH keys and credential helpers work.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::site::{text, url};
use crate::store::error::At;
use crate::store::git::{self, Running};
use crate::store::{BranchName, CommitId, RefName, Result, Store, StoreError, Writer};

/// Keeps what was fetched, and tells the next fetch what it need not send.
const FETCHED: &str = "refs/pleach/fetched";
const REPLICA_SETTING: &str = "pleach.replica";
const LISTING_PATIENCE: Duration = Duration::from_secs(45);
const TRANSFER_PATIENCE: Duration = Duration::from_secs(3600);
const HANG_UP_PATIENCE: Duration = Duration::from_secs(2);

/// It is shown without its password.
#[derive(Clone)]
pub struct Remote {
    url: String,
    /// `user:password`, which is kept off git's command line.
    login: Option<String>,
    line: Arc<Line>,
}

#[derive(Default)]
struct Line {
    is_hung_up: AtomicBool,
    /// Held while git runs.
    in_use: Mutex<()>,
}

#[derive(Default)]
pub struct Heads {
    branches: BTreeMap<RefName, CommitId>,
    /// The branch that a clone would check out.
    pub usual: Option<BranchName>,
}

impl Heads {
    pub fn of(&self, branch: &BranchName) -> Option<CommitId> {
        self.branches.get(&branch.reference()).copied()
    }

    pub fn all(&self) -> impl Iterator<Item = (BranchName, CommitId)> {
        self.branches.iter().filter_map(|(name, head)| Some((name.branch()?, *head)))
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url)
    }
}

impl Remote {
    pub fn new(typed: &str) -> Self {
        let over_http = typed
            .split_once("://")
            .filter(|(scheme, _)| scheme.to_ascii_lowercase().starts_with("http"));
        if let Some((scheme, (login, place))) =
            over_http.and_then(|(scheme, rest)| Some((scheme, rest.rsplit_once('@')?)))
        {
            let login = url::decode(login).unwrap_or(login.into());
            let login = if login.contains(':') { login.into() } else { format!("{login}:") };
            return Self {
                url: format!("{scheme}://{place}"),
                login: Some(login),
                line: Arc::default(),
            };
        }
        // Git is run from another folder.
        let whole = (!typed.contains(':')).then(|| std::path::absolute(typed).ok()).flatten();
        Self {
            url: whole.map_or(typed.into(), |path| path.display().to_string()),
            login: None,
            line: Arc::default(),
        }
    }

    /// Ends the git that is running, which would outlive this process, and starts no other.
    pub fn hang_up(&self) {
        self.line.is_hung_up.store(true, Ordering::SeqCst);
        drop(self.line.in_use.try_lock_for(HANG_UP_PATIENCE));
    }

    pub fn is_hung_up(&self) -> bool {
        self.line.is_hung_up.load(Ordering::SeqCst)
    }

    /// The address of the site, if this is a Pleach server's repository.
    pub fn site_address(&self) -> Option<&str> {
        self.url
            .trim_end_matches('/')
            .strip_suffix("/site.git")
            .filter(|site| site.starts_with("http") && site.matches('/').count() == 2)
    }

    /// A Pleach server holds its answer, for a while, for as long as it serves `known`.
    pub fn heads(&self, known: Option<CommitId>) -> Result<Heads> {
        let wait = known
            .filter(|_| self.url.starts_with("http"))
            .map(|commit| format!("http.{}.extraHeader=Pleach-Wait: {commit}", self.url));
        let mut args: Vec<_> = wait.iter().flat_map(|setting| ["-c", setting]).collect();
        args.extend(["ls-remote", "--symref", "--", &self.url, "HEAD", "refs/heads/*"]);
        let mut heads = Heads::default();
        for line in self.run("ls-remote", Path::new("/dev/null"), &args, LISTING_PATIENCE)?.lines()
        {
            let (target, name) = line.split_once('\t').unwrap_or_default();
            match target.strip_prefix("ref: ") {
                Some(usual) if name == "HEAD" => {
                    heads.usual = RefName::new(usual).and_then(|name| name.branch())
                }
                _ => heads.branches.extend(RefName::new(name).zip(CommitId::parse(target))),
            }
        }
        // A new bare repository's HEAD may name a branch that nobody has pushed.
        let first =
            heads.all().map(|(branch, _)| branch).min_by_key(|branch| branch.as_str() != "main");
        heads.usual = heads.usual.take().or(first);
        Ok(heads)
    }

    fn run(
        &self,
        name: &'static str,
        git_dir: &Path,
        args: &[&str],
        patience: Duration,
    ) -> Result<String> {
        let mut settings =
            ["-c", "http.lowSpeedLimit=1", "-c", "http.lowSpeedTime=40"].map(String::from).to_vec();
        settings.extend(
            self.login
                .iter()
                .map(|_| format!("--config-env=http.{}.extraHeader=PLEACH_LOGIN", self.url)),
        );
        let mut command =
            git::command(git_dir, settings.iter().map(String::as_str).chain(args.iter().copied()));
        command.env("GIT_TERMINAL_PROMPT", "0").process_group(0);
        command.envs(self.login.iter().map(|login| {
            ("PLEACH_LOGIN", format!("Authorization: Basic {}", BASE64_STANDARD.encode(login)))
        }));
        // Files cannot fill up, as pipes that nobody reads would.
        let temporary = std::env::temp_dir();
        let (mut out, mut complaints) =
            (tempfile::tempfile().at(&temporary)?, tempfile::tempfile().at(&temporary)?);
        command
            .stdout(out.try_clone().at(&temporary)?)
            .stderr(complaints.try_clone().at(&temporary)?);
        let failure = |reason: String| StoreError::Program { command: name.into(), reason };
        let _in_use = self.line.in_use.lock();
        if self.is_hung_up() {
            return Err(failure("the server is stopping".into()));
        }
        let (mut git, start) = (Running::start(name, &mut command)?, Instant::now());
        let mut was_asked_to_end = false;
        let status = loop {
            if self.is_hung_up() && !std::mem::replace(&mut was_asked_to_end, true) {
                // Unlike a kill, this lets git remove its locks.
                let _ = kill_process_group(Pid::from_child(&git.child), Signal::TERM);
            }
            match git.child.try_wait().map_err(|error| failure(error.to_string()))? {
                Some(status) => break status,
                None if start.elapsed() < patience => std::thread::sleep(
                    (start.elapsed() / 10)
                        .clamp(Duration::from_millis(2), Duration::from_millis(25)),
                ),
                None => {
                    let _ = kill_process_group(Pid::from_child(&git.child), Signal::KILL);
                    return Err(failure(format!(
                        "{self} did not answer within {} seconds",
                        patience.as_secs()
                    )));
                }
            }
        };
        let read = |file: &mut std::fs::File| -> io::Result<String> {
            let mut bytes = Vec::new();
            file.rewind().and_then(|()| file.take(64 << 20).read_to_end(&mut bytes))?;
            Ok(String::from_utf8_lossy(&bytes).into_owned())
        };
        if status.success() {
            return read(&mut out).at(&temporary);
        }
        Err(failure(match read(&mut complaints).at(&temporary)? {
            said if said.contains("terminal prompts disabled") && self.login.is_some() => {
                format!("{self} refused the token or password: it may be wrong, expired or revoked")
            }
            said if said.contains("terminal prompts disabled") => format!(
                "{self} wants a user name and a token that may clone, as in https://NAME:TOKEN@HOST/…"
            ),
            said => text::one_line(
                &said
                    .lines()
                    .filter(|line| !line.starts_with("hint:"))
                    .collect::<Vec<_>>()
                    .join(" "),
                400,
            ),
        }))
    }
}

impl Writer<'_> {
    /// Returns the ref that keeps `tip`.
    pub fn keep_rewritten(&mut self, tip: CommitId) -> Result<RefName> {
        let name = RefName(format!("refs/pleach/rewritten/{}", tip.short()));
        match self.move_other_ref(&name, None, Some(tip)) {
            Ok(()) | Err(StoreError::Moved(_)) => Ok(name),
            Err(error) => Err(error),
        }
    }
}

impl Store {
    /// Returns the head that it found there.
    pub fn fetch(&self, remote: &Remote, branch: &BranchName) -> Result<CommitId> {
        let wanted = format!("+{}:{FETCHED}", branch.reference());
        let args = [
            "fetch",
            "--quiet",
            "--no-tags",
            "--no-auto-gc",
            "--no-write-fetch-head",
            "--no-recurse-submodules",
            "--",
            &remote.url,
            &wanted,
        ];
        crate::store::locks::remove_if_abandoned(
            &self.folder,
            &self.folder.in_git(&format!("{FETCHED}.lock")),
        )?;
        remote.run("fetch", &self.folder.git_dir(), &args, TRANSFER_PATIENCE)?;
        self.repo
            .target(&RefName(FETCHED.into()))?
            .ok_or_else(|| StoreError::NoBranch(branch.clone()))
    }

    /// Never by force.
    pub fn push(&self, remote: &Remote, branch: &BranchName, head: CommitId) -> Result<()> {
        let args = [
            "push",
            "--quiet",
            "--no-verify",
            "--",
            &remote.url,
            &format!("{head}:{}", branch.reference()),
        ];
        remote.run("push", &self.folder.git_dir(), &args, TRANSFER_PATIENCE).map(drop)
    }

    /// Only if it is still at `head`.
    pub fn delete_there(&self, remote: &Remote, branch: &BranchName, head: CommitId) -> Result<()> {
        let (lease, name) = (
            format!("--force-with-lease={}:{head}", branch.reference()),
            format!(":{}", branch.reference()),
        );
        remote
            .run(
                "push",
                &self.folder.git_dir(),
                &["push", "--quiet", "--no-verify", &lease, "--", &remote.url, &name],
                LISTING_PATIENCE,
            )
            .map(drop)
    }

    /// Whether it has had no history but its source's, so that following a rewrite loses nothing.
    pub fn is_replica(&self) -> Result<bool> {
        Ok(self.repo.setting(REPLICA_SETTING)?.as_deref() == Some("true"))
    }

    pub fn set_replica(&self, is_replica: bool) -> Result<()> {
        if self.is_replica()? == is_replica {
            Ok(())
        } else {
            self.repo.set_setting(REPLICA_SETTING, &is_replica.to_string())
        }
    }
}
