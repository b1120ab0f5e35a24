//! Exports pages as the rows of a spreadsheet, and imports such rows.

mod cell;
mod columns;
mod compare;
mod dates;
mod export;
mod flags;
mod import;
mod locale;
mod numbers;
mod order;
mod placing;
mod read;
mod size;
mod stale;
#[cfg(test)]
mod tests;
mod tree;
mod write;

pub use self::read::Table;
pub use self::size::MAX_BYTES;
pub use self::write::SheetFormat;
pub use export::export_sheet;
