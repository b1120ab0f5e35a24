//! Reads numbers as spreadsheets show them: `1.234,50`, `1 234`, `50%`, `(5)` or `5.01E+12`.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use crate::site::values;

/// A spreadsheet keeps no more digits of a number than this.
pub const MAX_DIGITS: usize = 15;
/// Longer text is not tried as a number.
const MAX_BYTES: usize = 60;

/// Splits a number from its sign and its unit. The separators in `digits` are checked afterwards.
static SHAPE: LazyLock<Regex> = LazyLock::new(|| {
    let unit = r"\p{Sc}|R\$|CHF|kr\.?|zł|Kč|Ft";
    let pattern = format!(
        r"(?x) ^ (?<sign>[-−+(])? (?:(?<before>{unit}) \s? (?<late_sign>-)?)?
          (?<digits>[.,]?[0-9] (?:[0-9.,'’\s]*[0-9])?) (?<exponent>[eE][-+]?[0-9]{{1,3}})?
          (?:\s? (?<after>%|{unit}))? (?<close>\))? $"
    );
    Regex::new(&pattern).expect("the pattern is valid")
});

/// What comes before a number's fraction. The other mark may then group its thousands.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum DecimalMark {
    Point,
    Comma,
}

/// One reading of a cell as a number.
#[derive(Debug)]
pub struct Number {
    pub value: f64,
    /// The mark that it was read with.
    pub mark: DecimalMark,
    /// The digits before the mark, as they were written.
    pub whole: String,
    pub fraction: String,
    /// What was between its groups of digits.
    pub grouping: Option<char>,
    /// A currency or `%`, or empty.
    pub unit: String,
    /// Its power of ten, if that is written as spreadsheets do, with a capital `E`.
    pub exponent: Option<i32>,
}

impl Number {
    pub fn read(text: &str, mark: DecimalMark) -> Option<Self> {
        if text.len() > MAX_BYTES {
            return None;
        }
        // Chinese and Japanese keyboards type digits and signs in full width.
        let is_full_width = |c: char| ('\u{ff01}'..='\u{ff5e}').contains(&c);
        let narrowed = text.contains(is_full_width).then(|| text.nfkc().collect::<String>());
        let shape = SHAPE.captures(narrowed.as_deref().unwrap_or(text))?;
        let part = |name: &str| shape.name(name).map_or("", |part| part.as_str());
        if (part("sign") == "(") != (part("close") == ")") {
            return None;
        }

        let separator = if mark == DecimalMark::Point { '.' } else { ',' };
        let digits = part("digits");
        let (grouped, fraction) = digits.split_once(separator).unwrap_or((digits, ""));
        let (whole, grouping) = ungrouped(grouped)?;
        if !is_digits(fraction) {
            return None;
        }

        let unit = [part("before"), part("after")].concat();
        let exponent = part("exponent").get(1..).and_then(|digits| digits.parse::<i32>().ok());
        let power = exponent.unwrap_or(0) - if unit == "%" { 2 } else { 0 };
        let size: f64 = format!("0{whole}.{fraction}0e{power}").parse().ok()?;
        let is_negative = !["", "+"].contains(&part("sign")) || !part("late_sign").is_empty();

        size.is_finite().then(|| Self {
            value: if is_negative { -size } else { size },
            mark,
            whole,
            fraction: fraction.into(),
            grouping,
            unit,
            exponent: exponent.filter(|_| part("exponent").starts_with('E')),
        })
    }

    /// The numbers that `text` could be. There are two for `1,500`, unless the mark is `known`.
    pub fn readings(text: &str, known: Option<DecimalMark>) -> Vec<Self> {
        let marks = [DecimalMark::Point, DecimalMark::Comma];
        let mut readings: Vec<_> =
            marks.into_iter().filter_map(|mark| Self::read(text, mark)).collect();
        readings.dedup_by_key(|number| number.value);
        if let (2, Some(known)) = (readings.len(), known) {
            readings.retain(|number| number.mark == known);
        }
        readings
    }

    /// How many digits it has, without the zeros at either end.
    pub fn significant_digits(&self) -> usize {
        format!("{}{}", self.whole, self.fraction).trim_matches('0').len()
    }

    pub fn has_leading_zero(&self) -> bool {
        self.whole.len() > 1 && self.whole.starts_with('0')
    }

    pub fn to_value(&self) -> Value {
        values::from_number(self.value)
    }
}

/// Whether `text` is a long whole number, such as a barcode, that a spreadsheet has cut down to
/// `5.01235E+12`. It does that from 12 digits on, and codes end at about 22.
pub fn has_lost_digits(text: &str) -> bool {
    Number::readings(text, None).iter().any(|number| {
        let lost = |exponent: i32| number.fraction.len() < exponent.unsigned_abs() as usize;
        text.contains("E+") && number.exponent.is_some_and(|it| (11..=21).contains(&it) && lost(it))
    })
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The digits of `grouped`, and the separator of its groups. `None` if they are not thousands, or
/// India's lakhs.
fn ungrouped(grouped: &str) -> Option<(String, Option<char>)> {
    let Some(separator) = grouped.chars().find(|c| !c.is_ascii_digit()) else {
        return Some((grouped.into(), None));
    };
    let groups: Vec<_> = grouped.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return None };

    let all_have = |length: usize| middle.iter().all(|group| group.len() == length);
    let is_grouped = groups.iter().all(|group| is_digits(group))
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && (all_have(3) || (separator == ',' && first.len() <= 2 && all_have(2)));
    (is_grouped && separator != '\n').then(|| (groups.concat(), Some(separator)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values_of(text: &str) -> Vec<f64> {
        Number::readings(text, None).iter().map(|number| number.value).collect()
    }

    #[test]
    fn most_numbers_show_their_own_decimal_mark() {
        let samples = [
            ("7,75|7.75|775%|7,75 €|$7.75|7,75E+00|７．７５", 7.75),
            ("1.234,5|1,234.50|1 234,5|1\u{202f}234,5|1'234.5|CHF 1’234.50", 1234.5),
            ("1.234.567|1,234,567|12,34,567|1 234 567", 1_234_567.0),
            ("-0,125|(0.125)|−,125|-12,5 %|$-0.125", -0.125),
        ];
        for (texts, value) in samples {
            texts.split('|').for_each(|text| assert_eq!(values_of(text), [value], "{text}"));
        }
        for text in ["", "1,2,3", "1.2.3", "1, 2", "01 234", "1,23,4", "(5", "5 kg", "1e999", "-"] {
            assert!(values_of(text).is_empty(), "{text}");
        }
    }

    #[test]
    fn three_digits_after_one_mark_can_be_read_two_ways() {
        assert_eq!(values_of("1,500"), [1500.0, 1.5]);
        assert_eq!(Number::readings("1.500", Some(DecimalMark::Comma))[0].value, 1500.0);
    }

    #[test]
    fn a_code_in_e_notation_has_lost_digits() {
        assert!(has_lost_digits("5.01235E+12") && has_lost_digits("5,01235E+012"));
        assert!(!has_lost_digits("6.022E+23") && !has_lost_digits("5.01235e+12"));
    }
}
