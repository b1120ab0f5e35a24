//! Chooses between a body's plain and compressed forms.

use axum::http::{HeaderMap, header};

use crate::live::{Body, Encoding};
use crate::web::guards::identity::header_text;
use crate::web::{App, Result};

/// Offers past this many are ignored, so that a long header costs little.
const MAX_OFFERS: usize = 16;

/// The compression that the client prefers, if it accepts any. Brotli wins a tie.
pub fn accepted(request: &HeaderMap) -> Option<Encoding> {
    let offers = header_text(request, header::ACCEPT_ENCODING)?;
    // A range counts the uncompressed bytes.
    if request.contains_key(header::RANGE) {
        return None;
    }

    let brotli = weight_of("br", offers).unwrap_or_default();
    let gzip = weight_of("gzip", offers).unwrap_or_default();
    if brotli > 0.0 && brotli >= gzip {
        Some(Encoding::Brotli)
    } else if gzip > 0.0 {
        Some(Encoding::Gzip)
    } else {
        None
    }
}

/// The `q` value that an `Accept-Encoding` header gives to `encoding`.
fn weight_of(encoding: &str, offers: &str) -> Option<f32> {
    offers.split(',').take(MAX_OFFERS).find_map(|offer| {
        let (name, weight) = offer.split_once(';').unwrap_or((offer, "q=1"));
        if !name.trim().eq_ignore_ascii_case(encoding) {
            return None;
        }
        weight.split_once('=')?.1.trim().parse().ok()
    })
}

impl App {
    /// Returns `body` in the encoding that the client prefers. The first request for an encoding
    /// waits while a worker compresses the body, and later ones share the result.
    pub(in crate::web) async fn encoded(&self, request: &HeaderMap, body: Body) -> Result<Body> {
        let Some(encoding) = accepted(request) else { return Ok(body) };
        if let Some(ready) = body.ready_in(Some(encoding)) {
            return Ok(ready.clone());
        }
        self.compute(move |_| Ok(body.compress(encoding).clone())).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_decide() {
        let chosen = |offers: &str| {
            accepted(&HeaderMap::from_iter([(header::ACCEPT_ENCODING, offers.parse().unwrap())]))
        };
        let offers = ["gzip, deflate, br", "GZIP", "br;q=0.5, gzip", "br; q=0", "identity"];
        assert_eq!(
            offers.map(chosen),
            [Some(Encoding::Brotli), Some(Encoding::Gzip), Some(Encoding::Gzip), None, None]
        );
    }
}
