//! Reads a workbook or CSV as people save them, and finds the header.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;
use std::io::{BufReader, Read};

use calamine::{DataRef, Reader, SheetType, Xlsx};
use jiff::tz::TimeZone;
use serde_json::Value;

use super::columns::{self, Column};
use super::compare::{self, Difference};
use super::locale::Locale;
use super::numbers::DecimalMark;
use super::size::{MAX_ABOVE_HEADER, MAX_CELLS, MAX_ROWS, MAX_ROWS_IN_ALL, find_excess, too_large};
use super::write::looks_like_a_formula;
use crate::editing::{EditError, Result};
use crate::site::text;
use crate::transfer::import::unreadable;

/// A line that is added to the end of CSV. If it is not read as the last record, a quote was left
/// open.
const END_MARKER: &str = "\u{1}";

/// A row that is not empty.
#[derive(Default)]
pub struct Row {
    /// The number that a spreadsheet shows for the row, starting at 1.
    pub number: usize,
    /// The cells that are not empty, by their column's index.
    cells: BTreeMap<usize, Value>,
    /// The indexes of the cells that a workbook has as dates or times, and `cells` as text.
    date_columns: Vec<usize>,
    /// How many cells a line of CSV has. Columns after those count as absent, not as empty.
    width: Option<usize>,
    /// Why the row cannot be imported.
    pub fault: Option<String>,
    /// The columns that have changed on the site since the export, but not in the row.
    pub stale: Vec<Column>,
    /// Whether the row is as it was exported, and its page has been deleted since.
    pub is_of_deleted_page: bool,
}

/// The rows below a sheet's header, and what each column means.
pub struct Table {
    /// The index of each column.
    pub(super) columns: HashMap<Column, usize>,
    pub(super) rows: Vec<Row>,
    /// What parts the cells of CSV. `None` for a workbook.
    pub(super) delimiter: Option<u8>,
    pub(super) locale: Locale,
    /// The decimal marks of the columns that give evidence of their own.
    pub(super) marks: HashMap<Column, Option<DecimalMark>>,
    /// A remark for the report.
    pub(super) note: Option<String>,
}

/// The row that looks most like a header.
struct Header {
    index: usize,
    score: usize,
}

fn no_header() -> EditError {
    EditError::Invalid(
        "this is not a zip, nor a sheet with a header that has External ID, Name, Slug or Content"
            .into(),
    )
}

/// Finds the row near the top with the best score. The first of equals wins.
fn find_header(rows: &[Row]) -> Option<Header> {
    rows.iter()
        .take(MAX_ABOVE_HEADER + 1)
        .enumerate()
        .map(|(index, row)| Header { index, score: header_score(row) })
        .filter(|header| header.score > 0)
        .max_by_key(|header| (header.score, Reverse(header.index)))
}

/// Scores a row by the fixed columns that it names.
fn header_score(row: &Row) -> usize {
    let mut scores = HashMap::new();
    for text in row.cells.values().filter_map(Value::as_str) {
        if text.len() < 100
            && let Some(column) = Column::headed(text)
            && Column::FIXED.contains(&column)
        {
            // Another spelling counts for less, since "Title" may well be a word above the header.
            let is_usual = columns::folded(text) == columns::folded(&column.header());
            scores.insert(column, if is_usual { 3 } else { 2 });
        }
    }
    scores.values().sum()
}

/// Finds the delimiter that gives the best header. A comma is tried last, so it wins a tie.
fn find_delimiter(source: &str) -> Option<u8> {
    let scored = b"|\t;,".iter().filter_map(|&delimiter| {
        let rows = MAX_ABOVE_HEADER + 1;
        let end = find_excess(source, delimiter, rows).unwrap_or(source.len());
        let top: Vec<_> = csv_rows(&source[..end], delimiter).take(rows).collect();
        Some((delimiter, find_header(&top)?.score))
    });
    scored.max_by_key(|(_, score)| *score).map(|(delimiter, _)| delimiter)
}

