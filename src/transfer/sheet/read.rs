//! Reads a workbook or CSV as people save them, and finds the header.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;
use std::io::{BufReader, Read};

use calamine::{DataRef, Reader, Xlsx};
use jiff::tz::TimeZone;
use serde_json::Value;

use super::columns::{self, Column};
use super::write::looks_like_a_formula;
use crate::editing::{EditError, Result};
use crate::site::text;
use crate::transfer::import::unreadable;

/// Unpacked. A sheet is held in memory whole.
pub const MAX_BYTES: u64 = 512 << 20;
const MAX_ROWS: usize = 200_000;
const MAX_CELLS: usize = 10_000_000;
/// How many rows that are not empty can come before the header.
const MAX_ABOVE_HEADER: usize = 30;
/// Is its own last record, unless a quote has swallowed it.
const END: &str = "\u{1}";

#[derive(Default)]
pub struct Row {
    /// As the spreadsheet numbers it.
    pub number: usize,
    /// Those that are not empty, by their column.
    cells: BTreeMap<usize, Value>,
    /// How many cells a line of CSV has. It says nothing of the columns after those.
    width: Option<usize>,
    pub fault: Option<String>,
    /// The columns in which the site has moved on since the export, and the row has not.
    pub stale: Vec<Column>,
    /// Whether the row is as it was exported, and its page has been deleted since.
    pub is_of_deleted_page: bool,
}

pub struct Table {
    pub(super) columns: HashMap<Column, usize>,
    pub(super) rows: Vec<Row>,
    pub(super) is_typed: bool,
    pub(super) note: Option<String>,
}

fn too_large(max_bytes: u64) -> EditError {
    EditError::TooLarge(format!(
        "a sheet can have 200,000 rows, 10 million cells and {} MB of text at most",
        max_bytes >> 20
    ))
}

fn no_header() -> EditError {
    EditError::Invalid(
        "this is not a zip, nor a sheet with a header that has External ID, Name, Slug or Content"
            .into(),
    )
}

/// How much the likeliest header looks like one, and its place.
fn find_header(rows: &[Row]) -> Option<(usize, std::cmp::Reverse<usize>)> {
    let weight = |cell: &Value| {
        let text = cell.as_str().filter(|text| text.len() < 100)?;
        let column = Column::headed(text).filter(|column| Column::FIXED.contains(column))?;
        // "Title" may well be a word above the header.
        Some((
            column.header(),
            if columns::folded(text) == columns::folded(&column.header()) { 3 } else { 2 },
        ))
    };
    let score = |row: &Row| {
        row.cells.values().filter_map(weight).collect::<HashMap<_, usize>>().values().sum()
    };
    let scores = rows
        .iter()
        .take(MAX_ABOVE_HEADER)
        .enumerate()
        .map(|(index, row)| (score(row), std::cmp::Reverse(index)));
    scores.max().filter(|(score, _)| *score > 0)
}

