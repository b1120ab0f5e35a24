//! Prints rows in columns.

use std::io::{self, Write};

/// Pads each column to its widest cell, with two spaces between columns.
pub fn write<const N: usize>(out: &mut dyn Write, rows: Vec<[String; N]>) -> io::Result<()> {
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });

    for row in &rows {
        let line: String =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}
