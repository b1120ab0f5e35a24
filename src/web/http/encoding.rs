//! Chooses between a body's plain and compressed forms.

use axum::http::{HeaderMap, header};

use crate::live::{Body, Encoding};
use crate::web::guards::identity::text_of;
use crate::web::{App, Result};

/// Ranges are of the plain bytes.
pub fn accepted(request: &HeaderMap) -> Option<Encoding> {
    let offers = text_of(request, header::ACCEPT_ENCODING)
        .filter(|_| !request.contains_key(header::RANGE))?;
    let weight = |wanted: &str| {
        offers.split(',').take(16).find_map(|offer| {
            let (name, weight) = offer.split_once(';').unwrap_or((offer, "q=1"));
            name.trim()
                .eq_ignore_ascii_case(wanted)
                .then(|| weight.split_once('=')?.1.trim().parse::<f32>().ok())?
        })
    };
    match [weight("br"), weight("gzip")].map(Option::unwrap_or_default) {
        [brotli, gzip] if brotli > 0.0 && brotli >= gzip => Some(Encoding::Brotli),
        [_, gzip] => (gzip > 0.0).then_some(Encoding::Gzip),
    }
}

impl App {
    /// The first request for an encoding waits for it, on another thread.
    pub(in crate::web) async fn encoded(&self, request: &HeaderMap, body: Body) -> Result<Body> {
        let encoding = accepted(request);
        match (body.ready_in(encoding), encoding) {
            (None, Some(encoding)) => {
                self.compute(move |_| Ok(body.compress(encoding).clone())).await
            }
            (ready, _) => Ok(ready.unwrap_or(&body).clone()),
        }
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
