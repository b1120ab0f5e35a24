//! Exports a site's files as a zip.

use std::io::{Seek, Write};

use zip::ZipWriter;
use zip::result::ZipError;
use zip::write::SimpleFileOptions;

use crate::editing::{Context, Result};
use crate::site::Area;
use crate::store::StoreError;

/// Writes the published files that the actor may read to `out`.
pub fn export_zip(context: &Context, out: impl Write + Seek) -> Result<()> {
    context.authorizer().may_use_editing_tools()?;
    let repo = context.repo();
    let write_error = |error: ZipError| StoreError::Io {
        path: context.store().folder().scratch(),
        source: error.into(),
    };

    let mut zip = ZipWriter::new(out);
    for area in Area::ALL {
        for (path, entry) in repo.files_at(context.snapshot().revision.tree, &area.path())? {
            if entry.is_regular() && context.authorizer().may_read_source(&path).is_ok() {
                let is_large = repo.size(entry.id)? >= u32::MAX.into();
                let options = SimpleFileOptions::default().large_file(is_large);
                zip.start_file(path.as_str(), options).map_err(write_error)?;
                repo.copy_to(entry.id, &mut zip)?;
            }
        }
    }
    zip.finish().map_err(write_error)?;
    Ok(())
}
