//! What a list or a search asks of its pages, read from the parameters of a URL.

use std::cmp::Ordering;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::values::{field_named, is_date, value_of};
use super::words::fold;
use crate::site::{Node, text, values};

const MAX_CONDITIONS: usize = 64;

#[derive(Clone, Default)]
pub struct Filter {
    pub words: String,
    pub(super) conditions: Vec<Condition>,
    /// For whoever filled in the form. A value that cannot be used filters nothing.
    pub errors: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Condition {
    field: String,
    /// What a page's value may be besides equal, if this is a bound.
    side: Option<Ordering>,
    wanted: Wanted,
}

/// All that a value could mean.
#[derive(Clone)]
struct Wanted {
    text: String,
    number: Option<f64>,
    /// A date alone is all of its day.
    times: Option<[Timestamp; 2]>,
}

impl Wanted {
    fn read(text: &str, zone: &TimeZone) -> Self {
        let number = values::number(&text.into()).ok();
        let start = values::time(&text.into(), zone).ok().filter(|_| number.is_none());
        let last_moment = |start: Timestamp| {
            let day = start.to_zoned_datetime(zone.clone());
            day.end_of_day()
                .ok()
                .filter(|_| !text.contains(':'))
                .map_or(start, |end| end.timestamp())
        };
        Self { text: fold(text), number, times: start.map(|start| [start, last_moment(start)]) }
    }

    /// How a page's value stands to this, if both are numbers or both are times.
    fn order_of(&self, value: &Value, zone: &TimeZone) -> Option<Ordering> {
        if let Some(number) = self.number {
            return values::number(value).ok()?.partial_cmp(&number);
        }
        let ([first, last], time) = (self.times?, values::time(value, zone).ok()?);
        Some(if (first..=last).contains(&time) { Ordering::Equal } else { time.cmp(&first) })
    }
}

/// The field that a parameter is about, as it is spelled, and whether it is a bound.
fn subject_of(name: &str) -> Option<(&str, Option<Ordering>)> {
    let starting = |start: &str| {
        name.get(..start.len())
            .filter(|own| own.eq_ignore_ascii_case(start))
            .map(|_| &name[start.len()..])
    };
    let (field, joint) = starting("f.").zip(Some('.')).or(starting("prop_").zip(Some('_')))?;
    Some(match field.rsplit_once(joint) {
        Some((field, end)) if end.eq_ignore_ascii_case("min") => (field, Some(Ordering::Greater)),
        Some((field, end)) if end.eq_ignore_ascii_case("max") => (field, Some(Ordering::Less)),
        _ => (field, None),
    })
}

impl Filter {
    /// Parameters that are unknown, or empty, are ignored.
    pub fn read(parameters: &[(String, String)], zone: &TimeZone) -> Self {
        let mut filter = Self::default();
        for (name, value) in parameters
            .iter()
            .map(|(name, value)| (name, value.trim()))
            .filter(|(_, value)| !value.is_empty())
        {
            let whole = field_named(name);
            if name == "q" || whole == "propkeywords" {
                filter.words = format!("{} {value}", filter.words).trim().to_owned();
            } else if let Some((spelled, side)) =
                subject_of(name).filter(|_| whole != "propmoduleid")
            {
                filter.add(spelled, side, value, zone);
            }
        }
        filter
    }

    fn add(&mut self, spelled: &str, side: Option<Ordering>, value: &str, zone: &TimeZone) {
        let (field, wanted) = (field_named(spelled), Wanted::read(value, zone));
        let is_date = is_date(&field);
        let [name, value] = [spelled, value].map(|text| text::one_line(text, 60));
        match wanted {
            _ if self.conditions.len() + self.errors.len() >= MAX_CONDITIONS => {}
            Wanted { times: None, .. } if is_date => {
                self.errors.push(format!("“{value}” for {name} is not a date, such as 2031-03-30."))
            }
            Wanted { times: None, number: None, .. } if side.is_some() => {
                self.errors.push(format!(
                    "“{value}” for {name} is not a number or a date, such as 12.5 or 2031-03-30."
                ));
            }
            wanted => self.conditions.push(Condition { field, side, wanted }),
        }
    }

    /// Whatever `other` asks about, it asks in place of this.
    pub fn overridden_by(mut self, other: Self) -> Self {
        self.conditions.retain(|own| {
            !other.conditions.iter().any(|it| (&it.field, it.side) == (&own.field, own.side))
        });
        self.conditions.extend(other.conditions);
        Self { words: if other.words.is_empty() { self.words } else { other.words }, ..self }
    }

    pub fn is_only_words(&self) -> bool {
        self.conditions.is_empty()
    }

    pub(super) fn asks_for_a_tag(&self) -> bool {
        self.conditions.iter().any(|condition| condition.field == field_named("tags"))
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty() && self.conditions.is_empty()
    }

    pub(super) fn passes(&self, node: &Node<'_>, is_open: &dyn Fn() -> bool) -> bool {
        let zone = &node.site().settings().timezone;
        self.conditions.iter().all(|Condition { field, side, wanted }| {
            let is_same = |value: &Value| match value {
                Value::Bool(flag) => {
                    values::flag(&wanted.text.as_str().into()).is_ok_and(|wanted| wanted == *flag)
                }
                value => values::text(value).is_ok_and(|text| fold(&text) == wanted.text),
            };
            let fits = |value: &Value| match wanted.order_of(value, zone) {
                // Text that looks like a number may be a version or a code.
                Some(_) if side.is_none() && wanted.number.is_some() && value.is_string() => {
                    is_same(value)
                }
                Some(order) => order.is_eq() || Some(order) == *side,
                None => side.is_none() && is_same(value),
            };
            values::each(&value_of(node, field, is_open)).iter().any(fits)
        })
    }
}
