//! Reads dates and times as spreadsheets show them, and as they find them in text such as `3-4`.

use std::sync::LazyLock;

use jiff::civil;
use regex::Regex;

/// Longer text is not tried as a date.
const MAX_BYTES: usize = 40;
pub const SECONDS_IN_A_DAY: i32 = 86_400;

/// Each month's names in English and the other languages of western Europe, without accents. A word
/// of three letters or more stands for a name that starts with it.
const MONTHS: [&str; 12] = [
    "january januari janvier janeiro janner enero gennaio",
    "february februari febrero febbraio fevrier fevereiro",
    "march marzo mars marts marco maart mrz mrt",
    "april aprile avril abril",
    "mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "augustus augusti aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre desember diciembre dicembre dezembro",
];

static CLOCK: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?xi) (?:^|[\sT,]+) (?<hour>[0-9]{1,3}) : (?<minute>[0-5]?[0-9])
        (?: :(?<second>[0-5][0-9]) (?:[.,][0-9]+)? )? \s* (?:(?<half>[ap]) \.?\s?m\.?)? $";
    Regex::new(pattern).expect("the pattern is valid")
});

/// One part of a date, with the separators after it.
static PART: LazyLock<Regex> = LazyLock::new(|| {
    let pattern =
        r"^(?:(?<number>[0-9]+)(?:(?<is_month>[月월])|[年日년일])?|(?<name>\p{L}+))[-/.,\s]*";
    Regex::new(pattern).expect("the pattern is valid")
});

/// How `3/4/2031` is meant.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl DateOrder {
    pub const BOTH: [Self; 2] = [Self::DayFirst, Self::MonthFirst];
}

#[derive(Clone, Copy)]
enum Part {
    /// A number, and how many digits it is written with.
    Digits(i16, usize),
    /// A month, and how many letters its name is written with.
    Month(i16, usize),
}

/// One reading of a date, which may lack its year or its day.
#[derive(Clone, Copy, PartialEq)]
pub struct Day {
    /// It is below 100 if the century was left out.
    year: Option<i16>,
    month: i16,
    day: Option<i16>,
}

#[derive(Clone, Copy)]
pub struct Clock {
    /// Since midnight. A duration can be more than a day.
    pub seconds: i32,
    pub shows_seconds: bool,
}

/// A cell that has a date, a time of day, or both.
pub struct Moment {
    parts: Vec<Part>,
    /// No country puts the month first with dots.
    has_dots: bool,
    pub clock: Option<Clock>,
}

impl Moment {
    pub fn read(text: &str) -> Option<Self> {
        if text.is_empty() || text.len() > MAX_BYTES {
            return None;
        }
        let (mut rest, clock) = match CLOCK.captures(text) {
            Some(clock) => (&text[..clock.get_match().start()], Some(Clock::of(&clock))),
            None => (text, None),
        };

        let has_dots = rest.contains('.');
        let mut parts = Vec::new();
        while !rest.is_empty() {
            let part = PART.captures(rest)?;
            parts.push(Part::of(&part)?);
            rest = &rest[part.get_match().end()..];
        }
        Some(Self { parts, has_dots, clock })
    }

    pub fn has_date(&self) -> bool {
        !self.parts.is_empty()
    }

    /// Whether the date is three numbers with the year last, so that its meaning depends on the
    /// country.
    pub fn is_local(&self) -> bool {
        use Part::Digits;
        matches!(self.parts[..], [Digits(_, 1 | 2), Digits(_, 1 | 2), Digits(_, 2 | 4)])
    }

    pub fn has_year_first(&self) -> bool {
        matches!(self.parts[..], [Part::Digits(_, 4), _, _])
    }

