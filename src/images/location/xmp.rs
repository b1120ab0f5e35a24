//! Erases the properties of XMP that tell a place, by writing spaces over them.
//!
//! It reads names and not XML, so that a packet that no parser accepts is cleaned too. A property
//! is known by its local name, because each maker of drones and phones has a namespace of its own.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use memchr::{memchr, memchr_iter, memchr2, memmem};

use super::{Search, at_each, erase_anywhere};

const SIGNATURES: [&[u8]; 2] = [b"<x:xmpmeta", b"<rdf:"];
/// In either byte order, from the low byte of its first character.
const UTF16_SIGNATURE: &[u8] = b"<\0r\0d\0f\0:";

const PLACES: [&str; 14] = [
    "City",
    "Country",
    "CountryCode",
    "CountryName",
    "GPSAreaInformation",
    "GPSCoordinates",
    "GPSPosition",
    "Location",
    "LocationCreated",
    "LocationShown",
    "ProvinceState",
    "State",
    "Sublocation",
    "shotLocation",
];
/// How the names of coordinates end. The last is DJI's spelling.
const COORDINATES: [&str; 3] = ["latitude", "longitude", "longtitude"];
/// The properties in which Adobe keeps a thumbnail, and Google a portrait's original, as base64.
const PICTURES: [&str; 2] = ["image", "Data"];
/// The start of a JPEG in base64.
const ENCODED_JPEG: &str = "/9j/";

/// What a property has to do with a location.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
    /// It tells the place.
    Place,
    /// It tells nothing by itself, as an altitude does not, and is erased along with a place.
    Detail,
    /// It may hold a picture, with metadata of its own.
    Picture,
}

impl Subject {
    pub(super) fn of(local_name: &[u8]) -> Option<Self> {
        let name = str::from_utf8(local_name).ok()?;
        let lower = name.to_ascii_lowercase();
        if PLACES.contains(&name) || COORDINATES.iter().any(|ending| lower.ends_with(ending)) {
            Some(Self::Place)
        } else if lower.starts_with("gps") || lower.ends_with("altitude") {
            Some(Self::Detail)
        } else {
            PICTURES.contains(&name).then_some(Self::Picture)
        }
    }
}

pub(super) fn erase(bytes: &mut [u8], search: &mut Search) {
    for signature in SIGNATURES {
        at_each(bytes, signature, |bytes, start| {
            // XML in UTF-8 has neither of these bytes, and what follows a packet soon has one.
            let size = memchr2(0, 0xff, &bytes[start..]).unwrap_or(bytes.len() - start);
            erase_in_packet(&mut bytes[start..start + size], search);
            Some(start + size)
        });
    }
    at_each(bytes, UTF16_SIGNATURE, |bytes, start| {
        Some(start + erase_in_utf16(&mut bytes[start..], search))
    });
}

/// Erases in the packet with which `bytes` start, and returns its size. Markup is ASCII, so the low
/// bytes are enough to find it.
fn erase_in_utf16(bytes: &mut [u8], search: &mut Search) -> usize {
    let units = bytes.chunks_exact(2).take_while(|unit| unit[0] != 0 && !unit.contains(&0xff));
    let old: Vec<_> = units.map(|unit| unit[0]).collect();
    let mut new = old.clone();
    erase_in_packet(&mut new, search);

    // The byte between two spaces is the high byte of one of them, whichever the order is.
    for (index, (old, new)) in old.windows(2).zip(new.windows(2)).enumerate() {
        if old != new {
            bytes[2 * index] = new[0];
            bytes[2 * index + 2] = new[1];
            if new == b"  " {
                bytes[2 * index + 1] = 0;
            }
        }
    }
    2 * old.len()
}

pub(super) fn erase_in_packet(packet: &mut [u8], search: &mut Search) {
    let mut unwanted = Vec::new();
    let mut has_location = false;
    for colon in memchr_iter(b':', packet) {
        let prefix = packet[..colon].iter().rev().take_while(|byte| is_in_name(**byte)).count();
        let local = packet[colon + 1..].iter().take_while(|byte| is_in_name(**byte)).count();
        let name = colon - prefix..colon + 1 + local;
        let Some(subject) = Subject::of(&packet[colon + 1..name.end]) else { continue };
        let Some(Property { whole, value }) = Property::named(packet, name) else { continue };
        if search.spend(whole.len()).is_none() {
            break;
        }

        match subject {
            Subject::Place => has_location |= says_something(&packet[value]),
            Subject::Detail => {}
            Subject::Picture if is_located_picture(&packet[value], search) => has_location = true,
            Subject::Picture => continue,
        }
        unwanted.push(whole);
    }

    if has_location {
        search.erasures += 1;
        for range in unwanted {
            packet[range].fill(b' ');
        }
    }
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)
}

/// An element or an attribute. One that is never closed reaches to the end of the packet.
struct Property {
    whole: Range<usize>,
    value: Range<usize>,
}

impl Property {
    /// The property whose qualified name is at `name`. `None` in an end tag, and in text.
    fn named(packet: &[u8], name: Range<usize>) -> Option<Self> {
        match packet[..name.start].last()? {
            b'<' => Some(Self::element(packet, name)),
            byte if byte.is_ascii_whitespace() => Self::attribute(packet, name),
            _ => None,
        }
    }

    fn element(packet: &[u8], name: Range<usize>) -> Self {
        let end_of_tag = |from: usize| {
            memchr(b'>', &packet[from..]).map_or(packet.len(), |distance| from + distance + 1)
        };
        let content = end_of_tag(name.end);
        if packet[..content].ends_with(b"/>") {
            return Self { whole: name.start - 1..content, value: content..content };
        }

        let closing = [b"</", &packet[name.clone()]].concat();
        let end_tag = memmem::find(&packet[content..], &closing)
            .map_or(packet.len(), |distance| content + distance);
        Self { whole: name.start - 1..end_of_tag(end_tag), value: content..end_tag }
    }

    fn attribute(packet: &[u8], name: Range<usize>) -> Option<Self> {
        let quoted = packet[name.end..].trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start();
        let (quote, rest) = quoted.split_first().filter(|(quote, _)| b"\"'".contains(quote))?;
        let start = packet.len() - rest.len();
        let end = start + memchr(*quote, rest).unwrap_or(rest.len());
        Some(Self { whole: name.start..packet.len().min(end + 1), value: start..end })
    }
}

/// Whether `value` has more than tags, and than the zeros of a camera without a GPS signal.
pub(super) fn says_something(value: &[u8]) -> bool {
    let mut is_in_tag = false;
    value.iter().any(|byte| {
        is_in_tag = *byte == b'<' || (is_in_tag && *byte != b'>');
        !is_in_tag && !byte.is_ascii_whitespace() && !b">0.,+-/NSEW".contains(byte)
    })
}

fn is_located_picture(value: &[u8], search: &mut Search) -> bool {
    let Ok(text) = str::from_utf8(value.trim_ascii()) else { return false };
    if !text.starts_with(ENCODED_JPEG) {
        return false;
    }

    let mut digits = text.replace("&#xA;", "").into_bytes();
    digits.retain(|byte| byte.is_ascii_alphanumeric() || b"+/".contains(byte));
    // Only whole groups of four are sure to decode, and the last bytes of a JPEG tell nothing.
    digits.truncate(digits.len() / 4 * 4);
    BASE64_STANDARD_NO_PAD
        .decode(digits)
        .is_ok_and(|mut picture| search.erases(|search| erase_anywhere(&mut picture, search)))
}
