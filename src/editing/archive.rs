//! Many files at once, as a zip: out of the site, and into it.

use std::io::{Read, Seek, Write};

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::{Cms, Edit, EditError, Intent, Result, Save, Saved};
use crate::access::Actor;
use crate::site::{Area, FileEntry, SitePath};
use crate::store::{Repo, StoreError};

const MAX_FILES: usize = 100_000;

fn unreadable(error: impl std::fmt::Display) -> EditError {
    EditError::Invalid(format!("the zip file cannot be read: {error}"))
}

impl Cms {
    /// The published files that `actor` may read.
    pub fn export(&self, actor: &Actor, out: impl Write + Seek) -> Result<()> {
        let (repo, reader, tree) =
            (self.store.repo(), self.reader(actor), self.live.current().snapshot.revision.tree);
        reader.may_edit()?;
        let failed = |error: zip::result::ZipError| StoreError::Io {
            path: self.store.folder().scratch(),
            source: error.into(),
        };
        let mut zip = ZipWriter::new(out);
        for area in Area::ALL {
            for (path, entry) in repo.files_at(tree, &area.path())? {
                if entry.is_regular() && reader.may_read_source(&path).is_ok() {
                    let options = SimpleFileOptions::default()
                        .large_file(repo.size(entry.id)? >= u32::MAX.into());
                    zip.start_file(path.as_str(), options).map_err(failed)?;
                    repo.copy_to(entry.id, &mut zip)?;
                }
            }
        }
        Ok(zip.finish().map(drop).map_err(failed)?)
    }

    /// Puts a staged zip's files into a folder, as one change. An export's go back where they were.
    /// They may unpack to `max_bytes`.
    pub fn import(
        &self,
        actor: &Actor,
        ticket: &str,
        into: &SitePath,
        max_bytes: u64,
        intent: Option<Intent>,
    ) -> Result<Saved> {
        if into.area() != Some(Area::Content) {
            return Err(EditError::Invalid(format!("{into} is not a folder of pages")));
        }
        let edits = self.unpack(actor, ticket, into, max_bytes)?;
        let title =
            format!("Import {} file{}", edits.len(), if edits.len() == 1 { "" } else { "s" });
        self.save(
            actor,
            &Save { title, base: Some(self.commit_served()?), change: None, intent, edits },
        )
    }

    fn unpack(
        &self,
        actor: &Actor,
        ticket: &str,
        into: &SitePath,
        max_bytes: u64,
    ) -> Result<Vec<(SitePath, Edit)>> {
        let (repo, scratch) = (self.store.repo(), self.store.folder().scratch());
        let mut file = tempfile::tempfile_in(&scratch)
            .map_err(|source| StoreError::Io { path: scratch, source })?;
        repo.copy_to(self.redeem(actor, ticket)?.id, &mut file)?;
        let mut zip = ZipArchive::new(file).map_err(unreadable)?;
        if zip.len() > MAX_FILES
            || zip.decompressed_size().is_some_and(|size| size > max_bytes.into())
        {
            return Err(too_large(max_bytes));
        }
        let mut files = Vec::new();
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index).map_err(unreadable)?;
            let name = entry.name().map_err(unreadable)?.replace('\\', "/");
            let is_litter = name.split('/').any(|part| ["__MACOSX", ".git"].contains(&part));
            files.extend((entry.is_file() && !is_litter).then_some((index, name)));
        }
        let is_export =
            files.iter().all(|(_, name)| SitePath::new(name).is_ok_and(|path| path.is_site_file()));
        let (mut batch, mut edits, mut room) = (repo.batch(), Vec::new(), max_bytes);
        for (index, name) in files {
            let path = if is_export { SitePath::new(&name)? } else { into.join(&name)? };
            if repo.is_ignored(&path)? {
                continue;
            }
            let mut entry = zip.by_index(index).map_err(unreadable)?;
            let size = entry.size();
            room = room.checked_sub(size).ok_or_else(|| too_large(max_bytes))?;
            let id = if size > Repo::STREAM_ABOVE {
                repo.write_stream(&mut entry, size)?
                    .ok_or_else(|| unreadable(format!("{name} is cut short")))?
            } else {
                let mut bytes = Vec::new();
                entry.take(size + 1).read_to_end(&mut bytes).map_err(unreadable)?;
                batch.add(&bytes)?
            };
            edits.push((path, Edit::Stored(Some(FileEntry::plain(id)))));
        }
        batch.finish()?;
        if edits.is_empty() {
            Err(EditError::Invalid("the zip file has no files in it".into()))
        } else {
            Ok(edits)
        }
    }
}

fn too_large(max_bytes: u64) -> EditError {
    EditError::TooLarge(format!(
        "a zip file can hold 100,000 files and {} MB at most",
        max_bytes >> 20
    ))
}
