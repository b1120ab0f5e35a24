//! Git's packet lines: four hexadecimal digits of length, which count themselves, then the data.

use std::io::{self, Read};

/// The packet that ends a list of packets.
pub const FLUSH: &[u8] = b"0000";
const LENGTH_BYTES: usize = 4;
/// The most data that git accepts in one packet.
const MAX_DATA_BYTES: usize = 65_516;

/// The streams that share one connection. A packet's first byte says which one it belongs to.
#[derive(Clone, Copy)]
pub enum Band {
    Data = 1,
    /// Git shows this to its user, after "remote:".
    Message = 2,
}

/// Appends one packet. The caller keeps `data` within [`MAX_DATA_BYTES`].
pub fn write(out: &mut Vec<u8>, data: &[u8]) {
    out.extend_from_slice(format!("{:04x}", data.len() + LENGTH_BYTES).as_bytes());
    out.extend_from_slice(data);
}

/// Appends `data` on a side band, in as many packets as it takes.
pub fn write_on(band: Band, out: &mut Vec<u8>, data: &[u8]) {
    for chunk in data.chunks(MAX_DATA_BYTES - 1) {
        write(out, &[&[band as u8], chunk].concat());
    }
}

/// Reads one packet and nothing beyond it. Returns its data, or `None` if it is a flush.
pub fn read(input: &mut dyn Read) -> io::Result<Option<Vec<u8>>> {
    let mut digits = [0; LENGTH_BYTES];
    input.read_exact(&mut digits)?;

    let length = str::from_utf8(&digits).ok().and_then(|text| usize::from_str_radix(text, 16).ok());
    let data_length = match length {
        Some(0) => return Ok(None),
        Some(length @ LENGTH_BYTES..) => length - LENGTH_BYTES,
        _ => return Err(io::Error::other("a packet has no length")),
    };

    let mut data = vec![0; data_length];
    input.read_exact(&mut data)?;
    Ok(Some(data))
}
