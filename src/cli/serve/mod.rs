//! `pleach serve`: starts the parts of the server in order, and stops them again.

mod certificate;
mod deployment;
mod listen;
mod process;
mod remotes;

use std::io::Write;
use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::task::JoinSet;

use self::deployment::DeploymentArgs;
use self::listen::{BoundFtp, ListenArgs};
use self::remotes::RemoteArgs;
use super::{CliError, Result, progress, starter};
use crate::editing::Cms;
use crate::editing::drive::Drives;
use crate::ftp;
use crate::live::Pictures;
use crate::mail::{Mailer, Relay};
use crate::store::damage::{Depth, Mode, Request};
use crate::store::{STACK_BYTES, ServerMark, SiteFolder, Store, WatchMode, Watcher};
use crate::sync::{RemoteSync, SyncOptions};
use crate::transfer;
use crate::web::{self, App};

const MEGABYTE: u64 = 1 << 20;
const FIRST_MAINTENANCE_DELAY: Duration = Duration::from_secs(5);
const TRIM_INTERVAL: Duration = Duration::from_secs(1);
const TEND_INTERVAL: Duration = Duration::from_millis(250);
const MAINTENANCE_INTERVAL: Duration = Duration::from_secs(300);

#[derive(Args)]
pub struct Serve {
    /// The site's folder
    #[arg(env = "PLEACH_SITE", default_value = ".")]
    dir: PathBuf,

    #[command(flatten)]
    listen: ListenArgs,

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
    remotes: RemoteArgs,
}

impl Serve {
    /// Serves the site until SIGINT or SIGTERM.
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        process::raise_file_limit();
        let runtime = self.runtime()?;
        let in_runtime = runtime.enter();
        let stopping = process::stop_on_signal()?;
        let sync_options = self.remotes.sync_options();
        let remote = sync_options.as_ref().map(|options| options.remote.clone());
        let early_exit = tokio::spawn(process::exit_on_stop(stopping.clone(), remote.clone()));

        // Open the store, and claim it so that no second server can use it.
        let bar = progress::spinner("Reading the site");
        let preview_dir = if self.read_only { Some(tempfile::tempdir()?) } else { None };
        let preview_path = preview_dir.as_ref().map(|dir| dir.path());
        let store = match self.open_store(sync_options.as_ref(), preview_path) {
            // The signal interrupted a clone, which is not a failure.
            Err(_) if stopping.is_cancelled() => return Ok(()),
            opened => opened?,
        };
        let mark = Arc::new(ServerMark::claim(&store)?);

        // Check the flags and bind the ports first, because loading the site can take long.
        let tls = self.listen.tls()?;
        let smtp = self.deployment.smtp()?;
        let listener = self.listen.bind_http()?;
        let ftp = self.listen.bind_ftp(tls.clone())?;
        let scheme = if tls.is_some() { "https" } else { "http" };
        let address = listener.local_addr()?;
        let origin = origin_for_links(scheme, address);
        mark.set_addresses(&origin, self.deployment.admin_url.as_deref());

        // Load the site. After this, a signal stops the server gracefully.
        let cms = Cms::new(store, Some(mark), self.page_cache.saturating_mul(MEGABYTE))?;
        let watcher = self.load(&cms)?;
        let drives = Arc::new(Drives::new(cms.clone()));
        if !self.is_read_only() {
            cms.prepare_for_edits();
            drives.recover();
        }
        let remote_sync =
            sync_options.map(|options| RemoteSync::start(cms.clone(), options)).transpose()?;
        early_exit.abort();
        bar.finish_and_clear();

