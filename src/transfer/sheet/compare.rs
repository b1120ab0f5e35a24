//! Tells an edit from what a spreadsheet does to a cell that nobody has touched.

use jiff::civil;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::columns::text;
use super::dates::{DateOrder, Moment, SECONDS_IN_A_DAY};
use super::flags;
use super::locale::Locale;
use super::numbers::{DecimalMark, MAX_DIGITS, Number};
use super::write::looks_like_a_formula;
use crate::site::values;

/// Excel rounds a fraction that it saves as CSV to the width of a cell, which leaves this many
/// digits or more. A shorter one was rounded on purpose.
const MIN_DIGITS_OF_A_ROUNDED_FRACTION: usize = 9;
/// Spreadsheets store a date as the number of days since this one.
const EPOCH: civil::Date = civil::date(1899, 12, 30);

/// How a cell relates to what was exported.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Difference {
    /// It says the same, if in another spelling.
    None,
    /// A spreadsheet would have made this of it, though a person could have typed it too. The page
    /// keeps its value, and the report says so.
    Rewritten,
    Edited,
}

/// Whether `new` is `old` for certain: it has the same text, number or flag. A formula's guarding
/// quote may have been gained or lost between CSV and a workbook.
pub fn is_same_text(old: &Value, new: &Value) -> bool {
    let unguarded = |cell| match text(cell) {
        text if looks_like_a_formula(&text) => text.trim_start_matches('\'').to_owned(),
        text => text,
    };
    let flag = |cell| values::flag(cell).ok().or_else(|| flags::read(&text(cell)));
    let is_same_flag = || flag(old).is_some_and(|old| flag(new) == Some(old));
    let is_same_number =
        || values::local_number(old).is_some_and(|old| values::local_number(new) == Some(old));

    unguarded(old) == unguarded(new)
        || ((old.is_boolean() || new.is_boolean()) && is_same_flag())
        || ((old.is_number() || new.is_number()) && is_same_number())
}

pub fn is_same_time(old: &Value, new: &Value, zone: &TimeZone) -> bool {
    let time = |cell| values::time(cell, zone).ok();
    time(old).is_some_and(|old| time(new) == Some(old))
}

/// Compares cells whose texts differ, where a spreadsheet was free to give `new` a type.
pub fn difference(old: &Value, new: &Value, locale: Locale) -> Difference {
    let old_text = text(old);
    let new_text = text(new);
    let is_flag = |flag: bool| {
        old_text.eq_ignore_ascii_case(&flag.to_string()) && new_text == new_text.to_uppercase()
    };
    if flags::read(&new_text).is_some_and(is_flag) {
        return Difference::Rewritten;
    }

    number_difference(old, new, locale.mark)
        .or_else(|| date_difference(&old_text, &new_text, locale.order))
        .or_else(|| is_serial_of(&old_text, new).then_some(Difference::Rewritten))
        .unwrap_or(Difference::Edited)
}

/// `None` unless `new` is what a spreadsheet could make of the number `old`.
fn number_difference(old: &Value, new: &Value, mark: Option<DecimalMark>) -> Option<Difference> {
    let new_mark = if new.is_number() { Some(DecimalMark::Point) } else { mark };
    let mut shown = Number::readings(&text(new), new_mark);
    if let Some(old) = old.as_f64()
        && shown.iter().any(|shown| shown.value == old)
    {
        return Some(Difference::None);
    }

    // With decimal commas, a spreadsheet takes the exported `1.125` for 1125.
    let exported = Number::readings(&text(old), mark.filter(|mark| *mark == DecimalMark::Point));
    if old.is_string() && new.is_string() {
        // A spreadsheet neither pads a plain number with zeros, nor changes a unit.
        shown.retain(|shown| {
            let is_plain = shown.unit.is_empty() && shown.exponent.is_none();
            let is_padded = shown.has_leading_zero() || (is_plain && shown.fraction.ends_with('0'));
            !is_padded && exported.iter().any(|exported| exported.unit == shown.unit)
        });
    }
    let is_rewritten =
        |exported: &Number| shown.iter().any(|shown| is_shown_as(exported, shown, new.is_number()));
    exported.iter().any(is_rewritten).then_some(Difference::Rewritten)
}

