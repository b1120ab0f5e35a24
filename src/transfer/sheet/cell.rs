//! Turns an edited cell into the value to store.

use serde_json::Value;

use super::columns::{self, has_type};
use super::dates::{DateOrder, Moment, SECONDS_IN_A_DAY};
use super::flags;
use super::locale::Locale;
use super::numbers::{DecimalMark, Number, has_lost_digits};
use crate::site::attributes::schema::Type;
use crate::site::attributes::spellings::meanings_of;
use crate::site::values;

/// A new date with two digits for its year is taken to be within 50 years of this one.
const CENTRAL_YEAR: i16 = 2020;

/// A cell of an attribute's column that someone has edited.
pub struct EditedCell<'a> {
    pub key: &'a str,
    /// What the page has, or null.
    pub old: &'a Value,
    pub cell: &'a Value,
    /// False for CSV, in which every cell is text.
    pub is_typed: bool,
    pub locale: Locale,
}

/// Why a cell has no value. Each has the message for the report.
#[derive(Debug, PartialEq)]
pub enum Unclear {
    /// The row cannot be imported.
    Fault(String),
    /// The cell could be read in two ways, and nothing says that it is not text.
    MayBeText(String),
}

/// The message for a cell that [`has_lost_digits`].
pub fn lost_digits(header: &str, text: &str) -> String {
    format!(
        "`{header}` is {text}, so the spreadsheet has dropped some of its digits: format the column \
         as text and enter it again, or save the sheet as .xlsx"
    )
}

