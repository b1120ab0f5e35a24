//! Writes rows as a workbook or as CSV, in which no text becomes a formula.

use std::io::{self, Write};

use rust_xlsxwriter::{Format, Workbook, XlsxError};
use serde::Deserialize;
use serde_json::Value;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SheetFormat {
    Xlsx,
    Csv,
}

/// In CSV, such text has one more apostrophe before it.
pub fn looks_like_a_formula(text: &str) -> bool {
    text.trim_start_matches('\'').trim_start().starts_with(['=', '+', '-', '@'])
}

impl SheetFormat {
    /// The first row is the header.
    pub(super) fn write(self, rows: &[Vec<Value>], out: impl Write + Send) -> io::Result<()> {
        match self {
            Self::Xlsx => workbook(rows, out).map_err(io::Error::other),
            Self::Csv => csv(rows, out),
        }
    }
}

fn csv(rows: &[Vec<Value>], mut out: impl Write) -> io::Result<()> {
    // Without the mark, Excel takes the file for a legacy encoding.
    out.write_all("\u{feff}".as_bytes())?;
    let mut csv = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .quote_style(csv::QuoteStyle::NonNumeric)
        .from_writer(out);
    let spelled = |cell: &Value| match cell {
        Value::Null => String::new(),
        Value::String(text) if looks_like_a_formula(text) => format!("'{text}"),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    rows.iter().try_for_each(|row| csv.write_record(row.iter().map(spelled)))?;
    csv.flush()
}

fn workbook(rows: &[Vec<Value>], out: impl Write + Send) -> Result<(), XlsxError> {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet().set_name("Pages")?.set_freeze_panes(1, 0)?;
    // Excel would take a cell for a formula or a date as soon as someone opened it to edit.
    let (header, text) = (Format::new().set_bold(), Format::new().set_num_format("@"));
    sheet.set_column_range_width(0, 5, 28)?;
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..u16::MAX).zip(cells) {
            match cell {
                Value::String(words) => sheet.write_string_with_format(
                    row,
                    column,
                    words,
                    if row == 0 { &header } else { &text },
                )?,
                Value::Number(number) => {
                    sheet.write_number(row, column, number.as_f64().unwrap_or_default())?
                }
                Value::Bool(flag) => sheet.write_boolean(row, column, *flag)?,
                _ => continue,
            };
        }
    }
    book.save_to_writer(out)
}
