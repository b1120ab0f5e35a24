//! Moves whole sites in and out: imports, spreadsheets, zips and static copies.

mod archive;
mod import;
mod sheet;
mod static_build;

pub use archive::export_zip;
pub use import::frames::Selectors;
pub use import::{
    Import, Imported, Line, Outcome, Progress, Report, Source, import, is_kirby_site, uploaded,
};
pub use sheet::{SheetFormat, export_sheet};
pub use static_build::{Build, Content};
