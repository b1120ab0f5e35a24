//! The commands that tell and set a file's time. Times are in UTC, to the second.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::Session;
use super::reply::{Reply, Result};

/// A time as MDTM, MFMT and MLSD write it.
pub fn stamp(time: Timestamp) -> String {
    time.strftime("%Y%m%d%H%M%S").to_string()
}

/// Reads `YYYYMMDDhhmmss`. The seconds can be left out, and a fraction of one is dropped.
fn parse_stamp(text: &str) -> Option<Timestamp> {
    let (digits, fraction) = text.split_once('.').unwrap_or((text, ""));
    let is_numeric = digits.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    if !is_numeric || !matches!(digits.len(), 12 | 14) {
        return None;
    }

    let year = digits[..4].parse().ok()?;
    let pair = |start: usize| digits.get(start..start + 2).unwrap_or("0").parse().ok();
    let time = DateTime::new(year, pair(4)?, pair(6)?, pair(8)?, pair(10)?, pair(12)?, 0).ok()?;
    TimeZone::UTC.to_timestamp(time).ok()
}

/// Reads `TIME NAME`.
fn time_then_name(argument: &str) -> Option<(Timestamp, &str)> {
    let (time, name) = argument.split_once(' ')?;
    Some((parse_stamp(time)?, name))
}

/// Reads `NAME ACCESSED MODIFIED CREATED UTC`.
fn name_then_times(argument: &str) -> Option<(Timestamp, &str)> {
    let words: Vec<_> = argument.rsplitn(5, ' ').collect();
    let ["UTC", _, modified, _, name] = words[..] else { return None };
    Some((parse_stamp(modified)?, name))
}

fn not_a_time() -> Reply {
    Reply::new(501, "Give a time in UTC as YYYYMMDDhhmmss, and then a name")
}

impl Session {
    /// Answers MDTM. Some clients put a time before the name, to set it. A name can start with such
    /// digits too, so a file that has the whole argument as its name comes first.
    pub async fn get_or_set_time(&self, argument: &str) -> Result {
        match self.entry(&self.resolve(argument)?).await {
            Ok(entry) if entry.file.is_none() => Err(Reply::new(550, "That is a folder")),
            Ok(entry) => Ok(Reply::new(213, stamp(entry.modified))),
            Err(_) if time_then_name(argument).is_some() => self.set_time(argument).await,
            Err(refusal) => Err(refusal),
        }
    }

    /// Answers MFMT.
    pub async fn set_time(&self, argument: &str) -> Result {
        let (time, name) = time_then_name(argument).ok_or_else(not_a_time)?;
        self.set_modified(name, time).await?;
        Ok(Reply::new(213, format!("Modify={}; {name}", stamp(time))))
    }

    /// Answers SITE UTIME, in either of its forms.
    pub async fn set_unix_times(&self, argument: &str) -> Result {
        let (time, name) = name_then_times(argument)
            .or_else(|| time_then_name(argument))
            .ok_or_else(not_a_time)?;
        self.set_modified(name, time).await?;
        Ok(Reply::new(200, "The time is set"))
    }

    async fn set_modified(&self, name: &str, time: Timestamp) -> Result<()> {
        let path = self.resolve(name)?;
        self.run(move |drive| drive.set_modified(&path, time)).await
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    #[test]
    fn each_way_of_giving_a_time_is_read() {
        let expected = Some(("2021-06-07T08:09:00Z".parse().unwrap(), "a b.md"));
        for time in ["20210607080900", "202106070809", "20210607080900.750"] {
            assert_eq!(time_then_name(&format!("{time} a b.md")), expected);
        }
        let times = "a b.md 20200101000000 20210607080900 20190101000000 UTC";
        assert_eq!(name_then_times(times), expected);

        for time in ["", "2021", "20211307080900", "2021060708090é", "+0210607080900"] {
            assert_eq!(parse_stamp(time), None, "{time}");
        }
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn a_time_is_told_as_it_was_set(text in "[0-9]{4}(0[1-9]|1[0-3])[0-3][0-9][0-2][0-9]{5}") {
            prop_assert!(parse_stamp(&text).is_none_or(|time| stamp(time) == text));
        }
    }
}