impl Table {
    /// The sheet with the best header. Cells are read one by one, since a grid of them can be vast.
    pub fn in_workbook(file: File, max_bytes: u64) -> Result<Self> {
        let damaged = |error: calamine::XlsxError| unreadable("the workbook", error);
        let mut book = Xlsx::new(BufReader::new(file)).map_err(damaged)?;
        let (mut bytes, mut count, mut best) = (0, 0, (0, String::new(), Vec::new()));
        for name in book.sheet_names() {
            // A chart is a sheet with no cells.
            let Ok(mut cells) = book.worksheet_cells_reader(&name) else { continue };
            let mut rows = BTreeMap::<usize, Row>::new();
            while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
                let (number, column) = (cell.pos.0 as usize + 1, cell.pos.1 as usize);
                let Some(value) = value_of(cell.value, cell.formula) else { continue };
                let row = rows.entry(number).or_insert_with(|| Row { number, ..Row::default() });
                match value {
                    Ok(value) => {
                        bytes += value.as_str().map_or(0, |text| text.len() as u64);
                        row.cells.insert(column, value);
                    }
                    Err(error) => {
                        row.fault = Some(format!("its cell in column {} is {error}", column + 1))
                    }
                }
                count += 1;
                if bytes > max_bytes || count > MAX_CELLS || rows.len() > MAX_ROWS {
                    return Err(too_large(max_bytes));
                }
            }
            let rows: Vec<_> = rows.into_values().collect();
            if let Some((score, _)) = find_header(&rows).filter(|(score, _)| *score > best.0) {
                best = (score, name, rows);
            }
        }
        let note =
            (book.sheet_names().len() > 1).then(|| format!("Only the sheet “{}” is read.", best.1));
        Ok(Self { note, ..Self::of(best.2, true)? })
    }

    pub fn in_csv(file: File, max_bytes: u64) -> Result<Self> {
        let mut bytes = Vec::new();
        if file.metadata().is_ok_and(|about| about.len() > max_bytes) {
            return Err(too_large(max_bytes));
        }
        file.take(max_bytes)
            .read_to_end(&mut bytes)
            .map_err(|error| unreadable("the file", error))?;
        let source = format!("{}\n{END}", text::decode_lines(&bytes).trim_end_matches('\u{1a}'));
        let score = |delimiter: &u8| {
            find_header(&records(&source, *delimiter).take(MAX_ABOVE_HEADER).collect::<Vec<_>>())
                .map(|(score, _)| score)
        };
        let delimiter = b"|\t;,"
            .iter()
            .max_by_key(|delimiter| score(delimiter))
            .filter(|delimiter| score(delimiter).is_some());
        let (mut rows, mut count) = (Vec::new(), 0);
        for row in records(&source, *delimiter.ok_or_else(no_header)?) {
            count += row.cells.len();
            rows.push(row);
            if count > MAX_CELLS || rows.len() > MAX_ROWS {
                return Err(too_large(max_bytes));
            }
        }
        match rows.pop() {
            Some(last) if last.cells.get(&0).is_none_or(|cell| cell != END) => Err(unreadable(
                "the sheet",
                format!("a quote that opens in row {} is never closed", last.number),
            )),
            _ => Self::of(rows, false),
        }
    }

    fn of(mut rows: Vec<Row>, is_typed: bool) -> Result<Self> {
        let (_, std::cmp::Reverse(at)) = find_header(&rows).ok_or_else(no_header)?;
        let header = rows.drain(..=at).next_back().unwrap_or_default();
        let (mut columns, mut seen) = (HashMap::new(), HashSet::new());
        for (index, column) in header
            .cells
            .iter()
            .filter_map(|(index, cell)| Some((*index, Column::headed(&columns::text(cell))?)))
        {
            let meaning = columns::usual(&column.header()).to_owned();
            if !seen.insert(columns::folded(&meaning)) {
                return Err(unreadable(
                    "the sheet",
                    format!("two columns in row {} mean {meaning}", header.number),
                ));
            }
            columns.insert(column, index);
        }
        for row in rows.iter_mut().filter(|_| !is_typed) {
            // A comma that should have been quoted has moved all the cells after it.
            if row.cells.last_key_value().map(|(last, _)| last) > header.cells.keys().next_back() {
                row.fault = Some("it has more cells than the header".into());
            }
        }
        Ok(Self { columns, rows, is_typed, note: None })
    }

    /// `None` if there is no such column, or the cell is stale or says that its value was left out.
    pub(super) fn cell<'r>(&self, row: &'r Row, column: &Column) -> Option<&'r Value> {
        let index = self
            .columns
            .get(column)
            .filter(|_| !row.stale.contains(column))
            .filter(|index| row.width.is_none_or(|width| **index < width))?;
        Some(row.cells.get(index).unwrap_or(&Value::Null)).filter(|cell| *cell != columns::LEFT_OUT)
    }

    /// The cell, if someone has changed it from `old`.
    pub(super) fn changed<'r>(
        &self,
        row: &'r Row,
        column: &Column,
        old: &Value,
        zone: &TimeZone,
    ) -> Option<&'r Value> {
        let is_same = |cell: &&Value| match column {
            _ if !self.is_typed && columns::has_lost_zeros(old, cell) => true,
            Column::Attribute(_) => columns::is_same(old, cell, zone),
            _ => columns::is_same_text(old, cell),
        };
        self.cell(row, column).filter(|cell| !is_same(cell))
    }

    /// Empty if there is none.
    pub(super) fn text(&self, row: &Row, column: &Column) -> String {
        self.cell(row, column).map(columns::text).unwrap_or_default()
    }
}

/// Those that are not empty.
fn records(source: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(source.as_bytes());
    let mut number = 0;
    let row = move |record: csv::StringRecord| {
        // The reader passes over blank lines, which a spreadsheet counts.
        let start = record.position().map_or(0, |position| position.byte() as usize);
        number += 1 + source.bytes().skip(start).take_while(|byte| *byte == b'\n').count();
        let unmarked = |text: &str| {
            text.strip_prefix('\'').filter(|rest| looks_like_a_formula(rest)).unwrap_or(text).into()
        };
        let cells = record.iter().enumerate().filter(|(_, text)| !text.trim().is_empty());
        Row {
            width: Some(record.len()),
            number,
            cells: cells.map(|(column, text)| (column, unmarked(text))).collect(),
            ..Row::default()
        }
    };
    reader.into_records().map_while(Result::ok).map(row).filter(|row| !row.cells.is_empty())
}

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
        // A program that writes text with `=` before it, and works nothing out, meant the text.
        DataRef::Empty => format!("={}", formula?).into(),
    }))
}