/// `is_stored` says that `shown` is a workbook's number, which is not rounded for display.
fn is_shown_as(exact: &Number, shown: &Number, is_stored: bool) -> bool {
    let error = (exact.value - shown.value).abs();
    if !is_stored && shown.significant_digits() > MAX_DIGITS {
        return false;
    }
    if error == 0.0
        || (exact.significant_digits() > MAX_DIGITS && error <= exact.value.abs() * 1e-14)
    {
        return true;
    }

    let is_long_fraction = !shown.fraction.is_empty()
        && shown.whole.len() + shown.fraction.len() >= MIN_DIGITS_OF_A_ROUNDED_FRACTION;
    let last_place = 10_f64.powi(shown.exponent.unwrap_or(0) - shown.fraction.len() as i32);
    !is_stored
        && (shown.exponent.is_some() || is_long_fraction)
        && shown.significant_digits() < exact.significant_digits()
        && error <= last_place * 0.500_001
}

/// `None` unless `new` is what a spreadsheet could make of `old`, taking that for a date or a time.
fn date_difference(old: &str, new: &str, order: Option<DateOrder>) -> Option<Difference> {
    let exported = Moment::read(old)?;
    let shown = Moment::read(new)?;
    let seconds = |moment: &Moment| moment.clock.map_or(0, |clock| clock.seconds);
    let is_same_clock = seconds(&exported) == seconds(&shown);
    if !exported.has_date() && !shown.has_date() {
        return is_same_clock.then_some(Difference::Rewritten);
    }

    // Excel hides the seconds of a date, which it never writes with a `T`.
    let has_lost_seconds = shown.clock.is_some_and(|clock| !clock.shows_seconds)
        && !new.contains('T')
        && seconds(&exported) / 60 == seconds(&shown) / 60;
    if !shown.is_in_spreadsheet_form() || !(is_same_clock || has_lost_seconds) {
        return None;
    }

    let mut orders = order.map_or(DateOrder::BOTH.to_vec(), |order| vec![order]);
    orders.retain(|order| !shown.days(*order).is_empty());
    let fits = |order: &&DateOrder| {
        let days = shown.days(**order);
        exported.days(**order).iter().any(|old| days.iter().any(|day| old.could_become(*day)))
    };
    let fitting = orders.iter().filter(fits).count();

    let is_certain =
        fitting == orders.len() && is_same_clock && exported.has_year_first() && shown.is_local();
    (fitting > 0).then_some(if is_certain { Difference::None } else { Difference::Rewritten })
}