        let ftp_address = ftp.as_ref().map(|ftp| ftp.listener.local_addr()).transpose()?;
        let options = web::Options {
            origin: origin.clone(),
            admin_origin: self.deployment.admin_url.clone(),
            ftp_address,
            max_upload_bytes: self.listen.max_upload_bytes(),
            is_read_only: self.is_read_only(),
            primary_origin: self.remotes.primary_origin(),
            webhook_secret: self.remotes.webhook_secret.clone(),
            cdn_seconds: self.deployment.cdn_max_age,
            logs_access: self.deployment.access_log,
            remote_sync,
            stopping: stopping.clone(),
        };
        let pictures = Pictures::new(cms.store(), self.image_cache.saturating_mul(MEGABYTE));
        let resize_pool = web::ResizePool::new(pictures)?;
        let app = App::new(cms.clone(), options, self.deployment.throttle(), resize_pool)?;

        // Start FTP and email, and say where the server can be reached.
        let mut banner = format!("listening on {scheme}://{address}\n");
        let mut other_servers = JoinSet::new();
        if let Some(BoundFtp { listener, options }) = ftp {
            banner.push_str(&format!("ftp on {}\n", listener.local_addr()?));
            let listener = TcpListener::from_std(listener)?;
            other_servers.spawn(ftp::serve(drives.clone(), options, listener, stopping));
        }
        if !self.is_read_only() {
            self.start_mailer(cms.clone(), smtp, origin);
            // While the accounts cannot be read, nobody may set the site up afresh.
            if cms.accounts().has_admin().is_ok_and(|has_admin| !has_admin) {
                let link = app.setup_link();
                banner.push_str(&format!("create the first administrator at {link}\n"));
            }
        }
        // The site is worth serving even if standard output is closed.
        let _ = out.write_all(banner.as_bytes()).and_then(|()| out.flush());

        // Serve until a signal arrives.
        tokio::spawn(maintain_repository(cms.clone()));
        tokio::spawn(trim_idle_handles(cms.clone()));
        let tended = cms.clone();
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || tend_repository(&tended))?;
        let listener = TcpListener::from_std(listener)?;
        drop(in_runtime);
        runtime.block_on(web::serve(app, listener, tls));
        runtime.block_on(other_servers.join_all());
        drives.finish();

        // Shut down. A fetch or a push that is interrupted here is tried again at the next start.
        if let Some(remote) = &remote {
            remote.hang_up();
        }
        drop(watcher);
        cms.store().finish();
        runtime.shutdown_background();
        Ok(())
    }

    /// Whether this server refuses all edits, as a preview and a replica do.
    fn is_read_only(&self) -> bool {
        self.read_only || self.remotes.is_replica()
    }

    fn start_mailer(&self, cms: Arc<Cms>, smtp: Option<Relay>, origin: String) {
        let from = self.deployment.mail_from.clone();
        let admin_origin = self.deployment.admin_url.clone();
        Mailer { cms, smtp, from, origin, admin_origin }.start();
    }

    fn runtime(&self) -> std::io::Result<Runtime> {
        let half_the_cores =
            std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
        tokio::runtime::Builder::new_multi_thread()
            .worker_threads(self.threads.map_or(half_the_cores, usize::from))
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()
    }

    /// Opens the site's store. An empty folder is filled first, from the remote if there is one and
    /// otherwise with the starter site.
    ///
    /// With `--read-only`, the repository is made in `preview_dir` and not in the site's folder.
    fn open_store(
        &self,
        sync_options: Option<&SyncOptions>,
        preview_dir: Option<&Path>,
    ) -> Result<Store> {
        if let Some(SyncOptions { remote, role, .. }) = sync_options {
            remotes::clone_into(&self.dir, remote, *role, self.branch.as_deref())?;
        }
        let is_pleach =
            self.dir.join("site.toml").exists() || self.dir.join(".git/pleach").is_dir();
        if !is_pleach && transfer::is_kirby_site(&self.dir) {
            return Err(CliError::KirbySite(self.dir.clone()));
        }
        if !starter::is_site(&self.dir) {
            if !starter::is_missing_or_empty(&self.dir)? || preview_dir.is_some() {
                return Err(starter::not_a_site(&self.dir, CliError::NotASite(self.dir.clone())));
            }
            starter::write(&self.dir)?;
            tracing::info!("wrote the starter site in {}", self.dir.display());
        }

        let store = match preview_dir {
            Some(preview_dir) => Store::open_apart(&self.dir, preview_dir)?,
            None => open_and_mend(&self.dir, self.branch.as_deref())?,
        };
        Ok(store)
    }

    /// Loads the site, and starts the search index and the watcher that keep it up to date. A
    /// replica has no watcher, because it ignores edits in its folder.
    fn load(&self, cms: &Cms) -> Result<Option<Watcher>> {
        let store = cms.store();
        cms.live()
            .current()
            .snapshot
            .index
            .start_indexing(store.private("search"), store.repo().clone())?;

        if self.remotes.is_replica() {
            store.write(|writer| writer.recover().and_then(|()| writer.commit_disk_changes([])))?;
            return Ok(None);
        }

        store.set_replica(false)?;
        let program = std::env::current_exe().unwrap_or_else(|error| {
            tracing::warn!("git's hooks cannot be told where this program is: {error}");
            PathBuf::new()
        });
        if let Err(error) = store.install_git_hooks(&program) {
            tracing::warn!("git's hooks cannot be set up for pushes over SSH: {error}");
        }
        for warning in store.repo().warnings() {
            tracing::warn!("{}", warning.message);
        }

        let mode = if self.poll { WatchMode::Poll } else { WatchMode::Events };
        Ok(Some(Watcher::start(store.clone(), mode)?))
    }
}

