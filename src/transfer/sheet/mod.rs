//! Exports pages as the rows of a spreadsheet, and imports such rows.

mod columns;
mod export;
mod import;
mod order;
mod placing;
mod read;
mod stale;
#[cfg(test)]
mod tests;
mod tree;
mod write;

pub use self::read::{MAX_BYTES, Table};
pub use self::write::SheetFormat;
pub use export::export_sheet;
