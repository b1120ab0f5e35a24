//! Works out how a sheet writes numbers, dates and flags, from the cells that leave no doubt.
//!
//! A cell that is as it was exported is no evidence: a spreadsheet leaves alone what it cannot
//! read.

use std::cell::LazyCell;
use std::collections::HashMap;

use super::columns::{self, Column};
use super::dates::{DateOrder, Moment};
use super::flags::FlagLanguages;
use super::numbers::{DecimalMark, Number};
use super::read::{Row, Table};
use crate::editing::PendingEdits;
use crate::transfer::import::ImportRun;

/// What is known of how a column is written.
#[derive(Clone, Copy, Default)]
pub struct Locale {
    pub mark: Option<DecimalMark>,
    /// Whether anything suggests decimal commas. If not, `1.125` is taken as it stands.
    pub may_have_commas: bool,
    pub order: Option<DateOrder>,
    pub flags: FlagLanguages,
}

/// The evidence for one of two choices.
struct Votes<T> {
    choice: Option<T>,
    weight: usize,
    is_split: bool,
}

impl<T> Default for Votes<T> {
    fn default() -> Self {
        Self { choice: None, weight: 0, is_split: false }
    }
}

/// The weight that settles a choice. A date that would be untouched in one order has half of it,
/// since someone may have swapped its day and month on purpose.
const PROOF: usize = 2;

impl<T: Copy + PartialEq> Votes<T> {
    fn add(&mut self, choice: T, weight: usize) {
        self.is_split |= *self.choice.get_or_insert(choice) != choice;
        self.weight += weight;
    }

    fn result(&self) -> Option<T> {
        self.choice.filter(|_| !self.is_split && self.weight >= PROOF)
    }
}

#[derive(Default)]
struct Evidence {
    marks: Votes<DecimalMark>,
    marks_by_column: HashMap<Column, Votes<DecimalMark>>,
    orders: Votes<DateOrder>,
}

impl Evidence {
    /// Weighs a cell's `text`. `old_text` gives what an export would have there.
    fn add(&mut self, column: &Column, text: &str, old_text: impl Fn() -> String) {
        if let Some(mark) = mark_shown_by(text) {
            if old_text() != text {
                self.marks.add(mark, PROOF);
                self.marks_by_column.entry(column.clone()).or_default().add(mark, PROOF);
            }
            return;
        }

        let Some(moment) = Moment::read(text).filter(Moment::is_local) else { return };
        let [day_first, month_first] = DateOrder::BOTH.map(|order| moment.days(order));
        if day_first == month_first || old_text() == text {
            return;
        }
        let old = Moment::read(&old_text()).filter(Moment::has_year_first);
        for order in DateOrder::BOTH {
            let Some(&day) = moment.days(order).first() else { continue };
            if day_first.is_empty() || month_first.is_empty() {
                self.orders.add(order, PROOF);
            } else if old.iter().flat_map(|old| old.days(order)).any(|old| old.could_become(day)) {
                self.orders.add(order, PROOF / 2);
            }
        }
    }
}

/// The decimal mark of a number that has a fraction, and can be read in one way only.
fn mark_shown_by(text: &str) -> Option<DecimalMark> {
    match &Number::readings(text, None)[..] {
        [number] if !number.fraction.is_empty() => Some(number.mark),
        _ => None,
    }
}

/// The cells of `row` that hold an attribute as text.
fn attribute_texts<'t>(
    table: &'t Table,
    row: &'t Row,
) -> impl Iterator<Item = (&'t Column, &'t str)> {
    let attributes = table.columns.keys().filter(|column| matches!(column, Column::Attribute(_)));
    attributes.filter_map(move |column| Some((column, table.cell(row, column)?.as_str()?.trim())))
}

/// Whether the meaning of `text` may depend on the sheet's decimal mark or its order of dates.
fn needs_locale(text: &str) -> bool {
    Number::readings(text, None).iter().any(|number| number.grouping.is_some())
        || Moment::read(text).is_some_and(|moment| moment.is_local())
}

impl ImportRun<'_> {
    /// Gives `table` its locale.
    pub(in crate::transfer) fn detect_locale(&self, table: &mut Table) {
        let mut flags = FlagLanguages::default();
        let mut is_needed = false;
        for (_, text) in table.rows.iter().flat_map(|row| attribute_texts(table, row)) {
            flags.learn(text);
            is_needed = is_needed || needs_locale(text);
        }
        // Gathering the evidence reads every page once more.
        let evidence = if is_needed { self.evidence_in(table) } else { Evidence::default() };

        // Where a comma is the decimal mark, spreadsheets part cells with semicolons. Anywhere
        // else, `1,2` could be a list, so it speaks only for its own column.
        let has_semicolons = table.delimiter == Some(b';');
        let marks = &evidence.marks;
        table.locale = Locale {
            mark: marks.result().filter(|mark| has_semicolons || *mark == DecimalMark::Point),
            may_have_commas: has_semicolons
                || marks.is_split
                || marks.choice == Some(DecimalMark::Comma),
            order: evidence.orders.result(),
            flags,
        };
        let by_column = evidence.marks_by_column.into_iter();
        table.marks = by_column.map(|(column, votes)| (column, votes.result())).collect();
    }

    fn evidence_in(&self, table: &Table) -> Evidence {
        let pending = PendingEdits::new(self.repo, self.start, self.authorizer);
        let mut evidence = Evidence::default();
        for row in &table.rows {
            // A row whose page cannot be read fails later, with the reason.
            let old = LazyCell::new(|| self.existing_page(table, row, &pending).ok().flatten());
            for (column, text) in attribute_texts(table, row) {
                let old_cell = || (*old).as_ref().map(|old| old.cell(column)).unwrap_or_default();
                evidence.add(column, text, || columns::text(&old_cell()));
            }
        }
        evidence
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each cell comes with what was exported in its place.
    fn evidence(cells: &[(&str, &str)]) -> Evidence {
        let mut evidence = Evidence::default();
        for (text, old) in cells {
            evidence.add(&Column::Name, text, || (*old).to_owned());
        }
        evidence
    }

    #[test]
    fn the_order_of_dates_needs_proof_and_no_contradiction() {
        let order = |cells: &[(&str, &str)]| evidence(cells).orders.result();
        let untouched = ("6/7/2021", "2021-06-07");
        assert_eq!(order(&[("30/3/2031", "")]), Some(DateOrder::DayFirst));
        assert_eq!(order(&[untouched, ("1/2/22", "2022-01-02")]), Some(DateOrder::MonthFirst));
        assert_eq!(order(&[untouched]), None);
        assert_eq!(order(&[untouched, ("30/3/2031", "")]), None);
        assert_eq!(order(&[("30/3/2031", "30/3/2031"), ("30.3.2031", "")]), None);
    }

    #[test]
    fn a_number_that_the_spreadsheet_left_alone_says_nothing_of_its_mark() {
        let mark = |cells: &[(&str, &str)]| evidence(cells).marks.result();
        assert_eq!(
            mark(&[("7.75", "7.75"), ("8,5", "8"), ("1,500", "")]),
            Some(DecimalMark::Comma)
        );
        assert_eq!(mark(&[("7.75", ""), ("8,5", "")]), None);
    }
}