/// Opens a store that mends itself, after mending whatever would keep it from opening.
fn open_and_mend(dir: &Path, branch: Option<&str>) -> Result<Store> {
    match Request::new(&SiteFolder::new(dir)?, Depth::Refs, Mode::Mend).inspect() {
        Ok(found) => found.iter().for_each(|damage| tracing::warn!("{}", damage.problem().message)),
        // Opening the store gives the better message, and may even work.
        Err(error) => tracing::debug!("the repository could not be inspected: {error}"),
    }
    let mut store = Store::open(dir, branch)?;
    store.mend_by_itself();
    Ok(store)
}

/// Looks for damage once, and from then on mends what is met and follows `pleach repair`.
fn tend_repository(cms: &Cms) {
    let mut outcome = cms.store().look_for_damage();
    loop {
        if let Err(error) = outcome {
            tracing::debug!("the repository could not be inspected: {error}");
        }
        std::thread::sleep(TEND_INTERVAL);
        outcome = cms.store().tend().and_then(|()| serve_late_lfs_objects(cms));
    }
}

/// An object arrives without a commit, so nothing else would have its page read again.
fn serve_late_lfs_objects(cms: &Cms) -> crate::store::Result<()> {
    if !cms.live().has_late_lfs_objects()? {
        return Ok(());
    }
    cms.store().write(|writer| {
        writer.follow_refs()?;
        writer.announce_afresh()
    })
}

/// What links to this server start with. A browser refuses 0.0.0.0, so that becomes `localhost`.
fn origin_for_links(scheme: &str, address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        format!("{scheme}://localhost:{}", address.port())
    } else {
        format!("{scheme}://{address}")
    }
}

/// Frees the memory of the repository's handles whenever they go unused for a while.
async fn trim_idle_handles(cms: Arc<Cms>) {
    let mut uses = 0;
    loop {
        tokio::time::sleep(TRIM_INTERVAL).await;
        uses = cms.store().repo().trim_idle_handles(uses);
    }
}

async fn maintain_repository(cms: Arc<Cms>) {
    tokio::time::sleep(FIRST_MAINTENANCE_DELAY).await;
    loop {
        let cms = cms.clone();
        // A panic has been printed already, and the next round may still succeed.
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || cms.maintain()).await {
            tracing::warn!("the repository's upkeep failed, and will be tried again: {error}");
        }
        tokio::time::sleep(MAINTENANCE_INTERVAL).await;
    }
}
