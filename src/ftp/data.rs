//! Opens data connections, and only ever with the machine that holds the control connection.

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
pub enum DataMode {
    /// The client connects to the server.
    Passive(TcpListener),
    /// The server connects to the client.
    Active(SocketAddr),
}

impl Session {
    /// Answers PASV, whose reply can only hold an IPv4 address.
    pub async fn enter_passive_mode(&mut self) -> Result {
        let addresses = self.public_addresses().await;
        let Some(IpAddr::V4(address)) = addresses.into_iter().find(IpAddr::is_ipv4) else {
            return Err(Reply::new(425, "The server has no IPv4 address to give: use EPSV"));
        };

        let port = self.listen().await?;
        let [a, b, c, d] = address.octets();
        let [high, low] = port.to_be_bytes();
        Ok(Reply::new(227, format!("Entering Passive Mode ({a},{b},{c},{d},{high},{low})")))
    }

    /// The addresses at which the client can reach this server.
    async fn public_addresses(&self) -> Vec<IpAddr> {
        let Some(host) = &self.server.options.passive_address else {
            return vec![self.server_ip];
        };
        match lookup_host((host.as_str(), 0)).await {
            Ok(addresses) => addresses.map(|address| address.ip()).collect(),
            Err(error) => {
                // The client can still use EPSV, which needs no address.
                tracing::warn!("the passive address {host} cannot be looked up: {error}");
                Vec::new()
            }
        }
    }

    /// Answers EPSV, whose reply holds only a port.
    pub async fn enter_extended_passive_mode(&mut self, protocol: &str) -> Result {
        // With `EPSV ALL`, the client only promises not to use the other modes.
        if protocol.eq_ignore_ascii_case("ALL") {
            return Ok(Reply::new(200, "Understood"));
        }

        let port = self.listen().await?;
        Ok(Reply::new(229, format!("Entering Extended Passive Mode (|||{port}|)")))
    }

    /// Listens on a free passive port, and returns its number.
    async fn listen(&mut self) -> Result<u16> {
        // This frees the port of an earlier PASV that was never used.
        self.data_mode = None;

        // A random start makes the port hard to guess. Any start works if there is no randomness.
        let ports = self.server.options.passive_ports.clone();
        let start = getrandom::u32().unwrap_or(0) as usize % ports.len();
        for port in ports.clone().skip(start).chain(ports.take(start)) {
            match TcpListener::bind((self.server_ip, port)).await {
                Ok(listener) => {
                    self.data_mode = Some(DataMode::Passive(listener));
                    return Ok(port);
                }
                Err(error) => tracing::debug!("passive port {port} cannot be used: {error}"),
            }
        }
        Err(Reply::new(425, "All the server's passive ports are in use"))
    }

    /// Answers PORT and EPRT.
    pub fn enter_active_mode(&mut self, argument: &str) -> Result {
        let address =
            parse_address(argument).ok_or_else(|| Reply::new(501, "That is not an address"))?;

        // Otherwise a client could make the server send a file to another machine or service.
        let is_client = address.ip().to_canonical() == self.client_ip;
        if !is_client || address.port() < FIRST_UNPRIVILEGED_PORT {
            return Err(Reply::new(
                504,
                "The server connects only to your own address, from port 1024 up: use passive mode",
            ));
        }

        self.data_mode = Some(DataMode::Active(address));
        Ok(Reply::new(200, "Understood"))
    }

    /// Tells the client to begin the transfer, and returns the data connection once it is open.
    pub async fn open_data(&mut self) -> Result<Box<dyn Connection>> {
        let mode =
            self.data_mode.take().ok_or_else(|| Reply::new(425, "Send PASV or EPSV first"))?;
        let options = &self.server.options;
        if options.requires_tls && !self.protects_data {
            return Err(Reply::new(521, "Data needs TLS too: send PROT P"));
        }

        let failed = |error: io::Error| {
            Reply::new(425, format!("The data connection could not be opened: {error}"))
        };
        self.control.send(&Reply::new(150, "Go ahead")).await.map_err(failed)?;

        let tls = if self.protects_data { options.tls.as_deref() } else { None };
        let connect = tokio::time::timeout(CONNECT_TIMEOUT, mode.connect(self.client_ip, tls));
        tokio::select! {
            connection = connect => connection.map_err(io::Error::from).flatten().map_err(failed),
            () = self.control.wait_for_abort(&["ABOR"]) => {
                Err(Reply::new(426, "The transfer was given up"))
            }
        }
    }
}

impl DataMode {
    /// Makes the connection. In passive mode, connections from other machines are ignored.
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
        // A client that only uploads never reads a session ticket. Closing a socket with unread
        // data resets the connection, which would lose the end of the upload.
        tls.send_tls13_tickets = 0;
        Ok(Box::new(TlsAcceptor::from(Arc::new(tls)).accept(stream).await?))
    }
}

/// Parses the argument of PORT (`1,2,3,4,5,6`) or of EPRT (`|1|1.2.3.4|1286|`).
fn parse_address(text: &str) -> Option<SocketAddr> {
    if let ["", _, address, port, ""] = text.split('|').collect::<Vec<_>>()[..] {
        return Some(SocketAddr::new(address.parse().ok()?, port.parse().ok()?));
    }

    let numbers =
        text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<Vec<u8>>>()?;
    let [a, b, c, d, high, low] = numbers[..] else { return None };
    Some(([a, b, c, d], u16::from_be_bytes([high, low])).into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    #[test]
    fn an_address_needs_all_its_parts_in_range() {
        assert_eq!(parse_address("127, 0,0,1,5,6"), Some(([127, 0, 0, 1], 1286).into()));
        for text in ["", "127,0,0,1,5", "127,0,0,1,5,6,7", "127,0,0,1,5,256", "|2|::1|65536|"] {
            assert_eq!(parse_address(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn a_port_argument_round_trips(octets in any::<[u8; 4]>(), port in any::<u16>()) {
            let [a, b, c, d] = octets;
            let text = format!("{a},{b},{c},{d},{},{}", port / 256, port % 256);
            prop_assert_eq!(parse_address(&text), Some(SocketAddr::from((octets, port))));
        }

        #[test]
        fn an_eprt_argument_round_trips(ip in any::<IpAddr>(), port in any::<u16>()) {
            let protocol = if ip.is_ipv4() { 1 } else { 2 };
            let text = format!("|{protocol}|{ip}|{port}|");
            prop_assert_eq!(parse_address(&text), Some(SocketAddr::new(ip, port)));
        }

        #[test]
        fn other_text_is_refused_without_a_panic(
            text in prop_oneof!["(?s).{0,40}", "[0-9a-f|,.: +-]{0,30}", "([0-9]{1,3}[,|]?){0,8}"],
        ) {
            let has_the_parts = text.matches(',').count() == 5 || text.matches('|').count() == 4;
            prop_assert!(parse_address(&text).is_none() || has_the_parts);
        }
    }
}
