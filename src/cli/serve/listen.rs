//! The flags that say where `serve` listens, and how.

use std::net::TcpListener;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use clap::builder::BoolishValueParser;
use tokio_rustls::rustls::ServerConfig;

use super::certificate;
use crate::cli::{CliError, Result};
use crate::ftp;

#[derive(Args)]
pub struct ListenArgs {
    /// The address to serve on. Port 0 picks a free one
    #[arg(long, env = "PLEACH_LISTEN", default_value = "127.0.0.1:8080", value_name = "ADDR")]
    listen: String,

    /// A PEM certificate chain, which turns on HTTPS and explicit FTPS
    #[arg(long, env = "PLEACH_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The certificate's private key, in PEM
    #[arg(long, env = "PLEACH_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    /// Also serve content/ over FTP, on this address
    #[arg(long, env = "PLEACH_FTP", value_name = "ADDR")]
    ftp: Option<String>,

    /// The ports for FTP's data connections
    #[arg(long, env = "PLEACH_FTP_PASSIVE_PORTS", default_value = "49152-65535")]
    #[arg(value_name = "FIRST-LAST", value_parser = parse_port_range)]
    ftp_passive_ports: RangeInclusive<u16>,

    /// The IPv4 address or name that FTP clients reach this machine at, if it is behind NAT
    #[arg(long, env = "PLEACH_FTP_PASSIVE_ADDRESS", value_name = "HOST")]
    ftp_passive_address: Option<String>,

    /// The most that one upload, push or unpacked zip can have, in megabytes
    #[arg(long, env = "PLEACH_MAX_UPLOAD")]
    #[arg(default_value_t = crate::cli::MAX_UPLOAD_MB, value_name = "MB")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_upload: u32,

    /// Allow FTP without TLS off loopback, which sends passwords in the clear
    #[arg(long, env = "PLEACH_FTP_INSECURE", value_parser = BoolishValueParser::new())]
    ftp_insecure: bool,
}

/// Parses `FIRST-LAST`, or a single port. The range that it returns is never empty.
fn parse_port_range(text: &str) -> std::result::Result<RangeInclusive<u16>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse::<u16>(), last.trim().parse::<u16>()) {
        (Ok(first), Ok(last)) if 0 < first && first <= last => Ok(first..=last),
        _ => Err("it should be like 50000-50100"),
    }
}

/// The FTP server's socket and settings, before it is started.
pub struct BoundFtp {
    pub listener: TcpListener,
    pub options: ftp::Options,
}

/// Listens on `address`. `flag` is the flag that gave it, for the error message.
fn bind(flag: &'static str, address: &str) -> Result<TcpListener> {
    TcpListener::bind(address)
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener))
        .map_err(|source| CliError::Listen { flag, address: address.to_owned(), source })
}

impl ListenArgs {
    pub fn max_upload_bytes(&self) -> u64 {
        u64::from(self.max_upload) << 20
    }

    pub fn bind_http(&self) -> Result<TcpListener> {
        bind("--listen", &self.listen)
    }

    /// Reads the certificate, if one was given.
    pub fn tls(&self) -> Result<Option<Arc<ServerConfig>>> {
        let (Some(chain), Some(key)) = (&self.tls_cert, &self.tls_key) else { return Ok(None) };
        certificate::config(chain, key).map(Some)
    }

    /// Binds the FTP port, if `--ftp` was given. Refuses to take passwords in the clear from other
    /// machines, unless `--ftp-insecure` allows it.
    pub fn bind_ftp(&self, tls: Option<Arc<ServerConfig>>) -> Result<Option<BoundFtp>> {
        let Some(address) = &self.ftp else { return Ok(None) };
        let listener = bind("--ftp", address)?;

        let requires_tls = !(self.ftp_insecure || listener.local_addr()?.ip().is_loopback());
        if requires_tls && tls.is_none() {
            let advice = "give it --tls-cert and --tls-key, or allow that with --ftp-insecure";
            return Err(CliError::Input(format!(
                "FTP on {address} would send passwords over the network without TLS: {advice}"
            )));
        }

        let options = ftp::Options {
            tls,
            requires_tls,
            max_upload_bytes: self.max_upload_bytes(),
            passive_ports: self.ftp_passive_ports.clone(),
            passive_address: self.ftp_passive_address.clone(),
        };
        Ok(Some(BoundFtp { listener, options }))
    }
}
