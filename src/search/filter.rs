//! What a list or a search asks of its pages, read from the parameters of a URL.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::values::{field_named, is_date, value_of};
use super::words::fold;
use crate::site::{Node, text, values};

/// Further parameters are ignored, so that one URL cannot ask for unlimited work.
const MAX_CONDITIONS: usize = 64;

/// The words to search for, and the conditions that a page must all meet.
///
/// It is read from `q`, `f.FIELD`, `f.FIELD.min` and `f.FIELD.max`, or from WebinOne's
/// `prop_KeyWords`, `prop_FIELD`, `prop_FIELD_Min` and `prop_FIELD_Max`.
#[derive(Clone, Default)]
pub struct Filter {
    pub words: String,
    pub(super) conditions: Vec<Condition>,
    /// Messages for whoever filled in the form. A value that cannot be used filters nothing.
    pub errors: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Condition {
    field: String,
    comparison: Comparison,
    operand: Operand,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Comparison {
    Equal,
    AtLeast,
    AtMost,
}

/// A parameter's value, in every way that it can be read.
#[derive(Clone)]
struct Operand {
    text: String,
    number: Option<f64>,
    /// A date without a time of day stands for its whole day.
    period: Option<RangeInclusive<Timestamp>>,
}

impl Filter {
    /// Parameters that are unknown or empty are ignored.
    pub fn read(parameters: &[(String, String)], zone: &TimeZone) -> Self {
        let mut filter = Self::default();
        for (name, value) in parameters {
            let value = value.trim();
            let folded_name = field_named(name);
            // WebinOne's forms send the id of their module, which is no field of a page.
            if value.is_empty() || folded_name == "propmoduleid" {
                continue;
            }
            if name == "q" || folded_name == "propkeywords" {
                filter.words = format!("{} {value}", filter.words).trim().to_owned();
            } else if let Some((field, comparison)) = split_parameter(name) {
                filter.add(field, comparison, value, zone);
            }
        }
        filter
    }

    fn add(&mut self, name: &str, comparison: Comparison, value: &str, zone: &TimeZone) {
        if self.conditions.len() + self.errors.len() >= MAX_CONDITIONS {
            return;
        }
        let field = field_named(name);
        let operand = Operand::read(value, zone);

        let is_ordered = operand.period.is_some() || operand.number.is_some();
        let expected = if is_date(&field) && operand.period.is_none() {
            "a date, such as 2031-03-30"
        } else if comparison != Comparison::Equal && !is_ordered {
            "a number or a date, such as 12.5 or 2031-03-30"
        } else {
            self.conditions.push(Condition { field, comparison, operand });
            return;
        };

        let name = text::one_line(name, 60);
        let value = text::one_line(value, 60);
        self.errors.push(format!("“{value}” for {name} is not {expected}."));
    }

    /// This filter with the words and conditions of `other`, which replace any of the same kind.
    pub fn overridden_by(mut self, other: Self) -> Self {
        self.conditions.retain(|old| {
            let replaces =
                |new: &Condition| new.field == old.field && new.comparison == old.comparison;
            !other.conditions.iter().any(replaces)
        });
        self.conditions.extend(other.conditions);
        if !other.words.is_empty() {
            self.words = other.words;
        }
        self
    }

    pub fn is_only_words(&self) -> bool {
        self.conditions.is_empty()
    }

    pub(super) fn asks_for_a_tag(&self) -> bool {
        self.conditions.iter().any(|condition| condition.field == "tags")
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty() && self.conditions.is_empty()
    }

    /// Whether `node` meets every condition. A list meets one if any of its items does. `is_open`
    /// says whether the reader may open the page.
    pub(super) fn passes(&self, node: &Node<'_>, is_open: &dyn Fn() -> bool) -> bool {
        let zone = &node.site().settings().timezone;
        self.conditions.iter().all(|condition| {
            let value = value_of(node, &condition.field, is_open);
            values::each(&value).iter().any(|item| condition.is_met_by(item, zone))
        })
    }
}

impl Condition {
    fn is_met_by(&self, value: &Value, zone: &TimeZone) -> bool {
        let order = self.operand.order_of(value, zone);
        match self.comparison {
            Comparison::AtLeast => order.is_some_and(Ordering::is_ge),
            Comparison::AtMost => order.is_some_and(Ordering::is_le),
            Comparison::Equal => {
                // Text that looks like a number may be a version or a code: 1.10 is not 1.1.
                let may_be_a_code = self.operand.number.is_some() && value.is_string();
                match order {
                    Some(order) if !may_be_a_code => order.is_eq(),
                    _ => self.operand.spells(value),
                }
            }
        }
    }
}

impl Operand {
    fn read(text: &str, zone: &TimeZone) -> Self {
        let number = values::number(&text.into()).ok();
        let period = if number.is_none() { period_of(text, zone) } else { None };
        Self { text: fold(text), number, period }
    }

    /// How a page's `value` compares with this, if both are numbers or both are times.
    fn order_of(&self, value: &Value, zone: &TimeZone) -> Option<Ordering> {
        if let Some(number) = self.number {
            return values::number(value).ok()?.partial_cmp(&number);
        }
        let period = self.period.as_ref()?;
        let time = values::time(value, zone).ok()?;
        Some(if period.contains(&time) { Ordering::Equal } else { time.cmp(period.start()) })
    }

    /// Whether this is a way to write `value`, whatever its case and accents.
    fn spells(&self, value: &Value) -> bool {
        match value {
            Value::Bool(flag) => values::flag(&self.text.as_str().into()).ok() == Some(*flag),
            value => values::text(value).is_ok_and(|text| fold(&text) == self.text),
        }
    }
}

fn period_of(text: &str, zone: &TimeZone) -> Option<RangeInclusive<Timestamp>> {
    let start = values::time(&text.into(), zone).ok()?;
    if text.contains(':') {
        return Some(start..=start);
    }
    let end_of_day = start.to_zoned_datetime(zone.clone()).end_of_day();
    Some(start..=end_of_day.map_or(start, |end| end.timestamp()))
}

/// The field that a parameter is about, as it is spelled there, and how it is compared.
fn split_parameter(name: &str) -> Option<(&str, Comparison)> {
    let (rest, separator) = match strip_prefix_in_any_case(name, "f.") {
        Some(rest) => (rest, '.'),
        None => (strip_prefix_in_any_case(name, "prop_")?, '_'),
    };
    Some(match rest.rsplit_once(separator) {
        Some((field, end)) if end.eq_ignore_ascii_case("min") => (field, Comparison::AtLeast),
        Some((field, end)) if end.eq_ignore_ascii_case("max") => (field, Comparison::AtMost),
        _ => (rest, Comparison::Equal),
    })
}

fn strip_prefix_in_any_case<'t>(text: &'t str, prefix: &str) -> Option<&'t str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::testing::{path, property_config, site_with};