/// Whether `new` is the number that a spreadsheet stores for the date or the duration `old`.
fn is_serial_of(old: &str, new: &Value) -> bool {
    let Some(moment) = Moment::read(old) else { return false };
    let days = match moment.days(DateOrder::DayFirst).first() {
        Some(day) if moment.has_year_first() => {
            day.date_near(0).map(|date| (date - EPOCH).get_days())
        }
        // In CSV, a spreadsheet writes a duration as one.
        _ => (!moment.has_date() && new.is_number()).then_some(0),
    };

    let day = f64::from(SECONDS_IN_A_DAY);
    let seconds = f64::from(moment.clock.map_or(0, |clock| clock.seconds));
    let serial = days.map(|days| f64::from(days) + seconds / day);
    serial
        .zip(values::local_number(new))
        .is_some_and(|(serial, new)| (serial - new).abs() < 1.0 / day)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::testing::property_config;

    /// `samples` has what was exported, and then each cell that came back, with `|` between. What
    /// starts with `#` is a number, and the rest is text.
    fn assert_all(expected: Difference, locale: Locale, samples: &[&str]) {
        let cell = |text: &str| match text.strip_prefix('#') {
            Some(number) => serde_json::from_str(number).unwrap(),
            None => json!(text),
        };
        for sample in samples {
            let (old, cells) = sample.split_once('|').unwrap();
            for new in cells.split('|') {
                assert_eq!(difference(&cell(old), &cell(new), locale), expected, "{old} as {new}");
            }
        }
    }

    #[test]
    fn what_spreadsheets_make_of_a_cell_is_no_edit() {
        let samples = [
            "5012345678900|5.01235E+12|5,01235E+12|5.01E+12",
            "#5012345678900|5.01235E+12",
            "12345678901234567890|12345678901234500000|1,23456789012346E+019|#1.23456789012346e19",
            "#3.14159265358979|3.141592654|3,141592654",
            "#1.234e-6|1.23E-06|1,23E-03",
            "00123|123",
            "1.10|1.1|01. Okt",
            "#1.125|1125|#1125",
            "1,500|1500|1,5",
            "12E3|1.20E+04",
            "+44123|44123",
            "(5)|-5|#-5",
            "50%|50.00%|50,00 %|#0.5",
            "$5.5|$5.50|#5.5",
            "true|TRUE|WAHR|VRAI",
            "2021-06-07|6/7/2021|07/06/21|7-Jun-21|44354|#44354",
            "2021-06-07 14:30:15|6/7/2021 14:30|07.06.2021 14:30|6/7/21 2:30 PM",
            "14:30|02:30:00 PM|14:30:00",
            "25:30|25:30:00|#1.0625",
            "1/2|2-Jan|01. Feb|01/02/26|2026-01-02|1月2日",
            "MARCH1|1-Mar|01. Mrz|Mar-01",
            "May 4|4-May|05/04/26",
            "June 2021|Jun-21|06/01/21|2021-06-01",
            "2021-06|Jun-21|juin-21",
            "#12.5|12. Mai|2026-05-12",
            "#7.75|Jul 75",
            "1.2.3|01.02.03|01.02.2003",
        ];
        assert_all(Difference::Rewritten, Locale::default(), &samples);

        let samples =
            ["#1234.5|1.234,50|$1,234.50", "#0.5|50%", "2021-06-07|07.06.21|7.6.2021 0:00"];
        assert_all(Difference::None, Locale::default(), &samples);
    }

    #[test]
    fn an_edit_is_an_edit_however_small() {
        let samples = [
            "5012345678900|5012345678901|5.01236E+12|5012350000000|#5012350000000",
            "12345678901234567890|12345678901234567891",
            "#7.756|7.76|8|#7.76",
            "#1.2e-7|#1e-7|1e-7",
            "7|007|7.0|$7|7%",
            "1.1|1.10",
            "$5|€5|5",
            "50%|51%|50",
            "true|FALSCH|True",
            "2021-06-07|6/8/2021|6/7/2022|6/7/1921|06.07.2021|2021-07-06|6/7/2021 9:00|7 June 2021",
            "2021-06-07T14:30:15|2021-06-07T14:30|6/7/2021|6/7/2021 14:31",
            "14:30:15|14:30",
            "May 4|May 5|5-May|1-May|4-Mar",
            "June 2021|Jun-22|Jun 2021",
            "1.2.10|2.1.10|1.10.2",
            "1/2/2021|2/1/2021",
            "3-4|4-3|3-5",
        ];
        assert_all(Difference::Edited, Locale::default(), &samples);
    }

    #[test]
    fn a_known_locale_leaves_no_doubt() {
        let mark = Some(DecimalMark::Point);
        let locale = Locale { mark, order: Some(DateOrder::MonthFirst), ..Locale::default() };
        assert_all(Difference::None, locale, &["2021-06-07|6/7/2021", "#1500|1,500"]);
        assert_all(Difference::Edited, locale, &["2021-06-07|7/6/2021", "#1.125|1125|1,125"]);
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn any_cells_can_be_compared(
            old in "([0-9]{1,5}|[-/.,: %E(]|Mar|月|\u{a0}|٣){0,8}",
            new in "([0-9]{1,5}|[-/.,: %E(]|Mar|月|\u{a0}|٣){0,8}",
        ) {
            let with_text = json!(format!("{new} and more"));
            prop_assert_eq!(difference(&json!(old), &with_text, Locale::default()), Difference::Edited);
            difference(&json!(old), &json!(new), Locale::default());
        }

        #[test]
        fn a_date_is_known_again_in_either_order(days in 26_000..60_000_i32) {
            let date = EPOCH + jiff::Span::new().days(days);
            for format in ["%-m/%-d/%Y", "%d/%m/%y", "%d.%m.%Y", "%-d-%b-%y"] {
                let shown = json!(date.strftime(format).to_string());
                let found = difference(&json!(date.to_string()), &shown, Locale::default());
                prop_assert_ne!(found, Difference::Edited, "{} as {}", date, shown);
            }
        }
    }
}