    pub fn has_century(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Digits(_, 4)))
    }

    /// Whether a spreadsheet would write a date like this unasked: in numbers, or as in `7-Jun-21`.
    pub fn is_in_spreadsheet_form(&self) -> bool {
        let is_short = |part: &Part| matches!(part, Part::Digits(_, ..=2) | Part::Month(_, ..=4));
        if self.parts.iter().any(|part| matches!(part, Part::Month(..))) {
            self.parts.iter().all(is_short)
        } else {
            self.is_local() || self.has_year_first()
        }
    }

    /// The days that the date could be, in a country with this `order`.
    pub fn days(&self, order: DateOrder) -> Vec<Day> {
        use Part::{Digits, Month};
        let is_day_first = self.has_dots || order == DateOrder::DayFirst;
        let in_order = |year, first, second| {
            let (day, month) = if is_day_first { (first, second) } else { (second, first) };
            Day { year, month, day: Some(day) }
        };
        let of_month = |year, month| Day { year: Some(year), month, day: None };

        let mut days = match self.parts[..] {
            [Digits(year, 4), Digits(month, _) | Month(month, _), Digits(day, _)]
            | [Digits(day, _), Month(month, _), Digits(year, _)]
            | [Month(month, _), Digits(day, _), Digits(year, _)] => {
                vec![Day { year: Some(year), month, day: Some(day) }]
            }
            [Digits(first, _), Digits(second, _), Digits(year, _)] => {
                vec![in_order(Some(year), first, second)]
            }
            [Digits(number, _), Month(month, _)] | [Month(month, _), Digits(number, _)] => {
                vec![Day { year: None, month, day: Some(number) }, of_month(number, month)]
            }
            [Digits(year, 4), Digits(month, _)] => vec![of_month(year, month)],
            [Digits(first, _), Digits(second, _)] => {
                vec![in_order(None, first, second), of_month(second, first)]
            }
            _ => Vec::new(),
        };
        // A leap year stands in for one that is missing.
        days.retain(|day| day.date_near(2000).is_some());
        days
    }

    /// `date` with this time of day, as ISO 8601 writes them.
    pub fn in_iso_form(&self, date: civil::Date) -> String {
        match self.clock.map(|clock| clock.seconds) {
            None | Some(0) => date.to_string(),
            Some(time) => {
                format!("{date}T{:02}:{:02}:{:02}", time / 3600, time / 60 % 60, time % 60)
            }
        }
    }
}

impl Day {
    /// The date, in the century that brings it nearest to the year `near` if it names none.
    pub fn date_near(self, near: i16) -> Option<civil::Date> {
        let year = match self.year {
            Some(year @ 100..) => year,
            Some(year) => near + (year - near + 50).rem_euclid(100) - 50,
            None => near,
        };
        let day = self.day.unwrap_or(1);
        civil::Date::new(year, self.month.try_into().ok()?, day.try_into().ok()?).ok()
    }

    /// Whether a spreadsheet could show this day as `shown`. It supplies a year or the first of the
    /// month where they are missing, and may leave out a century, a year or a day.
    pub fn could_become(self, shown: Self) -> bool {
        let is_same_year = self.year.zip(shown.year).map(|(year, shown)| {
            if year.min(shown) < 100 { year % 100 == shown % 100 } else { year == shown }
        });
        self.month == shown.month
            && match (self.day, shown.day) {
                (Some(day), Some(shown)) => day == shown && is_same_year != Some(false),
                (None, Some(1)) | (_, None) => is_same_year == Some(true),
                (None, Some(_)) => false,
            }
    }
}

impl Part {
    fn of(part: &regex::Captures<'_>) -> Option<Self> {
        if let Some(digits) = part.name("number") {
            let number = digits.as_str().parse().ok().filter(|_| digits.len() <= 4)?;
            let is_month = part.name("is_month").is_some();
            return Some(if is_month {
                Self::Month(number, 1)
            } else {
                Self::Digits(number, digits.len())
            });
        }

        let word = deunicode::deunicode(part.name("name")?.as_str()).to_lowercase();
        let is_named = |names: &str| names.split(' ').any(|name| name.starts_with(&word));
        let (month, _) = (1..).zip(MONTHS).find(|(_, names)| word.len() >= 3 && is_named(names))?;
        Some(Self::Month(month, word.len()))
    }
}

impl Clock {
    fn of(clock: &regex::Captures<'_>) -> Self {
        let number = |name: &str| {
            clock.name(name).and_then(|it| it.as_str().parse::<i32>().ok()).unwrap_or(0)
        };
        let hour = match clock.name("half").map(|half| half.as_str()) {
            Some("p" | "P") => number("hour") % 12 + 12,
            Some(_) => number("hour") % 12,
            None => number("hour"),
        };
        Self {
            seconds: hour * 3600 + number("minute") * 60 + number("second"),
            shows_seconds: clock.name("second").is_some(),
        }
    }
}
