//! Tickets: a way for one person to name bytes that they have uploaded, or been allowed to see.

use std::io::Read;

use crate::access::{Actor, Authorizer};
use crate::accounts::same_secret;
use crate::editing::{Cms, EditError, Result};
use crate::site::{BlobId, FileEntry, Site, SitePath, url};

pub fn is_picture(name: &str) -> bool {
    mime_guess::from_path(name).first().is_some_and(|kind| kind.type_() == "image")
}

impl Cms {
    fn ticket(&self, actor: &Actor, blob: BlobId) -> String {
        format!(
            "{blob}{}",
            self.accounts.sign(&format!("{blob}{}", actor.account().unwrap_or_default()))
        )
    }

    pub fn redeem(&self, actor: &Actor, ticket: &str) -> Result<FileEntry> {
        let mut id = BlobId([0; 20]);
        let is_read =
            ticket.get(..40).is_some_and(|digits| hex::decode_to_slice(digits, &mut id.0).is_ok());
        if is_read
            && same_secret(ticket, &self.ticket(actor, id))
            && self.store.repo().size(id).is_ok()
        {
            return Ok(FileEntry::plain(id));
        }
        Err(EditError::NotFound("such upload: it may be too old, so upload the file again".into()))
    }

    /// Keeps bytes for a save that is to come. Git forgets them if none comes within two weeks.
    pub fn stage(&self, actor: &Actor, bytes: &mut dyn Read, size: u64) -> Result<String> {
        self.permit(actor, |may| may.may_edit())?;
        let blob = self.store.repo().write_stream(bytes, size)?;
        Ok(self.ticket(
            actor,
            blob.ok_or_else(|| EditError::Invalid("the file did not arrive whole".into()))?,
        ))
    }

    /// An address for these bytes, which the caller has found that `actor` may see.
    pub fn address_of(&self, actor: &Actor, path: &SitePath, entry: FileEntry) -> String {
        format!("/_/api/v1/uploads/{}/{}", self.ticket(actor, entry.id), url::encode(path.name()))
    }

    pub(in crate::editing) fn picture_in(
        &self,
        site: &Site,
        authorizer: &Authorizer,
        path: &SitePath,
    ) -> Option<String> {
        let entry =
            site.files().get(path).filter(|entry| entry.is_regular() && is_picture(path.name()))?;
        authorizer
            .may_read_source_in(site, path)
            .ok()
            .map(|()| self.address_of(&authorizer.actor, path, *entry))
    }
}
