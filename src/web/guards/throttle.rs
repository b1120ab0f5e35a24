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
const MAX_ADDRESSES: usize = 50_000;

/// The address at the other end of a request's connection, which may be a proxy's.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

/// A rate limiter that gives each client a fixed number of requests in each window of time.
pub struct Throttle {
    per_window: u32,
    trusted_proxies: Vec<IpNet>,
    windows: Mutex<Cache<IpAddr, Window>>,
}

/// One client's current window.
#[derive(Clone, Copy)]
struct Window {
    start: Instant,
    requests: u32,
}

impl Throttle {
    pub fn new(per_window: u32, trusted_proxies: Vec<IpNet>) -> Self {
        Self { per_window, trusted_proxies, windows: Cache::new(MAX_ADDRESSES).into() }
    }

    /// Counts a request against its client's limit, or fails with a 429 if that is used up.
    pub fn admit(&self, request: &Parts) -> Result<()> {
        let Some(client) = self.client(&request.headers, request.extensions.get()) else {
            return Ok(());
        };
        let key = rate_limit_key(client);

        let mut windows = self.windows.lock();
        let window = match windows.get(&key) {
            Some(window) if window.start.elapsed() < WINDOW => *window,
            _ => Window { start: Instant::now(), requests: 0 },
        };
        if window.requests >= self.per_window {
            let minutes = WINDOW.saturating_sub(window.start.elapsed()).as_secs() / 60 + 1;
            return Err(Failure::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("too much has been sent from your address: try again in {minutes} min"),
            ));
        }

        windows.insert(key, Window { requests: window.requests + 1, ..window });
        Ok(())
    }

    /// The address of the client, behind any trusted proxies.
    ///
    /// Each proxy appends its own peer to `X-Forwarded-For`. So the list can be believed from its
    /// end back to the first address that is not a trusted proxy, and no further.
    pub(in crate::web) fn client(
        &self,
        headers: &HeaderMap,
        peer: Option<&Peer>,
    ) -> Option<IpAddr> {
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        let mut client = peer?.0.to_canonical();
        while self.trusted_proxies.iter().any(|proxy| proxy.contains(&client))
            && let Some(next) = hops.next().and_then(address_in)
        {
            client = next.to_canonical();
        }
        Some(client)
    }
}

/// Reads one entry of `X-Forwarded-For`, to which some proxies add a port.
fn address_in(entry: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(entry).ok()?.trim();
    text.parse().or_else(|_| text.parse().map(|socket: SocketAddr| socket.ip())).ok()
}

/// An IPv6 customer has a whole /64 network, so all of its addresses share one limit.
fn rate_limit_key(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        IpAddr::V4(_) => address,
    }
}
