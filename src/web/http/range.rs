//! Reads a `Range` header, as section 14 of RFC 9110 describes.

use std::ops::Range;

/// A request for more ranges than this gets the whole file, since each one costs a read.
const MAX_RANGES: usize = 200;

/// The ranges that `header` asks for in a file of `size` bytes, in its order. Those that start past
/// the end are left out, so an empty list cannot be satisfied.
///
/// `None` means that the whole file is to be sent: the header is malformed, or it asks for too
/// much, or the file is empty and so has no range that a response could name.
pub fn parse(header: &str, size: u64) -> Option<Vec<Range<u64>>> {
    let (unit, list) = header.split_once('=')?;
    if !unit.eq_ignore_ascii_case("bytes") || size == 0 {
        return None;
    }

    let members = list.split(',').map(str::trim).filter(|member| !member.is_empty());
    let mut ranges: Vec<_> = members
        .take(MAX_RANGES + 1)
        .map(|member| parse_one(member, size))
        .collect::<Option<_>>()?;
    if ranges.is_empty() || ranges.len() > MAX_RANGES {
        return None;
    }
    ranges.retain(|range| !range.is_empty());

    // Ranges that overlap could otherwise make a short request fetch a file many times over.
    let total = ranges.iter().map(|range| range.end - range.start).fold(0, u64::saturating_add);
    (total <= size).then_some(ranges)
}

fn parse_one(member: &str, size: u64) -> Option<Range<u64>> {
    let number = |text: &str| {
        let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        // A number that overflows is past the end of any file.
        is_number.then(|| text.parse().unwrap_or(u64::MAX))
    };
    match member.split_once('-')? {
        ("", length) => Some(size.saturating_sub(number(length)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let first = number(first)?;
            let last = number(last)?;
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    #[test]
    fn ranges_are_read_as_the_standard_says() {
        let cases = [
            ("bytes=2-4", "[2..5]"),
            ("Bytes=2-", "[2..10]"),
            ("bytes=-3", "[7..10]"),
            ("bytes=-30", "[0..10]"),
            ("bytes=0-99999999999999999999999", "[0..10]"),
            ("bytes=-1, ,0-1,", "[9..10, 0..2]"),
            ("bytes=20-30,3-3", "[3..4]"),
            ("bytes=10-", "[]"),
            ("bytes=11-12,-0", "[]"),
            ("bytes=99999999999999999999999-", "[]"),
        ];
        for (header, expected) in cases {
            assert_eq!(format!("{:?}", parse(header, 10).unwrap()), expected, "{header}");
        }
    }

    #[test]
    fn what_is_malformed_or_wasteful_gets_the_whole_file() {
        let headers = [
            "bytes=4-2",
            "lines=1-2",
            "bytes=",
            "bytes=-",
            "bytes=+1-2",
            "bytes=0-1,x",
            "bytes=0-,1-",
        ];
        for header in headers {
            assert_eq!(parse(header, 10), None, "{header}");
        }
        assert_eq!(parse("bytes=-5", 0), None);

        let many = |count| parse(&format!("bytes={}", "0-0,".repeat(count)), 1000);
        assert_eq!(many(MAX_RANGES).unwrap().len(), MAX_RANGES);
        assert_eq!(many(MAX_RANGES + 1), None);
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn every_range_is_inside_the_file(
            header in "bytes=(([0-9]{0,2}|9{21})-([0-9]{0,2}|9{21}),? ?){0,4}",
            size in 0..120_u64,
        ) {
            for range in parse(&header, size).unwrap_or_default() {
                prop_assert!(range.start < range.end && range.end <= size);
            }
        }
    }
}
