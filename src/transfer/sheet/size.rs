//! The limits on the size of a sheet.

use crate::editing::EditError;

/// The most that a sheet may unpack to, since all of it is held in memory.
pub const MAX_BYTES: u64 = 512 << 20;
/// Below the header.
pub const MAX_ROWS: usize = 200_000;
/// How many rows that are not empty can come before the header.
pub const MAX_ABOVE_HEADER: usize = 30;
pub const MAX_ROWS_IN_ALL: usize = MAX_ABOVE_HEADER + 1 + MAX_ROWS;
pub const MAX_CELLS: usize = 10_000_000;
/// As many as a workbook can have.
const MAX_COLUMNS: usize = 16_384;

pub fn too_large(max_bytes: u64) -> EditError {
    EditError::TooLarge(format!(
        "a sheet can have 200,000 rows, 16,384 columns, 10 million cells and {} MB of text at most",
        max_bytes >> 20
    ))
}

/// Where a scan of CSV is in a cell.
#[derive(Clone, Copy)]
enum Place {
    Start,
    Unquoted,
    Quoted,
    /// After a quote that either ends the quoted text, or is the first of a pair.
    AfterQuote,
}

/// The offset of the cell at which CSV goes past a limit, looking at `rows` rows at most. Parsed
/// cells take a hundred times the memory of short texts, so they are counted first.
pub fn find_excess(source: &str, delimiter: u8, rows: usize) -> Option<usize> {
    let mut place = Place::Start;
    let mut cell_start = 0;
    let mut is_blank = true;
    let mut column = 0;
    let mut cells = 0;
    let mut cells_above = 0;
    let mut full_rows = 0;

    for (offset, byte) in source.bytes().enumerate() {
        let ends_cell = byte == delimiter || byte == b'\n';
        place = match (place, byte) {
            (Place::Quoted, b'"') => Place::AfterQuote,
            (Place::Quoted, _) | (Place::Start | Place::AfterQuote, b'"') => Place::Quoted,
            _ if ends_cell => Place::Start,
            _ => Place::Unquoted,
        };
        if !matches!(place, Place::Start) {
            is_blank &= byte == b'"' || byte.is_ascii_whitespace();
            continue;
        }

        cells += usize::from(!is_blank);
        column += 1;
        let is_too_wide = column > MAX_COLUMNS;
        if byte == b'\n' {
            full_rows += usize::from(cells > cells_above);
            cells_above = cells;
            column = 0;
        }
        if is_too_wide || cells > MAX_CELLS || full_rows > MAX_ROWS_IN_ALL {
            return Some(cell_start);
        }
        if full_rows >= rows {
            break;
        }
        cell_start = offset + 1;
        is_blank = true;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_real_cells_and_rows_count() {
        let is_too_large = |source: String| find_excess(&source, b',', usize::MAX).is_some();
        let commas = ",".repeat(MAX_COLUMNS - 1);
        assert!(!is_too_large(format!("{commas}\n\"a\"\"{commas}{commas}\"\n")));
        assert!(is_too_large(format!("5\" nail,{commas}\n")));
        assert!(!is_too_large("a\n\"\", \n".repeat(MAX_ROWS_IN_ALL)));
        assert!(is_too_large("a\n".repeat(MAX_ROWS_IN_ALL + 1)));
    }
}
