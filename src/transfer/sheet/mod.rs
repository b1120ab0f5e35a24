//! Pages as the rows of a spreadsheet.

mod columns;
mod export;
mod import;
mod placing;
mod read;
mod stale;
mod tree;
mod write;

pub use self::read::{MAX_BYTES, Table};
pub use self::write::SheetFormat;
pub use export::export_sheet;