impl Table {
    /// Reads the workbook's sheet that has the best header.
    pub fn in_workbook(file: File, max_bytes: u64) -> Result<Self> {
        let damaged = |error: calamine::XlsxError| unreadable("the workbook", error);
        let mut book = Xlsx::new(BufReader::new(file)).map_err(damaged)?;

        let mut text_bytes = 0;
        let mut cell_count = 0;
        let mut best_score = 0;
        let mut best_name = String::new();
        let mut best_rows = Vec::new();
        // A chart is listed as a sheet, but has no cells to read.
        let sheets =
            book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let names: Vec<_> = sheets.map(|sheet| sheet.name.clone()).collect();
        for name in names {
            // Going on without this sheet could import another one in its place.
            let mut cells = book
                .worksheet_cells_reader(&name)
                .map_err(|error| unreadable(&format!("the workbook's sheet {name:?}"), error))?;

            // Cells are read one by one, since the grid that spans them can be vast.
            let mut rows = BTreeMap::<usize, Row>::new();
            while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
                let number = cell.pos.0 as usize + 1;
                let column = cell.pos.1 as usize;
                let is_date = matches!(cell.value, DataRef::DateTime(_) | DataRef::DateTimeIso(_));
                let Some(value) = value_of(cell.value, cell.formula) else { continue };
                let row = rows.entry(number).or_insert_with(|| Row { number, ..Row::default() });
                match value {
                    Ok(value) => {
                        text_bytes += value.as_str().map_or(0, |text| text.len() as u64);
                        row.cells.insert(column, value);
                        row.date_columns.extend(is_date.then_some(column));
                    }
                    Err(error) => {
                        row.fault = Some(format!("its cell in column {} is {error}", column + 1))
                    }
                }

                cell_count += 1;
                if text_bytes > max_bytes || cell_count > MAX_CELLS || rows.len() > MAX_ROWS_IN_ALL
                {
                    return Err(too_large(max_bytes));
                }
            }

            let rows: Vec<_> = rows.into_values().collect();
            if let Some(header) = find_header(&rows)
                && header.score > best_score
            {
                best_score = header.score;
                best_name = name;
                best_rows = rows;
            }
        }

        let mut table = Self::from_rows(best_rows, None, max_bytes)?;
        if book.sheet_names().len() > 1 {
            table.note = Some(format!("Only the sheet “{best_name}” is read."));
        }
        Ok(table)
    }

    /// Reads CSV, after detecting its encoding and its delimiter.
    pub fn in_csv(file: File, max_bytes: u64) -> Result<Self> {
        let read_error = |error: std::io::Error| unreadable("the file", error);
        if file.metadata().map_err(read_error)?.len() > max_bytes {
            return Err(too_large(max_bytes));
        }
        let mut bytes = Vec::new();
        file.take(max_bytes).read_to_end(&mut bytes).map_err(read_error)?;

        let mut source = text::decode_lines(&bytes);
        drop(bytes);
        // Old DOS programs end a file with Ctrl-Z.
        source.truncate(source.trim_end_matches('\u{1a}').len());
        source.extend(["\n", END_MARKER]);

        let delimiter = find_delimiter(&source).ok_or_else(no_header)?;
        if find_excess(&source, delimiter, usize::MAX).is_some() {
            return Err(too_large(max_bytes));
        }

        let mut rows: Vec<_> = csv_rows(&source, delimiter).collect();
        if let Some(last) = rows.pop()
            && last.cells.get(&0).is_none_or(|cell| cell != END_MARKER)
        {
            let reason = format!("a quote that opens in row {} is never closed", last.number);
            return Err(unreadable("the sheet", reason));
        }
        Self::from_rows(rows, Some(delimiter), max_bytes)
    }

    /// Finds the header, and drops it and the rows above it.
    fn from_rows(mut rows: Vec<Row>, delimiter: Option<u8>, max_bytes: u64) -> Result<Self> {
        let header_index = find_header(&rows).ok_or_else(no_header)?.index;
        let header = rows.drain(..=header_index).next_back().unwrap_or_default();
        if rows.len() > MAX_ROWS {
            return Err(too_large(max_bytes));
        }

        let mut columns = HashMap::new();
        let mut meanings = HashSet::new();
        for (index, cell) in &header.cells {
            let Some(column) = Column::headed(&columns::text(cell)) else { continue };
            let meaning = columns::usual(&column.header()).to_owned();
            if !meanings.insert(columns::folded(&meaning)) {
                let reason = format!("two columns in row {} mean {meaning}", header.number);
                return Err(unreadable("the sheet", reason));
            }
            columns.insert(column, *index);
        }

        if delimiter.is_some() {
            // A comma that should have been quoted moves all the cells after it to the right.
            for row in &mut rows {
                if row.cells.keys().next_back() > header.cells.keys().next_back() {
                    row.fault = Some("it has more cells than the header".into());
                }
            }
        }
        let locale = Locale::default();
        Ok(Self { columns, rows, delimiter, locale, marks: HashMap::new(), note: None })
    }

    /// Whether cells have types, as in a workbook. In CSV, every cell is text.
    pub(super) fn is_typed(&self) -> bool {
        self.delimiter.is_none()
    }

    pub(super) fn locale_of(&self, column: &Column) -> Locale {
        Locale { mark: self.marks.get(column).copied().unwrap_or(self.locale.mark), ..self.locale }
    }

    /// A row's cell, which is null if it is empty. `None` means that the row does not set this
    /// column: the cell is absent, is stale, or says that its value was left out.
    pub(super) fn cell<'r>(&self, row: &'r Row, column: &Column) -> Option<&'r Value> {
        let index = self.columns.get(column)?;
        if row.stale.contains(column) || row.width.is_some_and(|width| *index >= width) {
            return None;
        }
        let cell = row.cells.get(index).unwrap_or(&Value::Null);
        (cell != columns::LEFT_OUT).then_some(cell)
    }

    /// How a row's cell differs from `old`, which is what an export has in its place.
    pub(super) fn compare(
        &self,
        row: &Row,
        column: &Column,
        old: &Value,
        zone: &TimeZone,
    ) -> Difference {
        let Some(cell) = self.cell(row, column) else { return Difference::None };
        let is_attribute = matches!(column, Column::Attribute(_));
        if compare::is_same_text(old, cell)
            || (is_attribute && compare::is_same_time(old, cell, zone))
        {
            return Difference::None;
        }

        // A workbook's text is as someone typed it.
        let is_date = || row.date_columns.contains(&self.columns[column]);
        if self.is_typed() && cell.is_string() && !is_date() {
            return Difference::Edited;
        }
        compare::difference(old, cell, self.locale_of(column))
    }

    /// The text of a row's cell, which is empty if the row does not set this column.
    pub(super) fn text(&self, row: &Row, column: &Column) -> String {
        self.cell(row, column).map(columns::text).unwrap_or_default()
    }
}

