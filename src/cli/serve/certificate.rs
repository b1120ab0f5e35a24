//! The TLS certificate, read again when its files change.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::{ClientHello, ResolvesServerCert};
use tokio_rustls::rustls::sign::CertifiedKey;

use crate::cli::{CliError, Result};

const LOOK_EVERY: Duration = Duration::from_secs(1);

#[derive(Debug)]
struct Certificate {
    /// The chain, and its key.
    files: [PathBuf; 2],
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    key: Arc<CertifiedKey>,
    written: [Option<SystemTime>; 2],
    looked: Instant,
}

fn unusable(path: &Path, error: &dyn std::fmt::Display) -> CliError {
    CliError::Input(format!("{} cannot be used for TLS: {error}", path.display()))
}

fn written(files: &[PathBuf; 2]) -> [Option<SystemTime>; 2] {
    files.each_ref().map(|file| file.metadata().and_then(|about| about.modified()).ok())
}

fn read([chain, key]: &[PathBuf; 2]) -> Result<Arc<CertifiedKey>> {
    let links = CertificateDer::pem_file_iter(chain)
        .and_then(Iterator::collect)
        .map_err(|error| unusable(chain, &error))?;
    let secret = PrivateKeyDer::from_pem_file(key).map_err(|error| unusable(key, &error))?;
    Ok(CertifiedKey::from_der(links, secret, &aws_lc_rs::default_provider())
        .map_err(|error| unusable(chain, &error))?
        .into())
}

pub fn config(chain: &Path, key: &Path) -> Result<Arc<ServerConfig>> {
    let files = [chain, key].map(Path::to_owned);
    let state =
        State { written: written(&files), key: read(&files)?, looked: Instant::now() }.into();
    let builder = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| unusable(chain, &error))?.with_no_client_auth();
    let mut config = builder.with_cert_resolver(Arc::new(Certificate { files, state }));
    // An FTP client resumes one session for all its data connections.
    config.ticketer = aws_lc_rs::Ticketer::new().map_err(|error| unusable(chain, &error))?;
    Ok(config.into())
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let mut state = self.state.lock();
        if state.looked.elapsed() >= LOOK_EVERY {
            let now = written(&self.files);
            if std::mem::replace(&mut state.written, now) != now {
                // Halfway through a renewal, the two do not match.
                match read(&self.files) {
                    Ok(key) => state.key = key,
                    Err(error) => tracing::warn!("the old certificate stays in use: {error}"),
                }
            }
            state.looked = Instant::now();
        }
        Some(state.key.clone())
    }
}
