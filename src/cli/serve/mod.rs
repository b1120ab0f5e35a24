//! `pleach serve`.

pub mod certificate;
pub mod deployment;
pub mod listen;
pub mod remotes;

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use self::deployment::DeploymentArgs;
use self::listen::Listen;
use self::remotes::Remotes;
use super::{CliError, Result, progress, starter};
use crate::editing::Cms;
use crate::ftp;
use crate::live::Pictures;
use crate::mail::Mailer;
use crate::store::{Remote, STACK_BYTES, ServerMark, Store, WatchMode, Watcher};
use crate::sync::{RemoteSync, SyncOptions};
use crate::web::{self, App};

const FIRST_UPKEEP: Duration = Duration::from_secs(5);
const REST_AFTER: Duration = Duration::from_secs(1);
const UPKEEP_INTERVAL: Duration = Duration::from_secs(300);

#[derive(Args)]
pub struct Serve {
    /// The site's folder
    #[arg(env = "PLEACH_SITE", default_value = ".")]
    dir: PathBuf,

    #[command(flatten)]
    listen: Listen,

    #[command(flatten)]
    deployment: DeploymentArgs,

    /// Publish this branch from now on [default: the one checked out at the first start]
    #[arg(long, env = "PLEACH_BRANCH", value_name = "NAME")]
    branch: Option<String>,

    /// List the folder regularly instead of waiting for events, as a network file system needs
    #[arg(long, env = "PLEACH_POLL", value_parser = clap::builder::BoolishValueParser::new())]
    poll: bool,

    /// Keep this much of rendered pages in memory
    #[arg(long, env = "PLEACH_PAGE_CACHE", value_name = "MB", default_value_t = 256)]
    page_cache: u64,

    /// Keep this much of resized pictures on disk
    #[arg(long, env = "PLEACH_IMAGE_CACHE", value_name = "MB", default_value_t = 1024)]
    image_cache: u64,

    /// Threads for connections. Rendering has its own [default: half of the cores]
    #[arg(long, env = "PLEACH_THREADS", value_name = "COUNT")]
    threads: Option<NonZeroUsize>,

    /// Preview the files as they change, and write nothing to the folder or to git
    #[arg(long, env = "PLEACH_READ_ONLY", value_parser = clap::builder::BoolishValueParser::new())]
    #[arg(conflicts_with_all = ["ftp", "branch", "admin_url"])]
    read_only: bool,

    #[command(flatten)]
    remotes: Remotes,
}

impl Serve {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        raise_file_limit();
        let runtime = self.runtime()?;
        let in_runtime = runtime.enter();
        let stopping = stop_on_signal()?;
        let sync_options = self.remotes.sync_options();
        let remote = sync_options.as_ref().map(|options| options.remote.clone());
        let while_starting = tokio::spawn(exit_at_once(stopping.clone(), remote.clone()));
        let (bar, apart) = (
            progress::spinner("Reading the site"),
            self.read_only.then(tempfile::tempdir).transpose()?,
        );
        let store = match self.open(sync_options.as_ref(), apart.as_ref().map(|apart| apart.path()))
        {
            Err(_) if stopping.is_cancelled() => return Ok(()),
            opened => opened?,
        };
        let mark = Arc::new(ServerMark::claim(&store)?);
        let (tls, smtp) = (self.listen.tls()?, self.deployment.smtp()?);
        let (listener, ftp) = (self.listen.http()?, self.listen.ftp(tls.clone())?);
        let (scheme, address) =
            (if tls.is_some() { "https" } else { "http" }, listener.local_addr()?);
        // A browser refuses a link to 0.0.0.0.
        let origin = match address.ip().is_unspecified() {
            true => format!("{scheme}://localhost:{}", address.port()),
            false => format!("{scheme}://{address}"),
        };
        mark.set_addresses(&origin, self.deployment.admin_url.as_deref());
        let cms = Cms::new(store, Some(mark), self.page_cache.saturating_mul(1 << 20))?;
        let watcher = self.load(&cms)?;
        let remote_sync =
            sync_options.map(|options| RemoteSync::start(cms.clone(), options)).transpose()?;
        while_starting.abort();
        bar.finish_and_clear();

