//! Data connections. Only the machine that holds the control connection is ever on the other end.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream, lookup_host};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;

use super::Session;
use super::control::Connection;
use super::reply::{Reply, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
const FIRST_UNPRIVILEGED_PORT: u16 = 1024;

/// How the next data connection will be made.
pub enum Rendezvous {
    Passive(TcpListener),
    Active(SocketAddr),
}

impl Session {
    /// PASV.
    pub async fn listen_on_ipv4(&mut self) -> Result {
        let addresses = match &self.server.options.passive_address {
            Some(host) => lookup_host((host.as_str(), 0))
                .await
                .map(|found| found.map(|address| address.ip()).collect())
                .unwrap_or_default(),
            None => vec![self.own_ip],
        };
        let Some(IpAddr::V4(address)) = addresses.into_iter().find(IpAddr::is_ipv4) else {
            return Err(Reply::new(425, "The server has no IPv4 address to give: use EPSV"));
        };
        let ([a, b, c, d], [high, low]) = (address.octets(), self.listen().await?.to_be_bytes());
        Ok(Reply::new(227, format!("Entering Passive Mode ({a},{b},{c},{d},{high},{low})")))
    }

    /// EPSV.
    pub async fn listen_on_any(&mut self, protocol: &str) -> Result {
        if protocol.eq_ignore_ascii_case("ALL") {
            return Ok(Reply::new(200, "Understood"));
        }
        Ok(Reply::new(
            229,
            format!("Entering Extended Passive Mode (|||{}|)", self.listen().await?),
        ))
    }

    async fn listen(&mut self) -> Result<u16> {
        self.rendezvous = None;
        let ports = self.server.options.passive_ports.clone();
        let start = getrandom::u32().unwrap_or(0) as usize % ports.len();
        for port in ports.clone().skip(start).chain(ports.take(start)) {
            if let Ok(listener) = TcpListener::bind((self.own_ip, port)).await {
                self.rendezvous = Some(Rendezvous::Passive(listener));
                return Ok(port);
            }
        }
        Err(Reply::new(425, "All the server's passive ports are in use"))
    }

    /// PORT and EPRT.
    pub fn call_back_at(&mut self, argument: &str) -> Result {
        let address =
            parse_address(argument).ok_or_else(|| Reply::new(501, "That is not an address"))?;
        if address.ip().to_canonical() != self.client_ip || address.port() < FIRST_UNPRIVILEGED_PORT
        {
            return Err(Reply::new(
                504,
                "The server connects only to your own address, from port 1024 up: use passive mode",
            ));
        }
        self.rendezvous = Some(Rendezvous::Active(address));
        Ok(Reply::new(200, "Understood"))
    }

    /// Tells the client to begin, and returns the connection.
    pub async fn open_data(&mut self) -> Result<Box<dyn Connection>> {
        let rendezvous =
            self.rendezvous.take().ok_or_else(|| Reply::new(425, "Send PASV or EPSV first"))?;
        let options = &self.server.options;
        if options.requires_tls && !self.protects_data {
            return Err(Reply::new(521, "Data needs TLS too: send PROT P"));
        }
        let failed = |error: io::Error| {
            Reply::new(425, format!("The data connection could not be opened: {error}"))
        };
        self.control.send(&Reply::new(150, "Go ahead")).await.map_err(failed)?;
        let connect = rendezvous
            .connect(self.client_ip, options.tls.as_deref().filter(|_| self.protects_data));
        let connect = tokio::time::timeout(CONNECT_TIMEOUT, connect);
        tokio::select! {
            connection = connect => connection.map_err(io::Error::from).flatten().map_err(failed),
            () = self.control.given_up(&["ABOR"]) => Err(Reply::new(426, "The transfer was given up")),
        }
    }
}

impl Rendezvous {
    async fn connect(
        self,
        client: IpAddr,
        tls: Option<&ServerConfig>,
    ) -> io::Result<Box<dyn Connection>> {
        let stream = match self {
            Self::Active(address) => TcpStream::connect(address).await?,
            Self::Passive(listener) => loop {
                let (stream, peer) = listener.accept().await?;
                if peer.ip().to_canonical() == client {
                    break stream;
                }
            },
        };
        stream.set_nodelay(true)?;
        let Some(mut tls) = tls.cloned() else { return Ok(Box::new(stream)) };
        // A client that only uploads never reads a ticket, and its close would then be a reset.
        tls.send_tls13_tickets = 0;
        Ok(Box::new(TlsAcceptor::from(Arc::new(tls)).accept(stream).await?))
    }
}

/// `1,2,3,4,5,6`, or `|1|1.2.3.4|1286|`.
fn parse_address(text: &str) -> Option<SocketAddr> {
    if let ["", _, address, port, ""] = text.split('|').collect::<Vec<_>>()[..] {
        return Some(SocketAddr::new(address.parse().ok()?, port.parse().ok()?));
    }
    let numbers =
        text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<Vec<u8>>>()?;
    let [a, b, c, d, high, low] = numbers[..] else { return None };
    Some(([a, b, c, d], u16::from_be_bytes([high, low])).into())
}
