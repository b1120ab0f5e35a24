//! What the tests beside the source share: a site built in memory, and the property tests' settings.

use std::collections::HashMap;

use proptest::test_runner::{Config, RngSeed};

use crate::site::{BlobId, Blobs, FileChanges, FileEntry, ReadError, Settings, Site, SitePath};
use crate::store::Repo;

/// Settings for `proptest!` that make every run try the same cases.
///
/// For a longer run, set `PROPTEST_CASES`, and `PROPTEST_RNG_SEED` to try other cases.
pub fn property_config() -> Config {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if matches!(config.rng_seed, RngSeed::Random) {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config
}

pub fn path(text: &str) -> SitePath {
    SitePath::new(text).unwrap()
}

/// Files' contents, held in memory instead of in a repository.
#[derive(Default)]
pub struct MemoryBlobs(HashMap<BlobId, Vec<u8>>);

impl MemoryBlobs {
    /// Keeps the text of each file, and returns the changes that add those files to a site.
    pub fn add(&mut self, files: &[(&str, &str)]) -> FileChanges {
        let mut changes = FileChanges::new();
        for (name, text) in files {
            let id = Repo::id_of(text.as_bytes()).unwrap();
            self.0.insert(id, text.as_bytes().to_vec());
            changes.insert(path(name), Some(FileEntry::plain(id)));
        }
        changes
    }
}

impl Blobs for MemoryBlobs {
    fn read(&self, id: BlobId, _limit: u64) -> Result<Vec<u8>, ReadError> {
        Ok(self.0[&id].clone())
    }
}

/// A site with this `site.toml` and these files, each given as its whole path and its text.
pub fn site_with(settings: &str, files: &[(&str, &str)]) -> Site {
    let settings = Settings::parse(settings.as_bytes()).unwrap();
    let mut blobs = MemoryBlobs::default();
    let changes = blobs.add(files);
    Site::default().with_changes(&changes, settings.into(), &blobs)
}
