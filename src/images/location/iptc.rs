//! Erases the names of places from IPTC's list of datasets.

use super::{Search, at_each, big_endian};

/// The start of the Photoshop resource that holds the datasets.
const RESOURCE: &[u8] = b"8BIM\x04\x04";
/// The dataset that usually comes first, by which a list in any other wrapping is found.
const VERSION: &[u8] = b"\x1c\x02\0\0\x02";

const DATASET_MARKER: u8 = 0x1c;
const APPLICATION_RECORD: u8 = 2;
/// The code and name of the content's location, and city, sublocation, province and country.
const PLACES: [u8; 7] = [26, 27, 90, 92, 95, 100, 101];
/// A number that IPTC has not assigned, so that readers skip the dataset.
const UNASSIGNED: u8 = 254;
/// A length with this bit set is the size of the true length, which follows it.
const EXTENDED_LENGTH: usize = 0x8000;

pub(super) fn erase(bytes: &mut [u8], search: &mut Search) {
    at_each(bytes, RESOURCE, |bytes, start| {
        // The resource's name has its length before it, and is padded to an even size.
        let name = start + RESOURCE.len();
        let name_size = (big_endian(bytes, name, 1)? + 1).next_multiple_of(2);
        let datasets = name + name_size + 4;
        erase_in_datasets(bytes.get_mut(datasets..)?, search);
        None
    });
    at_each(bytes, VERSION, |bytes, start| {
        Some(start + erase_in_datasets(&mut bytes[start..], search)?)
    });
}

/// Erases the places in the list with which `bytes` start. Returns its size, unless it is damaged.
pub(super) fn erase_in_datasets(bytes: &mut [u8], search: &mut Search) -> Option<usize> {
    let mut offset = 0;
    while let Some(&[DATASET_MARKER, record, number]) = bytes.get(offset..offset + 3) {
        let mut start = offset + 5;
        let mut length = big_endian(bytes, offset + 3, 2)?;
        if let Some(size) = length.checked_sub(EXTENDED_LENGTH) {
            search.spend(size)?;
            length = big_endian(bytes, start, size)?;
            start += size;
        }

        let value = bytes.get_mut(start..)?.get_mut(..length)?;
        search.spend(5 + length)?;
        let is_place = record == APPLICATION_RECORD && PLACES.contains(&number);
        if is_place && value.iter().any(|byte| *byte > b' ') {
            value.fill(b' ');
            bytes[offset + 2] = UNASSIGNED;
            search.erasures += 1;
        }
        offset = start + length;
    }
    Some(offset)
}