/// Parses the rows of CSV that are not empty.
fn csv_rows(source: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(source.as_bytes());

    let mut number = 0;
    let to_row = move |record: csv::StringRecord| {
        // The reader skips blank lines, which a spreadsheet counts.
        let start = record.position().map_or(0, |position| position.byte() as usize);
        number += 1 + source.bytes().skip(start).take_while(|byte| *byte == b'\n').count();

        let cells = record.iter().enumerate().filter(|(_, text)| !text.trim().is_empty());
        Row {
            width: Some(record.len()),
            number,
            cells: cells.map(|(column, text)| (column, unguarded(text).into())).collect(),
            ..Row::default()
        }
    };
    // Reading cannot fail: the source is UTF-8 in memory, and rows may be of any length.
    reader.into_records().map_while(Result::ok).map(to_row).filter(|row| !row.cells.is_empty())
}

/// Removes the apostrophe that stops a spreadsheet from taking text for a formula.
fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| looks_like_a_formula(rest)).unwrap_or(text)
}

/// The value of a workbook's cell, or the error that it shows, such as `#REF!`. `None` if it is
/// blank.
fn value_of(cell: DataRef<'_>, formula: Option<String>) -> Option<Result<Value, String>> {
    let text = |text: &str| (!text.trim().is_empty()).then(|| Ok(text.into()));
    Some(Ok(match cell {
        DataRef::Int(number) => number.into(),
        DataRef::Float(number) => crate::render::number(number),
        DataRef::Bool(flag) => flag.into(),
        DataRef::SharedString(words) => return text(words),
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => {
            return text(&words);
        }
        DataRef::DateTime(time) if time.is_duration() => crate::render::number(time.as_f64()),
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (.., hour, minute, second, _) if time.as_f64() < 1.0 => {
                format!("{hour:02}:{minute:02}:{second:02}")
            }
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
            }
        }
        .into(),
        DataRef::Error(error) => return Some(Err(error.to_string())),
        // A formula with no value comes from a program that was given text starting with `=`.
        DataRef::Empty => format!("={}", formula?).into(),
    }))
}
