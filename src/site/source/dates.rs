//! Reads dates in their usual spellings, and refuses those that can be read two ways.

use std::sync::LazyLock;

use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, civil};
use regex::Regex;

use crate::site::values::Expected;

const NO_DATE: Expected = Expected("a date such as 2031-03-30 or 2031-03-30T09:00:00");
const AMBIGUOUS: Expected =
    Expected("a date whose day and month are not ambiguous, such as 2031-04-03 or 3 April 2031");
const MAX_BYTES: usize = 100;
const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

static CLOCK: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?x) [\st] ([0-9]{1,2}) (?: :([0-9]{2}) (?: :([0-9]{2}) (?:\.[0-9]+)? )? \s* (am|pm)? | \s* (am|pm) )
        \s* (z|utc|gmt)? (?: ([+-]) ([0-9]{2}) :? ([0-9]{2})? )? $";
    Regex::new(pattern).expect("the pattern is valid")
});

pub fn read(text: &str, zone: &TimeZone) -> Result<Timestamp, Expected> {
    let local = |local| zone.to_timestamp(local).ok();
    if let Some(standard) = text.parse().ok().or_else(|| local(text.parse().ok()?)) {
        return Ok(standard);
    }
    let text = if text.len() <= MAX_BYTES { text.to_lowercase() } else { return Err(NO_DATE) };
    let Some(clock) = CLOCK.captures(&text) else {
        return local(day(&text)?.into()).ok_or(NO_DATE);
    };
    let date = day(&text[..clock.get_match().start()])?;
    let part = |group| clock.get(group).map(|part| part.as_str());
    let number = |group| part(group).and_then(|digits| digits.parse::<i8>().ok()).unwrap_or(0);
    let hour = match (part(4).or(part(5)), number(1)) {
        (Some(half), hour @ 1..=12) => hour % 12 + if half == "pm" { 12 } else { 0 },
        (Some(_), _) => return Err(NO_DATE),
        (None, hour) => hour,
    };
    let time =
        date.to_datetime(civil::Time::new(hour, number(2), number(3), 0).map_err(|_| NO_DATE)?);
    if part(6).or(part(7)).is_none() {
        return local(time).ok_or(NO_DATE);
    }
    let seconds = i32::from(number(8)) * 3600 + i32::from(number(9)) * 60;
    let offset = Offset::from_seconds(if part(7) == Some("-") { -seconds } else { seconds });
    offset.and_then(|offset| offset.to_timestamp(time)).map_err(|_| NO_DATE)
}

fn day(text: &str) -> Result<civil::Date, Expected> {
    let among = |names: &str, word: &str| {
        names.split(' ').position(|name| word.len() >= 3 && name.starts_with(word))
    };
    let (mut month, mut numbers) = (None, Vec::new());
    let is_gap = |c: char| c.is_whitespace() || ",./-年月日".contains(c);
    for word in text.split(is_gap).filter(|word| !["", "of", "at", "the"].contains(word)) {
        let digits = ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end));
        match (digits.unwrap_or(word).parse::<i16>(), among(MONTHS, word)) {
            (Ok(number), _) => numbers.push(number),
            (_, Some(index)) if month.is_none() => month = Some(index as i16 + 1),
            _ => _ = among(WEEKDAYS, word).ok_or(NO_DATE)?,
        }
    }
    let (year, month, day) = match (month, &numbers[..]) {
        (Some(month), &[day, year @ 1000..=9999] | &[year @ 1000..=9999, day])
        | (None, &[year @ 1000..=9999, month, day] | &[day @ 13..=31, month, year @ 1000..=9999])
        | (None, &[month, day @ 13..=31, year @ 1000..=9999]) => (year, month, day),
        (None, &[day, month, year @ 1000..=9999]) if day == month => (year, month, day),
        (None, [_, _, _]) => return Err(AMBIGUOUS),
        _ => return Err(NO_DATE),
    };
    let small = |number: i16| i8::try_from(number).map_err(|_| NO_DATE);
    civil::Date::new(year, small(month)?, small(day)?).map_err(|_| NO_DATE)
}

/// The date that begins a name such as `2031-03-30-spring`, and the rest of it.
pub fn split_dated(name: &str) -> Option<(civil::Date, &str)> {
    let rest = name.get(10..)?.strip_prefix(['-', '_'])?;
    Some((civil::Date::strptime("%Y-%m-%d", &name[..10]).ok()?, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_paris(text: &str) -> String {
        let time = read(text, &TimeZone::get("Europe/Paris").unwrap());
        time.map_or_else(|expected| expected.to_string(), |time| time.to_string())
    }

    #[test]
    fn the_usual_spellings_are_read() {
        let days = "2031-01-25|2031/1/25|25/01/2031|1/25/2031|25.1.2031|25 January 2031|25-Jan-2031|Saturday, January 25th, 2031|20310125|2031年1月25日";
        for text in days.split('|') {
            assert_eq!(in_paris(text), "2031-01-24T23:00:00Z", "{text}");
        }
        let times = "2031-03-30T14:00:00|2031-03-30 14:00|2031-03-30T12:00:00Z|2031-03-30 13:00 +0100|2031-03-30 07:00:00 -05:00|30/3/2031 2:00 PM|Mar 30, 2031 at 2pm|Sun, 30 Mar 2031 12:00:00 GMT|2031-03-30 12:00:00 UTC";
        for text in times.split('|') {
            assert_eq!(in_paris(text), "2031-03-30T12:00:00Z", "{text}");
        }
    }

    #[test]
    fn what_could_be_two_days_or_none_is_refused() {
        for text in ["03/04/2031", "3.4.2031 9:00", "13/04/31"] {
            assert!(in_paris(text).contains("ambiguous"), "{text}");
        }
        for text in ["31/02/2031", "soon", "", "12", "2031-03-30 25:00", "2031-03-30 9:00 EST"] {
            assert!(in_paris(text).contains("a date such as"), "{text}");
        }
    }
}