        let admin_origin = self.deployment.admin_url.clone();
        let is_read_only = self.read_only || self.remotes.is_replica();
        let options = web::Options {
            origin: origin.clone(),
            admin_origin: admin_origin.clone(),
            ftp_address: ftp.as_ref().map(|(listener, _)| listener.local_addr()).transpose()?,
            max_upload_bytes: self.listen.max_upload_bytes(),
            is_read_only,
            primary_origin: self.remotes.primary_origin(),
            webhook_secret: self.remotes.webhook_secret,
            cdn_seconds: self.deployment.cdn_max_age,
            logs_access: self.deployment.access_log,
            remote_sync,
            stopping: stopping.clone(),
        };
        let resize_pool = web::ResizePool::new(Pictures::new(
            cms.store(),
            self.image_cache.saturating_mul(1 << 20),
        ))?;
        let app = App::new(cms.clone(), options, self.deployment.throttle(), resize_pool)?;
        let (mut news, mut others) =
            (format!("listening on {scheme}://{address}\n"), JoinSet::new());
        if let Some((listener, options)) = ftp {
            news.push_str(&format!("ftp on {}\n", listener.local_addr()?));
            others.spawn(ftp::serve(
                cms.clone(),
                options,
                TcpListener::from_std(listener)?,
                stopping,
            ));
        }
        if !is_read_only {
            Mailer {
                cms: cms.clone(),
                smtp,
                from: self.deployment.mail_from,
                origin,
                admin_origin,
            }
            .start();
            if !cms.accounts().has_admin()? {
                news.push_str(&format!("create the first administrator at {}\n", app.setup_link()));
            }
        }
        // The site is worth serving even if nobody reads this.
        let _ = out.write_all(news.as_bytes()).and_then(|()| out.flush());
        tokio::spawn(keep_up(cms.clone()));
        tokio::spawn(trim_idle_handles(cms.clone()));
        let listener = TcpListener::from_std(listener)?;
        drop(in_runtime);
        runtime.block_on(web::serve(app, listener, tls));
        runtime.block_on(others.join_all());

        // What was under way is tried again at the next start.
        remote.inspect(Remote::hang_up);
        drop(watcher);
        cms.store().finish();
        runtime.shutdown_background();
        Ok(())
    }

    fn runtime(&self) -> std::io::Result<Runtime> {
        let half = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
        tokio::runtime::Builder::new_multi_thread()
            .worker_threads(self.threads.map_or(half, usize::from))
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()
    }

    /// `apart` is where a preview keeps its repository.
    fn open(&self, sync_options: Option<&SyncOptions>, apart: Option<&Path>) -> Result<Store> {
        if let Some(SyncOptions { remote, role, .. }) = sync_options {
            remotes::clone_into(&self.dir, remote, *role, self.branch.as_deref())?;
        }
        if !starter::is_site(&self.dir) {
            if !starter::is_vacant(&self.dir)? || apart.is_some() {
                return Err(CliError::NotASite(self.dir.clone()));
            }
            starter::write(&self.dir)?;
            tracing::info!("wrote the starter site in {}", self.dir.display());
        }
        Ok(apart.map_or_else(
            || Store::open(&self.dir, self.branch.as_deref()),
            |apart| Store::open_apart(&self.dir, apart),
        )?)
    }

    /// Loads the site, and starts whatever keeps it up to date. A replica does not look at its folder.
    fn load(&self, cms: &Cms) -> Result<Option<Watcher>> {
        let store = cms.store();
        cms.live()
            .current()
            .snapshot
            .index
            .follow(store.private("search"), store.repo().clone())?;
        let watcher = if self.remotes.is_replica() {
            store.write(|writer| writer.recover().and_then(|()| writer.commit_disk_changes([])))?;
            None
        } else {
            store.set_replica(false)?;
            if let Err(error) =
                store.install_git_hooks(&std::env::current_exe().unwrap_or_default())
            {
                tracing::warn!("pushes over SSH will go live unchecked: {error}");
            }
            Some(Watcher::start(
                store.clone(),
                if self.poll { WatchMode::Poll } else { WatchMode::Events },
            )?)
        };
        Ok(watcher)
    }
}

async fn trim_idle_handles(cms: Arc<Cms>) {
    let mut uses = 0;
    loop {
        tokio::time::sleep(REST_AFTER).await;
        uses = cms.store().repo().trim_idle_handles(uses);
    }
}

fn stop_on_signal() -> Result<CancellationToken> {
    let stopping = CancellationToken::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let (mut signal, stopping) = (signal(kind)?, stopping.clone());
        tokio::spawn(async move {
            signal.recv().await;
            stopping.cancel();
        });
    }
    Ok(stopping)
}

/// A start can take long, and is safe to cut short. Git would not hear the signal for itself.
async fn exit_at_once(stopping: CancellationToken, remote: Option<Remote>) {
    stopping.cancelled().await;
    remote.inspect(Remote::hang_up);
    std::process::exit(0);
}

async fn keep_up(cms: Arc<Cms>) {
    tokio::time::sleep(FIRST_UPKEEP).await;
    loop {
        let cms = cms.clone();
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || cms.maintain()).await {
            tracing::warn!("the repository's upkeep failed, and will be tried again: {error}");
        }
        tokio::time::sleep(UPKEEP_INTERVAL).await;
    }
}

/// Each connection and each pack takes a descriptor, and the usual soft limit is 1,024.
fn raise_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.unwrap_or(u64::MAX).min(1 << 16).max(limit.current.unwrap_or(0));
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit }) {
        tracing::debug!("the limit on open files stays as it is: {error}");
    }
}
