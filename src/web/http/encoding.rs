//! Chooses between a body's plain and compressed forms.

use axum::http::{HeaderMap, header};

use super::fields;
use crate::live::{Body, Encoding};
use crate::web::{App, Result};

/// Offers past this many are ignored, so that a long header costs little.
const MAX_OFFERS: usize = 16;

/// The compression that the client prefers, if it wants any. Brotli wins a tie.
pub fn accepted(request: &HeaderMap) -> Option<Encoding> {
    if !request.contains_key(header::ACCEPT_ENCODING) {
        return None;
    }

    let weights = Weights::of(request);
    let plain = weights.identity.or(weights.others).unwrap_or_default();
    // A client that says `*` may not know every encoding, so that counts only if it beats plain.
    let unnamed = weights.others.filter(|weight| *weight > plain).unwrap_or_default();
    let brotli = weights.brotli.unwrap_or(unnamed);
    let gzip = weights.gzip.unwrap_or(unnamed);

    let (best, weight) =
        if brotli >= gzip { (Encoding::Brotli, brotli) } else { (Encoding::Gzip, gzip) };
    if weight == 0.0 || weight < plain {
        return None;
    }

    // A range counts the uncompressed bytes, and only those have the strong tag that `If-Match`
    // needs.
    let needs_plain = request.contains_key(header::RANGE) || request.contains_key(header::IF_MATCH);
    (!needs_plain).then_some(best)
}

/// The `q` values in `Accept-Encoding`.
#[derive(Default)]
struct Weights {
    brotli: Option<f32>,
    gzip: Option<f32>,
    identity: Option<f32>,
    /// The weight of `*`, which stands for every encoding that is not named.
    others: Option<f32>,
}

impl Weights {
    fn of(request: &HeaderMap) -> Self {
        let mut weights = Self::default();
        for offer in fields::members(request, header::ACCEPT_ENCODING).take(MAX_OFFERS) {
            let mut parts = offer.split(|byte| *byte == b';').map(<[u8]>::trim_ascii);
            let slot = match parts.next().unwrap_or_default() {
                name if name.eq_ignore_ascii_case(b"br") => &mut weights.brotli,
                name if name.eq_ignore_ascii_case(b"gzip") => &mut weights.gzip,
                name if name.eq_ignore_ascii_case(b"x-gzip") => &mut weights.gzip,
                name if name.eq_ignore_ascii_case(b"identity") => &mut weights.identity,
                b"*" => &mut weights.others,
                _ => continue,
            };
            *slot = slot.or(parts.next().map_or(Some(1.0), parse_weight));
        }
        weights
    }
}

/// Reads a parameter such as `q=0.5`.
fn parse_weight(parameter: &[u8]) -> Option<f32> {
    let (name, value) = str::from_utf8(parameter).ok()?.split_once('=')?;
    let weight: f32 = value.trim().parse().ok()?;
    (name.trim().eq_ignore_ascii_case("q") && (0.0..=1.0).contains(&weight)).then_some(weight)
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
        let cases = [
            ("gzip, deflate, br, zstd", Some(Encoding::Brotli)),
            ("GZIP", Some(Encoding::Gzip)),
            ("x-gzip", Some(Encoding::Gzip)),
            ("br;q=0.5, gzip", Some(Encoding::Gzip)),
            ("deflate\nbr ; Q=0.001", Some(Encoding::Brotli)),
            ("gzip, identity", Some(Encoding::Gzip)),
            ("br;q=1.0, gzip;q=0.8, *;q=0.1", Some(Encoding::Brotli)),
            ("identity;q=0, br;q=0, *", Some(Encoding::Gzip)),
            ("br;q=inf, gzip;q=0.1", Some(Encoding::Gzip)),
            ("gzip;q=0.5, identity", None),
            ("identity;q=1, *;q=0", None),
            ("br; q=0", None),
            ("br;q=NaN", None),
            ("*", None),
            ("", None),
        ];
        for (offers, expected) in cases {
            let lines = offers.split('\n').map(|it| (header::ACCEPT_ENCODING, it.parse().unwrap()));
            assert_eq!(accepted(&lines.collect()), expected, "{offers}");
        }
    }
}
