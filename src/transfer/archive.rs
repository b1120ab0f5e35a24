//! A site's files as a zip.

use std::io::{Seek, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::access::Actor;
use crate::editing::{Cms, Result};
use crate::site::Area;
use crate::store::StoreError;

impl Cms {
    /// The published files that `actor` may read.
    pub fn export(&self, actor: &Actor, out: impl Write + Seek) -> Result<()> {
        let (repo, authorizer, tree) =
            (self.store.repo(), self.authorizer(actor), self.live.current().snapshot.revision.tree);
        authorizer.may_edit()?;
        let failed = |error: zip::result::ZipError| StoreError::Io {
            path: self.store.folder().scratch(),
            source: error.into(),
        };
        let mut zip = ZipWriter::new(out);
        for area in Area::ALL {
            for (path, entry) in repo.files_at(tree, &area.path())? {
                if entry.is_regular() && authorizer.may_read_source(&path).is_ok() {
                    let options = SimpleFileOptions::default()
                        .large_file(repo.size(entry.id)? >= u32::MAX.into());
                    zip.start_file(path.as_str(), options).map_err(failed)?;
                    repo.copy_to(entry.id, &mut zip)?;
                }
            }
        }
        Ok(zip.finish().map(drop).map_err(failed)?)
    }
}