    fn filter(parameters: &[(&str, &str)], zone: &TimeZone) -> Filter {
        let owned: Vec<_> =
            parameters.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
        Filter::read(&owned, zone)
    }

    /// Whether a page in Paris with this TOML front matter passes a filter that has no errors.
    fn passes(attributes: &str, parameters: &[(&str, &str)], is_open: bool) -> bool {
        let page = format!("+++\n{attributes}\n+++\n");
        let site = site_with("timezone = 'Europe/Paris'", &[("content/a.md", &page)]);
        let filter = filter(parameters, &site.settings().timezone);
        assert!(filter.errors.is_empty(), "{:?}", filter.errors);
        filter.passes(&site.node_of(&path("content/a.md")).unwrap(), &|| is_open)
    }

    #[test]
    fn a_field_is_found_under_its_other_spellings() {
        for name in ["f.expire_at", "F.expiryDate", "prop_Expiry Date"] {
            assert!(
                passes("unpublishdate = 2031-03-30", &[(name, "30 March 2031")], true),
                "{name}"
            );
        }
    }

    #[test]
    fn text_that_looks_like_a_number_is_compared_as_text() {
        assert!(passes("version = 1.1", &[("f.version", "1.10")], true));
        assert!(!passes("version = '1.1'", &[("f.version", "1.10")], true));
    }

