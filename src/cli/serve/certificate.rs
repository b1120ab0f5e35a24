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

/// The least time between two checks of the files. A check is made only during a handshake.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// Gives each handshake the newest certificate that could be read, so a renewal needs no restart.
#[derive(Debug)]
struct ReloadingCertificate {
    files: PemFiles,
    state: Mutex<State>,
}

#[derive(Debug)]
struct PemFiles {
    chain: PathBuf,
    key: PathBuf,
}

/// When each file was last modified. `None` means that it cannot be examined, in which case reading
/// it reports why.
#[derive(Debug, PartialEq)]
struct ModifiedTimes {
    chain: Option<SystemTime>,
    key: Option<SystemTime>,
}

#[derive(Debug)]
struct State {
    certificate: Arc<CertifiedKey>,
    modified: ModifiedTimes,
    checked_at: Instant,
}

/// Makes the TLS configuration that HTTPS and FTPS share. Fails if the files cannot be used now.
pub fn config(chain: &Path, key: &Path) -> Result<Arc<ServerConfig>> {
    let files = PemFiles { chain: chain.to_owned(), key: key.to_owned() };
    // The times are taken first, so that a renewal during the read is noticed later.
    let modified = files.modified();
    let state = State { certificate: files.read()?, modified, checked_at: Instant::now() };
    let resolver = ReloadingCertificate { files, state: Mutex::new(state) };

    let mut config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| unusable(chain, &error))?
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(resolver));
    // An FTP client resumes one session for all its data connections.
    config.ticketer = aws_lc_rs::Ticketer::new().map_err(|error| unusable(chain, &error))?;
    Ok(config.into())
}

fn unusable(path: &Path, error: &dyn std::fmt::Display) -> CliError {
    CliError::Input(format!("{} cannot be used for TLS: {error}", path.display()))
}

impl PemFiles {
    fn modified(&self) -> ModifiedTimes {
        let time_of = |file: &Path| file.metadata().and_then(|metadata| metadata.modified()).ok();
        ModifiedTimes { chain: time_of(&self.chain), key: time_of(&self.key) }
    }

    fn read(&self) -> Result<Arc<CertifiedKey>> {
        let chain = CertificateDer::pem_file_iter(&self.chain)
            .and_then(Iterator::collect)
            .map_err(|error| unusable(&self.chain, &error))?;
        let key =
            PrivateKeyDer::from_pem_file(&self.key).map_err(|error| unusable(&self.key, &error))?;
        let certificate = CertifiedKey::from_der(chain, key, &aws_lc_rs::default_provider())
            .map_err(|error| unusable(&self.chain, &error))?;
        Ok(Arc::new(certificate))
    }
}

impl State {
    fn reload_if_modified(&mut self, files: &PemFiles) {
        let modified = files.modified();
        if modified == self.modified {
            return;
        }

        self.modified = modified;
        match files.read() {
            Ok(certificate) => self.certificate = certificate,
            // Halfway through a renewal, the chain and the key do not match.
            Err(error) => tracing::warn!("the old certificate stays in use: {error}"),
        }
    }
}

impl ResolvesServerCert for ReloadingCertificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let mut state = self.state.lock();
        if state.checked_at.elapsed() >= CHECK_INTERVAL {
            state.reload_if_modified(&self.files);
            state.checked_at = Instant::now();
        }
        Some(state.certificate.clone())
    }
}
