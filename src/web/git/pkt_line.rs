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

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    /// Records the largest buffer that it is asked to fill, which is what the caller allocated.
    struct Measuring<'a> {
        input: &'a [u8],
        largest_buffer: usize,
    }

    impl Read for Measuring<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.largest_buffer = self.largest_buffer.max(buffer.len());
            self.input.read(buffer)
        }
    }

    /// Random bytes seldom start with a length, so most of these pieces are lengths or nearly so.
    fn hostile_input() -> impl Strategy<Value = Vec<u8>> {
        let piece = prop_oneof![
            "00[01][0-9a-f]".prop_map(String::into_bytes),
            "[-+ 0-9a-gA-Fé]{4}".prop_map(String::into_bytes),
            Just(b"ffff".to_vec()),
            vec(any::<u8>(), 0..32),
        ];
        vec(piece, 0..12).prop_map(|pieces| pieces.concat())
    }

    #[test]
    fn the_length_counts_its_own_digits() {
        let mut out = Vec::new();
        write(&mut out, b"unpack ok\n");
        write_on(Band::Message, &mut out, b"hi");
        assert_eq!(out, b"000eunpack ok\n0007\x02hi");

        for too_short in ["0001", "0002", "0003"] {
            assert!(read(&mut too_short.as_bytes()).is_err(), "{too_short}");
        }
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn packets_are_read_as_they_were_written(
            packets in vec(proptest::option::of(vec(any::<u8>(), 0..300)), 0..8),
        ) {
            let mut out = Vec::new();
            for packet in &packets {
                match packet {
                    Some(data) => write(&mut out, data),
                    None => out.extend_from_slice(FLUSH),
                }
            }

            let mut input = out.as_slice();
            for packet in packets {
                prop_assert_eq!(read(&mut input).unwrap(), packet);
            }
            prop_assert!(input.is_empty());
        }

        #[test]
        fn a_side_band_carries_any_length_in_packets_that_git_accepts(
            pattern in vec(any::<u8>(), 1..40),
            full_packets in 0..3_usize,
            offset in 0..7_usize,
            is_message in any::<bool>(),
        ) {
            // The lengths are those on either side of where another packet is needed.
            let length = (full_packets * (MAX_DATA_BYTES - 1) + offset).saturating_sub(3);
            let mut data = pattern.repeat(length / pattern.len() + 1);
            data.truncate(length);
            let band = if is_message { Band::Message } else { Band::Data };
            let mut out = Vec::new();
            write_on(band, &mut out, &data);

            let mut input = out.as_slice();
            let mut received = Vec::new();
            while !input.is_empty() {
                let packet = read(&mut input).unwrap().unwrap();
                prop_assert!((2..=MAX_DATA_BYTES).contains(&packet.len()));
                prop_assert_eq!(packet[0], band as u8);
                received.extend_from_slice(&packet[1..]);
            }
            prop_assert!(received == data);
        }

        #[test]
        fn a_truncated_packet_is_an_error(data in vec(any::<u8>(), 0..300), cut in any::<usize>()) {
            let mut out = Vec::new();
            write(&mut out, &data);
            out.truncate(cut % out.len());

            let error = read(&mut out.as_slice()).unwrap_err();
            prop_assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof);
        }

        #[test]
        fn no_input_panics_or_allocates_more_than_one_packet(bytes in hostile_input()) {
            let mut reader = Measuring { input: &bytes, largest_buffer: 0 };
            let mut position = 0;
            while let Ok(packet) = read(&mut reader) {
                let data = packet.unwrap_or_default();
                position += LENGTH_BYTES + data.len();
                prop_assert!(bytes[..position].ends_with(&data));
                prop_assert_eq!(reader.input.len(), bytes.len() - position);
            }
            prop_assert!(reader.largest_buffer <= 0xffff - LENGTH_BYTES);
        }
    }
}
