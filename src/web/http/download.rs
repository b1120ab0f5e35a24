//! Makes the body of a response from a file, or from ranges of it.

use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use axum::body::Body;
use futures_util::{StreamExt, stream};
use tracing::Span;

use crate::live::{Asset, Unpacked};

/// How much of a large file is read at a time.
const CHUNK_BYTES: u64 = 256 << 10;

/// The bytes of `asset` in `range`, which has to lie inside it.
pub fn slice(asset: Asset, range: Range<u64>) -> Body {
    match asset {
        Asset::Small(body) => body.bytes.slice(range.start as usize..range.end as usize).into(),
        Asset::Large(unpacked) => {
            let download = Download { unpacked, remaining: range, span: Span::current() };
            Body::from_stream(stream::try_unfold(download, Download::next_chunk))
        }
    }
}

/// The value of `Content-Range` for a `range` that is not empty, in a file of `size` bytes.
pub fn content_range(range: &Range<u64>, size: u64) -> String {
    format!("bytes {}-{}/{size}", range.start, range.end - 1)
}

/// A `multipart/byteranges` body with a part for each range. Also returns its length.
pub fn multipart(
    asset: &Asset,
    media_type: &str,
    ranges: Vec<Range<u64>>,
    boundary: &str,
) -> (Body, u64) {
    let closing = format!("\r\n--{boundary}--\r\n");
    let mut length = closing.len() as u64;
    let mut pieces = Vec::new();
    for range in ranges {
        let line_end = if pieces.is_empty() { "" } else { "\r\n" };
        let head = format!(
            "{line_end}--{boundary}\r\nContent-Type: {media_type}\r\nContent-Range: {}\r\n\r\n",
            content_range(&range, asset.size())
        );
        length += head.len() as u64 + (range.end - range.start);
        pieces.extend([Body::from(head), slice(asset.clone(), range)]);
    }
    pieces.push(closing.into());

    (Body::from_stream(stream::iter(pieces).flat_map(Body::into_data_stream)), length)
}

/// A large file that is being sent from disk, a chunk at a time.
struct Download {
    unpacked: Arc<Unpacked>,
    remaining: Range<u64>,
    /// The request's span. The chunks are read after its handler has returned.
    span: Span,
}

impl Download {
    async fn next_chunk(mut self) -> io::Result<Option<(Vec<u8>, Self)>> {
        if self.remaining.is_empty() {
            return Ok(None);
        }
        let read = move || {
            let _entered = self.span.clone().entered();
            let chunk = self.read_chunk().inspect_err(|error| {
                tracing::warn!("a file could not be sent to its end: {error}");
            })?;
            Ok(Some((chunk, self)))
        };
        tokio::task::spawn_blocking(read).await?
    }

    fn read_chunk(&mut self) -> io::Result<Vec<u8>> {
        let length = CHUNK_BYTES.min(self.remaining.end - self.remaining.start);
        let mut chunk = vec![0; length as usize];
        self.unpacked.file.read_exact_at(&mut chunk, self.remaining.start)?;
        self.remaining.start += length;
        Ok(chunk)
    }
}
