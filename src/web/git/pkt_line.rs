//! Git's packet lines: four hexadecimal digits of length, which count themselves, then the data.

use std::io::{self, Read};

pub const FLUSH: &[u8] = b"0000";
const MAX_DATA_BYTES: usize = 65_516;

/// The streams that share one connection.
#[derive(Clone, Copy)]
pub enum Band {
    Data = 1,
    /// Shown to the user, after "remote:".
    Message = 2,
}

pub fn write(out: &mut Vec<u8>, data: &[u8]) {
    out.extend_from_slice(format!("{:04x}", data.len() + 4).as_bytes());
    out.extend_from_slice(data);
}

pub fn write_on(band: Band, out: &mut Vec<u8>, data: &[u8]) {
    for chunk in data.chunks(MAX_DATA_BYTES - 1) {
        write(out, &[&[band as u8], chunk].concat());
    }
}

/// `None` for a flush.
pub fn read(input: &mut dyn Read) -> io::Result<Option<Vec<u8>>> {
    let mut digits = [0; 4];
    input.read_exact(&mut digits)?;
    let length = match str::from_utf8(&digits)
        .ok()
        .and_then(|digits| usize::from_str_radix(digits, 16).ok())
    {
        Some(0) => return Ok(None),
        Some(length @ 4..) => length - 4,
        _ => return Err(io::Error::other("a packet has no length")),
    };
    let mut data = vec![0; length];
    input.read_exact(&mut data)?;
    Ok(Some(data))
}