impl EditedCell<'_> {
    /// The value to store, of the same kind as the page's old one where it can be.
    pub fn value(&self) -> Result<Value, Unclear> {
        let Self { key, old, cell, .. } = *self;
        let text = columns::text(cell);
        if text.is_empty() {
            return Ok(Value::Null);
        }
        if !self.is_typed && has_lost_digits(&text) {
            return Err(Unclear::Fault(lost_digits(key, &text)));
        }
        if let Some(date) = self.local_date(&text) {
            return date;
        }
        if old.is_string() && cell.is_string() && !has_type(key, Type::Flag) {
            return Ok(text.into());
        }

        let json = serde_json::from_str::<Value>(&text).unwrap_or_default();
        if json.is_array() || json.is_object() {
            return Ok(json);
        }
        if old.is_object() || (old.is_array() && text.starts_with(['[', '{'])) {
            return Err(Unclear::Fault(format!(
                "`{key}` cannot be read as JSON: check its quotes, commas and brackets"
            )));
        }
        if has_type(key, Type::List) || old.is_array() {
            return Ok(values::list(&text.replace(';', ",").into()).unwrap_or_default().into());
        }

        if let Some(number) = self.expected_number(&text) {
            return number;
        }
        if let Some(value) = values::like(old, cell) {
            return Ok(value);
        }
        if (old.is_boolean() || has_type(key, Type::Flag))
            && let Some(flag) = flags::read(&text)
        {
            return Ok(flag.into());
        }
        if self.is_typed {
            if cell.is_string() && self.is_custom() && self.local_number(&text).is_some() {
                return Err(Unclear::MayBeText(format!(
                    "`{key}` is {text}: if that is a number, give its cell a number's format"
                )));
            }
            return Ok(if cell.is_string() { text.into() } else { cell.clone() });
        }
        self.guessed(text, json)
    }

    fn is_custom(&self) -> bool {
        meanings_of(&columns::folded(self.key)).is_empty()
    }

    /// The value of CSV's `text`, where the page gives no hint of its kind.
    fn guessed(&self, text: String, json: Value) -> Result<Value, Unclear> {
        if self.is_custom() {
            if let Some(number) = self.local_number(&text) {
                return number;
            }
            if let Some(flag) = self.locale.flags.read(&text) {
                return Ok(flag.into());
            }
        }
        // A telephone number stays text, because a number would not be spelled the same.
        if json.is_number() && json.to_string().as_str() == text {
            return Ok(json);
        }
        Ok(text.to_lowercase().parse::<bool>().map_or(text.into(), Value::from))
    }

    /// The one number that `text` is, or the message for a text that is two.
    fn read_number(&self, text: &str) -> Option<Result<Number, String>> {
        let Locale { mark, may_have_commas, .. } = self.locale;
        let is_plain = !may_have_commas && !text.contains(',');
        let mark = mark.or(is_plain.then_some(DecimalMark::Point));

        let mut readings = Number::readings(text, mark).into_iter();
        let first = readings.next()?;
        Some(match readings.next() {
            None => Ok(first),
            Some(second) => Err(format!(
                "`{}` is {text}, which could be {} or {}: write it with no thousands separator, or \
                 with more or fewer than three decimals",
                self.key, first.value, second.value
            )),
        })
    }

    /// The number in a cell that should have one, whatever format it is shown in.
    fn expected_number(&self, text: &str) -> Option<Result<Value, Unclear>> {
        if !(self.old.is_number() || has_type(self.key, Type::Number)) {
            return None;
        }
        // A large integer would lose digits as a float.
        if let Ok(integer) = text.parse::<i64>() {
            return Some(Ok(integer.into()));
        }
        if self.cell.is_number() {
            return Some(Ok(self.cell.clone()));
        }

        let is_a_share = self.old.as_f64().is_some_and(|old| old.abs() <= 1.0);
        Some(match self.read_number(text)? {
            Ok(number) if number.unit == "%" && !is_a_share => Err(Unclear::Fault(format!(
                "`{}` is {text}, which could be {} or a hundred times that: write it with no `%`",
                self.key, number.value
            ))),
            Ok(number) => Ok(number.to_value()),
            Err(message) => Err(Unclear::Fault(message)),
        })
    }

    /// A number that is not in the plain form, in a cell that could as well be text.
    fn local_number(&self, text: &str) -> Option<Result<Value, Unclear>> {
        if text.starts_with(['+', '(']) {
            return None;
        }
        if Number::readings(text, None).iter().any(|number| !number.unit.is_empty()) {
            return Some(Err(Unclear::MayBeText(format!(
                "`{}` is {text}: to filter and sort by it as a number, write it with no unit",
                self.key
            ))));
        }
        let number = match self.read_number(text)? {
            Ok(number) if !number.has_leading_zero() => number,
            Ok(_) => return None,
            Err(message) => return Some(Err(Unclear::MayBeText(message))),
        };

        let is_number = match (number.grouping, number.fraction.is_empty()) {
            // `12E3` could be a code. A spreadsheet gives its exponents a sign.
            _ if text.contains(['e', 'E']) => text.contains("E+") || text.contains("E-"),
            (None, _) if !text.is_ascii() => true,
            (None, is_whole) => !is_whole && number.mark == DecimalMark::Comma,
            // People put spaces in telephone numbers. A spreadsheet's own do not break.
            (Some(' '), true) => false,
            (Some('.' | ','), true) if self.locale.mark != Some(number.mark) => {
                return Some(Err(Unclear::MayBeText(format!(
                    "`{}` is {text}: if that is a number, write it with no thousands separators",
                    self.key
                ))));
            }
            (Some(_), _) => true,
        };
        is_number.then(|| Ok(number.to_value()))
    }

    /// A date such as `3/4/2031`, in the form that cannot be misread once it has left its sheet.
    fn local_date(&self, text: &str) -> Option<Result<Value, Unclear>> {
        let moment = Moment::read(text).filter(Moment::is_local)?;
        if moment.clock.is_some_and(|clock| clock.seconds >= SECONDS_IN_A_DAY) {
            return None;
        }
        let old = Moment::read(&columns::text(self.old)).filter(Moment::has_year_first);
        let old_date = old.and_then(|old| old.days(DateOrder::DayFirst).first()?.date_near(0));
        let is_expected = old_date.is_some() || has_type(self.key, Type::Time);
        let is_likely =
            self.old.is_null() && !self.is_typed && self.is_custom() && moment.has_century();
        if !(is_expected || is_likely) {
            return None;
        }

        let near = old_date.map_or(CENTRAL_YEAR, |date| date.year());
        let orders = self.locale.order.map_or(DateOrder::BOTH.to_vec(), |order| vec![order]);
        let days = orders.into_iter().flat_map(|order| moment.days(order));
        let mut dates: Vec<_> = days.filter_map(|day| day.date_near(near)).collect();
        dates.dedup();

        Some(match dates[..] {
            [] => return None,
            [date] => Ok(moment.in_iso_form(date).into()),
            [first, second, ..] => {
                let message = format!(
                    "`{}` is {text}, which could be {first} or {second}: write one of those, or \
                     another form that is not ambiguous",
                    self.key
                );
                Err(if is_expected { Unclear::Fault(message) } else { Unclear::MayBeText(message) })
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// The value as JSON, or the kind of doubt.
    fn read(key: &str, old: &Value, text: &str, locale: Locale) -> String {
        match (EditedCell { key, old, cell: &json!(text), is_typed: false, locale }).value() {
            Ok(value) => value.to_string(),
            Err(Unclear::Fault(_)) => "fault".into(),
            Err(Unclear::MayBeText(_)) => "doubt".into(),
        }
    }

    fn assert_reads(key: &str, old: &Value, locale: Locale, samples: &[(&str, &str)]) {
        for (text, expected) in samples {
            assert_eq!(read(key, old, text, locale), *expected, "{key}: {text}");
        }
    }

    #[test]
    fn a_new_field_is_a_number_only_if_it_could_hardly_be_text() {
        let samples = [
            ("7,75", "7.75"),
            ("-1.234,50", "-1234.5"),
            ("1,234.5", "1234.5"),
            ("1\u{a0}234", "1234"),
            ("1.125", "1.125"),
            ("7.75E+00", "7.75"),
            ("７５", "75"),
            ("1,500", "doubt"),
            ("50%", "doubt"),
            ("7,75 €", "doubt"),
            ("192.168.100.200", "doubt"),
            ("3/4/2031", "doubt"),
            ("30/3/2031 2:30 PM", r#""2031-03-30T14:30:00""#),
            ("5.01235E+12", "fault"),
        ];
        assert_reads("size", &Value::Null, Locale::default(), &samples);

        for text in ["555 123 456", "007", "01,5", "1.10", "12E3", "1.2.10", "1,2,3", "SAND"] {
            assert_eq!(
                read("size", &Value::Null, text, Locale::default()),
                json!(text).to_string()
            );
        }
        assert_reads("label", &Value::Null, Locale::default(), &[("7,75", r#""7,75""#)]);
    }

    #[test]
    fn a_workbooks_text_stays_text_with_a_remark_if_filters_would_miss_it() {
        let read = |text: &str| {
            let locale = Locale::default();
            EditedCell {
                key: "size",
                old: &Value::Null,
                cell: &json!(text),
                is_typed: true,
                locale,
            }
            .value()
        };
        assert_eq!(read("7.75"), Ok(json!("7.75")));
        assert!(matches!(read("7,75"), Err(Unclear::MayBeText(_))));
    }

    #[test]
    fn a_cell_keeps_the_kind_of_its_old_value() {
        let numbers =
            [("8,25 €", "8.25"), ("1,500", "fault"), ("60%", "fault"), ("Ask", r#""Ask""#)];
        assert_reads("size", &json!(7), Locale::default(), &numbers);
        assert_reads("size", &json!(0.5), Locale::default(), &[("60 %", "0.6")]);
        assert_reads("size", &json!("7,5"), Locale::default(), &[("8,5", r#""8,5""#)]);
        assert_reads("size", &json!(true), Locale::default(), &[("FALSCH", "false")]);
        assert_reads("enabled", &Value::Null, Locale::default(), &[("FAUX", "false")]);

        let dates = [("7/8/2021", "fault"), ("7.8.21", r#""1921-08-07""#)];
        assert_reads("born", &json!("1921-06-07"), Locale::default(), &dates);
    }

    #[test]
    fn the_locale_settles_what_could_be_read_two_ways() {
        let mut locale = Locale { may_have_commas: true, ..Locale::default() };
        assert_reads("size", &Value::Null, locale, &[("1.125", "doubt")]);

        locale.mark = Some(DecimalMark::Comma);
        locale.order = Some(DateOrder::DayFirst);
        locale.flags.learn("VRAI");
        let samples = [
            ("1.125", "1125"),
            ("1,125", "1.125"),
            ("3/4/2031", r#""2031-04-03""#),
            ("FAUX", "false"),
        ];
        assert_reads("size", &Value::Null, locale, &samples);
    }
}
