//! Property tests for writing sheets and reading them back.

use std::fs::File;
use std::io::{Seek, Write};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::Value;

use super::columns::{self, Column};
use super::write::csv_text;
use super::{MAX_BYTES, SheetFormat, Table};
use crate::editing::EditError;
use crate::site::text::LineEnd;
use crate::testing::property_config;

/// Characters that mean something to CSV, to XML or to a spreadsheet, among ordinary ones.
const CHARACTERS: &str = "aZ07 .,;|\t\"'\r\n=+-@<>&é日😀";

/// Text that takes random input as far as the header finder and beyond.
const FRAGMENTS: &[&str] = &[
    "Name",
    "title",
    "External ID",
    "Slug",
    "field:",
    "tags",
    ",",
    ";",
    "\t",
    "|",
    "\"",
    "\n",
    "\r",
    "'=",
    "\u{1}",
    "\u{1a}",
    "\u{feff}",
    "é",
];

fn any_rows() -> impl Strategy<Value = Vec<Vec<Value>>> {
    let text = vec(select(CHARACTERS.chars().collect::<Vec<_>>()), 0..10);
    let cell = prop_oneof![
        6 => text.prop_map(|characters| Value::String(characters.into_iter().collect())),
        1 => any::<i32>().prop_map(Value::from),
        1 => any::<bool>().prop_map(Value::from),
        1 => Just(Value::Null),
    ];
    vec(vec(cell, Column::FIXED.len()), 0..6)
}

fn with_header(rows: &[Vec<Value>]) -> Vec<Vec<Value>> {
    let header: Vec<Value> = Column::FIXED.iter().map(|column| column.header().into()).collect();
    std::iter::once(header).chain(rows.iter().cloned()).collect()
}

fn file_with(bytes: &[u8]) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).unwrap();
    file.rewind().unwrap();
    file
}

fn written(format: SheetFormat, rows: &[Vec<Value>]) -> File {
    let mut bytes = Vec::new();
    format.write(&with_header(rows), &mut bytes).unwrap();
    file_with(&bytes)
}

/// Each row's number and cells.
fn contents(table: &Table) -> Vec<(usize, Vec<Value>)> {
    let mut rows = Vec::new();
    for row in &table.rows {
        assert_eq!(row.fault, None);
        let cells = Column::FIXED.map(|column| table.cell(row, &column).unwrap().clone());
        rows.push((row.number, cells.to_vec()));
    }
    rows
}

/// What [`contents`] should give, if the format stores each cell as `stored` says. Blank cells are
/// empty, and empty rows are counted but left out.
fn expected(rows: &[Vec<Value>], stored: fn(&Value) -> Value) -> Vec<(usize, Vec<Value>)> {
    let read = |cell: &Value| match stored(cell) {
        Value::String(text) if text.trim().is_empty() => Value::Null,
        cell => cell,
    };
    let rows = rows.iter().map(|row| row.iter().map(read).collect::<Vec<_>>());
    (2..).zip(rows).filter(|(_, cells)| !cells.iter().all(Value::is_null)).collect()
}

/// CSV has only text, and its line ends are read as line feeds.
fn as_text(cell: &Value) -> Value {
    match cell {
        Value::Null => Value::Null,
        Value::String(text) => LineEnd::Lf.apply(text).into(),
        other => other.to_string().into(),
    }
}

proptest! {
    #![proptest_config(property_config())]

    #[test]
    fn exported_csv_reads_back(rows in any_rows()) {
        let table = Table::in_csv(written(SheetFormat::Csv, &rows), MAX_BYTES).unwrap();
        prop_assert_eq!(contents(&table), expected(&rows, as_text));
    }

    #[test]
    fn csv_saved_with_any_delimiter_and_line_end_reads_back(
        rows in any_rows(),
        delimiter in select(b",;\t|".to_vec()),
        line_end in select(vec![csv::Terminator::CRLF, csv::Terminator::Any(b'\n')]),
    ) {
        let mut writer = csv::WriterBuilder::new()
            .delimiter(delimiter)
            .terminator(line_end)
            .from_writer(Vec::new());
        for row in with_header(&rows) {
            writer.write_record(row.iter().map(csv_text)).unwrap();
        }

        let table = Table::in_csv(file_with(&writer.into_inner().unwrap()), MAX_BYTES).unwrap();
        prop_assert_eq!(contents(&table), expected(&rows, as_text));
    }

    #[test]
    fn any_bytes_are_read_as_csv_or_refused(
        pieces in vec(
            prop_oneof![
                4 => select(FRAGMENTS).prop_map(|text| text.as_bytes().to_vec()),
                1 => vec(any::<u8>(), 0..8),
            ],
            0..40,
        ),
    ) {
        match Table::in_csv(file_with(&pieces.concat()), MAX_BYTES) {
            Ok(table) => {
                prop_assert!(Column::FIXED.iter().any(|column| table.columns.contains_key(column)));
                prop_assert!(table.rows.is_sorted_by(|a, b| a.number < b.number));
            }
            Err(error) => prop_assert!(matches!(error, EditError::Invalid(_)), "{}", error),
        }
    }
}

proptest! {
    // A workbook takes far longer to write and read than CSV does.
    #![proptest_config(ProptestConfig {
        cases: property_config().cases.div_ceil(16),
        ..property_config()
    })]

    #[test]
    fn an_exported_workbook_reads_back(rows in any_rows()) {
        // An export fits every cell before it is written.
        let rows: Vec<Vec<Value>> =
            rows.into_iter().map(|row| row.into_iter().map(columns::fitted).collect()).collect();

        let table = Table::in_workbook(written(SheetFormat::Xlsx, &rows), MAX_BYTES).unwrap();
        prop_assert_eq!(contents(&table), expected(&rows, Value::clone));
    }
}