    #[test]
    fn a_page_that_is_only_listed_gives_away_no_field() {
        assert!(!passes("price = 3", &[("f.price.min", "0")], false));
        assert!(passes("title = 'Pay'", &[("f.title", "pay")], false));
    }

    fn parameter() -> impl Strategy<Value = (String, String)> {
        let name = "(q|f\\.|F\\.|prop_|é)(date|tags|price|slug|name|\\PC{0,4})(\\.min|_Max|\\.|)";
        let edges = ["9999-12-30", "-009999-01-02", "9999-12-30T23:59:59+25:59", "1e999", "NaN"];
        let value = prop_oneof![
            "\\PC{0,8}",
            "[0-9]{1,4}[-/. ]([0-9]{1,2}|mar|İ)[-/. ][0-9]{1,4}",
            "[0-9]{4}-[01][0-9]-[0-3][0-9][T ][0-9]{1,2}(:[0-9]{2}){0,2}(pm|Z|[+-][0-9]{2})?",
            select(edges.to_vec()).prop_map(String::from),
        ];
        (name, value)
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn any_parameters_are_read_and_applied(
            parameters in prop::collection::vec(parameter(), 0..6),
            zone in select(vec!["UTC", "Pacific/Kiritimati", "America/Sao_Paulo"]),
        ) {
            let page = "+++\ndate = 2031-03-30\nprice = 9.5\ntags = ['a', 'é']\n+++\n";
            let site = site_with(&format!("timezone = '{zone}'"), &[("content/a.md", page)]);
            let node = site.node_of(&path("content/a.md")).unwrap();

            let filter = Filter::read(&parameters, &site.settings().timezone);
            prop_assert!(filter.conditions.len() + filter.errors.len() <= parameters.len());

            // A page passes a filter exactly if it passes each parameter alone.
            let passes_each = parameters.chunks(1).all(|one| {
                Filter::read(one, &site.settings().timezone).passes(&node, &|| true)
            });
            prop_assert_eq!(filter.passes(&node, &|| true), passes_each);
        }

        #[test]
        fn bounds_on_a_number_agree_with_arithmetic(number in -40..40, bound in -40..40) {
            let attributes = format!("n = {:?}", f64::from(number) / 4.0);
            let text = format!("{:.3}", f64::from(bound) / 4.0);
            prop_assert_eq!(passes(&attributes, &[("f.n", &text)], true), number == bound);
            prop_assert_eq!(passes(&attributes, &[("f.n.min", &text)], true), number >= bound);
            prop_assert_eq!(passes(&attributes, &[("prop_n_Max", &text)], true), number <= bound);
        }

        /// The clocks in Paris change on 30 March 2031.
        #[test]
        fn a_date_stands_for_its_whole_day(day in 28..=31, hour in 0..24, bound in 28..=31) {
            let attributes = format!("date = 2031-03-{day}T{hour:02}:59:59");
            let text = format!("{bound}/3/2031");
            prop_assert_eq!(passes(&attributes, &[("f.date", &text)], true), day == bound);
            prop_assert_eq!(passes(&attributes, &[("f.date.min", &text)], true), day >= bound);
            prop_assert_eq!(passes(&attributes, &[("f.date.max", &text)], true), day <= bound);
        }

        #[test]
        fn a_page_is_found_by_its_own_text(text in "[^\\s\\p{C}](\\PC{0,8}[^\\s\\p{C}])?") {
            let attributes = format!("colour = {}", Value::from(text.as_str()));
            prop_assert!(passes(&attributes, &[("f.colour", &text)], true));
        }
    }
}
