//! `pleach serve`.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::listen::Listen;
use super::surroundings::Surroundings;
use super::{CliError, Result, starter};
use crate::editing::Cms;
use crate::ftp;
use crate::live::Pictures;
use crate::mail::Postman;
use crate::store::{STACK_BYTES, ServerMark, Store, WatchMode, Watcher};
use crate::web::{self, App};

const FIRST_UPKEEP: Duration = Duration::from_secs(5);
const UPKEEP_INTERVAL: Duration = Duration::from_secs(300);

#[derive(Args)]
pub struct Serve {
    /// The site's folder
    #[arg(env = "PLEACH_SITE", default_value = ".")]
    dir: PathBuf,

    #[command(flatten)]
    listen: Listen,

    #[command(flatten)]
    surroundings: Surroundings,

    /// Publish this branch from now on [default: the one checked out at the first start]
    #[arg(long, env = "PLEACH_BRANCH", value_name = "NAME")]
    branch: Option<String>,

    /// List the folder regularly instead of waiting for events, as a network file system needs
    #[arg(long, env = "PLEACH_POLL", value_parser = clap::builder::BoolishValueParser::new())]
    poll: bool,

    /// Keep this much of resized pictures on disk
    #[arg(long, env = "PLEACH_IMAGE_CACHE", value_name = "MB", default_value_t = 1024)]
    image_cache: u64,
}

impl Serve {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        if !starter::is_site(&self.dir) {
            if !starter::is_vacant(&self.dir)? {
                return Err(CliError::NotASite(self.dir));
            }
            starter::write(&self.dir)?;
            tracing::info!("wrote the starter site in {}", self.dir.display());
        }
        raise_file_limit();
        let store = Store::open(&self.dir, self.branch.as_deref())?;
        let mark = Arc::new(ServerMark::claim(&store)?);
        let (tls, smtp) = (self.listen.tls()?, self.surroundings.smtp()?);
        let (listener, ftp) = (self.listen.http()?, self.listen.ftp(tls.clone())?);
        let origin = format!(
            "{}://{}",
            if tls.is_some() { "https" } else { "http" },
            listener.local_addr()?
        );
        mark.set_address(&origin);
        if let Err(error) = store.install_git_hooks(&std::env::current_exe().unwrap_or_default()) {
            tracing::warn!("pushes over SSH will go live unchecked: {error}");
        }

        let cms = Arc::new(Cms::new(store, Some(mark))?);
        cms.live
            .current()
            .snapshot
            .index
            .follow(cms.store.private("search"), cms.store.repo().clone())?;
        let studio =
            web::Studio::new(Pictures::new(&cms.store, self.image_cache.saturating_mul(1 << 20)))?;
        let watcher = Watcher::start(
            cms.store.clone(),
            if self.poll { WatchMode::Poll } else { WatchMode::Events },
        )?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()?;
        let in_runtime = runtime.enter();
        let admin_origin = self.surroundings.admin_url.clone();
        let options = web::Options {
            origin: origin.clone(),
            admin_origin: admin_origin.clone(),
            ftp_address: ftp.as_ref().map(|(listener, _)| listener.local_addr()).transpose()?,
            max_upload_bytes: self.listen.max_upload_bytes(),
        };
        let (app, stopping) = (
            App::new(cms.clone(), options, self.surroundings.throttle(), studio),
            stop_on_signal()?,
        );
        Postman {
            cms: cms.clone(),
            smtp,
            from: self.surroundings.mail_from,
            origin: origin.clone(),
            admin_origin,
        }
        .start();
        let listener = TcpListener::from_std(listener)?;

        let mut news = format!("listening on {origin}\n");
        let mut others = JoinSet::new();
        if let Some((listener, options)) = ftp {
            news.push_str(&format!("ftp on {}\n", listener.local_addr()?));
            others.spawn(ftp::serve(
                cms.clone(),
                options,
                TcpListener::from_std(listener)?,
                stopping.clone(),
            ));
        }
        if !cms.accounts.has_admin()? {
            news.push_str(&format!("create the first administrator at {}\n", app.setup_link()));
        }
        // The site is worth serving even if nobody reads this.
        let _ = out.write_all(news.as_bytes()).and_then(|()| out.flush());
        tokio::spawn(keep_up(cms.clone()));
        drop(in_runtime);
        runtime.block_on(web::serve(app, listener, tls.map(Into::into), stopping));
        runtime.block_on(others.join_all());

        drop(watcher);
        cms.store.finish();
        runtime.shutdown_background();
        Ok(())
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
