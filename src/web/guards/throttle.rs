//! Limits how often one address may write without an account.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant};

use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use ipnet::IpNet;
use parking_lot::Mutex;
use quick_cache::unsync::Cache;

use crate::web::{Failure, Result};

const WINDOW: Duration = Duration::from_secs(600);
const ADDRESSES_KEPT: usize = 50_000;

/// The other end of a request's connection.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

pub struct Throttle {
    per_window: u32,
    proxies: Vec<IpNet>,
    /// When each address's window began, and how much of it is used.
    windows: Mutex<Cache<IpAddr, (Instant, u32)>>,
}

impl Throttle {
    pub fn new(per_window: u32, proxies: Vec<IpNet>) -> Self {
        Self { per_window, proxies, windows: Cache::new(ADDRESSES_KEPT).into() }
    }

    pub fn admit(&self, request: &Parts) -> Result<()> {
        let Some(address) =
            self.client(&request.headers, request.extensions.get()).map(rate_limit_key)
        else {
            return Ok(());
        };
        let mut windows = self.windows.lock();
        let (start, used) = windows
            .get(&address)
            .copied()
            .filter(|(start, _)| start.elapsed() < WINDOW)
            .unwrap_or((Instant::now(), 0));
        if used >= self.per_window {
            let minutes = WINDOW.saturating_sub(start.elapsed()).as_secs() / 60 + 1;
            return Err(Failure::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("too much has been sent from your address: try again in {minutes} min"),
            ));
        }
        windows.insert(address, (start, used + 1));
        Ok(())
    }

    /// Each proxy appends whom it heard from, so the list is true from its end back to the first
    /// address that is no proxy of ours.
    pub(in crate::web) fn client(
        &self,
        headers: &HeaderMap,
        peer: Option<&Peer>,
    ) -> Option<IpAddr> {
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        let mut earlier = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        let mut client = peer?.0.to_canonical();
        while self.proxies.iter().any(|proxy| proxy.contains(&client))
            && let Some(next) = earlier.next().and_then(address_in)
        {
            client = next.to_canonical();
        }
        Some(client)
    }
}

/// Some proxies add the port.
fn address_in(entry: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(entry).ok()?.trim();
    text.parse().or_else(|_| text.parse().map(|socket: SocketAddr| socket.ip())).ok()
}

/// One customer has a whole /64 of IPv6.
fn rate_limit_key(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        four => four,
    }
}
