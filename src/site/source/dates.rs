//! Reads dates in their usual spellings, and refuses those that can be read two ways.

use std::sync::LazyLock;

use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, civil};
use regex::{Captures, Regex};

use crate::site::values::Expected;

const NO_DATE: Expected = Expected("a date such as 2031-03-30 or 2031-03-30T09:00:00");
const AMBIGUOUS: Expected =
    Expected("a date whose day and month are not ambiguous, such as 2031-04-03 or 3 April 2031");
const MAX_BYTES: usize = 100;
const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// A time of day at the end of a date, in lower case. It has minutes, or else `am` or `pm`.
static TIME_OF_DAY: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?x)
        [\st] (?<hour>[0-9]{1,2})
        (?: :(?<minute>[0-9]{2}) (?: :(?<second>[0-9]{2}) (?:\.[0-9]+)? )? \s* (?<half>am|pm)?
          | \s* (?<half_alone>am|pm) )
        \s* (?<utc>z|utc|gmt)?
        (?: (?<sign>[+-]) (?<offset_hours>[0-9]{2}) :? (?<offset_minutes>[0-9]{2})? )? $";
    Regex::new(pattern).expect("the pattern is valid")
});

/// Reads a date, with or without a time of day. Without an offset, it is in `zone`.
pub fn read(text: &str, zone: &TimeZone) -> Result<Timestamp, Expected> {
    let in_zone = |time: civil::DateTime| zone.to_timestamp(time).map_err(|_| NO_DATE);

    // The standard forms, with an offset and without.
    if let Ok(time) = text.parse() {
        return Ok(time);
    }
    if let Ok(time) = text.parse().map_err(|_| NO_DATE).and_then(in_zone) {
        return Ok(time);
    }

    if text.len() > MAX_BYTES {
        return Err(NO_DATE);
    }
    let text = text.to_lowercase();
    let Some(clock) = TIME_OF_DAY.captures(&text) else {
        return in_zone(read_day(&text)?.into());
    };
    let time = read_day(&text[..clock.get_match().start()])?.to_datetime(time_of_day(&clock)?);
    match offset(&clock)? {
        Some(offset) => offset.to_timestamp(time).map_err(|_| NO_DATE),
        None => in_zone(time),
    }
}

/// The digits of one part of [`TIME_OF_DAY`], or 0 if that part is missing.
fn number(clock: &Captures<'_>, part: &str) -> i8 {
    clock.name(part).and_then(|digits| digits.as_str().parse().ok()).unwrap_or(0)
}

fn time_of_day(clock: &Captures<'_>) -> Result<civil::Time, Expected> {
    let half = clock.name("half").or(clock.name("half_alone")).map(|half| half.as_str());
    let hour = match (half, number(clock, "hour")) {
        (None, hour) => hour,
        (Some("pm"), hour @ 1..=12) => hour % 12 + 12,
        (Some(_), hour @ 1..=12) => hour % 12,
        (Some(_), _) => return Err(NO_DATE),
    };
    civil::Time::new(hour, number(clock, "minute"), number(clock, "second"), 0).map_err(|_| NO_DATE)
}

fn offset(clock: &Captures<'_>) -> Result<Option<Offset>, Expected> {
    let Some(sign) = clock.name("sign") else {
        return Ok(clock.name("utc").map(|_| Offset::UTC));
    };
    let hours = i32::from(number(clock, "offset_hours"));
    let minutes = i32::from(number(clock, "offset_minutes"));
    let seconds = hours * 3600 + minutes * 60;
    let signed = if sign.as_str() == "-" { -seconds } else { seconds };
    Offset::from_seconds(signed).map(Some).map_err(|_| NO_DATE)
}

fn read_day(text: &str) -> Result<civil::Date, Expected> {
    let is_separator = |c: char| c.is_whitespace() || ",./-年月日".contains(c);
    let words = text.split(is_separator).filter(|word| !["", "of", "at", "the"].contains(word));

    let mut named_month = None;
    let mut numbers = Vec::new();
    for word in words {
        let ordinal = ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end));
        if let Ok(number) = ordinal.unwrap_or(word).parse::<i16>() {
            numbers.push(number);
        } else if let (None, Some(month)) = (named_month, position_among(MONTHS, word)) {
            named_month = Some(month);
        } else if position_among(WEEKDAYS, word).is_none() {
            return Err(NO_DATE);
        }
    }

    // With the year last, the order of day and month is known only if one is over 12.
    let (year, month, day) = match (named_month, &numbers[..]) {
        (Some(month), &[day, year @ 1000..=9999] | &[year @ 1000..=9999, day])
        | (None, &[year @ 1000..=9999, month, day] | &[day @ 13..=31, month, year @ 1000..=9999])
        | (None, &[month, day @ 13..=31, year @ 1000..=9999]) => (year, month, day),
        (None, &[day, month, year @ 1000..=9999]) if day == month => (year, month, day),
        (None, [_, _, _]) => return Err(AMBIGUOUS),
        _ => return Err(NO_DATE),
    };
    let narrow = |number: i16| i8::try_from(number).map_err(|_| NO_DATE);
    civil::Date::new(year, narrow(month)?, narrow(day)?).map_err(|_| NO_DATE)
}

/// The position, from 1, of the name that `word` spells or shortens to three letters or more.
fn position_among(names: &str, word: &str) -> Option<i16> {
    let mut numbered = (1..).zip(names.split(' '));
    numbered.find(|(_, name)| word.len() >= 3 && name.starts_with(word)).map(|(number, _)| number)
}

/// The date that begins a name such as `2031-03-30-spring`, and the rest of the name.
pub fn split_dated(name: &str) -> Option<(civil::Date, &str)> {
    let (date, rest) = name.split_at_checked("2031-03-30".len())?;
    let rest = rest.strip_prefix(['-', '_'])?;
    Some((civil::Date::strptime("%Y-%m-%d", date).ok()?, rest))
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
        let days = "2031-01-25|2031/1/25|25/01/2031|1/25/2031|25.1.2031|\
                    25 January 2031|25-Jan-2031|\
                    Saturday, January 25th, 2031|20310125|2031年1月25日";
        for text in days.split('|') {
            assert_eq!(in_paris(text), "2031-01-24T23:00:00Z", "{text}");
        }
        let times = "2031-03-30T14:00:00|2031-03-30 14:00|2031-03-30T12:00:00Z|\
                     2031-03-30 13:00 +0100|2031-03-30 07:00:00 -05:00|30/3/2031 2:00 PM|\
                     Mar 30, 2031 at 2pm|Sun, 30 Mar 2031 12:00:00 GMT|2031-03-30 12:00:00 UTC";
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
