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

/// Whether a spreadsheet could take the text for a formula, once any apostrophes before it are
/// gone. In CSV, such text is guarded with one more apostrophe, which the reader removes.
pub fn looks_like_a_formula(text: &str) -> bool {
    text.trim_start_matches('\'').trim_start().starts_with(['=', '+', '-', '@'])
}

impl SheetFormat {
    /// Writes `rows`, of which the first is the header.
    pub(super) fn write(self, rows: &[Vec<Value>], out: impl Write + Send) -> io::Result<()> {
        match self {
            Self::Xlsx => write_workbook(rows, out).map_err(io::Error::other),
            Self::Csv => write_csv(rows, out),
        }
    }
}

/// A cell as CSV has it, before any quoting.
pub(super) fn csv_text(cell: &Value) -> String {
    match cell {
        Value::Null => String::new(),
        Value::String(text) if looks_like_a_formula(text) => format!("'{text}"),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn write_csv(rows: &[Vec<Value>], mut out: impl Write) -> io::Result<()> {
    // Without a byte order mark, Excel takes the file for a legacy encoding.
    out.write_all("\u{feff}".as_bytes())?;

    let mut csv = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .quote_style(csv::QuoteStyle::NonNumeric)
        .from_writer(out);
    for row in rows {
        csv.write_record(row.iter().map(csv_text))?;
    }
    csv.flush()
}

fn write_workbook(rows: &[Vec<Value>], out: impl Write + Send) -> Result<(), XlsxError> {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet().set_name("Pages")?.set_freeze_panes(1, 0)?;
    sheet.set_column_range_width(0, 5, 28)?;

    let header_format = Format::new().set_bold();
    // Without this, Excel would take a cell for a formula or a date as soon as someone edited it.
    let text_format = Format::new().set_num_format("@");
    for (row, cells) in (0..).zip(rows) {
        let format = if row == 0 { &header_format } else { &text_format };
        for (column, cell) in (0..u16::MAX).zip(cells) {
            match cell {
                Value::String(text) => sheet.write_string_with_format(row, column, text, format)?,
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
